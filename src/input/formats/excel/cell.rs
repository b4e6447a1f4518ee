//! Defines the value of a cell in any kind of workbook, and writes the value as text.

use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::date;

use crate::base::error::Result;
use crate::input::formats::binary::damaged;
use crate::input::formats::values::push_number;

/// Milliseconds in a day.
const DAY: i64 = 86_400_000;
/// The day number of 1 January 10000, in a workbook that counts its days from 1900.
const YEAR_10000: f64 = 2_958_466.0;

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Text(&'a str),
    Number(f64),
    Bool(bool),
    /// A date or a time of day, as a count of days.
    Time {
        days: f64,
        is_from_1904: bool,
    },
    Duration {
        days: f64,
    },
    /// An error value, such as `#N/A`.
    Error(&'a str),
    /// A formula whose value was not saved.
    Uncalculated,
    /// A formula that was saved with the dummy result 0, by a program that did not calculate it.
    Placeholder,
}

pub(super) const BLANK: Value<'static> = Value::Text("");

/// The error values, by their codes in xls and xlsb files.
pub(super) const ERRORS: [(u8, &str); 8] = [
    (0x00, "#NULL!"),
    (0x07, "#DIV/0!"),
    (0x0f, "#VALUE!"),
    (0x17, "#REF!"),
    (0x1d, "#NAME?"),
    (0x24, "#NUM!"),
    (0x2a, "#N/A"),
    (0x2b, "#GETTING_DATA"),
];

/// Decodes the four-byte "RK" numbers of xls and xlsb files. The upper 30 bits are an integer if
/// bit 1 is set, and otherwise the high bits of an `f64`. If bit 0 is set, the number is then
/// divided by 100.
pub(super) fn short_number(bits: u32) -> f64 {
    let number = if bits & 2 == 0 {
        f64::from_bits(u64::from(bits & !3) << 32)
    } else {
        f64::from(bits.cast_signed() >> 2)
    };
    if bits & 1 == 0 { number } else { number / 100.0 }
}

impl Value<'_> {
    pub(super) fn of_error_code(code: u8) -> Result<Self> {
        let known = ERRORS.iter().find(|(known, _)| *known == code);
        known.map(|(_, text)| Self::Error(text)).ok_or_else(|| damaged("an unknown error value"))
    }

    pub(super) fn write(self, out: &mut String) {
        match self {
            Self::Text(text) | Self::Error(text) => out.push_str(text),
            Self::Uncalculated => out.push('='),
            Self::Placeholder => out.push('0'),
            Self::Bool(flag) => out.push_str(if flag { "true" } else { "false" }),
            Self::Number(number) if number.fract() == 0.0 => push_number(number, out),
            // Round to the 15 digits that a spreadsheet shows, so that 0.1 + 0.2 is 0.3.
            Self::Number(number) => {
                push_number(format!("{number:.14e}").parse().unwrap_or(number), out);
            }
            Self::Time { days, .. } | Self::Duration { days }
                if !(0.0..YEAR_10000).contains(&days) =>
            {
                push_day(days, out);
            }
            Self::Time { days, is_from_1904 } if days >= 1.0 => push_date(days, is_from_1904, out),
            Self::Time { days, .. } | Self::Duration { days } => push_clock(millis(days), out),
        }
    }
}

fn millis(days: f64) -> i64 {
    (days * DAY as f64).round() as i64
}

/// Writes a day count that is out of range for a date. The prefix `day` keeps the number from being
/// read as seconds since 1970.
fn push_day(days: f64, out: &mut String) {
    let _ = write!(out, "day {days}");
}

fn push_date(days: f64, is_from_1904: bool, out: &mut String) {
    let (day, of_day) = (millis(days) / DAY, millis(days) % DAY);
    // Excel counts 29 February 1900 as day 60, although that date did not exist.
    let epoch = match day {
        _ if is_from_1904 => date(1904, 1, 1),
        ..60 => date(1899, 12, 31),
        60 => return out.push_str("1900-02-29"),
        _ => date(1899, 12, 30),
    };
    let Ok(date) = epoch.checked_add(SignedDuration::from_hours(day * 24)) else {
        return push_day(days, out);
    };
    let _ = write!(out, "{date}");
    if of_day != 0 {
        out.push(' ');
        push_clock(of_day, out);
    }
}

fn push_clock(millis: i64, out: &mut String) {
    let seconds = millis / 1000;
    let _ = write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if millis % 1000 != 0 {
        let _ = write!(out, ".{:03}", millis % 1000);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_of_days_is_written_as_its_date() {
        for (days, is_from_1904, expected) in [
            (0.5, false, "12:00:00"),
            (59.0, false, "1900-02-28"),
            (61.25, false, "1900-03-01 06:00:00"),
            (46_082.999_999_999, false, "2026-03-02"),
            (44_621.0, true, "2026-03-02"),
            (2_958_465.0, false, "9999-12-31"),
            (2_958_465.0, true, "day 2958465"),
            (-1.0, false, "day -1"),
        ] {
            let mut text = String::new();
            Value::Time { days, is_from_1904 }.write(&mut text);
            assert_eq!(text, expected);
        }
    }
}
