//! Handles tasks that are separated from themselves, which means that no subject may do the task
//! twice.
//!
//! The solver assigns users to *steps*, and a step that has a user is *staffed*. A *route* is a
//! sequence of tasks that finishes the workflow.
//!
//! A *run* is one execution of a task. Each run of a self-separated task needs a different subject,
//! and so gets its own step. The number of runs is not known in advance, so `problem.rs` adds steps
//! as routes need them. The first run takes the task's first step, the second run its second step,
//! and so on. So "the task may run more than k times" means "step k + 1 is staffed", and the solver
//! can take that as a constraint.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::base::bits::Id;
use crate::workflow::{Route, RunLimit, TaskId, TaskSet};
use crate::wsp::Staffing;

/// The solver's steps for the tasks that are separated from themselves.
pub(super) struct RepeatSteps {
    /// The steps of each self-separated task. A task's first step has the task's own index as its
    /// number.
    steps: BTreeMap<TaskId, Vec<usize>>,
    /// The tasks whose runs must all be done by one subject. If such a task is also separated from
    /// itself, it can run only once.
    single_subject: TaskSet,
}

impl RepeatSteps {
    pub(super) fn new(self_separated: &TaskSet, single_subject: &TaskSet) -> Self {
        let steps = self_separated.iter().map(|task| (task, vec![task.index()])).collect();
        Self { steps, single_subject: single_subject.clone() }
    }

    /// Returns the step for the next run of `task`, given that the task has run `before` times.
    /// Adds the step to `staffing` if needed. The first run always has a step. For a later run,
    /// returns `None` if the task cannot run that often, or is not separated from itself.
    pub(super) fn step(
        &mut self,
        task: TaskId,
        before: usize,
        staffing: &mut Staffing,
    ) -> Option<usize> {
        if before == 0 {
            return Some(task.index());
        }
        if self.single_subject.contains(task) || before >= staffing.users[task.index()].len() {
            return None;
        }
        let steps = self.steps.get_mut(&task)?;
        while steps.len() <= before {
            steps.push(staffing.add_separated_copy(task.index()));
        }
        Some(steps[before])
    }

    /// Adds steps for the route's repeated runs. A task never gets more steps than there are users
    /// who may do it. Returns whether any step was added.
    pub(super) fn grow(&mut self, route: &Route, staffing: &mut Staffing) -> bool {
        let size = staffing.users.len();
        for (task, runs) in route.order.iter().copied().counts().into_iter().sorted() {
            let staffable = runs.min(staffing.users[task.index()].len());
            self.step(task, staffable.saturating_sub(1), staffing);
        }
        staffing.users.len() > size
    }

    /// Returns how often each of `tasks` may run, given `staff`, which has the user of each step. A
    /// task that may run any number of times is left out.
    pub(super) fn caps(&self, tasks: &TaskSet, staff: &[Option<usize>]) -> Vec<RunLimit> {
        let cap = |task: TaskId| match self.steps.get(&task) {
            Some(steps) => {
                let most = steps.iter().take_while(|&&step| staff[step].is_some()).count();
                Some(RunLimit { task, most })
            }
            None => staff[task.index()].is_none().then_some(RunLimit { task, most: 0 }),
        };
        tasks.iter().filter_map(cap).collect()
    }

    /// Returns the user for each run of the route, or `None` if some run has no staffed step.
    pub(super) fn assign(
        &self,
        route: &Route,
        staff: &[Option<usize>],
    ) -> Option<Vec<(TaskId, usize)>> {
        let mut unused: BTreeMap<_, _> =
            self.steps.iter().map(|(&task, steps)| (task, steps.iter())).collect();
        let assign = |&task: &TaskId| {
            let step = match unused.get_mut(&task) {
                Some(steps) => *steps.next()?,
                None => task.index(),
            };
            Some((task, staff[step]?))
        };
        route.order.iter().map(assign).collect()
    }
}
