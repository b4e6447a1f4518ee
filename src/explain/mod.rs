//! Why an answer is what it is, and what would change it.

mod cause;
mod derivation;
mod explanation;
mod hitting;
mod repair;
mod world;

pub use cause::Cause;
pub use explanation::Explanation;
