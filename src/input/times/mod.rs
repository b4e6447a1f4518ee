//! Parses times in the many forms in which exports write them.

mod forms;
mod parser;

pub(crate) use forms::{TimeShape, is_zero_date, shape, zone};
pub(super) use parser::check_format;
pub(crate) use parser::{DateOrder, TimeParser, TimeStyle};
