//! Defines an instance of the workflow satisfiability problem (WSP), its constraints and the
//! solver's answers. Also checks a *plan*, which gives each step a user, against the constraints.

use itertools::Itertools;

use crate::base::error::{Error, Result};
use crate::base::limits;

/// A condition on a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constraint {
    /// The user may do these steps only. A user with no such constraint may do any step.
    Authorisations {
        /// The user.
        user: usize,
        /// The steps that the user may do.
        steps: Vec<usize>,
    },
    /// The two steps have different users.
    Separation(usize, usize),
    /// The two steps have the same user.
    Binding(usize, usize),
    /// At most this many users do these steps.
    AtMost(usize, Vec<usize>),
    /// At least this many users do these steps.
    AtLeast(usize, Vec<usize>),
    /// The users of the steps all belong to one of the teams.
    OneTeam {
        /// The steps.
        steps: Vec<usize>,
        /// The users of each team.
        teams: Vec<Vec<usize>>,
    },
    /// Either more than `limit` users do the steps, or only super users do.
    SuperUsers {
        /// The steps.
        steps: Vec<usize>,
        /// If this many users or fewer do the steps, they must all be super users.
        limit: usize,
        /// The super users.
        users: Vec<usize>,
    },
    /// If one of `if_users` does `first`, then one of `then_users` does `second`.
    Dependent {
        /// The step whose user decides whether the restriction applies.
        first: usize,
        /// The step whose user is restricted.
        second: usize,
        /// The restriction applies if one of these users does `first`.
        if_users: Vec<usize>,
        /// The users who may then do `second`.
        then_users: Vec<usize>,
    },
}

/// Whether an instance has a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A plan exists. Holds the user of each step, checked against every constraint.
    Sat(Vec<usize>),
    /// No plan exists.
    Unsat,
    /// The budget ran out first.
    Unknown,
}

/// An answer and what it cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The answer.
    pub answer: Answer,
    /// The number of search nodes visited, over all threads.
    pub nodes: u64,
}

/// A problem to solve: its steps, users and constraints. `Display` writes the text format that
/// [`Instance::read`] reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    steps: usize,
    users: usize,
    constraints: Vec<Constraint>,
}

impl Instance {
    /// Creates an instance with no constraints. Fails if the size is past the limits.
    pub fn new(steps: usize, users: usize) -> Result<Self> {
        if steps > limits::STEPS || steps.max(64).saturating_mul(users) > limits::STEP_USER_PAIRS {
            return Err(Error::limit(format!("{steps} steps and {users} users are too many"))
                .help(format!(
                    "the limits are {} steps, and {} for steps (at least 64) times users",
                    limits::STEPS,
                    limits::STEP_USER_PAIRS
                )));
        }
        Ok(Self { steps, users, constraints: Vec::new() })
    }

    /// Returns the number of steps.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Returns the number of users.
    pub fn users(&self) -> usize {
        self.users
    }

    /// Returns the constraints, in the order they were added.
    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// Adds a constraint. Fails if a step or user is out of range.
    pub fn add(&mut self, constraint: Constraint) -> Result<()> {
        let (step, user) = match &constraint {
            Constraint::Authorisations { user, steps } => (steps.iter().max(), Some(user)),
            Constraint::Separation(a, b) | Constraint::Binding(a, b) => (Some(a.max(b)), None),
            Constraint::AtMost(_, steps) | Constraint::AtLeast(_, steps) => {
                (steps.iter().max(), None)
            }
            Constraint::OneTeam { steps, teams } => {
                (steps.iter().max(), teams.iter().flatten().max())
            }
            Constraint::SuperUsers { steps, users, .. } => (steps.iter().max(), users.iter().max()),
            Constraint::Dependent { first, second, if_users, then_users } => {
                (Some(first.max(second)), if_users.iter().chain(then_users).max())
            }
        };
        for (what, highest, count) in [("step", step, self.steps), ("user", user, self.users)] {
            if let Some(index) = highest.filter(|&&index| index >= count) {
                let name = format!("{}{}", &what[..1], index.saturating_add(1));
                return Err(Error::invalid(format!("{what} {name} is out of range"))
                    .help(format!("the instance has {count} {what}s")));
            }
        }
        self.constraints.push(constraint);
        Ok(())
    }

    /// Whether `plan`, which lists the user of each step, satisfies every constraint.
    pub fn accepts(&self, plan: &[usize]) -> bool {
        if plan.len() != self.steps || plan.iter().any(|&user| user >= self.users) {
            return false;
        }
        let distinct = |steps: &[usize]| steps.iter().map(|&step| plan[step]).unique().count();
        self.constraints.iter().all(|constraint| match constraint {
            Constraint::Authorisations { user, steps } => {
                plan.iter().positions(|u| u == user).all(|step| steps.contains(&step))
            }
            Constraint::Separation(a, b) => plan[*a] != plan[*b],
            Constraint::Binding(a, b) => plan[*a] == plan[*b],
            Constraint::AtMost(k, steps) => distinct(steps) <= *k,
            Constraint::AtLeast(k, steps) => distinct(steps) >= *k,
            Constraint::OneTeam { steps, teams } => {
                teams.iter().any(|team| steps.iter().all(|&step| team.contains(&plan[step])))
            }
            Constraint::SuperUsers { steps, limit, users } => {
                distinct(steps) > *limit || steps.iter().all(|&step| users.contains(&plan[step]))
            }
            Constraint::Dependent { first, second, if_users, then_users } => {
                !if_users.contains(&plan[*first]) || then_users.contains(&plan[*second])
            }
        })
    }
}
