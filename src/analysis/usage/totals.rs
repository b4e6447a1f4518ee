//! Counts the uses of data: the overall totals, and the totals for each pair of purpose and object.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::judging::UseJudge;
use crate::analysis::audit::Replay;
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::base::time::Time;

/// The totals of a [`Usage`](super::Usage). If an owner was given, the counts cover only that
/// owner's events, except for `uses_without_owner`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct UsageSummary {
    /// Events, with or without uses.
    pub events: usize,
    /// Events whose task has no row in `uses`, or is a task that only the owner may do.
    pub events_without_uses: usize,
    /// Uses, allowed or not.
    pub uses: usize,
    /// Uses that are not allowed.
    pub not_allowed: usize,
    /// Owners whose data was used. The blank owner is not counted.
    pub owners: usize,
    /// Uses in the whole log whose owner is blank. Such a use may be of anyone's data.
    pub uses_without_owner: usize,
    /// The time of the whole log's earliest event, or `None` if no event has a time.
    pub first: Option<Time>,
    /// The time of the whole log's latest event.
    pub last: Option<Time>,
}

/// How often one object was used for one purpose.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PurposeUse<'a> {
    /// The purpose that the events state, which the policy may lack.
    pub purpose: &'a str,
    /// The data.
    pub object: &'a str,
    /// Uses, allowed or not.
    pub uses: usize,
    /// Owners whose data was used. The blank owner is not counted.
    pub owners: usize,
    /// Uses that are not allowed.
    pub not_allowed: usize,
    /// The distinct faults of these uses.
    pub reasons: Vec<Fault>,
}

#[derive(Default)]
struct Tally {
    uses: usize,
    not_allowed: usize,
    owners: HashSet<Name>,
    reasons: BTreeSet<Fault>,
}

/// What one thread has counted.
#[derive(Default)]
pub(super) struct Totals {
    /// The indexes of the counted events that have uses, in file order.
    pub(super) events: Vec<u32>,
    events_without_uses: usize,
    uses_without_owner: usize,
    /// Keyed by purpose and object.
    tallies: HashMap<(Name, Name), Tally>,
}

impl Totals {
    /// Counts the events of one owner, or of every owner.
    pub(super) fn count(replay: &Replay, judge: &UseJudge, owner: Option<Name>) -> Self {
        let add = |mut totals: Self, index: usize| {
            let act = replay.act(&replay.log.events[index]);
            if act.owner == Name::BLANK {
                totals.uses_without_owner += judge.needs(&act).len();
            }
            if owner.is_some_and(|owner| owner != act.owner) {
                return totals;
            }
            if judge.needs(&act).is_empty() {
                totals.events_without_uses += 1;
                return totals;
            }
            totals.events.push(index as u32);
            for (need, faults) in judge.judge(act) {
                let tally = totals.tallies.entry((act.purpose, need.object)).or_default();
                tally.uses += 1;
                tally.not_allowed += usize::from(!faults.is_empty());
                tally.owners.extend((act.owner != Name::BLANK).then_some(act.owner));
                tally.reasons.extend(faults.iter());
            }
            totals
        };
        // `runs` are ranges of event indexes that together give the file order.
        let indexes = replay.log.runs.par_iter().flat_map(Clone::clone);
        indexes.fold(Self::default, add).reduce(Self::default, Self::append)
    }

    fn append(mut self, later: Self) -> Self {
        self.events.extend(later.events);
        self.events_without_uses += later.events_without_uses;
        self.uses_without_owner += later.uses_without_owner;
        for (key, more) in later.tallies {
            let tally = self.tallies.entry(key).or_default();
            tally.uses += more.uses;
            tally.not_allowed += more.not_allowed;
            tally.owners.extend(more.owners);
            tally.reasons.extend(more.reasons);
        }
        self
    }

    pub(super) fn summary(&self, replay: &Replay) -> UsageSummary {
        let (first, last) = replay.period().unzip();
        let tallies = || self.tallies.values();
        let owners: HashSet<&Name> = tallies().flat_map(|tally| &tally.owners).collect();
        UsageSummary {
            events: self.events.len() + self.events_without_uses,
            events_without_uses: self.events_without_uses,
            uses: tallies().map(|tally| tally.uses).sum(),
            not_allowed: tallies().map(|tally| tally.not_allowed).sum(),
            owners: owners.len(),
            uses_without_owner: self.uses_without_owner,
            first,
            last,
        }
    }

    pub(super) fn by_purpose<'a>(&self, replay: &Replay<'a>) -> Vec<PurposeUse<'a>> {
        let rows = self.tallies.iter().map(|(&(purpose, object), tally)| PurposeUse {
            purpose: replay.spell(purpose),
            object: replay.spell(object),
            uses: tally.uses,
            owners: tally.owners.len(),
            not_allowed: tally.not_allowed,
            reasons: tally.reasons.iter().copied().collect(),
        });
        rows.sorted_unstable_by_key(|row| (row.purpose, row.object)).collect()
    }
}
