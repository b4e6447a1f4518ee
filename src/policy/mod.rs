//! A policy: validated facts, compiled workflows and derived guards. Nothing here searches.

mod apply;
mod asking;
mod builder;
mod change;
mod conditions;
mod controls;
mod duties;
pub(crate) mod effect;
mod exceptions;
mod flow;
mod lints;
mod model;
mod reclaim;
mod revision;
mod staged;
mod structure;

pub use builder::PolicyBuilder;
pub use change::Change;
pub use controls::Control;
pub(crate) use controls::{ControlId, Controls};
pub(crate) use effect::Effect;
pub(crate) use flow::{Duty, Flow, Rule};
pub(crate) use model::Purpose;
pub use model::{Policy, Snapshot};
pub use revision::Revision;
