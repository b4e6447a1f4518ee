//! Generates seeded random instances of the workflow satisfiability problem.

use crate::wsp::{Constraint, Instance};
use fastrand::Rng;
use itertools::Itertools;

/// How many teams a team constraint has.
const TEAMS: usize = 3;
/// How many ranks of seniority there are. A user's rank is the user's index modulo this number.
const RANKS: usize = 8;
/// How many sets of steps the users share under [`Authorised::Profiles`].
const PROFILES: usize = 60;

/// Which steps a user may do.
#[derive(Clone, Copy)]
pub enum Authorised {
    /// The user may do each step with this probability.
    Chance(f64),
    /// The user may do between one step and half of the steps. Each count is equally likely.
    UpToHalf,
    /// The users form equal groups, and each group shares one set of steps, its profile. The first
    /// profile has about two thirds of the steps, and later profiles shrink by a power law.
    Profiles,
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
    /// The number of pairs of steps in which the second step needs a user of a higher rank than the
    /// first, or of the top rank. Each pair takes one dependent constraint for each rank.
    pub seniority: usize,
    /// If set, the steps of each constraint lie within this many consecutive steps.
    pub window: Option<usize>,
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
            seniority: 0,
            window: None,
        }
    }
}

impl Shape {
    pub fn instance(self, seed: u64) -> crate::Result<Instance> {
        let (mut instance, mut rng) =
            (Instance::new(self.steps, self.users)?, Rng::with_seed(seed));
        self.authorise(&mut instance, &mut rng)?;
        let pairs = self.steps * self.steps.saturating_sub(1) / 2;
        let separations = ((self.density * pairs as f64).round() as usize).min(pairs);
        let chosen = self.pairs(separations.saturating_add(self.bindings).min(pairs), &mut rng);
        for (index, [a, b]) in chosen.into_iter().enumerate() {
            instance.add(if index < separations {
                Constraint::Separation(a, b)
            } else {
                Constraint::Binding(a, b)
            })?;
        }
        let scope = |rng: &mut Rng| self.some_steps(self.scope, rng);
        (0..self.at_most)
            .try_for_each(|_| instance.add(Constraint::AtMost(self.bound, scope(&mut rng))))?;
        (0..self.at_least)
            .try_for_each(|_| instance.add(Constraint::AtLeast(self.bound, scope(&mut rng))))?;
        for _ in 0..self.teams {
            let mut teams = vec![Vec::new(); TEAMS];
            (0..self.users).for_each(|user| teams[rng.usize(..TEAMS)].push(user));
            instance.add(Constraint::OneTeam { steps: scope(&mut rng), teams })?;
        }
        for _ in 0..self.seniority {
            let [first, second] = self.pair(&mut rng);
            for rank in 0..RANKS {
                let if_users = (rank..self.users).step_by(RANKS).collect();
                let needed = (rank + 1).min(RANKS - 1);
                let then_users = (0..self.users).filter(|user| user % RANKS >= needed).collect();
                instance.add(Constraint::Dependent { first, second, if_users, then_users })?;
            }
        }
        Ok(instance)
    }

    /// Adds the authorisations of every user.
    fn authorise(&self, instance: &mut Instance, rng: &mut Rng) -> crate::Result<()> {
        let sorted_steps = |count: usize, rng: &mut Rng| {
            rng.choose_multiple(0..self.steps, count).into_iter().sorted().collect_vec()
        };
        let mut profiles = Vec::new();
        for user in 0..self.users {
            let steps = match self.authorised {
                Authorised::Chance(chance) => {
                    (0..self.steps).filter(|_| rng.f64() < chance).collect()
                }
                Authorised::UpToHalf => sorted_steps(rng.usize(1..=(self.steps / 2).max(1)), rng),
                Authorised::Profiles => {
                    let group = user / self.users.div_ceil(PROFILES);
                    if group == profiles.len() {
                        let count = 0.66 * self.steps as f64 / (group as f64 + 1.0).powf(0.68);
                        profiles.push(sorted_steps((count as usize).max(2), rng));
                    }
                    profiles[group].clone()
                }
            };
            instance.add(Constraint::Authorisations { user, steps })?;
        }
        Ok(())
    }

    /// Draws `count` pairs of steps. A pair can repeat only if the shape has a window.
    fn pairs(&self, count: usize, rng: &mut Rng) -> Vec<[usize; 2]> {
        if self.window.is_some() {
            return (0..count).map(|_| self.pair(rng)).collect();
        }
        let mut pairs = rng.choose_multiple((0..self.steps).array_combinations(), count);
        rng.shuffle(&mut pairs);
        pairs
    }

    /// Draws two different steps, in random order. The shape must have at least two steps.
    fn pair(&self, rng: &mut Rng) -> [usize; 2] {
        let mut steps = self.some_steps(2, rng);
        rng.shuffle(&mut steps);
        [steps[0], steps[1]]
    }

    /// Draws up to `count` different steps. A window that is narrower than `count` is widened.
    fn some_steps(&self, count: usize, rng: &mut Rng) -> Vec<usize> {
        let width = self.window.map_or(self.steps, |window| window.max(count).min(self.steps));
        let start = if width < self.steps { rng.usize(..=self.steps - width) } else { 0 };
        rng.choose_multiple(start..start + width, count.min(width))
    }
}
