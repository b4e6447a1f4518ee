//! Finds the faults of a request, and counts it toward its case.

use foldhash::HashMap;

use super::fault::{Fault, Faults, Verdict};
use crate::bits::Id;
use crate::budget::{Budget, Meter, Undecided};
use crate::datalog::PurposeId;
use crate::engine::{Outlook, Run, Runs};
use crate::names::Name;
use crate::policy::{Policy, Purpose};
use crate::request::Named;
use crate::time::{Period, Time};
use crate::workflow::{State, TaskId, TaskSet};

/// A request in the policy's names. Names that it lacks count down from the largest number.
#[derive(Clone, Copy)]
pub(crate) struct Act {
    pub(crate) subject: Name,
    pub(crate) task: Name,
    pub(crate) owner: Name,
    pub(crate) purpose: Name,
    pub(crate) time: Time,
    pub(crate) line: u32,
    /// The purpose and its task, if the policy has both.
    known: Option<(PurposeId, TaskId)>,
}

impl Act {
    #[inline]
    pub(crate) fn new(
        policy: &Policy,
        Named { subject, task, owner, purpose }: Named<Name>,
        time: Time,
        line: u32,
    ) -> Self {
        let known = policy
            .purpose(purpose)
            .and_then(|purpose| Some((purpose.id, purpose.flow.task(task)?)));
        Self { subject, task, owner, purpose, time, line, known }
    }
}

/// All that is kept of a case's past.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) purpose: Name,
    pub(crate) owner: Name,
    /// `None` once a search has failed to tell.
    pub(crate) state: Option<State>,
    pub(crate) runs: Runs,
    /// It has broken a duty, so it has no completion.
    conflicted: bool,
}

impl Case {
    /// A case takes its purpose and owner from its first request.
    pub(crate) fn new(purpose: Name, owner: Name) -> Self {
        Self { purpose, owner, state: Some(State::START), runs: Runs::default(), conflicted: false }
    }

    /// Gives a name another number.
    pub(crate) fn rename(&mut self, old: Name, new: Name) {
        [&mut self.purpose, &mut self.owner]
            .into_iter()
            .filter(|name| **name == old)
            .for_each(|name| *name = new);
        self.runs.rename(old, new);
    }
}

/// What became of a request.
pub(crate) struct Judged {
    pub(crate) faults: Faults,
    /// Its task and the state before it, unless it did not count toward the case.
    pub(crate) step: Option<(TaskId, Option<State>)>,
}

pub(crate) struct Judge<'a> {
    pub(super) policy: &'a Policy,
    /// All that it is asked is paid from this.
    pub(crate) meter: Meter,
    /// Whether [`Judge::next_question`] gives the whole budget again.
    renews: bool,
    /// The consents last looked up: of which owner and purpose, and for how long they hold.
    consents: (Name, Name, Period, TaskSet),
    /// For a purpose, a state and the tasks that can still run: tasks of which one would have to.
    pub(super) obstacles: HashMap<(Name, u32, TaskSet), Option<TaskSet>>,
}

impl<'a> Judge<'a> {
    /// A judge for one call, with one budget for all that it is asked.
    pub(crate) fn new(policy: &'a Policy, budget: Budget) -> Self {
        Self::within(policy, budget.start())
    }

    /// A judge for a whole log, with a budget for each event.
    pub(crate) fn for_many(policy: &'a Policy, budget: Budget) -> Self {
        Self { renews: true, ..Self::new(policy, budget) }
    }

    /// A judge that spends what is left of a budget.
    pub(crate) fn within(policy: &'a Policy, meter: Meter) -> Self {
        Self {
            policy,
            meter,
            renews: false,
            obstacles: HashMap::default(),
            consents: (Name::BLANK, Name::BLANK, Period::NEVER, TaskSet::default()),
        }
    }

    #[inline]
    pub(crate) fn next_question(&mut self) {
        if self.renews {
            self.meter.restart();
        }
    }

    #[inline]
    fn consented(&mut self, purpose: &Purpose, owner: Name, time: Time) -> &TaskSet {
        let (known_owner, known_purpose, steady, _) = self.consents;
        if (known_owner, known_purpose) != (owner, purpose.name) || !steady.contains(time) {
            let (tasks, steady) = self.policy.guards.consents(owner, purpose.id, time);
            self.consents = (owner, purpose.name, steady, tasks);
        }
        &self.consents.3
    }

    /// Fetches into the cache what judging these will need.
    pub(crate) fn warm(&self, acts: &[Act]) {
        let asked = acts.iter().take(1024).filter_map(|act| {
            act.known.map(|(purpose, task)| (act.subject, act.owner, purpose, task.index()))
        });
        self.policy.guards.warm(asked);
    }

    /// A new case after as many of `acts` as can be cleared at once, and how many that is.
    ///
    /// While the facts stay the same, what came next shows that a case could go on. So one look
    /// ahead, after the last faultless request, serves all before it.
    pub(crate) fn clear_together(&mut self, acts: &[Act]) -> Option<(Case, usize)> {
        let first = acts.first()?;
        let start = || Case::new(first.purpose, first.owner);
        let is_steady = self.policy.purpose(first.purpose).is_some_and(|purpose| {
            self.consented(purpose, first.owner, first.time);
            // A journal's times need not be in order, so each is looked at.
            let is_alike = |act: &Act| {
                self.consents.2.contains(act.time)
                    && (!self.policy.guards.dated_permissions || act.time == first.time)
            };
            !purpose.many && acts.iter().all(is_alike)
        });
        let mut run = |acts: &[Act]| {
            let mut case = start();
            let fault =
                acts.iter().position(|act| !self.take(&mut case, act, false).faults.is_empty());
            (case, fault)
        };
        let (case, cleared) = match is_steady.then(|| run(acts)) {
            None => (start(), 0),
            Some((case, None)) => (case, acts.len()),
            Some((_, Some(fault))) => (run(&acts[..fault]).0, fault),
        };
        Some(if cleared > 0 && self.can_complete(&case, first.time) == Ok(true) {
            (case, cleared)
        } else {
            (start(), 0)
        })
    }

    #[inline]
    pub(crate) fn outlook(&mut self, purpose: &'a Purpose, case: &Case, time: Time) -> Outlook<'a> {
        if purpose.many {
            return Outlook::new(self.policy, purpose, case.owner, time);
        }
        let consented = TaskSet::from_words(self.consented(purpose, case.owner, time).words());
        Outlook { policy: self.policy, purpose, owner: case.owner, time, consented }
    }

    /// Finds every fault of `act`, and adds it to the case unless it has one of the first three.
    /// `dead-end` is looked for only with `look_ahead`.
    #[inline]
    pub(crate) fn take(&mut self, case: &mut Case, act: &Act, look_ahead: bool) -> Judged {
        let mut faults = Faults::default();
        let Some((purpose, task)) = act.known.filter(|_| act.purpose == case.purpose) else {
            let unknown = if self.policy.purpose(act.purpose).is_none() {
                Fault::UnknownPurpose
            } else {
                Fault::UnknownTask
            };
            faults.add_if(
                if act.purpose == case.purpose { unknown } else { Fault::PurposeChanged },
                true,
            );
            return Judged { faults, step: None };
        };
        let purpose = &self.policy.purposes[purpose.index()];
        let (flow, guards) = (&*purpose.flow, &self.policy.guards);

        faults.add_if(Fault::OwnerChanged, !purpose.many && act.owner != case.owner);
        if flow.owner_tasks.contains(task) {
            faults.add_if(Fault::NotOwner, act.subject != act.owner || act.subject == Name::BLANK);
        } else {
            match guards.subject(act.subject) {
                Some(subject) => faults.add_if(
                    Fault::NoPermission,
                    !guards.can(subject, self.policy.job(purpose, task), act.time),
                ),
                None => faults.add_if(
                    Fault::UnknownSubject,
                    act.subject != Name::BLANK || !self.policy.is_open_to_blank(purpose, task),
                ),
            }
            faults.add_if(
                Fault::NoConsent,
                !self.consented(purpose, act.owner, act.time).contains(task),
            );
        }

        if flow.duty_tasks.contains(task) {
            faults.add_if(Fault::Sod, case.runs.against_sod(flow, task, act.subject).is_some());
            faults.add_if(Fault::Bod, case.runs.against_bod(flow, task, act.subject).is_some());
            case.conflicted |= faults.has(Fault::Sod) || faults.has(Fault::Bod);
            case.runs.add(Run { task, subject: act.subject, line: act.line });
        }

        let before = case.state.take();
        case.state = before
            .as_ref()
            .and_then(|state| flow.workflow.advance(state, task, &mut self.meter).ok());
        match &case.state {
            None => faults.add_if(Fault::Undecided, true),
            Some(state) if state.is_dead() => faults.add_if(Fault::Workflow, true),
            Some(_) if look_ahead && faults.is_empty() => {
                match self.look_ahead(purpose, case, act.time) {
                    Ok(completable) => faults.add_if(Fault::DeadEnd, !completable),
                    Err(Undecided) => faults.add_if(Fault::Undecided, true),
                }
            }
            Some(_) => {}
        }
        Judged { faults, step: Some((task, before)) }
    }

    #[inline]
    fn look_ahead(
        &mut self,
        purpose: &'a Purpose,
        case: &Case,
        time: Time,
    ) -> Result<bool, Undecided> {
        let state = case.state.as_ref().ok_or(Undecided)?;
        Ok(!case.conflicted
            && self.outlook(purpose, case, time).can_complete(
                state,
                &case.runs,
                &mut self.meter,
            )?)
    }

    pub(crate) fn can_complete(&mut self, case: &Case, time: Time) -> Result<bool, Undecided> {
        let Some(purpose) = self.policy.purpose(case.purpose) else { return Ok(false) };
        self.look_ahead(purpose, case, time)
    }

    /// The verdict on a case that has a completion.
    pub(crate) fn verdict(&mut self, case: &Case, time: Time) -> Verdict {
        let (Some(purpose), Some(state)) = (self.policy.purpose(case.purpose), &case.state) else {
            return Verdict::Unknown;
        };
        if !purpose.flow.workflow.node(state).accepting {
            return Verdict::TempFalse;
        }
        match self.outlook(purpose, case, time).can_go_wrong(state, &case.runs, &mut self.meter) {
            Ok(true) => Verdict::TempTrue,
            Ok(false) => Verdict::True,
            Err(Undecided) => Verdict::Unknown,
        }
    }
}
