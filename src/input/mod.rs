//! Bytes to rows: compression, encodings, dialects, column names, times and XES.
//!
//! Nothing here knows what a policy is.

mod chunks;
mod events;
mod grants;
mod header;
pub(crate) mod journal;
mod lines;
mod log;
mod options;
mod read;
mod requests;
mod source;
mod table;
mod times;
mod xes;

pub(crate) use header::Column;
pub use log::Log;
pub(crate) use log::{CaseId, Event};
pub use options::ReadOptions;
pub use requests::{Incoming, RequestReader};
pub use source::Source;
pub(crate) use table::{Sink, Table};
pub(crate) use times::Clock;
