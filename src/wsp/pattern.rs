//! The pattern search: decide which steps share a user first, and who the users are last.
//!
//! A *pattern* is a partition of the steps into *classes*: one user does all the steps of a class.
//! Separation, binding, at-most and at-least depend on the pattern alone, and not on who the users
//! are. So the search branches on "do these two steps share a user?", and the size of its tree
//! depends on the steps, however many users there are.
//!
//! It starts with each step in a class of its own, and applies the separations and bindings. The
//! other constraints are its *goals*. At each node it does this:
//!
//! 1. Pick an open goal and two of its classes (`branching`). Merge them or separate them, whichever
//!    helps the goal, and do the opposite if that fails. A team goal takes or refuses a team.
//! 2. Revise each goal that the change bears on (`agenda`, `counting`). That may force more merges
//!    and separations, take users from a class, or show that the goal is broken.
//! 3. Once every goal is *kept*, which means that it holds whatever happens next, ask
//!    [`Staffing`] for a user for each class. Classes that were never separated may get the same one.
//!    It is also asked at the root, and after it has failed, to cut off a hopeless branch early.
//!    A failure counts against the goals of the classes that are short of users.
//!
//! For example, let at most two users do `a`, `b` and `c`, with `a` separated from `b`. Merging `a`
//! with `c` keeps the goal, and leaves two classes to staff. If nobody may do both, `c` must join
//! `b`, and step 2 finds that without a branch.
//!
//! **Invariant.** Every plan that agrees with the choices so far gives each class one user from
//! those that the class has left (its *row*), and separated classes different users. Step 2 removes
//! only what no such plan has, and the two sides of a choice leave out no plan, so a tree with no
//! plan in it proves that there is none.
//!
//! Patterns are from Cohen, Crampton, Gagarin, Gutin and Jones, "Iterative plan construction for the
//! workflow satisfiability problem" (JAIR 2014), and backtracking over them from Karapetyan, Parkes,
//! Gutin and Gagarin, "Pattern-based approach to the workflow satisfiability problem with
//! user-independent constraints" (JAIR 2019). They place one step at a time; we branch on pairs.
//!
//! [`Staffing`]: super::Staffing

use super::agenda::{self, Agenda, Due};
use super::branching::{Choice, Pressure, wide_choice};
use super::classes::{self, Classes};
use super::counting::{Demands, Inference, Status};
use super::goals::{Goal, Problem};
use super::instance::{Constraint, Instance};
use super::matching::enough_users;
use super::partitions::Options;
use super::search::{self, Next, Space};
use super::trail::{ANY_WIDTH, Rows, clear, is_empty, meet, set};
use crate::bits::{Set, count, has, ones, word_ones};
use crate::budget::{Meter, Undecided};

/// Finds the user of each step, or shows that there is no plan.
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
    // Rows of a width known at compile time are unrolled and vectorised.
    let problem = Problem::new(instance);
    match [instance.users(), instance.steps(), problem.goals.len()].map(|n| n.div_ceil(64)) {
        [..=2, ..=1, ..=2] => run::<2, 1, 2>(instance, &problem, meter),
        [..=8, ..=1, ..=2] => run::<8, 1, 2>(instance, &problem, meter),
        [..=10, ..=1, ..=2] => run::<10, 1, 2>(instance, &problem, meter),
        [..=16, ..=2, ..=4] => run::<16, 2, 4>(instance, &problem, meter),
        _ => run::<ANY_WIDTH, ANY_WIDTH, ANY_WIDTH>(instance, &problem, meter),
    }
}

/// How far a goal has come.
#[derive(Clone, Copy, PartialEq)]
struct Progress {
    /// For a narrow goal, the partitions of its scope that the classes still permit.
    possible: Options,
    /// About how many ways are left to meet it.
    ways: u32,
    demands: Demands,
}

impl Progress {
    const WORDS: usize = 3;

    #[inline(always)]
    fn read(row: &[u64]) -> Self {
        let (distinct, sharing) = ((row[2] >> 32) as u8, (row[2] >> 40) as u8);
        let demands = Demands { joinable: row[2] as u32, distinct, sharing };
        Self { possible: row[0], ways: row[1] as u32, demands }
    }

    #[inline(always)]
    fn write(self, row: &mut [u64]) {
        let Demands { joinable, distinct, sharing } = self.demands;
        let demands = u64::from(joinable) | u64::from(distinct) << 32 | u64::from(sharing) << 40;
        row.copy_from_slice(&[self.possible, u64::from(self.ways), demands]);
    }
}

/// How closely dormant goals are looked at.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    Usual,
    Thorough,
}

/// The state of the search. `U`, `S` and `G` are the words in a row of users, steps and goals.
#[derive(Clone)]
struct Pattern<'a, const U: usize, const S: usize, const G: usize> {
    problem: &'a Problem,
    classes: Classes<U, S>,
    /// The [`Progress`] of each goal.
    status: Rows<{ Progress::WORDS }>,
    /// For each goal, the teams that it has refused.
    refused: Rows<ANY_WIDTH>,
    agenda: Agenda<G>,
    /// Consequences that have been drawn and not yet applied.
    inferences: Vec<Inference>,
    scratch: Vec<u64>,
    /// The last try at staffing failed, so it is tried again before any more branching.
    short_staffed: bool,
    pressure: Pressure,
}

impl<'a, const U: usize, const S: usize, const G: usize> Pattern<'a, U, S, G> {
    /// The space at its root, or `None` if that already fails.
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
            agenda: Agenda::new(problem, instance.steps()),
            inferences: Vec::new(),
            short_staffed: true,
            pressure: Pressure::new(instance.steps()),
        };
        for (index, goal) in problem.goals.iter().enumerate() {
            let possible = if let Goal::Narrow(narrow) = goal { narrow.all() } else { 0 };
            Progress { possible, ways: 1, demands: Demands::default() }
                .write(space.status.init(index));
        }
        let every_step = Set::full(instance.steps());
        for constraint in instance.constraints() {
            match constraint {
                Constraint::Authorisations { user, steps } => {
                    let authorised: Set = steps.iter().copied().collect();
                    for step in every_step.minus(&authorised).iter() {
                        clear(space.classes.users.init(step), problem.rank[*user]);
                    }
                }
                Constraint::Separation(a, b) => space.inferences.push(Inference::Separate(*a, *b)),
                Constraint::Binding(a, b) => space.inferences.push(Inference::Merge(*a, *b)),
                _ => {}
            }
        }
        space.propagate(Depth::Thorough).then_some(space)
    }

    /// Applies one consequence; false on a contradiction.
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
                    self.agenda.merged(a, b);
                }
            }
            Inference::Separate(a, b) => {
                let (a, b) = (self.classes.of(a), self.classes.of(b));
                if a == b {
                    return false;
                }
                self.classes.separate(a, b);
                self.agenda.separated(a, b);
            }
            Inference::Narrowed(class) => {
                let class = self.classes.of(class);
                self.agenda.narrowed(class);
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

    /// Draws consequences until there are no more; false on a contradiction.
    fn propagate(&mut self, depth: Depth) -> bool {
        let mut culprit = None;
        while self.infer_all() {
            if let Some(Due { goal, reshaped }) = self.agenda.next_due() {
                culprit = Some(goal);
                if !self.revise(goal, reshaped, depth) {
                    break;
                }
            } else if let Some(goal) =
                self.agenda.next_deferred(|goal| Progress::read(self.status.row(goal)).ways)
            {
                culprit = Some(goal);
                if let Goal::Narrow(narrow) = &self.problem.goals[goal] {
                    let Progress { possible, demands, .. } = Progress::read(self.status.row(goal));
                    let (scratch, inferences) = (&mut self.scratch, &mut self.inferences);
                    narrow.narrow_users(&mut self.classes, possible, demands, scratch, inferences);
                    if !self.infer_all() {
                        break;
                    }
                    // The users that it took were of no use to this goal.
                    self.agenda.unschedule(goal);
                }
            } else {
                return true;
            }
        }
        if let Some(goal) = culprit {
            self.problem.blame(goal);
        }
        self.inferences.clear();
        self.agenda.abandon();
        false
    }

    /// Works out what a goal now implies; false if it is broken.
    #[inline]
    fn revise(&mut self, goal: usize, reshaped: bool, depth: Depth) -> bool {
        let before = Progress::read(self.status.row(goal));
        let Progress { mut possible, mut demands, .. } = before;
        let (classes, scratch, inferences) =
            (&mut self.classes, &mut self.scratch, &mut self.inferences);
        let status = match &self.problem.goals[goal] {
            Goal::Narrow(narrow) => {
                let class = narrow.classes(classes);
                let changed = if narrow.merges {
                    let changed = self.agenda.changes(goal, &class);
                    if !reshaped && narrow.undisturbed(classes, &class, demands, changed) {
                        self.agenda.defer(goal, changed != 0 && demands.sharing != 0);
                        return true;
                    }
                    changed
                } else if depth == Depth::Usual && !has(self.agenda.awake(), goal) {
                    0
                } else if enough_users(&classes.users, &class[..narrow.len], narrow.least) {
                    !0
                } else {
                    self.agenda.wake(goal);
                    return false;
                };
                let status = narrow.revise(classes, &class, &mut possible, changed, inferences);
                if narrow.merges && matches!(status, Status::Open(_)) {
                    demands = narrow.demands(&class, possible);
                    self.agenda.defer(goal, demands.sharing != 0);
                }
                status
            }
            Goal::Wide(counting) => counting.revise(classes, scratch, inferences),
            Goal::Teams { scope, teams } => self.revise_teams(goal, scope, teams),
        };
        match status {
            Status::Broken => return false,
            Status::Kept => self.agenda.close(goal),
            Status::Open(ways) => {
                let after = Progress { possible, ways, demands };
                if after != before {
                    after.write(self.status.edit(goal));
                }
            }
        }
        true
    }

    /// After staffing has failed, turns the search to the goals of the classes that are short of
    /// users. A class with more users than separations cannot be the cause.
    fn blame_shortage(&mut self) {
        let mut blamed = Set::<usize>::default();
        for class in self.classes.leaders() {
            if count(self.classes.users.row(class)) <= self.classes.separations(class) {
                blamed.extend(ones(self.agenda.of_class(class)));
            }
        }
        for goal in blamed.iter() {
            self.problem.blame(goal);
            self.agenda.wake(goal);
        }
    }

    /// The open goal to branch on, of those that are awake or, if `depth` is thorough, of all.
    fn hardest_goal(&mut self, depth: Depth) -> Option<usize> {
        let dormant = if depth == Depth::Thorough { !0 } else { 0 };
        self.pressure.clear();
        for (index, (open, awake)) in self.agenda.open().iter().zip(self.agenda.awake()).enumerate()
        {
            for goal in word_ones(open & (awake | dormant)).map(|bit| index * 64 + bit) {
                let ways = Progress::read(self.status.row(goal)).ways;
                self.pressure.add(self.problem, goal, ways, &self.classes);
            }
        }
        self.pressure.hardest_goal()
    }

    /// Keeps the scope to the users of the teams that could still take all of it.
    fn revise_teams(&mut self, goal: usize, scope: &[usize], teams: &[Set]) -> Status {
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
            0 => Status::Broken,
            1 => Status::Kept,
            _ => Status::Open(ways),
        }
    }

    /// The question to branch on for an open goal.
    fn choice(&self, goal: usize) -> Option<Choice> {
        match &self.problem.goals[goal] {
            Goal::Narrow(narrow) => {
                let possible = Progress::read(self.status.row(goal)).possible;
                self.pressure.narrow_choice(narrow, possible, &self.classes)
            }
            Goal::Wide(counting) => wide_choice(counting, &self.classes),
            Goal::Teams { teams, .. } => {
                let team = (0..teams.len()).find(|&team| !has(self.refused.row(goal), team))?;
                Some(Choice::Team { goal, team })
            }
        }
    }
}

/// A point to go back to.
#[derive(Clone, Copy)]
struct Mark {
    classes: classes::Mark,
    agenda: agenda::Mark,
    status: usize,
    refused: usize,
}

impl<const U: usize, const S: usize, const G: usize> Space for Pattern<'_, U, S, G> {
    type Choice = Choice;
    type Mark = Mark;
    type Plan = Vec<usize>;

    fn mark(&self) -> Self::Mark {
        Mark {
            classes: self.classes.mark(),
            agenda: self.agenda.mark(),
            status: self.status.mark(),
            refused: self.refused.mark(),
        }
    }

    fn undo(&mut self, mark: Mark) {
        self.classes.undo(mark.classes);
        self.agenda.undo(mark.agenda);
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
                    // To take a team is to refuse all the others.
                    let was_refused = has(refused, team);
                    refused.fill(!0);
                    if !was_refused {
                        clear(refused, team);
                    }
                } else {
                    set(refused, team);
                }
                self.agenda.schedule(goal);
            }
        }
        self.propagate(Depth::Usual)
    }

    fn next(&mut self, meter: &mut Meter) -> Result<Next<Choice, Vec<usize>>, Undecided> {
        debug_assert!(self.inferences.is_empty(), "not propagated");
        let mut goal = self.hardest_goal(Depth::Usual);
        if goal.is_none() {
            self.agenda.schedule_open();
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
