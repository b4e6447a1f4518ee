//! Defines [`Policy`] and [`Snapshot`], and the lookups on them that need no search.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::controls::{Control, Controls};
use super::parts::PolicyParts;
use super::purpose::Purpose;
use super::revision::Digest;
use crate::base::allowed::Allowed;
use crate::base::bits::Id;
use crate::base::budget::Budget;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::names::{Name, trim};
use crate::base::request::Named;
use crate::base::time::Time;
use crate::datalog::derive::{Access, Guards, JobId, Need, PurposeId, SubjectId};
use crate::facts::Facts;
use crate::input::Input;
use crate::policy::rules::Program;
use crate::workflow::TaskId;

/// Permissions, consents, workflows and duties, checked and ready to answer questions.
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
    /// The purposes, sorted by name and indexed by [`PurposeId`].
    pub(crate) purposes: Vec<Purpose>,
    pub(super) purpose_ids: HashMap<Name, PurposeId>,
    pub(crate) guards: Guards,
    pub(crate) controls: Arc<Controls>,
    /// Whether a log supplied subjects and tasks. If so, an event with a blank subject may do a
    /// task that uses nothing and is in no duty.
    pub(crate) open_world: bool,
    /// Whether the policy was built for an access review, and so may lack workflows and consents.
    pub(crate) for_review: bool,
    pub(crate) budget: Budget,
    pub(super) warnings: Vec<Diagnostic>,
    /// The `allow` setting of `wherefore.toml`, which says which warnings to leave out.
    pub(crate) allowed: Allowed,
    /// The warnings from loading that the `allow` setting covers, and so are not in `warnings`.
    /// Reports and JSON output list them separately.
    pub(crate) acknowledged: Vec<Diagnostic>,
    pub(super) files: Vec<PathBuf>,
    pub(crate) digest: Digest,
    /// The number of names that were interned during loading. Freeing unused names renumbers the
    /// later names, but never these, since workflows refer to them.
    pub(super) loaded_names: usize,
    /// The number of rows removed since the last attempt to free unused names (see `reclaim.rs`). A
    /// row counts only if one of its names was added after loading.
    pub(super) removals: usize,
    /// The inputs for a reload. `None` if the policy has no folder, or took its subjects and tasks
    /// from a log.
    pub(super) parts: Option<Arc<PolicyParts>>,
}

/// A policy as it stands at one time.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) time: Time,
}

impl Policy {
    /// Returns the likely mistakes that loading found. Show them to the user: a misspelt name can
    /// switch a control off.
    ///
    /// If the `allow` setting of `wherefore.toml` covers a warning, the warning is left out of this
    /// list and of every other list of warnings.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Returns a hash of the policy's facts, workflows and rules, as sixteen hexadecimal digits.
    ///
    /// The hash does not depend on where the folder is, on the order of rows, or on whether a row
    /// came from a file or a live change. The hash tells versions apart, but it is no defence
    /// against forgery.
    pub fn revision(&self) -> &str {
        &self.digest.revision
    }

    /// Returns the files that the policy was read from.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Returns, for each file of facts, a summary of what became of its rows.
    pub fn inputs(&self) -> &[Input] {
        &self.facts.inputs
    }

    /// The purposes that have a workflow, in order of name.
    pub fn purposes(&self) -> impl Iterator<Item = &str> {
        self.purposes.iter().map(|purpose| self.text(purpose.name))
    }

    /// Returns every control: each thing that an audit or a monitor checks.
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

    /// Returns the current time. If no row has a validity period, every time gives the same
    /// answers, so a constant is returned to save reading the clock.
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

    /// Looks up a purpose by the name that a user gave, and fails if there is none.
    pub(crate) fn named_purpose(&self, text: &str) -> Result<&Purpose> {
        self.name(text)
            .and_then(|name| self.purpose(name))
            .ok_or_else(|| Error::unknown("purpose", text, self.purposes()))
    }

    /// Returns the named purpose, or all purposes if `text` is `None`. Fails on an unknown name.
    pub(crate) fn some_purposes(&self, text: Option<&str>) -> Result<&[Purpose]> {
        text.map_or(Ok(&self.purposes), |text| self.named_purpose(text).map(std::slice::from_ref))
    }

    /// Replaces a subject or owner that is an account (an alias) with its holder at `time`.
    #[inline]
    pub(crate) fn resolve_accounts<'a>(
        &'a self,
        names: Named<&'a str>,
        time: Time,
    ) -> Named<&'a str> {
        let person = |text| self.facts.person(text, time);
        Named { subject: person(names.subject), owner: person(names.owner), ..names }
    }

    /// Returns the message for a name that is not among the policy's subjects.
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

    /// Returns one of the policy's owners who consents to the task at `time`.
    pub(crate) fn consenter(&self, purpose: &Purpose, task: TaskId, time: Time) -> Option<Name> {
        self.guards.consents.consenter(self.owners(), purpose.id, task.index(), time)
    }

    /// Returns an owner who consents to the task, and on whose data the subject has permission to
    /// do it.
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
            let gained = guards.owners_who_enable(&self.facts, subject, job, time);
            return gained.filter(|&owner| guards.roster.is_owner(owner)).find(consents);
        }
        // The subject has the permission in general, and only a relationship to an owner can take
        // it away. So the first owner who consents is nearly always the answer.
        let first = self.consenter(purpose, task, time)?;
        let mut owners = [first].into_iter().chain(self.owners().iter().copied().filter(consents));
        owners.find(|&owner| guards.can(subject, job, owner, time))
    }

    /// Whether the subject has permission for a future task of a case, on the data of the case's
    /// `owner`. The caller must check the owner's consent.
    ///
    /// If [`Policy::needs_pair`] holds, `owner` is ignored. The subject then needs permission on
    /// the data of at least one owner who consents.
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

    /// Whether the task's subject and owner must be chosen together. That is so when a case can
    /// have several owners and permission for the task depends on a relationship to the owner.
    #[inline]
    pub(crate) fn needs_pair(&self, purpose: &Purpose, task: TaskId) -> bool {
        purpose.has_many_owners && self.guards.relationships.affect(self.job(purpose, task))
    }

    /// Whether an event with a blank subject may do this task. The task must not be in
    /// `owner_task`, the tasks that only the data's owner does.
    pub(crate) fn is_open_to_blank(&self, purpose: &Purpose, task: TaskId) -> bool {
        self.open_world
            && !purpose.flow.duty_tasks.contains(task)
            && self.guards.vocabulary.needs_of(self.job(purpose, task)).is_empty()
    }

    /// Returns the task's job: the set of permissions that it needs.
    #[inline]
    pub(crate) fn job(&self, purpose: &Purpose, task: TaskId) -> JobId {
        self.guards.vocabulary.job(purpose.id, task.index())
    }

    /// Like [`Policy::job`], but leaves out the right to act for the purpose. Questions that are
    /// about permissions alone use this.
    pub(crate) fn job_without_claim(&self, purpose: &Purpose, task: TaskId) -> JobId {
        self.guards.vocabulary.purposes[purpose.id.index()].jobs_without_claim[task.index()]
    }

    /// Returns the index, among all needs, of the purpose's *claim*: the right to act for the
    /// purpose. Returns `None` unless `acts_for` rows reserve the purpose for certain people.
    #[inline]
    pub(crate) fn claim(&self, purpose: &Purpose) -> Option<usize> {
        self.guards.vocabulary.purposes[purpose.id.index()].claim
    }

    /// Puts a need into words that can follow "may", such as `read cv` or `act for billing`.
    pub(crate) fn describe_need(&self, need: Need) -> String {
        match need.claimed() {
            Some(purpose) => format!("act for {}", self.text(purpose)),
            None => format!("{} {}", self.text(need.action), self.text(need.object)),
        }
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
    /// A name that the policy does not know is never authorized, with two exceptions. An unknown
    /// owner has the consents of the owner `*`. An unknown owner may also do the tasks in
    /// `owner_task` on their own data.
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
