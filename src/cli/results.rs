//! The result tables and words that both the command and the Python package use.

use std::fmt::Write;

pub use crate::analysis::audit::tables::{controls_table, findings_table};
pub use crate::analysis::conflicts::tables::{conflicts_summary, conflicts_table};
pub use crate::analysis::usage::tables::{purposes_table, uses_table};
pub use crate::base::table::{Table, Value};
use crate::wsp::Answer;
use crate::{Answers, Check, Filter, Resilience, Result, Snapshot};
use itertools::Itertools;
use serde_json::value::to_raw_value;

/// The answers of `check` for one purpose and owner.
pub struct CheckRow<'a> {
    pub(super) check: Check<'a>,
    /// Whether the purpose survives absences. `None` if `--absent` was not given.
    pub(super) resilience: Option<Resilience<'a>>,
}

impl CheckRow<'_> {
    fn stopped_by(&self) -> &[&str] {
        self.resilience.as_ref().map_or(&[], |resilience| &resilience.stopped_by)
    }
}

/// Returns the table of `check`, and its rows. If `absent` is given, two more columns say whether
/// each purpose survives that many subjects being away.
pub fn checks<'a>(
    snapshot: Snapshot<'a>,
    filter: &'a Filter,
    absent: Option<usize>,
) -> Result<(Table<CheckRow<'a>>, impl Iterator<Item = CheckRow<'a>>)> {
    let mut table = Table::<CheckRow>::new()
        .text("purpose", |row| row.check.purpose)
        .text("owner", |row| row.check.owner)
        .flag("achievable", |row| row.check.achievable)
        .formatted("witness", |row, text| {
            for step in row.check.witness() {
                if !text.is_empty() {
                    text.write_str(" > ")?;
                }
                text.extend([step.task, ": ", step.subject]);
            }
            Ok(())
        })
        .nested(|row| to_raw_value(&row.check.witness().collect_vec()));
    let mut resilience = None;
    if let Some(absent) = absent {
        resilience = Some(snapshot.resilience(filter, absent)?);
        table = table
            .flag("survives", |row| row.resilience.as_ref()?.survives)
            .formatted("stopped_by", |row, text| {
                write!(text, "{}", row.stopped_by().iter().format(", "))
            })
            .nested(|row| to_raw_value(row.stopped_by()));
    }
    let rows = snapshot.check(filter)?.map(move |check| CheckRow {
        check,
        resilience: resilience.as_mut().and_then(Iterator::next),
    });
    Ok((table, rows))
}

/// Returns the table of a query's answers. A row is the value of each variable, in order.
pub fn answers_table<'a>(answers: &Answers) -> Table<[&'a str]> {
    let mut table = Table::<[&str]>::new();
    if answers.variables().is_empty() {
        // A true query with no variables gives one empty row. Add a column, so that the row does
        // not look like an empty result.
        return table.text("holds", |_| "true");
    }
    for (index, variable) in answers.variables().iter().enumerate() {
        table = table.text(variable, move |row| row[index]);
    }
    table
}

/// Returns `sat`, `unsat` or `unknown`.
pub fn answer_word(answer: &Answer) -> &'static str {
    match answer {
        Answer::Sat(_) => "sat",
        Answer::Unsat => "unsat",
        Answer::Unknown => "unknown",
    }
}
