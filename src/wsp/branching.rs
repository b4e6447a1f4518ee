//! Where the pattern search branches. This bears on its speed, and never on whether it finds a plan.
//!
//! A goal's *urgency* is its past failures over the ways left to meet it, after the dom/wdeg rule
//! (Boussemart, Hemery, Lecoutre and Sais, "Boosting systematic search by weighting constraints",
//! ECAI 2004). The *pressure* on a class is the urgency of all the open goals that it is in.

use itertools::Itertools;

use super::classes::Classes;
use super::counting::{Counting, Narrow};
use super::goals::Problem;
use super::partitions::{MOST, Options, PAIRS};

/// A goal scores its urgency times the pressure on its classes to this power. It is high so that
/// pressure decides, and urgency only settles near ties.
const PRESSURE_POWER: i32 = 8;

/// A question that the search answers first with yes and then with no.
#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// These two steps share a user.
    Merge(usize, usize),
    /// They do not.
    Separate(usize, usize),
    /// This goal takes this team.
    Team { goal: usize, team: usize },
}

/// The pressure on each class, as [`Pressure::hardest_goal`] last worked it out.
#[derive(Clone)]
pub(super) struct Pressure {
    by_class: Vec<f64>,
}

impl Pressure {
    pub(super) fn new(steps: usize) -> Self {
        Self { by_class: vec![0.0; steps] }
    }

    /// The goal where a choice has the most consequences, or `None` if every goal is kept.
    /// `ways` says in how many ways a goal can still be met, and is 0 once it is kept.
    #[inline]
    pub(super) fn hardest_goal<const U: usize, const S: usize>(
        &mut self,
        problem: &Problem,
        classes: &Classes<U, S>,
        ways: impl Fn(usize) -> u64,
    ) -> Option<usize> {
        let open = problem.goals.iter().enumerate().filter(|&(index, _)| ways(index) != 0);
        let urgency = |index| f64::from(problem.weight(index)) / ways(index) as f64;
        self.by_class.fill(0.0);
        for (index, goal) in open.clone() {
            let urgency = urgency(index);
            for &step in goal.scope() {
                self.by_class[classes.of(step)] += urgency;
            }
        }
        let mut hardest = None;
        let mut best_score = f64::NEG_INFINITY;
        for (index, goal) in open {
            let scope = goal.scope();
            let class = |i: usize| classes.of(scope[i]);
            let is_first_of_class = |&i: &usize| (0..i).all(|j| class(j) != class(i));
            let distinct = (0..scope.len().min(MOST)).filter(is_first_of_class);
            let pressure: f64 = distinct.map(|i| self.by_class[class(i)]).sum();
            let score = urgency(index) * pressure.powi(PRESSURE_POWER);
            if score > best_score {
                best_score = score;
                hardest = Some(index);
            }
        }
        hardest
    }

    /// Of the pairs of classes that may yet share a user, the one under most pressure.
    pub(super) fn narrow_choice<const U: usize, const S: usize>(
        &self,
        goal: &Narrow,
        possible: Options,
        classes: &Classes<U, S>,
    ) -> Option<Choice> {
        let class = |i: usize| classes.of(goal.steps[i]);
        let pressure = |&(a, b): &(usize, usize)| self.by_class[a] + self.by_class[b];
        let (a, b) = PAIRS
            .into_iter()
            .filter(|&(i, j)| possible & goal.partitions.pair(i, j) != 0)
            .map(|(i, j)| (class(i), class(j)))
            .filter(|(a, b)| a != b)
            .max_by(|x, y| pressure(x).total_cmp(&pressure(y)))?;
        Some(if goal.merges { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
    }
}

/// The first pair of classes that may yet share a user.
pub(super) fn wide_choice<const U: usize, const S: usize>(
    goal: &Counting,
    classes: &Classes<U, S>,
) -> Option<Choice> {
    let mut pairs = goal.classes(classes).into_iter().array_combinations();
    let [a, b] = pairs.find(|&[a, b]| classes.compatible(a, b))?;
    Some(if goal.least == 0 { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
}
