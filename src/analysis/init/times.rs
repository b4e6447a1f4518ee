//! Drafts a time field for `init` from a column of dates. It guesses the format of the dates, and
//! finds the column that holds the time of day, if there is one.

use itertools::Itertools;

use super::entry::FieldGuess;
use super::header_guesses::timed_step;
use super::sample::Sample;
use crate::base::number::Number;
use crate::base::time::Time;
use crate::input::headers;
use crate::input::profile::ColumnProfile;
use crate::input::times::{TimeParser, TimeShape, TimeStyle};

/// The formats to try if the dates cannot be read without an explicit format. Each comes with the
/// comment to write in `wherefore.toml`.
const FORMATS: [(&str, &str); 6] = [
    ("day-first", "the day is first, though no date shows it: else write month-first"),
    ("month-first", "the month is first"),
    ("%d%m%Y", "day, month and year run together"),
    ("%m%d%Y", "month, day and year run together"),
    ("excel", "these are a spreadsheet's counts of days"),
    ("epoch", "these count from 1970"),
];

pub(super) fn may_be_time(column: &ColumnProfile) -> bool {
    // 20000 is a spreadsheet's number for a day in 1954. Smaller numbers are unlikely to be dates.
    let is_large = |value: &str| Number::parse(value) >= Number::parse("20000");
    column.has_dates()
        || column.is_numeric()
            && headers::suggests_time(&column.header)
            && column.values().all(is_large)
}

/// Drafts a time field from a column of dates, with a time of day and a format if they are needed.
pub(super) fn choose<'s>(
    sample: &'s Sample,
    field: &'static str,
    column: &'s ColumnProfile,
    reason: &str,
) -> FieldGuess<'s> {
    let mut choice = FieldGuess::of(field, column, reason);
    if let Some(clock) = time_of_day(sample, column) {
        choice.columns.push(clock);
        choice.guess("the date and the time of day are in two columns");
    }
    // Rows after the sample may show whether the day or the month comes first. So if the dates are
    // not plain numbers, guess their format only if the sample is the whole file.
    let may_settle_later =
        sample.profile.sampled_rows < sample.profile.rows && !column.is_numeric();
    if !may_settle_later && read(sample, &choice.columns, None).is_none() {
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

/// Returns the column that holds the time of day for a column of dates.
fn time_of_day<'s>(sample: &'s Sample, date: &ColumnProfile) -> Option<&'s ColumnProfile> {
    if date.shape != Some(TimeShape::Date) {
        return None;
    }
    let is_clock = |column: &&ColumnProfile| {
        let is_compact =
            |value: &str| value.len() == 6 && value.bytes().all(|b| b.is_ascii_digit());
        let is_named = headers::has(headers::TIME_OF_DAY, &column.key)
            || headers::has_word(&column.header, "time");
        column.shape == Some(TimeShape::TimeOfDay)
            || is_named && !column.is_empty() && column.values().all(is_compact)
    };
    // Prefer a column about the same step, as `Approved time` is for `Approved date`. Failing that,
    // try the next non-empty column. Accept any other column only if the file has just one column
    // of dates.
    let step = timed_step(&date.header);
    let namesake = sample.filled().filter(is_clock).find(|c| timed_step(&c.header) == step);
    let next = sample.filled().skip_while(|column| column.header != date.header).nth(1);
    let is_only_date = sample.filled().filter(|column| column.has_dates()).count() == 1;
    namesake.or(next.filter(is_clock)).or(sample.filled().find(is_clock).filter(|_| is_only_date))
}

/// Returns the sample's times for a drafted field, as an audit would read them. Returns an empty
/// list if any cell cannot be read.
pub(super) fn of(sample: &Sample, choice: &FieldGuess<'_>) -> Vec<Time> {
    let format = choice.options.iter().find_map(|option| option.strip_prefix("format = "));
    let format = format.map(|format| format.trim_matches('"'));
    read(sample, &choice.columns, format).unwrap_or_default()
}

fn read(sample: &Sample, columns: &[&ColumnProfile], format: Option<&str>) -> Option<Vec<Time>> {
    let style = TimeStyle { format: format.map(str::to_owned), ..TimeStyle::default() };
    let (mut parser, mut times) = (TimeParser::default(), Vec::new());
    let date = columns.first()?;
    for row in (0..sample.profile.sampled_rows).filter(|&row| !date.cell(row).is_empty()) {
        let text = columns.iter().map(|column| column.cell(row)).join(" ");
        times.extend(parser.read(&style, text.trim(), 1).ok()?);
    }
    let order = TimeParser::settle(&[&parser], "").ok()?;
    Some(times.into_iter().map(|time| parser.resolve(time, order)).collect())
}
