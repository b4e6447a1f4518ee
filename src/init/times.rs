//! Drafts a time from a column of dates: its time of day, and its format.

use itertools::Itertools;

use super::entry::Choice;
use super::headers::{self, CLOCK};
use super::sample::{Column, Sample};
use crate::input::times::{Clock, Shape, TimeStyle};
use crate::time::Time;

/// The formats to try where the values do not settle it, and what to say of each.
const FORMATS: [(&str, &str); 6] = [
    ("day-first", "the day is first, though no date shows it: else write month-first"),
    ("month-first", "the month is first"),
    ("%d%m%Y", "day, month and year run together"),
    ("%m%d%Y", "month, day and year run together"),
    ("excel", "these are a spreadsheet's counts of days"),
    ("epoch", "these count from 1970"),
];

pub(super) fn may_be_time(column: &Column) -> bool {
    let is_large = |value: &str| value.parse().is_ok_and(|number: f64| number >= 20_000.0);
    column.has_dates()
        || column.is_numeric()
            && headers::is_timely(&column.header)
            && column.values().all(is_large)
}

pub(super) fn choose<'s>(
    sample: &'s Sample,
    field: &'static str,
    column: &'s Column,
    reason: &str,
) -> Choice<'s> {
    let mut choice = Choice::of(field, column, reason);
    if let Some(clock) = time_of_day(sample, column) {
        choice.columns.push(clock);
        choice.guess("the date and the time of day are in two columns");
    }
    // Rows past the sample may yet settle the order of day and month.
    let is_open = sample.kept < sample.rows && !column.is_numeric();
    if !is_open && read(sample, &choice.columns, None).is_none() {
        let fits = |(format, _): &&(&str, &str)| {
            let is_for_numbers = !format.ends_with("first");
            let is_plausible = |times: Vec<Time>| times.iter().all(|time| *time < Time::LAST);
            is_for_numbers == column.is_numeric()
                && read(sample, &choice.columns, Some(format)).is_some_and(is_plausible)
        };
        if let Some((format, reason)) = FORMATS.iter().find(fits) {
            choice.option(&format!("format = \"{format}\""), reason);
        }
    }
    choice
}

/// The column that completes a column of dates.
fn time_of_day<'s>(sample: &'s Sample, date: &Column) -> Option<&'s Column> {
    if date.shape != Some(Shape::Date) {
        return None;
    }
    let is_clock = |column: &&Column| {
        let is_compact =
            |value: &str| value.len() == 6 && value.bytes().all(|b| b.is_ascii_digit());
        let is_named =
            headers::has(CLOCK, &column.key) || headers::has_word(&column.header, "time");
        column.shape == Some(Shape::TimeOfDay)
            || is_named && !column.is_empty() && column.values().all(is_compact)
    };
    let step = headers::timed_step(&date.header);
    let namesake =
        sample.filled().filter(is_clock).find(|c| headers::timed_step(&c.header) == step);
    let next = sample.filled().skip_while(|column| column.header != date.header).nth(1);
    let is_only_date = sample.filled().filter(|column| column.has_dates()).count() == 1;
    namesake.or(next.filter(is_clock)).or(sample.filled().find(is_clock).filter(|_| is_only_date))
}

/// The times of a choice, as an audit would read them.
pub(super) fn of(sample: &Sample, choice: &Choice<'_>) -> Vec<Time> {
    let format = choice.options.iter().find_map(|option| option.strip_prefix("format = "));
    let format = format.map(|format| format.trim_matches('"'));
    read(sample, &choice.columns, format).unwrap_or_default()
}

fn read(sample: &Sample, columns: &[&Column], format: Option<&str>) -> Option<Vec<Time>> {
    let style = TimeStyle { format: format.map(str::to_owned), ..TimeStyle::default() };
    let (mut clock, mut times) = (Clock::default(), Vec::new());
    let date = columns.first()?;
    for row in (0..sample.kept).filter(|&row| !date.cell(row).is_empty()) {
        let text = columns.iter().map(|column| column.cell(row)).join(" ");
        times.extend(clock.read(&style, text.trim(), 1).ok()?);
    }
    let order = Clock::settle(&[&clock], "").ok()?;
    Some(times.into_iter().map(|time| clock.resolve(time, order)).collect())
}
