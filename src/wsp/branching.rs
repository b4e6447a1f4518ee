//! Where the pattern search branches. This bears on its speed, and never on whether it finds a plan.
//!
//! A goal's *urgency* grows with its past failures and falls with the ways left to meet it, after the
//! dom/wdeg rule (Boussemart, Hemery, Lecoutre and Sais, "Boosting systematic search by weighting
//! constraints", ECAI 2004). The *load* on a class is the urgency of the open goals that it is in. Its
//! *pressure* is the load on the classes that those goals tie it to, each times the goal's urgency.
//! Pressure is highest where tight goals overlap most, and a contradiction is soonest found there.

use std::hint::select_unpredictable;

use itertools::Itertools;

use super::classes::Classes;
use super::counting::{Counting, Narrow};
use super::goals::Problem;
use super::partitions::{MOST, Options, PAIRS};

/// Added to a goal's ways, so that one goal that is nearly settled does not outweigh a crowd.
const EXTRA_WAYS: f32 = 4.0;

/// A pair is worth most when both its classes are under pressure, so the lesser counts extra.
const LESSER_CLASS_BONUS: f32 = 4.0;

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

/// An open goal that could be branched on.
#[derive(Clone, Copy)]
struct Candidate {
    goal: usize,
    urgency: f32,
    /// Its first few classes. A spare class with no pressure stands in for repeats.
    classes: [u32; MOST],
}

/// The pressure on each class, from the goals added since it was last cleared.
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

    /// Counts an open goal that can still be met in `ways` ways.
    #[inline(always)]
    pub(super) fn add<const U: usize, const S: usize>(
        &mut self,
        problem: &Problem,
        goal: usize,
        ways: u32,
        classes: &Classes<U, S>,
    ) {
        // The fourth root: a goal that keeps failing stands out, and chance failures do not.
        let urgency = (problem.weight(goal) as f32).sqrt().sqrt() / (ways as f32 + EXTRA_WAYS);
        let spare = self.load.len() as u32 - 1;
        let scope = problem.goals[goal].scope();
        let class: [u32; MOST] =
            std::array::from_fn(|i| scope.get(i).map_or(spare, |&step| classes.of(step) as u32));
        let mut distinct = class;
        for (i, j) in PAIRS {
            distinct[j] = select_unpredictable(class[i] == class[j], spare, distinct[j]);
        }
        for class in distinct {
            self.load[class as usize] += urgency;
        }
        for &step in scope.iter().skip(MOST) {
            self.load[classes.of(step)] += urgency;
        }
        self.candidates.push(Candidate { goal, urgency, classes: distinct });
    }

    /// The goal where a choice has the most consequences, or `None` if none was added.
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

    /// Of the pairs of classes that may yet share a user, the one under most pressure. Near ties go
    /// to a pair that many of the ways join, so that refusing it rules out more.
    pub(super) fn narrow_choice<const U: usize, const S: usize>(
        &self,
        goal: &Narrow,
        possible: Options,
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

/// The first pair of classes that may yet share a user.
pub(super) fn wide_choice<const U: usize, const S: usize>(
    goal: &Counting,
    classes: &Classes<U, S>,
) -> Option<Choice> {
    let mut pairs = goal.classes(classes).into_iter().array_combinations();
    let [a, b] = pairs.find(|&[a, b]| classes.compatible(a, b))?;
    Some(if goal.least == 0 { Choice::Merge(a, b) } else { Choice::Separate(a, b) })
}
