//! Holds each record to the header: it is a row, it is passed over for a reason, or it is an error.

use super::header::{Header, declared_delimiter, is_rule};
use crate::error::{Diagnostic, Error, Place, Result, counted};
use crate::input::formats::chunks::{Chunk, Fields, Unquoted, split_plain};
use crate::input::formats::table::{RowSink, Rows};
use crate::input::ledger::Ledger;
use crate::input::text::{legacy_warning, to_utf8};

/// Accounts for the lines of `head` that are above the header.
pub(super) fn pass_titles(head: &str, header: &Header, file: &str, ledger: &mut Ledger) {
    let mut titles = 0;
    for (line, text) in (1..header.line).zip(head.lines()).filter(|(_, text)| !text.is_empty()) {
        ledger.pass("above the header", line);
        let has_text =
            text.chars().any(char::is_alphanumeric) && declared_delimiter(text).is_none();
        // A ruled list always has a title. Only what is between bars could be a row.
        if has_text && (!header.dialect.is_ruled || text.contains('|')) {
            titles += 1;
        }
    }
    if titles > 0 {
        let message = format!("passed over {} above the header", counted(titles, "row"));
        ledger.warn(Diagnostic::new(Place::line(file, header.line), message));
    }
}

/// Hands the rows of a chunk to `sink`. The header is a record like any other here.
pub(super) fn parse(
    chunk: Chunk,
    header: &Header,
    file: &str,
    sink: &mut dyn RowSink,
    ledger: &mut Ledger,
) -> Result<()> {
    let (text, legacy) = to_utf8(chunk.bytes, file, chunk.line)?;
    if let Some(line) = legacy {
        ledger.warn(legacy_warning(file, line));
    }
    let delimiter = header.dialect.delimiter;
    let is_quoted = header.dialect.has_quotes && memchr::memchr(b'"', text.as_bytes()).is_some();
    let unquoted = if is_quoted {
        Unquoted::read(&text, delimiter, chunk.line, usize::MAX)?
    } else {
        Unquoted::default()
    };
    if let Some(line) = unquoted.swallows {
        let message = "a quoted field that starts here holds lines that look like rows, and are not read as rows";
        let warning = Diagnostic::new(Place::line(file, line), message);
        ledger.warn(warning.help("look for a stray quote".to_owned()).toml(&header.no_quotes));
    }
    let mut records = Records { header, file, rows: Rows::new(header.names.len()), sink, ledger };
    let parsed = if is_quoted {
        unquoted.hand_to(&mut records)
    } else if header.dialect.is_ruled {
        (chunk.line..).zip(text.lines()).try_for_each(|(line, text)| records.ruled_line(line, text))
    } else {
        split_plain(&text, delimiter, chunk.line, &mut records)
    };
    // An error in the rows before a bad record comes first.
    records.rows.flush(records.sink).and(parsed)
}

struct Records<'a, 't> {
    header: &'a Header,
    file: &'a str,
    /// The rows so far, and after them the fields of the record that is being cut.
    rows: Rows<'t>,
    sink: &'a mut dyn RowSink,
    ledger: &'a mut Ledger,
}

impl<'t> Fields<'t> for Records<'_, 't> {
    #[inline(always)]
    fn field(&mut self, text: &'t str) {
        self.rows.cells.push(text);
    }

    #[inline(always)]
    fn end_record(&mut self, line: u32) -> Result<()> {
        let start = self.rows.lines.len() * self.rows.width;
        let (fields, names) = (&self.rows.cells[start..], &self.header.names);
        // A row that plainly is neither blank nor the header again. This runs for every row.
        let is_usual = fields.len() == names.len()
            && fields[0].as_bytes().first().is_some_and(u8::is_ascii_graphic)
            && fields[0].trim_ascii_end() != names[0];
        if is_usual || self.is_row(line, start)? {
            return self.rows.end_row(line, self.sink);
        }
        self.rows.cells.truncate(start);
        Ok(())
    }
}

impl<'t> Records<'_, 't> {
    /// Whether the fields from `start` on are a row, which is then cut to the header's width.
    #[cold]
    fn is_row(&mut self, line: u32, start: usize) -> Result<bool> {
        let (fields, names) = (&self.rows.cells[start..], &self.header.names);
        let is_blank = |fields: &[&str]| fields.iter().all(|field| field.trim().is_empty());
        if line == self.header.line || fields == [""] {
            return Ok(false);
        } else if is_blank(fields) {
            self.ledger.pass("empty", line);
            return Ok(false);
        } else if fields.get(names.len()..).is_none_or(|extra| !is_blank(extra)) {
            return Err(self.misfit(fields.len()).at(Place::line(self.file, line)));
        }
        let same =
            |(name, field): (&String, &&str)| name == field.trim_start_matches('\u{feff}').trim();
        // As where files have been joined end to end, or a list has several pages.
        if names.len() > 1 && names.iter().zip(fields).all(same) {
            self.ledger.pass("the header again", line);
            if !self.header.dialect.is_ruled {
                let message = "passed over rows that repeat the header";
                self.ledger.warn(Diagnostic::new(Place::line(self.file, line), message));
            }
            return Ok(false);
        }
        self.rows.cells.truncate(start + names.len());
        Ok(true)
    }

    fn ruled_line(&mut self, line: u32, text: &'t str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        } else if is_rule(text) || !text.contains('|') {
            self.ledger.pass("a rule or title of the list", line);
            return Ok(());
        }
        // Where the bars line up with the header's, any other bar is part of a cell.
        let pairs = || text.char_indices().zip(self.header.text.chars());
        let is_aligned = text.chars().count() == self.header.text.chars().count()
            && pairs().all(|((_, here), above)| above != '|' || here == '|');
        if is_aligned {
            let mut start = 0;
            for ((at, _), _) in pairs().filter(|(_, above)| *above == '|') {
                self.rows.cells.push(&text[start..at]);
                start = at + 1;
            }
            self.rows.cells.push(&text[start..]);
        } else {
            self.rows.cells.extend(text.split('|'));
        }
        self.end_record(line)
    }

    fn misfit(&self, fields: usize) -> Error {
        let Header { names, dialect, .. } = self.header;
        let message = format!(
            "this row has {}, but the header has {}",
            counted(fields, "field"),
            names.len()
        );
        Error::invalid(message).help(match names.get(fields) {
            Some(name) => format!("add a field for `{name}`, even an empty one"),
            None => format!(
                "put quotes around a name that contains {:?}",
                char::from(dialect.delimiter)
            ),
        })
    }
}
