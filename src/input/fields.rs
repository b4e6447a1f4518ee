//! The fields of an event, as logs and streams of requests have them.

use super::ledger::Ledger;
use super::mapping::{Concerns, Entry, Field, Kind, Mapping, Reading, Record, Word, quoted};
use super::options::ReadOptions;
use crate::error::{Diagnostic, Place, Result, counted};
use crate::request::Named;

/// The fields' places in [`FIELDS`], and so in a record.
pub(super) const CASE: usize = 0;
pub(super) const SUBJECT: usize = 1;
pub(super) const TASK: usize = 2;
pub(super) const OWNER: usize = 3;
pub(super) const PURPOSE: usize = 4;
pub(super) const TIME: usize = 5;
pub(super) const LIFECYCLE: usize = 6;
pub(super) const SEQUENCE: usize = 7;

#[rustfmt::skip]
pub(crate) const FIELDS: [Field; 8] = [
    Field::new("case", Kind::Required, &["caseconceptname", "caseid", "casename", "casenumber", "casekey", "trace", "traceid", "processinstanceid"]).standard("case:concept:name"),
    Field::new("subject", Kind::Required, &["orgresource", "user", "resource", "userid", "username", "subjectid", "resourceid", "performer", "performedby", "originator", "employee", "actor"]).standard("org:resource"),
    Field::new("task", Kind::Required, &["conceptname", "activity", "activityname", "taskname", "event", "eventname", "step"]).standard("concept:name"),
    Field::new("owner", Kind::Optional, &["caseowner", "dataowner", "ownerid", "datasubject"]),
    Field::new("purpose", Kind::Optional, &["casepurpose", "purposeid", "purposename"]),
    Field::new("time", Kind::Time, &["timetimestamp", "timestamp", "completetimestamp", "completetime", "endtimestamp", "endtime", "eventtime", "datetime", "date"]).standard("time:timestamp").hints(&["time", "timestamp", "date", "ts", "at"]),
    Field::new("lifecycle", Kind::Optional, &["lifecycletransition", "lifecyclestate"]).standard("lifecycle:transition"),
    Field::new("sequence", Kind::Optional, &[]),
];

const UNFINISHED: &str = "the lifecycle is not `complete`";
const UNKNOWN_LIFECYCLE: &str = "the lifecycle is not a known one";

/// What is wanted from a log with this name, and the place of each entry in the configuration.
pub(super) fn mapping(file: &str, options: &ReadOptions) -> Result<(Mapping, Vec<usize>)> {
    let (places, entries): (_, Vec<Entry>) =
        options.config.logs_for(file).map(|(place, entry)| (place, entry.clone())).unzip();
    Ok((Mapping::new(None, FIELDS.to_vec(), entries, options)?, places))
}

pub(super) fn concerns(has_time_of_day: bool) -> Concerns<'static> {
    Concerns::Events { time: TIME, lifecycle: LIFECYCLE, has_time_of_day }
}

#[inline]
pub(super) fn names<'r>(record: &Record<'r>) -> Named<&'r str> {
    let cells = record.cells;
    Named {
        subject: cells[SUBJECT],
        task: cells[TASK],
        owner: cells[OWNER],
        purpose: cells[PURPOSE],
    }
}

/// Why a row's lifecycle makes it no event, if it does.
#[inline]
pub(super) fn not_done(record: &Record<'_>, options: &ReadOptions) -> Option<&'static str> {
    let lifecycle = record.cells[LIFECYCLE];
    if lifecycle.is_empty() || options.all_lifecycles || Word::of(lifecycle) == Some(Word::Complete)
    {
        return None;
    }
    Some(if Word::is_unfinished(lifecycle) { UNFINISHED } else { UNKNOWN_LIFECYCLE })
}

/// The warnings for the rows that [`not_done`] has refused.
pub(super) fn lifecycle_warnings(
    reading: &Reading,
    ledger: &Ledger,
    file: &str,
) -> Vec<Diagnostic> {
    let column = quoted(&reading.headers_of(LIFECYCLE));
    let toml = reading.toml(&format!("columns.lifecycle = \"\"\nkeep = {{ {column} = [\"complete\"] }}  # the values that are events"));
    let reasons = [
        (UNFINISHED, "is not `complete`"),
        (UNKNOWN_LIFECYCLE, "is no word that is known, and may mean done"),
    ];
    let warning = |(reason, remark): (&str, &str)| {
        let passed = ledger.passed(reason)?;
        let message =
            format!("passed over {} whose lifecycle {remark}", counted(passed.rows, "row"));
        let warning = Diagnostic::new(Place::line(file, passed.line), message);
        Some(
            warning
                .help("every row can be kept instead".to_owned())
                .setting("lifecycle", "all")
                .toml(&toml),
        )
    };
    reasons.into_iter().filter_map(warning).collect()
}
