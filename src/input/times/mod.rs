//! Times as exports write them.

mod clock;
mod forms;

pub(super) use clock::check_format;
pub(crate) use clock::{Clock, Order, TimeStyle};
pub(crate) use forms::{Shape, is_zero_date, shape, zone};
