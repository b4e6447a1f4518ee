//! Finds the faults of a request, and advances its case.
//!
//! [`Judge::advance`] runs the checks of `checks.rs` in turn. If they all pass, it can also look
//! ahead for a *completion*: further authorized requests that finish the case and keep its duties.
//! A request with faults still advances its case, because an event in a log has already happened. A
//! caller that may refuse the request therefore passes a copy of the case. An *act* is a request or
//! an event, with its names interned.

use foldhash::HashMap;

use super::act::Act;
use super::case::Case;
use super::checks::{self, Attempt};
use crate::base::bits::Id;
use crate::base::budget::{Budget, Meter, Undecided};
use crate::base::fault::{Fault, Faults, Verdict};
use crate::base::names::Name;
use crate::base::positions::Positions;
use crate::base::time::{Period, Time};
use crate::datalog::derive::{Access, Consented, prefetch};
use crate::policy::{Policy, Purpose};
use crate::product::{Outlook, Run};
use crate::workflow::{CaseEnd, LetterId, NodeId, State, TaskId, TaskSet, Value, Watch};

/// The most acts to prefetch at once. With many more, the data for the first acts would be evicted
/// from the CPU cache before it is used.
const PREFETCHED: usize = 1024;

/// How far to judge a request.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// Check only the request itself, which needs no search.
    ChecksOnly,
    /// If the request has no other fault, also check that the case can still be completed.
    LookAhead,
}

/// The result of judging one request.
pub(crate) struct Judged {
    pub(crate) faults: Faults,
    /// The request's task, and the workflow's state before the request. The state is `None` if the
    /// budget ran out while an earlier act was advancing the workflow. The whole field is `None` if
    /// the request did not advance the case.
    pub(crate) step: Option<(TaskId, Option<State>)>,
    /// The letter that the workflow's automaton read: the task, with the outcome of each condition
    /// on it. `None` if the request did not advance the case.
    pub(crate) letter: Option<LetterId>,
}

/// Caches the tasks that one owner has consented to for one purpose. One entry is enough, because
/// consecutive acts usually belong to the same case.
struct LastConsents {
    owner: Name,
    purpose: Name,
    /// The period in which `tasks` is valid.
    steady: Period,
    tasks: TaskSet,
}

/// Judges requests against one policy, within a search budget.
pub(crate) struct Judge<'a> {
    pub(super) policy: &'a Policy,
    /// The budget that all of this judge's searches spend.
    pub(crate) meter: Meter,
    /// Whether [`Judge::renew_budget`] resets the budget.
    has_budget_per_event: bool,
    /// The files and lines of the acts, if they come from a log.
    pub(crate) positions: Option<&'a Positions>,
    last_consents: LastConsents,
    /// A cache for describing dead ends. The key is a purpose, a state, and the tasks that can
    /// still run. The value is a *cut* that blocks the case: every way to finish runs one of the
    /// cut's tasks, but none of those tasks can still run. The value is `None` if no such cut was
    /// found.
    pub(super) blocking_cuts: HashMap<(Name, NodeId, TaskSet), Option<TaskSet>>,
}

impl<'a> Judge<'a> {
    /// Creates a judge whose searches all share one budget.
    pub(crate) fn new(policy: &'a Policy, budget: Budget) -> Self {
        Self::within(policy, budget.start())
    }

    /// Creates a judge for a whole log, with a fresh budget for each event.
    pub(crate) fn for_log(policy: &'a Policy, budget: Budget) -> Self {
        Self { has_budget_per_event: true, ..Self::new(policy, budget) }
    }

    /// Creates a judge that spends what is left of a running budget.
    pub(crate) fn within(policy: &'a Policy, meter: Meter) -> Self {
        Self {
            policy,
            meter,
            has_budget_per_event: false,
            positions: None,
            blocking_cuts: HashMap::default(),
            last_consents: LastConsents {
                owner: Name::BLANK,
                purpose: Name::BLANK,
                steady: Period::NEVER,
                tasks: TaskSet::default(),
            },
        }
    }

    /// Resets the budget, if this judge has one for each event.
    #[inline]
    pub(crate) fn renew_budget(&mut self) {
        if self.has_budget_per_event {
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

    /// Prefetches into the CPU cache the permissions and consents that the first [`PREFETCHED`]
    /// acts will need.
    pub(crate) fn prefetch(&self, acts: &[Act]) {
        let batch = acts.iter().take(PREFETCHED).filter_map(|act| {
            let (purpose, task) = act.known?;
            Some(Access { subject: act.subject, owner: act.owner, purpose, task: task.index() })
        });
        prefetch(&self.policy.guards, batch);
    }

    /// Judges the *faultless prefix* of a new case, which ends just before its first faulty act. One
    /// look-ahead covers the whole prefix. Returns the case after the prefix, and the prefix's
    /// length, or 0 if this shortcut does not apply. Returns `None` if `acts` is empty.
    ///
    /// Suppose that permissions and consents do not change between the acts, and that the case has
    /// a completion after the last faultless act. Then the case has a completion after each earlier
    /// act too: the remaining faultless acts, followed by that completion. So only the last
    /// faultless act needs a look-ahead.
    pub(crate) fn skip_faultless_prefix(&mut self, acts: &[Act]) -> Option<(Case, usize)> {
        let first = acts.first()?;
        if self.facts_are_steady(first, acts) {
            let (mut case, cleared) = self.advance_to_fault(first, acts);
            if cleared < acts.len() {
                // The faulty act has advanced the case too, so rebuild the case without it.
                (case, _) = self.advance_to_fault(first, &acts[..cleared]);
            }
            if cleared > 0 && self.can_complete(&case, first.time) == Ok(true) {
                return Some((case, cleared));
            }
        }
        Some((Case::new(first.purpose, first.owner), 0))
    }

    /// Whether the permissions and consents that hold for `first` are sure to hold for all `acts`.
    /// Always `false` if the workflow has conditions, or if acts may have different owners.
    #[inline]
    fn facts_are_steady(&mut self, first: &Act, acts: &[Act]) -> bool {
        let Some(purpose) = self.policy.purpose(first.purpose) else { return false };
        // A workflow's conditions test the attributes of events, and an `Act` has no attributes.
        if purpose.has_many_owners || purpose.flow.workflow.has_conditions() {
            return false;
        }
        self.consented(purpose, first.owner, first.time);
        let steady = self.last_consents.steady;
        let guards = &self.policy.guards;
        let is_dated =
            guards.permissions.is_dated() || guards.relationships.is_dated_toward(first.owner);
        // A journal's times need not be in order, so every act's time is checked.
        acts.iter().all(|act| steady.contains(act.time) && (!is_dated || act.time == first.time))
    }

    /// Opens a case for `first`, and advances it by `acts` up to and including the first act with a
    /// fault, without looking ahead. Returns the case and the number of faultless acts.
    #[inline]
    fn advance_to_fault(&mut self, first: &Act, acts: &[Act]) -> (Case, usize) {
        let mut case = Case::new(first.purpose, first.owner);
        let faulty = acts
            .iter()
            .position(|act| !self.advance(&mut case, act, Depth::ChecksOnly).faults.is_empty());
        (case, faulty.unwrap_or(acts.len()))
    }

    #[inline]
    pub(crate) fn outlook(&mut self, purpose: &'a Purpose, case: &Case, time: Time) -> Outlook<'a> {
        if purpose.has_many_owners {
            return Outlook::new(self.policy, purpose, case.owner, time);
        }
        let consented = TaskSet::from_words(self.consented(purpose, case.owner, time).words());
        Outlook { policy: self.policy, purpose, owner: case.owner, time, consented }
    }

    /// Like [`Judge::advance_with`], for an act that has no attributes.
    #[inline]
    pub(crate) fn advance(&mut self, case: &mut Case, act: &Act, depth: Depth) -> Judged {
        self.advance_with(case, act, &[], depth)
    }

    /// Advances `case` by `act`, whose attributes are `values`, and returns the act's faults. The
    /// case is left unchanged only if the act's task does not belong to the case's purpose.
    #[inline]
    pub(crate) fn advance_with(
        &mut self,
        case: &mut Case,
        act: &Act,
        values: &[Option<Value>],
        depth: Depth,
    ) -> Judged {
        let mut faults = Faults::default();
        let Some((purpose, task)) = act.known.filter(|_| act.purpose == case.purpose) else {
            faults.add_if(checks::why_not_in_purpose(self.policy, case, act), true);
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
            case.has_broken_duty |= attempt.check_duties(&case.runs, &mut faults);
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
        if depth == Depth::LookAhead && faults.is_empty() {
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
        if case.has_broken_duty || case.broken_watch().is_some() {
            return Ok(false);
        }
        self.outlook(purpose, case, time).can_complete(state, &case.runs, &mut self.meter)
    }

    /// Whether the case has a completion under the policy at `time`.
    pub(crate) fn can_complete(&mut self, case: &Case, time: Time) -> Result<bool, Undecided> {
        let Some(purpose) = self.policy.purpose(case.purpose) else { return Ok(false) };
        self.look_ahead(purpose, case, time)
    }

    /// Whether one of the case's deadlines has passed by `time`, even though the case has no event
    /// after that deadline yet.
    pub(crate) fn is_overdue(&self, case: &Case, time: Time) -> bool {
        let watched = case.watch.as_ref().zip(self.policy.purpose(case.purpose));
        watched.is_some_and(|(watch, it)| watch.is_overdue(&it.flow.workflow.watched, time))
    }

    /// Returns the verdict on a case that is known to have a completion.
    pub(crate) fn verdict(&mut self, case: &Case, time: Time) -> Verdict {
        let (Some(purpose), Some(state)) = (self.policy.purpose(case.purpose), &case.state) else {
            return Verdict::Unknown;
        };
        let workflow = &purpose.flow.workflow;
        if !workflow.node(state).accepting || !case.unmet(workflow, CaseEnd::Closed).is_empty() {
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
