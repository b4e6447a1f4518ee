//! Builds and changes a policy. A policy has validated facts, compiled workflows, and *guards*: the
//! derived permissions and consents that say who may do each task.
//!
//! `builder` makes a `Policy` (defined in `model`), and `apply` changes a policy that is in use.
//! The modules `lints` and `lookalikes` warn about likely mistakes, and the module `rules` runs the
//! user's Datalog. Searching for a way to complete a case is left to the `product` layer.

mod apply;
mod builder;
mod caveats;
mod change;
mod controls;
mod duties;
pub(crate) mod effect;
mod exceptions;
mod flow;
mod lints;
pub(crate) mod lookalikes;
mod model;
mod parts;
mod purpose;
mod rebuild;
mod reclaim;
pub(crate) mod requests;
mod revision;
mod rule_stages;
pub(crate) mod rules;
mod stateless;
mod structure;
mod task_source;
mod tuples;

pub use builder::PolicyBuilder;
pub use change::Change;
pub use controls::Control;
pub(crate) use controls::{ControlId, Controls};
pub(crate) use effect::Effect;
pub(crate) use flow::{Duty, DutyKind, Flow};
pub use model::{Policy, Snapshot};
pub(crate) use purpose::Purpose;
pub use revision::Revision;
pub use tuples::{Filter, Tuple};
