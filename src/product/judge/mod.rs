//! Finds the faults of one request, given the earlier requests of its case.
//!
//! The audit and the monitor both use this module, so they judge alike. Start at `judgement.rs`,
//! which runs the checks of `checks.rs`. `broken.rs` finds which of the policy's controls a fault
//! violates, and `detail.rs` describes the fault in words.

mod act;
mod broken;
mod case;
mod checks;
mod detail;
mod judgement;
mod purpose_detail;

pub(crate) use act::Act;
pub(crate) use broken::Broken;
pub(crate) use case::Case;
pub(crate) use detail::NameText;
pub(crate) use judgement::{Depth, Judge, Judged};
