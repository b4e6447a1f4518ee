//! The exact search for a completion, which alternates between subjects and order.
//!
//! Allowing more tasks never makes a workflow harder to finish, and running fewer never makes it
//! harder to staff. So the solver staffs a set of tasks, and the workflow is asked for a route
//! within it. If there is none, it names tasks of which one must run, and the solver tries again.
//! A completion never needs two subjects for one future task.
//!
//! Every set of tasks that is learnt is met by all completions, so none is lost; and the staffing
//! just tried does not meet it, so the loop ends.

use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::policy::Duty;
use crate::workflow::{Node, Route, TaskId, TaskSet, Workflow};
use crate::wsp::Staffing;

/// A way to finish, with a user for each of its tasks.
pub(crate) struct Solution {
    pub(crate) route: Route,
    pub(crate) staff: Vec<Option<usize>>,
}

impl Solution {
    pub(crate) fn steps(&self) -> impl Iterator<Item = (TaskId, usize)> {
        self.route.order.iter().filter_map(|&task| Some((task, self.staff[task.index()]?)))
    }
}

/// A case's future. The steps of `staffing` are the workflow's tasks.
#[derive(Clone)]
pub(crate) struct Problem<'a> {
    workflow: &'a Workflow,
    node: &'a Node,
    pub(crate) staffing: Staffing,
}

impl<'a> Problem<'a> {
    /// `users` are those authorized for each task, and `past` who has done which so far, or `None`
    /// for someone who is not a user.
    pub(crate) fn new<'d>(
        workflow: &'a Workflow,
        node: &'a Node,
        users: Vec<Set>,
        duties: impl IntoIterator<Item = &'d Duty>,
        past: &[(TaskId, Option<usize>)],
    ) -> Self {
        let mut staffing = Staffing::new(users);
        let mut bound_to_itself = TaskSet::default();
        for duty in duties {
            match duty.tasks {
                [a, b] if duty.separates() => staffing.separate(a.index(), b.index()),
                [a, b] if a == b => bound_to_itself.extend([a]),
                [a, b] => staffing.bind(a.index(), b.index()),
            }
        }
        for &(task, user) in past {
            let only = Set::from_iter(user);
            for other in staffing.apart[task.index()].iter() {
                staffing.users[other].remove_all(&only);
            }
            for other in staffing.bound[task.index()].iter() {
                staffing.users[other].keep_only(&only);
            }
            if bound_to_itself.contains(task) {
                staffing.users[task.index()].keep_only(&only);
            }
        }
        Self { workflow, node, staffing }
    }

    /// A completion that runs at least the `owed` tasks.
    pub(crate) fn solve(
        &self,
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Option<Solution>, Undecided> {
        let untyped = |tasks: &TaskSet| Set::from_words(tasks.words());
        let mut staffing = self.staffing.clone();
        owed.iter().for_each(|task| staffing.require(task.index()));
        staffing.covers.extend(self.node.cuts().iter().map(untyped));
        loop {
            meter.tick()?;
            let Some(staff) = staffing.solve(meter)? else { return Ok(None) };
            let staffed: TaskSet =
                self.workflow.tasks.ids().filter(|task| staff[task.index()].is_some()).collect();
            debug_assert!(owed.is_subset(&staffed), "the owed tasks are required");
            let mut allowed = staffed.clone();
            // Each cut is granted in turn, to learn all that is missing before staffing again.
            loop {
                match self.workflow.finish(self.node, &allowed, owed, meter)? {
                    Ok(route) if route.tasks.is_subset(&staffed) => {
                        return Ok(Some(Solution { route, staff }));
                    }
                    Ok(_) => break,
                    Err(cuts) if cuts.iter().any(TaskSet::is_empty) => return Ok(None),
                    Err(cuts) => {
                        cuts.iter().for_each(|cut| allowed.add_all(cut));
                        staffing.covers.extend(cuts.iter().map(untyped));
                    }
                }
            }
        }
    }
}
