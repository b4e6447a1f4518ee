//! Parses the times of a whole file.
//!
//! A single cell does not show whether `01/02/2026` is in January or February. So each thread's
//! [`TimeParser`] gives such a date a provisional value, and records any date like `25/02/2026`,
//! which shows whether the day or the month comes first. Once the file is read,
//! [`TimeParser::settle`] decides the order, and [`TimeParser::resolve`] replaces the provisional
//! values.

use super::forms::{self, Local, Written};
use super::style::TimeStyle;
use super::texts::read_zoned;
use crate::base::error::{Error, Place, Result};
use crate::base::time::Time;
use crate::input::signs::{Sightings, Sign};

/// The numbers with which a spreadsheet stores the dates from 1954 to 2119, as counts of days.
/// Mistaken for seconds since 1970, they would all fall on 1 January 1970.
const SERIALS: std::ops::Range<f64> = 20_000.0..80_000.0;
const YEARS: std::ops::Range<f64> = 1900.0..2200.0;
/// The number of days from day 0 of the usual spreadsheet calendar to 1 January 1904.
const DAYS_TO_1904: f64 = 1462.0;
const AMBIGUOUS_NUMBER: &str =
    "could be a date, a spreadsheet's count of days, or seconds since 1970";
/// The separators in dates. The order of day and month is decided separately for each: `25.03.2026`
/// says nothing about `4/2/2026`.
const SEPARATORS: [char; 3] = ['.', '/', '-'];

/// A cell that an error may quote.
#[derive(Clone)]
struct Example {
    line: u32,
    text: String,
    style: TimeStyle,
}

/// What the dates with one separator show about the order of day and month. Each field holds the
/// earliest-read example of its kind, such as `01/02/2026`, `25/02/2026` and `02/25/2026`.
#[derive(Clone, Default)]
struct Evidence {
    ambiguous: Option<Example>,
    day_first: Option<Example>,
    month_first: Option<Example>,
}

/// Both readings of an ambiguous date.
struct AmbiguousDate {
    separator: usize,
    day_first: Time,
    month_first: Time,
}

/// Parses the times that one thread meets in a file.
///
/// An ambiguous date gets a provisional value until [`TimeParser::resolve`]. The nth date in
/// `ambiguous_dates`, counted from 1, gets [`Time::MIN`] plus n, which is below every real time.
#[derive(Default)]
pub(crate) struct TimeParser {
    /// The most recently parsed text and its time, for each [`TimeStyle`] (the settings of one time
    /// field), indexed by the style's `slot`. Neighbouring rows often share a time.
    last: Vec<(String, Time)>,
    ambiguous_dates: Vec<AmbiguousDate>,
    evidence: [Evidence; SEPARATORS.len()],
    /// The first number of up to eight digits that could be a date, a spreadsheet's day count or
    /// seconds since 1970.
    ambiguous_number: Option<Example>,
    /// Whether the file has a number of up to five digits that cannot be a year or a spreadsheet's
    /// day count. If so, the file's times are taken to be a counter, such as 1, 2, 3. They are read
    /// as seconds since 1970, and `ambiguous_number` causes no error.
    is_counter: bool,
    /// Whether any time had a time of day.
    pub(crate) has_time_of_day: bool,
    /// Suspicious values, such as a time with no zone, which may lead to warnings or errors later.
    pub(crate) sightings: Sightings,
}

/// For each separator, whether a file's dates have the month first.
#[derive(Clone, Copy, Default)]
pub(crate) struct DateOrder([bool; SEPARATORS.len()]);

impl TimeParser {
    /// Returns the time in a cell, which may be provisional. Returns `None` if the cell is blank,
    /// or is a placeholder for no time, such as `00.00.0000`.
    #[inline]
    pub(crate) fn read(
        &mut self,
        style: &TimeStyle,
        text: &str,
        line: u32,
    ) -> Result<Option<Time>> {
        match self.last.get(style.slot) {
            _ if text.is_empty() => Ok(None),
            Some((last, time)) if last == text => Ok(Some(*time)),
            _ => self.read_new(style, text, line),
        }
    }

    fn read_new(&mut self, style: &TimeStyle, text: &str, line: u32) -> Result<Option<Time>> {
        if style.is_never(text) {
            return Ok(None);
        }
        let time = self.relative_to_last(style, text).or_else(|| self.parse(style, text, line));
        let time = time.ok_or_else(|| style.refusal(text))?;
        if time >= Time::FIRST && forms::is_first_day(time, text) {
            self.sightings.note(style.spot, Sign::FirstDay, text, line);
        }
        if self.last.len() <= style.slot {
            self.last.resize(style.slot + 1, (String::new(), Time::MIN));
        }
        let (last_text, last_time) = &mut self.last[style.slot];
        text.clone_into(last_text);
        *last_time = time;
        Ok(Some(time))
    }

    /// A fast path for an ISO time that has the same offset from UTC as the previous time.
    /// Returns `None` if the text needs full parsing.
    #[inline]
    fn relative_to_last(&self, style: &TimeStyle, text: &str) -> Option<Time> {
        let (last, time) =
            self.last.get(style.slot).filter(|_| style.format.is_none() && !style.is_date)?;
        let (day, clock, zone) = iso_parts(text)?;
        let (last_day, last_clock, last_zone) = iso_parts(last)?;
        // A time at or beyond either limit is clamped or provisional, so it cannot be the base for
        // the next time.
        let is_unclamped = Time::FIRST < *time && *time < Time::LAST;
        // A zone like `Europe/Berlin` can change its offset in the course of a day. So if the style
        // has a zone, the text must state its own offset.
        let is_one_offset = zone == last_zone && (style.zone.is_none() || !zone.is_empty());
        if !is_one_offset || !is_unclamped {
            return None;
        }
        let mut difference = clock - last_clock;
        if day != last_day {
            // In these two cases, full parsing looks at each new day for signs of a mistake.
            if style.is_in_workbook || style.inclusive {
                return None;
            }
            difference += iso_date(day)?.duration_since(iso_date(last_day)?).as_secs() * 1_000_000;
        }
        Some(Time::from_unix_micros(time.0 + difference))
    }

    fn parse(&mut self, style: &TimeStyle, text: &str, line: u32) -> Option<Time> {
        let example = || Example { line, text: text.to_owned(), style: style.clone() };
        let format = style.format.as_deref();
        let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
        let has_pattern = format.is_some_and(|format| format.contains('%'));
        if let Some(number) = number.filter(|_| !has_pattern) {
            let local = match format {
                Some("filetime") => return self.exact(style, forms::ticks(text, 1601)),
                Some("ticks") => return self.exact(style, forms::ticks(text, 1)),
                Some("excel") if style.counts_from_1904 => {
                    Some(forms::serial(number + DAYS_TO_1904)?)
                }
                Some("excel") => Some(forms::serial(number)?),
                Some("epoch") => None,
                _ => forms::compact(text),
            };
            if let Some(local) = local {
                return Some(self.instant(style, &local, text, line));
            } else if format != Some("epoch") {
                self.check_epoch_number(text, number, example)?;
            }
            return self.exact(style, forms::epoch(text, number));
        }

        let (day_first, month_first) = match read_zoned(style, text)? {
            Written::Plain(local) => {
                let (day, month) = (local.date.day(), local.date.month());
                if style.is_in_workbook && day <= 12 && day != month {
                    self.sightings.note(style.spot, Sign::SwappableDate, text, line);
                }
                return Some(self.instant(style, &local, text, line));
            }
            Written::Either { day_first, month_first } => (day_first, month_first),
        };
        if style.is_in_workbook && format.is_none() {
            self.sightings.note(style.spot, Sign::TextDate, text, line);
        }
        let day_first = day_first.map(|local| self.instant(style, &local, text, line));
        let month_first = month_first.map(|local| self.instant(style, &local, text, line));
        let separator = text.chars().find_map(|c| SEPARATORS.iter().position(|&known| known == c));
        let separator = separator.unwrap_or(SEPARATORS.len() - 1);
        let evidence = &mut self.evidence[separator];
        match (day_first, month_first) {
            _ if format == Some("day-first") => day_first,
            _ if format == Some("month-first") => month_first,
            (Some(day_first), Some(month_first)) if day_first != month_first => {
                evidence.ambiguous.get_or_insert_with(example);
                self.ambiguous_dates.push(AmbiguousDate { separator, day_first, month_first });
                Some(Time(Time::MIN.0 + self.ambiguous_dates.len() as i64))
            }
            (Some(_), None) => {
                evidence.day_first.get_or_insert_with(example);
                day_first
            }
            (None, Some(_)) => {
                evidence.month_first.get_or_insert_with(example);
                month_first
            }
            _ => day_first,
        }
    }

    /// Finishes a time that was written as a count since some epoch, and so needs no zone.
    fn exact(&mut self, style: &TimeStyle, time: Option<Time>) -> Option<Time> {
        self.has_time_of_day = true;
        Some(style.typed(time?))
    }

    fn instant(&mut self, style: &TimeStyle, local: &Local, text: &str, line: u32) -> Time {
        let zone = style.zone.as_ref();
        let Some(clock) = local.clock else { return local.instant(zone, style.inclusive) };
        self.has_time_of_day = true;
        if local.zone.is_none() && zone.is_none() {
            self.sightings.note(style.spot, Sign::NoZone, text, line);
        }
        if style.inclusive && !style.is_date && clock == jiff::civil::Time::midnight() {
            self.sightings.note(style.spot, Sign::Midnight, text, line);
        }
        style.typed(local.instant(zone, false))
    }

    /// Returns `None` if a number has an unlikely length for a time since 1970. A number of up to
    /// eight digits is accepted, and noted in `is_counter` or `ambiguous_number`.
    fn check_epoch_number(
        &mut self,
        text: &str,
        number: f64,
        example: impl FnOnce() -> Example,
    ) -> Option<()> {
        let written = text.bytes().take_while(u8::is_ascii_digit).count();
        match written.max(number.abs().max(1.0).log10() as usize + 1) {
            // The usual lengths of a present-day time in seconds, or milli-, micro- or nanoseconds.
            9 | 10 | 13 | 16 | 19 => {}
            ..=5 if !SERIALS.contains(&number) && !YEARS.contains(&number) => {
                self.is_counter = true
            }
            ..=8 => drop(self.ambiguous_number.get_or_insert_with(example)),
            _ => return None,
        }
        Some(())
    }

    /// Decides the order of day and month from what all of a file's threads have seen. Fails if the
    /// dates disagree, or if a date or a small number stays ambiguous.
    pub(crate) fn settle(parsers: &[&Self], file: &str) -> Result<DateOrder> {
        let first = |get: &dyn Fn(&Self) -> &Option<Example>| {
            parsers
                .iter()
                .filter_map(|parser| get(parser).clone())
                .min_by_key(|example| example.line)
        };
        let error = |example: &Example, problem: &str| {
            Error::invalid(format!("`{}` {problem}", example.text))
                .at(Place::line(file, example.line))
        };
        let only_counts = parsers.iter().any(|parser| parser.is_counter);
        if let Some(number) = first(&|parser| &parser.ambiguous_number).filter(|_| !only_counts) {
            let error = error(&number, AMBIGUOUS_NUMBER)
                .help("give the format: excel, epoch, or a pattern such as %d%m%Y");
            return Err(number.style.advise(error, "excel"));
        }
        let mut order = DateOrder::default();
        for separator in 0..SEPARATORS.len() {
            let day_first = first(&|parser| &parser.evidence[separator].day_first);
            let month_first = first(&|parser| &parser.evidence[separator].month_first);
            match (day_first, month_first, first(&|parser| &parser.evidence[separator].ambiguous)) {
                (Some(Example { line, text, .. }), Some(month), _) => {
                    let problem = format!(
                        "has the month first, but `{text}` on line {line} has the day first"
                    );
                    return Err(error(&month, &problem).help("write all dates the same way"));
                }
                (None, None, Some(date)) => {
                    let problem = "could have the day or the month first, and no other date written like it settles which";
                    let error =
                        error(&date, problem).help("give the format: day-first or month-first");
                    return Err(date.style.advise(error, "day-first"));
                }
                (_, month_first, _) => order.0[separator] = month_first.is_some(),
            }
        }
        Ok(order)
    }

    /// Whether any time that this parser has returned is provisional.
    pub(crate) fn has_provisional_times(&self) -> bool {
        !self.ambiguous_dates.is_empty()
    }

    /// Returns the final value of a time that this parser has returned. Only provisional times
    /// change.
    #[inline]
    pub(crate) fn resolve(&self, time: Time, order: DateOrder) -> Time {
        if time == Time::MIN || time >= Time::FIRST {
            return time;
        }
        let date = &self.ambiguous_dates[(time.0 - Time::MIN.0 - 1) as usize];
        if order.0[date.separator] { date.month_first } else { date.day_first }
    }

    /// Parses a time whose final value is needed at once. Other cells are not used as evidence, so
    /// an ambiguous date or number is an error.
    pub(crate) fn read_alone(
        &mut self,
        style: &TimeStyle,
        text: &str,
        line: u32,
    ) -> Result<Option<Time>> {
        let time = self.read(style, text, line)?;
        let (problem, format) = if self.ambiguous_dates.pop().is_some() {
            ("could have the day or the month first", "day-first")
        } else if self.ambiguous_number.take().is_some() {
            (AMBIGUOUS_NUMBER, "excel")
        } else {
            return Ok(time);
        };
        // Clear the cache, or the same text would be accepted the next time that it is read.
        self.last.clear();
        let error = Error::invalid(format!("`{text}` {problem}"));
        Err(style.advise(error.help("give the format"), format))
    }

    /// Parses a time in a live stream, where only earlier rows can settle an ambiguous date.
    pub(crate) fn read_now(
        &mut self,
        style: &TimeStyle,
        text: &str,
        line: u32,
        file: &str,
    ) -> Result<Option<Time>> {
        // Work on a copy, so that a bad line does not affect later lines.
        let mut trial = Self {
            evidence: self.evidence.clone(),
            is_counter: self.is_counter,
            ..Self::default()
        };
        let time = trial.read(style, text, line)?;
        let order = Self::settle(&[&trial], file)?;
        let time = time.map(|time| trial.resolve(time, order));
        self.evidence = trial.evidence;
        self.is_counter = trial.is_counter;
        self.has_time_of_day |= trial.has_time_of_day;
        self.sightings.merge(&trial.sightings);
        Ok(time)
    }
}

/// Splits a time like `2026-03-15T09:30:00.5Z` into its date, its microseconds since midnight, and
/// its zone.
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

/// Reads the date that [`iso_parts`] has split off. Returns `None` if there is no such date.
#[inline]
fn iso_date(day: &[u8; 11]) -> Option<jiff::civil::Date> {
    let number = |digits: &[u8]| {
        let append =
            |all, digit: &u8| digit.is_ascii_digit().then(|| all * 10 + i16::from(digit - b'0'));
        digits.iter().try_fold(0, append)
    };
    jiff::civil::Date::new(
        number(&day[..4])?,
        number(&day[5..7])? as i8,
        number(&day[8..10])? as i8,
    )
    .ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::seeds::seeds;

    #[test]
    fn reading_by_the_last_time_agrees_with_reading_afresh() {
        for (_, mut rng) in seeds(1) {
            let berlin =
                TimeStyle { zone: forms::zone("Europe/Berlin"), slot: 1, ..TimeStyle::default() };
            let styles = [TimeStyle::default(), berlin];
            let mut parser = TimeParser::default();
            for _ in 0..100_000 {
                let mut pick = |usual: &'static str, others: &[&'static str]| {
                    *others.get(rng.usize(..30)).unwrap_or(&usual)
                };
                let ends = ["2026-03-16 ", "9999-12-31T", "0000-01-01T", "2024-02-29T"];
                let impossible = ["2026-02-29T", "2026-13-01T", "2026-00-10T", "20x6-03-01T"];
                let (day, zone) = (
                    pick("2026-03-29T", &[ends, impossible].concat()),
                    pick("Z", &["", "-02:30", " PM"]),
                );
                let fraction = pick("", &[".5", ".000123", ".1234567", ".", ",5"]);
                let text = format!(
                    "{day}{:02}:{:02}:{:02}{fraction}{zone}",
                    rng.u8(..25),
                    rng.u8(..61),
                    rng.u8(..62)
                );
                let style = &styles[rng.usize(..2)];
                assert_eq!(
                    parser.read(style, &text, 1).ok(),
                    TimeParser::default().read(style, &text, 1).ok(),
                    "{text}"
                );
            }
        }
    }
}
