//! Says which controls a fault breaks.

use smallvec::SmallVec;

use super::act::Act;
use super::case::Case;
use super::judgement::{Judge, Judged};
use crate::engine::Runs;
use crate::fault::Fault;
use crate::names::Name;
use crate::policy::{ControlId, Duty, Purpose, Rule};
use crate::workflow::TaskId;

/// Controls, in the order of their ids' text.
pub(crate) type Broken = SmallVec<[ControlId; 2]>;

impl Judge<'_> {
    /// Every control that a fault breaks, each judged by itself. `case` is as `act` left it.
    pub(crate) fn broken(
        &mut self,
        fault: Fault,
        case: &Case,
        (act, judged): (&Act, &Judged),
    ) -> Broken {
        let controls = &self.policy.controls;
        let mut broken = Broken::new();
        match (fault, self.policy.purpose(case.purpose), &judged.step) {
            (Fault::NoPermission, Some(purpose), &Some((task, _))) => {
                broken.extend(controls.permission(purpose.id, task));
            }
            (Fault::NoConsent, Some(purpose), &Some((task, _))) => {
                broken.extend(controls.consent(purpose.id, task));
            }
            (Fault::Sod | Fault::Bod | Fault::TooMany, Some(purpose), &Some((task, _))) => {
                for (index, duty) in purpose.flow.duties.iter().enumerate() {
                    if breaks(fault, duty, &case.runs, task, act.subject) {
                        broken.extend_from_slice(controls.of_duty(purpose.id, index));
                    }
                }
            }
            (Fault::Workflow | Fault::Incomplete, Some(purpose), _) => {
                let constraints = self.constraints(fault, purpose, case, judged).into_iter();
                broken.extend(constraints.map(|index| controls.constraint(purpose.id, index)));
            }
            _ => {}
        }
        if broken.is_empty() {
            broken.extend(controls.kind(fault));
        }
        broken.sort_by_key(|&control| &controls[control].id);
        broken.dedup();
        broken
    }

    /// The constraints behind a fault of order. There are none in a diagram, where they fail only
    /// together, or if the search for them gives out.
    fn constraints(
        &mut self,
        fault: Fault,
        purpose: &Purpose,
        case: &Case,
        judged: &Judged,
    ) -> Vec<usize> {
        let (workflow, closed) = (&purpose.flow.workflow, fault == Fault::Incomplete);
        let mut constraints = case.unmet(workflow, closed);
        match (&case.state, &judged.step, judged.letter) {
            (Some(state), ..) if closed => constraints.extend(workflow.unmet(state)),
            (Some(state), Some((_, Some(before))), Some(letter)) if state.is_dead() => {
                let lost = workflow.lost_by(before, letter, &mut self.meter);
                constraints.extend(lost.unwrap_or_default());
            }
            _ => {}
        }
        constraints
    }
}

/// Whether a run that has `fault`, and is among `runs` by now, breaks this duty.
fn breaks(fault: Fault, duty: &Duty, runs: &Runs, task: TaskId, subject: Name) -> bool {
    let ways = duty.ways().into_iter().filter(|(side, _)| side.contains(task));
    let mut partners = ways.flat_map(|(_, other)| other.iter());
    let has_done = |other| runs.of_task(other, subject, true).is_some();
    match (fault, duty.rule) {
        (Fault::Sod, Rule::Separate) => partners
            .any(|other| if other == task { runs.repeats(task, subject) } else { has_done(other) }),
        (Fault::Bod, Rule::Bind) => {
            partners.any(|other| runs.of_task(other, subject, false).is_some())
        }
        (Fault::TooMany, Rule::AtMost(most)) => {
            let group = &duty.sides[0];
            group.contains(task)
                && !partners.any(|other| other != task && has_done(other))
                && runs.subjects(group).nth(most).is_some()
        }
        _ => false,
    }
}
