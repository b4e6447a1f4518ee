//! Reads the sheets of an OpenDocument spreadsheet, which are all in one XML file.

use std::iter::repeat_n;

use jiff::SignedDuration;

use super::archive::{Archive, Part};
use super::cell::{BLANK, ERRORS, Value};
use super::index::Index;
use super::row::RowBuilder;
use super::xml::{DOCUMENT, Element, Xml, number, too_long, unescaped};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::damaged;

pub(super) struct Ods {
    content: Part,
    /// Where the last read stopped, so that reading the sheets in order takes one pass.
    tables: Option<Tables>,
}

/// A cursor that moves forward through the sheets.
struct Tables {
    xml: Xml,
    body: Element,
    /// The number of sheets that have been opened.
    opened: usize,
}

impl Tables {
    fn new(content: &Part) -> Result<Self> {
        let mut xml = Xml::new(content);
        let body = xml.find(DOCUMENT, "spreadsheet")?.ok_or_else(|| damaged("it has no sheets"))?;
        Ok(Self { xml, body, opened: 0 })
    }

    fn next(&mut self) -> Result<Option<Element>> {
        while let Some(element) = self.xml.child(self.body)? {
            if self.xml.name() == "table" {
                self.opened += 1;
                return Ok(Some(element));
            }
        }
        Ok(None)
    }
}

impl Ods {
    pub(super) fn open(archive: &Archive, index: &mut Index) -> Result<Self> {
        if let Some(manifest) = archive.find("META-INF/manifest.xml")
            && Xml::new(manifest).find(DOCUMENT, "encryption-data")?.is_some()
        {
            return Err(Error::invalid("the workbook has a password").help("save it without one"));
        }
        let content = archive.part("content.xml")?.clone();
        let mut tables = Tables::new(&content)?;
        while let Some(element) = tables.xml.child(tables.body)? {
            let xml = &mut tables.xml;
            if xml.name() == "table" {
                index.add_sheet(&xml.attribute("name")?.unwrap_or_default())?;
            } else if xml.name() == "calculation-settings"
                && xml.find(element, "null-date")?.is_some()
            {
                let epoch = xml.attribute("date-value")?;
                index.is_from_1904 = epoch.is_some_and(|date| date.starts_with("1904-01-01"));
            }
        }
        Ok(Self { content, tables: None })
    }

    pub(super) fn read_sheet(&mut self, sheet: usize, rows: &mut RowBuilder<'_>) -> Result<()> {
        let earlier = self.tables.take().filter(|tables| tables.opened <= sheet);
        let mut tables = earlier.map_or_else(|| Tables::new(&self.content), Ok)?;
        while let Some(table) = tables.next()? {
            if tables.opened > sheet {
                read_table(&mut tables.xml, table, rows)?;
                break;
            }
        }
        self.tables = Some(tables);
        Ok(())
    }
}

fn read_table(xml: &mut Xml, table: Element, rows: &mut RowBuilder<'_>) -> Result<()> {
    let (mut row, mut cell) = (0_u32, Cell::default());
    while !rows.is_done
        && let Some(element) = xml.next(table)?
    {
        match xml.name() {
            "table-row" => {
                let count = xml.number("number-rows-repeated")?.unwrap_or(1_u32).max(1);
                read_row(xml, element, row, &mut cell, rows)?;
                rows.end_rows(count)?;
                row = row.saturating_add(count);
            }
            "table-rows" | "table-row-group" | "table-header-rows" => {}
            // Skip any other element whole, since a drawing may contain a table of its own.
            _ => xml.close(element)?,
        }
    }
    Ok(())
}

fn read_row(
    xml: &mut Xml,
    parent: Element,
    row: u32,
    cell: &mut Cell,
    rows: &mut RowBuilder<'_>,
) -> Result<()> {
    let mut column = 0_u32;
    while let Some(element) = xml.child(parent)? {
        if !matches!(xml.name(), "table-cell" | "covered-table-cell") {
            continue;
        }
        cell.read(xml, element)?;
        // Charge even a blank cell to the memory budget, since one short `<text:s>` tag can expand
        // to a megabyte of spaces.
        rows.room.take(cell.shown.len() as u64)?;
        let (value, end) = (cell.value()?, column.saturating_add(cell.repeats));
        if !matches!(value, Value::Text(text) if text.trim().is_empty()) {
            (column..end).try_for_each(|column| rows.cell((row, column), value))?;
        }
        let last = (row.saturating_add(cell.span.0 - 1), column.saturating_add(cell.span.1 - 1));
        rows.merge((row, column), last)?;
        column = end;
    }
    Ok(())
}

/// The attribute that holds a cell's value.
#[derive(Clone, Copy)]
enum Stored {
    Number,
    Bool,
    Duration,
    /// Text, or a date in ISO 8601.
    Text,
}

/// The contents of a cell's XML element. One instance is reused for all cells, to avoid allocating
/// its strings again.
#[derive(Default)]
struct Cell {
    repeats: u32,
    /// The number of rows and of columns that the cell spans, if it is merged.
    span: (u32, u32),
    is_formula: bool,
    is_error: bool,
    is_string: bool,
    stored: Option<Stored>,
    value: String,
    paragraphs: usize,
    /// The text of the cell's paragraphs. This is the formatted text that was on screen when the
    /// file was saved.
    shown: String,
}

impl Cell {
    fn read(&mut self, xml: &mut Xml, element: Element) -> Result<()> {
        let (mut value, mut shown) =
            (std::mem::take(&mut self.value), std::mem::take(&mut self.shown));
        value.clear();
        shown.clear();
        *self = Self { repeats: 1, span: (1, 1), value, shown, ..Self::default() };
        self.read_attributes(xml)?;
        while let Some(child) = xml.child(element)? {
            if matches!(xml.name(), "p" | "h") {
                self.shown.extend((self.paragraphs > 0).then_some('\n'));
                self.paragraphs += 1;
                read_paragraph(xml, child, &mut self.shown)?;
            }
        }
        Ok(())
    }

    fn read_attributes(&mut self, xml: &Xml) -> Result<()> {
        for attribute in xml.attributes() {
            let (name, attribute) = attribute?;
            let count = || number(&attribute.value).map(|count: u32| count.max(1));
            let mut stored = None;
            match name {
                "number-columns-repeated" => self.repeats = count()?,
                "number-rows-spanned" => self.span.0 = count()?,
                "number-columns-spanned" => self.span.1 = count()?,
                "formula" => self.is_formula = true,
                "value-type" => {
                    self.is_error |= attribute.value == "error";
                    self.is_string |= attribute.value == "string";
                }
                "value" => stored = Some(Stored::Number),
                "boolean-value" => stored = Some(Stored::Bool),
                "time-value" => stored = Some(Stored::Duration),
                "string-value" | "date-value" => stored = Some(Stored::Text),
                _ => {}
            }
            if stored.is_some() && self.value.is_empty() {
                self.stored = stored;
                self.value.push_str(&unescaped(&attribute)?);
            }
        }
        Ok(())
    }

    fn value(&self) -> Result<Value<'_>> {
        let (value, shown) = (self.value.as_str(), self.shown.as_str());
        // Older programs store a formula's error as 0 or as text, with no error type. Only the
        // shown text reveals the error.
        let shows_error =
            || shown.starts_with("Err:") || ERRORS.iter().any(|(_, text)| *text == shown);
        if self.is_error || self.is_formula && shows_error() {
            let text = [shown, value].into_iter().find(|text| !text.trim().is_empty());
            return Ok(Value::Error(text.unwrap_or("#VALUE!")));
        }
        Ok(match self.stored {
            Some(Stored::Number) => Value::Number(number(value)?),
            Some(Stored::Bool) => Value::Bool(value == "1" || value.eq_ignore_ascii_case("true")),
            Some(Stored::Duration) => match value.parse::<SignedDuration>() {
                Ok(span) => Value::Duration { days: span.as_secs_f64() / 86_400.0 },
                Err(_) => Value::Text(value),
            },
            Some(Stored::Text) => Value::Text(value),
            // A formula whose result is empty text has no value attribute. Its empty paragraph
            // tells it apart from a formula that was never calculated.
            None if self.paragraphs > 0 => Value::Text(shown),
            None if self.is_formula && !self.is_string => Value::Uncalculated,
            None => BLANK,
        })
    }
}

fn read_paragraph(xml: &mut Xml, paragraph: Element, text: &mut String) -> Result<()> {
    while text.len() <= limits::RECORD_BYTES {
        let Some(element) = xml.next_with_text(paragraph, Some(text))? else { return Ok(()) };
        match xml.name() {
            "s" => {
                let count = xml.number("c")?.unwrap_or(1_usize);
                text.extend(repeat_n(' ', count.min(limits::RECORD_BYTES + 1)));
            }
            "tab" => text.push('\t'),
            "line-break" => text.push('\n'),
            "annotation" | "ruby-text" => xml.close(element)?,
            _ => {}
        }
    }
    Err(too_long())
}
