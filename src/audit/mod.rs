//! Judges what has already happened.

mod attributes;
mod blanks;
mod constraints;
mod outcome;
mod replay;
mod report;
mod settle;
mod summary;
mod tested;
mod ties;
mod untested;
mod violations;

pub(crate) use outcome::Outcome;
pub use replay::AuditOptions;
pub(crate) use replay::Replay;
pub use report::{Audit, Finding, Timeline, TimelineEvent};
pub use summary::{ControlResult, Summary, Tally, Violations};
