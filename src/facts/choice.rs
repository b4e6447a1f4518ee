//! Ranks an owner's rows of `choices`, to tell which row decides.

use super::keywords::NO;
use super::relation::Relation;
use super::row::Row;
use super::store::Facts;
use crate::base::time::Time;

/// Of the choices that hold and cover a use, the one with the highest rank decides. That is the
/// latest choice, and a no wins a tie.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ChoiceRank {
    pub(crate) made: Time,
    pub(crate) is_no: bool,
}

impl Facts {
    /// Whether a row of `choices` is a no.
    #[inline]
    pub(crate) fn is_no(&self, choice: &Row) -> bool {
        &self.names[choice.as_choice().choice] == NO
    }

    #[inline]
    pub(crate) fn rank(&self, choice: &Row) -> ChoiceRank {
        let mut made = choice.period.from;
        // A dated alias can shorten a row's period, but the choice is as old as the written row.
        if self.aliases.is_dated() && self.aliases.involves(choice.as_choice().owner) {
            let written = self.aliases.written(Relation::Choices, choice);
            made = written.iter().map(|it| it.row.period.from).max().unwrap_or(made);
        }
        ChoiceRank { made, is_no: self.is_no(choice) }
    }
}
