//! Reads the times of a file. Whether `01/02/2026` is in January is settled by the whole file.

use jiff::tz::TimeZone;

use super::forms::{self, Local, Written};
use crate::error::{Error, Place, Result};
use crate::time::Time;

/// Days since 1899-12-30, from 1954 to 2119. As seconds they would all be on 1 January 1970.
const SERIALS: std::ops::Range<f64> = 20_000.0..80_000.0;
const YEARS: std::ops::Range<f64> = 1900.0..2200.0;
const NAMED_FORMATS: [&str; 4] = ["day-first", "month-first", "epoch", "excel"];
/// A date settles only those with its own punctuation: `25.03.2026` says nothing of `4/2/2026`.
const SEPARATORS: [char; 3] = ['.', '/', '-'];

/// How one column writes its times.
#[derive(Clone, Debug, Default)]
pub(crate) struct TimeStyle {
    pub(crate) format: Option<String>,
    /// The zone of times that name none.
    pub(crate) zone: Option<TimeZone>,
    /// A date alone lasts through its day.
    pub(crate) inclusive: bool,
    /// Tells it from the other styles that one [`Clock`] meets.
    pub(crate) slot: usize,
    /// The key of the mapping that would give it a format, with its columns.
    pub(crate) toml: String,
}

impl TimeStyle {
    /// Adds how to give a format to an error.
    fn advise(&self, error: Error, format: &str) -> Error {
        let toml = format!("{}, format = {format:?} }}", self.toml);
        error.with(|error| error.setting("time-format", format).toml(toml))
    }
}

pub(crate) fn check_format(format: &str) -> Result<()> {
    if format.contains('%') || NAMED_FORMATS.contains(&format) {
        return Ok(());
    }
    Err(Error::invalid(format!("unknown time format `{format}`"))
        .help(format!("give {}, or a pattern such as %d.%m.%Y %H:%M", NAMED_FORMATS.join(", "))))
}

/// The first time of some kind that a file has.
#[derive(Clone)]
struct Witness {
    line: u32,
    text: String,
    style: TimeStyle,
}

/// What the dates with one separator show.
#[derive(Clone, Default)]
struct Evidence {
    ambiguous: Option<Witness>,
    day_first: Option<Witness>,
    month_first: Option<Witness>,
}

/// Both readings of an ambiguous date.
struct Either {
    separator: usize,
    day_first: Time,
    month_first: Time,
}

/// Reads the times that one thread meets in a file.
///
/// A date that could be read both ways gets a provisional value, for [`Clock::resolve`]: its place
/// in `either`, counted up from [`Time::MIN`], where no real time is.
#[derive(Default)]
pub(crate) struct Clock {
    /// For each style, the last text and its time. Neighbouring rows often have the same.
    last: Vec<(String, Time)>,
    either: Vec<Either>,
    evidence: [Evidence; SEPARATORS.len()],
    /// A small number that could be a date, and whether another shows that the file only counts.
    doubtful: Option<Witness>,
    counts: bool,
    /// Whether any time was more than a date.
    pub(crate) has_time_of_day: bool,
}

/// For each separator, whether a file's dates have the month first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Order([bool; SEPARATORS.len()]);

impl Clock {
    /// The time in a cell, or `None` if it is blank.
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
        if forms::is_zero_date(text) {
            return Ok(None);
        }
        let time = self.same_day(style, text).or_else(|| self.parse(style, text, line));
        let time = time.ok_or_else(|| {
            let error = Error::invalid(format!("`{text}` is not a time"));
            match &style.format {
                Some(format) => {
                    error.help(format!("it fits neither ISO 8601 nor the format {format}"))
                }
                None => style.advise(
                    error.help("write it like 2026-03-15T09:30:00Z, or give its format"),
                    "%d.%m.%Y %H:%M",
                ),
            }
        })?;
        if self.last.len() <= style.slot {
            self.last.resize(style.slot + 1, (String::new(), Time::MIN));
        }
        let (last_text, last_time) = &mut self.last[style.slot];
        text.clone_into(last_text);
        *last_time = time;
        Ok(Some(time))
    }

    /// An ISO time that differs from the last only in its time of day, which spares most parsing.
    #[inline]
    fn same_day(&self, style: &TimeStyle, text: &str) -> Option<Time> {
        let (last, time) = self.last.get(style.slot).filter(|_| style.format.is_none())?;
        let (day, clock, zone) = iso_parts(text)?;
        let (last_day, last_clock, last_zone) = iso_parts(last)?;
        let is_unclamped = Time::FIRST < *time && *time < Time::LAST;
        // A named zone can change its offset in the course of a day.
        let is_one_offset = zone == last_zone && (style.zone.is_none() || !zone.is_empty());
        (day == last_day && is_one_offset && is_unclamped)
            .then(|| Time::from_unix_micros(time.0 + clock - last_clock))
    }

    fn parse(&mut self, style: &TimeStyle, text: &str, line: u32) -> Option<Time> {
        let witness = || Witness { line, text: text.to_owned(), style: style.clone() };
        let format = style.format.as_deref();
        let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
        let has_pattern = format.is_some_and(|format| format.contains('%'));
        if let Some(number) = number.filter(|_| !has_pattern) {
            let local = match format {
                Some("excel") => Some(forms::serial(number)?),
                Some("epoch") => None,
                _ => forms::compact(text),
            };
            if let Some(local) = local {
                return Some(self.instant(style, &local));
            } else if format != Some("epoch") {
                self.weigh_number(text, number, witness)?;
            }
            self.has_time_of_day = true;
            return forms::epoch(text, number);
        }

        let (day_first, month_first) = match read_text(format, text)? {
            Written::Plain(local) => return Some(self.instant(style, &local)),
            Written::Either { day_first, month_first } => (day_first, month_first),
        };
        let day_first = day_first.map(|local| self.instant(style, &local));
        let month_first = month_first.map(|local| self.instant(style, &local));
        let separator = text.chars().find_map(|c| SEPARATORS.iter().position(|&known| known == c));
        let separator = separator.unwrap_or(SEPARATORS.len() - 1);
        let evidence = &mut self.evidence[separator];
        match (day_first, month_first) {
            _ if format == Some("day-first") => day_first,
            _ if format == Some("month-first") => month_first,
            (Some(day_first), Some(month_first)) if day_first != month_first => {
                evidence.ambiguous.get_or_insert_with(witness);
                self.either.push(Either { separator, day_first, month_first });
                Some(Time(Time::MIN.0 + self.either.len() as i64))
            }
            (Some(_), None) => {
                evidence.day_first.get_or_insert_with(witness);
                day_first
            }
            (None, Some(_)) => {
                evidence.month_first.get_or_insert_with(witness);
                month_first
            }
            _ => day_first,
        }
    }

    fn instant(&mut self, style: &TimeStyle, local: &Local) -> Time {
        self.has_time_of_day |= local.clock.is_some();
        local.instant(style.zone.as_ref(), style.inclusive)
    }

    /// `Some` if a number may be a time since 1970. Those with the length of a date are noted.
    fn weigh_number(
        &mut self,
        text: &str,
        number: f64,
        witness: impl FnOnce() -> Witness,
    ) -> Option<()> {
        let written = text.bytes().take_while(u8::is_ascii_digit).count();
        match written.max(number.abs().max(1.0).log10() as usize + 1) {
            // Seconds, and then milli-, micro- and nanoseconds, in our own era.
            9 | 10 | 13 | 16 | 19 => {}
            ..=5 if !SERIALS.contains(&number) && !YEARS.contains(&number) => self.counts = true,
            ..=8 => drop(self.doubtful.get_or_insert_with(witness)),
            _ => return None,
        }
        Some(())
    }

    /// Decides how a file writes dates, from what each of its readers has seen.
    pub(crate) fn settle(clocks: &[&Self], file: &str) -> Result<Order> {
        let first = |get: &dyn Fn(&Self) -> &Option<Witness>| {
            clocks.iter().filter_map(|clock| get(clock).clone()).min_by_key(|witness| witness.line)
        };
        let error = |witness: &Witness, problem: &str| {
            Error::invalid(format!("`{}` {problem}", witness.text))
                .at(Place::line(file, witness.line))
        };
        let only_counts = clocks.iter().any(|clock| clock.counts);
        if let Some(number) = first(&|clock| &clock.doubtful).filter(|_| !only_counts) {
            let error = error(
                &number,
                "could be a date, a spreadsheet's count of days, or seconds since 1970",
            )
            .help("give the format: excel, epoch, or a pattern such as %d%m%Y");
            return Err(number.style.advise(error, "excel"));
        }
        let mut order = Order::default();
        for separator in 0..SEPARATORS.len() {
            let day_first = first(&|clock| &clock.evidence[separator].day_first);
            let month_first = first(&|clock| &clock.evidence[separator].month_first);
            match (day_first, month_first, first(&|clock| &clock.evidence[separator].ambiguous)) {
                (Some(Witness { line, text, .. }), Some(month), _) => {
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

    /// Whether any time that it has read is provisional.
    pub(crate) fn is_unsure(&self) -> bool {
        !self.either.is_empty()
    }

    /// The final value of a time that this clock has read. Open ends pass through.
    #[inline]
    pub(crate) fn resolve(&self, time: Time, order: Order) -> Time {
        if time == Time::MIN || time >= Time::FIRST {
            return time;
        }
        let either = &self.either[(time.0 - Time::MIN.0 - 1) as usize];
        if order.0[either.separator] { either.month_first } else { either.day_first }
    }

    /// Reads a time of a stream, which only the rows before it can settle.
    pub(crate) fn read_now(
        &mut self,
        style: &TimeStyle,
        text: &str,
        line: u32,
        file: &str,
    ) -> Result<Option<Time>> {
        // On a copy, since a bad line must not spoil those after it.
        let mut trial =
            Self { evidence: self.evidence.clone(), counts: self.counts, ..Self::default() };
        let time = trial.read(style, text, line)?;
        let order = Self::settle(&[&trial], file)?;
        let time = time.map(|time| trial.resolve(time, order));
        self.evidence = trial.evidence;
        self.counts = trial.counts;
        self.has_time_of_day |= trial.has_time_of_day;
        Ok(time)
    }
}

/// A time that is not a bare number. ISO 8601 is understood whatever the format.
fn read_text(format: Option<&str>, text: &str) -> Option<Written> {
    let dashed_iso = || forms::iso(text).filter(|_| text.as_bytes().get(4) == Some(&b'-'));
    let written = if let Some(pattern) = format.filter(|format| format.contains('%')) {
        forms::patterned(pattern, text).or_else(dashed_iso).map(Written::Plain)
    } else if format.is_none() && forms::may_start_with_short_year(text) {
        None
    } else {
        forms::iso(text).map(Written::Plain).or_else(|| forms::written(text))
    };
    written.or_else(|| {
        let next_day = |local: Local| Some(Local { date: local.date.tomorrow().ok()?, ..local });
        match read_text(
            format,
            &forms::without_hour_24(text).filter(|text| !text.contains("24:00"))?,
        )? {
            Written::Plain(local) => next_day(local).map(Written::Plain),
            Written::Either { day_first, month_first } => Some(Written::Either {
                day_first: day_first.and_then(next_day),
                month_first: month_first.and_then(next_day),
            }),
        }
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_by_the_last_time_agrees_with_reading_afresh() {
        let mut rng = fastrand::Rng::with_seed(1);
        let berlin =
            TimeStyle { zone: forms::zone("Europe/Berlin"), slot: 1, ..TimeStyle::default() };
        let styles = [TimeStyle::default(), berlin];
        let mut clock = Clock::default();
        for _ in 0..100_000 {
            let mut pick = |usual: &'static str, others: &[&'static str]| {
                *others.get(rng.usize(..30)).unwrap_or(&usual)
            };
            let (day, zone) = (
                pick("2026-03-29T", &["2026-03-16 ", "9999-12-31T"]),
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
                clock.read(style, &text, 1).ok(),
                Clock::default().read(style, &text, 1).ok(),
                "{text}"
            );
        }
    }
}
