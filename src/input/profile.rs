//! The column profiler, which finds out what kinds of value a file's columns hold.
//!
//! When a file is loaded, the columns that no field or filter reads are profiled, so that
//! `mapping/doubts` can warn about any that seem to matter. The `init` command profiles every
//! column, and also keeps a sample of the rows.
//!
//! Each value is counted with its [`ValueClass`]. Once a column has [`FREE_TEXT_VALUES`] different
//! unrecognised values, the column is taken to be *free text* and is no longer counted. So most
//! columns cost almost nothing. If a column is free text in any part of a file, it is free text in
//! the whole file. So the result does not depend on how threads share the rows.

use indexmap::IndexSet;
use itertools::Itertools;

use super::formats::{RowSink, Rows};
use super::headers;
use super::times::{TimeShape, is_zero_date, shape};
use super::words::{Polarity, RowKind, Word};
use crate::base::error::Result;
use crate::base::names::trim;
use crate::base::number::Number;

const FREE_TEXT_VALUES: usize = 8;
/// Once a column has this many tallies, a new value that is a known word or a placeholder gets no
/// [`Tally`] of its own. The value is counted in the first tally of the same class, if there is
/// one.
const TALLIES: usize = 40;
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

/// The count of one value in one column. Times of the same shape, such as all dates, share one
/// tally. Once a column is free text, its new unrecognised values also share one tally.
#[derive(Clone)]
struct Tally {
    class: ValueClass,
    count: usize,
    /// The earliest of the values counted here, and its line.
    example: String,
    line: u32,
    has_other_values: bool,
}

impl Tally {
    fn add(&mut self, value: &str, line: u32, count: usize) {
        self.count += count;
        self.has_other_values = self.has_other_values || value != self.example;
        if line < self.line {
            self.line = line;
            value.clone_into(&mut self.example);
        }
    }
}

/// The profiles of some of a file's columns.
#[derive(Clone, Default)]
pub(crate) struct Profile {
    pub(crate) columns: Vec<ColumnProfile>,
    /// The indices of the `columns` that are still counted.
    counted: Vec<usize>,
    pub(crate) rows: usize,
    /// The number of rows, from the top of the file, that are kept as a sample.
    pub(crate) sampled_rows: usize,
}

#[derive(Clone)]
pub(crate) struct ColumnProfile {
    /// The column's position in the file.
    pub(super) index: usize,
    pub(crate) header: String,
    /// The header in lower case, without spaces or punctuation (see [`headers::key`]).
    pub(crate) key: String,
    pub(crate) polarity: Polarity,
    pub(crate) blanks: usize,
    tallies: Vec<Tally>,
    /// The number of tallies whose class is [`ValueClass::Unrecognised`].
    unrecognised: usize,
    /// Whether the header is like `Cancellation reason`, where any text in a cell suggests that the
    /// row should be ignored. Such a column is counted even if it is free text, to learn how many
    /// of its cells are blank.
    is_reason: bool,
    /// A cache of the last value, and of its index in `tallies`.
    last: (String, usize),
    /// The sample's distinct values.
    distinct: IndexSet<String>,
    /// For each sampled row, the index of its value in `distinct`.
    cells: Vec<usize>,
    /// The kind of time that the sample holds, if any. [`Profile::finish_sample`] sets it.
    pub(crate) shape: Option<TimeShape>,
}

impl Profile {
    /// Starts an empty profile of the columns at `indices`.
    pub(crate) fn new(headers: &[String], indices: impl Iterator<Item = usize>) -> Self {
        let columns = indices.map(|index| ColumnProfile::new(index, &headers[index])).collect_vec();
        Self { counted: (0..columns.len()).collect(), columns, ..Self::default() }
    }

    /// Counts a row's values, and stops counting any column that turns out to be free text.
    #[inline]
    pub(super) fn count_row(&mut self, row: &[&str], line: u32) {
        self.rows += 1;
        if self.counted.is_empty() {
            return;
        }
        self.counted.retain(|&at| {
            let column = &mut self.columns[at];
            column.count_cell(trim(row[column.index]), line);
            column.is_reason || !column.is_free_text()
        });
    }

    /// Adds the counts of another thread.
    pub(super) fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        for (column, theirs) in self.columns.iter_mut().zip(other.columns) {
            column.blanks += theirs.blanks;
            // Do not limit the number of tallies here. A limit could drop the file's earliest
            // values, depending on which thread read them.
            for tally in theirs.tallies {
                let is_time = matches!(tally.class, ValueClass::Time(_));
                let is_same = |own: &Tally| {
                    own.class == tally.class && (is_time || own.example == tally.example)
                };
                match column.tallies.iter_mut().find(|own| is_same(own)) {
                    Some(own) => {
                        own.has_other_values |= tally.has_other_values;
                        own.add(&tally.example, tally.line, tally.count);
                    }
                    None => column.push(tally),
                }
            }
        }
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

// Methods that count the values of each class.
impl ColumnProfile {
    fn new(index: usize, header: &str) -> Self {
        Self {
            index,
            header: header.to_owned(),
            key: headers::key(header),
            polarity: Polarity::of(header),
            blanks: 0,
            tallies: Vec::new(),
            unrecognised: 0,
            is_reason: Polarity::suggested(header, RowKind::Facts) == Polarity::Denies,
            last: Default::default(),
            distinct: IndexSet::new(),
            cells: Vec::new(),
            shape: None,
        }
    }

    pub(super) fn is_free_text(&self) -> bool {
        self.unrecognised >= FREE_TEXT_VALUES
    }

    fn count_cell(&mut self, cell: &str, line: u32) {
        if cell.is_empty() {
            self.blanks += 1;
            return;
        } else if cell == self.last.0 {
            self.tallies[self.last.1].count += 1;
            return;
        }
        let known = self.tallies.iter().position(|tally| tally.example == cell);
        let class = known.map_or_else(|| self.classify(cell), |at| self.tallies[at].class);
        let is_shared = match class {
            ValueClass::Time(_) => true,
            ValueClass::Unrecognised => self.is_free_text(),
            _ => self.tallies.len() >= TALLIES,
        };
        let shared = || self.tallies.iter().position(|tally| is_shared && tally.class == class);
        self.last.1 = known.or_else(shared).unwrap_or(self.tallies.len());
        match self.tallies.get_mut(self.last.1) {
            Some(tally) => tally.add(cell, line, 1),
            None => self.push(Tally {
                class,
                count: 1,
                example: cell.to_owned(),
                line,
                has_other_values: false,
            }),
        }
        cell.clone_into(&mut self.last.0);
    }

    fn push(&mut self, tally: Tally) {
        self.unrecognised += usize::from(tally.class == ValueClass::Unrecognised);
        self.tallies.push(tally);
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

    /// Returns the number of cells in the `wanted` classes.
    pub(super) fn total(&self, wanted: impl Fn(ValueClass) -> bool) -> usize {
        self.tallies.iter().filter(|tally| wanted(tally.class)).map(|tally| tally.count).sum()
    }

    /// Returns the values that have been counted, other than the blank, in file order.
    pub(super) fn distinct_values(&self) -> impl Iterator<Item = (&str, ValueClass)> {
        let tallies = self.tallies.iter().sorted_by_key(|tally| tally.line);
        tallies.map(|tally| (&*tally.example, tally.class))
    }

    /// Whether the column has at least two different values. A blank counts as a value.
    pub(super) fn varies(&self) -> bool {
        self.tallies.len() + usize::from(self.blanks > 0) > 1
            || self.tallies.iter().any(|tally| tally.has_other_values)
    }

    /// Whether the column has cells in the `wanted` classes, and they make up at least half of its
    /// cells. Blanks and placeholders are not counted.
    pub(super) fn is_mostly(&self, wanted: impl Fn(ValueClass) -> bool) -> bool {
        let count = self.total(wanted);
        count > 0 && 2 * count >= self.total(|class| class != ValueClass::Placeholder)
    }
}

// Methods that keep and read the sampled cells.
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
