//! Parses a time that is written as text. The format and time zone that `wherefore.toml` declares
//! for the field decide which of the parsers in [`forms`] are tried.

use jiff::tz::TimeZone;

use super::forms::{self, Local, Written};
use super::style::TimeStyle;

/// Parses a time that is not a bare number. The text may include an abbreviation of the field's
/// zone, such as `CEST`.
pub(super) fn read_zoned(style: &TimeStyle, text: &str) -> Option<Written> {
    read_text(style.format.as_deref(), text).or_else(|| read_abbreviated(style, text))
}

fn read_abbreviated(style: &TimeStyle, text: &str) -> Option<Written> {
    let (zone, word) = (style.zone.as_ref()?, forms::abbreviation(text)?);
    let without = |text: &str, word: &str| {
        text.replace(&format!(" ({word})"), "").replace(&format!(" {word}"), "")
    };
    let format = style.format.as_deref().map(|format| without(format, "%Z"));
    let zoned = |local: Local| {
        let offset = forms::abbreviated(zone, word, local.instant(Some(zone), false))?;
        Some(Local { zone: local.zone.or(Some(TimeZone::fixed(offset))), ..local })
    };
    read_text(format.as_deref(), &without(text, word))?.and_then(zoned)
}

impl Written {
    /// Applies `change` to each possible reading of the date, such as day-first and month-first. A
    /// reading for which `change` returns `None` is dropped.
    fn and_then(self, change: impl Fn(Local) -> Option<Local>) -> Option<Self> {
        match self {
            Self::Plain(local) => change(local).map(Self::Plain),
            Self::Either { day_first, month_first } => Some(Self::Either {
                day_first: day_first.and_then(&change),
                month_first: month_first.and_then(&change),
            }),
        }
    }
}

/// Parses a time by `format`, if a format is given. ISO 8601 with dashes is accepted whatever the
/// format is. With no format, a date like `26-03-15` is refused, since its year could come first or
/// last.
fn read_text(format: Option<&str>, text: &str) -> Option<Written> {
    let dashed_iso = || forms::iso(text).filter(|_| text.as_bytes().get(4) == Some(&b'-'));
    let written = if let Some(pattern) = format.filter(|format| format.contains('%')) {
        forms::patterned(pattern, text).or_else(dashed_iso).map(Written::Plain)
    } else if format.is_none() && forms::may_start_with_short_year(text) {
        None
    } else {
        forms::iso(text).map(Written::Plain).or_else(|| forms::written(text))
    };
    // Read `24:00` as `00:00` on the next day.
    written.or_else(|| {
        let next_day = |local: Local| Some(Local { date: local.date.tomorrow().ok()?, ..local });
        let text = forms::without_hour_24(text).filter(|text| !text.contains("24:00"))?;
        read_text(format, &text)?.and_then(next_day)
    })
}
