//! The steps of a task that is separated from itself: one for each run, added as routes need them.
//!
//! The runs of a task take its steps in order. So "more than k runs" is the same as "step k + 1
//! is staffed", which the solver can be asked for like any other.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::bits::Id;
use crate::workflow::{Cap, Route, TaskId, TaskSet};
use crate::wsp::Staffing;

pub(super) struct Crews {
    /// The steps of each such task. The first is the task's own.
    steps: BTreeMap<TaskId, Vec<usize>>,
    /// Those of the tasks that may not run twice.
    once: TaskSet,
}

impl Crews {
    pub(super) fn new(counted: &TaskSet, once: &TaskSet) -> Self {
        let steps = counted.iter().map(|task| (task, vec![task.index()])).collect();
        Self { steps, once: once.clone() }
    }

    /// The step for the run of `task` that has `before` runs before it, if there can be such a run.
    pub(super) fn step(
        &mut self,
        task: TaskId,
        before: usize,
        staffing: &mut Staffing,
    ) -> Option<usize> {
        if before == 0 {
            return Some(task.index());
        }
        if self.once.contains(task) || before >= staffing.users[task.index()].len() {
            return None;
        }
        let steps = self.steps.get_mut(&task)?;
        while steps.len() <= before {
            steps.push(staffing.add_rival(task.index()));
        }
        Some(steps[before])
    }

    /// Adds the steps that a route lacks, as far as there are users. Returns whether it added any.
    pub(super) fn grow(&mut self, route: &Route, staffing: &mut Staffing) -> bool {
        let size = staffing.users.len();
        for (task, runs) in route.order.iter().copied().counts().into_iter().sorted() {
            let staffable = runs.min(staffing.users[task.index()].len());
            self.step(task, staffable.saturating_sub(1), staffing);
        }
        staffing.users.len() > size
    }

    /// How often `staff` lets each of `tasks` run, for those where that is bounded.
    pub(super) fn caps(&self, tasks: &TaskSet, staff: &[Option<usize>]) -> Vec<Cap> {
        let cap = |task: TaskId| match self.steps.get(&task) {
            Some(steps) => {
                let most = steps.iter().take_while(|&&step| staff[step].is_some()).count();
                Some(Cap { task, most })
            }
            None => staff[task.index()].is_none().then_some(Cap { task, most: 0 }),
        };
        tasks.iter().filter_map(cap).collect()
    }

    /// Who does each run of a route, if `staff` has someone for all.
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
