//! Counts and lists plans: the ways to assign a workflow's duty tasks to subjects. A *duty task* is
//! a task that appears in some duty.
//!
//! A plan says which duty tasks run, and who does each. A backtracking search takes the duty tasks
//! in turn, and decides whether each one runs. The search abandons a branch as soon as no
//! *completion* (an authorized way to finish the case) fits the decisions so far. At each leaf, the
//! solver counts or lists the ways to assign subjects to exactly the tasks that run. Any two leaves
//! differ in which tasks run, so no plan is found twice.
//!
//! Both levels run in parallel. A count forks at each node. A listing must keep its order, so it
//! cuts the search into small parts, and passes them through [`Waves`].

use std::cell::RefCell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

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
use crate::base::waves::Waves;
use crate::policy::{DutyKind, Snapshot};
use crate::workflow::{State, TaskId, TaskSet};
use crate::wsp::{Branch, Staffing};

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

/// A node of the search: the duty tasks before `next` are decided.
#[derive(Clone, Default)]
struct Node {
    next: usize,
    /// The decided tasks that run.
    running: TaskSet,
    /// The tasks of a completion that fits the decisions, if one has already been found.
    completion: Option<TaskSet>,
}

/// Why a listing ended early. `Ok` means that the caller asked for no more plans.
type Stop = Result<(), Undecided>;

/// A subtree with at most this many undecided tasks is searched by one thread.
const TASKS_PER_SUBTREE: usize = 5;
const SUBTREES_PER_THREAD: usize = 16;
/// A branch with at most this many plans is listed by one thread.
const PLANS_PER_BRANCH: usize = 1 << 13;
/// This bounds the memory of a listing, which holds two waves of this many plans for each thread.
const PLANS_PER_THREAD: usize = 1 << 17;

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
        let meter = &mut self.outlook.policy.budget.start();
        meter.tick()?;
        let Some(root) = self.with_completion(Node::default(), meter)? else {
            return Ok(Count(BigUint::ZERO));
        };
        let count = || self.count_below(root.clone(), meter);
        Ok(Count(meter.isolated(count).unwrap_or_else(count)?))
    }

    fn count_below(&self, node: Node, meter: &Meter) -> Result<BigUint, Undecided> {
        let Some(node) = self.with_completion(node, &mut meter.worker())? else {
            return Ok(BigUint::ZERO);
        };
        let Some([without, with]) = self.children(&node) else {
            return self.staffing(&node).count(meter);
        };
        let (without, with) =
            rayon::join(|| self.count_below(without, meter), || self.count_below(with, meter));
        Ok(without? + with?)
    }

    /// Calls `visit` with each plan, until `visit` returns `Break`. A plan has a subject for each
    /// of [`Plans::tasks`], or `None` for a task that does not run. The order does not depend on
    /// the number of threads. Fails as undecided if the budget runs out between two plans.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(&[Option<&str>]) -> ControlFlow<()>,
    ) -> Result<()> {
        let width = self.tasks.len();
        self.for_each_block(
            |subjects: &mut Vec<_>, plan| subjects.extend_from_slice(plan),
            |subjects, plans| (0..plans).try_for_each(|at| visit(&subjects[at * width..][..width])),
        )
    }

    /// Like [`Plans::for_each`], but works in blocks of consecutive plans. `add` puts a plan into a
    /// block, on any thread. `take` gets the blocks in order, each with its number of plans.
    pub(crate) fn for_each_block<'s, B: Default + Send>(
        &'s self,
        add: impl Fn(&mut B, &[Option<&'s str>]) + Sync,
        mut take: impl FnMut(B, usize) -> ControlFlow<()>,
    ) -> Result<()> {
        let text = |user| match self.pool.name(user) {
            Name::STRANGER => &self.owner,
            name => self.outlook.policy.text(name),
        };
        let fill = |(staffing, mut branch): (Arc<Staffing>, Branch)| {
            let (mut block, mut plans, mut plan) = (B::default(), 0, Vec::new());
            staffing.each_plan(&mut branch, &mut |staff| {
                plan.clear();
                plan.extend(self.tasks.iter().map(|task| staff[task.index()].map(text)));
                add(&mut block, &plan);
                plans += 1;
            });
            (block, plans)
        };
        // The budget starts again after each plan, so that a long list is not taken for a hard
        // search.
        let meter = RefCell::new(self.outlook.policy.budget.start());
        let mut take = |(block, plans)| {
            if plans > 0 {
                take(block, plans).map_break(Ok)?;
                meter.borrow_mut().restart();
            }
            ControlFlow::Continue(())
        };
        let pool = meter.borrow().pool();
        let mut blocks = Waves::new(pool.as_ref(), PLANS_PER_THREAD, &fill, &mut take);

        let search = |(node, mut meter): (Node, Meter)| {
            let mut leaves = Vec::new();
            let searched = self.descend(node, self.tasks.len(), &mut meter, &mut |leaf, _| {
                leaves.push(Arc::new(self.staffing(&leaf)));
                ControlFlow::Continue(())
            });
            (leaves, searched)
        };
        let mut list = |(leaves, searched): (Vec<Arc<Staffing>>, ControlFlow<Stop>)| {
            let listed =
                leaves.iter().try_for_each(|it| split(it, &mut it.root(), &meter, &mut blocks));
            blocks.flush()?;
            listed?;
            searched
        };
        let mut subtrees = Waves::new(pool.as_ref(), SUBTREES_PER_THREAD, &search, &mut list);

        let (budget, depth) =
            (self.outlook.policy.budget, self.tasks.len().saturating_sub(TASKS_PER_SUBTREE));
        let searched =
            self.descend(Node::default(), depth, &mut budget.start(), &mut |node, own| {
                subtrees.push((node, budget.start().worker()), 1)?;
                own.restart();
                ControlFlow::Continue(())
            });
        // Plans that were queued before the budget ran out are still handed on.
        let stop = subtrees.flush().break_value().or(searched.break_value());
        Ok(stop.unwrap_or(Ok(()))?)
    }

    /// Calls `visit` with each node at `depth`, below `node`, that some completion fits.
    fn descend(
        &self,
        node: Node,
        depth: usize,
        meter: &mut Meter,
        visit: &mut dyn FnMut(Node, &mut Meter) -> ControlFlow<Stop>,
    ) -> ControlFlow<Stop> {
        let node = match self.with_completion(node, meter) {
            Ok(Some(node)) => node,
            Ok(None) => return ControlFlow::Continue(()),
            Err(undecided) => return ControlFlow::Break(Err(undecided)),
        };
        match self.children(&node).filter(|_| node.next < depth) {
            Some(children) => {
                children.into_iter().try_for_each(|it| self.descend(it, depth, meter, visit))
            }
            None => visit(node, meter),
        }
    }

    /// Finds a completion that fits the node's decisions. Returns `None` if there is none.
    fn with_completion(
        &self,
        mut node: Node,
        meter: &mut Meter,
    ) -> Result<Option<Node>, Undecided> {
        if node.completion.is_none() {
            let mut problem = self.problem.clone();
            self.exclude(&node, &mut problem.staffing);
            let Some(solution) = problem.solve(&node.running, meter)? else { return Ok(None) };
            node.completion = Some(solution.route.tasks);
        }
        Ok(Some(node))
    }

    /// Returns the nodes in which the next task does not run, and does. Returns `None` for a leaf.
    fn children(&self, node: &Node) -> Option<[Node; 2]> {
        let &task = self.tasks.get(node.next)?;
        Some([false, true].map(|runs| {
            let mut running = node.running.clone();
            running.set(task, runs);
            // The node's completion fits one of the two children, so that child needs no search.
            let completion = node.completion.clone().filter(|tasks| tasks.contains(task) == runs);
            Node { next: node.next + 1, running, completion }
        }))
    }

    /// Keeps the tasks that the node has ruled out from running, by taking away their subjects.
    fn exclude(&self, node: &Node, staffing: &mut Staffing) {
        for &task in self.tasks[..node.next].iter().filter(|&&task| !node.running.contains(task)) {
            staffing.users[task.index()] = Set::default();
        }
    }

    /// Returns the solver's problem for a leaf: each duty task that runs must get a subject.
    fn staffing(&self, leaf: &Node) -> Staffing {
        let covers = leaf.running.iter().map(|task| Set::from_iter([task.index()])).collect();
        let mut staffing = Staffing { covers, ..self.problem.staffing.clone() };
        self.exclude(leaf, &mut staffing);
        staffing
    }
}

/// Splits a branch into branches that are small enough to list at once, and queues those.
fn split<O: Send>(
    staffing: &Arc<Staffing>,
    branch: &mut Branch,
    meter: &RefCell<Meter>,
    blocks: &mut Waves<(Arc<Staffing>, Branch), O, Stop>,
) -> ControlFlow<Stop> {
    if let Err(undecided) = meter.borrow_mut().tick() {
        return ControlFlow::Break(Err(undecided));
    }
    match staffing.most_plans(branch) {
        0 => ControlFlow::Continue(()),
        most @ ..=PLANS_PER_BRANCH => blocks.push((Arc::clone(staffing), branch.clone()), most),
        _ => staffing.each_child(branch, |child| split(staffing, child, meter, blocks)),
    }
}
