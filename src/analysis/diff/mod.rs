//! Finds what differs between two policies. The entry point is in `compare.rs`.

mod compare;
mod conflicts;
mod difference;
#[cfg(feature = "cli")]
pub(crate) mod tables;

pub use difference::{Aspect, Difference, Shift};
