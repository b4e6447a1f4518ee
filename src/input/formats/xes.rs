//! Reads XES event logs (IEEE 1849). Each event becomes a row, with a column for each of the
//! event's attributes. An attribute `KEY` of the event's trace becomes the column `case:KEY`.
//!
//! Each trace is a separate case, so traces that share a name (`case:concept:name`) are given
//! distinct names. The elements `<global>` and `<classifier>`, and attributes inside other
//! attributes, do not describe a single event, and are ignored.

use foldhash::HashSet;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event as Xml};

use super::sparse::{BLOCK_ROWS, Block, Sparse};
use super::table::{CellType, Head, Layout};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, counted};
use crate::base::limits;
use crate::input::ledger::Ledger;
use crate::input::lines::Lines;
use crate::input::log::another_case;
use crate::input::text::{Text, legacy_warning};

const TRACE_NAME: &str = "case:concept:name";
const NO_EVENTS: &str = "a trace with no events";

pub(super) fn read(text: Text<'_>, layout: &Layout<'_>) -> Result<Sparse> {
    let file = text.name.clone();
    let mut parser = Parser { file: file.clone(), ..Parser::default() };
    let mut reader = quick_xml::Reader::from_reader(Lines::utf8(text, limits::RECORD_BYTES));
    let mut buffer = Vec::new();
    loop {
        let line = reader.get_ref().line;
        // Restart the count of bytes, so that `RECORD_BYTES` limits each XML token separately.
        reader.get_mut().token = 0;
        buffer.clear();
        let step =
            match reader.read_event_into(&mut buffer) {
                Ok(Xml::Start(tag)) => parser.start(&tag, line),
                Ok(Xml::Empty(tag)) => parser.start(&tag, line).and_then(|()| parser.end()),
                Ok(Xml::End(_)) => parser.end(),
                Ok(Xml::GeneralRef(entity)) if entity.is_char_ref() => Ok(()),
                Ok(Xml::GeneralRef(entity)) => {
                    quick_xml::escape::resolve_xml_entity(&entity).map(drop).ok_or_else(no_doctype)
                }
                Ok(Xml::DocType(name)) if name.eq_ignore_ascii_case("html") => Err(foreign("html")),
                Ok(Xml::DocType(_)) => Err(no_doctype()),
                Ok(Xml::Eof) if parser.is_closed => {
                    return parser.finish(reader.get_ref().legacy, layout);
                }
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

/// Returns the error for XML that is not XES, and names the actual format if `element` identifies
/// one.
fn foreign(element: &str) -> Error {
    let what = match element {
        "WorkflowLog" => "an MXML log",
        "events" | "objects" | "object-types" | "event-types" => "an object-centric (OCEL) log",
        "definitions" => "a BPMN or DMN diagram",
        "pnml" => "a Petri net",
        "Workbook" => "a spreadsheet in XML",
        "html" | "HTML" | "table" => "a web page",
        _ => return Error::invalid(format!("expected one XES `<log>`, found `<{element}>`")),
    };
    Error::invalid(format!("this is {what}, and not an XES log"))
        .help("export the events as XES or CSV")
}

#[derive(Clone, Copy, PartialEq)]
enum Element {
    Log,
    Trace,
    Event,
    Other,
}

/// The line and attributes of a trace or an event.
#[derive(Default)]
struct AttributeList {
    line: u32,
    attributes: Vec<(String, String, CellType)>,
}

#[derive(Default)]
struct Parser {
    file: String,
    open: Vec<Element>,
    is_closed: bool,
    /// The trace that is being read. Its attributes may come after its events, so `events` are held
    /// until the trace ends.
    trace: AttributeList,
    events: Vec<AttributeList>,
    traces: usize,
    trace_names: HashSet<String>,
    blocks: Vec<Block>,
    block: Block,
    ledger: Ledger,
}

impl Parser {
    fn start(&mut self, tag: &BytesStart, line: u32) -> Result<()> {
        let element = match (self.open.last(), tag.local_name().into_inner()) {
            (None, "log") if !self.is_closed => Element::Log,
            (None, name) | (Some(Element::Log), name @ ("events" | "objects" | "object-types")) => {
                return Err(foreign(name));
            }
            (Some(Element::Log), "trace") => {
                self.trace.line = line;
                Element::Trace
            }
            (Some(Element::Trace | Element::Log), "event") => {
                self.events.push(AttributeList { line, attributes: Vec::new() });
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
        if self.open.len() > limits::NESTING || self.blocks.len() * BLOCK_ROWS > limits::ROWS {
            let (levels, events) = (limits::NESTING, limits::ROWS);
            return Err(Error::limit(format!(
                "past the limit of {levels} levels of nesting or {events} events"
            )));
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        match (self.open.pop(), self.open.last()) {
            (Some(Element::Log), _) => self.is_closed = true,
            (Some(Element::Trace), _) => {
                self.name_trace();
                self.add_events()?;
            }
            (Some(Element::Event), Some(Element::Log)) => self.add_events()?,
            _ => {}
        }
        Ok(())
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
            let text = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?;
            if slot.replace(text).is_some() {
                return Err(malformed("an attribute is given twice"));
            }
        }
        let (Some(key), Some(value)) = (key, value) else { return Ok(()) };
        // pandas writes a missing value as `nan`, and a missing time as `NaT`.
        let is_missing = match tag.local_name().into_inner() {
            "float" | "int" => value.trim().eq_ignore_ascii_case("nan"),
            "date" => value.trim() == "NaT",
            _ => false,
        };
        let value = if is_missing { String::new() } else { value.trim().to_owned() };
        let is_number = tag.local_name().into_inner() == "float";
        let cell_type = if is_number { CellType::Number } else { CellType::Text };
        match self.events.last_mut() {
            Some(event) if parent == Element::Event => {
                event.attributes.push((key.into_owned(), value, cell_type))
            }
            _ => self.trace.attributes.push((format!("case:{key}"), value, cell_type)),
        }
        Ok(())
    }

    /// Gives the trace that has just ended a name that no other trace has. A trace with no events
    /// gets no name, and is only counted for a warning.
    fn name_trace(&mut self) {
        let line = self.trace.line;
        self.traces += 1;
        if self.events.is_empty() {
            self.ledger.pass(NO_EVENTS, line);
            return;
        }
        let attributes = &mut self.trace.attributes;
        let written = attributes.extract_if(.., |(key, ..)| key == TRACE_NAME).last();
        let name = match written.map(|(_, name, _)| name).filter(|name| !name.is_empty()) {
            None => another_case(&format!("trace {}", self.traces), self.traces),
            Some(name) if self.trace_names.insert(name.clone()) => name,
            Some(name) => {
                let message = "traces that share a name are different cases";
                let help = format!(
                    "`{name}` is one such; if they are one case, take the case from an attribute"
                );
                self.ledger.warn(
                    Diagnostic::new(Code::SharedTraceName, Place::line(&self.file, line), message)
                        .help(help),
                );
                another_case(&name, self.traces)
            }
        };
        attributes.push((TRACE_NAME.to_owned(), name, CellType::Text));
    }

    fn add_events(&mut self) -> Result<()> {
        let trace = std::mem::take(&mut self.trace);
        for event in self.events.drain(..) {
            // Some converters copy a trace's attributes to its events. If both an event and its
            // trace give `case:KEY`, the trace's value is used.
            let is_own = |key: &str| trace.attributes.iter().all(|(shared, ..)| shared != key);
            let own = event
                .attributes
                .iter()
                .filter(|(key, ..)| !key.starts_with("case:") || is_own(key));
            for (key, value, cell_type) in own.chain(&trace.attributes) {
                let added = self.block.cell(key, value, *cell_type);
                added.map_err(|error| error.at(Place::line(&self.file, event.line)))?;
            }
            self.block.end_row(event.line);
            self.block.keep_cells(0);
            if self.block.len() == BLOCK_ROWS {
                self.blocks.push(std::mem::take(&mut self.block));
            }
        }
        Ok(())
    }

    fn finish(mut self, legacy: Option<u32>, layout: &Layout<'_>) -> Result<Sparse> {
        if let Some(line) = legacy {
            self.ledger.warn(legacy_warning(&self.file, line, layout.toml));
        }
        if let Some(empty) = self.ledger.passed(NO_EVENTS) {
            let message = format!("passed over {} with no events", counted(empty.rows, "trace"));
            self.ledger.warn(Diagnostic::new(
                Code::EmptyTrace,
                Place::line(&self.file, empty.line),
                message,
            ));
        }
        self.blocks.push(self.block);
        let head = Head { file: self.file, is_xes: true, is_inferred: true, ..Head::default() };
        Sparse::new(head, Vec::new(), self.blocks, self.ledger)
    }
}
