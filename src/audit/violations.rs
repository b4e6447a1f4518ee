//! Findings of the kind `rule`, and what they rest on.

use foldhash::HashMap;
use itertools::Itertools;

use super::outcome::{Flagged, Outcome, Standing};
use super::replay::Replay;
use crate::bits::{Set, ids};
use crate::error::{Diagnostic, Result};
use crate::input::CaseId;
use crate::judge::{Broken, Fault};
use crate::reason::Reason;
use crate::rules::Values;
use crate::rules::controls::Run;
use crate::rules::events::Events;

/// The controls that each event violates, by its place in the log's columns.
fn by_event(run: &Run, events: &Events, values: &Values) -> Result<HashMap<usize, Broken>> {
    let mut broken = HashMap::<usize, Broken>::default();
    for breach in run.breaches() {
        let index = events.index_of(values, breach.by);
        let index = index.ok_or_else(|| run.misfit(breach, "an event"))?;
        broken.entry(index).or_default().push(breach.control);
    }
    Ok(broken)
}

impl Replay<'_> {
    /// Runs the controls that are rules. If they fail or run out of their budget, so does the audit.
    pub(crate) fn violations(&self, warnings: &mut Vec<Diagnostic>) -> Result<Outcome> {
        let (policy, mut outcome) = (self.snapshot.policy, Outcome::default());
        let (controls, selection) = (&policy.controls, &policy.controls.rules.violations);
        if selection.is_empty() {
            return Ok(outcome);
        }
        let values = Values::new(&policy.facts.names);
        let events = selection.events(self.log, self.snapshot)?;
        let run = selection.run_on(self.snapshot, &values, &events)?;
        let tasks = policy.purposes.iter().flat_map(|it| it.flow.workflow.tasks.names());
        warnings.extend(selection.doubts(self.log, &tasks.collect_vec()));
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
            outcome.found.push(Flagged {
                at,
                kind: Fault::Rule,
                position: self.event(at).position,
                other: 0,
                part: 0,
                detail,
                broken,
                standing: Standing::Outstanding,
                withdrawn: false,
            });
        }
        outcome.notes.seal();
        Ok(outcome)
    }

    /// How many cases have events. A rule is held against every one.
    pub(super) fn case_count(&self) -> usize {
        ids::<CaseId>(self.log.cases.len()).filter(|&case| !self.span(case).is_empty()).count()
    }

    /// For those of the `wanted` events that violate controls, a proof for each control.
    pub(crate) fn grounds(&self, wanted: &[u32]) -> Result<HashMap<u32, Vec<Reason>>> {
        let (policy, mut grounds) = (self.snapshot.policy, HashMap::<_, Vec<_>>::default());
        let selection = &policy.controls.rules.violations;
        if selection.is_empty() || wanted.is_empty() {
            return Ok(grounds);
        }
        let values = Values::new(&policy.facts.names);
        let events = selection.events(self.log, self.snapshot)?;
        let mut run = selection.run_on(self.snapshot, &values, &events)?;
        let places: HashMap<usize, u32> = wanted.iter().map(|&at| (self.index(at), at)).collect();
        let mut breaches = run.breaches();
        breaches.sort_by_key(|breach| &policy.controls[breach.control].id);
        for breach in breaches {
            if let Some(&at) = events.index_of(&values, breach.by).and_then(|it| places.get(&it)) {
                grounds.entry(at).or_default().push(run.prove(breach, &events, self.log)?);
            }
        }
        Ok(grounds)
    }
}
