//! Plans: the ways to give a workflow's duty tasks to subjects.
//!
//! A plan says which duty tasks run, and who does each. The search decides for one task after
//! another whether it runs, and leaves a branch as soon as no completion fits it. At each leaf the
//! solver counts or lists the ways to staff exactly those tasks. Two leaves differ in which tasks
//! run, so no plan is found twice.

use std::fmt;
use std::ops::ControlFlow;

use num_bigint::BigUint;

use super::outlook::Outlook;
use super::people::Pool;
use super::problem::Problem;
use super::runs::Runs;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::error::{Diagnostic, Error, Result, listing};
use crate::limits;
use crate::names::Name;
use crate::policy::{Rule, Snapshot};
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
    /// The owner's text, for when the policy lacks their name.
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
        let start = flow.workflow.node(&State::START);
        let all_owners = true;
        let (mut problem, pool) = outlook.problem(start, &Runs::default(), all_owners);
        // A plan gives each task to one subject alone.
        problem.undivided = flow.duty_tasks.clone();
        let owner = owner.unwrap_or_default().trim().to_owned();
        Ok(Plans { outlook, owner, problem, pool, tasks: flow.duty_tasks.iter().collect() })
    }
}

/// Takes a staffing in which just the tasks of one leaf must run.
type Visit<'v> = dyn FnMut(&Staffing, &mut Meter) -> Result<ControlFlow<()>, Undecided> + 'v;

impl<'a> Plans<'a> {
    /// The tasks that appear in the workflow's duties.
    pub fn tasks(&self) -> Vec<&'a str> {
        self.tasks.iter().map(|&task| self.outlook.purpose.flow.name(task)).collect()
    }

    /// Says so if tasks are separated from themselves. A plan runs such a task at most once, so a
    /// purpose can be achievable and have no plan.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        const LISTED: usize = 6;
        let flow = &self.outlook.purpose.flow;
        let mut separations = flow.duties.iter().filter(|duty| duty.rule == Rule::Separate);
        let Some(duty) = separations.find(|duty| duty.sides[0].meets(&duty.sides[1])) else {
            return Vec::new();
        };
        let tasks = listing(flow.counted.iter().map(|task| flow.name(task)), LISTED);
        let place = self.outlook.policy.facts.place(duty.relation(), duty.row());
        let message =
            format!("a plan runs at most once a task that is separated from itself: {tasks}");
        let help = "completions that repeat it are left out; `check` counts them too";
        vec![Diagnostic::new(place, message).help(help.to_owned())]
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
        let mut problem = self.problem.clone();
        // Whether the visitor stopped early is its own affair.
        let _ = self.decide(0, &mut problem, &mut TaskSet::default(), None, meter, visit)?;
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
        let solution;
        let known = match known {
            Some(known) => known,
            None => {
                let Some(found) = problem.solve(running, meter)? else {
                    return Ok(ControlFlow::Continue(()));
                };
                solution = found;
                &solution.route.tasks
            }
        };
        let Some(&task) = self.tasks.get(next) else {
            let covers = running.iter().map(|task| Set::from_iter([task.index()])).collect();
            return visit(&Staffing { covers, ..problem.staffing.clone() }, meter);
        };
        // The completion at hand fits one of the two branches, which then needs no search.
        let (known_with, known_without) =
            if known.contains(task) { (Some(known), None) } else { (None, Some(known)) };

        // A task that nobody may do cannot run.
        let users = std::mem::take(&mut problem.staffing.users[task.index()]);
        let without = self.decide(next + 1, problem, running, known_without, meter, visit)?;
        problem.staffing.users[task.index()] = users;
        if without.is_break() {
            return Ok(without);
        }

        running.insert(task);
        let with = self.decide(next + 1, problem, running, known_with, meter, visit)?;
        running.remove(task);
        Ok(with)
    }
}
