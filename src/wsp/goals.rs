//! The constraints that a pattern has to settle, in the form that the search reads.

use std::cmp::Reverse;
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
    fn new(constraint: &Constraint, rank: &[usize]) -> Option<Self> {
        let scope = |steps: &[usize]| steps.iter().copied().sorted().dedup().collect();
        let counting = match constraint {
            Constraint::AtMost(most, steps) => {
                Counting { scope: scope(steps), least: 0, most: *most }
            }
            Constraint::AtLeast(least, steps) => {
                Counting { scope: scope(steps), least: *least, most: Counting::UNBOUNDED }
            }
            Constraint::OneTeam { steps, teams } => {
                let teams =
                    teams.iter().map(|team| team.iter().map(|&u| rank[u]).collect()).collect();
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

/// The goals of an instance, which all threads share.
pub(super) struct Problem {
    pub(super) goals: Vec<Goal>,
    /// The search numbers users by rank, those who may do most steps first. This is each one's rank.
    pub(super) rank: Vec<usize>,
    /// The user of each rank.
    pub(super) ranked: Vec<usize>,
    weights: Vec<AtomicU32>,
}

impl Problem {
    pub(super) fn new(instance: &Instance) -> Self {
        let mut breadth = vec![instance.steps(); instance.users()];
        for constraint in instance.constraints() {
            if let Constraint::Authorisations { user, steps } = constraint {
                breadth[*user] = breadth[*user].min(steps.len());
            }
        }
        let mut ranked: Vec<usize> = (0..instance.users()).collect();
        ranked.sort_by_key(|&user| Reverse(breadth[user]));
        let mut rank = vec![0; ranked.len()];
        for (place, &user) in ranked.iter().enumerate() {
            rank[user] = place;
        }
        let constraints = instance.constraints().iter();
        let goals: Vec<Goal> = constraints.filter_map(|c| Goal::new(c, &rank)).collect();
        let weights = goals.iter().map(|_| AtomicU32::new(1)).collect();
        Self { goals, rank, ranked, weights }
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
