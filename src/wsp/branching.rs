//! The heuristic that picks where the pattern search branches. It affects speed, and never whether
//! a plan is found.
//!
//! A *class* is a set of steps that share a user. A *goal* is an at-most, at-least or team
//! constraint, and is *open* until it is sure to hold. The heuristic aims for the place where goals
//! that are hard to satisfy overlap most, since a contradiction shows soonest there. It uses three
//! measures:
//!
//! - A goal's *urgency* rises with its past failures, and falls with the number of ways left to
//!   satisfy it. This follows dom/wdeg (Boussemart, Hemery, Lecoutre and Sais, "Boosting systematic
//!   search by weighting constraints", ECAI 2004).
//! - A class's *load* is the total urgency of the open goals that contain it.
//! - A class's *pressure* is a sum over those goals: the goal's urgency times the load of the
//!   goal's other classes. A goal's pressure is the total pressure of its classes.
//!
//! Both load and pressure are approximate for a goal on more than five steps. Each step after the
//! fifth adds the goal's urgency to its class's load, even if the goal has already counted that
//! class. Those steps are otherwise ignored.

use std::hint::select_unpredictable;

use itertools::Itertools;

use super::cardinality::{Cardinality, SmallCardinality};
use super::classes::Classes;
use super::goals::Problem;
use super::partitions::{MAX_POSITIONS, PAIRS, PartitionSet};

/// A constant that is added to the number of ways to satisfy a goal, so that one nearly settled
/// goal does not outweigh many others.
const EXTRA_WAYS: f32 = 4.0;

/// When a pair of classes is scored, the lower of the two pressures gets this extra weight. That
/// favours pairs in which both classes are under pressure.
const LESSER_CLASS_BONUS: f32 = 4.0;

/// A goal's score is its urgency times its pressure to this power. The power is high so that
/// pressure decides, and urgency only breaks near ties.
const PRESSURE_POWER: i32 = 8;

/// A question that the search answers first with yes and then with no.
#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// These two steps share a user.
    Merge(usize, usize),
    /// These two steps have different users.
    Separate(usize, usize),
    /// This goal takes this team.
    Team { goal: usize, team: usize },
}

/// An open goal that could be branched on.
#[derive(Clone, Copy)]
struct Candidate {
    goal: usize,
    urgency: f32,
    /// The classes of the goal's first five steps. A dummy class with no pressure, the *spare*,
    /// replaces any repeated class, and fills the array if the goal has fewer steps.
    classes: [u32; MAX_POSITIONS],
}

/// The load and pressure of each class, from the goals added since the last `clear`.
#[derive(Clone)]
pub(super) struct Pressure {
    load: Vec<f32>,
    by_class: Vec<f32>,
    candidates: Vec<Candidate>,
}

impl Pressure {
    pub(super) fn new(steps: usize) -> Self {
        Self { load: vec![0.0; steps + 1], by_class: vec![0.0; steps + 1], candidates: Vec::new() }
    }

    pub(super) fn clear(&mut self) {
        self.load.fill(0.0);
        self.by_class.fill(0.0);
        self.candidates.clear();
    }

    /// Adds an open goal that can still be satisfied in `ways` ways.
    #[inline(always)]
    pub(super) fn add<const U: usize, const S: usize>(
        &mut self,
        problem: &Problem,
        goal: usize,
        ways: u32,
        classes: &Classes<U, S>,
    ) {
        // The weight counts the goal's failures. Its fourth root is used, so that a goal that keeps
        // failing stands out but a goal that failed once by chance does not.
        let urgency = (problem.weight(goal) as f32).sqrt().sqrt() / (ways as f32 + EXTRA_WAYS);
        let spare = self.load.len() as u32 - 1;
        let scope = problem.goals[goal].scope();
        let class: [u32; MAX_POSITIONS] =
            std::array::from_fn(|i| scope.get(i).map_or(spare, |&step| classes.of(step) as u32));
        let mut distinct = class;
        for (i, j) in PAIRS {
            distinct[j] = select_unpredictable(class[i] == class[j], spare, distinct[j]);
        }
        for class in distinct {
            self.load[class as usize] += urgency;
        }
        for &step in scope.iter().skip(MAX_POSITIONS) {
            self.load[classes.of(step)] += urgency;
        }
        self.candidates.push(Candidate { goal, urgency, classes: distinct });
    }

    /// Computes each class's pressure into `by_class`, which `small_choice` reads later. Returns
    /// the goal with the highest score, or `None` if no goal was added.
    #[inline]
    pub(super) fn hardest_goal(&mut self) -> Option<usize> {
        let spare = self.load.len() - 1;
        self.load[spare] = 0.0;
        for candidate in &self.candidates {
            let loads = candidate.classes.map(|class| self.load[class as usize]);
            let total: f32 = loads.iter().sum();
            for (class, own) in candidate.classes.into_iter().zip(loads) {
                self.by_class[class as usize] += candidate.urgency * (total - own);
            }
        }
        self.by_class[spare] = 0.0;
        let mut hardest = None;
        let mut best_score = f64::NEG_INFINITY;
        for Candidate { goal, urgency, classes } in &self.candidates {
            let pressure: f32 = classes.iter().map(|&class| self.by_class[class as usize]).sum();
            let score = f64::from(*urgency) * f64::from(pressure).powi(PRESSURE_POWER);
            if score > best_score {
                best_score = score;
                hardest = Some(*goal);
            }
        }
        hardest
    }

    /// Among the goal's pairs of classes that may still share a user, chooses the pair under most
    /// pressure. In a near tie, it prefers the pair that is merged in more of the ways to satisfy
    /// the goal. Separating that pair rules out more of those ways.
    pub(super) fn small_choice<const U: usize, const S: usize>(
        &self,
        goal: &SmallCardinality,
        possible: PartitionSet,
        classes: &Classes<U, S>,
    ) -> Option<Choice> {
        let class = goal.classes(classes);
        let score = |&(i, j): &(usize, usize)| {
            let (a, b) = (self.by_class[class[i]], self.by_class[class[j]]);
            let joining = (possible & goal.tight & goal.partitions.pair(i, j)).count_ones().max(1);
            (a + b + LESSER_CLASS_BONUS * a.min(b)) * (joining as f32).sqrt().sqrt()
        };
        let (i, j) = PAIRS
            .into_iter()
            .filter(|&(i, j)| possible & goal.partitions.pair(i, j) != 0 && class[i] != class[j])
            .max_by(|x, y| score(x).total_cmp(&score(y)))?;
        let (a, b) = (class[i], class[j]);
        Some(if goal.merges { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
    }
}

/// Chooses the goal's first pair of classes that may still share a user.
pub(super) fn large_choice<const U: usize, const S: usize>(
    goal: &Cardinality,
    classes: &Classes<U, S>,
) -> Option<Choice> {
    let mut pairs = goal.classes(classes).into_iter().array_combinations();
    let [a, b] = pairs.find(|&[a, b]| classes.compatible(a, b))?;
    Some(if goal.least == 0 { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
}
