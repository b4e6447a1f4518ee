//! Defines [`Entry`], the parsed form of one `[[source]]` or `[[log]]` table of `wherefore.toml`.

use indexmap::IndexMap;
use jiff::tz::TimeZone;

use super::field::Field;
use crate::base::codes::Code;
use crate::base::error::{Error, Place};

/// How to read one kind of file. The default entry finds every field by its usual headers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entry {
    /// The relation that a source adds to.
    pub(crate) relation: Option<String>,
    /// A pattern for the files that the entry applies to.
    pub(crate) file: Option<String>,
    pub(crate) has_no_quotes: bool,
    pub(crate) sheet: Option<String>,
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
}

impl Entry {
    /// Whether, in this field, a name like `FK*` stands for every name that starts with `FK`.
    pub(crate) fn is_prefix(&self, field: &str) -> bool {
        matches!(self.field_sources.get(field), Some(FieldSource::Columns(conversion)) if conversion.prefix)
    }

    /// Whether `until` has `next = true`.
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

    /// Returns an error that points at the entry.
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::invalid(message).at(self.place.clone().unwrap_or_default())
    }

    /// Refuses a `keep` that matched no row. `kept` is the count over all the entry's files.
    pub(crate) fn check_kept(&self, kept: usize) -> Result<(), Error> {
        if kept > 0 || !self.filters.iter().any(|filter| filter.keeps) {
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
    /// A row's period ends at the earliest later `from` among the rows with the same names.
    Next,
    Columns(ColumnOptions),
}

/// The columns that a field is read from, and the options for converting their cells.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColumnOptions {
    /// The headers of the columns. If this is empty, the field's usual headers are looked for.
    pub(crate) columns: Vec<String>,
    pub(crate) split: Option<String>,
    pub(crate) lower: bool,
    /// The decimal mark, if the cells are numbers to be put in their shortest form.
    pub(crate) number: Option<char>,
    pub(crate) format: Option<String>,
    pub(crate) zone: Option<TimeZone>,
    pub(crate) inclusive: bool,
    pub(crate) prefix: bool,
}

impl ColumnOptions {
    pub(super) fn changes_text(&self) -> bool {
        self.split.is_some() || self.lower || self.number.is_some()
    }
}
