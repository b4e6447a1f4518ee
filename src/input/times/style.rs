//! Defines [`TimeStyle`], which says how one field writes its times. Also builds the errors that
//! suggest a format or a zone for the field.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::forms::{self, Local};
use crate::base::error::{Error, Result};
use crate::base::time::Time;
use crate::input::advice::FieldAdvice;
use crate::input::signs::Spot;

const NAMED_FORMATS: [&str; 6] =
    ["day-first", "month-first", "epoch", "excel", "filetime", "ticks"];

#[derive(Clone, Debug, Default)]
pub(crate) struct TimeStyle {
    pub(crate) format: Option<String>,
    /// The time zone for times that do not name one.
    pub(crate) zone: Option<TimeZone>,
    /// Whether a date without a time of day means the end of that day.
    pub(crate) inclusive: bool,
    /// Whether only the date counts, and any time of day is dropped.
    pub(crate) is_date: bool,
    pub(crate) is_in_workbook: bool,
    /// Whether the file is a workbook that counts its days from 1904.
    pub(crate) counts_from_1904: bool,
    /// This field's index in the cache of a `TimeParser`. No two time fields of a file share a
    /// slot.
    pub(crate) slot: usize,
    /// Identifies the field when a doubtful value is recorded for a warning.
    pub(crate) spot: Spot,
    pub(crate) advice: Arc<FieldAdvice>,
}

pub(crate) fn check_format(format: &str) -> Result<()> {
    if format.contains('%') || NAMED_FORMATS.contains(&format) {
        return Ok(());
    }
    Err(Error::invalid(format!("unknown time format `{format}`"))
        .help(format!("give {}, or a pattern such as %d.%m.%Y %H:%M", NAMED_FORMATS.join(", "))))
}

impl TimeStyle {
    /// Whether a cell is a placeholder for "no time": a date like `00.00.0000`, or 0 or `i64::MAX`
    /// in the formats `filetime` and `ticks`.
    pub(super) fn is_never(&self, text: &str) -> bool {
        let counts_ticks = matches!(self.format.as_deref(), Some("filetime" | "ticks"));
        forms::is_zero_date(text) || (counts_ticks && matches!(text.parse(), Ok(0 | i64::MAX)))
    }

    /// Returns a time's date in the field's zone.
    pub(crate) fn date(&self, time: Time) -> jiff::civil::Date {
        self.zone.as_ref().map_or(time.date(), |zone| time.date_in(zone))
    }

    /// Drops the time of day if the field has the type `date`. Otherwise returns `time` unchanged.
    pub(super) fn typed(&self, time: Time) -> Time {
        if !self.is_date {
            return time;
        }
        Local { date: self.date(time), clock: None, zone: None }
            .instant(self.zone.as_ref(), self.inclusive)
    }

    /// Adds to an error two ways to give the field this format: the `time-format` setting, and a
    /// line for `wherefore.toml`.
    pub(super) fn advise(&self, error: Error, format: &str) -> Error {
        let toml = self.advice.with("format", format).toml();
        error.with(|error| error.setting("time-format", format).toml(toml))
    }

    /// Returns the error for a cell that is not a time, with advice on the likeliest fix.
    pub(super) fn refusal(&self, text: &str) -> Error {
        let error = Error::invalid(format!("`{text}` is not a time"));
        let is_ticks = text.len() >= 18 && text.bytes().all(|byte| byte.is_ascii_digit());
        // A workbook's day count that is out of range for a date arrives as text like `day -1`.
        if !text.contains(|c: char| c.is_ascii_digit()) || text.starts_with("day ") {
            let toml = self.advice.with_blank(text).toml();
            error.help("if it stands for no value, say so").with(|error| error.toml(toml))
        } else if let Some(word) = forms::abbreviation(text) {
            let zone = forms::usual_zone(word).unwrap_or("AREA/CITY");
            let toml = self.advice.with("zone", zone).toml();
            error.help(format!("give the `zone` that has `{word}`")).with(|error| error.toml(toml))
        } else if let Some(format) = &self.format {
            error.help(format!("it fits neither ISO 8601 nor the format {format}"))
        } else if is_ticks {
            let is_dot_net = text.len() == 18 && text.starts_with('6');
            let help = "if it counts 100 ns, give the format: filetime from 1601 (Windows), or \
                ticks from the year 1 (.NET)";
            self.advise(error.help(help), if is_dot_net { "ticks" } else { "filetime" })
        } else {
            let help = "write it like 2026-03-15T09:30:00Z, or give its format";
            self.advise(error.help(help), "%d.%m.%Y %H:%M")
        }
    }
}
