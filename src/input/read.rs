//! The ways to get a log.

use std::path::Path;

use parking_lot::Mutex;

use super::events::{COLUMNS, LogBuilder, PURPOSE, TIME, assemble};
use super::header::key;
use super::log::{Event, Log};
use super::options::ReadOptions;
use super::source::{Source, Text};
use super::table::{Sink, Table};
use super::{grants, journal, xes};
use crate::error::{Diagnostic, Place, Result};
use crate::request::Request;

impl Log {
    /// Reads CSV, XES or a monitor's journal, plain or gzipped. The content tells which it is.
    pub fn read(source: Source<'_>, options: &ReadOptions) -> Result<Self> {
        let mut text = source.decode()?;
        match text.head()? {
            [b'<', ..] => xes::read(text, options),
            head if journal::starts(head) => grants::read_log(text),
            _ => read_csv(text, options),
        }
    }

    /// Reads a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::open(path)?, &ReadOptions::default())
    }

    /// A log of these requests, the first on line 1.
    pub fn from_requests<'r>(requests: impl IntoIterator<Item = &'r Request>) -> Result<Self> {
        let options = ReadOptions::default();
        let mut builder = LogBuilder::new(&options, true);
        for (line, request) in (1..).zip(requests) {
            let fields = request.fields().map_err(|error| error.at(Place::line("log", line)))?;
            builder.push(line, fields, request.time);
        }
        builder.finish("log", Vec::new())
    }
}

/// One thread's builder, and the events of all.
struct Shared<'a, 'e> {
    builder: LogBuilder<'a>,
    events: &'e Mutex<Vec<Event>>,
}

impl Sink for Shared<'_, '_> {
    #[inline]
    fn row(&mut self, line: u32, cells: &[&str]) -> Result<()> {
        self.builder.row(line, cells)
    }

    fn warm<'r>(&self, rows: impl Iterator<Item = &'r [&'r str]> + Clone) {
        self.builder.warm(rows);
    }

    fn flush(&mut self) {
        self.builder.flush(&mut self.events.lock());
    }
}

fn read_csv(text: Text<'_>, options: &ReadOptions) -> Result<Log> {
    let file = text.name.clone();
    let mut warnings = Vec::new();
    let table = Table::open(text, &COLUMNS, None, options, &mut warnings)?;
    let timely = |header: &&str| ["time", "date"].iter().any(|word| key(header).contains(word));
    if let Some(header) = table.ignored().find(timely).filter(|_| !table.has(TIME)) {
        let help = format!("if `{header}` is the time, give --column 'time={header}'");
        let message = "no time column was found, so events are taken in file order";
        warnings.push(Diagnostic::new(table.header_place(), message).help(help));
    }
    let has_purposes = table.has(PURPOSE);
    let events = Mutex::new(Vec::new());
    let start = || Shared { builder: LogBuilder::new(options, has_purposes), events: &events };
    let builders = table.read(&mut warnings, start)?.into_iter().map(|sink| sink.builder).collect();
    assemble(&file, events.into_inner(), builders, warnings)
}
