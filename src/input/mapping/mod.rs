//! The second step of reading: turns rows into the fields that a log or a relation wants.
//!
//! An [`Entry`] says where each field is. Without one, fields are found by their usual headers. A
//! [`Mapping`] holds the wanted fields and the entries for one file. Binding it to the file's
//! columns gives a [`Binding`], which applies each entry to each row, and passes the resulting
//! [`Record`]s to a [`RecordSink`].

mod apply;
mod attributes;
mod bind;
mod binding;
mod entry;
mod field;
mod read;
mod unread;

pub(super) use apply::{Mapper, MapperState};
pub(crate) use apply::{Record, RecordSink, RecordUse};
pub(super) use binding::quoted;
pub(crate) use binding::{Binding, Mapping};
pub(crate) use entry::Entry;
pub(super) use entry::{ColumnOptions, FieldSource, Filter};
pub(crate) use field::{Field, FieldKind};
pub(crate) use read::ReadResult;
pub(crate) use unread::FileKind;
