//! What could be granted next.
//!
//! Each candidate is judged as a request would be, on a copy of the case, so a worklist and a
//! decision cannot disagree. One judge, and so one budget, serves the whole list.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::cases::Draft;
use super::edition::Edition;
use super::enforce::{self, Past};
use super::history::{Grant, History};
use super::live::Monitor;
use super::progress::{NO_LINE, Progress};
use crate::bits::Id;
use crate::error::{Error, Result};
use crate::judge::{Act, Fault, Judge};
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

/// A case, and a request of it whose subject and task are still to be filled in.
struct Trial<'a> {
    policy: &'a Policy,
    purpose: &'a Purpose,
    progress: Progress,
    past: Past<'a>,
    owner: Name,
    time: Time,
    judge: Judge<'a>,
}

impl Trial<'_> {
    fn fault(&mut self, subject: Name, task: Name) -> Option<Fault> {
        if self.progress.misfit.is_some() {
            return Some(Fault::DeadEnd);
        }
        let names = Named { subject, task, owner: self.owner, purpose: self.purpose.name };
        let act = Act::new(self.policy, names, self.time, NO_LINE);
        let mut case = self.progress.case.clone();
        let look_ahead = true;
        self.judge.advance(&mut case, &act, look_ahead).faults.iter().next()
    }

    /// What enforced rules say to a request with no other fault. It has no attributes yet.
    fn objection(&self, subject: Name, task: Name) -> Option<Fault> {
        let names = Named { subject, task, owner: self.owner, purpose: self.purpose.name };
        let names = names.map(|name| self.progress.spell(self.policy, name));
        let grant = Grant { names, time: self.time, attributes: &[] };
        enforce::objection(self.policy, self.past, grant, &self.judge.meter)?.reason
    }

    fn likeness(&self, subject: Name) -> Likeness {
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
        Likeness {
            duty_tasks: purpose.flow.duty_tasks.iter().filter(can).collect(),
            is_owner: guards.roster.is_owner(subject),
            participant: has_part.then_some(subject),
        }
    }
}

/// All that tells apart the subjects who can do a task. Those who agree in it get one answer.
#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    /// Those that they can do.
    duty_tasks: TaskSet,
    is_owner: bool,
    /// Someone with a part in the case is like nobody else.
    participant: Option<Name>,
}

impl Monitor {
    /// The tasks that a subject could take now.
    pub fn tasks_for(&self, situation: &Situation, subject: &str) -> Result<Worklist> {
        let Some((edition, draft)) = self.find(situation)? else { return Ok(Worklist::default()) };
        let policy = &edition.policy;
        let mut trial = self.trial(policy, draft.progress, draft.history.as_deref(), situation)?;
        let subject = trial.progress.name(policy, trim(subject));
        let mut list = Worklist::default();
        for &task in &trial.purpose.flow.task_names {
            let fault = trial.fault(subject, task).or_else(|| trial.objection(subject, task));
            list.add(policy.text(task), fault);
        }
        Ok(list.sorted())
    }

    /// The subjects who could take a task now without dooming the case.
    pub fn subjects_for(&self, situation: &Situation, task: &str) -> Result<Worklist> {
        let Some((edition, draft)) = self.find(situation)? else { return Ok(Worklist::default()) };
        let policy = &edition.policy;
        let mut trial = self.trial(policy, draft.progress, draft.history.as_deref(), situation)?;
        let flow = &trial.purpose.flow;
        let tasks = &flow.workflow.tasks;
        let unknown = || Error::unknown("task", task, tasks.names());
        let task = tasks.get(trim(task)).ok_or_else(unknown)?;
        let task_name = flow.task_names[task.index()];

        let mut list = Worklist::default();
        if flow.owner_tasks.contains(task) {
            let fault = trial.fault(trial.owner, task_name);
            let fault = fault.or_else(|| trial.objection(trial.owner, task_name));
            list.add(trial.progress.spell(policy, trial.owner), fault);
            return Ok(list);
        }
        let guards = &policy.guards;
        let mut faults = HashMap::default();
        for id in guards.each_able(policy.job(trial.purpose, task), trial.owner, trial.time) {
            let subject = guards.roster.name(id);
            let likeness = trial.likeness(subject);
            let fault = *faults.entry(likeness).or_insert_with(|| trial.fault(subject, task_name));
            list.add(policy.text(subject), fault.or_else(|| trial.objection(subject, task_name)));
        }
        Ok(list.sorted())
    }

    /// The edition in force, and under it a draft of the case, or of a new one. It is `None` if
    /// the case cannot be opened.
    fn find(&self, situation: &Situation) -> Result<Option<(Arc<Edition>, Draft)>> {
        let case = trim(&situation.case);
        let owner = trim(situation.owner.as_deref().unwrap_or_default());
        check_owner(owner)?;
        let (edition, mut shard) = self.enter(case)?;
        let draft = shard.draft(&edition, case);
        let is_barred = self.cases.bar(&shard, case).is_some();
        drop(shard);
        let purpose = situation.purpose.as_ref().or(situation.default_purpose.as_ref());
        let mut draft = match (draft, purpose) {
            (Some(draft), _) => draft,
            (None, Some(_)) if is_barred => return Ok(None),
            (None, Some(purpose)) => {
                let time = self.time(&edition.policy, situation.time);
                Draft::start(&edition, edition.policy.facts.person(owner, time), trim(purpose))
            }
            (None, None) => {
                let error = Error::invalid(format!("case `{case}` is not open"));
                return Err(error.help("give its owner and purpose"));
            }
        };
        self.cases.update(&edition, case, &mut draft);
        Ok(Some((edition, draft)))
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
        let time = self.time(policy, situation.time);
        let owner = policy.facts.aliases.person(owner, time);
        let judge = Judge::new(policy, policy.budget);
        let past = Past { case: trim(&situation.case), history };
        Ok(Trial { policy, purpose, progress, past, owner, time, judge })
    }
}
