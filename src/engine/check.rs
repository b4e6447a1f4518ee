//! Whether each purpose is achievable for each owner.
//!
//! An owner bears on the answer only through the tasks that they consent to and the exceptions that
//! relationships to them make, unless they are also a subject whom a duty could catch. So owners
//! fall into classes, and each is searched once.

use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;
use serde::Serialize;

use super::outlook::{Completion, Outlook};
use super::tuples::Filter;
use crate::budget::{Meter, Undecided};
use crate::datalog::Exception;
use crate::error::{Error, Result, listing};
use crate::names::Name;
use crate::policy::{Purpose, Snapshot};
use crate::request::check_owner;
use crate::workflow::{TaskId, TaskSet};

/// One request of a completion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step<'a> {
    /// What is done.
    pub task: &'a str,
    /// Who does it.
    pub subject: &'a str,
    /// On whose data.
    pub owner: &'a str,
}

/// Whether a purpose is achievable for an owner.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The owner, or `*` if the purpose has many.
    pub owner: &'a str,
    /// Whether the empty case has a completion; `None` if the search ran out of its budget.
    pub achievable: Option<bool>,
    steps: Option<Arc<[SharedStep<'a>]>>,
}

/// A task, subject and owner, as all owners of a class have them: `None` stands for the owner.
type SharedStep<'a> = (&'a str, Option<&'a str>, Option<&'a str>);

impl<'a> Check<'a> {
    /// A completion: who does what, in order. It is empty unless the purpose is achievable.
    pub fn witness(&self) -> impl Iterator<Item = Step<'a>> {
        let steps = self.steps.iter().flat_map(|steps| steps.iter());
        steps.map(|&(task, subject, owner)| Step {
            task,
            subject: subject.unwrap_or(self.owner),
            owner: owner.unwrap_or(self.owner),
        })
    }
}

impl Outlook<'_> {
    /// A completion of the empty case that has no step to spare.
    pub(crate) fn witness(&self, meter: &mut Meter) -> Result<Option<Completion>, Undecided> {
        let Some(completion) = self.completion(meter)? else { return Ok(None) };
        let mut order = completion.iter().map(|&(task, _)| task).collect();
        // The answer stands even if the budget runs out before the witness is at its shortest.
        let _ = self.purpose.flow.workflow.trim(&mut order, meter);
        // The runs of a task all have one subject, or all differ. So any of them may be kept.
        let mut subjects = completion.into_iter().rev().into_group_map();
        let step = |task| Some((task, subjects.get_mut(&task)?.pop()?));
        Ok(order.into_iter().map(step).collect())
    }
}

/// All that tells one owner from another.
#[derive(PartialEq, Eq, Hash)]
struct Class {
    consented: TaskSet,
    exceptions: Vec<(TaskId, Exception)>,
    /// Someone who is like nobody else.
    special: Option<Name>,
}

/// Gives the same answer to owners who are alike.
pub(crate) struct ByClass<'a, T> {
    snapshot: Snapshot<'a>,
    purpose: &'a Purpose,
    /// The tasks that `*` rows alone consent to.
    plain_tasks: TaskSet,
    /// The answer for an owner who has only those.
    plain_answer: Option<T>,
    answers: HashMap<Class, T>,
}

impl<'a, T: Clone> ByClass<'a, T> {
    /// More classes than this are forgotten and worked out again.
    const MOST: usize = 100_000;

    pub(crate) fn new(snapshot: Snapshot<'a>, purpose: &'a Purpose) -> Self {
        let plain_tasks =
            Outlook::consented(snapshot.policy, purpose, Name::STRANGER, snapshot.time).tasks;
        Self { snapshot, purpose, plain_tasks, plain_answer: None, answers: HashMap::default() }
    }

    /// The outlook that `answer` sees has one owner of the class, or [`Name::STRANGER`].
    #[inline]
    pub(crate) fn get(&mut self, owner: Name, answer: impl FnOnce(&Outlook<'a>) -> T) -> T {
        let (Snapshot { policy, time }, purpose) = (self.snapshot, self.purpose);
        let flow = &purpose.flow;
        let exceptions = self.exceptions(owner);
        let is_related = !exceptions.is_empty();
        let is_special = owner == Name::BLANK
            || ((is_related || flow.owner_tasks.meets(&flow.duty_tasks))
                && policy.guards.roster.number(owner).is_some());
        let stand_in = if is_special || is_related { owner } else { Name::STRANGER };
        let outlook = |consented: &TaskSet| Outlook {
            policy,
            purpose,
            owner: stand_in,
            time,
            consented: consented.clone(),
        };
        if !is_special && !is_related && !policy.guards.consents.has_own(owner, purpose.id) {
            return self
                .plain_answer
                .get_or_insert_with(|| answer(&outlook(&self.plain_tasks)))
                .clone();
        }
        if self.answers.len() == Self::MOST {
            self.answers.clear();
        }
        let consented = Outlook::consented(policy, purpose, owner, time).tasks;
        self.answers
            .entry(Class { consented, exceptions, special: is_special.then_some(owner) })
            .or_insert_with_key(|class| answer(&outlook(&class.consented)))
            .clone()
    }

    #[inline]
    fn exceptions(&self, owner: Name) -> Vec<(TaskId, Exception)> {
        let Snapshot { policy, time } = self.snapshot;
        let mut all = Vec::new();
        if policy.guards.ties.matter() {
            for task in self.purpose.flow.workflow.tasks.ids() {
                let found = policy.guards.exceptions(policy.job(self.purpose, task), owner, time);
                all.extend(found.map(|exception| (task, exception)));
            }
        }
        all
    }
}

impl<'a> Snapshot<'a> {
    /// Whether each purpose is achievable for each owner, in order of their names. Only the
    /// filter's purpose and owner count.
    ///
    /// ```
    /// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
    /// let everything = wherefore::Filter::default();
    /// let stuck: Vec<_> = policy.now().check(&everything)?.filter(|c| c.achievable != Some(true)).collect();
    /// assert_eq!(stuck[0].owner, "lee");
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn check(self, filter: &'a Filter) -> Result<impl Iterator<Item = Check<'a>>> {
        self.by_owner(filter, move |outlook| self.check_class(outlook))
            .map(|rows| rows.map(|(purpose, owner, check)| Check { purpose, owner, ..check }))
    }

    fn check_class(self, outlook: &Outlook<'a>) -> Check<'a> {
        // An owner who is no subject stands for their whole class.
        let is_stand_in =
            |name| name == outlook.owner && self.policy.guards.roster.number(name).is_none();
        let text = |name: Name| (!is_stand_in(name)).then(|| self.policy.text(name));
        let steps = |completion: Completion| {
            let step = |(task, subject)| {
                (
                    outlook.purpose.flow.name(task),
                    text(subject),
                    text(outlook.owner_for(task, subject)),
                )
            };
            completion.into_iter().map(step).collect()
        };
        let (achievable, steps) = match outlook.witness(&mut self.policy.budget.start()) {
            Ok(completion) => (Some(completion.is_some()), completion.map(steps)),
            Err(Undecided) => (None, None),
        };
        Check { purpose: "", owner: "", achievable, steps }
    }

    /// The purposes and owners that a filter selects, each with `answer` for the owner's class.
    pub(crate) fn by_owner<T: Clone + 'a>(
        self,
        filter: &'a Filter,
        answer: impl Fn(&Outlook<'a>) -> T + Copy + 'a,
    ) -> Result<impl Iterator<Item = (&'a str, &'a str, T)>> {
        let policy = self.policy;
        let purposes = policy.some_purposes(filter.purpose.as_deref())?;
        let chosen = filter.owner.as_deref();
        if purposes.iter().any(|purpose| !purpose.many) {
            chosen.into_iter().try_for_each(check_owner)?;
        }
        Ok(purposes.iter().flat_map(move |purpose| {
            let one = if purpose.many {
                Some((Name::STRANGER, "*"))
            } else {
                chosen.map(|text| (policy.name(text).unwrap_or(Name::STRANGER), text))
            };
            let all = if one.is_some() { &[] } else { policy.owners() };
            let mut classes = ByClass::new(self, purpose);
            let owners =
                one.into_iter().chain(all.iter().map(move |&owner| (owner, policy.text(owner))));
            owners.map(move |(owner, text)| {
                let person = policy.facts.aliases.person(owner, self.time);
                (policy.text(purpose.name), text, classes.get(person, answer))
            })
        }))
    }

    /// The outlook of a new case. The owner may be left out where only one could apply.
    pub(crate) fn outlook(self, purpose: &str, owner: Option<&str>) -> Result<Outlook<'a>> {
        let purpose = self.policy.named_purpose(purpose)?;
        let owner = match (owner.map(str::trim), self.policy.owners()) {
            _ if purpose.many => Name::STRANGER,
            (Some(owner), _) => {
                check_owner(owner).map(|()| self.policy.name(owner).unwrap_or(Name::STRANGER))?
            }
            (None, &[only]) => only,
            (None, owners) => {
                let names = listing(owners.iter().map(|&owner| self.policy.text(owner)), 5);
                return Err(Error::invalid("the answer depends on the owner")
                    .help(format!("say which of {names} it is for"))
                    .with(|error| error.setting("owner", "NAME")));
            }
        };
        let owner = self.policy.facts.aliases.person(owner, self.time);
        Ok(Outlook::new(self.policy, purpose, owner, self.time))
    }
}
