//! Reads exports, logs and streams of requests. This layer knows nothing about policies.
//!
//! A source is first split into its parts, if it is a folder or an archive. Reading each part then
//! has two steps. First, [`formats`] turns a file of any format into numbered rows of cells. Then
//! [`mapping`] takes the wanted fields from each row, using the columns that `wherefore.toml`
//! declares, or else the columns that have well-known headers. Every row is either used, or counted
//! in a [`Ledger`] as passed over.

mod advice;
#[cfg(feature = "archives")]
mod archive;
mod authzen;
mod config;
mod currency;
mod decode;
mod events;
mod export;
pub(crate) mod fields;
pub(crate) mod formats;
pub(crate) mod headers;
mod ledger;
mod lines;
mod log;
mod log_signs;
pub(crate) mod mapping;
mod merge;
mod options;
pub(crate) mod parts;
pub(crate) mod profile;
mod read;
mod reading;
mod requests;
mod requirements;
pub(crate) mod signs;
mod source;
mod text;
pub(crate) mod times;
mod value_type;
pub(crate) mod words;

pub use authzen::AuthzenPlaces;
pub(crate) use config::CONFIG_FILE;
pub use config::Config;
pub(crate) use events::LogBuilder;
pub(crate) use export::{Export, Part};
pub use formats::{Cell, Columns};
pub(crate) use ledger::Ledger;
pub use ledger::{Input, PassedOver};
pub(crate) use lines::Lines;
pub use log::Log;
pub(crate) use log::another_case;
pub(crate) use log::{CaseId, Event};
pub(crate) use mapping::{
    Binding, Declared, Entry, Field, FieldKind, FileKind, Mapping, OpenTable, OwnerSuspect,
    RANGE_MARK, ReadResult, Record, RecordSink, RecordUse,
};
pub use options::ReadOptions;
pub(crate) use read::read_export;
pub(crate) use reading::Reading;
pub use requests::{Incoming, RequestReader};
pub(crate) use requirements::Requirements;
pub use source::Source;
pub(crate) use text::Text;
pub(crate) use times::TimeParser;
pub(crate) use value_type::ValueType;
