//! Describes why a case has no completion (no way to finish), both as data and in words.
//!
//! A *restriction* is something that limits who may do a task, such as a duty or a missing
//! permission. `what_if.rs` finds a minimal set of restrictions that leaves no completion. This
//! file turns each restriction of that set into a [`Cause`].

use serde::Serialize;

use super::what_if::{Restriction, WhatIf};
use crate::base::bits::{Id, Set};
use crate::base::budget::Meter;
use crate::base::error::{Result, listing};
use crate::base::reason::Reason;
use crate::facts::Fact;
use crate::policy::DutyKind;
use crate::product::judge::NameText;
use crate::workflow::TaskId;

/// The most people or tasks that one description lists.
const LISTED: usize = 8;

/// One of the restrictions that together leave no completion.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// A duty, given as its `sod`, `bod` or `at_most` fact.
    Duty(Fact),
    /// Someone who could otherwise help to finish the case lacks this permission.
    Permission {
        /// The action.
        action: String,
        /// The object.
        object: String,
    },
    /// Consent to use this object for the purpose is missing.
    Consent {
        /// The object.
        object: String,
    },
    /// The policy has too few subjects, who are the people that do tasks.
    Subjects,
    /// The `acts_for` relation reserves the purpose for certain roles, and someone who could
    /// otherwise help to finish the case has none of those roles.
    ActsFor {
        /// The purpose.
        purpose: String,
    },
}

impl WhatIf<'_> {
    /// Lists the names of up to [`LISTED`] people. `users` holds their numbers in `self.pool`, and
    /// `spell` gives the text of a name.
    pub(super) fn people(&self, users: &Set, spell: &NameText) -> String {
        listing(users.iter().map(|user| spell(self.pool.name(user))), LISTED)
    }

    /// Returns a restriction as a [`Cause`] and in words.
    pub(super) fn describe(
        &self,
        restriction: Restriction,
        spell: &NameText,
        meter: &Meter,
    ) -> Result<(Cause, Reason)> {
        let (policy, purpose) = (self.outlook.policy, self.outlook.purpose);
        let (flow, snapshot) = (&*purpose.flow, policy.at(self.outlook.time));
        let tasks_with = |has: &dyn Fn(TaskId) -> bool| {
            listing(flow.workflow.tasks.ids().filter(|&t| has(t)).map(|t| flow.name(t)), LISTED)
        };
        Ok(match restriction {
            Restriction::Duty(duty) => {
                let duty = &flow.duties[duty];
                let [a, b] = duty.names.map(|name| policy.text(name));
                let text = match duty.rule {
                    DutyKind::Separate if a == b => format!("the separation of {a} from itself"),
                    DutyKind::Separate => format!("the separation of duty between {a} and {b}"),
                    DutyKind::Bind => format!("the binding of duty between {a} and {b}"),
                    DutyKind::AtMost(most) => format!("the limit of {most} on those who do {a}"),
                };
                let (relation, row) = (duty.relation(), duty.row());
                let reason = Reason::new(text).because([snapshot.cite((relation, row), meter)?]);
                (Cause::Duty(policy.facts.fact(relation, row)), reason)
            }
            Restriction::Subject(_) if self.subjects.is_empty() => {
                (Cause::Subjects, Reason::new("the policy has no subjects"))
            }
            Restriction::Subject(_) => (
                Cause::Subjects,
                Reason::new(format!(
                    "there are no subjects but {}",
                    self.people(&self.subjects, spell)
                )),
            ),
            Restriction::Permission(need, _) => {
                let needed = policy.guards.vocabulary.needs[need];
                let what = policy.describe_need(needed);
                let (holders, tasks) =
                    (&self.holders[&need], tasks_with(&|task| self.needs(task).contains(need)));
                let text = match (holders.len(), self.people(holders, spell)) {
                    (0, _) => {
                        format!("there is no candidate for {tasks}: nobody may {what}")
                    }
                    (1, one) => {
                        format!("{one} is the only candidate for {tasks}: nobody else may {what}")
                    }
                    (_, some) => format!("only {some} may {what}, for {tasks}"),
                };
                let [action, object] =
                    [needed.action, needed.object].map(|name| policy.text(name).to_owned());
                let cause = match needed.claimed() {
                    Some(_) => Cause::ActsFor { purpose: object },
                    None => Cause::Permission { action, object },
                };
                (cause, Reason::new(text))
            }
            Restriction::Consent(slot, _) => {
                let object = self.demands().objects[slot];
                let tasks =
                    tasks_with(&|task| self.demands().objects_by_task[task.index()].contains(slot));
                let reason = match (purpose.has_many_owners, self.outlook.owner) {
                    (true, _) => Reason::new(format!(
                        "no owner releases {} along with all else needed for {tasks}",
                        policy.text(object)
                    )),
                    (_, owner) => {
                        let mut reason = snapshot.why_consent(
                            object,
                            (owner, spell(owner)),
                            purpose.name,
                            meter,
                        )?;
                        reason.text = format!("{}, needed for {tasks}", reason.text);
                        reason
                    }
                };
                (Cause::Consent { object: policy.text(object).to_owned() }, reason)
            }
        })
    }
}
