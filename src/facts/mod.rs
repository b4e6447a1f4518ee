//! A policy's stored facts, interned. Nothing here knows what follows from them.

mod aliases;
mod columns;
mod fact;
mod folder;
mod lookup;
mod own;
mod patterns;
mod relation;
mod rows;
mod store;

pub(crate) use columns::{DefinitionRow, UseRow};
pub use fact::Fact;
pub(crate) use folder::Folder;
pub(crate) use own::{read_headers, read_own};
pub(crate) use relation::{COLUMNS, Relation};
pub(crate) use store::{Facts, Origin, Row, Tuples};
