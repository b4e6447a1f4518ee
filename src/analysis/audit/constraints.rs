//! Finds which constraints of its workflow a case violates, by testing each constraint alone.
//!
//! A case gets at most one `workflow` finding, but it may violate several constraints, and the
//! totals count each of them. A case is tested only if it deviated from its workflow, or if the
//! audit treats cases as ended and the case did not finish its workflow.

use super::breaches::{BreachStatus, EventBreach, ThreadFindings};
use super::replay::Replay;
use crate::base::budget::{Meter, Undecided};
use crate::base::fault::Fault;
use crate::policy::Purpose;
use crate::product::judge::{Act, Broken};
use crate::workflow::CaseEnd;
use crate::workflow::Watch;

/// The events of a case, or a prefix of them.
#[derive(Clone, Copy)]
pub(super) struct Trace<'t> {
    pub(super) purpose: &'t Purpose,
    /// The index of the first event, once the log is sorted by case and time (see `replay.rs`).
    pub(super) start: u32,
    pub(super) acts: &'t [Act],
}

impl Replay<'_> {
    /// Counts the constraints that a case violates. If no finding of the case names a violated
    /// constraint, that constraint gets an *unlisted breach*: a record that marks the constraint's
    /// control as failed, but adds no finding.
    pub(super) fn count_constraints(
        &self,
        trace: Trace,
        meter: &mut Meter,
        outcome: &mut ThreadFindings,
    ) -> Result<(), Undecided> {
        let controls = &self.snapshot.policy.controls;
        for constraint in self.violated(trace, self.options.case_end(), meter)? {
            *outcome.violations.entry((trace.purpose.id, constraint)).or_default() += 1;
            let control = controls.constraint(trace.purpose.id, constraint);
            let mut own = outcome.found.iter().rev().take_while(|found| found.at >= trace.start);
            if own.any(|found| outcome.notes.broken(found).contains(&control)) {
                continue;
            }
            // An exception can depend on the event's subject and time, so find the event that broke
            // the constraint. If the policy has no exceptions, skip the search and blame the last
            // event.
            let mut index = trace.acts.len() - 1;
            if !controls.exceptions.is_empty() {
                index = self.first_violating_event(trace, constraint, meter)?;
            }
            outcome.unlisted.push(EventBreach {
                at: trace.start + index as u32,
                kind: Fault::Workflow,
                position: trace.acts[index].position,
                other: 0,
                part: 0,
                detail: outcome.notes.add_detail(String::new()),
                broken: outcome.notes.add_broken(Broken::from_slice(&[control])),
                status: BreachStatus::Unlisted,
                withdrawn: false,
            });
        }
        Ok(())
    }

    /// Returns the index of the first event after which `constraint` could no longer be met, by
    /// binary search. If there is no such event, returns the index of the last event.
    fn first_violating_event(
        &self,
        trace: Trace,
        constraint: usize,
        meter: &mut Meter,
    ) -> Result<usize, Undecided> {
        let (mut low, mut high) = (0, trace.acts.len() - 1);
        while low < high {
            let middle = low.midpoint(high);
            let so_far = Trace { acts: &trace.acts[..=middle], ..trace };
            if self.violated(so_far, CaseEnd::Open, meter)?.contains(&constraint) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Ok(low)
    }

    /// Returns the constraints that a trace violates. If `end` is `Closed`, no more events can
    /// follow, so a constraint that is not yet met is violated too.
    fn violated(
        &self,
        Trace { purpose, start, acts }: Trace,
        end: CaseEnd,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        let workflow = &purpose.flow.workflow;
        let watched = &workflow.watched;
        let (mut letters, mut watch) = (Vec::with_capacity(acts.len()), None);
        for (at, act) in (start..).zip(acts) {
            let Some((_, task)) = act.known.filter(|&(of, _)| of == purpose.id) else { continue };
            let values = self.values(at, workflow);
            letters.push(workflow.alphabet.letter(task, &values));
            if !watched.is_empty() {
                let watch = watch.get_or_insert_with(|| Watch::new(watched, act.time));
                watch.step(watched, task, act.time, &values);
            }
        }
        let mut violated = workflow.violated(letters.into_iter(), end, meter)?;
        violated.extend(watch.iter().flat_map(|watch| watch.violated(watched, end)));
        Ok(violated)
    }
}
