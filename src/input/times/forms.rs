//! Parses a single time, in each of the forms that exports use. Nothing here depends on other
//! cells.

use jiff::SignedDuration;
use jiff::civil::{self, Date};
use jiff::fmt::strtime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};

use crate::base::time::{Time, offset_at};

/// A date, with its time of day and its zone if the text has them.
#[derive(Clone)]
pub(super) struct Local {
    pub(super) date: Date,
    pub(super) clock: Option<civil::Time>,
    pub(super) zone: Option<TimeZone>,
}

impl Local {
    /// Returns the instant. The time zone is `self.zone`. If that is `None`, the `zone` argument is
    /// used, and if both are `None`, UTC. With `through_day`, a date without a time of day means
    /// the end of that day.
    pub(super) fn instant(&self, zone: Option<&TimeZone>, through_day: bool) -> Time {
        let mut local = self.date.to_datetime(self.clock.unwrap_or_default());
        if through_day && self.clock.is_none() {
            local = local.saturating_add(SignedDuration::from_hours(24));
        }
        let offset = self.zone.as_ref().or(zone).map(|zone| offset_at(zone, local));
        Time::civil(local, offset)
    }
}

/// Parses a zone's name, like `Europe/Berlin`, or its offset, like `+02:00`.
pub(crate) fn zone(text: &str) -> Option<TimeZone> {
    let offset =
        ["%:z", "%z", "%:::z"].iter().find_map(|form| strtime::parse(form, text).ok()?.offset());
    offset
        .map(TimeZone::fixed)
        .or_else(|| TimeZone::get(text).ok().filter(|zone| !zone.is_unknown()))
}

pub(super) fn iso(text: &str) -> Option<Local> {
    let pieces = Pieces::parse(text).ok()?;
    let zone = match pieces.to_numeric_offset() {
        Some(offset) => Some(TimeZone::fixed(offset)),
        None => pieces.to_time_zone().ok()?,
    };
    Some(Local { date: pieces.date(), clock: pieces.time(), zone })
}

/// Parses a time by a `strftime` pattern.
pub(super) fn patterned(pattern: &str, text: &str) -> Option<Local> {
    let parts = strtime::parse(pattern, text).ok()?;
    // Refuse a short year, since `%Y` reads `26` as the year 26.
    if parts.year().is_some_and(|year| year < 1000 && !text.contains(&format!("{year:04}"))) {
        return None;
    }
    if let Some(instant) = parts.timestamp() {
        let utc = Offset::UTC.to_datetime(instant);
        return Some(Local {
            date: utc.date(),
            clock: Some(utc.time()),
            zone: Some(TimeZone::UTC),
        });
    }
    let zone = match (parts.offset(), parts.iana_time_zone()) {
        (Some(offset), _) => Some(TimeZone::fixed(offset)),
        (None, Some(name)) => Some(zone(name)?),
        (None, None) => None,
    };
    let local = parts.to_datetime().ok()?;
    Some(Local { date: local.date(), clock: parts.hour().map(|_| local.time()), zone })
}

/// Parses `20260315` and `20260315093000`, as ERP systems write them.
pub(super) fn compact(text: &str) -> Option<Local> {
    let is_plausible = ["19", "20", "21", "9999"].iter().any(|century| text.starts_with(century));
    match text.len() {
        8 if is_plausible => iso(text),
        12 | 14 if is_plausible => iso(&format!("{}T{}", text.get(..8)?, text.get(8..)?)),
        _ => None,
    }
}

/// Parses seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their size.
pub(super) fn epoch(text: &str, number: f64) -> Option<Time> {
    let size = [1e11, 1e14, 1e17, 1e20].iter().position(|&bound| number.abs() < bound)?;
    let nanos_each = 1_000_000_000 / 1000_i128.pow(size as u32);
    let micros = match text.parse::<i128>() {
        Ok(whole) => (whole * nanos_each / 1000) as i64,
        Err(_) => (number * nanos_each as f64 / 1e3).round() as i64,
    };
    Some(Time::from_unix_micros(micros))
}

/// Parses a count of 100 ns ticks since the start of `year`. Windows counts from the year 1601, and
/// .NET from the year 1.
pub(super) fn ticks(text: &str, year: i16) -> Option<Time> {
    let start = Time::civil(civil::date(year, 1, 1).at(0, 0, 0, 0), None);
    let count = text.parse::<i64>().ok().filter(|&count| count >= 0)?;
    Some(Time(start.0 + count / 10)).filter(|&time| time <= Time::LAST)
}

/// Finds a word after the hour that may be a zone's abbreviation, such as `CEST`.
pub(super) fn abbreviation(text: &str) -> Option<&str> {
    let (_, after_hour) = text.split_once(':')?;
    after_hour.split([' ', '(', ')']).find(|word| {
        (3..=5).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase())
    })
}

/// Returns a zone that has this abbreviation. The result is only a suggestion for the user, since
/// several zones can share an abbreviation.
pub(crate) fn usual_zone(abbreviation: &str) -> Option<&'static str> {
    Some(match abbreviation {
        "CET" | "CEST" => "Europe/Berlin",
        "EET" | "EEST" => "Europe/Helsinki",
        "BST" => "Europe/London",
        "ET" | "EST" | "EDT" => "America/New_York",
        "CST" | "CDT" => "America/Chicago",
        "MST" | "MDT" => "America/Denver",
        "PT" | "PST" | "PDT" => "America/Los_Angeles",
        "IST" => "Asia/Kolkata",
        "JST" => "Asia/Tokyo",
        "AEST" | "AEDT" => "Australia/Sydney",
        _ => return None,
    })
}

/// Returns the offset that `abbreviation` stands for in `zone`. A zone may use the abbreviation
/// only in summer or only in winter, so days up to half a year from `near` are tried.
pub(super) fn abbreviated(zone: &TimeZone, abbreviation: &str, near: Time) -> Option<Offset> {
    const DAY: i64 = 86_400_000_000;
    [0, -1, 1, -91, 91, -182, 182].into_iter().find_map(|days| {
        let info = zone.to_offset_info(Time::from_unix_micros(near.0 + days * DAY).timestamp());
        (info.abbreviation() == abbreviation).then(|| info.offset())
    })
}

/// Converts a spreadsheet's count of days, to the nearest millisecond.
pub(super) fn serial(days: f64) -> Option<Local> {
    let start = civil::date(1899, 12, 30).at(0, 0, 0, 0);
    let millis = (days * 86_400e3).round() as i64;
    let local = start.checked_add(SignedDuration::from_millis(millis)).ok()?;
    let clock = (days.fract() != 0.0).then(|| local.time());
    Some(Local { date: local.date(), clock, zone: None })
}

/// Whether a text starts like `26-03-15`, where the year could be first or last.
pub(super) fn may_start_with_short_year(text: &str) -> bool {
    let mut parts = text.split(['-', ' ', 'T']);
    (0..3).all(|_| parts.next().is_some_and(|part| part.len() == 2 && part.parse::<u8>().is_ok()))
}

/// Whether a text is like `00.00.0000`, which is how some systems write a missing date.
pub(crate) fn is_zero_date(text: &str) -> bool {
    text.len() >= 8 && text.bytes().all(|byte| b"0-./: ".contains(&byte))
}

/// Whether a time looks like the first day of some system's calendar. Systems often write that day
/// in place of a missing date. The calendars of spreadsheets, SQL Server, Windows and .NET all
/// start before 1905, so any earlier time counts. So does any time on 1 January 1980, and any time
/// within two days of the start of 1970.
#[inline]
pub(super) fn is_first_day(time: Time, text: &str) -> bool {
    const DAY: i64 = 86_400_000_000;
    const DAYS_TO_1905: i64 = -23_741;
    const DAYS_TO_1980: i64 = 3652;
    match time.0 / DAY {
        ..DAYS_TO_1905 => true,
        // A small number above zero is more likely a counter than a time.
        -1..=1 => text.parse::<f64>().map_or(true, |number| number <= 0.0),
        days => days == DAYS_TO_1980,
    }
}

/// Replaces the time `24:00` with `00:00`, or returns `None` if the text has no such time. The
/// caller must add a day.
pub(super) fn without_hour_24(text: &str) -> Option<String> {
    let at = text.find(" 24:00").or_else(|| text.find("T24:00"))? + 1;
    let seconds = text[at + 5..].trim_start_matches([':', '0', '.']);
    if seconds.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    Some(format!("{}00{}", &text[..at], &text[at + 2..]))
}

/// The possible readings of a time that is written as text.
pub(super) enum Written {
    Plain(Local),
    /// The day and month could be in either order. A reading is `None` if it is not a valid date.
    Either {
        day_first: Option<Local>,
        month_first: Option<Local>,
    },
}

/// Parses a date of three parts in any usual order and punctuation, with an optional time of day.
pub(super) fn written(text: &str) -> Option<Written> {
    let mut rest = text;
    let mut part = || {
        let start = rest.trim_start_matches([' ', '/', '.', '-', ',']);
        let numeric = start.starts_with(|c: char| c.is_ascii_digit());
        let alike =
            |byte: &u8| if numeric { byte.is_ascii_digit() } else { byte.is_ascii_alphabetic() };
        let (part, after) = start.split_at(start.bytes().take_while(alike).count());
        rest = after;
        part
    };
    let (a, b, c) = (part(), part(), part());
    let (clock, zone) = match rest.trim_start_matches([' ', ',', 'T', '.', ':']) {
        "" => (None, None),
        rest => time_of_day(rest).map(|(clock, zone)| (Some(clock), zone))?,
    };
    let named = |month: &str| {
        ["%b", "%B"].iter().find_map(|form| strtime::parse(form, month).ok()?.month())
    };
    let date = |year: &str, month: Option<i8>, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            // Two-digit years from 69 on are refused: they could be in either century, and 99 often
            // stands for 9999.
            (2, year) if year < 69 => 2000 + year,
            (4, year) => year,
            _ => return None,
        };
        let date = Date::new(year, month?, day.parse().ok()?).ok()?;
        Some(Local { date, clock, zone: zone.clone() })
    };
    match (a.parse::<i8>().ok(), b.parse::<i8>().ok()) {
        (_, month) if a.len() == 4 && named(a).is_none() => {
            date(a, month.or_else(|| named(b)), c).map(Written::Plain)
        }
        (None, _) => date(c, named(a), b).map(Written::Plain),
        (_, None) => date(c, named(b), a).map(Written::Plain),
        (first, second) => {
            Some(Written::Either { day_first: date(c, second, a), month_first: date(c, first, b) })
        }
    }
}

/// Parses `9:30`, `093000`, `09:30:00.5 PM`, `09:30 +02:00`, `09:30 UTC` or `09:30 Europe/Berlin`.
pub(super) fn time_of_day(text: &str) -> Option<(civil::Time, Option<TimeZone>)> {
    let pattern = match text.as_bytes() {
        [_, _, b':', _, _, b':', _, _] => Some("%H:%M:%S"),
        digits @ [_, _, _, _, _, _] if digits.iter().all(u8::is_ascii_digit) => Some("%H%M%S"),
        _ => None,
    };
    if let Some(pattern) = pattern {
        return Some((civil::Time::strptime(pattern, text).ok()?, None));
    }
    if let Some((clock, name)) =
        text.rsplit_once(' ').filter(|(clock, name)| name.contains('/') && !clock.contains('/'))
    {
        let (clock, own) = time_of_day(clock)?;
        return Some((clock, Some(own.or(zone(name))?)));
    }
    let text = text.to_ascii_uppercase().replace(char::is_whitespace, "").replace(',', ".");
    let says_utc = text.contains("UTC") || text.contains("GMT") || text.ends_with('Z');
    let text = text.replace("UTC", "").replace("GMT", "");
    let text = text.trim_end_matches('Z');
    let (clock, offset) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let pattern = match (clock.ends_with('M'), clock.matches(':').count()) {
        (false, 1) => "%H:%M",
        (false, _) => "%H:%M:%S%.f",
        (true, 1) => "%I:%M%p",
        (true, _) => "%I:%M:%S%.f%p",
    };
    let zone =
        if offset.is_empty() { says_utc.then_some(TimeZone::UTC) } else { Some(zone(offset)?) };
    Some((civil::Time::strptime(pattern, clock).ok()?, zone))
}

/// Whether a value is a date, a time of day, or both.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TimeShape {
    Date,
    DateAndTime,
    TimeOfDay,
}

/// Returns whether a text is a date, a time of day or both, or `None` if it does not look like a
/// time.
pub(crate) fn shape(text: &str) -> Option<TimeShape> {
    if !(4..=64).contains(&text.len()) {
        return None;
    }
    let local = if text.bytes().all(|byte| byte.is_ascii_digit()) {
        compact(text)
    } else {
        iso(text).or_else(|| match written(text)? {
            Written::Plain(local) => Some(local),
            Written::Either { day_first, month_first } => day_first.or(month_first),
        })
    };
    match local {
        Some(Local { clock: None, .. }) => Some(TimeShape::Date),
        Some(_) => Some(TimeShape::DateAndTime),
        None => time_of_day(text).filter(|_| text.contains(':')).map(|_| TimeShape::TimeOfDay),
    }
}
