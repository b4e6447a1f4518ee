//! Generates seeded random instances of the workflow satisfiability problem.

use crate::wsp::{Constraint, Instance};
use fastrand::Rng;
use itertools::Itertools;

/// How many teams a team constraint has.
const TEAMS: usize = 3;

/// Which steps a user may do.
#[derive(Clone, Copy)]
pub enum Authorised {
    /// The user may do each step with this probability.
    Chance(f64),
    /// The user may do between one step and half of the steps. Each count is equally likely.
    UpToHalf,
}

/// The parameters of a random instance.
#[derive(Clone, Copy)]
pub struct Shape {
    pub steps: usize,
    pub users: usize,
    pub authorised: Authorised,
    /// The share of pairs of steps that are separated.
    pub density: f64,
    /// The numbers of binding, at-most, at-least and team constraints.
    pub bindings: usize,
    pub at_most: usize,
    pub at_least: usize,
    pub teams: usize,
    /// The number of steps in each at-most, at-least or team constraint.
    pub scope: usize,
    /// The number of users that an at-most constraint allows, or an at-least constraint requires.
    pub bound: usize,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            steps: 20,
            users: 200,
            authorised: Authorised::Chance(0.2),
            density: 0.1,
            bindings: 0,
            at_most: 0,
            at_least: 0,
            teams: 0,
            scope: 5,
            bound: 3,
        }
    }
}

impl Shape {
    pub fn instance(self, seed: u64) -> crate::Result<Instance> {
        let (mut instance, mut rng) =
            (Instance::new(self.steps, self.users)?, Rng::with_seed(seed));
        for user in 0..self.users {
            let steps = match self.authorised {
                Authorised::Chance(chance) => {
                    (0..self.steps).filter(|_| rng.f64() < chance).collect()
                }
                Authorised::UpToHalf => {
                    let count = rng.usize(1..=(self.steps / 2).max(1));
                    rng.choose_multiple(0..self.steps, count).into_iter().sorted().collect()
                }
            };
            instance.add(Constraint::Authorisations { user, steps })?;
        }
        let pairs = self.steps * self.steps.saturating_sub(1) / 2;
        let separations = ((self.density * pairs as f64).round() as usize).min(pairs);
        let mut chosen = rng.choose_multiple(
            (0..self.steps).array_combinations(),
            separations.saturating_add(self.bindings).min(pairs),
        );
        rng.shuffle(&mut chosen);
        for (index, [a, b]) in chosen.into_iter().enumerate() {
            instance.add(if index < separations {
                Constraint::Separation(a, b)
            } else {
                Constraint::Binding(a, b)
            })?;
        }
        let scope = |rng: &mut Rng| rng.choose_multiple(0..self.steps, self.scope.min(self.steps));
        (0..self.at_most)
            .try_for_each(|_| instance.add(Constraint::AtMost(self.bound, scope(&mut rng))))?;
        (0..self.at_least)
            .try_for_each(|_| instance.add(Constraint::AtLeast(self.bound, scope(&mut rng))))?;
        for _ in 0..self.teams {
            let mut teams = vec![Vec::new(); TEAMS];
            (0..self.users).for_each(|user| teams[rng.usize(..TEAMS)].push(user));
            instance.add(Constraint::OneTeam { steps: scope(&mut rng), teams })?;
        }
        Ok(instance)
    }
}
