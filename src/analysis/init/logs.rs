//! Drafts the `[[log]]` entries of `wherefore.toml` for one exported file.
//!
//! A list of events, with one event in each row, gets one entry. A wide table has one case in each
//! row, with columns like `Approved by` and `Approved on` for each step. A wide table gets one
//! entry for each step.

use itertools::Itertools;

use super::entry::{DraftEntry, DraftFilter, FieldGuess};
use super::header_guesses::{is_known, is_same_step, step_done_by, timed_step};
use super::sample::Sample;
use super::times;
use crate::input::fields::FIELDS;
use crate::input::headers::{self, has, has_word};
use crate::input::profile::ColumnProfile;
use crate::input::times::{TimeShape, is_zero_date};
use crate::input::words::Word;

const USUAL: &str = "a usual header";
pub(super) const BY_HEADER: &str = "guess: by its header";

/// Returns the column that an audit would use for a field if `wherefore.toml` did not specify a
/// column.
fn usual<'s>(sample: &'s Sample, name: &'static str) -> Option<FieldGuess<'s>> {
    let field = FIELDS.iter().find(|field| field.name == name)?;
    let ranked = sample.filled().filter_map(|c| Some((field.rank(&c.header, sample.is_xes)?, c)));
    Some(FieldGuess::of(name, ranked.min_by_key(|(rank, _)| *rank)?.1, USUAL))
}

/// Returns the field's [`usual`] column, or else a column whose header is in `keys`. `keys` is a
/// space-separated list, in order of preference.
fn usual_or_named<'s>(
    sample: &'s Sample,
    field: &'static str,
    keys: &str,
) -> Option<FieldGuess<'s>> {
    usual(sample, field).or_else(|| Some(FieldGuess::of(field, sample.named(keys)?, BY_HEADER)))
}

/// Returns the first column that has one of `words` in its header and does not hold times.
fn column_with_word<'s>(
    sample: &'s Sample,
    field: &'static str,
    words: &str,
) -> Option<FieldGuess<'s>> {
    let column = sample.filled().find(|c| c.shape.is_none() && has_word(&c.header, words))?;
    Some(FieldGuess::of(field, column, "guess: by a word of its header"))
}

/// Whether the headers leave no doubt that the rows are events.
pub(super) fn is_plainly_log(sample: &Sample) -> bool {
    let is_timed = usual(sample, "time").is_some() || sample.named(headers::TIME.guesses).is_some();
    let has_period = sample.named(headers::UNTIL.guesses).is_some();
    let has_task = usual_or_named(sample, "task", headers::TASK.guesses).is_some();
    usual(sample, "case").is_some() || has_task && is_timed && !has_period
}

/// Returns the entries for a file, or no entries if the file does not look like a log.
pub(super) fn draft(sample: &Sample) -> Vec<DraftEntry<'_>> {
    let task = usual_or_named(sample, "task", headers::TASK.guesses);
    let steps = steps(sample);
    if task.is_none() && steps.len() > 1 {
        return wide(sample, &steps);
    }
    let task = task
        .or_else(|| column_with_word(sample, "task", headers::TASK.guess_words))
        .or_else(|| usual_or_named(sample, "task", headers::VAGUE_TASK))
        .or_else(|| column_with_word(sample, "task", headers::VAGUE_TASK_WORDS));
    let (subject, time) = (subject(sample, &steps), time(sample));
    let owner = usual_or_named(sample, "purpose", headers::PURPOSE.guesses)
        .and_then(|_| usual_or_named(sample, "owner", headers::OWNER.guesses))
        .or_else(|| usual(sample, "owner"));
    let taken = [&task, &subject, &time, &owner].into_iter().flatten();
    let mut taken = taken.flat_map(|choice| choice.columns.clone()).collect_vec();
    let case = case(sample, &taken, RowKind::Event);
    taken.extend(&case.columns);
    let task = task.or_else(|| repeating(sample, "task", &taken, time.is_some()));
    taken.extend(task.iter().flat_map(|task| &task.columns));
    let subject = subject.or_else(|| repeating(sample, "subject", &taken, time.is_some()));
    let signs = [!case.columns.is_empty(), task.is_some(), subject.is_some(), time.is_some()];
    if signs.iter().filter(|&&sign| sign).count() < 2 {
        return Vec::new();
    }

    let step = task.is_none().then(|| sample.stem.clone());
    let mut choices = vec![
        case,
        subject.unwrap_or_else(|| absent("subject", "who acted, so no duty can be tested")),
        task.unwrap_or_else(|| {
            FieldGuess::constant("task", &sample.stem, "guess: no column says what was done")
        }),
        time.unwrap_or_else(|| absent("time", "when, so events go by file order")),
    ];
    choices.extend(owner);
    choices.extend(usual_or_named(sample, "purpose", headers::PURPOSE.guesses));
    choices.extend(lifecycle(sample));
    let mut entry = DraftEntry { step, choices, ..DraftEntry::default() };
    skip_blanks(&mut entry, &["task", "case", "time"]);
    vec![entry]
}

fn absent<'s>(field: &'static str, what: &str) -> FieldGuess<'s> {
    FieldGuess::written(field, "\"\"", &format!("guess: no column says {what}"))
}

fn subject<'s>(sample: &'s Sample, steps: &[WideStep<'s>]) -> Option<FieldGuess<'s>> {
    let is_address =
        |c: &&ColumnProfile| !c.is_empty() && c.values().all(|value| value.contains('@'));
    let by = |column, reason| FieldGuess::of("subject", column, reason);
    usual_or_named(sample, "subject", headers::SUBJECT.guesses)
        .or_else(|| steps.first().map(|step| by(step.doer, BY_HEADER)))
        .or_else(|| column_with_word(sample, "subject", headers::SUBJECT.guess_words))
        .or_else(|| Some(by(sample.filled().find(is_address)?, "guess: it holds mail addresses")))
        .or_else(|| {
            let groups = sample.named(headers::TEAM)?;
            Some(by(groups, "guess: no column names people, so a group counts as one person"))
        })
}

/// A last resort for a file that has dates but unknown headers: picks a text column whose values
/// repeat. The column with the longest values wins, since the task is picked before the subject,
/// and task names tend to be longer than account names.
fn repeating<'s>(
    sample: &'s Sample,
    field: &'static str,
    taken: &[&ColumnProfile],
    is_dated: bool,
) -> Option<FieldGuess<'s>> {
    let repeats = |column: &&ColumnProfile| {
        is_dated
            && column.shape.is_none()
            && column.blanks == 0
            && !column.is_numeric()
            && !is_known(&column.header)
            && (2..=sample.profile.sampled_rows / 2).contains(&column.values().count())
            && taken.iter().all(|other| other.header != column.header)
    };
    let length = |c: &&ColumnProfile| c.values().map(str::len).sum::<usize>() / c.values().count();
    let column = sample.filled().filter(repeats).max_by_key(length)?;
    Some(FieldGuess::of(field, column, "guess: only because its values repeat"))
}

fn time(sample: &Sample) -> Option<FieldGuess<'_>> {
    let usual = usual(sample, "time").map(|choice| choice.columns[0]);
    let dated = || sample.filled().filter(|column| times::may_be_time(column));
    let named =
        headers::TIME.guesses.split_whitespace().find_map(|key| dated().find(|c| c.key == key));
    let fullest = dated().min_by_key(|c| (c.blanks, c.shape != Some(TimeShape::DateAndTime)));
    let (column, reason) = match usual {
        Some(column) if column.shape != Some(TimeShape::TimeOfDay) => (column, USUAL),
        _ if named.is_some() => (named?, BY_HEADER),
        _ => (fullest?, "guess: it holds dates"),
    };
    Some(times::choose(sample, "time", column, reason))
}

fn lifecycle(sample: &Sample) -> Option<FieldGuess<'_>> {
    let choice = usual(sample, "lifecycle")?;
    if choice.values().any(|value| Word::of(value) == Some(Word::Complete)) {
        return Some(choice);
    }
    Some(absent("lifecycle", "`complete`, so every row counts"))
}

/// What one row of a file describes.
#[derive(Clone, Copy, PartialEq)]
enum RowKind {
    Event,
    Case,
}

/// Drafts the `case` field from its usual column, or else from columns that are not `taken` by
/// other fields. If no column fits, each row is its own case.
fn case<'s>(sample: &'s Sample, taken: &[&ColumnProfile], rows: RowKind) -> FieldGuess<'s> {
    let is_wide = rows == RowKind::Case;
    if let Some(choice) = usual(sample, "case") {
        return choice;
    }
    let is_free = |column: &&ColumnProfile| {
        column.shape.is_none()
            && !has(headers::CASE_SCOPE, &column.key)
            && taken.iter().all(|other| other.header != column.header)
    };
    // In a list of events, an id that never repeats identifies the event and not the case.
    let is_id = |column: &&ColumnProfile| {
        has_word(&column.header, headers::CASE.guess_words)
            && (is_wide || column.values().count() < sample.profile.sampled_rows)
    };
    let ids = sample.filled().filter(is_free).filter(is_id);
    let id = ids.min_by_key(|column| sample.profile.sampled_rows - column.values().count());
    let Some(column) = sample.named(headers::CASE.guesses).filter(is_free).or(id) else {
        let reason = "guess: no column names a case, so each row is one";
        return FieldGuess::written("case", "{ row = true }", reason);
    };
    let mut choice = FieldGuess::of("case", column, BY_HEADER);
    // An id may be unique only within a *scope*, such as a company. Add a scope column to the
    // case's key if the same id occurs with several values of that column.
    for scope in sample.filled() {
        let is_scope =
            has(headers::CASE_SCOPE, &scope.key) || is_wide && has(headers::YEAR, &scope.key);
        let parts = [&choice.columns[..], &[scope]].concat();
        // SAP numbers its accounting documents afresh for each company and year.
        let is_sap_key = column.key == "belnr" && has("bukrs gjahr", &scope.key);
        let divides =
            || sample.profile.combinations(&parts) > sample.profile.combinations(&choice.columns);
        if is_sap_key || is_scope && scope.blanks == 0 && divides() {
            choice.columns.insert(choice.columns.len() - 1, scope);
        }
    }
    if choice.columns.len() > 1 {
        choice.guess("the number is unique only together with the others");
    }
    choice
}

/// Adds `skip` filters for rows that cannot be events, because one of `fields` is blank or the time
/// is a zero date such as `0000-00-00`.
fn skip_blanks(entry: &mut DraftEntry<'_>, fields: &[&str]) {
    for field in fields {
        let Some(&column) = entry.choice(field).and_then(|choice| match *field {
            "case" => choice.columns.last(),
            _ => choice.columns.first(),
        }) else {
            continue;
        };
        let mut values =
            column.values().filter(|v| *field == "time" && is_zero_date(v)).collect_vec();
        // In a wide table, a blank subject means that the step was not done. Always add the filter
        // for a blank subject: even if this export has no such row, the next export may.
        if column.blanks > 0 || *field == "subject" {
            values.push("");
        }
        if !values.is_empty() && entry.filters.iter().all(|f| f.column.header != column.header) {
            let reason = format!("guess: a row with no {field} is no event; the audit counts them");
            entry.filters.push(DraftFilter { column, values, keeps: false, reason });
        }
    }
}

/// One step of a wide table, with the columns that say who did it and when.
struct WideStep<'s> {
    name: String,
    doer: &'s ColumnProfile,
    time: Option<&'s ColumnProfile>,
}

fn steps(sample: &Sample) -> Vec<WideStep<'_>> {
    let dated = || sample.filled().filter(|column| times::may_be_time(column));
    let mut steps = Vec::new();
    for doer in sample.filled().filter(|column| column.shape.is_none()) {
        let Some(name) = step_done_by(&doer.header) else { continue };
        let exact = dated().find(|column| timed_step(&column.header) == name);
        let alike = dated().find(|c| is_same_step(&timed_step(&c.header), &name));
        let time = exact.or(alike);
        // A header like `user_agent` counts as a step only if a column of times goes with it.
        if time.is_some()
            || !has_word(&doer.header, "user username")
            || has_word(&doer.header, "by")
        {
            steps.push(WideStep { name, doer, time });
        }
    }
    steps.into_iter().unique_by(|step| step.name.clone()).collect()
}

/// Returns one entry for each step of a wide table.
fn wide<'s>(sample: &'s Sample, steps: &[WideStep<'s>]) -> Vec<DraftEntry<'s>> {
    let case = case(sample, &steps.iter().map(|step| step.doer).collect_vec(), RowKind::Case);
    let fullest = sample.filled().filter(|c| times::may_be_time(c)).min_by_key(|c| c.blanks);
    let entry = |step: &WideStep<'s>| {
        let time = match (step.time, fullest) {
            (Some(own), _) => times::choose(sample, "time", own, BY_HEADER),
            (None, Some(other)) => {
                times::choose(sample, "time", other, "guess: this step has no time of its own")
            }
            (None, None) => absent("time", "when, so events go by file order"),
        };
        let choices = vec![
            case.clone(),
            FieldGuess::of("subject", step.doer, BY_HEADER),
            FieldGuess::constant("task", &step.name, "guess: named after the column of who did it"),
            time,
        ];
        let mut entry =
            DraftEntry { step: Some(step.name.clone()), choices, ..DraftEntry::default() };
        skip_blanks(&mut entry, &["subject", "case"]);
        let is_done = |row: &usize| !step.doer.cell(*row).is_empty();
        let lacks_time = |time: &ColumnProfile| {
            let mut cells =
                (0..sample.profile.sampled_rows).filter(is_done).map(|row| time.cell(row));
            cells.any(|cell| cell.is_empty() || is_zero_date(cell))
        };
        if entry.column("time").is_some_and(lacks_time) {
            skip_blanks(&mut entry, &["time"]);
        }
        entry
    };
    steps.iter().map(entry).collect()
}
