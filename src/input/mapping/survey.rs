//! Counts what sorts of value are in the columns that nothing reads.
//!
//! A column is dropped from the survey once it has shown [`STRANGE_VALUES`] different values that
//! mean nothing to us, so most cost almost nothing. That holds of the whole file if it holds of any
//! part, so the verdict does not depend on how threads share the rows.

use itertools::Itertools;

use super::bind::Reading;
use super::words::{Polarity, Word};
use crate::input::times::{Shape, is_zero_date, shape};
use crate::names::trim;

const STRANGE_VALUES: usize = 8;
const PLACEHOLDERS: [&str; 8] = ["null", "none", "nan", "nat", "n/a", "na", "-", "\\n"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sort {
    Blank,
    Word(Word),
    Time(Shape),
    Strange,
}

/// The values of one sort in one column.
#[derive(Clone)]
struct Seen {
    sort: Sort,
    count: usize,
    /// The first, and its line.
    example: String,
    line: u32,
}

#[derive(Clone)]
pub(super) struct Profile {
    pub(super) column: usize,
    polarity: Polarity,
    seen: Vec<Seen>,
    pub(super) strange: Vec<String>,
    /// The last value, and its place in `seen`.
    last: (String, usize),
}

/// What is in the columns that nothing reads.
#[derive(Clone, Default)]
pub(crate) struct Survey {
    pub(super) rows: usize,
    /// Those that have not been dropped.
    pub(super) profiles: Vec<Profile>,
}

impl Survey {
    pub(super) fn new(reading: &Reading) -> Self {
        let profiles = reading.unread.iter().map(|unread| Profile {
            column: unread.column,
            polarity: unread.polarity,
            seen: Vec::new(),
            strange: Vec::new(),
            last: Default::default(),
        });
        Self { rows: 0, profiles: profiles.collect() }
    }

    #[inline]
    pub(super) fn add(&mut self, row: &[&str], line: u32, is_whole: bool) {
        if !is_whole || self.profiles.is_empty() {
            return;
        }
        self.rows += 1;
        self.profiles.retain_mut(|profile| {
            profile.add(trim(row[profile.column]), line);
            profile.strange.len() < STRANGE_VALUES
        });
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.profiles.retain_mut(|profile| {
            let Some(theirs) = other.profiles.iter().find(|theirs| theirs.column == profile.column)
            else {
                return false;
            };
            for seen in &theirs.seen {
                profile.count(seen.sort, &seen.example, seen.line, seen.count);
            }
            profile.strange =
                profile.strange.iter().chain(&theirs.strange).unique().cloned().collect();
            profile.strange.len() < STRANGE_VALUES
        });
    }
}

impl Profile {
    fn add(&mut self, cell: &str, line: u32) {
        if cell.is_empty() {
            return;
        } else if cell == self.last.0 {
            self.seen[self.last.1].count += 1;
            return;
        }
        let sort = if self.strange.iter().any(|known| known == cell) {
            Sort::Strange
        } else {
            self.sort_new(cell)
        };
        self.last.1 = self.count(sort, cell, line, 1);
        cell.clone_into(&mut self.last.0);
    }

    fn sort_new(&mut self, cell: &str) -> Sort {
        if let Some(word) = Word::of(cell) {
            Sort::Word(self.polarity.read(word))
        } else if is_zero_date(cell)
            || cell == "0:00:00"
            || PLACEHOLDERS.iter().any(|none| none.eq_ignore_ascii_case(cell))
        {
            Sort::Blank
        } else if let Some(shape) = shape(cell) {
            Sort::Time(shape)
        } else {
            self.strange.push(cell.to_owned());
            Sort::Strange
        }
    }

    /// Counts values of a sort, and returns its place in `seen`.
    fn count(&mut self, sort: Sort, example: &str, line: u32, count: usize) -> usize {
        let at = self.seen.iter().position(|seen| seen.sort == sort).unwrap_or_else(|| {
            self.seen.push(Seen { sort, count: 0, example: String::new(), line: u32::MAX });
            self.seen.len() - 1
        });
        let seen = &mut self.seen[at];
        seen.count += count;
        if line < seen.line {
            seen.line = line;
            example.clone_into(&mut seen.example);
        }
        at
    }

    pub(super) fn total(&self, wanted: impl Fn(Sort) -> bool) -> usize {
        self.seen.iter().filter(|seen| wanted(seen.sort)).map(|seen| seen.count).sum()
    }

    /// The first value that is one of these words.
    pub(super) fn example(&self, words: &[Word]) -> Option<&str> {
        let seen =
            self.seen.iter().filter(|seen| words.iter().any(|&word| seen.sort == Sort::Word(word)));
        seen.min_by_key(|seen| seen.line).map(|seen| &*seen.example)
    }

    pub(super) fn is_mostly(&self, wanted: impl Fn(Sort) -> bool) -> bool {
        let count = self.total(wanted);
        count > 0 && 2 * count >= self.total(|sort| sort != Sort::Blank)
    }
}
