//! Defines a [`Record`], which holds the fields that one `[[source]]` or `[[log]]` entry takes from
//! one row, and the sinks that receive records.

use super::binding::{Binding, BoundEntry, CellSource};
use super::field::FieldKind;
use crate::base::error::{Error, Result};
use crate::base::names::trim;
use crate::input::times::TimeStyle;
use crate::input::words::Word;

pub(crate) struct Record<'r> {
    pub(crate) line: u32,
    /// The trimmed cell of each field.
    pub(crate) cells: &'r [&'r str],
    /// False if the entry's `keep` or `skip` filter leaves the row out. Such a row reaches the sink
    /// only if [`Record::has_next`] is true, or if the mapping asks for such rows with
    /// `sees_unkept`.
    pub(crate) is_kept: bool,
    pub(super) row: &'r [&'r str],
    pub(super) entry: &'r BoundEntry,
    pub(super) binding: &'r Binding,
}

impl Record<'_> {
    #[inline]
    pub(crate) fn style(&self, field: usize) -> &TimeStyle {
        &self.entry.styles[field]
    }

    /// Whether the entry has a source for the field. This row's cell may still be blank.
    #[inline]
    pub(crate) fn has(&self, field: usize) -> bool {
        !matches!(self.entry.cell_sources[field], CellSource::Blank)
    }

    /// Whether the entry's `until` field has `next = true`, which means that a row holds until the
    /// next row about the same names begins.
    pub(crate) fn has_next(&self) -> bool {
        self.entry.has_next
    }

    /// Returns the key and value of each attribute that the caller asked to keep, unless the value
    /// is blank.
    #[inline]
    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.binding.attributes.iter().filter_map(|attribute| {
            let mut values = attribute.cells.iter().map(|&cell| self.cells[cell]);
            Some((&*attribute.key, values.find(|value| !value.is_empty())?))
        })
    }

    /// Looks in the columns that the entry does not read, and returns the column and text of each
    /// cell that holds a denial, such as `revoked`. A word like `expired` is a denial only if the
    /// row has no `until` (`has_end` is false).
    #[inline]
    pub(crate) fn denials(&self, has_end: bool) -> impl Iterator<Item = (usize, &str)> {
        self.binding.unread.iter().filter_map(move |unread| {
            let cell = trim(self.row[unread.column]);
            let word = unread.polarity.read(Word::of(cell)?);
            let is_denial = word == Word::Deny || (word == Word::Ended && !has_end);
            is_denial.then_some((unread.column, cell))
        })
    }

    /// Adds advice to an error, if a required field of the record is blank.
    #[cold]
    pub(crate) fn explain_blank(&self, error: Error) -> Error {
        let mapping = &self.binding.mapping;
        let is_lacking = |&index: &usize| {
            let field = &mapping.fields[index];
            // An event may have no subject.
            let is_needed = mapping.relation.is_some() || field.name != "subject";
            field.kind == FieldKind::Required && is_needed && self.cells[index].is_empty()
        };
        let Some(field) = (0..mapping.fields.len()).find(is_lacking) else { return error };
        let columns = self.entry.cell_sources[field].columns();
        if columns.is_empty() || columns.iter().any(|&it| !trim(self.row[it]).is_empty()) {
            return error;
        }
        let help = error.diagnostic().help.clone().unwrap_or("fill it in".to_owned());
        // A row with text only in its first cell is probably a note below the table.
        if self.row.len() > 2 && self.row[1..].iter().all(|cell| trim(cell).is_empty()) {
            return error.help(format!("{help}; `footer` passes over lines below the table"));
        }
        let toml = self.style(field).advice.with("fill", true).toml();
        let help = format!("{help}; if a blank cell means the one above it, say so with `fill`");
        error.help(help).with(|error| error.toml(toml))
    }
}

/// What a sink did with a record.
pub(crate) enum RecordUse {
    Used,
    /// The record was passed over, for this reason.
    Passed(&'static str),
}

/// Receives the records that one thread reads.
pub(crate) trait RecordSink: Send {
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse>;
    /// Shows the sink the cells of the next few records, so that it can prefetch.
    fn warm<'r>(&self, _records: impl Iterator<Item = &'r [&'r str]> + Clone) {}
    /// Marks the end of a block of consecutive rows. The next record, if any, is from elsewhere in
    /// the file.
    fn end_block(&mut self) {}
}
