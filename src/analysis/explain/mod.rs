//! Explains the policy's answers: which facts lead to an answer, and what would change it.
//!
//! `explanation` has the entry points. Three modules find the rows behind an answer: `derivation`
//! for a permission, `consent` for a consent, and `claim` for the right to act for a purpose. For a
//! case that cannot be completed, `what_if` solves the case again with some restrictions lifted.
//! `cause` and `repair` use those results to say what blocks the case and what to change.

mod cause;
mod claim;
mod consent;
mod derivation;
mod explanation;
mod hitting;
mod repair;
mod what_if;

pub use cause::Cause;
pub use explanation::Explanation;
