//! Judges what has already happened.

mod attributes;
mod blanks;

mod replay;
mod report;
mod ties;
mod untested;

pub use replay::AuditOptions;
pub(crate) use replay::{Outcome, Replay};
pub use report::{Audit, Finding, Summary, Tally, Timeline, TimelineEvent, Violations};
