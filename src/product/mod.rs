//! Decides whether a case can still be completed, and by whom.
//!
//! A *completion* is a sequence of authorized requests that finishes the case's workflow and keeps
//! its duties. A completion is a path in the product of the workflow's automaton with the relation
//! `authorized`. This module is named after that product, and searches the product without building
//! it: `workflow` supplies the order of the tasks, `datalog` says who may do each task, and `wsp`
//! (the workflow satisfiability solver) picks a subject for each task so that the duties hold.
//!
//! Start with `outlook` (who may do each task), then read `lookahead` (whether a completion exists)
//! and `problem` (the exact search). `judge` uses those three modules to find the faults of one
//! request, for both the audit and the monitor. `check`, `plans`, `resilience`, `review`, `graph`
//! and `query` each answer one public question about a policy.

mod answers;
mod check;
mod graph;
pub(crate) mod judge;
mod lookahead;
mod outlook;
mod plans;
mod pool;
mod problem;
mod query;
mod repeats;
mod resilience;
mod review;
mod runs;

pub use answers::Answers;
pub(crate) use check::OwnerClassCache;
pub use check::{Check, Step};
pub use graph::{Graph, GraphEdge, GraphLimit};
pub(crate) use outlook::{Outlook, OwnerPool};
pub use plans::{Count, Plans};
pub(crate) use pool::Pool;
pub(crate) use problem::{PastRun, Problem, Solution};
pub use query::Query;
pub use resilience::Resilience;
pub use review::{BothSides, Review};
pub(crate) use runs::{Run, Runs};
