//! Decides whether each purpose is *achievable* for each owner: whether a new case has a
//! completion. A *completion* is a sequence of authorized requests that finishes the workflow and
//! keeps its duties.
//!
//! The answer depends on only three things about an owner: which tasks the owner consents to, which
//! relationships change who may act on the owner's data, and whether the owner is also a subject.
//! Owners who are alike in these respects form an equivalence class, and share one cached answer.

use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;
use serde::Serialize;

use super::lookahead::Completion;
use super::outlook::Outlook;
use crate::base::budget::{Meter, Undecided};
use crate::base::error::{Error, Result, listing};
use crate::base::names::Name;
use crate::base::request::check_owner;
use crate::datalog::derive::OwnerException;
use crate::policy::Filter;
use crate::policy::{Purpose, Snapshot};
use crate::workflow::{TaskId, TaskSet};

/// One request of a completion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The task that is done.
    pub task: &'a str,
    /// The person who does the task.
    pub subject: &'a str,
    /// The person whose data the task uses.
    pub owner: &'a str,
}

/// Whether a purpose is achievable for an owner.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The owner, or `*` if the purpose lets one case involve many owners.
    pub owner: &'a str,
    /// Whether a new case can be completed; `None` if the search ran out of its budget.
    pub achievable: Option<bool>,
    steps: Option<Arc<[SharedStep<'a>]>>,
}

/// A step (task, subject, owner), cached for all owners of a class. A subject or owner of `None`
/// stands for whichever owner is being checked.
type SharedStep<'a> = (&'a str, Option<&'a str>, Option<&'a str>);

impl<'a> Check<'a> {
    /// Lists the steps of one completion, in order. The list is empty unless the purpose is
    /// achievable.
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
    /// Returns a completion of a new case, or `None` if there is none. Unneeded steps are removed
    /// while the budget lasts.
    pub(crate) fn witness(&self, meter: &mut Meter) -> Result<Option<Completion>, Undecided> {
        let Some(completion) = self.completion(meter)? else { return Ok(None) };
        let mut order = completion.iter().map(|&(task, _)| task).collect();
        // Ignore the error: a partly trimmed completion is still valid.
        let _ = self.purpose.flow.workflow.trim(&mut order, meter);
        // `trim` returns only tasks, so give each remaining step the next subject that the
        // completion had for its task. The steps of a repeated task all have the same subject or
        // all have different subjects, so it does not matter which of those steps `trim` removed.
        let mut subjects = completion.into_iter().rev().into_group_map();
        let step = |task| Some((task, subjects.get_mut(&task)?.pop()?));
        Ok(order.into_iter().map(step).collect())
    }
}

/// Everything about an owner that can affect the answer.
#[derive(PartialEq, Eq, Hash)]
struct OwnerClass {
    consented: TaskSet,
    /// The subjects who gain or lose a task because of their relationship to the owner.
    exceptions: Vec<(TaskId, OwnerException)>,
    /// The owner's name, if the answer may depend on exactly who the owner is, as when the owner is
    /// also a subject in a duty. No other owner is then in the same class.
    special: Option<Name>,
}

/// A cache of one purpose's answers, with one entry for each equivalence class of owners.
pub(crate) struct OwnerClassCache<'a, T> {
    snapshot: Snapshot<'a>,
    purpose: &'a Purpose,
    /// The tasks that have consent by default, from the consent rows whose owner is `*`.
    default_tasks: TaskSet,
    /// The answer for an owner who has no consent rows or relationships of their own.
    default_answer: Option<T>,
    answers: HashMap<OwnerClass, T>,
}

impl<'a, T: Clone> OwnerClassCache<'a, T> {
    /// The cache is emptied when it reaches this many classes.
    const MOST_CLASSES: usize = 100_000;

    pub(crate) fn new(snapshot: Snapshot<'a>, purpose: &'a Purpose) -> Self {
        let default_tasks =
            Outlook::consented(snapshot.policy, purpose, Name::STRANGER, snapshot.time).tasks;
        Self { snapshot, purpose, default_tasks, default_answer: None, answers: HashMap::default() }
    }

    /// Returns the cached answer for the owner's class, or calls `answer` to compute it. In the
    /// [`Outlook`] passed to `answer`, the owner is either one member of the class or
    /// [`Name::STRANGER`], which stands for an owner whom the policy does not know.
    #[inline]
    pub(crate) fn get(&mut self, owner: Name, answer: impl FnOnce(&Outlook<'a>) -> T) -> T {
        let (Snapshot { policy, time }, purpose) = (self.snapshot, self.purpose);
        let flow = &purpose.flow;
        let exceptions = self.exceptions(owner);
        let is_related = !exceptions.is_empty();
        let is_subject = || policy.guards.roster.number(owner).is_some();
        let has_owner_duty = || flow.owner_tasks.meets(&flow.duty_tasks);
        let is_special = owner == Name::BLANK || ((is_related || has_owner_duty()) && is_subject());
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
                .default_answer
                .get_or_insert_with(|| answer(&outlook(&self.default_tasks)))
                .clone();
        }
        if self.answers.len() == Self::MOST_CLASSES {
            self.answers.clear();
        }
        let consented = Outlook::consented(policy, purpose, owner, time).tasks;
        self.answers
            .entry(OwnerClass { consented, exceptions, special: is_special.then_some(owner) })
            .or_insert_with_key(|class| answer(&outlook(&class.consented)))
            .clone()
    }

    #[inline]
    fn exceptions(&self, owner: Name) -> Vec<(TaskId, OwnerException)> {
        let Snapshot { policy, time } = self.snapshot;
        let mut all = Vec::new();
        if policy.guards.relationships.affect_any_job() {
            for task in self.purpose.flow.workflow.tasks.ids() {
                let found = policy.guards.exceptions(policy.job(self.purpose, task), owner, time);
                all.extend(found.map(|exception| (task, exception)));
            }
        }
        all
    }
}

impl<'a> Snapshot<'a> {
    /// Says whether each purpose is achievable for each owner, in order of their names. The
    /// filter's subject and task are ignored.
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

    /// Checks one class of owners. The caller fills in the purpose and the owner.
    fn check_class(self, outlook: &Outlook<'a>) -> Check<'a> {
        // The result is shared by the whole class, so the owner's name is replaced by `None`. The
        // name is kept if the owner is also a subject.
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

    /// Lists the purposes and owners that the filter selects, each with the result of `answer`.
    /// Owners of the same class share a cached result.
    pub(crate) fn by_owner<T: Clone + 'a>(
        self,
        filter: &'a Filter,
        answer: impl Fn(&Outlook<'a>) -> T + Copy + 'a,
    ) -> Result<impl Iterator<Item = (&'a str, &'a str, T)>> {
        let policy = self.policy;
        let purposes = policy.some_purposes(filter.purpose.as_deref())?;
        let chosen = filter.owner.as_deref();
        if purposes.iter().any(|purpose| !purpose.has_many_owners) {
            chosen.into_iter().try_for_each(check_owner)?;
        }
        Ok(purposes.iter().flat_map(move |purpose| {
            let one = if purpose.has_many_owners {
                Some((Name::STRANGER, "*"))
            } else {
                chosen.map(|text| (policy.name(text).unwrap_or(Name::STRANGER), text))
            };
            let all = if one.is_some() { &[] } else { policy.owners() };
            let mut classes = OwnerClassCache::new(self, purpose);
            let owners =
                one.into_iter().chain(all.iter().map(move |&owner| (owner, policy.text(owner))));
            owners.map(move |(owner, text)| {
                let person = policy.facts.aliases.person(owner, self.time);
                (policy.text(purpose.name), text, classes.get(person, answer))
            })
        }))
    }

    /// Returns the [`Outlook`] for a new case, which says who may do each task. The owner may be
    /// left out if the policy has only one, or if the purpose lets one case involve many owners.
    pub(crate) fn outlook(self, purpose: &str, owner: Option<&str>) -> Result<Outlook<'a>> {
        let purpose = self.policy.named_purpose(purpose)?;
        let owner = match (owner.map(str::trim), self.policy.owners()) {
            _ if purpose.has_many_owners => Name::STRANGER,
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
