//! The last step of an audit: merges what the threads found, marks a breach (a recorded fault) as
//! accepted if the policy's exceptions cover it, and counts the totals.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::breaches::{BreachStatus, EventBreach, Notes, ThreadFindings};
use super::replay::Replay;
use super::summary::{ControlResult, Summary, Tally, Violations};
use crate::base::bits::{Id, Set};
use crate::base::error::Diagnostic;
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::policy::{ControlId, Controls};

pub(super) struct Merged {
    /// The findings, sorted by file, line and kind.
    pub(super) found: Vec<EventBreach>,
    /// The notes of each [`ThreadFindings`], indexed by [`EventBreach::part`].
    pub(super) notes: Vec<Notes>,
    pub(super) summary: Summary,
    /// Warnings about exceptions that have expired or match nothing.
    pub(super) warnings: Vec<Diagnostic>,
}

pub(super) fn merge(replay: &Replay, outcomes: Vec<ThreadFindings>) -> Merged {
    let mut counter = Counter::new(replay, &outcomes);
    let constraints = constraints(replay, &outcomes);
    let total = outcomes.iter().map(|outcome| outcome.found.len() + outcome.unlisted.len()).sum();
    let (mut found, mut notes) = (Vec::with_capacity(total), Vec::new());
    for (part, outcome) in (0..).zip(outcomes) {
        let breaches = outcome.found.into_iter().chain(outcome.unlisted);
        found.extend(breaches.map(|breach| EventBreach { part, ..breach }));
        notes.push(outcome.notes);
    }

    // Sorting by `at` puts each case's breaches together, so the loop can take one case at a time.
    found.par_sort_unstable_by_key(|found| found.at);
    let mut rest = &mut found[..];
    while let Some(first) = rest.first() {
        let case = replay.event(first.at).case;
        let end = replay.span(case).end;
        let count = rest.iter().take_while(|found| found.at < end).count();
        let (own, later) = rest.split_at_mut(count);
        counter.case(own, &notes);
        rest = later;
    }
    found.retain(|found| found.status != BreachStatus::Unlisted);
    found.par_sort_unstable_by_key(|found| (found.position, found.at, found.kind));

    let snapshot = replay.snapshot;
    let controls = &snapshot.policy.controls;
    let is_audited = |control| !controls.only_reviewed.contains(control);
    let warnings = controls.idle_warnings(&counter.used, is_audited, snapshot.time);
    Merged { found, notes, summary: Summary { constraints, ..counter.finish() }, warnings }
}

impl Replay<'_> {
    /// Returns the indexes of the exceptions that excuse the event of `found` for breaking
    /// `control`.
    pub(super) fn exceptions(
        &self,
        found: &EventBreach,
        control: ControlId,
    ) -> SmallVec<[usize; 2]> {
        let controls = &self.snapshot.policy.controls;
        // An undecided event could hide any fault, so no exception accepts it.
        if controls.exceptions.is_empty() || found.kind == Fault::Undecided {
            return SmallVec::new();
        }
        let event = self.event(found.at);
        let (act, case) = (self.act(event), self.log.case_name(event.case));
        controls.accepting(control, self.spell(act.subject), Some(case), act.time).collect()
    }
}

/// Builds the [`Summary`], one case at a time.
struct Counter<'a> {
    replay: &'a Replay<'a>,
    summary: Summary,
    kinds: BTreeMap<Fault, Tally>,
    /// The owners whose data was used without authorization.
    owners: HashSet<Name>,
    /// The indexes of the exceptions that have covered at least one breach.
    used: Set,
}

impl<'a> Counter<'a> {
    fn new(replay: &'a Replay<'a>, outcomes: &[ThreadFindings]) -> Self {
        let mut summary = Summary::default();
        for (index, control) in replay.snapshot.policy.controls().iter().enumerate() {
            let tested = outcomes.iter().filter_map(|part| part.tested.cases.get(index)).sum();
            let result = ControlResult { control: control.clone(), tested, failed: 0, accepted: 0 };
            summary.controls.push(result);
        }
        summary.cases = replay.case_count();
        let controls = &replay.snapshot.policy.controls;
        for control in controls.rule_controls(|stated| stated.has_violations) {
            summary.controls[control.index()].tested = summary.cases;
        }
        let (kinds, owners, used) = Default::default();
        Self { replay, summary, kinds, owners, used }
    }

    /// Adds one case's breaches to the totals, and marks as accepted those that exceptions cover.
    fn case(&mut self, breaches: &mut [EventBreach], notes: &[Notes]) {
        let (mut failed, mut excused) = (Set::<ControlId>::default(), Set::<ControlId>::default());
        let mut kinds = Set::<usize>::default();
        for breach in breaches {
            let broken = notes[breach.part as usize].broken(breach);
            let mut is_accepted = !broken.is_empty();
            for &control in broken {
                let exceptions = self.replay.exceptions(breach, control);
                if exceptions.is_empty() {
                    is_accepted = false;
                    failed.insert(control);
                }
                for exception in exceptions {
                    self.used.insert(exception);
                    excused.insert(control);
                }
            }
            if breach.status == BreachStatus::Unlisted {
                continue;
            }
            if is_accepted {
                breach.status = BreachStatus::Accepted;
                self.summary.accepted += 1;
            } else {
                self.outstanding(breach, kinds.insert(breach.kind as usize));
            }
        }
        self.summary.faulty_cases += usize::from(!kinds.is_empty());
        let results = &mut self.summary.controls;
        failed.iter().for_each(|control| results[control.index()].failed += 1);
        excused.minus(&failed).iter().for_each(|control| results[control.index()].accepted += 1);
    }

    /// Counts a finding that is not accepted.
    fn outstanding(&mut self, found: &EventBreach, is_first_in_case: bool) {
        let kind = found.kind;
        let tally = self.kinds.entry(kind).or_insert(Tally { kind, findings: 0, cases: 0 });
        tally.findings += 1;
        tally.cases += usize::from(is_first_in_case);
        self.summary.findings += 1;
        if kind.is_unauthorized_use() {
            self.owners.insert(self.replay.act(self.replay.event(found.at)).owner);
        }
    }

    fn finish(mut self) -> Summary {
        let replay = self.replay;
        self.summary
            .controls
            .sort_by_key(|result| Controls::severity_rank(&result.control.severity));
        self.owners.remove(&Name::BLANK);
        let (first, last) = replay.period().unzip();
        Summary {
            events: replay.log.len(),
            kinds: self.kinds.into_values().collect(),
            affected_owners: self.owners.len(),
            first,
            last,
            revision: replay.snapshot.policy.digest.revision.clone(),
            ..self.summary
        }
    }
}

/// Returns the number of cases that violate each constraint of each purpose.
fn constraints(replay: &Replay, outcomes: &[ThreadFindings]) -> Vec<Violations> {
    let mut violations = HashMap::<_, usize>::default();
    for (&key, cases) in outcomes.iter().flat_map(|outcome| &outcome.violations) {
        *violations.entry(key).or_default() += cases;
    }
    let (policy, violations) = (replay.snapshot.policy, &violations);
    let all = policy.purposes.iter().flat_map(|purpose| {
        let names = purpose.flow.workflow.constraints().into_iter().enumerate();
        names.map(move |(index, name)| Violations {
            purpose: policy.text(purpose.name).to_owned(),
            constraint: name.to_owned(),
            cases: violations.get(&(purpose.id, index)).copied().unwrap_or(0),
        })
    });
    all.collect_vec()
}
