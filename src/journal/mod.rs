//! What a monitor has answered, on disk: the [`format`], its [`reader`] and [`writer`], and a
//! journal as a [`log`] to audit.
//!
//! Nothing is answered before its record is on disk, so only the last line can be torn, and nobody
//! has acted on it. Nothing here knows how requests are decided.

mod format;
mod log;
mod reader;
mod writer;

pub(crate) use format::{ChangeRecord, Record, starts};
pub(crate) use log::read_log;
pub(crate) use writer::Journal;
