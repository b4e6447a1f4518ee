//! Turns rows into the fields that a log or a relation wants. This is the second step of reading,
//! after `formats` has turned a file into rows.
//!
//! An [`Entry`] is one `[[source]]` or `[[log]]` table of `wherefore.toml`, and says where each
//! field is. Without an entry, fields are found by their usual headers. A [`Mapping`] holds the
//! wanted fields and the entries for one file. Matching those fields to the file's columns gives a
//! [`Binding`], which applies each entry to each row, and passes the resulting [`Record`]s to a
//! [`RecordSink`].
//!
//! Rows are checked against what their entries declare. [`doubts`] warns about a column or a value
//! that looks suspicious, unless an entry accounts for it.

mod advise;
mod apply;
mod attributes;
mod bind;
mod binding;
mod checks;
mod convert;
mod coverage;
mod doubts;
mod entry;
mod field;
mod history;
mod locate;
mod plan;
mod read;
mod record;
#[cfg(feature = "excel")]
mod sheets;

pub(super) use apply::{Mapper, MapperState};
pub(crate) use binding::{Binding, Mapping};
pub(crate) use convert::RANGE_MARK;
pub(crate) use doubts::{FileKind, OwnerSuspect};
pub(crate) use entry::{ColumnOptions, Declared, Entry};
pub(super) use entry::{FieldSource, Filter};
pub(crate) use field::{Field, FieldKind};
pub(crate) use read::{OpenTable, ReadResult};
pub(crate) use record::{Record, RecordSink, RecordUse};
