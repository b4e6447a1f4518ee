//! Files to fields, in two steps: [`formats`] gives numbered rows of any format, and [`mapping`]
//! takes the wanted fields from them.
//!
//! Nothing here knows what a policy is.

mod config;
mod decode;
mod events;
mod fields;
mod formats;
mod grants;
pub(crate) mod journal;
mod ledger;
mod lines;
mod log;
mod mapping;
mod options;
mod read;
mod requests;
mod source;
mod text;
mod times;

pub use config::Config;
pub(crate) use config::{CONFIG_FILE, file_matches};
pub use ledger::{Input, PassedOver};
pub use log::Log;
pub(crate) use log::{CaseId, Event};
pub(crate) use mapping::{Concerns, Entry, Fate, Field, Kind, Mapping, Read, Record, Sink};
pub use options::ReadOptions;
pub use requests::{Incoming, RequestReader};
pub use source::Source;
pub(crate) use times::Clock;
