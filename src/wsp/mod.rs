//! A solver for the workflow satisfiability problem (WSP): assign a user to each step of a workflow
//! so that all constraints hold. Such an assignment is a *plan*.
//!
//! Steps and users are numbered from 0 here and from 1 in the text format.
//!
//! To read the solver, start with `solve`, the entry point, and then `pattern`, which decides which
//! steps share a user. `solve_staffing` and `colouring` then find the users. `search` is the
//! backtracking loop under both `pattern` and `colouring`. If backtracking is slow, it takes turns
//! with the clause learning in `learner`.
//!
//! A policy's look-ahead, which asks whether a case can still be completed, has optional steps. The
//! look-ahead skips the pattern search and states its problem directly as a `Staffing`.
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

mod branching;
mod cardinality;
mod case_split;
mod cdcl;
mod classes;
mod cliques;
mod colouring;
mod components;
mod encode;
mod export;
mod goals;
mod instance;
mod learner;
mod matching;
mod matrix;
mod partitions;
mod pattern;
mod plans;
mod presolve;
mod propagation_queue;
mod search;
mod solve;
mod solve_staffing;
mod staffing;
mod symmetry;
#[cfg(test)]
mod tests;
mod text;
mod trail;
mod unsat_core;

pub use export::ExportFormat;
pub use instance::{Answer, Constraint, Instance, Outcome};
pub(crate) use plans::Branch;
pub(crate) use staffing::{Limit, Staffing};
