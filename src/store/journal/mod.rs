//! The journal: an append-only file of a monitor's decisions, closes of cases, and changes of
//! facts.
//!
//! [`format`] defines the records, [`reader`] parses them, and [`writer`] appends them to the file
//! in [`disk`]. The [`compactor`] decides when to [`rewrite`] the file without the records of
//! closed cases. Each old file is *kept* beside the new one. [`series`] finds those kept files, and
//! [`log`] turns them and the journal into a log to audit. A [`lock`] keeps a second monitor out,
//! and [`lost`] refuses to start if kept files exist but the journal is gone.
//!
//! Nothing is answered before its record is on disk. So a crash can cut short only the last line,
//! on which nobody has acted. Nothing here knows how requests are decided.

mod compactor;
mod disk;
mod format;
mod handle;
mod lock;
mod log;
mod lost;
mod permissions;
mod reader;
mod rewrite;
mod series;
mod stat;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use format::{ChangeRecord, Record, starts};
pub(crate) use handle::Journal;
pub(crate) use log::read_logs;
pub(crate) use rewrite::{RecordCopy, Retention};
pub(crate) use series::GivenFile;

/// The attribute that records which alias a request came from. The record's subject is the person
/// who has that alias.
pub(crate) const ACCOUNT: &str = "wherefore:account";
