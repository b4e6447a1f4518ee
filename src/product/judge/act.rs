//! Defines [`Act`]: a request or a logged event, converted to the policy's ids so that it can be
//! checked for faults.

use crate::base::names::Name;
use crate::base::request::Named;
use crate::base::time::Time;
use crate::datalog::derive::PurposeId;
use crate::policy::Policy;
use crate::workflow::TaskId;

/// A request with its names interned, and with each account (see the relation `alias`) replaced by
/// the person who holds it. Names that the policy lacks get temporary ids, which count down from
/// `u32::MAX`.
#[derive(Clone, Copy)]
pub(crate) struct Act {
    pub(crate) subject: Name,
    pub(crate) task: Name,
    pub(crate) owner: Name,
    pub(crate) purpose: Name,
    pub(crate) time: Time,
    /// The event's position in its log, for citing its line.
    pub(crate) position: u32,
    /// The ids of the purpose and the task. `None` if the policy lacks the purpose, or the purpose
    /// lacks the task.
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
