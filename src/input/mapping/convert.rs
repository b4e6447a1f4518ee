//! Makes one field's text from its cells, as the field's options say.
//!
//! A field may be read from several cells of a row. The options from `wherefore.toml` apply to each
//! cell in this order: `blank`, `extract`, and then `type` or `lower`. The results are then joined.
//! For a time, the cells are joined before they are parsed, since a date and a time of day make one
//! value.

use std::borrow::Cow;
use std::fmt::Write;

use super::entry::ColumnOptions;
use crate::base::error::{Error, Result};
use crate::base::names::trim;
use crate::base::number::{shortest_form, shortest_slice};
use crate::input::currency;
use crate::input::formats::CellType;
use crate::input::signs::Sign;
use crate::input::times::{TimeParser, TimeStyle};
use crate::input::value_type::ValueType;

/// Separates the two ends of a range of names, such as `A100` to `A199`. No name contains a NUL.
pub(crate) const RANGE_MARK: char = '\0';

pub(super) type TypedCell<'r> = (&'r str, CellType);

/// Converts the cells of one field in one row.
pub(super) struct Converter<'a> {
    pub(super) options: &'a ColumnOptions,
    pub(super) style: &'a TimeStyle,
    /// Whether the field is a log's `time`, or a fact's `from` or `until`. Those fields stay as
    /// text here, and the code that receives the record parses them.
    pub(super) is_built_in_time: bool,
    pub(super) parser: &'a mut TimeParser,
    pub(super) line: u32,
}

impl Converter<'_> {
    /// Returns the field's text if it is a slice of a cell. Otherwise appends the text to `out`,
    /// and returns `None`.
    #[inline]
    pub(super) fn convert<'r>(
        &mut self,
        cells: &[TypedCell<'r>],
        out: &mut String,
    ) -> Result<Option<&'r str>> {
        let text = match *cells {
            _ if self.is_built_in_time || self.options.is_time() => self.time(cells)?,
            [cell] => self.name(cell)?,
            _ => return self.join_names(cells, out).map(|()| None),
        };
        match text {
            Cow::Borrowed(text) => return Ok(Some(text)),
            Cow::Owned(text) => out.push_str(&text),
        }
        Ok(None)
    }

    /// Appends the range from `first` to `last`, or only `first` if `last` is blank.
    pub(super) fn range(
        &mut self,
        first: TypedCell,
        last: TypedCell,
        out: &mut String,
    ) -> Result<()> {
        out.push_str(&self.name(first)?);
        let last = self.name(last)?;
        if !last.is_empty() {
            let _ = write!(out, "{RANGE_MARK}{last}");
        }
        Ok(())
    }

    /// Applies `blank` and `extract`.
    #[inline]
    fn cleaned<'r>(&self, cell: &'r str) -> Result<&'r str> {
        let cell = trim(cell);
        if self.options.is_blank(cell) {
            return Ok("");
        }
        let Some(regex) = &self.options.extract else { return Ok(cell) };
        match regex.captures(cell) {
            Some(groups) => {
                Ok(groups.iter().skip(1).flatten().next().map_or("", |group| trim(group.as_str())))
            }
            None => Err(self.misfit(cell, &format!("does not match `{regex}`"))),
        }
    }

    #[inline]
    fn name<'r>(&mut self, (cell, cell_type): TypedCell<'r>) -> Result<Cow<'r, str>> {
        let (text, options) = (self.cleaned(cell)?, self.options);
        let mark = if cell_type == CellType::Number { '.' } else { options.number.unwrap_or('.') };
        match options.value_type {
            _ if text.is_empty() => Ok(text.into()),
            Some(ValueType::Number) => match shortest_slice(text, mark) {
                Some(number) => Ok(number.into()),
                None => self.amount(text, mark).map(Cow::Owned),
            },
            Some(ValueType::Flag) => ValueType::Flag
                .canonical(text)
                .ok_or_else(|| self.misfit(text, "is neither true nor false")),
            _ => Ok(match options.number.and_then(|_| shortest_form(text, mark)) {
                Some(number) => number.into(),
                None if options.lower => text.to_lowercase().into(),
                None => text.into(),
            }),
        }
    }

    /// Reads a number that may have a sign, groups of digits and a currency.
    fn amount(&mut self, text: &str, mark: char) -> Result<String> {
        if let Some(number) = shortest_form(text, mark) {
            return Ok(number);
        }
        let (currency, digits) = currency::split(text).unwrap_or(("", text.to_owned()));
        if let Some(number) = shortest_form(&digits, mark) {
            self.parser.sightings.note(self.style.spot, Sign::Currency, currency, self.line);
            return Ok(number);
        }
        let error = self.misfit(text, &format!("is not a number with the decimal mark `{mark}`"));
        let (advice, other_mark) = (&self.style.advice, if mark == '.' { ',' } else { '.' });
        Err(if shortest_form(&digits, other_mark).is_some() {
            let toml = advice.with("number", other_mark.to_string()).toml();
            error.help("if the whole column has the other mark, say so").with(|it| it.toml(toml))
        } else if text.contains(['e', 'E']) && text.parse::<f64>().is_ok_and(f64::is_finite) {
            error.help("a number with a large exponent has lost digits, and is refused too")
        } else if text.starts_with(char::is_alphabetic) && text.contains(char::is_numeric) {
            let toml = advice.with("type", "name").toml();
            error.help("if the column holds ids, and not amounts, say so").with(|it| it.toml(toml))
        } else {
            error
        })
    }

    /// Returns the error for a cell that does not fit its field. A cell with no digits may be a
    /// placeholder like `N/A`, so the error then suggests listing it under `blank`.
    #[cold]
    fn misfit(&self, text: &str, problem: &str) -> Error {
        let error = Error::invalid(format!(
            "`{text}` {problem}, in the field `{}`",
            self.style.advice.field
        ));
        if text.contains(char::is_numeric) {
            return error;
        }
        let toml = self.style.advice.with_blank(text).toml();
        error.help("if it stands for no value, say so").with(|error| error.toml(toml))
    }

    fn join_names(&mut self, cells: &[TypedCell<'_>], out: &mut String) -> Result<()> {
        let (start, mut is_blank) = (out.len(), true);
        for (nth, &cell) in cells.iter().enumerate() {
            let name = self.name(cell)?;
            is_blank &= name.is_empty();
            if nth > 0 {
                out.push_str(self.options.join.as_deref().unwrap_or("/"));
            }
            if self.options.join.is_none() && name.bytes().any(|byte| b"/\\".contains(&byte)) {
                // Escape the separator, so that joining `a/b` and `c` differs from `a` and `b/c`.
                out.push_str(&name.replace('\\', "\\\\").replace('/', "\\/"));
            } else {
                out.push_str(&name);
            }
        }
        // Names are compared trimmed, so a blank part must not leave a space at either end.
        let joined = if is_blank { "" } else { out[start..].trim() };
        if joined.len() < out.len() - start {
            let joined = joined.to_owned();
            out.replace_range(start.., &joined);
        }
        Ok(())
    }

    fn time<'r>(&mut self, cells: &[TypedCell<'r>]) -> Result<Cow<'r, str>> {
        let text = match cells {
            [(cell, _)] => self.cleaned(cell)?.into(),
            _ => Cow::Owned(self.join_time(cells)?),
        };
        if self.is_built_in_time {
            return Ok(text);
        }
        let mut typed = String::new();
        match self.parser.read_alone(self.style, &text, self.line)? {
            Some(time) if self.style.is_date => drop(write!(typed, "{}", self.style.date(time))),
            Some(time) => time.write_seconds(&mut typed),
            None => {}
        }
        Ok(typed.into())
    }

    /// Joins a date and a time of day. If there is a time of day, it replaces any midnight that a
    /// spreadsheet added to the date.
    fn join_time(&mut self, cells: &[TypedCell<'_>]) -> Result<String> {
        let mut parts = smallvec::SmallVec::<[&str; 3]>::new();
        for (nth, (cell, _)) in cells.iter().enumerate() {
            parts.extend(Some(self.cleaned(cell)?).filter(|part| nth == 0 || !part.is_empty()));
        }
        let Some((&date, rest)) = parts.split_first() else { return Ok(String::new()) };
        let is_zeros = |cell: &&str| cell.bytes().all(|byte| b"0:".contains(&byte));
        if date.is_empty() && rest.iter().all(is_zeros) {
            return Ok(String::new());
        }
        let midnights = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];
        let has_clock = rest.first().is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit()));
        let bare = midnights.iter().find_map(|midnight| date.strip_suffix(midnight));
        let mut text = String::with_capacity(32);
        text.push_str(bare.filter(|_| has_clock).unwrap_or(date));
        for part in rest {
            text.push_str(self.options.join.as_deref().unwrap_or(" "));
            let is_clock = rest.len() == 1 && part.bytes().all(|byte| byte.is_ascii_digit());
            let width = if is_clock { self.clock_width(date, part) } else { 0 };
            let _ = write!(text, "{part:0>width$}");
        }
        Ok(text)
    }

    /// Returns how many digits a time of day should have, or 0 to leave it as it is. Padding to
    /// that width restores leading zeros that a spreadsheet dropped: `930` becomes `0930`.
    ///
    /// Without a format, `1530` could be 15:30 or 00:15:30. So this records whether the field has
    /// times of up to four digits, or longer ones. A later check refuses a field that has both.
    fn clock_width(&mut self, date: &str, clock: &str) -> usize {
        let format = self.style.format.as_deref().unwrap_or_default();
        if format.contains("%H%M") {
            return if format.contains("%H%M%S") { 6 } else { 4 };
        } else if format.contains('%') {
            return if clock.len() == 5 { 6 } else { 0 };
        } else if clock.bytes().all(|digit| digit == b'0') {
            return 6;
        }
        let (sign, width) =
            if clock.len() > 4 { (Sign::LongClock, 6) } else { (Sign::ShortClock, 4) };
        if self.parser.sightings.get(self.style.spot, sign).is_none() {
            self.parser.sightings.note(
                self.style.spot,
                sign,
                &format!("{date} {clock}"),
                self.line,
            );
        }
        // A time of one or two digits is an hour, and is not padded.
        if clock.len() > 2 { width } else { 0 }
    }
}
