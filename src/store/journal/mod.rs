//! The journal: an append-only file that records a monitor's decisions, the closing of cases, and
//! changes to facts.
//!
//! [`format`] defines the records, [`reader`] parses them, and [`writer`] appends them to the file,
//! which [`disk`] holds open. The [`compactor`] decides when to [`rewrite`] the file without the
//! records of closed cases. Each old file is *kept* beside the new one. [`series`] finds those kept
//! files, and [`log`] turns them and the journal into a log to audit. A [`lock`] keeps a second
//! monitor out, and [`lost`] stops a monitor from starting if kept files exist but the journal is
//! gone.
//!
//! No request is answered before its record is on disk. A crash can leave only the file's last line
//! incomplete. That line's request was never answered, so nobody has acted on it. Nothing here
//! knows how requests are decided.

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
