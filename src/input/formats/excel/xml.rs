//! Walks through one XML file of a zipped workbook, in bounded memory. Namespaces are ignored.

use std::borrow::Cow;
use std::io::{BufReader, Read, Take};
use std::str::FromStr;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;
use quick_xml::events::attributes::{Attribute, Attributes};
use quick_xml::{Reader, XmlVersion};

use super::archive::{Part, Unpacked};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::damaged;

/// The limit on the length of an element's name. It is needed because the parser stores the names
/// of all open elements.
const NAME_BYTES: usize = 1000;

pub(super) struct Xml {
    reader: Reader<Take<BufReader<Unpacked>>>,
    buffer: Vec<u8>,
    /// The text of the most recent start tag.
    tag: String,
    /// Where the element's name is in `tag`, without any namespace prefix.
    name: std::ops::Range<usize>,
    /// The number of open elements.
    depth: usize,
    /// Whether the most recent start tag also closed its element, as `<a/>` does.
    is_empty: bool,
}

/// An open element, identified by its depth. Depth 0 is the whole document.
#[derive(Clone, Copy)]
pub(super) struct Element(usize);

pub(super) const DOCUMENT: Element = Element(0);

pub(super) fn too_long() -> Error {
    Error::limit(format!("a cell is longer than the limit of {} MiB", limits::RECORD_BYTES >> 20))
}

impl Xml {
    pub(super) fn new(part: &Part) -> Self {
        let reader = Reader::from_reader(BufReader::with_capacity(1 << 16, part.unpack()).take(0));
        Self {
            reader,
            buffer: Vec::new(),
            tag: String::new(),
            name: 0..0,
            depth: 0,
            is_empty: false,
        }
    }

    /// Opens the next element at any depth inside `parent`, or returns `None` at the end of
    /// `parent`. If `text` is given, the text between the tags that are read is appended to it.
    pub(super) fn next_with_text(
        &mut self,
        parent: Element,
        mut text: Option<&mut String>,
    ) -> Result<Option<Element>> {
        self.depth -= usize::from(std::mem::take(&mut self.is_empty));
        while self.depth >= parent.0 {
            self.buffer.clear();
            // Limit the bytes that one XML event may take, since the parser buffers a whole event.
            self.reader.get_mut().set_limit(limits::RECORD_BYTES as u64 + 1);
            let event = self.reader.read_event_into(&mut self.buffer);
            if self.reader.get_ref().limit() == 0 {
                return Err(too_long());
            }
            let event = event.map_err(damaged)?;
            match (&event, &mut text) {
                (Event::Start(tag) | Event::Empty(tag), _) => {
                    let end = tag.name().into_inner().len();
                    self.name = end - tag.local_name().into_inner().len()..end;
                    self.tag.clear();
                    self.tag.push_str(tag);
                    self.is_empty = matches!(event, Event::Empty(_));
                    self.depth += 1;
                    if self.depth > limits::NESTING || end > NAME_BYTES {
                        return Err(damaged("its XML is nested too deeply, or a name is too long"));
                    }
                    return Ok(Some(Element(self.depth)));
                }
                (Event::End(_), _) => self.depth = self.depth.saturating_sub(1),
                (Event::Eof, _) if self.depth == 0 => break,
                (Event::Eof, _) => return Err(damaged("its XML is cut short")),
                (Event::Text(piece), Some(text)) => text.push_str(&piece.xml10_content()),
                (Event::CData(piece), Some(text)) => text.push_str(&piece.xml10_content()),
                (Event::GeneralRef(name), Some(text)) => {
                    match (name.resolve_char_ref().map_err(damaged)?, resolve_xml_entity(name)) {
                        (Some(letter), _) => text.push(letter),
                        (_, Some(piece)) => text.push_str(piece),
                        _ => return Err(damaged("its XML has an unknown entity")),
                    }
                }
                _ => {}
            }
            if text.as_ref().is_some_and(|text| text.len() > limits::RECORD_BYTES) {
                return Err(too_long());
            }
        }
        Ok(None)
    }

    /// Opens the next element at any depth inside `parent`.
    pub(super) fn next(&mut self, parent: Element) -> Result<Option<Element>> {
        self.next_with_text(parent, None)
    }

    /// Opens the next element directly inside `parent`.
    pub(super) fn child(&mut self, parent: Element) -> Result<Option<Element>> {
        loop {
            match self.next(parent)? {
                Some(element) if element.0 > parent.0 + 1 => {}
                child => return Ok(child),
            }
        }
    }

    /// Opens the next element with this name, at any depth inside `parent`.
    pub(super) fn find(&mut self, parent: Element, name: &str) -> Result<Option<Element>> {
        loop {
            match self.next(parent)? {
                Some(_) if self.name() != name => {}
                found => return Ok(found),
            }
        }
    }

    /// Skips to the end of an open element.
    pub(super) fn close(&mut self, element: Element) -> Result<()> {
        while self.next(element)?.is_some() {}
        Ok(())
    }

    /// Appends the text of an element that has just been opened.
    pub(super) fn text(&mut self, element: Element, text: &mut String) -> Result<()> {
        while self.next_with_text(element, Some(text))?.is_some() {}
        Ok(())
    }

    /// The name of the most recently opened element.
    pub(super) fn name(&self) -> &str {
        &self.tag[self.name.clone()]
    }

    /// The attributes of the most recently opened element, each paired with its name. Their values
    /// are still escaped.
    pub(super) fn attributes(&self) -> impl Iterator<Item = Result<(&str, Attribute<'_>)>> {
        let mut all = Attributes::new(&self.tag, self.name.end);
        all.with_checks(false);
        all.map(|one| one.map(|one| (one.key.local_name().into_inner(), one)).map_err(damaged))
    }

    pub(super) fn attribute(&self, wanted: &str) -> Result<Option<Cow<'_, str>>> {
        for attribute in self.attributes() {
            let (name, attribute) = attribute?;
            if name == wanted {
                return unescaped(&attribute).map(Some);
            }
        }
        Ok(None)
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.attribute(name)?.map(|text| number(&text)).transpose()
    }

    pub(super) fn is_set(&self, name: &str) -> Result<bool> {
        Ok(matches!(self.attribute(name)?.as_deref(), Some("1" | "true")))
    }
}

pub(super) fn unescaped<'a>(attribute: &Attribute<'a>) -> Result<Cow<'a, str>> {
    attribute.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)
}

pub(super) fn number<T: FromStr>(text: &str) -> Result<T> {
    text.trim_ascii().parse().map_err(|_| damaged(format!("`{text:.40}` is not a valid number")))
}
