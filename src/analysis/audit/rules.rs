//! Tests the log's events against the controls that are written as Datalog rules. Each event that
//! violates such a control gets a finding of the kind `rule`. This file can also give a proof of
//! each such finding.

use foldhash::HashMap;
use itertools::Itertools;

use super::breaches::{BreachStatus, EventBreach, ThreadFindings};
use super::replay::Replay;
use crate::base::bits::{Set, ids};
use crate::base::error::{Diagnostic, Result};
use crate::base::fault::Fault;
use crate::base::reason::Reason;
use crate::datalog::lang::Values;
use crate::input::CaseId;
use crate::policy::rules::controls::Run;
use crate::policy::rules::events::Events;
use crate::product::judge::Broken;

/// Returns the controls that each event violates, keyed by the event's index in `Log::events`.
fn by_event(run: &Run, events: &Events, values: &Values) -> Result<HashMap<usize, Broken>> {
    let mut broken = HashMap::<usize, Broken>::default();
    for breach in run.breaches() {
        let index = events.index_of(values, breach.by);
        let index = index.ok_or_else(|| run.invalid_breach(breach, "an event"))?;
        broken.entry(index).or_default().push(breach.control);
    }
    Ok(broken)
}

impl Replay<'_> {
    /// Runs the controls that are rules, and adds their warnings to `warnings`. If a rule fails or
    /// exceeds its budget, the audit fails.
    pub(crate) fn violations(&self, warnings: &mut Vec<Diagnostic>) -> Result<ThreadFindings> {
        let (policy, mut outcome) = (self.snapshot.policy, ThreadFindings::default());
        let (controls, selection) = (&policy.controls, &policy.controls.rules.violations);
        if selection.is_empty() {
            return Ok(outcome);
        }
        let values = Values::new(&policy.facts.names);
        let events = selection.events(self.log, self.snapshot)?;
        let run = selection.run_on(self.snapshot, &values, &events)?;
        let tasks = policy.purposes.iter().flat_map(|it| it.flow.workflow.tasks.names());
        warnings.extend(selection.log_warnings(self.log, &tasks.collect_vec()));
        warnings.extend_from_slice(run.warnings());

        let mut broken = by_event(&run, &events, &values)?;
        let violators: Set = broken.keys().copied().collect();
        let mut details = HashMap::default();
        for at in (0..self.log.len() as u32).filter(|&at| violators.contains(self.index(at))) {
            let mut own = broken.remove(&self.index(at)).unwrap_or_default();
            own.sort_by_key(|&control| &controls[control].id);
            let notes = &mut outcome.notes;
            let describe = |own: &Broken| {
                (notes.add_detail(controls.why_violated(own)), notes.add_broken(own.clone()))
            };
            let (detail, broken) = *details.entry(own).or_insert_with_key(describe);
            outcome.found.push(EventBreach {
                at,
                kind: Fault::Rule,
                position: self.event(at).position,
                other: 0,
                part: 0,
                detail,
                broken,
                status: BreachStatus::Outstanding,
                withdrawn: false,
            });
        }
        outcome.notes.seal();
        Ok(outcome)
    }

    /// Returns the number of cases that have events.
    pub(super) fn case_count(&self) -> usize {
        ids::<CaseId>(self.log.cases.len()).filter(|&case| !self.span(case).is_empty()).count()
    }

    /// Runs the rules again, and returns a proof for each control that a `wanted` event violates.
    /// `wanted` and the result's keys are indexes in the replay's order of events, which is by case
    /// and time.
    pub(crate) fn proofs(&self, wanted: &[u32]) -> Result<HashMap<u32, Vec<Reason>>> {
        let (policy, mut proofs) = (self.snapshot.policy, HashMap::<_, Vec<_>>::default());
        let selection = &policy.controls.rules.violations;
        if selection.is_empty() || wanted.is_empty() {
            return Ok(proofs);
        }
        let values = Values::new(&policy.facts.names);
        let events = selection.events(self.log, self.snapshot)?;
        let mut run = selection.run_on(self.snapshot, &values, &events)?;
        let places: HashMap<usize, u32> = wanted.iter().map(|&at| (self.index(at), at)).collect();
        let mut breaches = run.breaches();
        breaches.sort_by_key(|breach| &policy.controls[breach.control].id);
        for breach in breaches {
            if let Some(&at) = events.index_of(&values, breach.by).and_then(|it| places.get(&it)) {
                proofs.entry(at).or_default().push(run.prove(breach, &events, self.log)?);
            }
        }
        Ok(proofs)
    }
}
