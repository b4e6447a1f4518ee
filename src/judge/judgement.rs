//! Finds the faults of a request, and counts it toward its case.
//!
//! [`Judge::advance`] runs the checks of `checks.rs` in turn, and then looks ahead. A faulty request
//! still moves its case on, as it did in a log. A caller that can refuse it passes a copy.

use foldhash::HashMap;

use super::act::Act;
use super::case::Case;
use super::checks::{self, Attempt};
use crate::bits::Id;
use crate::budget::{Budget, Meter, Undecided};
use crate::datalog::{Access, Consented, prefetch};
use crate::engine::{Outlook, Run};
use crate::fault::{Fault, Faults, Verdict};
use crate::names::Name;
use crate::policy::{Policy, Purpose};
use crate::positions::Positions;
use crate::time::{Period, Time};
use crate::workflow::{LetterId, NodeId, State, TaskId, TaskSet, Value, Watch};

/// How many acts are prefetched at most. Many more would push the first out of the cache again.
const PREFETCHED: usize = 1024;

/// What became of a request.
pub(crate) struct Judged {
    pub(crate) faults: Faults,
    /// Its task and the state before it, unless it did not count toward the case.
    pub(crate) step: Option<(TaskId, Option<State>)>,
    /// The letter that it was to the workflow, if it counted.
    pub(crate) letter: Option<LetterId>,
}

/// The consents last looked up. The next act is most often of the same case, and can use them.
struct LastConsents {
    owner: Name,
    purpose: Name,
    /// The times at which `tasks` is right.
    steady: Period,
    tasks: TaskSet,
}

pub(crate) struct Judge<'a> {
    pub(super) policy: &'a Policy,
    /// All that it is asked is paid from this.
    pub(crate) meter: Meter,
    /// Whether [`Judge::next_question`] gives the whole budget again.
    renews: bool,
    /// Where the acts are from, if from a log.
    pub(crate) positions: Option<&'a Positions>,
    last_consents: LastConsents,
    /// For a purpose, a state and the tasks that can still run: tasks of which one would have to.
    pub(super) obstacles: HashMap<(Name, NodeId, TaskSet), Option<TaskSet>>,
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
            positions: None,
            obstacles: HashMap::default(),
            last_consents: LastConsents {
                owner: Name::BLANK,
                purpose: Name::BLANK,
                steady: Period::NEVER,
                tasks: TaskSet::default(),
            },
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
        let last = &self.last_consents;
        if last.owner != owner || last.purpose != purpose.name || !last.steady.contains(time) {
            let Consented { tasks, steady } =
                self.policy.guards.consents.tasks(owner, purpose.id, time);
            self.last_consents = LastConsents { owner, purpose: purpose.name, steady, tasks };
        }
        &self.last_consents.tasks
    }

    /// Fetches into the cache what judging these will need.
    pub(crate) fn warm(&self, acts: &[Act]) {
        let batch = acts.iter().take(PREFETCHED).filter_map(|act| {
            let (purpose, task) = act.known?;
            Some(Access { subject: act.subject, owner: act.owner, purpose, task: task.index() })
        });
        prefetch(&self.policy.guards, batch);
    }

    /// A new case after as many of `acts` as can be cleared at once, and how many that is.
    ///
    /// While the facts stay the same, what came next shows that a case could go on. So one look
    /// ahead, after the last faultless request, serves all before it.
    pub(crate) fn clear_together(&mut self, acts: &[Act]) -> Option<(Case, usize)> {
        let first = acts.first()?;
        if self.facts_are_steady(first, acts) {
            let (mut case, cleared) = self.advance_to_fault(first, acts);
            if cleared < acts.len() {
                // The faulty act has moved the case on too, so it is made again without it.
                (case, _) = self.advance_to_fault(first, &acts[..cleared]);
            }
            if cleared > 0 && self.can_complete(&case, first.time) == Ok(true) {
                return Some((case, cleared));
            }
        }
        Some((Case::new(first.purpose, first.owner), 0))
    }

    /// Whether the permissions and consents that hold for `first` hold for all `acts`.
    #[inline]
    fn facts_are_steady(&mut self, first: &Act, acts: &[Act]) -> bool {
        let Some(purpose) = self.policy.purpose(first.purpose) else { return false };
        // Conditions read attributes, which acts do not carry.
        if purpose.many || purpose.flow.workflow.has_conditions() {
            return false;
        }
        self.consented(purpose, first.owner, first.time);
        let steady = self.last_consents.steady;
        let guards = &self.policy.guards;
        let is_dated = guards.permissions.is_dated() || guards.ties.is_dated_toward(first.owner);
        // A journal's times need not be in order, so each is looked at.
        acts.iter().all(|act| steady.contains(act.time) && (!is_dated || act.time == first.time))
    }

    /// The case that `first` opens, after `acts` up to and including the first with a fault, and
    /// how many had none. It does not look ahead.
    #[inline]
    fn advance_to_fault(&mut self, first: &Act, acts: &[Act]) -> (Case, usize) {
        let mut case = Case::new(first.purpose, first.owner);
        let faulty =
            acts.iter().position(|act| !self.advance(&mut case, act, false).faults.is_empty());
        (case, faulty.unwrap_or(acts.len()))
    }

    #[inline]
    pub(crate) fn outlook(&mut self, purpose: &'a Purpose, case: &Case, time: Time) -> Outlook<'a> {
        if purpose.many {
            return Outlook::new(self.policy, purpose, case.owner, time);
        }
        let consented = TaskSet::from_words(self.consented(purpose, case.owner, time).words());
        Outlook { policy: self.policy, purpose, owner: case.owner, time, consented }
    }

    /// As [`Judge::advance_with`], for an act that has no attributes.
    #[inline]
    pub(crate) fn advance(&mut self, case: &mut Case, act: &Act, look_ahead: bool) -> Judged {
        self.advance_with(case, act, &[], look_ahead)
    }

    /// Moves `case` on by `act`, and finds every fault of it. The case stays as it was only if the
    /// act is no task of its purpose. `dead-end` is looked for only with `look_ahead`.
    #[inline]
    pub(crate) fn advance_with(
        &mut self,
        case: &mut Case,
        act: &Act,
        values: &[Option<Value>],
        look_ahead: bool,
    ) -> Judged {
        let mut faults = Faults::default();
        let Some((purpose, task)) = act.known.filter(|_| act.purpose == case.purpose) else {
            faults.add_if(checks::why_foreign(self.policy, case, act), true);
            return Judged { faults, step: None, letter: None };
        };
        let policy = self.policy;
        let purpose = &policy.purposes[purpose.index()];
        let flow = &*purpose.flow;

        let attempt = Attempt { policy, purpose, task, act };
        attempt.check_same_owner(case, &mut faults);
        if flow.owner_tasks.contains(task) {
            attempt.check_done_by_owner(&mut faults);
        } else {
            attempt.check_permission(&mut faults);
            attempt.check_consent(self.consented(purpose, act.owner, act.time), &mut faults);
        }
        if flow.duty_tasks.contains(task) {
            case.conflicted |= attempt.check_duties(&case.runs, &mut faults);
            case.runs.add(flow, Run { task, subject: act.subject, position: act.position });
        }

        let watched = &flow.workflow.watched;
        if !watched.is_empty() {
            let watch = case.watch.get_or_insert_with(|| Box::new(Watch::new(watched, act.time)));
            watch.step(watched, task, act.time, values);
        }
        let letter = flow.workflow.alphabet.letter(task, values);
        let before = case.state.take();
        if let Some(state) = &before {
            case.state = flow.workflow.advance(state, letter, &mut self.meter).ok();
        }
        checks::check_order(case, &mut faults);
        if look_ahead && faults.is_empty() {
            match self.look_ahead(purpose, case, act.time) {
                Ok(completable) => faults.add_if(Fault::DeadEnd, !completable),
                Err(Undecided) => faults.add_if(Fault::Undecided, true),
            }
        }
        Judged { faults, step: Some((task, before)), letter: Some(letter) }
    }

    #[inline]
    fn look_ahead(
        &mut self,
        purpose: &'a Purpose,
        case: &Case,
        time: Time,
    ) -> Result<bool, Undecided> {
        let state = case.state.as_ref().ok_or(Undecided)?;
        if case.conflicted || case.broken_watch().is_some() {
            return Ok(false);
        }
        self.outlook(purpose, case, time).can_complete(state, &case.runs, &mut self.meter)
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
        let workflow = &purpose.flow.workflow;
        if !workflow.node(state).accepting || !case.unmet(workflow, true).is_empty() {
            return Verdict::TempFalse;
        } else if !Watch::is_settled(&workflow.watched) {
            return Verdict::TempTrue;
        }
        match self.outlook(purpose, case, time).can_go_wrong(state, &case.runs, &mut self.meter) {
            Ok(true) => Verdict::TempTrue,
            Ok(false) => Verdict::True,
            Err(Undecided) => Verdict::Unknown,
        }
    }
}
