//! The exact search for a *completion*: authorized requests that finish a case and keep its duties.
//! The search alternates between choosing subjects and ordering tasks.
//!
//! The search is lazy constraint generation. It repeats these steps:
//!
//! 1. The `wsp` solver *staffs* a set of tasks: it gives each task a *user* (a person, by number),
//!    so that the duties hold. If the solver fails, there is no completion.
//! 2. The workflow searches the staffed tasks for a *route*: a sequence of tasks that finishes the
//!    case. Such a route, with its users, is a completion.
//! 3. If every route needs an unstaffed task, the workflow returns *cuts*: sets of unstaffed tasks
//!    such that every route runs a task of each set. In later rounds the solver must staff a task
//!    of each cut.
//!
//! Every completion runs a task of every cut, so requiring the cuts loses no completion. The new
//! cuts contain only unstaffed tasks, so the solver cannot offer the same set of tasks again, and
//! the loop ends.
//!
//! One subject can do all future runs of a task, unless the task is *separated from itself*, which
//! means that each run needs a different subject. `repeats.rs` handles such tasks.

use itertools::Itertools;

use super::repeats::RepeatSteps;
use super::runs::Run;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::policy::{Duty, DutyKind};
use crate::workflow::{Node, Route, TaskId, TaskSet, Workflow};
use crate::wsp::{Limit, Staffing};

/// A route that finishes the workflow, with a user for each task that it runs.
pub(crate) struct Solution {
    pub(crate) route: Route,
    steps: Vec<(TaskId, usize)>,
}

impl Solution {
    pub(crate) fn steps(&self) -> impl Iterator<Item = (TaskId, usize)> {
        self.steps.iter().copied()
    }
}

/// The record that a subject has already done a task in the case.
#[derive(Clone, Copy)]
pub(crate) struct PastRun {
    pub(crate) run: Run,
    /// The solver's number for the run's subject, or `None` if the subject is not one of the
    /// solver's users.
    pub(crate) user: Option<usize>,
}

/// The rest of a case, as a search problem.
#[derive(Clone)]
pub(crate) struct Problem<'a> {
    workflow: &'a Workflow,
    node: &'a Node,
    /// The solver's problem. The solver assigns users to *steps*, and step `n` is the workflow's
    /// task `n`. Each step beyond the tasks stands for a person whose past run counts toward an
    /// at-most limit.
    pub(super) staffing: Staffing,
    /// The tasks that are separated from themselves.
    self_separated: TaskSet,
    /// The tasks whose runs must all be done by one subject.
    pub(super) single_subject: TaskSet,
}

fn untyped(tasks: &TaskSet) -> Set {
    Set::from_words(tasks.words())
}

impl<'a> Problem<'a> {
    /// `users` has, for each task, the users who are authorized for it.
    pub(crate) fn new<'d>(
        workflow: &'a Workflow,
        node: &'a Node,
        users: Vec<Set>,
        duties: impl IntoIterator<Item = &'d Duty>,
        past: &[PastRun],
    ) -> Self {
        let mut staffing = Staffing::new(users);
        for duty in duties {
            let partners = match duty.rule {
                DutyKind::Separate => &mut staffing.apart,
                DutyKind::Bind => &mut staffing.bound,
                DutyKind::AtMost(most) => {
                    limit(&mut staffing, &duty.sides[0], most, past);
                    continue;
                }
            };
            for (side, other) in duty.both_orders() {
                let other = untyped(other);
                side.iter().for_each(|task| partners[task.index()].add_all(&other));
            }
        }
        // The subject of a past run may not do a task that is separated from the run's task. Only
        // that subject may do a task that is bound to the run's task.
        for PastRun { run, user } in past {
            let only = Set::from_iter(*user);
            for other in staffing.apart[run.task.index()].iter() {
                staffing.users[other].remove_all(&only);
            }
            for other in staffing.bound[run.task.index()].iter() {
                staffing.users[other].keep_only(&only);
            }
        }
        // The solver cannot express a duty between a step and itself, so such duties are taken out
        // and enforced through `RepeatSteps`.
        let take_self_duties = |partners: &mut [Set]| -> TaskSet {
            let has_loop = |task: &TaskId| partners[task.index()].contains(task.index());
            let tasks: TaskSet = workflow.tasks.ids().filter(has_loop).collect();
            tasks.iter().for_each(|task| partners[task.index()].remove(task.index()));
            tasks
        };
        let self_separated = take_self_duties(&mut staffing.apart);
        let single_subject = take_self_duties(&mut staffing.bound);
        Self { workflow, node, staffing, self_separated, single_subject }
    }

    /// Returns a completion that runs every task in `owed`, or `None` if there is no such
    /// completion.
    pub(crate) fn solve(
        &self,
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Option<Solution>, Undecided> {
        let mut staffing = self.staffing.clone();
        let mut repeats = RepeatSteps::new(&self.self_separated, &self.single_subject);
        owed.iter().for_each(|task| staffing.require(task.index()));
        staffing.covers.extend(self.node.cuts().iter().map(untyped));
        loop {
            meter.tick()?;
            let Some(staff) = staffing.solve(meter)? else { return Ok(None) };
            let route = match self.route(&staff, owed, meter)? {
                Ok(route) => route,
                Err(cuts) => {
                    staffing.covers.extend(cuts.iter().map(untyped));
                    continue;
                }
            };
            if let Some(steps) = repeats.assign(&route, &staff) {
                return Ok(Some(Solution { route, steps }));
            }
            // The route runs some task more often than that task has staffed steps.
            if repeats.grow(&route, &mut staffing) {
                continue;
            }
            let caps = repeats.caps(&self.workflow.tasks.all(), &staff);
            match self.workflow.finish_within_limits(self.node, caps, owed, meter)? {
                Ok(route) => {
                    let steps = repeats.assign(&route, &staff).ok_or(Undecided)?;
                    return Ok(Some(Solution { route, steps }));
                }
                Err(caps) => {
                    // No route keeps within the caps on how often each task runs. So at least one
                    // task in `caps` must run once more than its cap, and the solver must staff a
                    // step for that run.
                    let one_more = caps
                        .iter()
                        .filter_map(|cap| repeats.step(cap.task, cap.most, &mut staffing));
                    let cover = one_more.collect();
                    staffing.covers.push(cover);
                }
            }
        }
    }

    /// Returns a route that runs the `owed` tasks and uses only staffed tasks, which are the tasks
    /// that have a user in `staff`. The route may repeat any task. If there is no such route,
    /// returns cuts that contain no staffed task.
    fn route(
        &self,
        staff: &[Option<usize>],
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Result<Route, Vec<TaskSet>>, Undecided> {
        let mut allowed: TaskSet =
            self.workflow.tasks.ids().filter(|task| staff[task.index()].is_some()).collect();
        debug_assert!(owed.is_subset(&allowed), "the owed tasks are required");
        let mut missed = Vec::new();
        // After a failed search, pretend that the tasks of its cuts are staffed, and search again.
        // This collects more cuts before the solver's next turn.
        loop {
            match self.workflow.finish(self.node, &allowed, owed, meter)? {
                Ok(route) if missed.is_empty() => return Ok(Ok(route)),
                Ok(_) => return Ok(Err(missed)),
                Err(cuts) if cuts.iter().any(TaskSet::is_empty) => return Ok(Err(cuts)),
                Err(cuts) => {
                    cuts.iter().for_each(|cut| allowed.add_all(cut));
                    missed.extend(cuts);
                }
            }
        }
    }
}

/// Adds the limit that at most `most` subjects do `tasks`, counting the subjects who have already
/// done one of them in `past`.
fn limit(staffing: &mut Staffing, tasks: &TaskSet, most: usize, past: &[PastRun]) {
    let within = past.iter().filter(|past| tasks.contains(past.run.task));
    let members: Vec<&PastRun> = within.unique_by(|past| past.run.subject).collect();
    let users: Set = members.iter().filter_map(|past| past.user).collect();
    if members.len() >= most {
        tasks.iter().for_each(|task| staffing.users[task.index()].keep_only(&users));
        return;
    }
    let mut steps = untyped(tasks);
    steps.extend(users.iter().map(|user| staffing.add_done(user)));
    // A past subject who is not one of the solver's users has no step, so each such subject lowers
    // `most` instead. Keep the limit even if it has too few steps to be exceeded, since
    // `RepeatSteps` may add steps.
    staffing.limits.push(Limit { most: most - (members.len() - users.len()), steps });
}
