//! Splits a live stream into records, and returns each one without waiting for the next.

use super::header::{HEADER_LINES, Header};
use super::records;
use crate::base::error::Result;
use crate::base::limits;
use crate::input::decode::count_lines;
use crate::input::formats::chunks::{
    Chunk, Scan, Unquoted, stray_quote, too_long, unclosed_quote, whole_records,
};
use crate::input::formats::table::{Head, Layout, RowSink};
use crate::input::ledger::Ledger;
use crate::input::text::{Text, legacy_warning, to_utf8};

const READ_BYTES: usize = 1 << 16;

/// A stream of records. Once [`CsvStream::find_header`] has found a header, the stream is split as
/// CSV. With no header, each line is a record.
pub(crate) struct CsvStream<'a> {
    text: Text<'a>,
    header: Option<Header>,
    /// The number of bytes at the start of the buffer `text.pending` that have already been
    /// consumed.
    used: usize,
    /// The line of the next record.
    line: u32,
    /// Whether the latest read gave more than `READ_BYTES / 16` bytes, which suggests that more
    /// input is waiting.
    flowing: bool,
    pub(crate) ledger: Ledger,
}

/// The bytes of one record.
pub(crate) struct Record {
    pub(crate) line: u32,
    bytes: Vec<u8>,
}

impl<'a> CsvStream<'a> {
    pub(crate) fn new(text: Text<'a>) -> Self {
        Self { text, header: None, used: 0, line: 1, flowing: false, ledger: Ledger::default() }
    }

    /// Reads up to and including the header. Returns `None` if a line that starts with `{`, and so
    /// looks like JSON, comes before a header is accepted, or if no line could be a header, as in
    /// blank input.
    pub(crate) fn find_header(&mut self, layout: &Layout<'_>) -> Result<Option<Head>> {
        let (mut size, mut start) = (0, String::new());
        for _ in 0..super::header::last_line(layout) {
            let Some(end) = self.line_end(size)? else { break };
            if self.text.pending[size..end].trim_ascii_start().starts_with(b"{") {
                self.header = None;
                return Ok(None);
            }
            size = end;
            (start, _) = to_utf8(self.text.pending[..size].to_vec(), &self.text.name, 1)?;
            self.header = Header::find(&start, layout);
            // Accept a line that names at least two wanted columns, even if required columns are
            // missing. Waiting for a better header could block for ever.
            if self
                .header
                .as_ref()
                .is_some_and(|header| header.fit.suffices || header.fit.found > 1)
            {
                break;
            }
        }
        let Some(header) = &self.header else { return Ok(None) };
        records::pass_titles(&start, header, layout, &self.text.name, &mut self.ledger);
        (self.used, self.line) = (size, count_lines(start.as_bytes()) + 1);
        Ok(Some(super::head(self.text.name.clone(), header)))
    }

    /// Whether the next line has arrived in full, and has an ASCII letter or digit.
    pub(crate) fn has_line(&self) -> bool {
        let waiting = &self.text.pending[self.used..];
        memchr::memchr(b'\n', waiting)
            .is_some_and(|end| waiting[..end].iter().any(u8::is_ascii_alphanumeric))
    }

    /// Returns the next record, or `None` at the end. An error means that reading cannot continue.
    pub(crate) fn next(&mut self) -> Result<Option<Record>> {
        if self.used > READ_BYTES {
            self.text.pending.drain(..std::mem::take(&mut self.used));
        }
        let Some(end) = self.line_end(self.used)? else { return Ok(None) };
        let end = self.record_end(end)?;
        let record = Record { line: self.line, bytes: self.text.pending[self.used..end].to_vec() };
        self.used = end;
        self.line = self.line.saturating_add(count_lines(&record.bytes));
        Ok(Some(record))
    }

    /// Returns a record's text as it was written.
    pub(crate) fn text(&mut self, record: Record) -> Result<String> {
        if record.bytes.len() > limits::RECORD_BYTES {
            return Err(too_long());
        }
        let (text, legacy) = to_utf8(record.bytes, &self.text.name, record.line)?;
        if let Some(line) = legacy {
            self.ledger
                .warn(legacy_warning(&self.text.name, line, &|line| format!("[[log]]\n{line}")));
        }
        Ok(text)
    }

    /// Parses a record as CSV, and passes any row that it holds to `sink`. Does nothing if the
    /// stream has no header.
    pub(crate) fn parse(&mut self, record: Record, sink: &mut dyn RowSink) -> Result<()> {
        let Record { line, mut bytes } = record;
        let Some(header) = &self.header else { return Ok(()) };
        if bytes.len() > limits::RECORD_BYTES {
            return Err(too_long());
        } else if header.dialect.has_quotes {
            let scan =
                whole_records(&mut bytes, header.dialect.delimiter).map_err(|_| stray_quote())?;
            if scan.open.is_some() {
                return Err(unclosed_quote());
            }
        }
        records::parse(
            Chunk { bytes, line, is_last: false },
            header,
            &self.text.name,
            sink,
            &mut self.ledger,
        )
    }

    /// Returns the end of the line that starts at `from`, or `None` at the end of the input. A line
    /// over the length limit is truncated to just over the limit.
    fn line_end(&mut self, from: usize) -> Result<Option<usize>> {
        let mut searched = from;
        loop {
            let pending = &mut self.text.pending;
            if let Some(at) = memchr::memchr(b'\n', &pending[searched..]) {
                return Ok(Some(searched + at + 1));
            }
            pending.truncate(from + limits::RECORD_BYTES + 1);
            searched = pending.len();
            if self.text.ended && searched == from {
                return Ok(None);
            } else if self.text.ended {
                pending.push(b'\n');
            } else {
                self.text.fill(READ_BYTES)?;
                self.flowing = self.text.pending.len() - searched > READ_BYTES / 16;
            }
        }
    }

    /// Returns the end of the record whose first line ends at `first`.
    ///
    /// A line break inside quotes continues the record only if two conditions hold. First, the
    /// joined lines must form one whole row, within `HEADER_LINES` lines. Second, the later lines
    /// must have arrived already, or more input must be expected (`flowing`). Otherwise the quote
    /// is treated as a mistake, and the record ends at `first`. So a stray quote neither blocks the
    /// caller nor swallows good lines.
    fn record_end(&mut self, first: usize) -> Result<usize> {
        let Some(header) = self.header.as_ref().filter(|header| header.dialect.has_quotes) else {
            return Ok(first);
        };
        let (delimiter, columns) = (header.dialect.delimiter, header.names.len());
        let mut end = first;
        for _ in 0..HEADER_LINES {
            let record = &mut self.text.pending[self.used..end];
            match whole_records(record, delimiter) {
                Ok(Scan { open: None, .. }) if end == first => break,
                Ok(Scan { open: None, .. }) => {
                    let row = Unquoted::read(&String::from_utf8_lossy(record), delimiter, 1, 1)?;
                    let is_one_row = row.fields().count() >= columns && row.joined_rows.is_none();
                    return Ok(if is_one_row { end } else { first });
                }
                Ok(_) if self.flowing || end < self.text.pending.len() => {
                    end = self.line_end(end)?.unwrap_or(end);
                }
                _ => break,
            }
        }
        Ok(first)
    }
}
