//! The columns of an audit's results, for the command, the report and the Python package.

use std::sync::LazyLock;

use serde::{Serialize, Serializer};

use super::findings::Finding;
use super::summary::ControlResult;
use crate::base::table::Table;

/// Returns the table that has a row for each finding.
pub fn findings_table() -> Table<Finding> {
    Table::<Finding>::new()
        .integer("line", |finding| finding.line.into())
        .text("case", |finding| &finding.event.case)
        .text("kind", |finding| finding.kind.as_str())
        .text("subject", |finding| &finding.event.subject)
        .text("task", |finding| &finding.event.task)
        .text("owner", |finding| &finding.event.owner)
        .text("purpose", |finding| &finding.event.purpose)
        .time("time", |finding| finding.event.time)
        .optional()
        .text("detail", |finding| &finding.detail)
        .text("file", |finding| &finding.file)
        .text("account", |finding| &finding.account)
        .optional()
        .list("controls", ";", |finding| &finding.controls)
        .text("severity", |finding| &finding.severity)
        .text("accepted", |finding| &finding.accepted)
}

/// The columns after `severity`. Text and HTML describe the earlier columns of a finding in
/// sentences, and then show each of these columns on a line of its own.
pub(crate) static FINDING_NOTES: LazyLock<Table<Finding>> =
    LazyLock::new(|| findings_table().after("severity"));

/// A finding's JSON has the columns of `findings_table`, plus optional keys about the conflicting
/// event and the consent.
impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        static TABLE: LazyLock<Table<Finding>> = LazyLock::new(|| {
            findings_table()
                .integer("conflicts_with", |finding| finding.conflicts_with.unwrap_or(0).into())
                .optional()
                .text("conflicts_in", |finding| finding.conflicts_in.as_deref().unwrap_or(""))
                .optional()
                .flag("withdrawn", |finding| Some(finding.withdrawn))
                .optional()
                .time("consent_begins", |finding| finding.consent_begins)
                .optional()
                .text("basis", |finding| &finding.basis)
                .optional()
        });
        TABLE.record(self).serialize(serializer)
    }
}

/// Returns the table that has a row for each control. The table's numbers count cases.
pub fn controls_table() -> Table<ControlResult> {
    Table::<ControlResult>::new()
        .text("control", |result| &result.control.id)
        .text("severity", |result| &result.control.severity)
        .integer("tested", |result| result.tested as u64)
        .integer("failed", |result| result.failed as u64)
        .integer("accepted", |result| result.accepted as u64)
        .text("title", |result| &result.control.title)
        .flag("compares_cases", |result| Some(result.control.compares_cases))
}
