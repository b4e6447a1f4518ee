//! The policy itself, and what can be read straight off it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::builder::Recipe;
use super::controls::{Control, Controls};
use super::flow::Flow;
use super::reclaim::Turnover;
use super::revision::Digest;
use crate::bits::Id;
use crate::budget::Budget;
use crate::datalog::{Access, Guards, JobId, PurposeId, SubjectId, Vocabulary};
use crate::error::{Diagnostic, Error, Result};
use crate::facts::{Facts, Relation, Row};
use crate::input::Input;
use crate::names::{Name, trim};
use crate::request::Named;
use crate::rules::Program;
use crate::time::Time;
use crate::workflow::TaskId;

#[derive(Clone)]
pub(crate) struct Purpose {
    pub(crate) id: PurposeId,
    pub(crate) name: Name,
    /// Each request of a case may be for another owner.
    pub(crate) many: bool,
    pub(crate) flow: Arc<Flow>,
}

/// Permissions, consents, workflows and duties, checked and ready to be asked.
///
/// ```
/// use wherefore::{Fact, Notation, Policy};
///
/// let policy = Policy::builder()
///     .workflow("billing", Notation::Ltlf, "invoice & last")
///     .fact(Fact::new("uses", ["invoice", "read", "address"]))
///     .fact(Fact::new("rcp", ["ann", "read", "address"]))
///     .fact(Fact::new("dcp", ["address", "ola", "billing"]))
///     .build()?;
/// assert!(policy.authorized("ann", "invoice", "ola", "billing"));
/// assert!(!policy.authorized("ann", "invoice", "pim", "billing"));
/// # Ok::<(), wherefore::Error>(())
/// ```
#[derive(Clone)]
pub struct Policy {
    pub(crate) facts: Facts,
    pub(crate) rules: Program,
    /// In order of name.
    pub(crate) purposes: Vec<Purpose>,
    pub(super) purpose_ids: HashMap<Name, PurposeId>,
    pub(crate) guards: Guards,
    pub(crate) controls: Arc<Controls>,
    /// The blank subject may do tasks that use nothing and are in no duty.
    pub(crate) open_world: bool,
    /// It was built for an access review, so it may lack workflows and consents.
    pub(crate) for_review: bool,
    pub(crate) budget: Budget,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) files: Vec<PathBuf>,
    pub(crate) digest: Digest,
    pub(super) turnover: Turnover,
    /// How to read it again, if it came from a folder.
    pub(super) recipe: Option<Arc<Recipe>>,
}

/// A policy as it stands at one time.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) time: Time,
}

impl Policy {
    /// What looked like a mistake while loading. Show these: a misspelt name can switch a control off.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// A hash of its facts, workflows and rules, as sixteen hexadecimal digits.
    ///
    /// It does not depend on where the folder is, on the order of rows, or on whether a row came
    /// from a file or a live change. It tells versions apart, and is no defence against forgery.
    pub fn revision(&self) -> &str {
        &self.digest.revision
    }

    /// The files that it was read from.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// What became of every row of its files of facts.
    pub fn inputs(&self) -> &[Input] {
        &self.facts.inputs
    }

    /// The purposes that have a workflow, in order of name.
    pub fn purposes(&self) -> impl Iterator<Item = &str> {
        self.purposes.iter().map(|purpose| self.text(purpose.name))
    }

    /// Everything that is checked.
    pub fn controls(&self) -> &[Control] {
        self.controls.all()
    }

    /// The policy as it stands at `time`.
    pub fn at(&self, time: Time) -> Snapshot<'_> {
        Snapshot { policy: self, time }
    }

    /// The policy as it stands now.
    pub fn now(&self) -> Snapshot<'_> {
        self.at(Time::now())
    }

    /// Whether the subject may do the task on the owner's data for the purpose, now.
    pub fn authorized(&self, subject: &str, task: &str, owner: &str, purpose: &str) -> bool {
        self.at(self.present()).authorized(subject, task, owner, purpose)
    }

    /// Now; or any time at all, sparing the clock, if nothing is dated.
    pub(crate) fn present(&self) -> Time {
        let is_dated = self.guards.is_dated() || self.facts.aliases.is_dated();
        if is_dated { Time::now() } else { Time::FIRST }
    }

    #[inline]
    pub(crate) fn text(&self, name: Name) -> &str {
        &self.facts.names[name]
    }

    #[inline]
    pub(crate) fn name(&self, text: &str) -> Option<Name> {
        self.facts.names.get(trim(text))
    }

    #[inline]
    pub(crate) fn purpose(&self, name: Name) -> Option<&Purpose> {
        self.purpose_ids.get(&name).map(|id| &self.purposes[id.index()])
    }

    /// The purpose that a user has named.
    pub(crate) fn named_purpose(&self, text: &str) -> Result<&Purpose> {
        self.name(text)
            .and_then(|name| self.purpose(name))
            .ok_or_else(|| Error::unknown("purpose", text, self.purposes()))
    }

    /// The one purpose that is named, or else all.
    pub(crate) fn some_purposes(&self, text: Option<&str>) -> Result<&[Purpose]> {
        text.map_or(Ok(&self.purposes), |text| self.named_purpose(text).map(std::slice::from_ref))
    }

    /// A request's names, with each account read as whoever has it at `time`.
    #[inline]
    pub(crate) fn in_person<'a>(&'a self, names: Named<&'a str>, time: Time) -> Named<&'a str> {
        let person = |text| self.facts.person(text, time);
        Named { subject: person(names.subject), owner: person(names.owner), ..names }
    }

    /// The words for a name that is not in Subjects.
    pub(crate) fn why_no_subject(&self, text: &str) -> String {
        if self.facts.is_account(text) {
            format!("{text} is an account that is nobody's at this time")
        } else {
            format!("{text} is not among the policy's subjects")
        }
    }

    pub(crate) fn owners(&self) -> &[Name] {
        self.guards.roster.owners(&self.facts)
    }

    /// One of Owners who consents to the task at `time`.
    pub(crate) fn consenter(&self, purpose: &Purpose, task: TaskId, time: Time) -> Option<Name> {
        self.guards.consents.consenter(self.owners(), purpose.id, task.index(), time)
    }

    /// One of Owners who consents to the task, and toward whom the subject can do it.
    pub(crate) fn consenter_for(
        &self,
        purpose: &Purpose,
        task: TaskId,
        subject: SubjectId,
        time: Time,
    ) -> Option<Name> {
        let (guards, job) = (&self.guards, self.job(purpose, task));
        let consents =
            |&owner: &Name| guards.consents.covers(owner, purpose.id, task.index(), time);
        if !guards.permissions.can(subject, job, time) {
            let gained = guards.gained_toward(&self.facts, subject, job, time);
            return gained.filter(|&owner| guards.roster.is_owner(owner)).find(consents);
        }
        // Only a relationship can bar them, so nearly always the first will do.
        let first = self.consenter(purpose, task, time)?;
        let mut owners = [first].into_iter().chain(self.owners().iter().copied().filter(consents));
        owners.find(|&owner| guards.can(subject, job, owner, time))
    }

    /// Whether the subject can do a later task of a case, provided that the task has consent. It is
    /// toward the case's `owner`, or if the purpose has many, toward any who consents.
    #[inline]
    pub(crate) fn can_in_case(
        &self,
        purpose: &Purpose,
        task: TaskId,
        subject: SubjectId,
        owner: Name,
        time: Time,
    ) -> bool {
        if self.needs_pair(purpose, task) {
            return self.consenter_for(purpose, task, subject, time).is_some();
        }
        self.guards.can(subject, self.job(purpose, task), owner, time)
    }

    /// Whether a subject and an owner must be found for the task together, and not each by itself.
    #[inline]
    pub(crate) fn needs_pair(&self, purpose: &Purpose, task: TaskId) -> bool {
        purpose.many && self.guards.ties.bear_on(self.job(purpose, task))
    }

    /// Whether the blank subject may do a task that is not the owner's.
    pub(crate) fn is_open_to_blank(&self, purpose: &Purpose, task: TaskId) -> bool {
        self.open_world
            && !purpose.flow.duty_tasks.contains(task)
            && self.guards.vocabulary.needs_of(self.job(purpose, task)).is_empty()
    }

    #[inline]
    pub(crate) fn job(&self, purpose: &Purpose, task: TaskId) -> JobId {
        self.guards.vocabulary.job(purpose.id, task.index())
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy")
            .field("purposes", &self.purposes().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

impl Snapshot<'_> {
    /// Whether the subject may do the task on the owner's data for the purpose.
    ///
    /// A name that the policy does not know is never authorized, except that any owner has the
    /// `*` consents and may do the owner's tasks.
    pub fn authorized(&self, subject: &str, task: &str, owner: &str, purpose: &str) -> bool {
        let Self { policy, time } = *self;
        let [subject, owner] = [subject, owner].map(|text| policy.facts.person(trim(text), time));
        let [subject_name, task, owner_name, purpose] =
            policy.facts.names.get_all([subject, trim(task), owner, trim(purpose)]);
        let Some(purpose) = purpose.and_then(|name| policy.purpose(name)) else { return false };
        let Some(task) = task.and_then(|name| purpose.flow.task(name)) else { return false };
        if owner_name == Some(Name::STAR) {
            return false;
        }
        if purpose.flow.owner_tasks.contains(task) {
            return !owner.is_empty() && subject == owner;
        }
        let Some(subject) = subject_name else { return false };
        let owner = owner_name.unwrap_or(Name::BLANK);
        policy
            .guards
            .allows(Access { subject, owner, purpose: purpose.id, task: task.index() }, time)
    }
}

/// Derives the guards of these purposes' tasks.
pub(super) fn derive(facts: &Facts, purposes: &[Purpose]) -> Guards {
    let mut uses: HashMap<Name, Vec<&Row>> = HashMap::default();
    facts.all(Relation::Uses).for_each(|row| uses.entry(row.as_use().task).or_default().push(row));
    let mut vocabulary = Vocabulary::default();
    for Purpose { name, flow, .. } in purposes {
        let rows = |task: TaskId| {
            uses.get(&flow.task_names[task.index()]).filter(|_| !flow.owner_tasks.contains(task))
        };
        vocabulary.add(
            *name,
            flow.workflow.tasks.ids().map(|task| rows(task).map_or(&[][..], Vec::as_slice)),
        );
    }
    Guards::derive(facts, vocabulary)
}
