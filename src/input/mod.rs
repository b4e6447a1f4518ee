//! Files to fields, in two steps: [`formats`] gives numbered rows of any format, and [`mapping`]
//! takes the wanted fields from them.
//!
//! Nothing here knows what a policy is.

mod config;
mod decode;
mod events;
pub(crate) mod fields;
pub(crate) mod formats;
mod ledger;
mod lines;
mod log;
pub(crate) mod mapping;
mod options;
mod places;
mod read;
mod requests;
mod several;
mod source;
mod text;
pub(crate) mod times;

pub use config::Config;
pub(crate) use config::{CONFIG_FILE, file_matches};
pub(crate) use events::LogBuilder;
pub use formats::{Cell, Columns};
pub(crate) use ledger::Ledger;
pub use ledger::{Input, PassedOver};
pub(crate) use lines::Lines;
pub use log::Log;
pub(crate) use log::another_case;
pub(crate) use log::{CaseId, Event};
pub(crate) use mapping::{Concerns, Entry, Fate, Field, Kind, Mapping, Read, Record, Sink};
pub use options::ReadOptions;
pub use places::AuthzenPlaces;
pub(crate) use read::read_export;
pub use requests::{Incoming, RequestReader};
pub use source::Source;
pub(crate) use text::Text;
pub(crate) use times::Clock;
