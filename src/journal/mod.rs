//! What a monitor has answered, on disk: the [`format`], its [`reader`] and [`writer`], the file on
//! [`disk`] and its [`rewrite`] by the [`compactor`], and a [`series`] of files as a [`log`] to audit.
//!
//! Nothing is answered before its record is on disk, so only the last line can be torn, and nobody
//! has acted on it. Nothing here knows how requests are decided.

mod compactor;
mod disk;
mod format;
mod log;
mod reader;
mod rewrite;
mod series;
mod writer;

pub(crate) use format::{ChangeRecord, Record, starts};
pub(crate) use log::read_logs;
pub(crate) use rewrite::{Carried, Fold};
pub(crate) use series::Given;
pub(crate) use writer::Journal;

/// The attribute that keeps the account which asked, where a record names the person.
pub(crate) const ACCOUNT: &str = "wherefore:account";
