//! Finds what differs between two policies. Start with `compare`, which has the entry point.

mod compare;
mod conflicts;
mod difference;
#[cfg(feature = "cli")]
pub(crate) mod tables;

pub use difference::{Aspect, Difference, Shift};
