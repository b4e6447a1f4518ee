//! Results as text, CSV, JSON and HTML. Nothing here knows how they were found.

pub(crate) mod diagnostics;
mod escape;
pub(crate) mod html;
mod out;
mod rows;
pub(crate) mod text;

pub(crate) use escape::escape;
pub(crate) use out::Out;
pub(crate) use rows::{Format, Rows};
