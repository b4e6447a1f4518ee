//! Defines [`Entry`], the parsed form of one `[[source]]` or `[[log]]` table of `wherefore.toml`.

use encoding_rs::Encoding;
use indexmap::IndexMap;
use jiff::tz::TimeZone;
use regex::Regex;

use super::field::{Field, FieldKind};
use super::history::SharedHistory;
use crate::base::codes::Code;
use crate::base::error::{Error, Place};
use crate::input::value_type::ValueType;

/// How to read one kind of file. The default entry finds the column of each field by the headers
/// that exports commonly use for that field.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entry {
    /// The relation that a source adds to.
    pub(crate) relation: Option<String>,
    /// A pattern for the files that the entry applies to.
    pub(crate) file: Option<String>,
    pub(crate) has_no_quotes: bool,
    /// A pattern for the sheets to read, if the file is a workbook.
    pub(crate) sheet: Option<String>,
    /// The line of the header.
    pub(crate) header: Option<u32>,
    /// The number of lines to pass over at the end.
    pub(crate) footer: Option<u32>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Whether the file lists its newest events first. If so, events with equal times are taken
    /// from the bottom up.
    pub(crate) newest_first: Option<bool>,
    /// Columns whose cells hold JSON text.
    pub(crate) json: Vec<String>,
    /// The path of a list inside each JSON record. Every member of that list gives one row. Empty
    /// if each JSON record is one row.
    pub(crate) each: String,
    /// Columns that identify a row. Rows with the same values in these columns count as one row.
    pub(crate) unique: Vec<String>,
    /// Columns that the user has not yet chosen to read or to ignore. They are left unread, with a
    /// warning.
    pub(crate) unsure: Vec<String>,
    /// Whether the file is a conflict matrix, with tasks down its first column and along its
    /// header.
    pub(crate) is_matrix: bool,
    /// Columns that are left unread on purpose.
    pub(crate) ignore: Vec<String>,
    /// Warnings about this entry and its files that the user has acknowledged.
    pub(crate) allow: Vec<Code>,
    pub(crate) filters: Vec<Filter>,
    /// The fields that are listed under `columns`. Other fields are found by their usual headers.
    pub(crate) field_sources: IndexMap<String, FieldSource>,
    /// The entry's place in `wherefore.toml`. `None` for the default entry.
    pub(crate) place: Option<Place>,
    pub(crate) field_places: IndexMap<String, Place>,
    /// What the entry remembers from the files that it has read so far, such as its `unique` keys.
    pub(crate) history: SharedHistory,
}

/// All that `wherefore.toml` says about one file.
#[derive(Clone, Default)]
pub(crate) struct Declared {
    /// The entries with which the file is being read now.
    pub(crate) entries: Vec<Entry>,
    /// The entries that also match the file, but read it into another relation or as a log. A
    /// column that one of them names counts as declared.
    pub(crate) others: Vec<Entry>,
    /// Whether `exhaustive` is set, which makes a column that no entry declares an error.
    pub(crate) is_exhaustive: bool,
}

impl Entry {
    /// Returns a field's options. Returns `None` if the entry does not list the field under
    /// `columns`, or if the field is not read from the file's cells.
    pub(crate) fn options(&self, field: &str) -> Option<&ColumnOptions> {
        match self.field_sources.get(field)? {
            FieldSource::Columns(options) => Some(options),
            _ => None,
        }
    }

    pub(super) fn all_options(&self) -> impl Iterator<Item = &ColumnOptions> {
        self.field_sources.keys().filter_map(|field| self.options(field))
    }

    /// Returns the columns that the entry reads by name. A field with the option `every` has
    /// patterns in place of names, and is left out.
    pub(crate) fn named_columns(&self) -> impl Iterator<Item = &str> {
        let plain = self.all_options().filter(|options| !options.every);
        let of_fields = plain.flat_map(|options| options.columns.iter().chain(&options.to));
        let of_filters = self.filters.iter().map(|filter| &filter.column);
        of_fields.chain(of_filters).chain(&self.unique).map(String::as_str)
    }

    /// Whether the field `until` is declared with `next = true`. See [`FieldSource::Next`].
    pub(crate) fn has_next(&self) -> bool {
        self.field_sources.values().any(|source| matches!(source, FieldSource::Next))
    }

    /// Refuses a key of `columns` that is not one of `fields`.
    pub(crate) fn check_fields(&self, fields: &[Field]) -> Result<(), Error> {
        let known = || fields.iter().map(|field| field.name);
        match self.field_places.iter().find(|(name, _)| !known().any(|field| field == *name)) {
            Some((name, place)) => Err(Error::unknown("field", name, known()).at(place.clone())),
            None => Ok(()),
        }
    }

    /// Refuses an option that does not suit its field. `fields` lists the fields of the log or of
    /// the built-in relation. It is empty for a user-defined relation.
    pub(super) fn check_options(&self, fields: &[Field]) -> Result<(), Error> {
        for (name, place) in &self.field_places {
            let Some(options) = self.options(name) else { continue };
            let is_time = fields.iter().any(|it| it.name == name && it.kind == FieldKind::Time);
            let has_other_type = options.value_type.is_some() && !options.is_time();
            let fault = if is_time && (has_other_type || options.lower || options.is_pattern()) {
                "this is a time, so its `type` is `time` or `date`, and it takes no option for names"
            } else if fields.is_empty() && (options.pattern || options.to.is_some()) {
                "`pattern` and `to` are only for the relations of the policy, such as `role_grant`"
            } else {
                continue;
            };
            return Err(Error::invalid(format!("`{name}`: {fault}")).at(place.clone()));
        }
        Ok(())
    }

    /// Returns an error that points at the entry.
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::invalid(message).at(self.place.clone().unwrap_or_default())
    }

    /// Refuses a `keep` that matched no row in any of the files that the entry has read.
    pub(crate) fn check_kept(&self) -> Result<(), Error> {
        if self.history.lock().kept != Some(0) || !self.filters.iter().any(|filter| filter.keeps) {
            return Ok(());
        }
        Err(self
            .error("the `keep` of this entry keeps no row")
            .help("compare its values with the file's"))
    }
}

/// One column of `keep` or `skip`.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    pub(crate) column: String,
    pub(crate) values: Vec<String>,
    /// True for `keep`, and false for `skip`.
    pub(crate) keeps: bool,
}

/// Where a field comes from.
#[derive(Clone, Debug)]
pub(crate) enum FieldSource {
    /// The file has no such column, whatever its headers suggest.
    Absent,
    Value(String),
    /// Each row is a case of its own.
    Row,
    /// A row's period ends when the next one starts, among the rows that have the same names.
    Next,
    Columns(Box<ColumnOptions>),
}

/// The columns that a field is read from, and the options for converting their cells.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColumnOptions {
    /// The headers of the columns. If this is empty, the field's usual headers are looked for.
    pub(crate) columns: Vec<String>,
    /// The type that is declared, or implied by other options.
    pub(crate) value_type: Option<ValueType>,
    /// Cells that stand for no value.
    pub(crate) blank: Vec<String>,
    /// Whether a blank cell takes the value above it.
    pub(crate) fill: bool,
    /// Whether each of `columns` is a pattern, and each column that matches gives a row.
    pub(crate) every: bool,
    pub(crate) split: Option<String>,
    pub(crate) extract: Option<Regex>,
    /// The separator to put between the cells of `columns` when they are joined.
    pub(crate) join: Option<String>,
    pub(crate) lower: bool,
    /// The decimal mark, if the cells are numbers to be put in their shortest form.
    pub(crate) number: Option<char>,
    pub(crate) format: Option<String>,
    pub(crate) zone: Option<TimeZone>,
    pub(crate) inclusive: bool,
    /// Whether a `*` at the end of a name stands for any text.
    pub(crate) prefix: bool,
    /// Whether a `*` anywhere in a name stands for any text.
    pub(crate) pattern: bool,
    /// The column that holds the upper end of a range of names.
    pub(crate) to: Option<String>,
    /// The options as the user wrote them, for advice.
    pub(crate) written: serde_json::Map<String, serde_json::Value>,
}

impl ColumnOptions {
    pub(super) fn is_time(&self) -> bool {
        matches!(self.value_type, Some(ValueType::Time | ValueType::Date))
    }

    /// Whether a cell of this field may be a pattern or a range.
    pub(crate) fn is_pattern(&self) -> bool {
        self.prefix || self.pattern || self.to.is_some()
    }

    /// Whether a trimmed cell is empty, or stands for no value.
    #[inline]
    pub(super) fn is_blank(&self, cell: &str) -> bool {
        cell.is_empty() || self.blank.iter().any(|blank| self.is_spelling_of(blank, cell))
    }

    fn is_spelling_of(&self, blank: &str, cell: &str) -> bool {
        // Names must match in letter case, so that `blank = "NULL"` does not erase the surname
        // Null.
        if self.value_type.unwrap_or_default() == ValueType::Name {
            return blank == cell;
        }
        // A file format with typed cells may store a date as midnight on that day. So
        // `blank = "1753-01-01"` must also match `1753-01-01 00:00:00`.
        let is_midnight = |rest: &str| {
            rest.starts_with([' ', 'T']) && rest[1..].chars().all(|c| "0:.+Z".contains(c))
        };
        blank.eq_ignore_ascii_case(cell) || cell.strip_prefix(blank).is_some_and(is_midnight)
    }
}
