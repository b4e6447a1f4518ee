//! The columns of the results of `usage`, for the command and the Python package.

use std::fmt::Write;

use itertools::Itertools;
use serde_json::value::to_raw_value;

use super::result::DataUse;
use super::totals::PurposeUse;
use crate::base::table::Table;

/// Returns the table that has a row for each use.
pub fn uses_table<'a>() -> Table<DataUse<'a>> {
    Table::<DataUse>::new()
        .integer("line", |used| used.line.into())
        .text("file", |used| used.file)
        .time("time", |used| used.time)
        .text("owner", |used| used.owner)
        .text("subject", |used| used.subject)
        .text("task", |used| used.task)
        .text("action", |used| used.action)
        .text("object", |used| used.object)
        .text("purpose", |used| used.purpose)
        .text("basis", |used| used.basis)
        .flag("allowed", |used| Some(used.allowed()))
        .text("reason", |used| used.reason().map_or("", |fault| fault.as_str()))
}

/// Returns the table that has a row for each purpose and object.
pub fn purposes_table<'a>() -> Table<PurposeUse<'a>> {
    Table::<PurposeUse>::new()
        .text("purpose", |row| row.purpose)
        .text("object", |row| row.object)
        .integer("uses", |row| row.uses as u64)
        .integer("owners", |row| row.owners as u64)
        .integer("not_allowed", |row| row.not_allowed as u64)
        .formatted("reasons", |row, text| write!(text, "{}", row.reasons.iter().format(";")))
        .nested(|row| to_raw_value(&row.reasons))
}
