//! Named families of random instances. A family gives a [`Shape`] (the parameters of an instance)
//! for any number of steps.

use super::shape::{Authorised, Shape};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Family {
    /// k steps, 10k users, k at-most-3 and k at-least-3 constraints (Karapetyan et al., JAIR 2019)
    Jair,
    /// Ten users for many steps with many separations
    Scarce,
    /// Steps that must stay within one of three teams
    Teams,
    /// Fourteen users, and constraints of at least 11 users on 12 steps
    Wide,
    /// A long, loose process: 60 users, and constraints only among nearby steps
    Long,
    /// A hundred users in eight ranks, and pairs of steps whose second needs a higher rank
    Seniority,
    /// At most eight users do all the steps, out of 600 who share 60 sets of authorisations
    Crew,
}

impl Family {
    /// Returns the family's shape for `steps` steps. In the first four families, the number of
    /// separations is near the phase transition, where instances turn from satisfiable to
    /// unsatisfiable.
    pub(super) fn shape(self, steps: usize) -> Shape {
        let density = |per_step: f64| (2.0 * per_step / (steps.max(2) - 1) as f64).min(1.0);
        let plain = Shape { steps, ..Shape::default() };
        match self {
            Self::Jair => Shape {
                users: steps.saturating_mul(10),
                authorised: Authorised::UpToHalf,
                density: density(1.9),
                at_most: steps,
                at_least: steps,
                ..plain
            },
            Self::Scarce => Shape {
                users: 10,
                authorised: Authorised::Chance(0.6),
                density: density(7.5),
                at_most: steps / 5,
                at_least: steps / 5,
                ..plain
            },
            Self::Teams => Shape {
                users: steps.saturating_mul(5),
                authorised: Authorised::Chance(0.25),
                density: density(6.0),
                at_most: steps / 6,
                teams: steps / 3,
                ..plain
            },
            Self::Wide => Shape {
                users: 14,
                authorised: Authorised::Chance(0.4),
                density: density(8.0),
                at_least: steps / 4,
                scope: 12,
                bound: 11,
                ..plain
            },
            Self::Long => Shape {
                users: 60,
                authorised: Authorised::Chance(0.25),
                density: density(1.0),
                at_most: steps.saturating_mul(3) / 20,
                at_least: steps.saturating_mul(3) / 20,
                window: Some(20),
                ..plain
            },
            Self::Seniority => Shape {
                users: 100,
                authorised: Authorised::Chance(0.3),
                density: density(0.5),
                at_most: steps.saturating_mul(9) / 16,
                seniority: steps / 2,
                ..plain
            },
            Self::Crew => Shape {
                users: 600,
                authorised: Authorised::Profiles,
                density: density(1.7),
                at_most: 1,
                scope: steps,
                bound: 8,
                ..plain
            },
        }
    }

    /// Returns the default numbers of steps to measure, which range from easy to hard.
    pub(super) fn steps(self) -> &'static [usize] {
        match self {
            Self::Jair => &[15, 20, 25, 30, 35, 40, 45, 50],
            Self::Scarce | Self::Teams => &[20, 30, 40, 60, 80, 100, 120, 150],
            Self::Wide => &[15, 20, 25, 30, 40, 50, 60, 80],
            Self::Long => &[100, 250, 500, 1000, 1500, 2000, 3000, 4000],
            Self::Seniority | Self::Crew => &[20, 30, 40, 50, 60, 70, 80, 100],
        }
    }
}
