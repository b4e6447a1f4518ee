//! Works out which of a file's columns are *declared*: named by one of the file's entries in
//! `wherefore.toml`, whether to be read, filtered on or ignored. With `exhaustive = true`, every
//! column must be declared.

use itertools::Itertools;

use super::binding::{Binding, CellSource, ColumnDeclaration, StatusCheck, UnreadColumn, lowered};
use super::entry::Entry;
use super::field;
use crate::base::error::{Error, Result, listing};
use crate::input::advice::list;
use crate::input::headers::{is_inside, is_json_path, is_off_topic, key, matches};
use crate::input::words::Polarity;

impl Binding {
    /// Whether `header` matches one of `names`, which is an entry's `ignore` or `unsure` list. In
    /// JSON, the name of an object matches all of its keys.
    pub(super) fn is_among(&self, names: &[String], header: &str) -> bool {
        // Only a format whose records have keys, such as JSON, has a `blank_column`.
        let is_nested = self.head.blank_column.is_some();
        names.iter().any(|name| {
            name == header
                || (!key(name).is_empty() && key(name) == key(header))
                || (is_nested && is_inside(header, name))
        })
    }

    /// Whether an entry's `columns`, `keep`, `skip` or `unique` names a column, or a path into the
    /// column's JSON.
    fn is_named_by(&self, entry: &Entry, column: usize) -> bool {
        let (headers, header) = (self.headers(), self.header(column));
        let is_nested =
            self.head.blank_column.is_some() || entry.json.iter().any(|it| it == header);
        let unnamed = entry
            .field_sources
            .keys()
            .filter(|field| entry.options(field).is_some_and(|options| options.columns.is_empty()));
        let is_meant = |name: &str| {
            field::named(name, &headers) == Some(column)
                || (is_nested && (is_inside(name, header) || leads_through(name, header)))
        };
        let patterns = entry.all_options().filter(|it| it.every).flat_map(|it| &it.columns);
        // A key inside a `json` column is not a column of the file itself, so it need not be
        // declared.
        entry.json.iter().any(|json| is_inside(header, json))
            || entry.each.eq_ignore_ascii_case(header)
            || entry.named_columns().chain(unnamed.map(String::as_str)).any(is_meant)
            || patterns.into_iter().any(|pattern| matches(pattern, header))
    }

    /// Returns every entry that matches the file. That includes `mapping.others`, the entries that
    /// read the file into another relation or as a log. A `[[log]]` with no `file` pattern would
    /// match any file. So among `others`, such an entry counts only if it names at least one
    /// column, and the file has every column that it names.
    pub(super) fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        let headers = self.headers();
        let applies = move |entry: &&Entry| {
            let is_there = |name| field::named(name, &headers).is_some();
            entry.file.is_some()
                || (entry.named_columns().next().is_some() && entry.named_columns().all(is_there))
        };
        self.mapping.entries.iter().chain(self.mapping.others.iter().filter(applies))
    }

    fn is_declared(&self, column: usize) -> bool {
        let header = self.header(column);
        let is_listed_field =
            self.entries.iter().zip(&self.mapping.entries).any(|(bound, entry)| {
                let listed = self.outputs.iter().zip(&bound.cell_sources);
                let mut listed =
                    listed.filter(|(field, _)| entry.field_sources.contains_key(*field));
                listed.any(|(_, source)| source.columns().contains(&column))
            });
        is_listed_field
            || self.all_entries().any(|entry| {
                self.is_among(&entry.ignore, header)
                    || self.is_among(&entry.unsure, header)
                    || self.is_named_by(entry, column)
            })
    }

    /// Returns the columns that the mapping's entries neither read nor ignore.
    pub(super) fn find_unread(&self) -> Vec<UnreadColumn> {
        let head = &self.head;
        let has_declarations = self.all_entries().any(|entry| entry.place.is_some());
        let unread = (0..head.columns.len()).filter_map(|column| {
            let (header, entries) = (self.header(column), &self.mapping.entries);
            let is_unsure = entries.iter().any(|entry| self.is_among(&entry.unsure, header));
            let is_set_aside = entries.iter().any(|entry| {
                self.is_among(&entry.ignore, header) || entry.json.iter().any(|it| it == header)
            });
            let is_read = self.entries.iter().any(|bound| bound.takes(column));
            let standing = if is_read || head.is_hidden(column) || (is_set_aside && !is_unsure) {
                return None;
            } else if is_unsure {
                ColumnDeclaration::Unsure
            } else if is_off_topic(header) && self.mapping.relation.is_some() {
                return None;
            } else if has_declarations && self.is_declared(column) {
                ColumnDeclaration::Declared
            } else {
                ColumnDeclaration::Unknown
            };
            Some(UnreadColumn { column, polarity: Polarity::of(header), standing })
        });
        unread.collect()
    }

    fn is_exhaustive(&self) -> bool {
        self.mapping.is_exhaustive && self.mapping.entries[0].place.is_some()
    }

    /// Under `exhaustive`, refuses the columns that no entry accounts for.
    pub(super) fn check_exhaustive(&self) -> Result<()> {
        let entry = &self.mapping.entries[0];
        if !self.is_exhaustive() || entry.is_matrix {
            return Ok(());
        }
        let is_new = |&column: &usize| !self.header(column).is_empty() && !self.is_declared(column);
        let new = (0..self.head.columns.len()).filter(is_new).collect_vec();
        if new.is_empty() {
            return Ok(());
        }
        let (mut lines, mut unsure) =
            (Vec::new(), entry.unsure.iter().map(|it| &**it).collect_vec());
        for &column in &new {
            let is_source = |source: &CellSource| source.columns() == [column];
            match self.entries[0].cell_sources.iter().position(is_source) {
                Some(cell) => lines.push(self.advice_for_cell(0, cell).line()),
                None => unsure.push(self.header(column)),
            }
        }
        if unsure.len() > entry.unsure.len() {
            lines.push(format!("unsure = {}  # until you have decided", list(&unsure)));
        }
        let names = listing(new.iter().map(|&column| format!("`{}`", self.header(column))), 20);
        let noun = if new.len() == 1 { "column" } else { "columns" };
        Err(Error::invalid(format!("no entry accounts for the {noun} {names}"))
            .help("`exhaustive` asks for each in `columns`, `keep`, `skip`, `unique`, `ignore` or `unsure`")
            .with(|error| error.toml(self.toml(&lines.join("\n"))))
            .at(self.head.place()))
    }

    /// Under `exhaustive`, returns a check for each column that has a `keep` filter. The check
    /// lists the column's known values: those that any entry keeps or skips. The filter may belong
    /// to `entry`, or to another entry that reads the same rows (it has the same `each` and
    /// `sheet`).
    pub(super) fn status_checks(&self, entry: &Entry) -> Vec<StatusCheck> {
        if !self.is_exhaustive() {
            return Vec::new();
        }
        let headers = self.headers();
        let has_same_rows = |other: &&Entry| other.each == entry.each && other.sheet == entry.sheet;
        let keeps = self.all_entries().filter(has_same_rows).flat_map(|other| &other.filters);
        let names = keeps.filter(|filter| filter.keeps).map(|filter| &filter.column);
        let check = |name: &String| {
            let column = field::named(name, &headers).or(self.head.blank_column)?;
            let filters = self.all_entries().flat_map(|other| &other.filters);
            let filters = filters.filter(|filter| key(&filter.column) == key(name));
            let known = filters.flat_map(|filter| lowered(&filter.values)).collect();
            Some(StatusCheck { column, name: name.clone(), known })
        };
        names.unique().filter_map(check).collect()
    }
}

/// Whether `name` is a JSONPath that starts at the column `header`.
fn leads_through(name: &str, header: &str) -> bool {
    let dotted = name.replace("['", ".").replace("[\"", ".").replace("']", "").replace("\"]", "");
    let rest = dotted.strip_prefix("$.").and_then(|path| path.strip_prefix(header));
    is_json_path(name) && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}
