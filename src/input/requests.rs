//! Requests from a live stream, each handed on as soon as its line is whole.

use std::collections::VecDeque;

use super::fields::{self, CASE, LIFECYCLE, PURPOSE, TIME};
use super::formats::CsvStream;
use super::log::only_purpose;
use super::mapping::{Account, Fate, Mapper, Reading, Record, Sink};
use super::options::ReadOptions;
use super::source::Source;
use super::times::Clock;
use crate::error::{Diagnostic, Error, Place, Result};
use crate::request::Request;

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
    stream: CsvStream<'a>,
    /// `None` for JSON Lines.
    table: Option<(Reading, Account)>,
    waiting: Waiting<'a>,
}

/// What the last record gave: with several entries, a row is several requests.
struct Waiting<'a> {
    options: &'a ReadOptions,
    file: String,
    /// The purpose of rows that have none, or why there is no such.
    purpose: Result<String>,
    clock: Clock,
    records: VecDeque<(Place, Incoming)>,
}

impl Sink for Waiting<'_> {
    fn take(&mut self, record: &Record<'_>) -> Result<Fate> {
        if let Some(reason) = fields::not_done(record, self.options) {
            return Ok(Fate::Passed(reason));
        }
        let (cells, mut names) = (record.cells, fields::names(record));
        if !record.has(PURPOSE) {
            names.purpose = self.purpose.as_deref().unwrap_or_default();
        }
        let mut request =
            Request::new(cells[CASE], names.subject, names.task, names.owner, names.purpose);
        for (key, value) in record.attributes() {
            request = request.attribute(key, value);
        }
        let place = Place::line(&self.file, record.line);
        let incoming =
            match self.clock.read_now(record.style(TIME), cells[TIME], record.line, &self.file) {
                Ok(time) => Incoming::Request(Request { time, ..request }),
                Err(error) => Incoming::Bad(request, error.at(place.clone())),
            };
        self.records.push_back((place, incoming));
        Ok(Fate::Used)
    }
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
        let mut stream = CsvStream::new(source.decode()?);
        let file = stream.file().to_owned();
        let (mapping, _) = fields::mapping(&file, options)?;
        let head = if json {
            None
        } else {
            mapping.with_layout(&file, |layout| stream.find_header(layout))?
        };
        let mut table = None;
        if let Some(head) = head {
            let reading = mapping.bind(head)?;
            if let Some(error) = purpose.as_ref().err().filter(|_| !reading.has(PURPOSE)) {
                return Err(error.clone().at(reading.header_place()));
            }
            let account = reading.account();
            table = Some((reading, account));
        }
        let waiting =
            Waiting { options, file, purpose, clock: Clock::default(), records: VecDeque::new() };
        Ok(Self { stream, table, waiting })
    }

    /// Whether the stream is JSON Lines.
    pub fn is_json(&self) -> bool {
        self.table.is_none()
    }

    /// The purpose to assume for a request that gives none, if there is one.
    pub fn default_purpose(&self) -> Option<&str> {
        self.waiting.purpose.as_deref().ok()
    }

    /// Whether another record has arrived already, so that [`RequestReader::read`] will not wait.
    pub fn has_more(&self) -> bool {
        // A row that may be passed over does not count, since reading would wait for the one after.
        let may_pass = self
            .table
            .as_ref()
            .is_some_and(|(reading, _)| reading.has(LIFECYCLE) || reading.filters());
        !self.waiting.records.is_empty() || (!may_pass && self.stream.has_line())
    }

    /// What has been passed over or assumed so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let (file, mut ledger) = (&self.waiting.file, self.stream.ledger.clone());
        let mut warnings = Vec::new();
        if let Some((reading, account)) = &self.table {
            ledger.merge(account.ledger.clone());
            let concerns = fields::concerns(self.waiting.clock.has_time_of_day);
            warnings = reading.doubts(&account.survey, &concerns);
            warnings.extend(fields::lifecycle_warnings(reading, &ledger, file));
        }
        ledger.close(file, &mut warnings);
        warnings
    }

    /// The next record and its place, or `None` at the end. An error means that reading cannot go on.
    pub fn read(&mut self) -> Result<Option<(Place, Incoming)>> {
        while self.waiting.records.is_empty() {
            let Some(record) = self.stream.next()? else { break };
            let place = Place::line(&self.waiting.file, record.line);
            let taken = match &mut self.table {
                Some((reading, account)) => self
                    .stream
                    .parse(record, &mut Mapper { reading, sink: &mut self.waiting, account }),
                None => self.stream.text(record).map(|text| {
                    if !text.trim().is_empty() {
                        self.waiting.records.push_back((place.clone(), Incoming::Json(text)));
                    }
                }),
            };
            if let Err(error) = taken {
                let bad = Incoming::Bad(Request::default(), error.at(place.clone()));
                self.waiting.records.push_back((place, bad));
            }
        }
        Ok(self.waiting.records.pop_front())
    }
}
