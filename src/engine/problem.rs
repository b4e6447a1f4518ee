//! The exact search for a completion, which alternates between subjects and order.
//!
//! Allowing more tasks never makes a workflow harder to finish, and running fewer never makes it
//! harder to staff. So the solver staffs a set of tasks, and the workflow is asked for a route
//! within it. If there is none, it names tasks of which one must run, and the solver tries again.
//! A future task needs only one subject, unless it is separated from itself: see `crews.rs`.
//!
//! Every set of tasks that is learnt is met by all completions, so none is lost; and the staffing
//! just tried does not meet it, so the loop ends.

use itertools::Itertools;

use super::crews::Crews;
use super::runs::Run;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::policy::{Duty, Rule};
use crate::workflow::{Node, Route, TaskId, TaskSet, Workflow};
use crate::wsp::{Limit, Staffing};

/// A way to finish, with a user for each of its runs.
pub(crate) struct Solution {
    pub(crate) route: Route,
    steps: Vec<(TaskId, usize)>,
}

impl Solution {
    pub(crate) fn steps(&self) -> impl Iterator<Item = (TaskId, usize)> {
        self.steps.iter().copied()
    }
}

/// A run so far, and its user: `None` for someone who is not one.
#[derive(Clone, Copy)]
pub(crate) struct Past {
    pub(crate) run: Run,
    pub(crate) user: Option<usize>,
}

/// A case's future. The first steps of `staffing` are the workflow's tasks. Any others stand for
/// those who already count toward a limit.
#[derive(Clone)]
pub(crate) struct Problem<'a> {
    workflow: &'a Workflow,
    node: &'a Node,
    pub(crate) staffing: Staffing,
    /// The tasks that are separated from themselves.
    counted: TaskSet,
    /// The tasks of which one subject must do all runs.
    pub(crate) undivided: TaskSet,
}

fn untyped(tasks: &TaskSet) -> Set {
    Set::from_words(tasks.words())
}

impl<'a> Problem<'a> {
    /// `users` are those authorized for each task.
    pub(crate) fn new<'d>(
        workflow: &'a Workflow,
        node: &'a Node,
        users: Vec<Set>,
        duties: impl IntoIterator<Item = &'d Duty>,
        past: &[Past],
    ) -> Self {
        let mut staffing = Staffing::new(users);
        for duty in duties {
            let partners = match duty.rule {
                Rule::Separate => &mut staffing.apart,
                Rule::Bind => &mut staffing.bound,
                Rule::AtMost(most) => {
                    limit(&mut staffing, &duty.sides[0], most, past);
                    continue;
                }
            };
            for (side, other) in duty.ways() {
                let other = untyped(other);
                side.iter().for_each(|task| partners[task.index()].add_all(&other));
            }
        }
        for Past { run, user } in past {
            let only = Set::from_iter(*user);
            for other in staffing.apart[run.task.index()].iter() {
                staffing.users[other].remove_all(&only);
            }
            for other in staffing.bound[run.task.index()].iter() {
                staffing.users[other].keep_only(&only);
            }
        }
        // The solver knows no duty between a step and itself.
        let take_loops = |partners: &mut [Set]| -> TaskSet {
            let has_loop = |task: &TaskId| partners[task.index()].contains(task.index());
            let tasks: TaskSet = workflow.tasks.ids().filter(has_loop).collect();
            tasks.iter().for_each(|task| partners[task.index()].remove(task.index()));
            tasks
        };
        let counted = take_loops(&mut staffing.apart);
        let undivided = take_loops(&mut staffing.bound);
        Self { workflow, node, staffing, counted, undivided }
    }

    /// A completion that runs at least the `owed` tasks.
    pub(crate) fn solve(
        &self,
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Option<Solution>, Undecided> {
        let mut staffing = self.staffing.clone();
        let mut crews = Crews::new(&self.counted, &self.undivided);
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
            if let Some(steps) = crews.assign(&route, &staff) {
                return Ok(Some(Solution { route, steps }));
            }
            // The route runs some task more often than there is staff for.
            if crews.grow(&route, &mut staffing) {
                continue;
            }
            let caps = crews.caps(&self.workflow.tasks.all(), &staff);
            match self.workflow.finish_capped(self.node, caps, owed, meter)? {
                Ok(route) => {
                    let steps = crews.assign(&route, &staff).ok_or(Undecided)?;
                    return Ok(Some(Solution { route, steps }));
                }
                Err(caps) => {
                    let one_more =
                        caps.iter().filter_map(|cap| crews.step(cap.task, cap.most, &mut staffing));
                    let cover = one_more.collect();
                    staffing.covers.push(cover);
                }
            }
        }
    }

    /// A route by staffed tasks, however often it runs them; or else cuts that `staff` misses.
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
        // Each cut is granted in turn, to learn all that is missing before staffing again.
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

/// Lets at most `most` subjects do `tasks`, with those who already have.
fn limit(staffing: &mut Staffing, tasks: &TaskSet, most: usize, past: &[Past]) {
    let within = past.iter().filter(|past| tasks.contains(past.run.task));
    let members: Vec<&Past> = within.unique_by(|past| past.run.subject).collect();
    let users: Set = members.iter().filter_map(|past| past.user).collect();
    if members.len() >= most {
        tasks.iter().for_each(|task| staffing.users[task.index()].keep_only(&users));
        return;
    }
    let mut steps = untyped(tasks);
    steps.extend(users.iter().map(|user| staffing.add_done(user)));
    // It is kept even with too few steps to break it, since further runs may add to them.
    staffing.limits.push(Limit { most: most - (members.len() - users.len()), steps });
}
