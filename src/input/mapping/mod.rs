//! The second step of reading: rows to the fields that a log or a relation wants.
//!
//! An [`Entry`] says where each field is; with none given, fields are found by their usual headers.
//! A [`Mapping`] binds entries to a file's columns, and the [`Reading`] that results hands each
//! row's fields to a [`Sink`] and accounts for every row.

mod apply;
mod attributes;
mod bind;
mod doubts;
mod entry;
mod field;
mod number;
mod read;
mod survey;
mod words;

pub(super) use apply::{Account, Mapper};
pub(crate) use apply::{Fate, Record, Sink};
pub(super) use bind::quoted;
pub(crate) use bind::{Mapping, Reading};
pub(crate) use doubts::Concerns;
pub(crate) use entry::Entry;
pub(super) use entry::{Filter, Recipe, Rule};
pub(crate) use field::{Field, Kind, key};
pub(crate) use read::Read;
pub(crate) use words::{Polarity, Word};
