//! Reads an xlsb workbook: a zip archive of binary files, which are called *parts*. Record types
//! are named as in Microsoft's specification, [MS-XLSB].

use std::io::{self, BufRead, BufReader, Read};

use super::archive::{Part, Unpacked};
use super::cell::{BLANK, Value, short_number};
use super::index::Index;
use super::package::Package;
use super::row::RowBuilder;
use super::xml::too_long;
use crate::base::error::Result;
use crate::base::limits;
use crate::input::formats::binary::{Fields, damaged};

const ROW_HDR: u32 = 0;
const CELL_BLANK: u32 = 1;
const CELL_RK: u32 = 2;
const CELL_ERROR: u32 = 3;
const CELL_BOOL: u32 = 4;
const CELL_REAL: u32 = 5;
const CELL_ST: u32 = 6;
const CELL_ISST: u32 = 7;
const FMLA_STRING: u32 = 8;
const FMLA_NUM: u32 = 9;
const FMLA_BOOL: u32 = 10;
const FMLA_ERROR: u32 = 11;
/// The types from here to [`SHORT_ISST`] are short forms of [`CELL_BLANK`] to [`CELL_ISST`], in the
/// same order. A short record omits the column number.
const SHORT_BLANK: u32 = 12;
const SHORT_ISST: u32 = 18;
const SST_ITEM: u32 = 19;
const FMT: u32 = 44;
const XF: u32 = 47;
const CELL_RSTRING: u32 = 62;
const BEGIN_SHEET_DATA: u32 = 145;
const END_SHEET_DATA: u32 = 146;
const WB_PROP: u32 = 153;
const BUNDLE_SH: u32 = 156;
const CALC_PROP: u32 = 157;
const MERGE_CELL: u32 = 176;
const BEGIN_CELL_XFS: u32 = 617;
const END_CELL_XFS: u32 = 618;

struct Records {
    reader: BufReader<Unpacked>,
    data: Vec<u8>,
    /// The number of bytes of the current record that have not been read.
    unread: usize,
}

impl Records {
    fn new(part: &Part) -> Self {
        let reader = BufReader::with_capacity(1 << 16, part.unpack());
        Self { reader, data: Vec::new(), unread: 0 }
    }

    /// Moves to the next record, and returns its type.
    fn next(&mut self) -> Result<Option<u32>> {
        if self.unread > 0 {
            let mut rest = self.reader.by_ref().take(self.unread as u64);
            io::copy(&mut rest, &mut io::sink()).map_err(damaged)?;
        }
        if self.reader.fill_buf().map_err(damaged)?.is_empty() {
            return Ok(None);
        }
        let kind = self.number(2)?;
        self.unread = self.number(4)? as usize;
        Ok(Some(kind))
    }

    /// Reads a number of up to `most` bytes. Each byte holds seven bits, and its top bit says that
    /// another byte follows.
    fn number(&mut self, most: u32) -> Result<u32> {
        let (mut number, mut byte) = (0, [0]);
        for index in 0..most {
            self.reader.read_exact(&mut byte).map_err(damaged)?;
            number |= u32::from(byte[0] & 0x7f) << (7 * index);
            if byte[0] < 0x80 {
                break;
            }
        }
        Ok(number)
    }

    fn fields(&mut self) -> Result<Fields<'_>> {
        if self.unread > limits::RECORD_BYTES {
            return Err(too_long());
        }
        self.data.resize(std::mem::take(&mut self.unread), 0);
        self.reader.read_exact(&mut self.data).map_err(damaged)?;
        Ok(Fields(&self.data))
    }
}

/// Reads a string into `text`, which is cleared first.
fn string<'t>(fields: &mut Fields<'_>, text: &'t mut String) -> Result<&'t str> {
    // A length of `u32::MAX` means that there is no string.
    let length = Some(fields.u32()?).filter(|&length| length != u32::MAX).unwrap_or(0);
    let (units, _) = fields.bytes((length as usize).saturating_mul(2))?.as_chunks();
    let letters = char::decode_utf16(units.iter().copied().map(u16::from_le_bytes));
    text.clear();
    text.extend(letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)));
    Ok(text)
}

/// Adds the workbook's sheet names, styles and shared strings to `index`. Returns the part that
/// holds each worksheet.
pub(super) fn open(mut package: Package, index: &mut Index) -> Result<Vec<Part>> {
    let (mut sheets, mut text) = (Vec::new(), String::new());
    let mut records = Records::new(&package.workbook);
    while let Some(kind) = records.next()? {
        match kind {
            WB_PROP => index.is_from_1904 = records.fields()?.u8()? & 1 != 0,
            CALC_PROP => {
                // This flag asks for all formulas to be calculated when the workbook is opened.
                let flags = records.fields()?.0.get(24);
                index.is_uncalculated = flags.is_some_and(|flags| flags & 1 != 0);
            }
            BUNDLE_SH => {
                let mut fields = records.fields()?;
                // Skip the sheet's visibility and number. The id of its part and its name follow.
                fields.bytes(8)?;
                if !string(&mut fields, &mut text)?.is_empty()
                    && let Some(part) = package.worksheet(&text)?
                {
                    index.add_sheet(string(&mut fields, &mut text)?)?;
                    sheets.push(part);
                }
            }
            _ => {}
        }
    }
    if let Some(part) = &package.styles {
        read_styles(&mut Records::new(part), index)?;
    }
    if let Some(part) = &package.strings {
        let mut records = Records::new(part);
        while let Some(kind) = records.next()? {
            if kind == SST_ITEM {
                let mut fields = records.fields()?;
                fields.u8()?;
                index.add_string(string(&mut fields, &mut text)?)?;
            }
        }
    }
    Ok(sheets)
}

fn read_styles(records: &mut Records, index: &mut Index) -> Result<()> {
    let mut are_of_cells = false;
    while let Some(kind) = records.next()? {
        match kind {
            FMT => {
                let mut fields = records.fields()?;
                index.add_format(fields.u16()?.into(), string(&mut fields, &mut String::new())?)?;
            }
            BEGIN_CELL_XFS => are_of_cells = true,
            XF if are_of_cells => index.add_style(records.fields()?.u32()? >> 16)?,
            END_CELL_XFS => break,
            _ => {}
        }
    }
    Ok(())
}

pub(super) fn read_sheet(part: &Part, index: &Index, rows: &mut RowBuilder<'_>) -> Result<()> {
    let (mut records, mut at, mut text) = (Records::new(part), (0, 0), String::new());
    let cut_short = || damaged("a sheet is cut short");
    while records.next()?.ok_or_else(cut_short)? != BEGIN_SHEET_DATA {}
    loop {
        match records.next()?.ok_or_else(cut_short)? {
            END_SHEET_DATA => break,
            ROW_HDR => at = (records.fields()?.u32()?, 0),
            mut kind @ (CELL_BLANK..=SHORT_ISST | CELL_RSTRING) => {
                let mut fields = records.fields()?;
                match kind {
                    SHORT_BLANK..=SHORT_ISST => kind -= SHORT_BLANK - CELL_BLANK,
                    _ => at.1 = fields.u32()?,
                }
                rows.cell(at, value(kind, fields, index, &mut text)?)?;
                at.1 += 1;
            }
            _ => {}
        }
        if rows.is_done {
            return Ok(());
        }
    }
    while let Some(kind) = records.next()? {
        if kind == MERGE_CELL {
            let mut fields = records.fields()?;
            let (top, bottom) = (fields.u32()?, fields.u32()?);
            rows.merge((top, fields.u32()?), (bottom, fields.u32()?))?;
        }
    }
    Ok(())
}

fn value<'a>(
    kind: u32,
    mut fields: Fields<'_>,
    index: &'a Index,
    text: &'a mut String,
) -> Result<Value<'a>> {
    let style = fields.u32()? & 0xff_ffff;
    Ok(match kind {
        CELL_RK => index.number(short_number(fields.u32()?), style),
        CELL_REAL => index.number(f64::from_le_bytes(fields.array()?), style),
        FMLA_NUM => index.result(f64::from_le_bytes(fields.array()?), style),
        CELL_ERROR | FMLA_ERROR => Value::of_error_code(fields.u8()?)?,
        CELL_BOOL | FMLA_BOOL => Value::Bool(fields.u8()? != 0),
        CELL_ISST => index.string(fields.u32()?)?,
        CELL_ST | FMLA_STRING => Value::Text(string(&mut fields, text)?),
        CELL_RSTRING => {
            fields.u8()?;
            Value::Text(string(&mut fields, text)?)
        }
        _ => BLANK,
    })
}
