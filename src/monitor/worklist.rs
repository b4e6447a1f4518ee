//! Computes worklists. A worklist has the tasks that a subject could do next in a case, or the
//! subjects who could do a given task.
//!
//! Each candidate task or subject is made into a request, with any attributes that the
//! [`Situation`] gives. The request is judged like a real one, but on a copy of the case. One
//! budget covers the whole list.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::cases::WorkingCopy;
use super::history::{Attribute, Grant, History};
use super::progress::{NO_LINE, Progress};
use super::screen::{self, Asked, Past};
use super::state::Monitor;
use super::versions::PolicyVersion;
use crate::base::bits::Id;
use crate::base::error::{Error, Result};
use crate::base::fault::Fault;
use crate::base::names::{Name, trim};
use crate::base::request::{Named, check_owner};
use crate::base::time::Time;
use crate::policy::{Policy, Purpose};
use crate::product::judge::{Act, Depth, Judge};
use crate::workflow::TaskSet;

/// The case that a worklist is for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Situation {
    /// The case.
    pub case: String,
    /// The owner of the next request. The default is the case's owner.
    pub owner: Option<String>,
    /// The purpose of the next request. The default is the case's purpose. A case that is not open
    /// has no purpose yet, so either this field or `default_purpose` must then be set.
    pub purpose: Option<String>,
    /// The purpose to use if `purpose` is `None` and the case is not open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default_purpose: Option<String>,
    /// The time at which to read the policy. The default is the current time.
    pub time: Option<Time>,
    /// The attributes that the next request will have. `None` means that they are not known yet.
    /// Candidates are then judged with no attributes, but are not refused for lacking an attribute
    /// that the `[requests]` table of `wherefore.toml` requires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attributes: Option<BTreeMap<String, String>>,
}

impl Situation {
    /// Creates the situation of a case that is open.
    pub fn new(case: &str) -> Self {
        Self { case: case.to_owned(), ..Self::default() }
    }

    /// Creates the situation of a case that need not be open yet.
    pub fn starting(case: &str, owner: &str, purpose: &str) -> Self {
        Self { owner: Some(owner.to_owned()), purpose: Some(purpose.to_owned()), ..Self::new(case) }
    }
}

/// The tasks or subjects whose request would be granted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Worklist {
    /// The names of the tasks or subjects, in alphabetical order.
    pub names: Vec<String>,
    /// The candidates that could not be judged, because the budget ran out or a control failed.
    pub undecided: Vec<String>,
}

impl Worklist {
    fn add(&mut self, name: &str, fault: Option<Fault>) {
        match fault {
            None => self.names.push(name.to_owned()),
            Some(Fault::Undecided) => self.undecided.push(name.to_owned()),
            Some(_) => {}
        }
    }

    fn sorted(mut self) -> Self {
        self.names.sort_unstable();
        self.undecided.sort_unstable();
        self
    }
}

/// A case, and a next request whose subject and task are still to be filled in.
struct Trial<'a> {
    policy: &'a Policy,
    purpose: &'a Purpose,
    progress: Progress,
    asked: Asked<'a>,
    attributes: Vec<Attribute>,
    owner: Name,
    time: Time,
    judge: Judge<'a>,
}

impl Trial<'_> {
    fn fault(&mut self, subject: Name, task: Name) -> Option<Fault> {
        // A case whose history breaks the current policy gets no more grants.
        if self.progress.misfit.is_some() {
            return Some(Fault::DeadEnd);
        }
        let names = Named { subject, task, owner: self.owner, purpose: self.purpose.name };
        let act = Act::new(self.policy, names, self.time, NO_LINE);
        let mut case = self.progress.case.clone();
        let values = self.progress.values(self.policy, self.grant(subject, task));
        self.judge.advance_with(&mut case, &act, &values, Depth::LookAhead).faults.iter().next()
    }

    fn grant(&self, subject: Name, task: Name) -> Grant<'_> {
        let names = Named { subject, task, owner: self.owner, purpose: self.purpose.name };
        let names = names.map(|name| self.progress.spell(self.policy, name));
        Grant { names, time: self.time, attributes: &self.attributes }
    }

    /// Checks the values in a candidate's request, and runs the *enforced* rules: the user's rules
    /// that can deny a request. Returns the fault, if there is one.
    fn screen(&self, subject: Name, task: Name) -> Option<Fault> {
        screen::denial(self.policy, self.asked, self.grant(subject, task), &self.judge.meter)?
            .reason
    }

    fn class_of(&self, subject: Name) -> SubjectClass {
        let Self { policy, purpose, time, .. } = *self;
        let guards = &policy.guards;
        let id = guards.roster.subject(subject);
        let can = |&task: &_| {
            id.is_some_and(|id| {
                policy.can_in_case(purpose, task, id, self.progress.case.owner, time)
            })
        };
        let case = &self.progress.case;
        let has_part = subject == case.owner || case.runs.iter().any(|run| run.subject == subject);
        SubjectClass {
            duty_tasks: purpose.flow.duty_tasks.iter().filter(can).collect(),
            is_owner: guards.roster.is_owner(subject),
            participant: has_part.then_some(subject),
        }
    }
}

/// Everything about a subject that can affect the judge's answer. Among the subjects who can do the
/// task, those with the same `SubjectClass` get the same answer, so only one of them is judged.
/// Enforced rules are still checked for each subject.
#[derive(PartialEq, Eq, Hash)]
struct SubjectClass {
    /// The tasks that the subject can do, among the tasks that are in some duty.
    duty_tasks: TaskSet,
    is_owner: bool,
    /// The subject, if they are the case's owner or have done a duty task. Such a subject is alone
    /// in their class.
    participant: Option<Name>,
}

impl Monitor {
    /// Returns the tasks that a subject would be allowed to do next.
    pub fn tasks_for(&self, situation: &Situation, subject: &str) -> Result<Worklist> {
        let Some((version, copy)) = self.find(situation)? else { return Ok(Worklist::default()) };
        let policy = &version.policy;
        let mut trial = self.trial(policy, copy.progress, copy.history.as_deref(), situation)?;
        let subject = trial.progress.name(policy, trim(subject));
        let mut list = Worklist::default();
        for &task in &trial.purpose.flow.task_names {
            let fault = trial.fault(subject, task).or_else(|| trial.screen(subject, task));
            list.add(policy.text(task), fault);
        }
        Ok(list.sorted())
    }

    /// Returns the subjects who would be allowed to do a task next. A subject is left out if the
    /// case could not be completed afterwards.
    pub fn subjects_for(&self, situation: &Situation, task: &str) -> Result<Worklist> {
        let Some((version, copy)) = self.find(situation)? else { return Ok(Worklist::default()) };
        let policy = &version.policy;
        let mut trial = self.trial(policy, copy.progress, copy.history.as_deref(), situation)?;
        let flow = &trial.purpose.flow;
        let tasks = &flow.workflow.tasks;
        let unknown = || Error::unknown("task", task, tasks.names());
        let task = tasks.get(trim(task)).ok_or_else(unknown)?;
        let task_name = flow.task_names[task.index()];

        let mut list = Worklist::default();
        if flow.owner_tasks.contains(task) {
            let fault = trial.fault(trial.owner, task_name);
            let fault = fault.or_else(|| trial.screen(trial.owner, task_name));
            list.add(trial.progress.spell(policy, trial.owner), fault);
            return Ok(list);
        }
        let guards = &policy.guards;
        let mut faults = HashMap::default();
        for id in guards.each_able(policy.job(trial.purpose, task), trial.owner, trial.time) {
            let subject = guards.roster.name(id);
            let class = trial.class_of(subject);
            let fault = *faults.entry(class).or_insert_with(|| trial.fault(subject, task_name));
            list.add(policy.text(subject), fault.or_else(|| trial.screen(subject, task_name)));
        }
        Ok(list.sorted())
    }

    /// Returns the current policy version and a working copy of the case. If the case is not open,
    /// the copy is of a case that has just started. Returns `None` if the case is not open and
    /// cannot be opened.
    fn find(&self, situation: &Situation) -> Result<Option<(Arc<PolicyVersion>, WorkingCopy)>> {
        let case = trim(&situation.case);
        let owner = trim(situation.owner.as_deref().unwrap_or_default());
        check_owner(owner)?;
        self.verify_journal()?;
        let (version, mut shard) = self.enter(case)?;
        let copy = shard.working_copy(&version, case);
        let is_barred = self.cases.why_not_opened(&shard, case).is_some();
        drop(shard);
        let purpose = situation.purpose.as_ref().or(situation.default_purpose.as_ref());
        let mut copy = match (copy, purpose) {
            (Some(copy), _) => copy,
            (None, Some(_)) if is_barred => return Ok(None),
            (None, Some(purpose)) => {
                let time = self.time(situation.time);
                WorkingCopy::start(
                    &version,
                    version.policy.facts.person(owner, time),
                    trim(purpose),
                )
            }
            (None, None) => {
                let error = Error::invalid(format!("case `{case}` is not open"));
                return Err(error.help("give its owner and purpose"));
            }
        };
        self.cases.refresh(&version, case, &mut copy);
        Ok(Some((version, copy)))
    }

    fn trial<'a>(
        &self,
        policy: &'a Policy,
        mut progress: Progress,
        history: Option<&'a History>,
        situation: &'a Situation,
    ) -> Result<Trial<'a>> {
        let owner = match &situation.owner {
            Some(owner) => progress.name(policy, trim(owner)),
            None => progress.case.owner,
        };
        let purpose = policy.named_purpose(match &situation.purpose {
            Some(purpose) => trim(purpose),
            None => progress.spell(policy, progress.case.purpose),
        })?;
        let time = self.time(situation.time);
        let owner = policy.facts.aliases.person(owner, time);
        let judge = Judge::new(policy, policy.budget);
        let past = Past { case: trim(&situation.case), history };
        let is_complete = situation.attributes.is_some();
        let asked = if is_complete { Asked::InCase(past) } else { Asked::Candidate(past) };
        let given = situation.attributes.iter().flatten();
        let attributes = given.map(|(key, text)| (key.into(), text.into())).collect();
        Ok(Trial { policy, purpose, progress, asked, attributes, owner, time, judge })
    }
}
