//! Prints results as text, CSV and JSON, and diagnostics to standard error.

mod block;
mod csv;
pub(crate) mod diagnostics;
mod escape;
mod out;
mod rows;
pub(crate) mod text;

pub(crate) use block::Block;
pub(crate) use escape::escape;
pub(crate) use out::Out;
pub(crate) use rows::{Format, Rows};
