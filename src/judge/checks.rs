//! One small check for each kind of control. None of them changes the case.
//!
//! A new kind of duty needs:
//! - a `Relation` for its file in `facts/relation.rs`, whose rows `policy/structure.rs` attaches to
//!   a `Flow`;
//! - a `Rule` in `policy/flow.rs`, which `policy/duties.rs` makes of a row;
//! - a question to `Runs`, in `engine/runs.rs`;
//! - a [`Fault`], a check in [`Attempt::check_duties`], and its wording in `detail.rs`;
//! - a constraint in `engine/problem.rs` and a test in `Outlook::pick`, or the look-ahead would
//!   count on completions that break it;
//! - a case in `Outlook::can_go_wrong` for the verdict, and its wording in `explain/cause.rs`.

use super::act::Act;
use super::case::Case;
use crate::engine::Runs;
use crate::fault::{Fault, Faults};
use crate::names::Name;
use crate::policy::{Policy, Purpose};
use crate::workflow::{TaskId, TaskSet};

/// An act that is a task of its case's purpose.
pub(super) struct Attempt<'a> {
    pub(super) policy: &'a Policy,
    pub(super) purpose: &'a Purpose,
    pub(super) task: TaskId,
    pub(super) act: &'a Act,
}

impl Attempt<'_> {
    /// A case keeps its owner, unless its purpose has many.
    #[inline]
    pub(super) fn check_same_owner(&self, case: &Case, faults: &mut Faults) {
        faults.add_if(Fault::OwnerChanged, !self.purpose.many && self.act.owner != case.owner);
    }

    /// An owner's task is done by the owner, and needs no permission or consent.
    #[inline]
    pub(super) fn check_done_by_owner(&self, faults: &mut Faults) {
        let is_owner = self.act.subject == self.act.owner && self.act.subject != Name::BLANK;
        faults.add_if(Fault::NotOwner, !is_owner);
    }

    /// The subject is known, and is permitted all that the task needs.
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

    /// The task is among those that the act's owner consents to.
    #[inline]
    pub(super) fn check_consent(&self, consented: &TaskSet, faults: &mut Faults) {
        faults.add_if(Fault::NoConsent, !consented.contains(self.task));
    }

    /// The act keeps every duty toward the case's earlier runs. Returns whether it breaks any.
    #[inline]
    pub(super) fn check_duties(&self, runs: &Runs, faults: &mut Faults) -> bool {
        let (flow, subject) = (&*self.purpose.flow, self.act.subject);
        let breaks_separation = runs.against_sod(flow, self.task, subject).is_some();
        let breaks_binding = runs.against_bod(flow, self.task, subject).is_some();
        faults.add_if(Fault::Sod, breaks_separation);
        faults.add_if(Fault::Bod, breaks_binding);
        let breaks_limit = runs.is_one_too_many(flow, self.task, subject);
        faults.add_if(Fault::TooMany, breaks_limit);
        breaks_separation || breaks_binding || breaks_limit
    }
}

/// After the act, the case is still within its workflow.
#[inline]
pub(super) fn check_order(case: &Case, faults: &mut Faults) {
    faults.add_if(Fault::Workflow, case.broken_watch().is_some());
    match &case.state {
        Some(state) => faults.add_if(Fault::Workflow, state.is_dead()),
        None => faults.add_if(Fault::Undecided, true),
    }
}

/// The fault of an act that is no task of its case's purpose.
pub(super) fn why_foreign(policy: &Policy, case: &Case, act: &Act) -> Fault {
    if act.purpose != case.purpose {
        Fault::PurposeChanged
    } else if policy.purpose(act.purpose).is_none() {
        Fault::UnknownPurpose
    } else {
        Fault::UnknownTask
    }
}
