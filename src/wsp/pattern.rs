//! The search over patterns. It merges and separates classes of steps until every counting and
//! team constraint is sure to hold, and then hands the classes to [`Staffing`] for users.
//!
//! [`Staffing`]: super::Staffing

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use itertools::Itertools;

use super::classes::{self, Classes};
use super::counting::{Counting, Inference, Status, Table};
use super::instance::{Constraint, Instance};
use super::partitions::{MOST, PAIRS};
use super::search::{self, Next, Space};
use super::trail::{Rows, clear, is_empty, meet, set};
use crate::bits::{Set, has};
use crate::budget::{Meter, Undecided};

/// Finds the user of each step, or shows that there is no plan.
pub(super) fn solve(
    instance: &Instance,
    meter: &mut Meter,
) -> Result<Option<Vec<usize>>, Undecided> {
    fn run<const U: usize, const S: usize>(
        instance: &Instance,
        meter: &mut Meter,
    ) -> Result<Option<Vec<usize>>, Undecided> {
        let problem = Problem::new(instance);
        let Some(mut space) = Pattern::<U, S>::new(instance, &problem) else { return Ok(None) };
        match space.next(meter)? {
            Next::Solved(plan) => Ok(Some(plan)),
            Next::Failed => Ok(None),
            Next::Branch(_) => search::solve(space, meter),
        }
    }
    // Rows of a width known at compile time are unrolled and vectorised.
    match (instance.users().div_ceil(64), instance.steps().div_ceil(64)) {
        (..=2, ..=1) => run::<2, 1>(instance, meter),
        (..=8, ..=1) => run::<8, 1>(instance, meter),
        (..=16, ..=2) => run::<16, 2>(instance, meter),
        _ => run::<0, 0>(instance, meter),
    }
}

enum Goal {
    Table(Table),
    Wide(Counting),
    /// The steps, and the users of each team.
    Teams(Vec<usize>, Vec<Set>),
}

impl Goal {
    fn scope(&self) -> &[usize] {
        match self {
            Self::Table(table) => &table.steps[..table.len],
            Self::Wide(Counting { scope, .. }) | Self::Teams(scope, _) => scope,
        }
    }
}

/// The constraints that the pattern has to settle.
struct Problem {
    goals: Vec<Goal>,
    /// The goals of each step, with the step's position in a table as a mask.
    goals_by_step: Vec<Vec<(u32, u8)>>,
    /// How often any thread has broken each goal: the search starts where it is hard.
    weight: Vec<AtomicU32>,
}

impl Problem {
    fn new(instance: &Instance) -> Self {
        let mut problem = Self {
            goals: Vec::new(),
            goals_by_step: vec![Vec::new(); instance.steps()],
            weight: Vec::new(),
        };
        for constraint in instance.constraints() {
            let (Constraint::AtMost(_, steps)
            | Constraint::AtLeast(_, steps)
            | Constraint::OneTeam { steps, .. }) = constraint
            else {
                continue;
            };
            let scope: Vec<usize> = steps.iter().copied().sorted().dedup().collect();
            for (position, &step) in scope.iter().enumerate() {
                problem.goals_by_step[step]
                    .push((problem.goals.len() as u32, 1 << position.min(7)));
            }
            let counting = match constraint {
                Constraint::AtMost(k, _) => Counting { scope, least: 0, most: *k },
                Constraint::AtLeast(k, _) => Counting { scope, least: *k, most: usize::MAX },
                Constraint::OneTeam { teams, .. } => {
                    let teams = teams.iter().map(|team| team.iter().copied().collect()).collect();
                    problem.goals.push(Goal::Teams(scope, teams));
                    continue;
                }
                _ => continue,
            };
            let table = Table::new(&counting, &counting.scope);
            problem.goals.push(table.map_or(Goal::Wide(counting), Goal::Table));
        }
        problem.weight.resize_with(problem.goals.len(), || 1.into());
        problem
    }
}

#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// These two steps share a user.
    Merge(usize, usize),
    /// They do not.
    Separate(usize, usize),
    /// This goal takes this team.
    Team(usize, usize),
}

#[derive(Clone)]
struct Pattern<'a, const U: usize, const S: usize> {
    problem: &'a Problem,
    classes: Classes<U, S>,
    /// For each goal: a table's possible partitions, and the ways left to meet it (0 once kept).
    status: Rows<2>,
    /// For each goal, the teams that it has refused.
    refused: Rows<0>,
    /// For each goal, the positions that have changed since it was last revised.
    changed: Vec<u8>,
    queue: VecDeque<u32>,
    inferences: Vec<Inference>,
    scratch: Vec<u64>,
    /// The last try at staffing failed, so it is tried again before any more branching.
    short_staffed: bool,
    /// Scratch: for each class, the urgency of all its goals.
    pressure: Vec<f64>,
}

const POSSIBLE: usize = 0;
const WAYS: usize = 1;

impl<'a, const U: usize, const S: usize> Pattern<'a, U, S> {
    /// The space at its root, or `None` if that already fails.
    fn new(instance: &Instance, problem: &'a Problem) -> Option<Self> {
        let goals = problem.goals.len();
        let teams =
            problem.goals.iter().map(|g| if let Goal::Teams(_, t) = g { t.len() } else { 0 });
        let classes = Classes::new(instance.steps(), instance.users());
        let mut space = Self {
            problem,
            scratch: vec![0; 2 * classes.users.width()],
            classes,
            status: Rows::new(goals, 128),
            refused: Rows::new(goals, teams.max().unwrap_or(0)),
            changed: vec![!0; goals],
            queue: (0..goals as u32).collect(),
            inferences: Vec::new(),
            short_staffed: true,
            pressure: vec![0.0; instance.steps()],
        };
        for (index, goal) in problem.goals.iter().enumerate() {
            let possible = if let Goal::Table(table) = goal { table.all() } else { 0 };
            space.status.init(index).copy_from_slice(&[possible, 1]);
        }
        let every_step = Set::full(instance.steps());
        for constraint in instance.constraints() {
            match constraint {
                Constraint::Authorisations { user, steps } => {
                    for step in every_step.minus(&steps.iter().copied().collect()).iter() {
                        clear(space.classes.users.init(step), *user);
                    }
                }
                Constraint::Separation(a, b) => space.inferences.push(Inference::Separate(*a, *b)),
                Constraint::Binding(a, b) => space.inferences.push(Inference::Merge(*a, *b)),
                _ => {}
            }
        }
        space.propagate().then_some(space)
    }

    /// Queues the goals that look at `class`.
    #[inline]
    fn touch(&mut self, class: usize) {
        for step in self.classes.members(class) {
            for &(goal, position) in &self.problem.goals_by_step[step] {
                if self.status.row(goal as usize)[WAYS] != 0 {
                    let changed = &mut self.changed[goal as usize];
                    if *changed == 0 {
                        self.queue.push_back(goal);
                    }
                    *changed |= position;
                }
            }
        }
    }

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
                    self.touch(a);
                }
            }
            Inference::Separate(a, b) => {
                let (a, b) = (self.classes.of(a), self.classes.of(b));
                if a == b {
                    return false;
                }
                self.classes.separate(a, b);
                self.touch(a);
            }
            Inference::Narrowed(class) => {
                let class = self.classes.of(class);
                self.touch(class);
                return !is_empty(self.classes.users.row(class));
            }
        }
        true
    }

    /// Draws consequences until there are no more; false on a contradiction.
    fn propagate(&mut self) -> bool {
        let mut culprit = None;
        'consistent: loop {
            while let Some(inference) = self.inferences.pop() {
                if !self.infer(inference) {
                    break 'consistent;
                }
            }
            let Some(goal) = self.queue.pop_front() else { return true };
            culprit = Some(goal as usize);
            if !self.revise(goal as usize) {
                break;
            }
        }
        if let Some(goal) = culprit {
            // A count that is lost in a race does no harm, and a plain store does not stall.
            let weight = &self.problem.weight[goal];
            weight.store(weight.load(Relaxed).saturating_add(1), Relaxed);
        }
        self.inferences.clear();
        self.queue.drain(..).for_each(|goal| self.changed[goal as usize] = 0);
        false
    }

    #[inline]
    fn revise(&mut self, goal: usize) -> bool {
        let changed = u64::from(std::mem::take(&mut self.changed[goal]));
        let mut possible = self.status.row(goal)[POSSIBLE];
        let (classes, scratch, inferences) =
            (&mut self.classes, &mut self.scratch, &mut self.inferences);
        let status = match &self.problem.goals[goal] {
            Goal::Table(table) => {
                table.revise(classes, &mut possible, changed, scratch, inferences)
            }
            Goal::Wide(counting) => counting.revise(classes, scratch, inferences),
            Goal::Teams(scope, teams) => self.revise_teams(goal, scope, teams),
        };
        let ways = match status {
            Status::Broken => return false,
            Status::Kept => 0,
            Status::Open(ways) => u64::from(ways),
        };
        if self.status.row(goal) != [possible, ways] {
            self.status.edit(goal).copy_from_slice(&[possible, ways]);
        }
        true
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

    /// The goal to branch on: one with few ways left and many past failures, and above all one
    /// whose classes are in other such goals, since a choice there has the most consequences.
    fn hardest_goal(&mut self) -> Option<usize> {
        let open = self.problem.goals.iter().enumerate().filter_map(|(index, goal)| {
            let ways = self.status.row(index)[WAYS];
            (ways != 0).then(|| {
                (
                    index,
                    goal.scope(),
                    f64::from(self.problem.weight[index].load(Relaxed)) / ways as f64,
                )
            })
        });
        self.pressure.fill(0.0);
        for (_, scope, urgency) in open.clone() {
            scope.iter().for_each(|&step| self.pressure[self.classes.of(step)] += urgency);
        }
        let mut best = (-1.0, None);
        for (index, scope, urgency) in open {
            let class = |i: usize| self.classes.of(scope[i]);
            let distinct =
                (0..scope.len().min(MOST)).filter(|&i| (0..i).all(|j| class(j) != class(i)));
            let score = urgency * distinct.map(|i| self.pressure[class(i)]).sum::<f64>().powi(8);
            if score > best.0 {
                best = (score, Some(index));
            }
        }
        best.1
    }

    fn choice(&self, goal: usize) -> Option<Choice> {
        let compatible = |&[a, b]: &[usize; 2]| a != b && self.classes.compatible(a, b);
        match &self.problem.goals[goal] {
            Goal::Table(table) => {
                let possible = self.status.row(goal)[POSSIBLE];
                let pairs =
                    PAIRS.into_iter().filter(|&(i, j)| possible & table.partitions.pair(i, j) != 0);
                let pairs = pairs.map(|(i, j)| {
                    (self.classes.of(table.steps[i]), self.classes.of(table.steps[j]))
                });
                let pressure = |&(a, b): &(usize, usize)| self.pressure[a] + self.pressure[b];
                let (a, b) = pairs
                    .filter(|(a, b)| a != b)
                    .max_by(|x, y| pressure(x).total_cmp(&pressure(y)))?;
                Some(if table.merges { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
            }
            Goal::Wide(counting) => {
                let [a, b] = counting
                    .classes(&self.classes)
                    .into_iter()
                    .array_combinations()
                    .find(compatible)?;
                Some(if counting.least == 0 { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
            }
            Goal::Teams(_, teams) => {
                let team = (0..teams.len()).find(|&team| !has(self.refused.row(goal), team))?;
                Some(Choice::Team(goal, team))
            }
        }
    }
}

impl<const U: usize, const S: usize> Space for Pattern<'_, U, S> {
    type Choice = Choice;
    type Mark = (classes::Mark, usize, usize);
    type Plan = Vec<usize>;

    fn mark(&self) -> Self::Mark {
        (self.classes.mark(), self.status.mark(), self.refused.mark())
    }

    fn undo(&mut self, (classes, status, refused): Self::Mark) {
        self.classes.undo(classes);
        self.status.undo(status);
        self.refused.undo(refused);
    }

    fn apply(&mut self, choice: Choice, taken: bool) -> bool {
        match (choice, taken) {
            (Choice::Merge(a, b), true) | (Choice::Separate(a, b), false) => {
                self.inferences.push(Inference::Merge(a, b));
            }
            (Choice::Merge(a, b), false) | (Choice::Separate(a, b), true) => {
                self.inferences.push(Inference::Separate(a, b));
            }
            (Choice::Team(goal, team), _) => {
                let refused = self.refused.edit(goal);
                if taken {
                    let before = has(refused, team);
                    refused.fill(!0);
                    refused[team / 64] ^= u64::from(!before) << (team % 64);
                } else {
                    set(refused, team);
                }
                self.queue.push_back(goal as u32);
            }
        }
        self.propagate()
    }

    fn next(&mut self, meter: &mut Meter) -> Result<Next<Choice, Vec<usize>>, Undecided> {
        let goal = self.hardest_goal();
        if goal.is_none() || self.short_staffed {
            let staff = self.classes.staffing().solve(meter)?;
            self.short_staffed = staff.is_none();
            let Some(staff) = staff else { return Ok(Next::Failed) };
            if goal.is_none() {
                let plan = (0..staff.len())
                    .map(|step| staff[self.classes.of(step)])
                    .collect::<Option<_>>();
                return plan.map(Next::Solved).ok_or(Undecided);
            }
        }
        goal.and_then(|goal| self.choice(goal)).map(Next::Branch).ok_or(Undecided)
    }
}
