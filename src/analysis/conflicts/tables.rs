//! Defines the columns and totals of an access review, which lists the subjects who can do both of
//! two separated tasks. The command line and the Python package share these definitions.

use super::review::{Conflict, Conflicts};
use crate::base::table::Table;

/// Returns the table that has a row for each conflict.
pub fn conflicts_table<'a>() -> Table<Conflict<'a>> {
    Table::<Conflict>::new()
        .text("subject", |conflict| conflict.subject)
        .text("control", |conflict| conflict.control)
        .text("severity", |conflict| conflict.severity)
        .text("task1", |conflict| conflict.task1)
        .text("task2", |conflict| conflict.task2)
        .text("via", |conflict| &conflict.via)
        .text("accepted", |conflict| conflict.accepted)
}

/// Returns the review's totals, as the `summary` of its JSON.
pub fn conflicts_summary(conflicts: &Conflicts) -> serde_json::Value {
    serde_json::json!({
        "at": conflicts.time(),
        "subjects": conflicts.subjects(),
        "failed_subjects": conflicts.failed_subjects(),
        "conflicts": conflicts.len(),
        "accepted": conflicts.accepted(),
        "controls": conflicts.controls(),
        "roles": conflicts.roles(),
    })
}
