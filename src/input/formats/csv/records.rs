//! Checks each CSV record against the header. A record becomes a row, is skipped, or is an error.
//! The file's [`Ledger`] counts the skipped rows by reason.

use super::header::{Header, NO_QUOTES, declared_delimiter, is_rule};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, counted};
use crate::input::formats::chunks::{Chunk, Fields, Unquoted, split_plain};
use crate::input::formats::repeats::{self, HEADER_AGAIN};
use crate::input::formats::table::{Layout, RowSink, Rows};
use crate::input::ledger::Ledger;
use crate::input::text::{legacy_warning, to_utf8};

/// Records in `ledger` that the lines above the header are skipped. `head` is the text at the start
/// of the file. Warns if any of those lines could be a row, unless `wherefore.toml` declares the
/// header's line.
pub(super) fn pass_titles(
    head: &str,
    header: &Header,
    layout: &Layout<'_>,
    file: &str,
    ledger: &mut Ledger,
) {
    let mut titles = 0;
    for (line, text) in (1..header.line).zip(head.lines()).filter(|(_, text)| !text.is_empty()) {
        ledger.pass("above the header", line);
        let has_text =
            text.chars().any(char::is_alphanumeric) && declared_delimiter(text).is_none();
        // A ruled list (a printed table with bars between cells) normally has a title, so only a
        // line with bars could be a lost row.
        if has_text && (!header.dialect.is_ruled || text.contains('|')) {
            titles += 1;
        }
    }
    if titles > 0 && layout.header.is_none() {
        let message = format!("passed over {} above the header", counted(titles, "row"));
        let warning = Diagnostic::new(Code::TitleRow, Place::line(file, header.line), message);
        ledger.warn(warning.toml(header.toml(&format!("header = {}", header.line))));
    }
}

/// Passes the rows of a chunk to `sink`. The first chunk includes the header, which is skipped.
pub(super) fn parse(
    chunk: Chunk,
    header: &Header,
    file: &str,
    sink: &mut dyn RowSink,
    ledger: &mut Ledger,
) -> Result<()> {
    let (text, legacy) = to_utf8(chunk.bytes, file, chunk.line)?;
    if let Some(line) = legacy {
        ledger.warn(legacy_warning(file, line, &|line| header.toml(line)));
    }
    let delimiter = header.dialect.delimiter;
    let is_quoted = header.dialect.has_quotes && memchr::memchr(b'"', text.as_bytes()).is_some();
    let unquoted = if is_quoted {
        Unquoted::read(&text, delimiter, chunk.line, usize::MAX)?
    } else {
        Unquoted::default()
    };
    if let Some(line) = unquoted.joined_rows {
        let message = "a quoted field that starts here holds lines that look like rows, and are not read as rows";
        let warning = Diagnostic::new(Code::StrayQuote, Place::line(file, line), message);
        ledger.warn(warning.help("look for a stray quote".to_owned()).toml(header.toml(NO_QUOTES)));
    }
    let ending = chunk.is_last.then_some((chunk.line, &*text));
    let rows = Rows::new(header.names.len());
    let mut records = Records { header, file, ending, rows, sink, ledger };
    let parsed = if is_quoted {
        unquoted.hand_to(&mut records)
    } else if header.dialect.is_ruled {
        (chunk.line..).zip(text.lines()).try_for_each(|(line, text)| records.ruled_line(line, text))
    } else {
        split_plain(&text, delimiter, chunk.line, &mut records)
    };
    // Flush even after a bad record. The sink may find an error in an earlier row, and that error
    // should be reported instead.
    records.rows.flush(records.sink).and(parsed)
}

struct Records<'a, 't> {
    header: &'a Header,
    file: &'a str,
    /// The number of the chunk's first line, and the chunk's whole text. `None` unless this is the
    /// file's last chunk.
    ending: Option<(u32, &'a str)>,
    /// The rows so far, followed by the fields of the unfinished record.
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
        // The fast path, for a row that is clearly neither blank nor a repeat of the header.
        let is_usual = fields.len() == names.len() && self.header.starts.is_usual(fields[0]);
        if is_usual || self.is_row(line, start)? {
            return self.rows.end_row(line, self.sink);
        }
        self.rows.cells.truncate(start);
        Ok(())
    }
}

impl<'t> Records<'_, 't> {
    /// Whether the fields from `start` on are a row. If so, blank fields past the header's width
    /// are dropped. A row of blanks or a repeated header is counted in the ledger. It is an error
    /// if there are too few fields, or if an extra field is not blank.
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
            return Err(self.misfit(fields.len(), line).at(Place::line(self.file, line)));
        }
        let place = || Place::line(self.file, line);
        // The header repeats where files were concatenated, or on each page of a ruled list.
        if repeats::is_header(names, fields.iter().copied()).map_err(|error| error.at(place()))? {
            self.ledger.pass(HEADER_AGAIN, line);
            if !self.header.dialect.is_ruled {
                self.ledger.warn(repeats::warning(place()));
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
        // If the line has a bar under each of the header's bars, split only at those. Any extra bar
        // is part of a cell.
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

    /// If the lines from `line` to the end of the file look like a footer, returns how many they
    /// are, counting any blank lines just above `line`. If there is such a blank line, each footer
    /// line must have fewer fields than the header. Otherwise each footer line must be a single
    /// field.
    fn footer_from(&self, line: u32) -> Option<usize> {
        let (first, text) = self.ending?;
        let lines: Vec<&str> = text.lines().collect();
        let (above, rest) = lines.split_at_checked(line.checked_sub(first)? as usize)?;
        let blanks = above.iter().rev().take_while(|text| text.trim().is_empty()).count();
        let most = if blanks > 0 { self.header.names.len() - 1 } else { 1 };
        let fields = |text: &str| text.split(char::from(self.header.dialect.delimiter)).count();
        let is_one_text = |text: &str| text.starts_with('"') && text.matches('"').count() == 2;
        rest.iter()
            .all(|text| fields(text) <= most || is_one_text(text))
            .then_some(blanks + rest.len())
    }

    /// Returns the error for a record with the wrong number of fields.
    fn misfit(&self, fields: usize, line: u32) -> Error {
        let Header { names, dialect, .. } = self.header;
        let message = format!(
            "this row has {}, but the header has {}",
            counted(fields, "field"),
            names.len()
        );
        if let Some(footer) = self.footer_from(line) {
            let toml = self.header.toml(&format!("footer = {footer}"));
            let error =
                Error::invalid(message).help("if the table ends above it, pass over the rest");
            return error.with(|error| error.toml(toml));
        }
        Error::invalid(message).help(match names.get(fields) {
            Some(name) => format!("add a field for `{name}`, even an empty one"),
            None => format!(
                "put quotes around a name that contains {:?}",
                char::from(dialect.delimiter)
            ),
        })
    }
}
