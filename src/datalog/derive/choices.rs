//! Resolves one owner's history of choices into periods in which a use is allowed or refused.
//!
//! A *choice* is an opt-in (yes) or an opt-out (no), with a period in which it is in force. For
//! each object of each purpose, the outcome at any time is set by the most recent choice in force.
//! Say that an owner opts in from January, and opts out from March until May. The use is then
//! allowed from January until March, refused from March until May, and allowed again from May.
//!
//! The result is stored like the owner's consents and withdrawals, so a decision costs the same
//! with or without choices.

use std::cmp::Reverse;

use super::holdings::Held;
use crate::base::time::Period;
use crate::facts::ChoiceRank;

/// A choice as it applies to one object of one purpose. In `held`, the group is the purpose and the
/// bit is the object. A more recent choice has a higher `rank`, and a no wins a tie.
pub(super) struct Vote {
    pub(super) held: Held,
    pub(super) rank: ChoiceRank,
}

/// The periods in which the winning choice is a yes, and those in which it is a no. Both lists are
/// sorted.
#[derive(Default)]
pub(super) struct Decided {
    pub(super) yes: Vec<Held>,
    pub(super) no: Vec<Held>,
}

pub(super) fn resolve(mut votes: Vec<Vote>) -> Decided {
    let slot = |vote: &Vote| (vote.held.group, vote.held.bit);
    votes.sort_unstable_by_key(|vote| (slot(vote), Reverse(vote.rank)));
    let (mut decided, mut taken) = (Decided::default(), Taken::default());
    for rivals in votes.chunk_by(|a, b| slot(a) == slot(b)) {
        taken.0.clear();
        for &Vote { held, rank } in rivals {
            let list = if rank.is_no { &mut decided.no } else { &mut decided.yes };
            taken.take(held.period, |period| list.push(Held { period, ..held }));
        }
    }
    decided.yes.sort_unstable();
    decided.no.sort_unstable();
    decided
}

/// The times that higher-ranked choices have taken, as disjoint periods. The periods are sorted
/// from latest to earliest. Choices arrive in that order too, so a new period usually goes at the
/// end, where inserting is cheap.
#[derive(Default)]
struct Taken(Vec<Period>);

impl Taken {
    /// Marks the period `wanted` as taken, and calls `won` with each part of `wanted` that was
    /// still free.
    fn take(&mut self, wanted: Period, mut won: impl FnMut(Period)) {
        if wanted.is_empty() {
            return;
        }
        // `first..end` are the taken periods that overlap or touch `wanted`. The loop visits them
        // from earliest to latest, reports the gaps, and merges them with `wanted` into one period.
        let first = self.0.partition_point(|taken| taken.from > wanted.until);
        let end = self.0.partition_point(|taken| taken.until >= wanted.from);
        let (mut merged, mut free_from) = (wanted, wanted.from);
        for taken in self.0.drain(first..end).rev() {
            if free_from < taken.from {
                won(Period { from: free_from, until: taken.from });
            }
            free_from = free_from.max(taken.until);
            merged =
                Period { from: merged.from.min(taken.from), until: merged.until.max(taken.until) };
        }
        if free_from < wanted.until {
            won(Period { from: free_from, until: wanted.until });
        }
        self.0.insert(first, merged);
    }
}
