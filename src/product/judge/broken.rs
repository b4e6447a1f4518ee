//! Maps a fault to the controls that it breaks, so that an audit's finding or a monitor's denial
//! can name those controls. A *control* is a requirement of the policy that reports list under its
//! own id, such as one separation of duty.

use smallvec::SmallVec;

use super::act::Act;
use super::case::Case;
use super::judgement::{Judge, Judged};
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::policy::{ControlId, Duty, DutyKind, Purpose};
use crate::product::Runs;
use crate::workflow::{CaseEnd, TaskId};

/// The controls that a fault breaks, sorted by their textual ids.
pub(crate) type Broken = SmallVec<[ControlId; 2]>;

impl Judge<'_> {
    /// Returns the controls that the fault breaks. If no specific control is found, returns the
    /// control that covers all faults of that kind, if there is one. `case` must be the state just
    /// after `act`, the request or event that has the fault.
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
                // The right to act for a reserved purpose (its *claim*) has its own control. Name
                // the task's control only if some other permission is missing.
                let mut lacks_permission = true;
                if let Some(claim) = self.policy.claim(purpose) {
                    let lacking = self.missing_needs(purpose, task, act);
                    broken.extend(controls.claim(purpose.id).filter(|_| lacking.contains(claim)));
                    lacks_permission = lacking.iter().any(|need| need != claim);
                }
                broken.extend(controls.permission(purpose.id, task).filter(|_| lacks_permission));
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

    /// Returns the indexes of the constraints behind a `Workflow` or `Incomplete` fault. The list
    /// is empty if the workflow is a diagram, or if the constraints fail only in combination. The
    /// list may be partial if the budget runs out.
    fn constraints(
        &mut self,
        fault: Fault,
        purpose: &Purpose,
        case: &Case,
        judged: &Judged,
    ) -> Vec<usize> {
        let workflow = &purpose.flow.workflow;
        let end = if fault == Fault::Incomplete { CaseEnd::Closed } else { CaseEnd::Open };
        let mut constraints = case.unmet(workflow, end);
        match (&case.state, &judged.step, judged.letter) {
            (Some(state), ..) if end == CaseEnd::Closed => {
                constraints.extend(workflow.unmet(state))
            }
            (Some(state), Some((_, Some(before))), Some(letter)) if state.is_dead() => {
                let lost = workflow.violated_by(before, letter, &mut self.meter);
                constraints.extend(lost.unwrap_or_default());
            }
            _ => {}
        }
        constraints
    }
}

/// Whether `subject` broke `duty` by doing `task`. Always `false` if `fault` belongs to another
/// kind of duty. `runs`, the record of who did what, must already include this run of `task`.
fn breaks(fault: Fault, duty: &Duty, runs: &Runs, task: TaskId, subject: Name) -> bool {
    // A duty relates two sets of tasks, its sides. `partners` are the tasks on the side opposite
    // `task`.
    let ways = duty.both_orders().into_iter().filter(|(side, _)| side.contains(task));
    let mut partners = ways.flat_map(|(_, other)| other.iter());
    let has_done = |other| runs.by_subject(other, subject).is_some();
    match (fault, duty.rule) {
        (Fault::Sod, DutyKind::Separate) => partners
            .any(|other| if other == task { runs.repeats(task, subject) } else { has_done(other) }),
        (Fault::Bod, DutyKind::Bind) => {
            partners.any(|other| runs.by_other_than(other, subject).is_some())
        }
        (Fault::TooMany, DutyKind::AtMost(most)) => {
            // The limit is broken by a subject who is new to the group's tasks, if the group now
            // has more than `most` subjects.
            let group = &duty.sides[0];
            group.contains(task)
                && !partners.any(|other| other != task && has_done(other))
                && runs.subjects(group).nth(most).is_some()
        }
        _ => false,
    }
}
