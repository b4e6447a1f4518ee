//! Drafts the `[[log]]` entries of a file: one for a list of events, or one for each step of a wide
//! table.

use itertools::Itertools;

use super::entry::{Choice, Entry, Filter};
use super::headers::{self, has, has_word};
use super::sample::{Column, Sample};
use super::times;
use crate::input::fields::FIELDS;
use crate::input::mapping::Word;
use crate::input::times::{Shape, is_zero_date};

const USUAL: &str = "a usual header";
pub(super) const BY_HEADER: &str = "guess: by its header";

/// The column that an audit would take for a field without being told.
fn usual<'s>(sample: &'s Sample, name: &'static str) -> Option<Choice<'s>> {
    let field = FIELDS.iter().find(|field| field.name == name)?;
    let ranked = sample.filled().filter_map(|c| Some((field.rank(&c.header, sample.is_xes)?, c)));
    Some(Choice::of(name, ranked.min_by_key(|(rank, _)| *rank)?.1, USUAL))
}

fn known<'s>(sample: &'s Sample, field: &'static str, keys: &str) -> Option<Choice<'s>> {
    usual(sample, field).or_else(|| Some(Choice::of(field, sample.named(keys)?, BY_HEADER)))
}

/// The first column of names with one of these words in its header.
fn worded<'s>(sample: &'s Sample, field: &'static str, words: &str) -> Option<Choice<'s>> {
    let column = sample.filled().find(|c| c.shape.is_none() && has_word(&c.header, words))?;
    Some(Choice::of(field, column, "guess: by a word of its header"))
}

/// Whether the headers leave no doubt that the rows are events.
pub(super) fn is_plainly_log(sample: &Sample) -> bool {
    let is_timed = usual(sample, "time").is_some() || sample.named(headers::TIME).is_some();
    let has_period = sample.named(headers::UNTIL).is_some();
    let has_task = known(sample, "task", headers::TASK).is_some();
    usual(sample, "case").is_some() || has_task && is_timed && !has_period
}

pub(super) fn draft(sample: &Sample) -> Vec<Entry<'_>> {
    let task = known(sample, "task", headers::TASK);
    let steps = steps(sample);
    if task.is_none() && steps.len() > 1 {
        return wide(sample, &steps);
    }
    let task = task
        .or_else(|| worded(sample, "task", "activity task step"))
        .or_else(|| known(sample, "task", headers::VAGUE_TASK))
        .or_else(|| worded(sample, "task", "action operation"));
    let (subject, time) = (subject(sample, &steps), time(sample));
    let owner = known(sample, "purpose", headers::PURPOSE)
        .and_then(|_| known(sample, "owner", headers::OWNER))
        .or_else(|| usual(sample, "owner"));
    let taken = [&task, &subject, &time, &owner].into_iter().flatten();
    let mut taken = taken.flat_map(|choice| choice.columns.clone()).collect_vec();
    let case = case(sample, &taken, false);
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
            Choice::constant("task", &sample.stem, "guess: no column says what was done")
        }),
        time.unwrap_or_else(|| absent("time", "when, so events go by file order")),
    ];
    choices.extend(owner);
    choices.extend(known(sample, "purpose", headers::PURPOSE));
    choices.extend(lifecycle(sample));
    let mut entry = Entry { step, choices, ..Entry::default() };
    skip_blanks(&mut entry, &["task", "case", "time"]);
    vec![entry]
}

fn absent<'s>(field: &'static str, what: &str) -> Choice<'s> {
    Choice::written(field, "\"\"", &format!("guess: no column says {what}"))
}

fn subject<'s>(sample: &'s Sample, steps: &[Step<'s>]) -> Option<Choice<'s>> {
    let is_address = |c: &&Column| !c.is_empty() && c.values().all(|value| value.contains('@'));
    let by = |column, reason| Choice::of("subject", column, reason);
    known(sample, "subject", headers::SUBJECT)
        .or_else(|| steps.first().map(|step| by(step.doer, BY_HEADER)))
        .or_else(|| worded(sample, "subject", "user actor employee agent operator staff resource"))
        .or_else(|| Some(by(sample.filled().find(is_address)?, "guess: it holds mail addresses")))
        .or_else(|| {
            let groups = sample.named("orggroup orgrole team department")?;
            Some(by(groups, "guess: no column names people, so a group counts as one person"))
        })
}

/// In a dated file whose headers say nothing, a column of words that come again and again. Tasks
/// tend to be longer than the names of accounts.
fn repeating<'s>(
    sample: &'s Sample,
    field: &'static str,
    taken: &[&Column],
    is_dated: bool,
) -> Option<Choice<'s>> {
    let repeats = |column: &&Column| {
        is_dated
            && column.shape.is_none()
            && column.blanks == 0
            && !column.is_numeric()
            && !headers::is_known(&column.header)
            && (2..=sample.kept / 2).contains(&column.values().count())
            && taken.iter().all(|other| other.header != column.header)
    };
    let length = |c: &&Column| c.values().map(str::len).sum::<usize>() / c.values().count();
    let column = sample.filled().filter(repeats).max_by_key(length)?;
    Some(Choice::of(field, column, "guess: only because its values repeat"))
}

fn time(sample: &Sample) -> Option<Choice<'_>> {
    let usual = usual(sample, "time").map(|choice| choice.columns[0]);
    let dated = || sample.filled().filter(|column| times::may_be_time(column));
    let named = headers::TIME.split_whitespace().find_map(|key| dated().find(|c| c.key == key));
    let fullest = dated().min_by_key(|c| (c.blanks, c.shape != Some(Shape::DateAndTime)));
    let (column, reason) = match usual {
        Some(column) if column.shape != Some(Shape::TimeOfDay) => (column, USUAL),
        _ if named.is_some() => (named?, BY_HEADER),
        _ => (fullest?, "guess: it holds dates"),
    };
    Some(times::choose(sample, "time", column, reason))
}

fn lifecycle(sample: &Sample) -> Option<Choice<'_>> {
    let choice = usual(sample, "lifecycle")?;
    if choice.values().any(|value| Word::of(value) == Some(Word::Complete)) {
        return Some(choice);
    }
    Some(absent("lifecycle", "`complete`, so every row counts"))
}

fn case<'s>(sample: &'s Sample, taken: &[&Column], is_wide: bool) -> Choice<'s> {
    if let Some(choice) = usual(sample, "case") {
        return choice;
    }
    let is_free = |column: &&Column| {
        column.shape.is_none()
            && !has(headers::SCOPE, &column.key)
            && taken.iter().all(|other| other.header != column.header)
    };
    // In a list of events, an id that never repeats is the event's own.
    let is_id = |column: &&Column| {
        has_word(&column.header, "case id no nr num number key ref")
            && (is_wide || column.values().count() < sample.kept)
    };
    let ids = sample.filled().filter(is_free).filter(is_id);
    let id = ids.min_by_key(|column| sample.kept - column.values().count());
    let Some(column) = sample.named(headers::CASE).filter(is_free).or(id) else {
        let reason = "guess: no column names a case, so each row is one";
        return Choice::written("case", "{ row = true }", reason);
    };
    let mut choice = Choice::of("case", column, BY_HEADER);
    for scope in sample.filled() {
        let is_scope = has(headers::SCOPE, &scope.key) || is_wide && has("year jahr", &scope.key);
        let parts = [&choice.columns[..], &[scope]].concat();
        // SAP numbers its accounting documents afresh for each company and year.
        let is_sap_key = column.key == "belnr" && has("bukrs gjahr", &scope.key);
        let divides = || sample.combinations(&parts) > sample.combinations(&choice.columns);
        if is_sap_key || is_scope && scope.blanks == 0 && divides() {
            choice.columns.insert(choice.columns.len() - 1, scope);
        }
    }
    if choice.columns.len() > 1 {
        choice.guess("the number is unique only together with the others");
    }
    choice
}

/// Passes over the rows that could be no event, which the audit then counts.
fn skip_blanks(entry: &mut Entry<'_>, fields: &[&str]) {
    for field in fields {
        let Some(&column) = entry.choice(field).and_then(|choice| match *field {
            "case" => choice.columns.last(),
            _ => choice.columns.first(),
        }) else {
            continue;
        };
        let mut values =
            column.values().filter(|v| *field == "time" && is_zero_date(v)).collect_vec();
        // A step of a wide table may be open in the next export, though it never is in this one.
        if column.blanks > 0 || *field == "subject" {
            values.push("");
        }
        if !values.is_empty() && entry.filters.iter().all(|f| f.column.header != column.header) {
            let reason = format!("guess: a row with no {field} is no event; the audit counts them");
            entry.filters.push(Filter { column, values, keeps: false, reason });
        }
    }
}

struct Step<'s> {
    name: String,
    doer: &'s Column,
    time: Option<&'s Column>,
}

fn steps(sample: &Sample) -> Vec<Step<'_>> {
    let dated = || sample.filled().filter(|column| times::may_be_time(column));
    let mut steps = Vec::new();
    for doer in sample.filled().filter(|column| column.shape.is_none()) {
        let Some(name) = headers::step_done_by(&doer.header) else { continue };
        let exact = dated().find(|column| headers::timed_step(&column.header) == name);
        let alike = dated().find(|c| headers::is_same_step(&headers::timed_step(&c.header), &name));
        let time = exact.or(alike);
        // `user_agent` is no step, and has no time to show that it is.
        if time.is_some()
            || !has_word(&doer.header, "user username")
            || has_word(&doer.header, "by")
        {
            steps.push(Step { name, doer, time });
        }
    }
    steps.into_iter().unique_by(|step| step.name.clone()).collect()
}

fn wide<'s>(sample: &'s Sample, steps: &[Step<'s>]) -> Vec<Entry<'s>> {
    let case = case(sample, &steps.iter().map(|step| step.doer).collect_vec(), true);
    let fullest = sample.filled().filter(|c| times::may_be_time(c)).min_by_key(|c| c.blanks);
    let entry = |step: &Step<'s>| {
        let time = match (step.time, fullest) {
            (Some(own), _) => times::choose(sample, "time", own, BY_HEADER),
            (None, Some(other)) => {
                times::choose(sample, "time", other, "guess: this step has no time of its own")
            }
            (None, None) => absent("time", "when, so events go by file order"),
        };
        let choices = vec![
            case.clone(),
            Choice::of("subject", step.doer, BY_HEADER),
            Choice::constant("task", &step.name, "guess: named after the column of who did it"),
            time,
        ];
        let mut entry = Entry { step: Some(step.name.clone()), choices, ..Entry::default() };
        skip_blanks(&mut entry, &["subject", "case"]);
        let is_done = |row: &usize| !step.doer.cell(*row).is_empty();
        let lacks_time = |time: &Column| {
            let mut cells = (0..sample.kept).filter(is_done).map(|row| time.cell(row));
            cells.any(|cell| cell.is_empty() || is_zero_date(cell))
        };
        if entry.column("time").is_some_and(lacks_time) {
            skip_blanks(&mut entry, &["time"]);
        }
        entry
    };
    steps.iter().map(entry).collect()
}
