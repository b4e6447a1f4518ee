//! Parses times in the many forms in which exports write them.

mod forms;
mod parser;
mod style;
mod texts;

pub(crate) use forms::{TimeShape, is_zero_date, shape, usual_zone, zone};
pub(crate) use parser::{DateOrder, TimeParser};
pub(crate) use style::TimeStyle;
pub(super) use style::check_format;
