//! Ranks an owner's rows of `choices` (opt-ins and opt-outs), to tell which row decides whether a
//! use of the owner's data is allowed.

use super::keywords::NO;
use super::relation::Relation;
use super::row::{Origin, Row};
use super::store::Facts;
use crate::base::error::{Error, Result};
use crate::base::time::{Period, Time};

/// Among the choices that are in force and apply to a use of data, the choice with the highest rank
/// decides. A later choice ranks higher, and at equal times `no` ranks above `yes`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ChoiceRank {
    pub(crate) made: Time,
    pub(crate) is_no: bool,
}

impl Facts {
    /// Fails if a rule derives a choice that has a period. Rules join the periods of equal rows, so
    /// a repeated opt-out would lose its own `from`, and an earlier opt-in could outrank it.
    pub(crate) fn check_derived_choices(&self) -> Result<()> {
        let is_derived = |row: &Row| self.origin(Relation::Choices, row) == Origin::RULE;
        match self.all(Relation::Choices).find(|it| it.period != Period::ALWAYS && is_derived(it)) {
            None => Ok(()),
            Some(row) => Err(Error::invalid("a rule cannot tell when a choice was made")
                .at(self.place(Relation::Choices, row))
                .help("read dated choices from a file, with a [[source]] if it needs one")),
        }
    }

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
