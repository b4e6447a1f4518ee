//! The pattern search: decide which steps share a user first, and who the users are last.
//!
//! A *pattern* is a partition of the steps into *classes*: one user does all the steps of a class.
//! Separation, binding, at-most and at-least depend on the pattern alone, and not on who the users
//! are. So the search branches on "do these two steps share a user?", and the size of its tree
//! depends on the number of steps and not on the number of users.
//!
//! The search starts with each step in a class of its own, and applies the authorisations,
//! separations and bindings. The at-most, at-least and team constraints are its *goals*, and a goal
//! is *open* until it is satisfied. At each node the search does this:
//!
//! 1. Pick an open goal and two of its classes (`branching`). Merge or separate them, whichever
//!    helps the goal, and do the opposite if that fails. A team goal takes or refuses a team.
//! 2. *Revise* each goal that the change affects, by checking it against the new classes
//!    (`cardinality`). Revising may force more merges and separations, take users from a class, or
//!    show that the goal is violated.
//! 3. Once every goal is *satisfied*, which means that it holds whatever happens next, *staff* the
//!    classes: ask [`Staffing`] for a user for each class. Classes that were never separated may
//!    share a user. To end a hopeless branch early, staffing is also tried at the root, and at the
//!    next node after any failure to staff. After such a failure, the search prefers to branch on
//!    the goals whose classes lack users.
//!
//! For example, let at most two users do `a`, `b` and `c`, with `a` separated from `b`. Merging `a`
//! with `c` satisfies the goal, and leaves two classes to staff. If nobody may do both `a` and `c`,
//! then `c` must join `b`, and revising finds that without a branch.
//!
//! **Invariant.** In every plan that agrees with the choices so far, each class has one of the
//! users that it has left (its *row*), and separated classes have different users. Revising never
//! rules out such a plan, and every plan agrees with one of the two branches of each choice. So if
//! the tree holds no plan, none exists.
//!
//! Patterns are from Cohen, Crampton, Gagarin, Gutin and Jones, "Iterative plan construction for
//! the workflow satisfiability problem" (JAIR 2014), and backtracking over them from Karapetyan,
//! Parkes, Gutin and Gagarin, "Pattern-based approach to the workflow satisfiability problem with
//! user-independent constraints" (JAIR 2019). Both add one step at a time; we branch on pairs.
//!
//! [`Staffing`]: super::Staffing

use super::branching::{Choice, Pressure, large_choice};
use super::cardinality::{GoalStatus, Inference, PartitionSummary};
use super::classes::{self, Classes};
use super::goals::{Goal, Problem};
use super::instance::{Constraint, Instance};
use super::matching::enough_users;
use super::partitions::PartitionSet;
use super::propagation_queue::{self, Due, PropagationQueue};
use super::search::{self, Next, SearchSpace};
use super::trail::{ANY_WIDTH, Rows, clear, is_empty, meet, set};
use crate::base::bits::{Set, count, has, ones, word_ones};
use crate::base::budget::{Meter, Undecided};

/// Returns the user of each step, or `None` if there is no plan. Ignores super-user and dependent
/// constraints, which `case_split` handles.
pub(super) fn solve(
    instance: &Instance,
    meter: &mut Meter,
) -> Result<Option<Vec<usize>>, Undecided> {
    fn run<const U: usize, const S: usize, const G: usize>(
        instance: &Instance,
        problem: &Problem,
        meter: &mut Meter,
    ) -> Result<Option<Vec<usize>>, Undecided> {
        let Some(mut space) = Pattern::<U, S, G>::new(instance, problem) else { return Ok(None) };
        match space.next(meter)? {
            Next::Solved(plan) => Ok(Some(plan)),
            Next::Failed => Ok(None),
            Next::Branch(_) => search::solve(space, meter),
        }
    }
    // Fix the widths of the bitsets at compile time where possible, so that loops over them are
    // unrolled and vectorised.
    let problem = Problem::new(instance);
    match [instance.users(), instance.steps(), problem.goals.len()].map(|n| n.div_ceil(64)) {
        [..=2, ..=1, ..=2] => run::<2, 1, 2>(instance, &problem, meter),
        [..=8, ..=1, ..=2] => run::<8, 1, 2>(instance, &problem, meter),
        [..=10, ..=1, ..=2] => run::<10, 1, 2>(instance, &problem, meter),
        [..=16, ..=2, ..=4] => run::<16, 2, 4>(instance, &problem, meter),
        _ => run::<ANY_WIDTH, ANY_WIDTH, ANY_WIDTH>(instance, &problem, meter),
    }
}

/// The state of one open goal. It is packed into a row of words so that changes can be undone.
#[derive(Clone, Copy, PartialEq)]
struct Progress {
    /// For an at-most or at-least goal on up to five steps, the partitions of those steps that the
    /// classes still permit.
    possible: PartitionSet,
    /// An estimate of how many ways are left to satisfy the goal.
    ways: u32,
    demands: PartitionSummary,
}

impl Progress {
    const WORDS: usize = 3;

    #[inline(always)]
    fn read(row: &[u64]) -> Self {
        let (distinct, sharing) = ((row[2] >> 32) as u8, (row[2] >> 40) as u8);
        let demands = PartitionSummary { joinable: row[2] as u32, distinct, sharing };
        Self { possible: row[0], ways: row[1] as u32, demands }
    }

    #[inline(always)]
    fn write(self, row: &mut [u64]) {
        let PartitionSummary { joinable, distinct, sharing } = self.demands;
        let demands = u64::from(joinable) | u64::from(distinct) << 32 | u64::from(sharing) << 40;
        row.copy_from_slice(&[self.possible, u64::from(self.ways), demands]);
    }
}

/// Whether dormant goals are examined in full. An at-least goal on up to five steps is *dormant*
/// until users run short: it is revised less often, and branched on last (see `propagation_queue`).
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// Dormant goals are not checked for a shortage of users, and are not branched on.
    Usual,
    /// Dormant goals are treated like the others.
    Thorough,
}

/// The state of the search. `U`, `S` and `G` are the number of words in a bitset of users, of steps
/// and of goals.
#[derive(Clone)]
struct Pattern<'a, const U: usize, const S: usize, const G: usize> {
    problem: &'a Problem,
    classes: Classes<U, S>,
    /// The [`Progress`] of each goal.
    status: Rows<{ Progress::WORDS }>,
    /// For each team goal, the teams that have been ruled out.
    refused: Rows<ANY_WIDTH>,
    queue: PropagationQueue<G>,
    /// Consequences that have been found but not yet applied.
    inferences: Vec<Inference>,
    scratch: Vec<u64>,
    /// Whether to try staffing before the next branch: true at the root and after staffing fails.
    short_staffed: bool,
    pressure: Pressure,
}

impl<'a, const U: usize, const S: usize, const G: usize> Pattern<'a, U, S, G> {
    /// Returns the root of the search, or `None` if propagation alone finds a contradiction.
    fn new(instance: &Instance, problem: &'a Problem) -> Option<Self> {
        let goals = problem.goals.len();
        let most_teams = problem.goals.iter().map(Goal::team_count).max().unwrap_or(0);
        let classes = Classes::new(instance.steps(), instance.users());
        let mut space = Self {
            problem,
            scratch: vec![0; 2 * classes.users.width()],
            classes,
            status: Rows::new(goals, 64 * Progress::WORDS),
            refused: Rows::new(goals, most_teams),
            queue: PropagationQueue::new(problem, instance.steps()),
            inferences: Vec::new(),
            short_staffed: true,
            pressure: Pressure::new(instance.steps()),
        };
        for (index, goal) in problem.goals.iter().enumerate() {
            let possible = if let Goal::Small(small) = goal { small.all() } else { 0 };
            Progress { possible, ways: 1, demands: PartitionSummary::default() }
                .write(space.status.edit_untracked(index));
        }
        let every_step = Set::full(instance.steps());
        for constraint in instance.constraints() {
            match constraint {
                Constraint::Authorisations { user, steps } => {
                    let authorised: Set = steps.iter().copied().collect();
                    for step in every_step.minus(&authorised).iter() {
                        clear(space.classes.users.edit_untracked(step), problem.rank[*user]);
                    }
                }
                Constraint::Separation(a, b) => space.inferences.push(Inference::Separate(*a, *b)),
                Constraint::Binding(a, b) => space.inferences.push(Inference::Merge(*a, *b)),
                _ => {}
            }
        }
        space.propagate(Depth::Thorough).then_some(space)
    }

    /// Applies one consequence. Returns false on a contradiction.
    #[inline]
    fn infer(&mut self, inference: Inference) -> bool {
        match inference {
            Inference::Merge(a, b) => {
                let (a, b) = (self.classes.of(a), self.classes.of(b));
                if a != b {
                    if !self.classes.compatible(a, b) {
                        return false;
                    }
                    self.classes.merge(a, b);
                    self.queue.merged(a, b);
                }
            }
            Inference::Separate(a, b) => {
                let (a, b) = (self.classes.of(a), self.classes.of(b));
                if a == b {
                    return false;
                }
                self.classes.separate(a, b);
                self.queue.separated(a, b);
            }
            Inference::Narrowed(class) => {
                let class = self.classes.of(class);
                self.queue.narrowed(class);
                return !is_empty(self.classes.users.row(class));
            }
        }
        true
    }

    #[inline(always)]
    fn infer_all(&mut self) -> bool {
        while let Some(inference) = self.inferences.pop() {
            if !self.infer(inference) {
                return false;
            }
        }
        true
    }

    /// Applies consequences and revises goals until nothing changes. On a contradiction, raises the
    /// branching weight of the goal that was revised last, empties the queue and returns false.
    fn propagate(&mut self, depth: Depth) -> bool {
        let mut culprit = None;
        while self.infer_all() {
            if let Some(due) = self.queue.next_due() {
                culprit = Some(due.goal);
                if !self.revise(due, depth) {
                    break;
                }
            } else if let Some(goal) =
                self.queue.next_deferred(|goal| Progress::read(self.status.row(goal)).ways)
            {
                culprit = Some(goal);
                if let Goal::Small(small) = &self.problem.goals[goal] {
                    let Progress { possible, demands, .. } = Progress::read(self.status.row(goal));
                    let (scratch, inferences) = (&mut self.scratch, &mut self.inferences);
                    small.prune_users(&mut self.classes, possible, demands, scratch, inferences);
                    if !self.infer_all() {
                        break;
                    }
                    // Pruning may have queued this goal again. Skip that revision, because a goal
                    // learns nothing from its own pruning.
                    self.queue.unschedule(goal);
                }
            } else {
                return true;
            }
        }
        if let Some(goal) = culprit {
            self.problem.blame(goal);
        }
        self.inferences.clear();
        self.queue.abandon();
        false
    }

    /// Queues the consequences of a goal, and either updates the goal's progress or marks the goal
    /// as satisfied. Returns false if the goal is violated.
    #[inline]
    fn revise(&mut self, due: Due, depth: Depth) -> bool {
        let Due { goal, reshaped } = due;
        let before = Progress::read(self.status.row(goal));
        let Progress { mut possible, mut demands, .. } = before;
        let (classes, scratch, inferences) =
            (&mut self.classes, &mut self.scratch, &mut self.inferences);
        let status = match &self.problem.goals[goal] {
            Goal::Small(small) => {
                let class = small.classes(classes);
                let changed = if small.merges {
                    let changed = self.queue.changes(goal, &class);
                    if !reshaped && small.is_unaffected(classes, &class, demands, changed) {
                        self.queue.defer(goal, changed != 0 && demands.sharing != 0);
                        return true;
                    }
                    changed
                } else if depth == Depth::Usual && !has(self.queue.awake(), goal) {
                    0
                } else if enough_users(&classes.users, &class[..small.len], small.least) {
                    !0
                } else {
                    self.queue.wake(goal);
                    return false;
                };
                let status = small.revise(classes, &class, &mut possible, changed, inferences);
                if small.merges && matches!(status, GoalStatus::Open(_)) {
                    demands = small.demands(&class, possible);
                    self.queue.defer(goal, demands.sharing != 0);
                }
                status
            }
            Goal::Large(cardinality) => cardinality.revise(classes, scratch, inferences),
            Goal::Teams { scope, teams } => self.revise_teams(goal, scope, teams),
        };
        match status {
            GoalStatus::Violated => return false,
            GoalStatus::Satisfied => self.queue.close(goal),
            GoalStatus::Open(ways) => {
                let after = Progress { possible, ways, demands };
                if after != before {
                    after.write(self.status.edit(goal));
                }
            }
        }
        true
    }

    /// After staffing has failed, finds the goals whose classes are short of users. Ends their
    /// dormancy and raises their branching weights. A class is not short if it has more users than
    /// separations, since one user is always left for it.
    fn blame_shortage(&mut self) {
        let mut blamed = Set::<usize>::default();
        for class in self.classes.leaders() {
            if count(self.classes.users.row(class)) <= self.classes.separations(class) {
                blamed.extend(ones(self.queue.of_class(class)));
            }
        }
        for goal in blamed.iter() {
            self.problem.blame(goal);
            self.queue.wake(goal);
        }
    }

    /// Recomputes `pressure` (see `branching`), and returns the open goal to branch on. Dormant
    /// goals count only if `depth` is thorough.
    fn hardest_goal(&mut self, depth: Depth) -> Option<usize> {
        let dormant = if depth == Depth::Thorough { !0 } else { 0 };
        self.pressure.clear();
        for (index, (open, awake)) in self.queue.open().iter().zip(self.queue.awake()).enumerate() {
            for goal in word_ones(open & (awake | dormant)).map(|bit| index * 64 + bit) {
                let ways = Progress::read(self.status.row(goal)).ways;
                self.pressure.add(self.problem, goal, ways, &self.classes);
            }
        }
        self.pressure.hardest_goal()
    }

    /// Rules out each team that cannot do every step of `scope`, and restricts those steps to the
    /// members of the remaining teams.
    fn revise_teams(&mut self, goal: usize, scope: &[usize], teams: &[Set]) -> GoalStatus {
        let (mut members, mut ways) = (Set::default(), 0);
        for (index, team) in teams.iter().enumerate() {
            let able =
                |&step: &usize| meet(self.classes.users.row(self.classes.of(step)), team.words());
            if has(self.refused.row(goal), index) {
                continue;
            } else if scope.iter().all(able) {
                members.add_all(team);
                ways += 1;
            } else {
                set(self.refused.edit(goal), index);
            }
        }
        for &step in scope {
            let class = self.classes.of(step);
            if !Set::from_words(self.classes.users.row(class)).is_subset(&members) {
                let users = self.classes.users.edit(class).iter_mut().enumerate();
                users.for_each(|(index, word)| *word &= members.word(index));
                self.inferences.push(Inference::Narrowed(class));
            }
        }
        match ways {
            0 => GoalStatus::Violated,
            1 => GoalStatus::Satisfied,
            _ => GoalStatus::Open(ways),
        }
    }

    /// Returns the question to branch on for an open goal.
    fn choice(&self, goal: usize) -> Option<Choice> {
        match &self.problem.goals[goal] {
            Goal::Small(small) => {
                let possible = Progress::read(self.status.row(goal)).possible;
                self.pressure.small_choice(small, possible, &self.classes)
            }
            Goal::Large(cardinality) => large_choice(cardinality, &self.classes),
            Goal::Teams { teams, .. } => {
                let team = (0..teams.len()).find(|&team| !has(self.refused.row(goal), team))?;
                Some(Choice::Team { goal, team })
            }
        }
    }
}

/// A checkpoint to backtrack to.
#[derive(Clone, Copy)]
struct Mark {
    classes: classes::Mark,
    queue: propagation_queue::Mark,
    status: usize,
    refused: usize,
}

impl<const U: usize, const S: usize, const G: usize> SearchSpace for Pattern<'_, U, S, G> {
    type Choice = Choice;
    type Mark = Mark;
    type Plan = Vec<usize>;

    fn mark(&self) -> Self::Mark {
        Mark {
            classes: self.classes.mark(),
            queue: self.queue.mark(),
            status: self.status.mark(),
            refused: self.refused.mark(),
        }
    }

    fn undo(&mut self, mark: Mark) {
        self.classes.undo(mark.classes);
        self.queue.undo(mark.queue);
        self.status.undo(mark.status);
        self.refused.undo(mark.refused);
    }

    fn apply(&mut self, choice: Choice, taken: bool) -> bool {
        match (choice, taken) {
            (Choice::Merge(a, b), true) | (Choice::Separate(a, b), false) => {
                self.inferences.push(Inference::Merge(a, b));
            }
            (Choice::Merge(a, b), false) | (Choice::Separate(a, b), true) => {
                self.inferences.push(Inference::Separate(a, b));
            }
            (Choice::Team { goal, team }, _) => {
                let refused = self.refused.edit(goal);
                if taken {
                    // Taking a team is recorded by refusing all the other teams.
                    let was_refused = has(refused, team);
                    refused.fill(!0);
                    if !was_refused {
                        clear(refused, team);
                    }
                } else {
                    set(refused, team);
                }
                self.queue.schedule(goal);
            }
        }
        self.propagate(Depth::Usual)
    }

    fn next(&mut self, meter: &mut Meter) -> Result<Next<Choice, Vec<usize>>, Undecided> {
        debug_assert!(self.inferences.is_empty(), "not propagated");
        let mut goal = self.hardest_goal(Depth::Usual);
        if goal.is_none() {
            self.queue.schedule_open();
            if !self.propagate(Depth::Thorough) {
                return Ok(Next::Failed);
            }
            goal = self.hardest_goal(Depth::Thorough);
        }
        if goal.is_none() || self.short_staffed {
            let staff = self.classes.staffing().solve(meter)?;
            self.short_staffed = staff.is_none();
            let Some(staff) = staff else {
                self.blame_shortage();
                return Ok(Next::Failed);
            };
            if goal.is_none() {
                let plan = (0..staff.len())
                    .map(|step| staff[self.classes.of(step)].map(|rank| self.problem.ranked[rank]))
                    .collect::<Option<_>>();
                return plan.map(Next::Solved).ok_or(Undecided);
            }
        }
        goal.and_then(|goal| self.choice(goal)).map(Next::Branch).ok_or(Undecided)
    }
}
