//! Finds the column that an entry of `wherefore.toml` names, or explains why the file has no such
//! column. In this module, the parameter `index` is the entry's position among the entries that
//! apply to the input file.

use itertools::Itertools;

use super::binding::Binding;
use super::entry::Entry;
use super::field;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result, did_you_mean, listing};
use crate::input::advice::{list, quoted};
use crate::input::headers::{is_inside, is_json_path, matches};

impl Entry {
    /// Whether the entry turns each member of this JSON list into rows. That is so if the entry's
    /// option `each` names the list, or a list inside it.
    fn expands(&self, list: &str) -> bool {
        self.each.eq_ignore_ascii_case(list) || is_inside(&self.each, list)
    }

    pub(super) fn is_in_json(&self, name: &str) -> bool {
        is_json_path(name) || self.json.iter().any(|json| is_inside(name, json))
    }
}

impl Binding {
    /// Whether the file has no columns because its format takes the columns from the rows' keys,
    /// and it has no rows. An empty JSON list is an example. Such a file is not an error.
    pub(super) fn has_no_columns(&self) -> bool {
        self.head.is_inferred && self.head.columns.iter().all(String::is_empty)
    }

    /// Returns the column with this name. For a JSON key that no record has, returns an extra
    /// column, not in the file, that is always blank.
    pub(super) fn locate(&self, index: usize, name: &str) -> Result<usize> {
        let (entry, head) = (&self.mapping.entries[index], &self.head);
        let found = field::named(name, &self.headers());
        // A path like `items.price` leads through the list `items`, so it has no single value
        // unless the entry expands that list. A column with that very name is still accepted, if no
        // entry expands the list.
        let is_in_the_way = |list: &&String| {
            let has_rows = || self.mapping.entries.iter().any(|other| other.expands(list));
            is_inside(name, list) && !entry.expands(list) && (found.is_none() || has_rows())
        };
        if let Some(list) = head.lists.iter().filter(is_in_the_way).max_by_key(|list| list.len()) {
            let toml = self.mapping.toml_for(index, &format!("each = {}", quoted(&[list])));
            return Err(Error::invalid(format!("`{name}` leads through the list `{list}`"))
                .help("make a row for each member with `each`, or pick one with a JSONPath")
                .with(|error| error.toml(toml)));
        }
        let is_json = (head.is_inferred && !head.is_xes) || entry.is_in_json(name);
        let may_be_absent = self.has_no_columns() || (is_json && entry.place.is_some());
        let absent = head.blank_column.filter(|_| may_be_absent);
        found.or(absent).ok_or_else(|| self.missing(index, name, None))
    }

    /// Returns the columns whose headers match `pattern`, for a field with the option `every`.
    /// Columns that the entry lists under `ignore` or `unsure` are left out.
    pub(super) fn locate_all(&self, index: usize, pattern: &str) -> Result<Vec<usize>> {
        let entry = &self.mapping.entries[index];
        let is_match = |header: &String| {
            let is_set_aside =
                [&entry.ignore, &entry.unsure].iter().any(|it| self.is_among(it, header));
            !header.is_empty() && matches(pattern, header) && !is_set_aside
        };
        let columns = self.head.columns.iter().positions(is_match).collect_vec();
        if columns.is_empty() { Ok(vec![self.locate(index, pattern)?]) } else { Ok(columns) }
    }

    /// Fails if the entry has the option `each`, which needs a JSON list, but the file is not JSON
    /// and the entry declares no column as JSON.
    pub(super) fn check_each(&self, index: usize) -> Result<()> {
        let entry = &self.mapping.entries[index];
        let is_json = (self.head.is_inferred && !self.head.is_xes) || !entry.json.is_empty();
        if entry.each.is_empty() || is_json {
            return Ok(());
        }
        let error =
            Error::invalid(format!("`each` needs JSON, and `{}` is not declared so", entry.each));
        let column = entry.each.split('.').next().unwrap_or_default();
        Err(error.with(|error| self.advise_json(error, index, column)))
    }

    fn advise_json(&self, diagnostic: Diagnostic, index: usize, column: &str) -> Diagnostic {
        let declared = self.mapping.entries[index].json.iter().map(String::as_str);
        let line = format!("json = {}", list(&declared.chain([column]).collect_vec()));
        let help = format!("if the cells of `{column}` hold JSON, list it under `json`");
        diagnostic.help(help).toml(self.mapping.toml_for(index, &line))
    }

    /// If `name` looks like a path into a column that is not listed under `json`, returns that
    /// column. For example, `details.user` gives `details`.
    fn undeclared_json(&self, index: usize, name: &str) -> Option<&str> {
        let is_declared = self.mapping.entries[index].json.iter().any(|it| is_inside(name, it));
        let path = name.strip_prefix("$.").unwrap_or(name);
        let is_outer = |header: &&str| {
            let is_object = || self.head.columns.iter().any(|other| is_inside(other, header));
            let is_indexed = path.strip_prefix(header).is_some_and(|rest| rest.starts_with('['));
            (is_inside(path, header) || is_indexed) && !is_object()
        };
        self.headers().into_iter().filter(|it| !it.is_empty() && !is_declared).find(is_outer)
    }

    /// Warns of each JSON key that an entry names but that appears in no record of the file.
    pub(super) fn absent_keys(&self) -> Vec<Diagnostic> {
        let (mut warnings, headers) = (Vec::new(), self.headers());
        if self.head.blank_column.is_none() || self.has_no_columns() {
            return warnings;
        }
        let is_list = |name: &str| self.head.lists.iter().any(|it| it.eq_ignore_ascii_case(name));
        for (index, entry) in self.mapping.entries.iter().enumerate() {
            let each = Some(&*entry.each).filter(|each| !each.is_empty() && !is_list(each));
            for name in entry.named_columns().chain(each).unique() {
                if field::named(name, &headers).is_some() {
                    continue;
                }
                let is_object = headers.iter().any(|header| is_inside(header, name));
                let message = if is_object {
                    format!("`{name}` is an object, with no value of its own, so it is blank")
                } else {
                    format!("no record has `{name}`, so it is blank in every row")
                };
                let warning = Diagnostic::new(Code::AbsentKey, self.head.place(), message);
                warnings.push(match self.undeclared_json(index, name) {
                    Some(column) => self.advise_json(warning, index, column),
                    None => warning.help(did_you_mean(name, headers.iter().copied())),
                });
            }
        }
        warnings.into_iter().unique_by(|warning| warning.message.clone()).collect()
    }

    /// Returns the error for a missing column. `field` is `Some` if the column was looked for by
    /// that field's usual headers, and `None` if the user named the column.
    pub(super) fn missing(&self, index: usize, column: &str, field: Option<&str>) -> Error {
        let headers = || self.headers().into_iter().filter(|header| !header.is_empty());
        let seen = listing(
            headers().map(|header| format!("`{}`", &header[..header.floor_char_boundary(60)])),
            60,
        );
        let error = Error::invalid(format!("no column `{column}` among {seen}"));
        let hint =
            did_you_mean(column, headers()).map(|hint| format!("; {hint}")).unwrap_or_default();
        match (field, &self.mapping.entries[index].place) {
            (Some(field), _) => error
                .help(format!("say which column is the {field}"))
                .with(|error| self.advise(error, field, &["NAME"])),
            _ if let Some(outer) = self.undeclared_json(index, column) => {
                error.with(|error| self.advise_json(error, index, outer))
            }
            (None, Some(place)) => error.help(format!("the entry at {place} names it{hint}")),
            (None, None) => error.help(format!("it was named as a column{hint}")),
        }
    }

    /// Refuses a column if another column has the same header.
    pub(super) fn check_header_not_repeated(&self, column: usize) -> Result<()> {
        let name = self.header(column);
        let is_twice = self.head.columns.iter().filter(|other| *other == name).count() > 1;
        if !is_twice || name.is_empty() || self.mapping.wants_every_column() {
            return Ok(());
        }
        let error = Error::invalid(format!("two columns are named `{name}`"));
        Err(error.at(self.head.place()).help("rename or remove one"))
    }
}
