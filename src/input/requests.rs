//! Reads requests from a live stream, and returns each one as soon as its line is complete.

use std::collections::VecDeque;

use super::export::Part;
use super::fields::{self, CASE, LIFECYCLE, PURPOSE, TIME};
use super::formats::{CsvStream, LiveCells, RowSink};
use super::log::only_purpose;
use super::mapping::{Binding, Mapper, MapperState, Record, RecordSink, RecordUse};
use super::options::ReadOptions;
use super::reading::Reading;
use super::source::Source;
use super::times::TimeParser;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::request::Request;

/// One record of a stream.
#[derive(Debug)]
#[non_exhaustive]
pub enum Incoming {
    /// A row of CSV.
    Request(Request),
    /// A line of JSON Lines, for the caller to interpret.
    Json(String),
    /// An invalid record. If only its time is invalid, the request holds the record's other fields.
    /// Otherwise the request is empty. Reading can continue.
    Bad(Request, Error),
}

/// Reads CSV with a log's columns, or JSON Lines, without waiting for more than one record.
pub struct RequestReader<'a> {
    stream: CsvStream<'a>,
    /// Which CSV column gives each field, and the state that is kept from row to row. `None` for
    /// JSON Lines.
    table: Option<(Binding, MapperState)>,
    /// Parses the JSON in the columns that a `[[log]]` entry lists under `json`.
    json_cells: Option<LiveCells>,
    waiting: Waiting<'a>,
}

/// Turns rows into requests, and queues them until they are returned. One row can give several
/// requests, such as when several `[[log]]` entries apply to it.
struct Waiting<'a> {
    options: &'a ReadOptions,
    file: String,
    /// The purpose to assume if the stream has no purpose column: the one in the options, or else
    /// the policy's only purpose. `Err` if there is neither.
    purpose: Result<String>,
    time_parser: TimeParser,
    records: VecDeque<(Place, Incoming)>,
}

impl RecordSink for Waiting<'_> {
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse> {
        if let Some(reason) =
            fields::not_done(record, self.options, &mut self.time_parser.sightings)
        {
            return Ok(RecordUse::Passed(reason));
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
        let incoming = match self.time_parser.read_now(
            record.style(TIME),
            cells[TIME],
            record.line,
            &self.file,
        ) {
            Ok(time) => Incoming::Request(Request { time, ..request }),
            Err(error) => Incoming::Bad(request, error.at(place.clone())),
        };
        self.records.push_back((place, incoming));
        Ok(RecordUse::Used)
    }
}

impl<'a> RequestReader<'a> {
    /// Reads as far as a CSV header, or a line that starts with `{`. If `json` is true, the stream
    /// is read as JSON Lines, whatever its first line is. `purposes` are the policy's purposes.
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
        let (file, path) = (source.name().to_owned(), source.path.clone());
        let part =
            Part { text: source.decode()?, given: file.clone(), path, partitions: Vec::new() };
        // Also keep attributes whose key nearly matches a wanted key. For example, if the policy
        // reads `amount`, the monitor can refuse a request that has `Amount` instead only if
        // `Amount` is kept.
        let mut with_near_misses = options.clone();
        with_near_misses.attributes.near_misses = true;
        let mut mapping =
            fields::mapping(&part, &Reading::new(&options.config), &with_near_misses)?;
        let mut stream = CsvStream::new(if json { part.text } else { mapping.adopt(part)? });
        let head =
            if json { None } else { mapping.with_layout(|layout| stream.find_header(layout))? };
        let (mut table, mut json_cells) = (None, None);
        if let Some(mut head) = head {
            json_cells = mapping.with_layout(|layout| {
                (!layout.json.is_empty()).then(|| LiveCells::new(&mut head, layout)).transpose()
            })?;
            let binding = mapping.bind(head)?;
            if let Some(error) = purpose.as_ref().err().filter(|_| !binding.has(PURPOSE)) {
                return Err(error.clone().at(binding.header_place()));
            }
            let mut state = binding.mapper_state();
            state.is_live = true;
            table = Some((binding, state));
        }
        let waiting = Waiting {
            options,
            file,
            purpose,
            time_parser: TimeParser::default(),
            records: VecDeque::new(),
        };
        Ok(Self { stream, table, json_cells, waiting })
    }

    /// Whether the stream is JSON Lines.
    pub fn is_json(&self) -> bool {
        self.table.is_none()
    }

    /// The purpose for a request that gives none: the one in the options, or else the policy's only
    /// purpose.
    pub fn default_purpose(&self) -> Option<&str> {
        self.waiting.purpose.as_deref().ok()
    }

    /// Whether [`RequestReader::read`] can be expected to return without waiting for input. When in
    /// doubt, this is false.
    pub fn has_more(&self) -> bool {
        // A buffered line gives no request if a filter drops it, or if its lifecycle column says
        // that the task is not done. `read` would then wait for another line.
        let may_pass = self
            .table
            .as_ref()
            .is_some_and(|(binding, _)| binding.has(LIFECYCLE) || binding.filters());
        !self.waiting.records.is_empty() || (!may_pass && self.stream.has_line())
    }

    /// Returns the warnings about what has been passed over or assumed so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let (file, mut ledger) = (&self.waiting.file, self.stream.ledger.clone());
        let (mut warnings, mut allowed) = (Vec::new(), self.waiting.options.config.allowed.clone());
        if let Some((binding, state)) = &self.table {
            ledger.merge(state.ledger.clone());
            let file_kind = fields::file_kind(self.waiting.time_parser.has_time_of_day);
            ledger.sightings.merge(&self.waiting.time_parser.sightings);
            warnings = binding.doubts(&state.profile, &ledger.sightings, &file_kind);
            allowed.extend(&binding.allowed());
            warnings.extend(fields::lifecycle_warnings(binding, &ledger, file));
        }
        ledger.close(file, &mut warnings);
        allowed.filter(warnings)
    }

    /// Returns the next record and its place, or `None` at the end. An error means that reading
    /// cannot continue.
    pub fn read(&mut self) -> Result<Option<(Place, Incoming)>> {
        while self.waiting.records.is_empty() {
            let Some(record) = self.stream.next()? else { break };
            let place = Place::line(&self.waiting.file, record.line);
            let taken = match &mut self.table {
                Some((binding, state)) => {
                    let mapper = &mut Mapper { binding, sink: &mut self.waiting, state };
                    let parse = |sink: &mut dyn RowSink| self.stream.parse(record, sink);
                    match &self.json_cells {
                        Some(cells) => cells.pass_on(mapper, parse),
                        None => parse(mapper),
                    }
                }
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
