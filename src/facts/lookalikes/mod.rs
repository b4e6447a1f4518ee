//! Finds names that differ only in spelling, such as `Bob` and `bob`.

mod index;
pub(crate) mod spelling;

pub(crate) use index::Index;
