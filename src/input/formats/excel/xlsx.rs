//! Reads an xlsx workbook, as ECMA-376 defines it. The workbook is a zip archive of XML files,
//! which are called *parts*.

use super::archive::Part;
use super::cell::{BLANK, Value};
use super::index::Index;
use super::package::Package;
use super::row::RowBuilder;
use super::xml::{DOCUMENT, Element, Xml, number};
use crate::base::error::Result;
use crate::input::formats::binary::damaged;

/// Adds the workbook's sheet names, styles and shared strings to `index`. Returns the part that
/// holds each worksheet.
pub(super) fn open(mut package: Package, index: &mut Index) -> Result<Vec<Part>> {
    let (mut xml, mut sheets) = (Xml::new(&package.workbook), Vec::new());
    while xml.next(DOCUMENT)?.is_some() {
        match xml.name() {
            "workbookPr" => index.is_from_1904 |= xml.is_set("date1904")?,
            "calcPr" => index.is_uncalculated |= xml.is_set("fullCalcOnLoad")?,
            "sheet" => {
                if let Some(part) = package.worksheet(&xml.attribute("id")?.unwrap_or_default())? {
                    index.add_sheet(&xml.attribute("name")?.unwrap_or_default())?;
                    sheets.push(part);
                }
            }
            _ => {}
        }
    }
    if let Some(part) = &package.styles {
        read_styles(&mut Xml::new(part), index)?;
    }
    if let Some(part) = &package.strings {
        let (mut xml, mut text) = (Xml::new(part), String::new());
        while let Some(item) = xml.find(DOCUMENT, "si")? {
            read_string(&mut xml, item, &mut text)?;
            index.add_string(&text)?;
        }
    }
    Ok(sheets)
}

fn read_styles(xml: &mut Xml, index: &mut Index) -> Result<()> {
    while let Some(list) = xml.next(DOCUMENT)? {
        if xml.name() == "numFmts" {
            while xml.find(list, "numFmt")?.is_some() {
                if let Ok(Some(id)) = xml.number("numFmtId") {
                    index.add_format(id, &xml.attribute("formatCode")?.unwrap_or_default())?;
                }
            }
        } else if xml.name() == "cellXfs" {
            while xml.find(list, "xf")?.is_some() {
                index.add_style(xml.number("numFmtId").ok().flatten().unwrap_or(0))?;
            }
        }
    }
    Ok(())
}

/// Reads a string element into `text`, which is cleared first. Text with mixed formatting is stored
/// in several pieces, which are joined.
fn read_string(xml: &mut Xml, item: Element, text: &mut String) -> Result<()> {
    text.clear();
    while let Some(element) = xml.next(item)? {
        match xml.name() {
            // `rPh` is a guide to pronunciation, and is not part of the text.
            "rPh" => xml.close(element)?,
            "t" => {
                let keeps_space = xml.attribute("space")?.is_some_and(|space| space == "preserve");
                let start = text.len();
                xml.text(element, text)?;
                if !keeps_space {
                    text.truncate(start + text[start..].trim_ascii_end().len());
                    text.drain(start..text.len() - text[start..].trim_ascii_start().len());
                }
            }
            _ => {}
        }
    }
    unescape(text);
    Ok(())
}

/// Decodes escapes like `_x000D_`, which each stand for a unit of UTF-16.
fn unescape(text: &mut String) {
    if !text.contains("_x") {
        return;
    }
    let (mut units, mut rest) = (Vec::new(), text.as_str());
    while let Some(letter) = rest.chars().next() {
        let digits = rest.get(..7).and_then(|escape| escape.strip_prefix("_x")?.strip_suffix('_'));
        // `from_str_radix` would accept a leading `+`.
        let digits = digits.filter(|digits| !digits.starts_with('+'));
        if let Some(unit) = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok()) {
            units.push(unit);
            rest = &rest[7..];
        } else {
            units.extend_from_slice(letter.encode_utf16(&mut [0; 2]));
            rest = &rest[letter.len_utf8()..];
        }
    }
    *text = String::from_utf16_lossy(&units);
}

pub(super) fn read_sheet(part: &Part, index: &Index, rows: &mut RowBuilder<'_>) -> Result<()> {
    let mut xml = Xml::new(part);
    let data = xml.find(DOCUMENT, "sheetData")?.ok_or_else(|| damaged("a sheet has no data"))?;
    // A row or a cell that does not give its position follows the one before it.
    let (mut next_row, mut at, mut text) = (0, (0, 0), String::new());
    while let Some(element) = xml.next(data)? {
        match xml.name() {
            "row" => {
                let row = xml.number::<u32>("r")?.map_or(next_row, |line| line.saturating_sub(1));
                (at, next_row) = ((row, 0), row.saturating_add(1));
            }
            "c" => {
                let cell = Cell::of(&xml)?;
                at = cell.position.unwrap_or(at);
                rows.cell(at, cell.read(&mut xml, element, index, &mut text)?)?;
                at.1 += 1;
            }
            _ => {}
        }
        if rows.is_done {
            return Ok(());
        }
    }
    while xml.find(DOCUMENT, "mergeCell")?.is_some() {
        if let Some((first, last)) = xml.attribute("ref")?.unwrap_or_default().split_once(':')
            && let (Some(first), Some(last)) = (position(first), position(last))
        {
            rows.merge(first, last)?;
        }
    }
    Ok(())
}

/// The row and the column of a reference like `B7`, both counted from 0.
fn position(reference: &str) -> Option<(u32, u32)> {
    let (mut row, mut column) = (0_u32, 0_u32);
    for byte in reference.bytes().map(|byte| byte.to_ascii_uppercase()) {
        match byte {
            b'A'..=b'Z' if row == 0 => {
                column = column.checked_mul(26)?.checked_add(u32::from(byte - b'A') + 1)?;
            }
            b'0'..=b'9' => row = row.checked_mul(10)?.checked_add(u32::from(byte - b'0'))?,
            b'$' => {}
            _ => return None,
        }
    }
    row.checked_sub(1).zip(column.checked_sub(1))
}

/// The type of a cell's value, as given by the cell's `t` attribute.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The cell has no `t`. Its value is a number if it parses as one, and text otherwise.
    Unstated,
    Number,
    Shared,
    Inline,
    Text,
    Bool,
    Error,
}

/// The attributes of a cell.
struct Cell {
    position: Option<(u32, u32)>,
    style: u32,
    kind: Kind,
}

impl Cell {
    fn of(xml: &Xml) -> Result<Self> {
        let mut cell = Self { position: None, style: 0, kind: Kind::Unstated };
        for attribute in xml.attributes() {
            let (name, attribute) = attribute?;
            match (name, &*attribute.value) {
                ("r", reference) => {
                    let bad = || damaged(format!("`{reference:.40}` is not the name of a cell"));
                    cell.position = Some(position(reference).ok_or_else(bad)?);
                }
                ("s", style) => cell.style = style.parse().unwrap_or(0),
                ("t", "n") => cell.kind = Kind::Number,
                ("t", "s") => cell.kind = Kind::Shared,
                ("t", "inlineStr" | "is") => cell.kind = Kind::Inline,
                ("t", "str" | "d") => cell.kind = Kind::Text,
                ("t", "b") => cell.kind = Kind::Bool,
                ("t", "e") => cell.kind = Kind::Error,
                ("t", kind) => return Err(damaged(format!("a cell has the type `{kind:.40}`"))),
                _ => {}
            }
        }
        Ok(cell)
    }

    fn read<'a>(
        &self,
        xml: &mut Xml,
        cell: Element,
        index: &'a Index,
        text: &'a mut String,
    ) -> Result<Value<'a>> {
        let (mut is_formula, mut saved) = (false, None);
        while let Some(element) = xml.child(cell)? {
            match xml.name() {
                "f" => is_formula = true,
                "is" => {
                    read_string(xml, element, text)?;
                    saved = Some(Kind::Inline);
                }
                "v" if saved.is_none() => {
                    text.clear();
                    xml.text(element, text)?;
                    // An empty `<v>` counts as a saved value only if the cell's type is text.
                    let is_saved = self.kind == Kind::Text || !text.trim_ascii().is_empty();
                    saved = is_saved.then_some(self.kind);
                }
                _ => {}
            }
        }
        Ok(match saved {
            None if is_formula => Value::Uncalculated,
            None => BLANK,
            Some(Kind::Shared) => index.string(number(text)?)?,
            Some(Kind::Inline) => Value::Text(text),
            Some(Kind::Text) => {
                unescape(text);
                Value::Text(text)
            }
            Some(Kind::Error) => Value::Error(text),
            Some(Kind::Bool) => match &*text.trim_ascii().to_ascii_lowercase() {
                "1" | "true" => Value::Bool(true),
                "0" | "false" => Value::Bool(false),
                _ => return Err(damaged(format!("`{text:.40}` is neither true nor false"))),
            },
            Some(kind @ (Kind::Number | Kind::Unstated)) => match number(text) {
                Ok(number) if is_formula => index.result(number, self.style),
                Ok(number) => index.number(number, self.style),
                Err(_) if kind == Kind::Unstated => Value::Text(text),
                Err(error) => return Err(error),
            },
        })
    }
}
