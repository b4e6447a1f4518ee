//! Ranks an owner's rows of `choices` (opt-ins and opt-outs), to tell which row decides whether a
//! use of the owner's data is allowed.

use super::keywords::NO;
use super::relation::Relation;
use super::row::Row;
use super::store::Facts;
use crate::base::time::Time;

/// Among the choices that are in force and apply to a use of data, the choice with the highest rank
/// decides. A later choice ranks higher, and at equal times `no` ranks above `yes`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ChoiceRank {
    pub(crate) made: Time,
    pub(crate) is_no: bool,
}

impl Facts {
    /// Whether a row of `choices` says `no`.
    #[inline]
    pub(crate) fn is_no(&self, choice: &Row) -> bool {
        &self.names[choice.as_choice().choice] == NO
    }

    #[inline]
    pub(crate) fn rank(&self, choice: &Row) -> ChoiceRank {
        let mut made = choice.period.from;
        // A row that names an account is trimmed to the period in which the owner holds that
        // account. The choice was still made at the start of the untrimmed row, so use that time.
        if self.aliases.is_dated() && self.aliases.involves(choice.as_choice().owner) {
            let written = self.aliases.written(Relation::Choices, choice);
            made = written.iter().map(|it| it.row.period.from).max().unwrap_or(made);
        }
        ChoiceRank { made, is_no: self.is_no(choice) }
    }
}
