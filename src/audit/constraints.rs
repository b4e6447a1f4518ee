//! Judges each constraint by itself, in a case that has left its workflow or not finished it.

use super::outcome::{Flagged, Outcome, Standing};
use super::replay::Replay;
use crate::budget::{Meter, Undecided};
use crate::judge::{Act, Broken, Fault};
use crate::policy::Purpose;
use crate::workflow::Watch;

/// The events of a case, or its first few.
#[derive(Clone, Copy)]
pub(super) struct Trace<'t> {
    pub(super) purpose: &'t Purpose,
    pub(super) start: u32,
    pub(super) acts: &'t [Act],
}

impl Replay<'_> {
    /// Counts the constraints that a case violates, and notes those that none of its findings names.
    pub(super) fn count_constraints(
        &self,
        trace: Trace,
        meter: &mut Meter,
        outcome: &mut Outcome,
    ) -> Result<(), Undecided> {
        let controls = &self.snapshot.policy.controls;
        for constraint in self.violated(trace, self.options.closed, meter)? {
            *outcome.violations.entry((trace.purpose.id, constraint)).or_default() += 1;
            let control = controls.constraint(trace.purpose.id, constraint);
            let mut own = outcome.found.iter().rev().take_while(|found| found.at >= trace.start);
            if own.any(|found| outcome.notes.broken(found).contains(&control)) {
                continue;
            }
            // Only an exception asks who broke it, and when.
            let mut index = trace.acts.len() - 1;
            if !controls.exceptions.is_empty() {
                index = self.breaker(trace, constraint, meter)?;
            }
            outcome.unlisted.push(Flagged {
                at: trace.start + index as u32,
                kind: Fault::Workflow,
                position: trace.acts[index].position,
                other: 0,
                part: 0,
                detail: outcome.notes.add_detail(String::new()),
                broken: outcome.notes.add_broken(Broken::from_slice(&[control])),
                standing: Standing::Unlisted,
                withdrawn: false,
            });
        }
        Ok(())
    }

    /// The first act after which a constraint could not be met, or else the last.
    fn breaker(
        &self,
        trace: Trace,
        constraint: usize,
        meter: &mut Meter,
    ) -> Result<usize, Undecided> {
        let (mut low, mut high) = (0, trace.acts.len() - 1);
        while low < high {
            let middle = low.midpoint(high);
            let so_far = Trace { acts: &trace.acts[..=middle], ..trace };
            if self.violated(so_far, false, meter)?.contains(&constraint) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Ok(low)
    }

    fn violated(
        &self,
        Trace { purpose, start, acts }: Trace,
        closed: bool,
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
        let mut violated = workflow.violated(letters.into_iter(), closed, meter)?;
        violated.extend(watch.iter().flat_map(|watch| watch.violated(watched, closed)));
        Ok(violated)
    }
}
