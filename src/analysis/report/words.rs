//! Formats numbers, dates and messages for readers who are not programmers.

use itertools::Itertools;

use crate::base::error::Diagnostic;
use crate::base::table::{Column, Table, Value};
use crate::base::time::Time;

/// Formats a number like `1,234`.
pub(crate) fn number(count: usize) -> String {
    count.to_string().as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// Formats a count with its noun, like `1 case` or `1,234 cases`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {}", number(count), plural(count, noun))
}

/// Returns the value of `column` in `row`. An integer is formatted like `1,234`.
pub(crate) fn cell<R: ?Sized>(column: &Column<R>, row: &R) -> String {
    let buffer = &mut String::new();
    match column.value(row, buffer) {
        Value::Integer(count) => number(count as usize),
        _ => column.text(row, buffer).to_owned(),
    }
}

/// Returns a line of the form `column: value` for each cell of `row`, except cells that are blank,
/// zero or false. `label` turns a column's name into the start of its line.
pub(crate) fn labelled<R>(table: &Table<R>, row: &R, label: fn(&str) -> String) -> Vec<String> {
    let filled = |column: &&Column<R>| !column.value(row, &mut String::new()).is_blank();
    let line = |column: &Column<R>| format!("{}: {}", label(column.name()), cell(column, row));
    table.columns().iter().filter(filled).map(line).collect()
}

/// Turns a column's name into a heading: `last_used` becomes `Last used`.
pub(super) fn heading(name: &str) -> String {
    let (first, rest) = name.split_at(name.ceil_char_boundary(1));
    first.to_uppercase() + &rest.replace('_', " ")
}

pub(super) fn plural(count: usize, noun: &str) -> String {
    match (count, noun.strip_prefix("person")) {
        (1, _) => noun.to_owned(),
        (_, Some(rest)) => format!("people{rest}"),
        (_, None) => format!("{noun}s"),
    }
}

/// Joins parts like `a, b and c`.
pub(super) fn and(parts: &[String]) -> String {
    match parts {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

/// Replaces each pair of backticks in a message with quotation marks.
pub(super) fn plain(message: &str) -> String {
    let mut text = String::new();
    let mut rest = message;
    while let Some((before, quoted, after)) = rest.splitn(3, '`').collect_tuple() {
        text += &format!("{before}“{quoted}”");
        rest = after;
    }
    text + rest
}

/// Formats a warning like `sod.csv, line 2: what is wrong; what to do [code]`.
pub(super) fn warning(Diagnostic { place, message, help, code, .. }: &Diagnostic) -> String {
    let place = place.as_ref().map(|place| match place.line {
        Some(line) => format!("{}, line {line}: ", file(&place.file)),
        None => format!("{}: ", file(&place.file)),
    });
    let text = [message].into_iter().chain(help).map(|part| plain(part)).join("; ");
    let code = code.map(|code| format!(" [{code}]")).unwrap_or_default();
    place.unwrap_or_default() + &text.replace("T00:00:00Z", "") + &code
}

pub(super) fn person(name: &str) -> &str {
    if name.is_empty() { "Someone unnamed" } else { name }
}

/// Returns a file's name without its folders. The report's list of inputs shows the full path.
pub(super) fn file(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Formats a time in UTC with a `strftime` pattern.
pub(super) fn when(time: Time, pattern: &str) -> String {
    match jiff::Timestamp::from_microsecond(time.unix_micros()) {
        Ok(timestamp) => timestamp.strftime(pattern).to_string(),
        Err(_) => time.to_string(),
    }
}

/// Formats a day like `2 March 2026`.
pub(super) fn day(time: Time) -> String {
    when(time, "%-d %B %Y")
}

/// Formats the days from `first` to `last`, or a single day if both times fall on it.
pub(super) fn days(first: Time, last: Time) -> String {
    [first, last].map(day).iter().dedup().join(" to ")
}

/// Says which period a log covers, given the times of its first and last event.
pub(super) fn period_covered(period: Option<(Time, Time)>) -> String {
    let days = period.map(|(first, last)| days(first, last));
    format!(
        "Period covered: {}",
        days.as_deref().unwrap_or("unknown, as the records have no dates")
    )
}

/// Formats a time like `2 March 2026 at 09:30`. Midnight is shown as the day alone.
pub(super) fn moment(time: Time) -> String {
    when(time, "%-d %B %Y at %H:%M").replace(" at 00:00", "")
}
