//! Times as exports write them. Whether `01/02/2026` is in January is settled by the whole file.

use jiff::civil::Date;
use jiff::fmt::strtime;

use super::options::ReadOptions;
use crate::error::{Error, Place, Result};
use crate::time::Time;

/// Days since 1899-12-30, from 1954 to 2119. As seconds they would all be on 1 January 1970.
const SERIALS: std::ops::Range<f64> = 20_000.0..80_000.0;
const YEARS: std::ops::Range<f64> = 1900.0..2200.0;
const DAY_FIRST: usize = 0;
const MONTH_FIRST: usize = 1;

/// A line, and the time written on it.
type Witness = Option<(u32, String)>;

/// Reads the times that one thread meets in a file.
///
/// A date that could be read both ways gets a provisional value, for [`Clock::resolve`].
#[derive(Default)]
pub(crate) struct Clock<'a> {
    format: Option<&'a str>,
    /// Neighbouring rows often have the same time.
    last: Option<(String, Time)>,
    /// Both readings of each provisional value.
    either: Vec<[Time; 2]>,
    ambiguous: Witness,
    /// A date that can only be day first, and one that can only be month first.
    only: [Witness; 2],
    /// A small number that could be a date, and whether another shows that the file only counts.
    doubtful: Witness,
    counts: bool,
}

/// Which reading of ambiguous dates a file has.
#[derive(Clone, Copy)]
pub(crate) struct Order(usize);

impl<'a> Clock<'a> {
    pub(crate) fn new(options: &'a ReadOptions) -> Self {
        Self { format: options.time_format.as_deref(), ..Self::default() }
    }

    /// The time in a field, or `None` if it is blank.
    #[inline]
    pub(crate) fn read(&mut self, text: &str, line: u32) -> Result<Option<Time>> {
        match &self.last {
            _ if text.is_empty() => return Ok(None),
            Some((last, time)) if last == text => return Ok(Some(*time)),
            _ => {}
        }
        let time = self.same_day(text).or_else(|| self.parse(text, line)).ok_or_else(|| {
            Error::invalid(format!("`{text}` is not a time")).help(match self.format {
                Some(format) => format!("it fits neither ISO 8601 nor --time-format {format}"),
                None => "write it like 2026-03-15T09:30:00Z, or give a --time-format".to_owned(),
            })
        })?;
        let last = self.last.get_or_insert_with(|| (String::new(), time));
        text.clone_into(&mut last.0);
        last.1 = time;
        Ok(Some(time))
    }

    /// An ISO time that differs from the last only in its time of day, which spares most parsing.
    #[inline]
    fn same_day(&self, text: &str) -> Option<Time> {
        let (last, time) = self.last.as_ref().filter(|_| self.format.is_none())?;
        let ((day, clock, zone), (last_day, last_clock, last_zone)) =
            (iso_parts(text)?, iso_parts(last)?);
        let is_unclamped = Time::FIRST < *time && *time < Time::LAST;
        (day == last_day && zone == last_zone && is_unclamped)
            .then(|| Time::from_unix_micros(time.0 + clock - last_clock))
    }

    fn parse(&mut self, text: &str, line: u32) -> Option<Time> {
        let witness = || (line, text.to_owned());
        let iso = || Time::iso(text).filter(|_| text.as_bytes().get(4) == Some(&b'-'));
        if let Some(pattern) = self.format.filter(|format| format.contains('%')) {
            return patterned(pattern, text).or_else(iso);
        } else if let Some(time) = iso() {
            return Some(time);
        } else if let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) {
            return match self.format {
                Some("excel") => Some(serial(number)),
                Some("epoch") => epoch(text, number),
                _ => compact(text).or_else(|| self.bare_number(text, number, line)),
            };
        }
        if self.format.is_none() && may_start_with_short_year(text) {
            return None;
        }
        match (
            Time::iso(text).map_or_else(|| written(text), |time| Some(Written::Plain(time)))?,
            self.format,
        ) {
            (Written::Plain(time), _) => Some(time),
            (Written::Either(both), Some("day-first")) => both[DAY_FIRST],
            (Written::Either(both), Some("month-first")) => both[MONTH_FIRST],
            (Written::Either([Some(a), Some(b)]), _) if a == b => Some(a),
            (Written::Either([Some(a), Some(b)]), _) => {
                self.ambiguous.get_or_insert_with(witness);
                self.either.push([a, b]);
                Some(Time(Time::MIN.0 + self.either.len() as i64))
            }
            (Written::Either(both), _) => {
                let order = both.iter().position(Option::is_some)?;
                self.only[order].get_or_insert_with(witness);
                both[order]
            }
        }
    }

    /// A number as a time since 1970, unless it has the length of a date without punctuation.
    fn bare_number(&mut self, text: &str, number: f64, line: u32) -> Option<Time> {
        let written = text.bytes().take_while(u8::is_ascii_digit).count();
        match written.max(number.abs().max(1.0).log10() as usize + 1) {
            9 | 10 | 13 | 16 | 19 => {}
            ..=5 if !SERIALS.contains(&number) && !YEARS.contains(&number) => self.counts = true,
            ..=8 => drop(self.doubtful.get_or_insert_with(|| (line, text.to_owned()))),
            _ => return None,
        }
        epoch(text, number)
    }

    /// Decides how a file writes dates, from what each of its readers has seen.
    pub(crate) fn settle<'c>(
        clocks: impl Iterator<Item = &'c Self> + Clone,
        file: &str,
    ) -> Result<Order>
    where
        'a: 'c,
    {
        let first =
            |get: fn(&'c Self) -> &'c Witness| clocks.clone().filter_map(|c| get(c).as_ref()).min();
        let error = |line: u32, message: String, help: &str| {
            Err(Error::invalid(message).at(Place::line(file, line)).help(help))
        };
        let named = ["day-first", "month-first", "epoch", "excel"];
        let format = clocks.clone().find_map(|clock| clock.format);
        if let Some(format) =
            format.filter(|format| !format.contains('%') && !named.contains(format))
        {
            return Err(Error::invalid(format!("unknown time format `{format}`"))
                .help(format!("give {}, or a pattern such as %d.%m.%Y %H:%M", named.join(", "))));
        }
        if let Some((line, text)) =
            first(|c| &c.doubtful).filter(|_| !clocks.clone().any(|c| c.counts))
        {
            let message = format!(
                "`{text}` could be a date, a spreadsheet's count of days, or seconds since 1970"
            );
            return error(
                *line,
                message,
                "give --time-format excel, epoch, or a pattern such as %d%m%Y",
            );
        }
        match (
            first(|c| &c.only[DAY_FIRST]),
            first(|c| &c.only[MONTH_FIRST]),
            first(|c| &c.ambiguous),
        ) {
            (Some((day_line, day)), Some((line, month)), _) => {
                let message = format!(
                    "`{month}` has the month first, but `{day}` on line {day_line} has the day first"
                );
                error(*line, message, "write all dates the same way")
            }
            (None, None, Some((line, text))) => {
                let message = format!(
                    "`{text}` could have the day or the month first, and no other date settles which"
                );
                error(*line, message, "give --time-format day-first or --time-format month-first")
            }
            (_, Some(_), _) => Ok(Order(MONTH_FIRST)),
            _ => Ok(Order(DAY_FIRST)),
        }
    }

    /// Whether it has read any time.
    pub(crate) fn is_used(&self) -> bool {
        self.last.is_some()
    }

    /// The final value of a time that this clock has read. Open ends pass through.
    #[inline]
    pub(crate) fn resolve(&self, time: Time, order: Order) -> Time {
        if Time::MIN < time && time < Time::FIRST {
            self.either[(time.0 - Time::MIN.0 - 1) as usize][order.0]
        } else {
            time
        }
    }

    /// Reads a time of a stream, which only the rows before it can settle.
    pub(super) fn read_now(&mut self, text: &str, line: u32, file: &str) -> Result<Option<Time>> {
        let known = self.only.clone();
        let time = self.read(text, line)?;
        let order = Self::settle(std::iter::once(&*self), file);
        let time = order.map(|order| time.map(|time| self.resolve(time, order)));
        // A bad line must not spoil those after it.
        let only = if time.is_ok() { std::mem::take(&mut self.only) } else { known };
        *self = Self { format: self.format, only, counts: self.counts, ..Self::default() };
        time
    }
}

/// The date, the microseconds into the day, and the zone of `2026-03-15T09:30:00.5Z`.
#[inline]
fn iso_parts(text: &str) -> Option<(&[u8; 11], i64, &[u8])> {
    let (day, rest) = text.as_bytes().split_first_chunk()?;
    let (&[h1, h2, b':', m1, m2, b':', s1, s2], mut zone) = rest.split_first_chunk()? else {
        return None;
    };
    let number = |tens: u8, ones: u8, end: i64| {
        let value = i64::from(tens.wrapping_sub(b'0')) * 10 + i64::from(ones.wrapping_sub(b'0'));
        (ones.is_ascii_digit() && value < end).then_some(value)
    };
    let mut micros =
        ((number(h1, h2, 24)? * 60 + number(m1, m2, 60)?) * 60 + number(s1, s2, 60)?) * 1_000_000;
    if let [b'.', fraction @ ..] = zone {
        let digits = Some(fraction.iter().take_while(|byte| byte.is_ascii_digit()).count())
            .filter(|digits| (1..=6).contains(digits))?;
        micros +=
            fraction[..digits].iter().fold(0, |all, digit| all * 10 + i64::from(digit - b'0'))
                * 10_i64.pow(6 - digits as u32);
        zone = &fraction[digits..];
    }
    let is_iso = matches!(
        (day, zone),
        ([_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' '], [] | [b'Z'] | [b'+' | b'-', ..])
    );
    is_iso.then_some((day, micros, zone))
}

/// `26-03-15`, which could as well end with its year.
fn may_start_with_short_year(text: &str) -> bool {
    let mut parts = text.split(['-', ' ', 'T']);
    (0..3).all(|_| parts.next().is_some_and(|part| part.len() == 2 && part.parse::<u8>().is_ok()))
}

fn patterned(pattern: &str, text: &str) -> Option<Time> {
    let parts = strtime::parse(pattern, text).ok()?;
    // `%Y` would take `26` for the year 26.
    if parts.year().is_some_and(|year| year < 1000 && !text.contains(&format!("{year:04}"))) {
        return None;
    }
    match parts.timestamp() {
        Some(instant) => Some(Time::from_unix_micros(instant.as_microsecond())),
        None => Some(Time::civil(parts.to_datetime().ok()?, parts.offset())),
    }
}

/// `20260315` and `20260315093000`, as ERP systems write them.
fn compact(text: &str) -> Option<Time> {
    let plausible = ["19", "20", "21", "9999"].iter().any(|century| text.starts_with(century));
    match text.len() {
        8 if plausible => Time::iso(text),
        12 | 14 if plausible => Time::iso(&format!("{}T{}", text.get(..8)?, text.get(8..)?)),
        _ => None,
    }
}

/// Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their size.
fn epoch(text: &str, number: f64) -> Option<Time> {
    let size = [1e11, 1e14, 1e17, 1e20].iter().position(|&bound| number.abs() < bound)?;
    let nanos_each = 1_000_000_000 / 1000_i128.pow(size as u32);
    let micros = match text.parse::<i128>() {
        Ok(whole) => (whole * nanos_each / 1000) as i64,
        Err(_) => (number * nanos_each as f64 / 1e3).round() as i64,
    };
    Some(Time::from_unix_micros(micros))
}

/// A spreadsheet's count of days, to the millisecond.
fn serial(days: f64) -> Time {
    const UNIX_EPOCH: f64 = 25_569.0;
    Time::from_unix_micros((((days - UNIX_EPOCH) * 86_400e3).round() * 1e3) as i64)
}

enum Written {
    Plain(Time),
    /// The day-first and month-first readings, where they are dates.
    Either([Option<Time>; 2]),
}

/// A date of three parts in any usual order and punctuation, then perhaps a time of day.
fn written(text: &str) -> Option<Written> {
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
    let (clock, offset) = time_of_day(rest.trim_start_matches([' ', ',', 'T', '.', ':']))?;
    let named =
        |month: &str| ["%b", "%B"].iter().find_map(|p| strtime::parse(p, month).ok()?.month());
    let date = |year: &str, month: Option<i8>, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            // Later ones could be in either century, and 99 often stands for 9999.
            (2, year) if year < 69 => 2000 + year,
            (4, year) => year,
            _ => return None,
        };
        Some(Time::civil(
            Date::new(year, month?, day.parse().ok()?).ok()?.to_datetime(clock),
            offset,
        ))
    };
    match (a.parse::<i8>().ok(), b.parse::<i8>().ok()) {
        (_, month) if a.len() == 4 && named(a).is_none() => {
            date(a, month.or_else(|| named(b)), c).map(Written::Plain)
        }
        (None, _) => date(c, named(a), b).map(Written::Plain),
        (_, None) => date(c, named(b), a).map(Written::Plain),
        (first, second) => Some(Written::Either([date(c, second, a), date(c, first, b)])),
    }
}

/// `9:30`, `09:30:00.5 PM`, `09:30 +02:00`, `09:30 UTC`, or nothing.
fn time_of_day(text: &str) -> Option<(jiff::civil::Time, Option<jiff::tz::Offset>)> {
    if text.is_empty() {
        return Some((jiff::civil::Time::midnight(), None));
    }
    let text = text.to_ascii_uppercase().replace(char::is_whitespace, "").replace(',', ".");
    let text = text.replace("UTC", "").replace("GMT", "");
    let (clock, zone) = text
        .trim_end_matches('Z')
        .split_at(text.find(['+', '-']).unwrap_or(text.trim_end_matches('Z').len()));
    let twelve = clock.ends_with('M');
    let pattern = match (twelve, clock.matches(':').count()) {
        (false, 1) => "%H:%M",
        (false, _) => "%H:%M:%S%.f",
        (true, 1) => "%I:%M%p",
        (true, _) => "%I:%M:%S%.f%p",
    };
    let offset = ["%:z", "%z", "%:::z"].iter().find_map(|p| strtime::parse(p, zone).ok()?.offset());
    (zone.is_empty() || offset.is_some())
        .then_some((strtime::parse(pattern, clock).ok()?.to_time().ok()?, offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_by_the_last_time_agrees_with_reading_afresh() {
        let (options, mut rng) = (ReadOptions::default(), fastrand::Rng::with_seed(1));
        let mut clock = Clock::new(&options);
        for _ in 0..100_000 {
            let mut pick = |usual: &'static str, others: &[&'static str]| {
                *others.get(rng.usize(..30)).unwrap_or(&usual)
            };
            let (day, zone) = (
                pick("2026-03-15T", &["2026-03-16 ", "9999-12-31T"]),
                pick("Z", &["", "-02:30", " PM"]),
            );
            let fraction = pick("", &[".5", ".000123", ".1234567", ".", ",5"]);
            let text = format!(
                "{day}{:02}:{:02}:{:02}{fraction}{zone}",
                rng.u8(..25),
                rng.u8(..61),
                rng.u8(..62)
            );
            assert_eq!(
                clock.read(&text, 1).ok(),
                Clock::new(&options).read(&text, 1).ok(),
                "{text}"
            );
        }
    }
}
