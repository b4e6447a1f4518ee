//! Plans: the ways to give a workflow's duty tasks to subjects.

use std::fmt;
use std::ops::ControlFlow;

use num_bigint::BigUint;

use super::outlook::{Outlook, Pool};
use super::problem::Problem;
use super::runs::Runs;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::error::{Error, Result};
use crate::limits;
use crate::names::Name;
use crate::policy::Snapshot;
use crate::workflow::{State, TaskId, TaskSet};
use crate::wsp::Staffing;

/// An exact count of any size. It displays in decimal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Count(BigUint);

impl Count {
    /// The count, if it fits.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.0).ok()
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The plans of one purpose and owner.
///
/// ```
/// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
/// let plans = policy.now().plans("jobHunting", Some("sam"))?;
/// assert_eq!(plans.count()?.to_u128(), Some(1));
/// plans.for_each(|plan| {
///     assert_eq!(plan, [Some("bob"), Some("adam"), Some("bob")]);
///     std::ops::ControlFlow::Continue(())
/// })?;
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Plans<'a> {
    outlook: Outlook<'a>,
    owner: String,
    problem: Problem<'a>,
    pool: Pool<'a>,
    tasks: Vec<TaskId>,
}

impl<'a> Snapshot<'a> {
    /// The plans of a purpose. The owner may be left out where only one could apply.
    pub fn plans(self, purpose: &str, owner: Option<&str>) -> Result<Plans<'a>> {
        let outlook = self.outlook(purpose, owner)?;
        let flow = &*outlook.purpose.flow;
        if flow.duty_tasks.len() > limits::PLAN_TASKS {
            return Err(Error::limit(format!(
                "plans are listed for at most {} duty tasks",
                limits::PLAN_TASKS
            )));
        }
        let (problem, pool) =
            outlook.problem(flow.workflow.node(&State::START), &Runs::default(), true);
        let owner = owner.unwrap_or_default().trim().to_owned();
        Ok(Plans { outlook, owner, problem, pool, tasks: flow.duty_tasks.iter().collect() })
    }
}

type Visit<'v> = dyn FnMut(&Staffing, &mut Meter) -> Result<ControlFlow<()>, Undecided> + 'v;

impl<'a> Plans<'a> {
    /// The tasks that appear in the workflow's duties.
    pub fn tasks(&self) -> Vec<&'a str> {
        self.tasks.iter().map(|&task| self.outlook.purpose.flow.name(task)).collect()
    }

    /// How many plans there are. It fails as undecided if the budget runs out.
    pub fn count(&self) -> Result<Count> {
        let mut total = BigUint::ZERO;
        self.each_set(&mut |staffing, meter| {
            total += staffing.count(meter)?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(Count(total))
    }

    /// Calls `visit` with each plan as it is found: the subject of each of [`Plans::tasks`], or
    /// `None` where it does not run. It fails as undecided if the budget runs out between two.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(&[Option<&str>]) -> ControlFlow<()>,
    ) -> Result<()> {
        let text = |user| match self.pool.name(user) {
            Name::STRANGER => &self.owner,
            name => self.outlook.policy.text(name),
        };
        let mut plan = Vec::new();
        self.each_set(&mut |staffing, meter| {
            staffing.each_plan(meter, &mut |staff| {
                plan.clear();
                plan.extend(self.tasks.iter().map(|task| staff[task.index()].map(text)));
                visit(&plan)
            })
        })
    }

    /// Visits each set of duty tasks that some completion runs exactly.
    fn each_set(&self, visit: &mut Visit) -> Result<()> {
        let meter = &mut self.outlook.policy.budget.start();
        let _ =
            self.decide(0, &mut self.problem.clone(), &mut TaskSet::default(), None, meter, visit)?;
        Ok(())
    }

    /// Decides whether each duty task from `next` on runs. `known` are the tasks of a completion
    /// that fits the decisions so far, if one is at hand.
    fn decide(
        &self,
        next: usize,
        problem: &mut Problem,
        running: &mut TaskSet,
        known: Option<&TaskSet>,
        meter: &mut Meter,
        visit: &mut Visit,
    ) -> Result<ControlFlow<()>, Undecided> {
        let found = if known.is_none() { problem.solve(running, meter)? } else { None };
        let Some(known) = known.or(found.as_ref().map(|solution| &solution.route.tasks)) else {
            return Ok(ControlFlow::Continue(()));
        };
        let Some(&task) = self.tasks.get(next) else {
            let covers = running.iter().map(|task| Set::from_iter([task.index()])).collect();
            return visit(&Staffing { covers, ..problem.staffing.clone() }, meter);
        };
        let users = std::mem::take(&mut problem.staffing.users[task.index()]);
        let mut flow = self.decide(
            next + 1,
            problem,
            running,
            Some(known).filter(|known| !known.contains(task)),
            meter,
            visit,
        )?;
        problem.staffing.users[task.index()] = users;
        if flow.is_continue() {
            running.insert(task);
            flow = self.decide(
                next + 1,
                problem,
                running,
                Some(known).filter(|known| known.contains(task)),
                meter,
                visit,
            )?;
            running.remove(task);
        }
        Ok(flow)
    }
}
