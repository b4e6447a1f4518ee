//! Defines the rows in which facts are stored.

use super::relation::{COLUMNS, Relation};
use crate::base::names::Name;
use crate::base::time::Period;

/// Where a row came from: a number that `Facts::positions` maps to a file and line, or else
/// [`Origin::MEMORY`] or [`Origin::RULE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Origin(pub(crate) u32);

impl Origin {
    /// The row was given through the API.
    pub(crate) const MEMORY: Self = Self(0);
    /// The row was derived by a rule.
    pub(crate) const RULE: Self = Self(u32::MAX);
}

/// A row of a built-in relation. Unused columns are blank. `columns.rs` gives the columns their
/// names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Row {
    pub(crate) origin: Origin,
    pub(crate) names: [Name; COLUMNS],
    pub(crate) period: Period,
}

/// A row of `dcp` (consents) or `withdrawn`, rewritten as a row of `choices` (opt-ins and
/// opt-outs). A lint uses these rows to check whether reading the file as `choices` would give other
/// answers. They are collected only for a file that `wherefore.toml` reads with
/// `until = { next = true }`, since such a file is a history.
#[derive(Clone, Copy)]
pub(crate) struct ImpliedChoice {
    pub(crate) row: Row,
    /// The relation that the file is read into: `dcp` or `withdrawn`.
    pub(crate) relation: Relation,
    /// Whether a filter left the row out of that relation. A row that is left out of `dcp` counts
    /// as an opt-out, and a row that is left out of `withdrawn` counts as an opt-in.
    pub(crate) is_passed_over: bool,
}

/// Rows of any width: a user's relation, or the answers to a query.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tuples {
    pub(crate) arity: usize,
    pub(crate) len: usize,
    pub(crate) cells: Vec<Name>,
    /// Each row's origin. Empty if the rows were computed by rules or by a query.
    pub(crate) origins: Vec<Origin>,
}

impl Tuples {
    pub(crate) fn new(arity: usize) -> Self {
        Self { arity, ..Self::default() }
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Name>) {
        self.cells.extend(row);
        self.len += 1;
    }

    pub(crate) fn row(&self, index: usize) -> &[Name] {
        &self.cells[index * self.arity..][..self.arity]
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &[Name]> + Clone {
        (0..self.len).map(|index| self.row(index))
    }
}
