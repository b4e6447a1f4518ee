//! Counts and lists plans: the ways to assign a workflow's duty tasks to subjects. A *duty task* is
//! a task that appears in some duty.
//!
//! A plan says which duty tasks run, and who does each. A backtracking search takes the duty tasks
//! in turn, and decides whether each one runs. The search abandons a branch as soon as no
//! *completion* (an authorized way to finish the case) fits the decisions so far. At each leaf, the
//! solver counts or lists the ways to assign subjects to exactly the tasks that run. Any two leaves
//! differ in which tasks run, so no plan is found twice.

use std::fmt;
use std::ops::ControlFlow;

use num_bigint::BigUint;

use super::outlook::{Outlook, OwnerPool};
use super::pool::Pool;
use super::problem::Problem;
use super::runs::Runs;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result, listing};
use crate::base::limits;
use crate::base::names::Name;
use crate::policy::{DutyKind, Snapshot};
use crate::workflow::{State, TaskId, TaskSet};
use crate::wsp::Staffing;

/// An exact count of any size. It displays in decimal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Count(BigUint);

impl Count {
    /// Returns the count, or `None` if it is too large for a `u128`.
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
    /// The owner's name as given. It is shown if the policy does not have that name.
    owner: String,
    problem: Problem<'a>,
    pool: Pool<'a>,
    tasks: Vec<TaskId>,
}

impl<'a> Snapshot<'a> {
    /// Returns the plans of a purpose. The owner may be left out if the policy has only one, or if
    /// the purpose lets one case involve many owners. Fails if there are too many duty tasks.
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

        let (mut problem, pool) = outlook.problem(start, &Runs::default(), OwnerPool::All);
        // A plan gives each task to one subject alone.
        problem.single_subject = flow.duty_tasks.clone();
        let owner = owner.unwrap_or_default().trim().to_owned();
        Ok(Plans { outlook, owner, problem, pool, tasks: flow.duty_tasks.iter().collect() })
    }
}

/// A callback for each leaf of the search. It receives the solver's problem, in which each duty
/// task that runs must get a subject, and the other duty tasks have no candidates.
type Visit<'v> = dyn FnMut(&Staffing, &mut Meter) -> Result<ControlFlow<()>, Undecided> + 'v;

impl<'a> Plans<'a> {
    /// Returns the tasks that appear in the workflow's duties.
    pub fn tasks(&self) -> Vec<&'a str> {
        self.tasks.iter().map(|&task| self.outlook.purpose.flow.name(task)).collect()
    }

    /// Returns a warning if any task is separated from itself, unless the policy silences that
    /// warning. A plan runs such a task at most once, so a purpose can be achievable and yet have
    /// no plan.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        const LISTED: usize = 6;
        let flow = &self.outlook.purpose.flow;
        let mut separations = flow.duties.iter().filter(|duty| duty.rule == DutyKind::Separate);
        let Some(duty) = separations.find(|duty| duty.sides[0].meets(&duty.sides[1])) else {
            return Vec::new();
        };
        let tasks = listing(flow.self_separated.iter().map(|task| flow.name(task)), LISTED);
        let place = self.outlook.policy.facts.place(duty.relation(), duty.row());
        let message =
            format!("a plan runs at most once a task that is separated from itself: {tasks}");
        let help = "completions that repeat it are left out; `check` counts them too";
        let warning = Diagnostic::new(Code::RepeatedTask, place, message).help(help.to_owned());
        self.outlook.policy.allowed.filter(vec![warning])
    }

    /// Returns the number of plans. Fails as undecided if the budget runs out, or if counting would
    /// need too much memory.
    pub fn count(&self) -> Result<Count> {
        let mut total = BigUint::ZERO;
        self.each_leaf(&mut |staffing, meter| {
            total += staffing.count(meter)?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(Count(total))
    }

    /// Calls `visit` with each plan as it is found, until `visit` returns `Break`. A plan has a
    /// subject for each of [`Plans::tasks`], or `None` for a task that does not run. Fails as
    /// undecided if the budget runs out between one plan and the next.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(&[Option<&str>]) -> ControlFlow<()>,
    ) -> Result<()> {
        let text = |user| match self.pool.name(user) {
            Name::STRANGER => &self.owner,
            name => self.outlook.policy.text(name),
        };
        let mut plan = Vec::new();
        self.each_leaf(&mut |staffing, meter| {
            staffing.each_plan(meter, &mut |staff| {
                plan.clear();
                plan.extend(self.tasks.iter().map(|task| staff[task.index()].map(text)));
                visit(&plan)
            })
        })
    }

    /// Calls `visit` once for each distinct set of duty tasks that some completion runs.
    fn each_leaf(&self, visit: &mut Visit) -> Result<()> {
        let meter = &mut self.outlook.policy.budget.start();
        let mut problem = self.problem.clone();
        // It makes no difference here whether the visitor stopped early.
        let _ = self.decide(0, &mut problem, &mut TaskSet::default(), None, meter, visit)?;
        Ok(())
    }

    /// Branches on whether each duty task runs, starting at index `next`. `known` has the tasks of
    /// a completion that fits the decisions so far, if one has already been found.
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
        // The known completion fits one of the two branches, so that branch needs no search.
        let (known_with, known_without) =
            if known.contains(task) { (Some(known), None) } else { (None, Some(known)) };

        // To keep the task from running, remove all of its candidate subjects.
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
