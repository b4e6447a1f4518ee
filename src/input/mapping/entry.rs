//! How to read one kind of file: a `[[source]]` or a `[[log]]`, as data.

use indexmap::IndexMap;
use jiff::tz::TimeZone;

use super::field::Field;
use crate::error::{Error, Place};

#[derive(Clone, Debug, Default)]
pub(crate) struct Entry {
    /// The relation that a source adds to.
    pub(crate) relation: Option<String>,
    /// A pattern for the files that it applies to.
    pub(crate) file: Option<String>,
    pub(crate) has_no_quotes: bool,
    pub(crate) sheet: Option<String>,
    /// Whether the first column and the header name the two tasks of each marked cell.
    pub(crate) is_matrix: bool,
    /// Columns that are left unread on purpose.
    pub(crate) ignore: Vec<String>,
    pub(crate) filters: Vec<Filter>,
    /// The fields that are not simply found by their usual headers.
    pub(crate) rules: IndexMap<String, Rule>,
    /// Where it was written, if it was.
    pub(crate) place: Option<Place>,
    pub(crate) field_places: IndexMap<String, Place>,
}

impl Entry {
    /// Whether a name of this field that ends in `*` stands for all that it begins.
    pub(crate) fn is_prefix(&self, field: &str) -> bool {
        matches!(self.rules.get(field), Some(Rule::Columns(recipe)) if recipe.prefix)
    }

    pub(crate) fn has_next(&self) -> bool {
        self.rules.values().any(|rule| matches!(rule, Rule::Next))
    }

    /// Refuses a key of `columns` that is none of `fields`.
    pub(crate) fn check_fields(&self, fields: &[Field]) -> Result<(), Error> {
        let known = || fields.iter().map(|field| field.name);
        match self.field_places.iter().find(|(name, _)| !known().any(|field| field == *name)) {
            Some((name, place)) => Err(Error::unknown("field", name, known()).at(place.clone())),
            None => Ok(()),
        }
    }

    /// An error in the entry itself.
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::invalid(message).at(self.place.clone().unwrap_or_default())
    }

    /// Refuses a `keep` that kept none of the rows of all the entry's files.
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
    /// Whether rows with one of the values are the ones to use.
    pub(crate) keeps: bool,
}

/// Where a field comes from.
#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// The file has no such column, whatever its headers suggest.
    Absent,
    Value(String),
    /// Each row is a case of its own.
    Row,
    /// The next later `from` among the rows with the same names.
    Next,
    Columns(Recipe),
}

/// Columns, and what to do with their cells.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recipe {
    /// With none, the field's usual headers are looked for.
    pub(crate) columns: Vec<String>,
    pub(crate) split: Option<String>,
    pub(crate) lower: bool,
    /// The decimal mark.
    pub(crate) number: Option<char>,
    pub(crate) format: Option<String>,
    pub(crate) zone: Option<TimeZone>,
    pub(crate) inclusive: bool,
    pub(crate) prefix: bool,
}

impl Recipe {
    pub(super) fn changes_text(&self) -> bool {
        self.split.is_some() || self.lower || self.number.is_some()
    }
}
