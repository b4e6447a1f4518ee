//! The audit: judges a log of past events against a policy, and reports the faults as findings. A
//! case gets at most one `workflow` finding and one `undecided` finding.
//!
//! A *finding* is a fault as the caller sees it. Until the caller reads it, a finding is stored as
//! a *breach*: a compact record with no text of its own.
//!
//! A case can break several constraints of its workflow, and its findings may name only some of
//! them. A broken constraint that no finding names gets an *unlisted* breach, which marks the
//! constraint's control as failed but never becomes a finding. [`Violations`] is a total: the
//! number of cases that break one constraint.
//!
//! The module `findings` has the entry point and the result. It calls `replay` to group the events
//! by case, `judging` to judge the cases in parallel, `rules` to run the controls that are written
//! as rules, and `merge` to apply the exceptions and count the totals.

mod attributes;
mod blocks;
mod breaches;
mod constraints;
mod findings;
mod judging;
mod log_warnings;
mod merge;
mod replay;
mod rules;
mod summary;
#[cfg_attr(not(feature = "cli"), allow(dead_code, unreachable_pub, reason = "used only for JSON"))]
pub(crate) mod tables;
mod tested;
mod ties;
mod untested;

pub(crate) use blocks::try_for_each_row;
pub(crate) use breaches::ThreadFindings;
pub use findings::{Audit, Finding, Timeline, TimelineEvent};
pub use replay::AuditOptions;
pub(crate) use replay::Replay;
pub use summary::{ControlResult, Summary, Tally, Violations};
