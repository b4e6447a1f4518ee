//! Counts what happens to every row of a file: each row is either used, or passed over for a stated
//! reason.

use serde::Serialize;

use super::advice;
use super::signs::Sightings;
use crate::base::error::Diagnostic;

/// What became of the rows of one file. The header and blank lines do not count as rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Input {
    /// The name under which the file was opened.
    pub file: String,
    /// How many rows gave an event or a fact.
    pub used: usize,
    /// The rows that were not used, grouped by reason, in the order in which the reasons first
    /// occur.
    pub passed_over: Vec<PassedOver>,
}

/// Rows of one file that were not used, for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PassedOver {
    /// The reason, in a few words.
    pub reason: String,
    /// The number of rows.
    pub rows: usize,
    /// The line of the first such row.
    pub line: u32,
}

/// The row counts and warnings of one reading thread. The order in which ledgers are merged does
/// not affect the result.
#[derive(Clone, Default)]
pub(crate) struct Ledger {
    pub(crate) used: usize,
    passed_over: Vec<PassedOver>,
    warnings: Vec<Diagnostic>,
    /// Where suspicious values were first seen, for later warnings (see `signs.rs`).
    pub(crate) sightings: Sightings,
}

impl Ledger {
    /// Records that the row on `line` was passed over.
    pub(crate) fn pass(&mut self, reason: &str, line: u32) {
        self.pass_many(reason, line, 1);
    }

    pub(super) fn pass_many(&mut self, reason: &str, line: u32, rows: usize) {
        match self.passed_over.iter_mut().find(|known| known.reason == reason) {
            Some(known) => {
                known.rows += rows;
                known.line = known.line.min(line);
            }
            None if rows == 0 => {}
            None => self.passed_over.push(PassedOver { reason: reason.to_owned(), rows, line }),
        }
    }

    pub(crate) fn passed(&self, reason: &str) -> Option<&PassedOver> {
        self.passed_over.iter().find(|known| known.reason == reason)
    }

    /// Records a warning. Of several warnings with the same message, only the one that is earliest
    /// in the file is kept.
    pub(crate) fn warn(&mut self, warning: Diagnostic) {
        match self.warnings.iter_mut().find(|known| known.message == warning.message) {
            Some(known) if warning.place < known.place => *known = warning,
            Some(_) => {}
            None => self.warnings.push(warning),
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.used += other.used;
        self.sightings.merge(&other.sightings);
        for PassedOver { reason, rows, line } in other.passed_over {
            self.pass_many(&reason, line, rows);
        }
        other.warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// Returns the file's row counts, and appends this ledger's warnings to `warnings`.
    pub(crate) fn close(mut self, file: &str, warnings: &mut Vec<Diagnostic>) -> Input {
        self.warnings.sort();
        warnings.append(&mut self.warnings);
        advice::ask_for_one_entry(warnings, file);
        self.passed_over.sort_by_key(|passed| passed.line);
        Input { file: file.to_owned(), used: self.used, passed_over: self.passed_over }
    }
}
