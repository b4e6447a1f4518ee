//! Reads exports, logs and streams of requests. This layer knows nothing about policies.
//!
//! Reading has two steps. First, [`formats`] turns a file of any format into numbered rows of
//! cells. Then [`mapping`] takes the wanted fields from each row, as `wherefore.toml` or the usual
//! headers say. Every row is either used, or counted in a [`Ledger`] as passed over.

mod authzen;
mod config;
mod decode;
mod events;
pub(crate) mod fields;
pub(crate) mod formats;
pub(crate) mod headers;
mod ledger;
mod lines;
mod log;
pub(crate) mod mapping;
mod merge;
mod options;
pub(crate) mod profile;
mod read;
mod requests;
mod requirements;
mod source;
mod text;
pub(crate) mod times;
mod value_type;
pub(crate) mod words;

pub use authzen::AuthzenPlaces;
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
pub(crate) use mapping::{
    Entry, Field, FieldKind, FileKind, Mapping, ReadResult, Record, RecordSink, RecordUse,
};
pub use options::ReadOptions;
pub(crate) use read::read_export;
pub use requests::{Incoming, RequestReader};
pub(crate) use requirements::Requirements;
pub use source::Source;
pub(crate) use text::Text;
pub(crate) use times::TimeParser;
pub(crate) use value_type::ValueType;
