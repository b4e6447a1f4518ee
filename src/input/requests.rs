//! Requests from a live stream, each handed on as soon as its line is whole.

use super::chunks::{self, Scan, split_quoted, whole_records};
use super::events::{COLUMNS, LIFECYCLE, PURPOSE, TIME, lifecycle_note};
use super::header::{HEADER_LINES, Header, Wanted};
use super::log::only_purpose;
use super::options::ReadOptions;
use super::source::{Source, Text, count_lines, legacy_warning, to_utf8};
use super::times::Clock;
use crate::error::{Diagnostic, Error, Place, Result};
use crate::limits;
use crate::request::Request;

const READ_BYTES: usize = 1 << 16;

/// One record of a stream.
#[derive(Debug)]
#[non_exhaustive]
pub enum Incoming {
    /// A row of CSV.
    Request(Request),
    /// A line of JSON Lines, for the caller to interpret.
    Json(String),
    /// A record that could not be read, with what could. The stream goes on.
    Bad(Request, Error),
}

/// Reads CSV with a log's columns, or JSON Lines, without waiting for more than one record.
pub struct RequestReader<'a> {
    text: Text<'a>,
    options: &'a ReadOptions,
    clock: Clock<'a>,
    /// The purpose of rows that have none, or why there is no such.
    purpose: Result<String>,
    /// `None` for JSON Lines.
    header: Option<Header>,
    /// How much of the pending text has been handed on, and the line that comes next.
    used: usize,
    line: u32,
    /// The last read filled the buffer, so more is probably waiting.
    flowing: bool,
    passed_over: usize,
    legacy: Option<u32>,
    warnings: Vec<Diagnostic>,
}

impl<'a> RequestReader<'a> {
    /// Reads as far as a CSV header or a line that starts with `{`. With `json`, it is JSON Lines
    /// whatever comes first. `purposes` are the policy's.
    pub fn new<'p>(
        source: Source<'a>,
        options: &'a ReadOptions,
        purposes: impl Iterator<Item = &'p str>,
        json: bool,
    ) -> Result<Self> {
        let purposes: Vec<&str> = purposes.collect();
        let purpose = match &options.purpose {
            Some(given) if !purposes.contains(&&**given) => {
                return Err(Error::unknown("purpose", given, purposes));
            }
            Some(given) => Ok(given.clone()),
            None => only_purpose(&purposes).map(str::to_owned),
        };
        let (text, clock, warnings) = (source.decode()?, Clock::new(options), Vec::new());
        let mut reader = Self {
            text,
            options,
            clock,
            purpose,
            header: None,
            used: 0,
            line: 1,
            flowing: false,
            passed_over: 0,
            legacy: None,
            warnings,
        };
        if !json {
            reader.find_header()?;
        }
        Ok(reader)
    }

    fn find_header(&mut self) -> Result<()> {
        let wanted = Wanted::new(&COLUMNS, &self.options.mapping(None), None)?;
        let (mut size, mut failure) = (0, None);
        for _ in 0..HEADER_LINES {
            let Some(end) = self.line_end(size)? else { break };
            if self.text.pending[size..end].trim_ascii_start().starts_with(b"{") {
                return Ok(());
            }
            size = end;
            let (head, _) = to_utf8(self.text.pending[..size].to_vec(), &self.text.name, 1)?;
            match Header::find(&head, &self.text.name, &wanted) {
                _ if head.trim().is_empty() => {}
                Ok(header) => {
                    self.warnings = header.warnings(&self.text.name, &wanted);
                    if header.found[PURPOSE].is_none() {
                        self.purpose
                            .clone()
                            .map_err(|error| error.at(Place::line(&self.text.name, header.line)))?;
                    }
                    (self.used, self.line, self.header) = (size, header.lines + 1, Some(header));
                    return Ok(());
                }
                // This is the header, and it is wrong: waiting for a better one would hang a caller.
                Err((error, 2..)) => return Err(error),
                Err((error, _)) => failure = Some(error),
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// Whether the stream is JSON Lines.
    pub fn is_json(&self) -> bool {
        self.header.is_none()
    }

    /// The purpose to assume for a request that gives none, if there is one.
    pub fn default_purpose(&self) -> Option<&str> {
        self.purpose.as_deref().ok()
    }

    /// Whether another record has arrived already, so that [`RequestReader::read`] will not wait.
    pub fn has_more(&self) -> bool {
        let mut lines = self.text.pending[self.used..].split_inclusive(|&byte| byte == b'\n');
        // Rows that may be passed over do not count, since reading would wait for the one after.
        let skippable =
            self.header.as_ref().is_some_and(|header| header.found[LIFECYCLE].is_some());
        !skippable
            && lines.next().is_some_and(|line| {
                line.ends_with(b"\n") && line.iter().any(u8::is_ascii_alphanumeric)
            })
    }

    /// What has been passed over or assumed so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let file = &self.text.name;
        let notes = [
            self.legacy.map(|line| legacy_warning(file, line)),
            lifecycle_note(file, self.passed_over),
        ];
        self.warnings.iter().cloned().chain(notes.into_iter().flatten()).collect()
    }

    /// The next record and its place, or `None` at the end. An error means that reading cannot go on.
    pub fn read(&mut self) -> Result<Option<(Place, Incoming)>> {
        loop {
            if self.used > READ_BYTES {
                self.text.pending.drain(..std::mem::take(&mut self.used));
            }
            let Some(end) = self.line_end(self.used)? else { return Ok(None) };
            let end = self.record_end(end)?;
            let (bytes, line) = (self.text.pending[self.used..end].to_vec(), self.line);
            (self.used, self.line) = (end, line.saturating_add(count_lines(&bytes)));
            let (mut request, place) = (Request::default(), Place::line(&self.text.name, line));
            match self.interpret(bytes, line, &mut request) {
                Ok(None) => {}
                Ok(Some(incoming)) => return Ok(Some((place, incoming))),
                Err(error) => {
                    return Ok(Some((place.clone(), Incoming::Bad(request, error.at(place)))));
                }
            }
        }
    }

    /// The end of the line that starts at `from`. Of one that is too long, only enough is kept to
    /// show that it is.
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

    /// A quoted line break joins lines, if the rest is there already and makes a whole row.
    /// Otherwise the quote is a mistake, and must neither hang the caller nor swallow good lines.
    fn record_end(&mut self, first: usize) -> Result<usize> {
        let Some((delimiter, columns)) =
            self.header.as_ref().map(|header| (header.delimiter, header.names.len()))
        else {
            return Ok(first);
        };
        let mut end = first;
        for _ in 0..HEADER_LINES {
            let record = &mut self.text.pending[self.used..end];
            match whole_records(record, delimiter) {
                Ok(Scan { open: None, .. }) if end == first => break,
                Ok(Scan { open: None, .. }) => {
                    let mut fits = false;
                    split_quoted(
                        &String::from_utf8_lossy(record),
                        delimiter,
                        1,
                        |_, _, fields| {
                            fits = fields.len() >= columns;
                            Ok(())
                        },
                    )?;
                    return Ok(if fits { end } else { first });
                }
                Ok(_) if self.flowing || end < self.text.pending.len() => {
                    end = self.line_end(end)?.unwrap_or(end)
                }
                _ => break,
            }
        }
        Ok(first)
    }

    /// `None` for a record that is no request, such as an empty one.
    fn interpret(
        &mut self,
        mut bytes: Vec<u8>,
        line: u32,
        request: &mut Request,
    ) -> Result<Option<Incoming>> {
        if bytes.len() > limits::RECORD_BYTES {
            return Err(chunks::too_long());
        }
        let quotes = self.header.as_ref().map(|header| whole_records(&mut bytes, header.delimiter));
        let (text, legacy) = to_utf8(bytes, &self.text.name, line)?;
        self.legacy = self.legacy.or(legacy);
        let header = match (&self.header, quotes) {
            (None, _) => return Ok((!text.trim().is_empty()).then_some(Incoming::Json(text))),
            (_, Some(Err(_))) => return Err(chunks::stray_quote()),
            (_, Some(Ok(Scan { open: Some(_), .. }))) => return Err(chunks::unclosed_quote()),
            (Some(header), _) => header,
        };
        let mut incoming = None;
        chunks::split(&text, &mut String::new(), header.delimiter, line, |_, fields| {
            let mut cells = [""; COLUMNS.len()];
            if !header.select(fields, &mut cells)? {
                return Ok(());
            } else if !self.options.counts(cells[LIFECYCLE]) {
                self.passed_over += 1;
                return Ok(());
            }
            let purpose = self.purpose.as_deref().ok().filter(|_| header.found[PURPOSE].is_none());
            *request = Request::new(
                cells[0],
                cells[1],
                cells[2],
                cells[3],
                purpose.unwrap_or(cells[PURPOSE]),
            );
            request.time = self.clock.read_now(cells[TIME], line, &self.text.name)?;
            incoming = Some(Incoming::Request(std::mem::take(request)));
            Ok(())
        })?;
        Ok(incoming)
    }
}
