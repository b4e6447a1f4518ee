//! Prepares a log for judging: groups its events by case, orders each case by time, and translates
//! the log's names into the policy's.
//!
//! Throughout the audit, `at` is an event's index in this order.

use std::ops::Range;

use rayon::prelude::*;

use crate::base::bits::Id;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::input::{CaseId, Event, Log};
use crate::policy::Snapshot;
use crate::product::judge::Act;
use crate::workflow::CaseEnd;
use crate::workflow::{Values, Workflow};

/// How to audit a log.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct AuditOptions {
    pub(crate) closed: bool,
}

impl AuditOptions {
    /// Treats every case as ended, so a case that has not finished its workflow gets a finding.
    pub fn closed(self, closed: bool) -> Self {
        Self { closed }
    }

    pub(super) fn case_end(self) -> CaseEnd {
        if self.closed { CaseEnd::Closed } else { CaseEnd::Open }
    }
}

/// A log, grouped by case and translated into a policy's names.
pub(crate) struct Replay<'a> {
    pub(crate) snapshot: Snapshot<'a>,
    pub(crate) log: &'a Log,
    pub(crate) options: AuditOptions,
    /// The policy's [`Name`] for each name in the log.
    pub(crate) names: Vec<Name>,
    /// The purpose to assume for events that were read without one.
    pub(super) assumed: Option<&'a str>,
    /// Indexes into the log's events, one case after another.
    order: Vec<u32>,
    /// The index in `order` at which each case starts. A case ends where the next one starts.
    pub(super) starts: Vec<u32>,
}

impl<'a> Replay<'a> {
    pub(crate) fn new(snapshot: Snapshot<'a>, log: &'a Log, options: AuditOptions) -> Result<Self> {
        let policy = snapshot.policy;
        let assumed = log.assumed_purpose(policy.purposes())?;
        for purpose in &policy.purposes {
            purpose.flow.workflow.alphabet.keys.keys().try_for_each(|key| log.check_kept(key))?;
        }
        policy.facts.requests.attributes.keys().try_for_each(|key| log.check_kept(key))?;
        let translate = |index| {
            let text = log.purpose_name(Name::new(index), assumed);
            policy.facts.names.get(text).unwrap_or(Name::stranger(index))
        };
        let (names, (order, starts)) = rayon::join(
            || (0..log.names.len()).into_par_iter().with_min_len(4096).map(translate).collect(),
            || group(log),
        );
        Ok(Self { snapshot, log, options, names, assumed, order, starts })
    }

    #[inline]
    pub(crate) fn event(&self, at: u32) -> &'a Event {
        &self.log.events[self.order[at as usize] as usize]
    }

    /// Returns the event's index in `log.events`, which is also its index in each attribute's
    /// values.
    pub(super) fn index(&self, at: u32) -> usize {
        self.order[at as usize] as usize
    }

    /// Returns an attribute of an event, or `None` if the log does not have that attribute.
    pub(crate) fn attribute(&self, at: u32, key: &str) -> Option<&'a str> {
        let values = self.log.attribute(key)?;
        Some(&self.log.values[*values.get(self.order[at as usize] as usize)?])
    }

    /// Returns the range of a case's events in the replay's order.
    pub(crate) fn span(&self, case: CaseId) -> Range<u32> {
        self.starts[case.index()]..self.starts[case.index() + 1]
    }

    /// Returns the times of the earliest and the latest event, or `None` if no event has a time.
    pub(crate) fn period(&self) -> Option<(Time, Time)> {
        let events = self.log.runs.par_iter().flat_map(|run| &self.log.events[run.clone()]);
        let periods = events.filter_map(|event| event.time()).map(|time| (time, time));
        periods.reduce_with(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// Returns the text of a name, which may be known only to the log.
    pub(crate) fn spell(&self, name: Name) -> &'a str {
        name.as_stranger().map_or_else(
            || self.snapshot.policy.text(name),
            |index| &self.log.names[Name::new(index)],
        )
    }

    #[inline]
    pub(crate) fn act(&self, event: &Event) -> Act {
        let names = event.names.map(|name| self.names[name.index()]);
        Act::new(
            self.snapshot.policy,
            names,
            event.time().unwrap_or(self.snapshot.time),
            event.position,
        )
    }

    /// Returns those attributes of an event that `workflow` tests.
    #[inline]
    pub(super) fn values(&self, at: u32, workflow: &Workflow) -> Values {
        if workflow.alphabet.keys.is_empty() {
            return Values::new();
        }
        let time = self.event(at).time().unwrap_or(self.snapshot.time);
        self.snapshot.policy.condition_values(workflow, time, |key| self.attribute(at, key))
    }

    /// Says why an event fails the `[requests]` settings of `wherefore.toml`, if it does. Those
    /// settings can require a known owner and certain attributes.
    #[inline]
    pub(super) fn shortfall(&self, at: u32, act: &Act) -> Option<String> {
        let policy = self.snapshot.policy;
        if policy.facts.requests.is_empty() {
            return None;
        }
        let owner = act.owner.as_stranger().is_none().then_some(act.owner);
        policy.owner_shortfall(owner, self.spell(act.owner)).or_else(|| {
            policy.attribute_shortfall(
                self.spell(act.task),
                |key| self.attribute(at, key),
                |_| None,
            )
        })
    }

    pub(crate) fn acts(&self, span: Range<u32>) -> Vec<Act> {
        // Copy the events first, so that their cache misses overlap.
        let events: Vec<Event> = span.map(|at| *self.event(at)).collect();
        events.iter().map(|event| self.act(event)).collect()
    }
}

/// Sorts the events' indexes by case (a counting sort). Within a case, the order is by time, then
/// by the log's `sequence` field, and then file order. If `log.is_in_order`, it is file order
/// alone. Also returns the index at which each case starts.
fn group(log: &Log) -> (Vec<u32>, Vec<u32>) {
    // A case's count goes two places to the right, so after the prefix sums `starts[case + 1]` is
    // where the case starts. Placing the events advances that entry to where the next case starts.
    let mut starts = vec![0_u32; log.cases.len() + 2];
    log.events.iter().for_each(|event| starts[event.case.index() + 2] += 1);
    (1..starts.len()).for_each(|case| starts[case] += starts[case - 1]);
    let mut order = vec![0; log.events.len()];
    for index in log.runs.iter().cloned().flatten() {
        let next = &mut starts[log.events[index].case.index() + 1];
        order[*next as usize] = index as u32;
        *next += 1;
    }
    if log.is_in_order {
        return (order, starts);
    }
    let mut rest = &mut order[..];
    let cases: Vec<&mut [u32]> = starts
        .windows(2)
        .filter_map(|span| rest.split_off_mut(..(span[1] - span[0]) as usize))
        .collect();
    cases.into_par_iter().with_min_len(1024).for_each(|events| {
        events.sort_by(|&a, &b| {
            let (a, b) = (a as usize, b as usize);
            log.events[a].stamp.cmp(&log.events[b].stamp).then_with(|| log.by_sequence(a, b))
        });
    });
    (order, starts)
}
