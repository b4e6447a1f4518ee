//! The workflow satisfiability problem: give each step a user, under constraints.
//!
//! Steps and users are numbered from 0 here and from 1 in the text format. The engine's look-ahead
//! has steps that need not run, so it skips the pattern search and enters at `staffing`.
//!
//! To read the solver, start with `pattern`, which decides which steps share a user. `shrink` and
//! `colouring` then find the users. `search` drives both searches. When they stall, `learner` takes
//! turns with them.
//!
//! ```
//! use wherefore::Budget;
//! use wherefore::wsp::{Answer, Constraint, Instance};
//!
//! let mut instance = Instance::new(2, 2)?;
//! instance.add(Constraint::Authorisations { user: 1, steps: vec![0] })?;
//! instance.add(Constraint::Separation(0, 1))?;
//! assert_eq!(instance.solve(Budget::default()).answer, Answer::Sat(vec![1, 0]));
//! # Ok::<(), wherefore::Error>(())
//! ```

mod agenda;
mod branching;
mod cases;
mod cdcl;
mod classes;
mod colouring;
mod count;
mod counting;
mod encode;
mod goals;
mod instance;
mod learner;
mod matching;
mod matrix;
mod partitions;
mod parts;
mod pattern;
mod search;
mod shrink;
mod solve;
mod staffing;
mod structure;
#[cfg(test)]
mod tests;
mod text;
mod trail;

pub use instance::{Answer, Constraint, Instance, Outcome};
pub(crate) use staffing::{Limit, Staffing};
