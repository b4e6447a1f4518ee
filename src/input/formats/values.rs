//! Writes typed values, from Parquet or from memory, as the text that a CSV file would have.

use std::fmt::{Display, Write};

use crate::base::error::{Error, Result};

pub(super) const NANOS: i64 = 1_000_000_000;
const DAY: i64 = 86_400;
/// The most digits that a decimal can have, as in Arrow's `Decimal256`.
pub(super) const DECIMAL_DIGITS: usize = 76;

/// The logical type of a column's stored values.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "parquet"), allow(dead_code, reason = "some are only in Parquet"))]
pub(super) enum LogicalType {
    Plain,
    Text,
    Unsigned,
    Uuid,
    /// A float of 16 bits.
    Half,
    Decimal {
        scale: usize,
    },
    Date,
    Time {
        per_second: i64,
    },
    Timestamp {
        per_second: i64,
        is_utc: bool,
    },
}

/// Writes consecutive cells of one column into one buffer.
pub(super) struct Writer {
    pub(super) meaning: LogicalType,
    /// The cells so far. The caller checks that they are UTF-8, for all cells at once.
    pub(super) bytes: Vec<u8>,
    /// Whether an out-of-range date or time is written as text like `day 9999999` instead of
    /// causing an error. Such text never parses as a time, so it causes an error later only if its
    /// column is read as times.
    pub(super) is_lenient: bool,
    scratch: String,
    /// A cache of the last day that was written, and of its text.
    day: Option<i64>,
    date: String,
}

impl Writer {
    pub(super) fn new(meaning: LogicalType) -> Self {
        Self {
            meaning,
            bytes: Vec::new(),
            is_lenient: false,
            scratch: String::new(),
            day: None,
            date: String::new(),
        }
    }

    pub(super) fn write(&mut self, write: impl FnOnce(&mut String)) {
        self.scratch.clear();
        write(&mut self.scratch);
        self.bytes.extend_from_slice(self.scratch.as_bytes());
    }

    pub(super) fn plain(&mut self, value: impl Display) -> Result<()> {
        self.write(|out| push_number(value, out));
        Ok(())
    }

    /// Writes a stored integer as its logical type. `unsigned` is the same bits, read without a
    /// sign.
    #[inline]
    pub(super) fn integer(&mut self, value: i64, unsigned: u64) -> Result<()> {
        match self.meaning {
            LogicalType::Unsigned => self.digits(unsigned),
            LogicalType::Decimal { scale } => self.decimal(&value.to_string(), scale)?,
            // Databases store `infinity` as the largest integer, and `-infinity` as its negative.
            // Timestamps in nanoseconds are exempt: their largest integer is a real time, in 2262.
            LogicalType::Date if self.is_lenient && value.unsigned_abs() >= i32::MAX as u64 => {
                self.infinity(value)
            }
            LogicalType::Timestamp { per_second: ..NANOS, .. }
                if self.is_lenient && value.unsigned_abs() >= i64::MAX as u64 =>
            {
                self.infinity(value);
            }
            LogicalType::Date => self.date(value)?,
            LogicalType::Time { per_second } if (0..=DAY * per_second).contains(&value) => {
                self.clock(value / per_second, value % per_second * (NANOS / per_second));
            }
            LogicalType::Time { .. } if self.is_lenient => {
                self.plain(format_args!("time {value}"))?
            }
            LogicalType::Time { .. } => {
                return Err(Error::invalid("a time of day is out of range"));
            }
            LogicalType::Timestamp { per_second, is_utc } => {
                let nanos = value.rem_euclid(per_second) * (NANOS / per_second);
                self.timestamp(value.div_euclid(per_second), nanos)?;
                if is_utc {
                    self.bytes.push(b'Z');
                }
            }
            _ => {
                if value < 0 {
                    self.bytes.push(b'-');
                }
                self.digits(value.unsigned_abs());
            }
        }
        Ok(())
    }

    /// Writes a decimal without trailing zeros, so that it gets the same text as an equal float.
    pub(super) fn decimal(&mut self, unscaled: &str, scale: usize) -> Result<()> {
        if scale > DECIMAL_DIGITS {
            return Err(Error::invalid("a decimal is too long"));
        }
        let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
        let digits = format!("{digits:0>width$}", width = scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        let text = match fraction.trim_end_matches('0') {
            "" => format!("{sign}{whole}"),
            fraction => format!("{sign}{whole}.{fraction}"),
        };
        self.bytes.extend_from_slice(text.as_bytes());
        Ok(())
    }

    #[inline]
    fn digits(&mut self, mut number: u64) {
        let start = self.bytes.len();
        loop {
            self.bytes.push(b'0' + (number % 10) as u8);
            number /= 10;
            if number == 0 {
                return self.bytes[start..].reverse();
            }
        }
    }

    #[inline]
    pub(super) fn timestamp(&mut self, seconds: i64, nanos: i64) -> Result<()> {
        self.date(seconds.div_euclid(DAY))?;
        self.bytes.push(b'T');
        self.clock(seconds.rem_euclid(DAY), nanos);
        Ok(())
    }

    fn infinity(&mut self, sign: i64) {
        self.bytes.extend_from_slice(if sign < 0 { b"-infinity" } else { b"infinity" });
    }

    #[inline]
    fn date(&mut self, day: i64) -> Result<()> {
        if self.day != Some(day) {
            let since = jiff::SignedDuration::from_secs(day.saturating_mul(DAY));
            self.day = None;
            self.date.clear();
            let _ = match jiff::civil::date(1970, 1, 1).checked_add(since) {
                Ok(date) => write!(self.date, "{date}"),
                Err(_) if self.is_lenient => write!(self.date, "day {day}"),
                Err(_) => return Err(Error::invalid("a date is more than 9,999 years away")),
            };
            self.day = Some(day);
        }
        self.bytes.extend_from_slice(self.date.as_bytes());
        Ok(())
    }

    #[inline]
    fn clock(&mut self, seconds: i64, nanos: i64) {
        let pair = |number: i64| [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8];
        let [hour, minute, second] = [seconds / 3600, seconds / 60 % 60, seconds % 60].map(pair);
        let text = [hour[0], hour[1], b':', minute[0], minute[1], b':', second[0], second[1]];
        self.bytes.extend_from_slice(&text);
        if nanos != 0 {
            // Adding `NANOS` keeps the fraction's leading zeros. The extra `1` is then replaced by
            // the point.
            let point = self.bytes.len();
            self.digits((NANOS + nanos) as u64);
            self.bytes[point] = b'.';
            while self.bytes.ends_with(b"000") {
                self.bytes.truncate(self.bytes.len() - 3);
            }
        }
    }
}

/// Appends a number's `Display` form, but writes `-0` as `0`. A float is written without an
/// exponent, and a whole float without a decimal point.
pub(super) fn push_number(number: impl Display, out: &mut String) {
    let start = out.len();
    let _ = write!(out, "{number}");
    if &out[start..] == "-0" {
        out.remove(start);
    }
}
