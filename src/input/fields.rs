//! Defines the fields of an event, which are the same for a log and for a stream of requests. Also
//! decides which rows are events: a row whose *lifecycle* column says `start`, for example, does
//! not record a finished task.

use super::export::Part;
use super::headers;
use super::ledger::Ledger;
use super::mapping::{Binding, Field, FieldKind, FileKind, Mapping, Record};
use super::options::ReadOptions;
use super::reading::Reading;
use super::signs::{Sightings, Sign, Spot};
use super::words::Word;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result, counted};
use crate::base::request::Named;

/// The index of each field in [`FIELDS`], and so in a record.
pub(super) const CASE: usize = 0;
pub(super) const SUBJECT: usize = 1;
pub(super) const TASK: usize = 2;
pub(super) const OWNER: usize = 3;
pub(super) const PURPOSE: usize = 4;
pub(super) const TIME: usize = 5;
pub(super) const LIFECYCLE: usize = 6;
pub(super) const SEQUENCE: usize = 7;

pub(crate) const FIELDS: [Field; 8] = [
    Field::new("case", FieldKind::Required, headers::CASE.in_logs).standard("case:concept:name"),
    Field::new("subject", FieldKind::Required, headers::SUBJECT.in_logs).standard("org:resource"),
    Field::new("task", FieldKind::Required, headers::TASK.in_logs).standard("concept:name"),
    Field::new("owner", FieldKind::Optional, headers::OWNER.in_logs),
    Field::new("purpose", FieldKind::Optional, headers::PURPOSE.in_logs),
    Field::new("time", FieldKind::Time, headers::TIME.in_logs)
        .standard("time:timestamp")
        .hints(headers::TIME.hints),
    Field::new("lifecycle", FieldKind::Optional, headers::LIFECYCLE.in_logs)
        .standard("lifecycle:transition"),
    Field::new("sequence", FieldKind::Optional, ""),
];

const UNFINISHED: &str = "the lifecycle is not `complete`";
const UNKNOWN_LIFECYCLE: &str = "the lifecycle is not a known one";

pub(super) fn mapping(
    part: &Part<'_>,
    reading: &Reading,
    options: &ReadOptions,
) -> Result<Mapping> {
    Mapping::new(None, FIELDS.to_vec(), reading.of_log(part), options)
}

pub(super) fn file_kind(has_time_of_day: bool) -> FileKind<'static> {
    FileKind::Events { time: TIME, lifecycle: LIFECYCLE, has_time_of_day }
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

/// If a row's lifecycle value means that the row must be passed over, returns the reason. Returns
/// `None` if the row is an event.
#[inline]
pub(super) fn not_done(
    record: &Record<'_>,
    options: &ReadOptions,
    sightings: &mut Sightings,
) -> Option<&'static str> {
    let lifecycle = record.cells[LIFECYCLE];
    if lifecycle.is_empty() || options.all_lifecycles || Word::of(lifecycle) == Some(Word::Complete)
    {
        return None;
    }
    if !Word::is_unfinished(lifecycle) {
        return Some(UNKNOWN_LIFECYCLE);
    }
    sightings.note(Spot::default(), Sign::Unfinished, lifecycle, record.line);
    Some(UNFINISHED)
}

/// Returns the warnings about the rows that [`not_done`] has passed over.
pub(super) fn lifecycle_warnings(
    binding: &Binding,
    ledger: &Ledger,
    file: &str,
) -> Vec<Diagnostic> {
    // An unknown lifecycle value may mean that the task was done. So the suggested `skip` filter
    // must not name that value, and has the placeholder `VALUE` for the user to replace.
    let mut values: Vec<&str> = ledger.sightings.of(Sign::Unfinished).map(|it| &*it.text).collect();
    values.extend(ledger.passed(UNKNOWN_LIFECYCLE).map(|_| "VALUE"));
    let toml = binding.skip_advice(LIFECYCLE, &values, "columns.lifecycle = \"\"\n");
    let reasons = [
        (Code::UnfinishedRows, UNFINISHED, "is not `complete`"),
        (Code::UnknownLifecycle, UNKNOWN_LIFECYCLE, "is no word that is known, and may mean done"),
    ];
    let warning = |(code, reason, remark): (Code, &str, &str)| {
        let passed = ledger.passed(reason)?;
        let message =
            format!("passed over {} whose lifecycle {remark}", counted(passed.rows, "row"));
        let warning = Diagnostic::new(code, Place::line(file, passed.line), message);
        Some(
            warning
                .help("every row can be kept instead".to_owned())
                .setting("lifecycle", "all")
                .toml(&toml),
        )
    };
    reasons.into_iter().filter_map(warning).collect()
}
