//! A request as the judge sees it.

use crate::datalog::PurposeId;
use crate::names::Name;
use crate::policy::Policy;
use crate::request::Named;
use crate::time::Time;
use crate::workflow::TaskId;

/// A request in the policy's names. Names that it lacks count down from the largest number.
/// An account has been read as its subject.
#[derive(Clone, Copy)]
pub(crate) struct Act {
    pub(crate) subject: Name,
    pub(crate) task: Name,
    pub(crate) owner: Name,
    pub(crate) purpose: Name,
    pub(crate) time: Time,
    pub(crate) position: u32,
    /// The purpose and its task, if the policy has both.
    pub(crate) known: Option<(PurposeId, TaskId)>,
}

impl Act {
    #[inline]
    pub(crate) fn new(
        policy: &Policy,
        Named { subject, task, owner, purpose }: Named<Name>,
        time: Time,
        position: u32,
    ) -> Self {
        let aliases = &policy.facts.aliases;
        let (subject, owner) = (aliases.person(subject, time), aliases.person(owner, time));
        let known = policy
            .purpose(purpose)
            .and_then(|purpose| Some((purpose.id, purpose.flow.task(task)?)));
        Self { subject, task, owner, purpose, time, position, known }
    }
}
