//! Prepares an instance for the search in `pattern`: turns its at-most, at-least and team
//! constraints into *goals*, and ranks its users by how many steps they may do.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use itertools::Itertools;

use super::cardinality::{Cardinality, SmallCardinality};
use super::instance::{Constraint, Instance};
use crate::base::bits::Set;

/// A constraint that the pattern search must branch on. A goal's *scope* is the steps that it
/// constrains.
pub(super) enum Goal {
    /// An at-most or at-least constraint on up to five steps.
    Small(SmallCardinality),
    /// An at-most or at-least constraint on more steps.
    Large(Cardinality),
    /// The users of the scope all belong to one of the teams.
    Teams { scope: Vec<usize>, teams: Vec<Set> },
}

impl Goal {
    /// Returns the constraint's goal, or `None` for a kind of constraint that is not a goal.
    fn new(constraint: &Constraint, rank: &[usize]) -> Option<Self> {
        let scope = |steps: &[usize]| steps.iter().copied().sorted().dedup().collect();
        let cardinality = match constraint {
            Constraint::AtMost(most, steps) => {
                Cardinality { scope: scope(steps), least: 0, most: *most }
            }
            Constraint::AtLeast(least, steps) => {
                Cardinality { scope: scope(steps), least: *least, most: Cardinality::UNBOUNDED }
            }
            Constraint::OneTeam { steps, teams } => {
                let teams =
                    teams.iter().map(|team| team.iter().map(|&u| rank[u]).collect()).collect();
                return Some(Self::Teams { scope: scope(steps), teams });
            }
            _ => return None,
        };
        Some(match SmallCardinality::new(&cardinality, &cardinality.scope) {
            Some(small) => Self::Small(small),
            None => Self::Large(cardinality),
        })
    }

    pub(super) fn scope(&self) -> &[usize] {
        match self {
            Self::Small(small) => &small.steps[..small.len],
            Self::Large(Cardinality { scope, .. }) | Self::Teams { scope, .. } => scope,
        }
    }

    pub(super) fn team_count(&self) -> usize {
        if let Self::Teams { teams, .. } = self { teams.len() } else { 0 }
    }
}

/// The goals of an instance, which all threads share.
pub(super) struct Problem {
    pub(super) goals: Vec<Goal>,
    /// The rank of each user. The search numbers users by rank, and users who may do the most steps
    /// come first.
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

    /// Returns the goal's weight: one plus the approximate number of failures that all threads have
    /// blamed on the goal.
    #[inline]
    pub(super) fn weight(&self, goal: usize) -> u32 {
        self.weights[goal].load(Relaxed)
    }

    /// Counts a failure against the goal, which makes the search branch on it sooner.
    #[inline]
    pub(super) fn blame(&self, goal: usize) {
        // An atomic add would stall the other threads, and an update that is lost in a race does no
        // harm.
        self.weights[goal].store(self.weight(goal).saturating_add(1), Relaxed);
    }
}
