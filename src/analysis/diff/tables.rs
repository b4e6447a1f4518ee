//! Defines the columns in which the command line prints the differences between two policies.

use std::fmt::Write;

use super::difference::Difference;
use crate::base::table::Table;

/// Returns the table that has a row for each difference.
pub(crate) fn differences_table<'a>() -> Table<Difference<'a>> {
    Table::<Difference>::new()
        .formatted("aspect", |difference, text| write!(text, "{}", difference.aspect))
        .formatted("shift", |difference, text| write!(text, "{}", difference.shift))
        .text("purpose", |difference| difference.purpose)
        .text("what", |difference| &difference.what)
        .text("who", |difference| difference.who)
}
