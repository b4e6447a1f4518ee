//! Says what was done with whose data. A *use* is one event of a log, joined with one `uses` row
//! of the event's task.
//!
//! Unlike the audit, this module judges each event alone. It ignores cases, the order of tasks,
//! duties and the policy's exceptions.

mod judging;
mod result;
#[cfg(feature = "cli")]
pub(crate) mod tables;
mod totals;

#[cfg(feature = "report")]
pub(crate) use result::Person;
pub use result::{DataUse, Usage};
pub use totals::{PurposeUse, UsageSummary};
