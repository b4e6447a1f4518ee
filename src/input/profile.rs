//! The column profiler, which finds out what kinds of value a file's columns hold.
//!
//! When a file is loaded, its unread columns are profiled, to warn of any that seem to matter (see
//! `mapping/unread.rs`). `init` profiles every column, and also keeps a sample of the rows.
//!
//! Each value is counted under a [`ValueClass`]. A column with [`FREE_TEXT_VALUES`] different
//! unrecognised values is free text, and counting stops there, so most columns cost almost nothing.
//! If a column is free text in any part of a file, it is free text in the whole file. So the result
//! does not depend on how threads share the rows.

use indexmap::IndexSet;
use itertools::Itertools;

use super::formats::{RowSink, Rows};
use super::headers;
use super::times::{TimeShape, is_zero_date, shape};
use super::words::{Polarity, Word};
use crate::base::error::Result;
use crate::base::names::trim;
use crate::base::number::Number;

const FREE_TEXT_VALUES: usize = 8;
/// Texts that exports write in place of a missing value.
const PLACEHOLDERS: [&str; 8] = ["null", "none", "nan", "nat", "n/a", "na", "-", "\\n"];
/// A sample stops growing once it has this many cells.
const SAMPLE_CELLS: usize = 2_000_000;
/// At most this many distinct values are examined to decide whether a column holds times.
const SHAPE_VALUES: usize = 200;

/// What a cell that is not blank looks like.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ValueClass {
    /// `NULL`, `00.00.0000` and the like.
    Placeholder,
    Word(Word),
    Time(TimeShape),
    Unrecognised,
}

/// The count of one class of value in one column.
#[derive(Clone)]
struct Tally {
    class: ValueClass,
    count: usize,
    /// The first value of the class in the file, and its line.
    example: String,
    line: u32,
}

/// The profiles of some of a file's columns.
#[derive(Clone, Default)]
pub(crate) struct Profile {
    pub(crate) columns: Vec<ColumnProfile>,
    pub(crate) rows: usize,
    /// The number of rows, from the top of the file, that are kept as a sample.
    pub(crate) sampled_rows: usize,
}

#[derive(Clone)]
pub(crate) struct ColumnProfile {
    /// The column's position in the file.
    pub(super) index: usize,
    pub(crate) header: String,
    /// The header as [`headers::key`] gives it.
    pub(crate) key: String,
    pub(crate) polarity: Polarity,
    pub(crate) blanks: usize,
    tallies: Vec<Tally>,
    /// The distinct values whose class is [`ValueClass::Unrecognised`].
    pub(super) unrecognised: Vec<String>,
    /// A cache of the last value, and of its index in `tallies`.
    last: (String, usize),
    /// The sample's distinct values, and each sampled row's index among them.
    distinct: IndexSet<String>,
    cells: Vec<usize>,
    /// The kind of time that the sample holds, if any. [`Profile::finish_sample`] sets it.
    pub(crate) shape: Option<TimeShape>,
}

impl Profile {
    /// Starts an empty profile of the columns at `indices`.
    pub(crate) fn new(headers: &[String], indices: impl Iterator<Item = usize>) -> Self {
        let columns = indices.map(|index| ColumnProfile::new(index, &headers[index])).collect();
        Self { columns, ..Self::default() }
    }

    /// Counts a row's values, and drops any column that turns out to be free text.
    #[inline]
    pub(super) fn count_row(&mut self, row: &[&str], line: u32) {
        self.rows += 1;
        self.columns.retain_mut(|column| {
            column.count_cell(trim(row[column.index]), line);
            !column.is_free_text()
        });
    }

    /// Adds the counts of another thread. Drops a column if either thread has dropped it, or if the
    /// combined counts show it to be free text.
    pub(super) fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.columns.retain_mut(|column| {
            let Some(theirs) = other.columns.iter().find(|theirs| theirs.index == column.index)
            else {
                return false;
            };
            column.blanks += theirs.blanks;
            for tally in &theirs.tallies {
                column.add_to_tally(tally.class, &tally.example, tally.line, tally.count);
            }
            let both = column.unrecognised.iter().chain(&theirs.unrecognised);
            column.unrecognised = both.unique().cloned().collect();
            !column.is_free_text()
        });
    }

    /// Drops the columns that have no header, and sets the `shape` of each remaining column.
    pub(crate) fn finish_sample(&mut self) {
        self.columns.retain(|column| !column.header.is_empty());
        for column in &mut self.columns {
            column.shape = column.find_shape();
        }
    }

    /// Returns the number of distinct combinations of these columns' values in the sample.
    pub(crate) fn combinations(&self, columns: &[&ColumnProfile]) -> usize {
        let row = |row: usize| columns.iter().map(|column| column.cells[row]).collect_vec();
        (0..self.sampled_rows).map(row).unique().count()
    }
}

/// Samples a file: profiles its first rows and keeps their cells. Later rows add only to the counts
/// of rows and blanks.
impl RowSink for Profile {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        for (row, &line) in rows.lines.iter().enumerate() {
            let is_sampled = self.sampled_rows * self.columns.len() < SAMPLE_CELLS;
            self.rows += 1;
            self.sampled_rows += usize::from(is_sampled);
            for column in &mut self.columns {
                let cell = trim(rows.row(row)[column.index]);
                if cell.is_empty() || (is_sampled && !column.is_free_text()) {
                    column.count_cell(cell, line);
                }
                if is_sampled {
                    column.keep_cell(cell);
                }
            }
        }
        Ok(())
    }

    fn end_block(&mut self) {}
}

// The counts of each class.
impl ColumnProfile {
    fn new(index: usize, header: &str) -> Self {
        Self {
            index,
            header: header.to_owned(),
            key: headers::key(header),
            polarity: Polarity::of(header),
            blanks: 0,
            tallies: Vec::new(),
            unrecognised: Vec::new(),
            last: Default::default(),
            distinct: IndexSet::new(),
            cells: Vec::new(),
            shape: None,
        }
    }

    fn is_free_text(&self) -> bool {
        self.unrecognised.len() >= FREE_TEXT_VALUES
    }

    fn count_cell(&mut self, cell: &str, line: u32) {
        if cell.is_empty() {
            self.blanks += 1;
            return;
        } else if cell == self.last.0 {
            self.tallies[self.last.1].count += 1;
            return;
        }
        let is_known = self.unrecognised.iter().any(|known| known == cell);
        let class = if is_known { ValueClass::Unrecognised } else { self.classify(cell) };
        if class == ValueClass::Unrecognised && !is_known {
            self.unrecognised.push(cell.to_owned());
        }
        self.last.1 = self.add_to_tally(class, cell, line, 1);
        cell.clone_into(&mut self.last.0);
    }

    fn classify(&self, cell: &str) -> ValueClass {
        if let Some(word) = self.word(cell) {
            ValueClass::Word(word)
        } else if is_zero_date(cell)
            || cell == "0:00:00"
            || PLACEHOLDERS.iter().any(|none| none.eq_ignore_ascii_case(cell))
        {
            ValueClass::Placeholder
        } else {
            shape(cell).map_or(ValueClass::Unrecognised, ValueClass::Time)
        }
    }

    /// Returns what a cell says under this column's header: `yes` under `revoked` is a denial.
    pub(crate) fn word(&self, cell: &str) -> Option<Word> {
        Word::of(cell).map(|word| self.polarity.read(word))
    }

    /// Adds `count` values to the tally of a class, and returns the tally's index.
    fn add_to_tally(&mut self, class: ValueClass, example: &str, line: u32, count: usize) -> usize {
        let at = self.tallies.iter().position(|tally| tally.class == class).unwrap_or_else(|| {
            self.tallies.push(Tally { class, count: 0, example: String::new(), line: u32::MAX });
            self.tallies.len() - 1
        });
        let tally = &mut self.tallies[at];
        tally.count += count;
        if line < tally.line {
            tally.line = line;
            example.clone_into(&mut tally.example);
        }
        at
    }

    /// Returns the number of cells in the `wanted` classes.
    pub(super) fn total(&self, wanted: impl Fn(ValueClass) -> bool) -> usize {
        self.tallies.iter().filter(|tally| wanted(tally.class)).map(|tally| tally.count).sum()
    }

    /// Returns the first cell in the file that is one of `words`.
    pub(super) fn example(&self, words: &[Word]) -> Option<&str> {
        let is_wanted =
            |tally: &&Tally| words.iter().any(|&word| tally.class == ValueClass::Word(word));
        let first = self.tallies.iter().filter(is_wanted).min_by_key(|tally| tally.line)?;
        Some(&first.example)
    }

    /// Whether the `wanted` classes hold some cells, and at least half of all cells other than
    /// blanks and placeholders.
    pub(super) fn is_mostly(&self, wanted: impl Fn(ValueClass) -> bool) -> bool {
        let count = self.total(wanted);
        count > 0 && 2 * count >= self.total(|class| class != ValueClass::Placeholder)
    }
}

// The sample.
impl ColumnProfile {
    fn keep_cell(&mut self, cell: &str) {
        let known = self.distinct.get_index_of(cell);
        let index = known.unwrap_or_else(|| self.distinct.insert_full(cell.into()).0);
        self.cells.push(index);
    }

    /// Returns the cell of a sampled row.
    pub(crate) fn cell(&self, row: usize) -> &str {
        &self.distinct[self.cells[row]]
    }

    /// Returns the sample's distinct values, other than the blank.
    pub(crate) fn values(&self) -> impl Iterator<Item = &str> + Clone {
        self.distinct.iter().map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Whether every sampled cell is blank.
    pub(crate) fn is_empty(&self) -> bool {
        self.values().next().is_none()
    }

    pub(crate) fn has_dates(&self) -> bool {
        matches!(self.shape, Some(TimeShape::Date | TimeShape::DateAndTime))
    }

    pub(crate) fn is_numeric(&self) -> bool {
        !self.is_empty() && self.values().all(|value| Number::parse(value).is_some())
    }

    /// Returns the kind of time in the sample, if over nine tenths of the values examined are
    /// times. Where kinds are mixed, `DateAndTime` is preferred, and then `Date`.
    fn find_shape(&self) -> Option<TimeShape> {
        let values =
            self.values().filter(|value| !is_zero_date(value)).take(SHAPE_VALUES).collect_vec();
        let shapes = values.iter().filter_map(|value| shape(value)).collect_vec();
        // A number like 20260315 counts as a date only if the header suggests a date.
        let is_credible = !self.is_numeric() || headers::suggests_time(&self.header);
        if shapes.len() * 10 <= values.len() * 9 || !is_credible {
            return None;
        }
        [TimeShape::DateAndTime, TimeShape::Date, TimeShape::TimeOfDay]
            .into_iter()
            .find(|s| shapes.contains(s))
    }
}
