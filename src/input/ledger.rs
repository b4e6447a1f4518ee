//! Accounts for every row of a file: it is used, or passed over for a named reason.

use serde::Serialize;

use crate::error::Diagnostic;

/// What became of the rows of one file. Its header and its blank lines are not rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Input {
    /// The file, as it was named when it was opened.
    pub file: String,
    /// How many rows gave an event or a fact.
    pub used: usize,
    /// All the other rows, in the order in which each reason first arose.
    pub passed_over: Vec<PassedOver>,
}

/// Rows of one file that were not used, for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PassedOver {
    /// Why, in a few words.
    pub reason: String,
    /// How many rows.
    pub rows: usize,
    /// The line of the first.
    pub line: u32,
}

/// The account that one reader keeps. Merged in any order, ledgers come to the same.
#[derive(Clone, Default)]
pub(crate) struct Ledger {
    pub(crate) used: usize,
    passed_over: Vec<PassedOver>,
    warnings: Vec<Diagnostic>,
}

impl Ledger {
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

    /// Keeps a warning. Of several with one message, the highest in the file stands for all.
    pub(crate) fn warn(&mut self, warning: Diagnostic) {
        match self.warnings.iter_mut().find(|known| known.message == warning.message) {
            Some(known) if warning.place < known.place => *known = warning,
            Some(_) => {}
            None => self.warnings.push(warning),
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.used += other.used;
        for PassedOver { reason, rows, line } in other.passed_over {
            self.pass_many(&reason, line, rows);
        }
        other.warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// The finished account. The warnings are added to `warnings`.
    pub(crate) fn close(mut self, file: &str, warnings: &mut Vec<Diagnostic>) -> Input {
        self.warnings.sort();
        warnings.append(&mut self.warnings);
        self.passed_over.sort_by_key(|passed| passed.line);
        Input { file: file.to_owned(), used: self.used, passed_over: self.passed_over }
    }
}
