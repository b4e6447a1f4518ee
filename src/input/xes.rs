//! XES event logs, streamed. An event's columns are its attributes, and its trace's as `case:KEY`.

use foldhash::HashMap;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event as Xml};

use super::events::{COLUMNS, LogBuilder, PURPOSE};
use super::header::Wanted;
use super::lines::Lines;
use super::log::Log;
use super::options::ReadOptions;
use super::source::Text;
use crate::bits::Id;
use crate::error::{Diagnostic, Error, Place, Result, counted};
use crate::limits;
use crate::names::{Name, Names};

pub(super) fn read(text: Text<'_>, options: &ReadOptions) -> Result<Log> {
    let file = text.name.clone();
    let mut parser = Parser {
        wanted: Wanted::new(&COLUMNS, &options.mapping(None), None)?,
        keys: Names::default(),
        values: Names::default(),
        relevant: HashMap::default(),
        attributes: Vec::new(),
        events: Vec::new(),
        traces: Vec::new(),
        open: Vec::new(),
        closed: false,
    };
    let mut reader = quick_xml::Reader::from_reader(Lines::new(text, limits::RECORD_BYTES));
    let mut buffer = Vec::new();
    loop {
        let line = reader.get_ref().line;
        reader.get_mut().token = 0;
        buffer.clear();
        let step =
            match reader.read_event_into(&mut buffer) {
                Ok(Xml::Start(tag)) => parser.start(&tag, line),
                Ok(Xml::Empty(tag)) => parser.start(&tag, line).map(|()| parser.end()),
                Ok(Xml::End(_)) => {
                    parser.end();
                    Ok(())
                }
                Ok(Xml::GeneralRef(entity))
                    if !entity.is_char_ref()
                        && quick_xml::escape::resolve_xml_entity(&entity).is_none() =>
                {
                    Err(no_doctype())
                }
                Ok(Xml::DocType(_)) => Err(no_doctype()),
                Ok(Xml::Eof) if parser.closed => return parser.finish(&file, options),
                Ok(Xml::Eof) => Err(Error::invalid("the file ends before `</log>`")
                    .help("it was probably cut short")),
                Ok(_) => Ok(()),
                Err(quick_xml::Error::Io(cause)) => Err(Error::io(&file, &cause)),
                Err(cause) => Err(malformed(cause)),
            };
        step.map_err(|error| error.at(Place::line(&file, line)))?;
    }
}

fn no_doctype() -> Error {
    Error::invalid("a DOCTYPE and its entities are not allowed").help("remove them: XES needs none")
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("malformed XML: {cause}"))
}

#[derive(Clone, Copy, PartialEq)]
enum Element {
    Log,
    Trace,
    Event,
    Other,
}

/// Which attribute serves a field depends on all that the log has, so the possible ones are kept
/// until the end.
struct Parser<'a> {
    wanted: Wanted<'a>,
    keys: Names,
    values: Names,
    /// Whether any field could come from a key.
    relevant: HashMap<Name, bool>,
    /// The keys and values of all events, one event after another.
    attributes: Vec<(Name, Name)>,
    /// Each event's line, trace and first attribute.
    events: Vec<(u32, usize, usize)>,
    /// Each trace's line and attributes.
    traces: Vec<(u32, Vec<(Name, Name)>)>,
    open: Vec<Element>,
    closed: bool,
}

impl Parser<'_> {
    fn start(&mut self, tag: &BytesStart, line: u32) -> Result<()> {
        let element = match (self.open.last(), tag.local_name().into_inner()) {
            (None, "log") if !self.closed => Element::Log,
            (None, name) => {
                return Err(Error::invalid(format!("expected one XES `<log>`, found `<{name}>`")));
            }
            (Some(Element::Log), "trace") => {
                self.traces.push((line, Vec::new()));
                Element::Trace
            }
            (Some(Element::Trace), "event") => {
                self.events.push((line, self.traces.len() - 1, self.attributes.len()));
                Element::Event
            }
            (_, name @ ("trace" | "event")) => {
                return Err(Error::invalid(format!("this `<{name}>` is out of place"))
                    .help("events belong in traces, and traces in the log"));
            }
            (Some(&parent @ (Element::Trace | Element::Event)), _) => {
                self.attribute(tag, parent)?;
                Element::Other
            }
            _ => Element::Other,
        };
        self.open.push(element);
        if self.open.len() > limits::NESTING || self.events.len() > limits::ROWS {
            return Err(Error::limit(format!(
                "past the limit of {} levels of nesting or {} events",
                limits::NESTING,
                limits::ROWS
            )));
        }
        Ok(())
    }

    fn end(&mut self) {
        self.closed |= self.open.pop() == Some(Element::Log);
    }

    fn attribute(&mut self, tag: &BytesStart, parent: Element) -> Result<()> {
        let (mut key, mut value) = (None, None);
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            let slot = match attribute.key.0 {
                "key" => &mut key,
                "value" => &mut value,
                _ => continue,
            };
            if slot
                .replace(attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?)
                .is_some()
            {
                return Err(malformed("an attribute is given twice"));
            }
        }
        let (Some(key), Some(value)) = (key, value) else { return Ok(()) };
        let key = match parent {
            Element::Trace => self.keys.intern(&format!("case:{key}")),
            _ => self.keys.intern(&key),
        };
        let serves = || self.wanted.locate(&[&self.keys[key]]).iter().any(Option::is_some);
        if *self.relevant.entry(key).or_insert_with(serves) {
            let pair = (key, self.values.intern(value.trim()));
            match self.traces.last_mut().filter(|_| parent == Element::Trace) {
                Some((_, attributes)) => attributes.push(pair),
                None => self.attributes.push(pair),
            }
        }
        Ok(())
    }

    fn finish(self, file: &str, options: &ReadOptions) -> Result<Log> {
        let mut headers: Vec<&str> = self.keys.iter().map(|(_, key)| key).collect();
        headers[Name::STAR.index()] = "";
        let found = self.wanted.locate(&headers);
        if let (Some(error), Some(&(line, ..))) =
            (self.wanted.missing(&headers, &found), self.events.first())
        {
            return Err(error.at(Place::line(file, line)));
        }
        let rivals = self.wanted.rivals(&headers, &found).into_iter();
        let mut warnings: Vec<_> =
            rivals.map(|text| Diagnostic::new(Place::file(file), text)).collect();
        let mut builder = LogBuilder::new(options, found[PURPOSE].is_some());
        let mut trace_of_case: HashMap<&str, usize> = HashMap::default();
        let mut shared = None;
        for (index, &(line, trace, start)) in self.events.iter().enumerate() {
            let end = self.events.get(index + 1).map_or(self.attributes.len(), |next| next.2);
            let mut cells = [""; COLUMNS.len()];
            for &(key, value) in self.traces[trace].1.iter().chain(&self.attributes[start..end]) {
                for (cell, _) in
                    cells.iter_mut().zip(&found).filter(|(_, at)| **at == Some(key.index()))
                {
                    *cell = &self.values[value];
                }
            }
            if *trace_of_case.entry(cells[0]).or_insert(trace) != trace {
                shared.get_or_insert((self.traces[trace].0, cells[0]));
            }
            builder.row(line, &cells).map_err(|error| error.at(Place::line(file, line)))?;
        }
        warnings.extend(shared.map(|(line, case)| {
            Diagnostic::new(
                Place::line(file, line),
                format!("traces that share a name, like `{case}`, are one case"),
            )
        }));
        let empty = self.traces.len() - self.events.chunk_by(|a, b| a.1 == b.1).count();
        if empty > 0 {
            let message = format!("passed over {} with no events", counted(empty, "trace"));
            warnings.push(Diagnostic::new(Place::file(file), message));
        }
        builder.finish(file, warnings)
    }
}
