//! Stores a monitor's decisions durably in a journal, and reads them back as a log.

mod answers;
pub(crate) mod journal;
mod logs;

pub use answers::Decision;
pub(crate) use answers::KeyedAnswer;
