//! A minimal set of duties and scarce facts that leaves a case with no completion.

use serde::Serialize;

use super::world::{Lift, World};
use crate::bits::{Id, Set};
use crate::budget::Meter;
use crate::datalog::Need;
use crate::error::{Result, listing};
use crate::facts::Fact;
use crate::judge::Spell;
use crate::policy::Rule;
use crate::reason::Reason;
use crate::workflow::TaskId;

/// How many people or tasks a cause names.
const LISTED: usize = 8;

/// One part of why there is no completion.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// This `sod`, `bod` or `at_most` fact.
    Duty(Fact),
    /// Not everyone has this permission.
    Permission {
        /// The action.
        action: String,
        /// The object.
        object: String,
    },
    /// This object is not released for the purpose.
    Consent {
        /// The object.
        object: String,
    },
    /// Subjects has too few people.
    Subjects,
}

impl World<'_> {
    pub(super) fn people(&self, users: &Set, spell: &Spell) -> String {
        listing(users.iter().map(|user| spell(self.pool.name(user))), LISTED)
    }

    /// A restriction as data and in words.
    pub(super) fn describe(
        &self,
        lift: Lift,
        spell: &Spell,
        meter: &Meter,
    ) -> Result<(Cause, Reason)> {
        let (policy, purpose) = (self.outlook.policy, self.outlook.purpose);
        let (flow, snapshot) = (&*purpose.flow, policy.at(self.outlook.time));
        let tasks_with = |has: &dyn Fn(TaskId) -> bool| {
            listing(flow.workflow.tasks.ids().filter(|&t| has(t)).map(|t| flow.name(t)), LISTED)
        };
        Ok(match lift {
            Lift::Duty(duty) => {
                let duty = &flow.duties[duty];
                let [a, b] = duty.names.map(|name| policy.text(name));
                let text = match duty.rule {
                    Rule::Separate if a == b => format!("the separation of {a} from itself"),
                    Rule::Separate => format!("the separation of duty between {a} and {b}"),
                    Rule::Bind => format!("the binding of duty between {a} and {b}"),
                    Rule::AtMost(most) => format!("the limit of {most} on those who do {a}"),
                };
                let (relation, row) = (duty.relation(), duty.row());
                let reason = Reason::new(text).because([snapshot.cite((relation, row), meter)?]);
                (Cause::Duty(policy.facts.fact(relation, row)), reason)
            }
            Lift::Subject(_) if self.subjects.is_empty() => {
                (Cause::Subjects, Reason::new("the policy has no subjects"))
            }
            Lift::Subject(_) => (
                Cause::Subjects,
                Reason::new(format!(
                    "there are no subjects but {}",
                    self.people(&self.subjects, spell)
                )),
            ),
            Lift::Permission(need, _) => {
                let Need { action, object } = policy.guards.vocabulary.needs[need];
                let (action, object) =
                    (policy.text(action).to_owned(), policy.text(object).to_owned());
                let (holders, tasks) =
                    (&self.holders[&need], tasks_with(&|task| self.needs(task).contains(need)));
                let text = match (holders.len(), self.people(holders, spell)) {
                    (0, _) => {
                        format!("there is no candidate for {tasks}: nobody may {action} {object}")
                    }
                    (1, one) => format!(
                        "{one} is the only candidate for {tasks}: nobody else may {action} {object}"
                    ),
                    (_, some) => format!("only {some} may {action} {object}, for {tasks}"),
                };
                (Cause::Permission { action, object }, Reason::new(text))
            }
            Lift::Consent(slot, _) => {
                let object = self.demands().objects[slot];
                let tasks =
                    tasks_with(&|task| self.demands().objects_by_task[task.index()].contains(slot));
                let reason = match (purpose.many, self.outlook.owner) {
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
