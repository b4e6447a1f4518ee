//! Writes *advice*: the lines of `wherefore.toml` that an error or a warning suggests for one file.
//! If a suggested line replaces a line of an existing entry, the suggestion repeats the old line's
//! settings.
//!
//! A [`Mapping`] holds the entries that apply to one file. A [`Binding`] ties those entries to the
//! file's actual columns.

use indexmap::IndexMap;
use itertools::Itertools;

use super::binding::{Binding, BoundEntry, Mapping};
use crate::base::error::Diagnostic;
use crate::input::advice::{FieldAdvice, list, quoted};

impl Mapping {
    /// Returns `lines` under a heading that says where they go: in the user's existing entry, or in
    /// a new entry if the user wrote none.
    pub(super) fn toml_for(&self, entry: usize, lines: &str) -> String {
        let name = self.given.trim_end_matches(['/', '\\']);
        let leaf = quoted(&[name.rsplit(['/', '\\']).next().unwrap_or(name)]);
        match (self.entries[entry].place.as_ref().and_then(|place| place.line), &self.relation) {
            (Some(line), _) => format!("# in the entry on line {line}\n{lines}"),
            (None, Some(relation)) => {
                format!("[[source]]\nrelation = \"{relation}\"\nfile = {leaf}\n{lines}")
            }
            (None, None) if name == "standard input" => format!("[[log]]\n{lines}"),
            (None, None) => format!("[[log]]\nfile = {leaf}\n{lines}"),
        }
    }
}

impl Binding {
    /// Returns these columns' headers as TOML: `"A"` or `["A", "B"]`.
    pub(super) fn quoted(&self, columns: &[usize]) -> String {
        quoted(&columns.iter().map(|&column| self.header(column)).collect_vec())
    }

    /// Returns `lines` under a heading for this file's first entry, or for a new entry if the user
    /// wrote none.
    pub(crate) fn toml(&self, lines: &str) -> String {
        self.mapping.toml_for(0, lines)
    }

    /// Adds advice to read `field` from the columns in `headers`. The advice takes two forms: a
    /// `column` option, as for the command line, and a line of TOML.
    pub(crate) fn advise(
        &self,
        mut diagnostic: Diagnostic,
        field: &str,
        headers: &[&str],
    ) -> Diagnostic {
        let prefix =
            self.mapping.relation.as_ref().map(|name| format!("{name}.")).unwrap_or_default();
        for header in headers {
            diagnostic = diagnostic.setting("column", format!("{prefix}{field}={header}"));
        }
        diagnostic.toml(self.toml(&format!("columns.{field} = {}", quoted(headers))))
    }

    /// Returns advice that restates a field of an entry, with its declared options and its columns.
    /// The advice names the columns even if the entry does not, as when a header like `Case ID` was
    /// recognised automatically.
    pub(super) fn field_advice(&self, entry: usize, field: &str, columns: &[usize]) -> FieldAdvice {
        let declared = self.mapping.entries[entry].options(field);
        let mut options = declared.map(|options| options.written.clone()).unwrap_or_default();
        // With `every`, the entry selects its columns by patterns, which must stay as written.
        if declared.is_none_or(|options| !options.every) {
            let headers = columns.iter().map(|&column| self.header(column)).collect_vec();
            let column = if let [only] = headers[..] { only.into() } else { headers.into() };
            options.insert("column".to_owned(), column);
        }
        let heading = self.mapping.toml_for(entry, "");
        FieldAdvice { heading, field: field.to_owned(), options, ending: String::new() }
    }

    /// Works like [`Binding::field_advice`], for the field at index `cell` among those that the
    /// entry takes from a row.
    pub(super) fn advice_for_cell(&self, entry: usize, cell: usize) -> FieldAdvice {
        let columns = self.entries[entry].cell_sources[cell].columns();
        let header = columns.first().map_or("", |&column| self.header(column));
        let field = self.outputs.get_index(cell).map_or(header, String::as_str);
        self.field_advice(entry, field, columns)
    }

    /// Works like [`Binding::advice_for_cell`], for a relation that is read from all of the file's
    /// columns. Once `columns` lists any column, the unlisted columns are no longer read. So the
    /// advice lists them all.
    pub(super) fn advice_among_all(&self, cell: usize) -> FieldAdvice {
        let line = |other| self.advice_for_cell(0, other).line();
        let mut advice = self.advice_for_cell(0, cell);
        advice.heading.extend((0..cell).map(|other| line(other) + "\n"));
        advice.ending.extend((cell + 1..self.width()).map(|other| format!("\n{}", line(other))));
        advice
    }

    /// Returns an entry's `keep` or `skip` line, as `verb` says, with `values` added for `column`.
    fn filter_line(&self, entry: usize, verb: &str, column: usize, values: &[&str]) -> String {
        let mut all = IndexMap::<&str, Vec<&str>>::new();
        for filter in &self.mapping.entries[entry].filters {
            if filter.keeps == (verb == "keep") {
                all.insert(&filter.column, filter.values.iter().map(String::as_str).collect());
            }
        }
        all.entry(self.header(column)).or_default().extend(values);
        let mut pairs =
            all.iter().map(|(name, values)| format!("{} = {}", quoted(&[name]), quoted(values)));
        format!("{verb} = {{ {} }}", pairs.join(", "))
    }

    /// Returns advice to add `values` to the `keep` or `skip` of every entry. All entries need the
    /// change, since a row counts if any entry keeps it.
    pub(super) fn filter_advice(&self, verb: &str, column: usize, values: &[&str]) -> String {
        let advice =
            |entry| self.mapping.toml_for(entry, &self.filter_line(entry, verb, column, values));
        (0..self.entries.len()).map(advice).join("\n")
    }

    /// Returns the advice to skip these values of a field, for each entry that reads the field from
    /// a column. The text `above` is put before each `skip` line.
    pub(crate) fn skip_advice(&self, field: usize, values: &[&str], above: &str) -> String {
        let advice = |(entry, bound): (usize, &BoundEntry)| {
            let line = self.filter_line(
                entry,
                "skip",
                *bound.cell_sources[field].columns().first()?,
                values,
            );
            Some(self.mapping.toml_for(entry, &format!("{above}{line}")))
        };
        self.entries.iter().enumerate().filter_map(advice).join("\n")
    }

    /// Returns the first entry's `ignore` line, extended with these columns.
    pub(super) fn ignore_advice(&self, columns: &[usize]) -> String {
        let own = self.mapping.entries[0].ignore.iter().map(String::as_str);
        let all = own.chain(columns.iter().map(|&column| self.header(column)));
        format!("ignore = {}", list(&all.collect_vec()))
    }
}
