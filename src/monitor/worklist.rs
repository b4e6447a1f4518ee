//! What could be granted next.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::allowance::Allowance;
use super::cases::Open;
use super::live::Monitor;
use crate::bits::Id;
use crate::error::{Error, Result};
use crate::judge::{Act, Fault};
use crate::names::{Name, trim};
use crate::policy::{Policy, Purpose};
use crate::request::{Named, check_owner};
use crate::time::Time;
use crate::workflow::TaskSet;

/// The case that a worklist is for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Situation {
    /// The case.
    pub case: String,
    /// The owner of the next request; by default the case's.
    pub owner: Option<String>,
    /// The purpose; by default the case's. A case that is not open yet needs one.
    pub purpose: Option<String>,
    /// The purpose if none is given and the case is not open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default_purpose: Option<String>,
    /// The time whose policy applies; by default, now.
    pub time: Option<Time>,
}

impl Situation {
    /// A case that is open.
    pub fn new(case: &str) -> Self {
        Self { case: case.to_owned(), ..Self::default() }
    }

    /// A case that need not be open yet.
    pub fn starting(case: &str, owner: &str, purpose: &str) -> Self {
        Self { owner: Some(owner.to_owned()), purpose: Some(purpose.to_owned()), ..Self::new(case) }
    }
}

/// The tasks or subjects whose request would be granted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Worklist {
    /// Their names, in alphabetical order.
    pub names: Vec<String>,
    /// Those for which the budget did not suffice to tell.
    pub undecided: Vec<String>,
}

/// A case, and a request of it whose subject and task are still to be filled in.
struct Trial<'a> {
    policy: &'a Policy,
    purpose: &'a Purpose,
    open: Open,
    owner: Name,
    time: Time,
    allowance: Allowance,
}

impl<'a> Trial<'a> {
    fn fault(&self, subject: Name, task: Name) -> Option<Fault> {
        if self.open.misfit.is_some() {
            return Some(Fault::DeadEnd);
        }
        let act = Act::new(
            self.policy,
            Named { subject, task, owner: self.owner, purpose: self.purpose.name },
            self.time,
            0,
        );
        self.allowance
            .judge(self.policy)
            .advance(&mut self.open.case.clone(), &act, true)
            .faults
            .iter()
            .next()
    }

    fn list(
        &self,
        names: impl Iterator<Item = Name>,
        mut fault: impl FnMut(Name) -> Option<Fault>,
    ) -> Worklist {
        let mut list = Worklist::default();
        for name in names {
            match fault(name) {
                None => list.names.push(self.open.spell(self.policy, name).to_owned()),
                Some(Fault::Undecided) => {
                    list.undecided.push(self.open.spell(self.policy, name).to_owned())
                }
                Some(_) => {}
            }
        }
        list.names.sort_unstable();
        list.undecided.sort_unstable();
        list
    }
}

impl Monitor {
    /// The tasks that a subject could take now.
    pub fn tasks_for(&self, situation: &Situation, subject: &str) -> Result<Worklist> {
        let policy = self.policy.read();
        let mut trial = self.trial(&policy, situation)?;
        let subject = trial.open.name(&policy, trim(subject));
        Ok(trial
            .list(trial.purpose.flow.task_names.iter().copied(), |task| trial.fault(subject, task)))
    }

    /// The subjects who could take a task now without dooming the case.
    pub fn subjects_for(&self, situation: &Situation, task: &str) -> Result<Worklist> {
        let policy = self.policy.read();
        let trial = self.trial(&policy, situation)?;
        let (flow, guards, time) = (&trial.purpose.flow, &policy.guards, trial.time);
        let task = flow
            .workflow
            .tasks
            .get(trim(task))
            .ok_or_else(|| Error::unknown("task", task, flow.workflow.tasks.names()))?;
        let task_name = flow.task_names[task.index()];
        if flow.owner_tasks.contains(task) {
            return Ok(trial.list([trial.owner].into_iter(), |owner| trial.fault(owner, task_name)));
        }
        // Subjects with no part in the case are alike if they can do the same duty tasks.
        let mut classes = HashMap::default();
        let able = guards
            .permissions
            .each_able(policy.job(trial.purpose, task), time)
            .map(|id| guards.roster.name(id));
        Ok(trial.list(able, |subject| {
            let can = |&task: &_| {
                guards.roster.subject(subject).is_some_and(|id| {
                    guards.permissions.can(id, policy.job(trial.purpose, task), time)
                })
            };
            let has_part = subject == trial.open.case.owner
                || trial.open.case.runs.iter().any(|run| run.subject == subject);
            let class = (
                flow.duty_tasks.iter().filter(can).collect::<TaskSet>(),
                guards.roster.is_owner(subject),
                has_part.then_some(subject),
            );
            *classes.entry(class).or_insert_with(|| trial.fault(subject, task_name))
        }))
    }

    fn trial<'a>(&self, policy: &'a Policy, situation: &Situation) -> Result<Trial<'a>> {
        let (case, owner, purpose) = (
            trim(&situation.case),
            situation.owner.as_deref().map(trim),
            situation.purpose.as_deref().map(trim),
        );
        owner.into_iter().try_for_each(check_owner)?;
        let known = self.lock(case)?.get(case).cloned();
        let default = situation.default_purpose.as_deref().filter(|_| known.is_none());
        let purpose = purpose.or(default.map(trim));
        let mut open = Open::draft(
            known.as_ref(),
            policy,
            owner.unwrap_or_default(),
            purpose.unwrap_or_default(),
        );
        if open.grants == 0 && purpose.is_none() {
            return Err(Error::invalid(format!("case `{case}` is not open"))
                .help("give its owner and purpose"));
        }
        let owner = owner.map_or(open.case.owner, |text| open.name(policy, text));
        let purpose = policy
            .named_purpose(purpose.unwrap_or_else(|| open.spell(policy, open.case.purpose)))?;
        let time = self.time(policy, situation.time);
        Ok(Trial { policy, purpose, open, owner, time, allowance: Allowance::start() })
    }
}
