//! The constraints that a pattern has to settle, in the form that the search reads.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use itertools::Itertools;

use super::counting::{Counting, Narrow};
use super::instance::{Constraint, Instance};
use crate::bits::Set;

/// A constraint that merging and separating alone do not express.
pub(super) enum Goal {
    /// An at-most or at-least constraint on a few steps.
    Narrow(Narrow),
    /// One on more steps.
    Wide(Counting),
    /// The users of the scope all belong to one of the teams.
    Teams { scope: Vec<usize>, teams: Vec<Set> },
}

impl Goal {
    fn new(constraint: &Constraint) -> Option<Self> {
        let scope = |steps: &[usize]| steps.iter().copied().sorted().dedup().collect();
        let counting = match constraint {
            Constraint::AtMost(most, steps) => {
                Counting { scope: scope(steps), least: 0, most: *most }
            }
            Constraint::AtLeast(least, steps) => {
                Counting { scope: scope(steps), least: *least, most: Counting::UNBOUNDED }
            }
            Constraint::OneTeam { steps, teams } => {
                let teams = teams.iter().map(|team| team.iter().copied().collect()).collect();
                return Some(Self::Teams { scope: scope(steps), teams });
            }
            _ => return None,
        };
        Some(match Narrow::new(&counting, &counting.scope) {
            Some(narrow) => Self::Narrow(narrow),
            None => Self::Wide(counting),
        })
    }

    pub(super) fn scope(&self) -> &[usize] {
        match self {
            Self::Narrow(narrow) => &narrow.steps[..narrow.len],
            Self::Wide(Counting { scope, .. }) | Self::Teams { scope, .. } => scope,
        }
    }

    pub(super) fn team_count(&self) -> usize {
        if let Self::Teams { teams, .. } = self { teams.len() } else { 0 }
    }
}

/// A goal that must be looked at again when a step changes.
#[derive(Clone, Copy)]
pub(super) struct Watch {
    pub(super) goal: u32,
    /// The step's position in the goal's scope, as a mask.
    pub(super) position: u8,
}

/// Later positions share this bit. Only a narrow goal tells its positions apart, and it has fewer.
const LAST_POSITION: usize = u8::BITS as usize - 1;

/// The goals of an instance, which all threads share.
pub(super) struct Problem {
    pub(super) goals: Vec<Goal>,
    /// For each step, the goals that have it in their scope.
    pub(super) watches: Vec<Vec<Watch>>,
    weights: Vec<AtomicU32>,
}

impl Problem {
    pub(super) fn new(instance: &Instance) -> Self {
        let goals: Vec<Goal> = instance.constraints().iter().filter_map(Goal::new).collect();
        let mut watches = vec![Vec::new(); instance.steps()];
        for (index, goal) in goals.iter().enumerate() {
            for (position, &step) in goal.scope().iter().enumerate() {
                let position = 1 << position.min(LAST_POSITION);
                watches[step].push(Watch { goal: index as u32, position });
            }
        }
        let weights = goals.iter().map(|_| AtomicU32::new(1)).collect();
        Self { goals, watches, weights }
    }

    /// One more than the times that any thread has broken the goal.
    #[inline]
    pub(super) fn weight(&self, goal: usize) -> u32 {
        self.weights[goal].load(Relaxed)
    }

    #[inline]
    pub(super) fn blame(&self, goal: usize) {
        // A count that is lost in a race does no harm, and a plain store does not stall.
        self.weights[goal].store(self.weight(goal).saturating_add(1), Relaxed);
    }
}
