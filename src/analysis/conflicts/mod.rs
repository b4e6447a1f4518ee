//! The access review: finds who has the permissions for both sides of a separation of duty.
//!
//! The review needs no log. Start reading at `review.rs`, which has the entry point and the result
//! type.

mod empty_roles;
mod holder;
mod pairs;
mod review;
mod rules;
mod summary;
#[cfg(feature = "report")]
#[cfg_attr(not(feature = "cli"), allow(dead_code, unreachable_pub, reason = "used only for HTML"))]
pub(crate) mod tables;
mod via;

pub use review::{Conflict, Conflicts};
pub use summary::{ControlConflicts, RoleConflicts};
