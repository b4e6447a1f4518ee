//! The individual checks on a request. Each check adds its faults to a set, and none changes the
//! case.
//!
//! To add a new kind of duty, add each of these:
//! - a `Relation` for its file in `facts/relation.rs`, whose rows `policy/structure.rs` attaches to
//!   a `Flow`;
//! - a `DutyKind` in `policy/flow.rs`, which `policy/duties.rs` builds from a row;
//! - a method of `Runs`, in `product/runs.rs`, that finds a conflict;
//! - a [`Fault`], a check in [`Attempt::check_duties`], and its wording in `detail.rs`;
//! - a constraint in `product/problem.rs` and a check in `Outlook::pick`, so that the search for a
//!   way to finish a case keeps the duty;
//! - a match arm in `Outlook::can_go_wrong`, which says whether later requests could break a duty;
//! - the duty's wording in `analysis/explain/cause.rs`.

use super::act::Act;
use super::case::Case;
use crate::base::fault::{Fault, Faults};
use crate::base::names::Name;
use crate::policy::{Policy, Purpose};
use crate::product::Runs;
use crate::workflow::{TaskId, TaskSet};

/// A request whose task belongs to its case's purpose.
pub(super) struct Attempt<'a> {
    pub(super) policy: &'a Policy,
    pub(super) purpose: &'a Purpose,
    pub(super) task: TaskId,
    pub(super) act: &'a Act,
}

impl Attempt<'_> {
    /// Checks that the request is for the case's owner, unless the purpose lets each request have a
    /// different owner.
    #[inline]
    pub(super) fn check_same_owner(&self, case: &Case, faults: &mut Faults) {
        faults.add_if(
            Fault::OwnerChanged,
            !self.purpose.has_many_owners && self.act.owner != case.owner,
        );
    }

    /// For a task that only the owner may do, checks that the subject is the owner. Such a task
    /// needs no permission or consent.
    #[inline]
    pub(super) fn check_done_by_owner(&self, faults: &mut Faults) {
        let is_owner = self.act.subject == self.act.owner && self.act.subject != Name::BLANK;
        faults.add_if(Fault::NotOwner, !is_owner);
    }

    /// Checks that the subject is known, and has every permission that the task needs. A blank
    /// subject passes if the policy lets this task be done with no subject.
    #[inline]
    pub(super) fn check_permission(&self, faults: &mut Faults) {
        let Self { policy, purpose, task, act } = *self;
        if let Some(subject) = policy.guards.roster.subject(act.subject) {
            let can = policy.guards.can(subject, policy.job(purpose, task), act.owner, act.time);
            faults.add_if(Fault::NoPermission, !can);
        } else {
            let needs_nobody = act.subject == Name::BLANK && policy.is_open_to_blank(purpose, task);
            faults.add_if(Fault::UnknownSubject, !needs_nobody);
        }
    }

    /// Checks that the task is among the `consented` tasks of the request's owner.
    #[inline]
    pub(super) fn check_consent(&self, consented: &TaskSet, faults: &mut Faults) {
        faults.add_if(Fault::NoConsent, !consented.contains(self.task));
    }

    /// Checks the request against `runs`, the record of who has done what in the case. Returns
    /// whether the request breaks any duty.
    #[inline]
    pub(super) fn check_duties(&self, runs: &Runs, faults: &mut Faults) -> bool {
        let (flow, subject) = (&*self.purpose.flow, self.act.subject);
        let breaks_separation = runs.separation_conflict(flow, self.task, subject).is_some();
        let breaks_binding = runs.binding_conflict(flow, self.task, subject).is_some();
        faults.add_if(Fault::Sod, breaks_separation);
        faults.add_if(Fault::Bod, breaks_binding);
        let breaks_limit = runs.exceeds_limit(flow, self.task, subject);
        faults.add_if(Fault::TooMany, breaks_limit);
        breaks_separation || breaks_binding || breaks_limit
    }
}

/// Checks that the case has not violated its workflow. Call this after the request has advanced the
/// case. Adds [`Fault::Undecided`] if the budget ran out before the case's state was known.
#[inline]
pub(super) fn check_order(case: &Case, faults: &mut Faults) {
    // A *watch* follows the constraints that have no automaton, such as those with a time window.
    faults.add_if(Fault::Workflow, case.broken_watch().is_some());
    match &case.state {
        Some(state) => faults.add_if(Fault::Workflow, state.is_dead()),
        None => faults.add_if(Fault::Undecided, true),
    }
}

/// Returns the fault of a request whose task does not belong to its case's purpose.
pub(super) fn why_not_in_purpose(policy: &Policy, case: &Case, act: &Act) -> Fault {
    if act.purpose != case.purpose {
        Fault::PurposeChanged
    } else if policy.purpose(act.purpose).is_none() {
        Fault::UnknownPurpose
    } else {
        Fault::UnknownTask
    }
}
