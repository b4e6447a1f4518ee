//! Seeded random WSP instances. The benchmarks use this file too.

use fastrand::Rng;
use itertools::Itertools;
use wherefore::wsp::{Constraint, Instance};

/// Counting and team constraints are on this many steps, and bound them to this many users.
const SCOPE: usize = 5;
const BOUND: usize = 3;

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) steps: usize,
    pub(crate) users: usize,
    /// The chance that a user may do a step.
    pub(crate) authorised: f64,
    /// The share of pairs of steps that are separated.
    pub(crate) density: f64,
    /// How many constraints there are of each other kind.
    pub(crate) bindings: usize,
    pub(crate) at_most: usize,
    pub(crate) at_least: usize,
    pub(crate) teams: usize,
}

impl Shape {
    pub(crate) fn instance(self, seed: u64) -> wherefore::Result<Instance> {
        let (mut instance, mut rng) =
            (Instance::new(self.steps, self.users)?, Rng::with_seed(seed));
        for user in 0..self.users {
            let steps = (0..self.steps).filter(|_| rng.f64() < self.authorised).collect();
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
        let scope = |rng: &mut Rng| rng.choose_multiple(0..self.steps, SCOPE);
        (0..self.at_most)
            .try_for_each(|_| instance.add(Constraint::AtMost(BOUND, scope(&mut rng))))?;
        (0..self.at_least)
            .try_for_each(|_| instance.add(Constraint::AtLeast(BOUND, scope(&mut rng))))?;
        for _ in 0..self.teams {
            let mut teams = vec![Vec::new(); BOUND];
            (0..self.users).for_each(|user| teams[rng.usize(..BOUND)].push(user));
            instance.add(Constraint::OneTeam { steps: scope(&mut rng), teams })?;
        }
        Ok(instance)
    }
}
