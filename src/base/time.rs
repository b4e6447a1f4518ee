//! Instants, and the periods in which facts hold.

use std::fmt::{self, Write};
use std::str::FromStr;
use std::time::SystemTime;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::error::{Error, Result};

const EPOCH: DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);

/// An instant in the years 0 to 9999, to the microsecond. It reads and prints as ISO 8601.
///
/// ```
/// let time: wherefore::Time = "2026-03-15 09:30+02:00".parse()?;
/// assert_eq!(time.to_string(), "2026-03-15T07:30:00Z");
/// # Ok::<(), wherefore::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed(4))] // So that millions of rows need no padding.
pub struct Time(pub(crate) i64);

impl Time {
    /// `MIN` is before every real time and `MAX` is after every real time, so they mark a period
    /// with no start or no end. `FIRST` and `LAST` are the earliest and latest real times.
    pub(crate) const MIN: Self = Self(i64::MIN);
    pub(crate) const MAX: Self = Self(i64::MAX);
    pub(crate) const FIRST: Self = Self(-62_167_219_200_000_000);
    pub(crate) const LAST: Self = Self(253_402_300_799_999_999);

    /// The system clock's time.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// Returns the time that is `micros` microseconds after the start of 1970 in UTC. A time
    /// outside the years 0 to 9999 is clamped to that range.
    pub fn from_unix_micros(micros: i64) -> Self {
        Self(micros).clamp(Self::FIRST, Self::LAST)
    }

    /// Microseconds since the start of 1970 in UTC.
    pub fn unix_micros(self) -> i64 {
        self.0
    }

    pub(crate) fn civil(local: DateTime, offset: Option<Offset>) -> Self {
        // Avoid `jiff::Timestamp`, whose range ends just short of the common date "9999-12-31".
        let since = local.duration_since(EPOCH);
        let seconds = since.as_secs() - i64::from(offset.map_or(0, |offset| offset.seconds()));
        Self::from_unix_micros(seconds * 1_000_000 + i64::from(since.subsec_micros()))
    }

    /// The date in UTC.
    pub(crate) fn date(self) -> civil::Date {
        EPOCH.saturating_add(SignedDuration::from_micros(self.0)).date()
    }

    /// The date in a zone.
    pub(crate) fn date_in(self, zone: &TimeZone) -> civil::Date {
        let offset = zone.to_offset(self.timestamp());
        Self(self.0 + i64::from(offset.seconds()) * 1_000_000).date()
    }

    /// Converts the time to a jiff timestamp. jiff's range ends about a day before [`Time::LAST`],
    /// and a time past that end is clamped.
    pub(crate) fn timestamp(self) -> jiff::Timestamp {
        jiff::Timestamp::from_microsecond(self.0).unwrap_or(jiff::Timestamp::MAX)
    }

    /// Writes the seconds since 1970, with a fraction only if there is one.
    pub(crate) fn write_seconds(self, out: &mut String) {
        let (sign, micros) = (if self.0 < 0 { "-" } else { "" }, self.0.unsigned_abs());
        let _ = write!(out, "{sign}{}", micros / 1_000_000);
        if micros % 1_000_000 != 0 {
            out.push_str(format!(".{:06}", micros % 1_000_000).trim_end_matches('0'));
        }
    }

    pub(crate) fn iso(text: &str) -> Option<Self> {
        let pieces = Pieces::parse(text).ok()?;
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        let offset = match pieces.to_numeric_offset() {
            Some(offset) => Some(offset),
            None => pieces.to_time_zone().ok()?.map(|zone| offset_at(&zone, local)),
        };
        Some(Self::civil(local, offset))
    }
}

/// Returns the zone's offset at the time `local`. When the clocks change, a local time may be
/// skipped or repeated. Such a time gets the offset from before the change.
pub(crate) fn offset_at(zone: &TimeZone, local: DateTime) -> Offset {
    match zone.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        let micros =
            |span: std::time::Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        let since = time.duration_since(SystemTime::UNIX_EPOCH);
        Self::from_unix_micros(since.map_or_else(|before| -micros(before.duration()), micros))
    }
}

impl FromStr for Time {
    type Err = Error;

    /// A time without a zone is UTC, and a date alone is its midnight.
    fn from_str(text: &str) -> Result<Self> {
        Self::iso(text.trim()).ok_or_else(|| {
            Error::invalid(format!("`{text}` is not a time"))
                .help("write it like 2026-03-15 or 2026-03-15T09:30:00Z")
        })
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}Z", EPOCH.saturating_add(SignedDuration::from_micros(self.0)))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// The times `t` with `from <= t < until`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Period {
    pub(crate) from: Time,
    pub(crate) until: Time,
}

impl Period {
    pub(crate) const ALWAYS: Self = Self { from: Time::MIN, until: Time::MAX };
    pub(crate) const NEVER: Self = Self { from: Time::MAX, until: Time::MIN };

    pub(crate) fn new(from: Option<Time>, until: Option<Time>) -> Self {
        Self { from: from.unwrap_or(Time::MIN), until: until.unwrap_or(Time::MAX) }
    }

    pub(crate) fn bounds(self) -> (Option<Time>, Option<Time>) {
        (Some(self.from).filter(|&t| t != Time::MIN), Some(self.until).filter(|&t| t != Time::MAX))
    }

    #[inline]
    pub(crate) fn contains(self, time: Time) -> bool {
        self.from <= time && time < self.until
    }

    pub(crate) fn is_empty(self) -> bool {
        self.from >= self.until
    }

    #[inline]
    pub(crate) fn and(self, other: Self) -> Self {
        Self { from: self.from.max(other.from), until: self.until.min(other.until) }
    }

    /// Returns the longest period around `time` in which [`Period::contains`] gives the same
    /// answer. The result is one of three periods: everything before `self`, `self` itself, or
    /// everything after `self`.
    #[inline]
    pub(crate) fn steady(self, time: Time) -> Self {
        if time < self.from {
            Self { from: Time::MIN, until: self.from }
        } else if time < self.until {
            self
        } else {
            Self { from: self.until, until: Time::MAX }
        }
    }
}
