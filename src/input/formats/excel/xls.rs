//! Reads an xls workbook of Excel 5 or later. Record types are named as in Microsoft's
//! specification, [MS-XLS].

use std::io::{Cursor, Read};

use encoding_rs::{Encoding, WINDOWS_1252};

use super::cell::{BLANK, Value, short_number};
use super::index::Index;
use super::row::RowBuilder;
use crate::base::error::{Error, Result};
use crate::input::formats::binary::{Fields, damaged};

const FORMULA: u16 = 0x06;
const EOF: u16 = 0x0a;
const DATE_1904: u16 = 0x22;
const FILE_PASS: u16 = 0x2f;
const CONTINUE: u16 = 0x3c;
const CODE_PAGE: u16 = 0x42;
const BOUND_SHEET: u16 = 0x85;
const MUL_RK: u16 = 0xbd;
const RSTRING: u16 = 0xd6;
const XF: u16 = 0xe0;
const MERGE_CELLS: u16 = 0xe5;
const SST: u16 = 0xfc;
const LABEL_SST: u16 = 0xfd;
const NUMBER: u16 = 0x203;
const LABEL: u16 = 0x204;
const BOOL_ERR: u16 = 0x205;
const STRING: u16 = 0x207;
const RK: u16 = 0x27e;
const FORMAT: u16 = 0x41e;
const BOF: u16 = 0x809;

pub(super) struct Xls {
    stream: Vec<u8>,
    /// Where each worksheet starts in the stream.
    starts: Vec<usize>,
    /// The encoding of text, in a workbook from before Excel 97. Later ones use Unicode.
    encoding: Option<&'static Encoding>,
}

struct Records<'a> {
    /// The rest of the current record.
    fields: Fields<'a>,
    /// The records after the current one.
    rest: Fields<'a>,
    encoding: Option<&'static Encoding>,
}

impl Records<'_> {
    /// Moves to the next record, and returns its type. The stream's end counts as [`EOF`].
    fn next(&mut self) -> Result<u16> {
        if self.rest.0.is_empty() {
            return Ok(EOF);
        }
        let (kind, length) = (self.rest.u16()?, self.rest.u16()?);
        self.fields = Fields(self.rest.bytes(length.into())?);
        Ok(kind)
    }

    /// Whether the record has more bytes. A long record continues in [`CONTINUE`] records, and this
    /// moves to the next of those when needed.
    fn has_more(&mut self) -> Result<bool> {
        while self.fields.0.is_empty() && self.rest.0.starts_with(&CONTINUE.to_le_bytes()) {
            self.next()?;
        }
        Ok(!self.fields.0.is_empty())
    }

    fn skip(&mut self, mut count: usize) -> Result<()> {
        while count > 0 {
            self.has_more()?;
            count -= self.fields.bytes(count.min(self.fields.0.len()).max(1))?.len();
        }
        Ok(())
    }

    /// Reads a string that starts with a two-byte length.
    fn string(&mut self) -> Result<String> {
        let length = self.fields.u16()?;
        self.letters(length.into())
    }

    /// Reads a string that starts with a one-byte length.
    fn short_string(&mut self) -> Result<String> {
        let length = self.fields.u8()?;
        self.letters(length.into())
    }

    fn letters(&mut self, length: usize) -> Result<String> {
        if let Some(encoding) = self.encoding {
            let bytes = self.fields.bytes(length)?;
            return Ok(encoding.decode_without_bom_handling(bytes).0.into_owned());
        } else if length == 0 && self.fields.0.is_empty() {
            return Ok(String::new());
        }
        let mut flags = self.fields.u8()?;
        // Formatting runs and phonetic data may follow the characters. Both are skipped.
        let runs = if flags & 8 == 0 { 0 } else { self.fields.u16()? };
        let phonetic = if flags & 4 == 0 { 0 } else { self.fields.u32()? };
        let mut units = Vec::with_capacity(length);
        while units.len() < length {
            // Each `CONTINUE` record starts with new flags, which say whether a character takes one
            // byte or two.
            if self.fields.0.is_empty() && self.has_more()? {
                flags = self.fields.u8()?;
                continue;
            }
            units.push(if flags & 1 == 0 {
                self.fields.u8()?.into()
            } else {
                self.fields.u16()?
            });
        }
        self.skip(4 * usize::from(runs))?;
        self.skip(phonetic as usize)?;
        Ok(String::from_utf16_lossy(&units))
    }
}

fn workbook_stream(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
    if file.is_stream("EncryptedPackage") {
        return Err(has_password());
    }
    let stream = file.open_stream("Workbook").or_else(|_| file.open_stream("Book"));
    let stream = stream.map_err(|_| damaged("it holds no workbook"))?;
    let mut all = Vec::new();
    stream.take(bytes.len() as u64).read_to_end(&mut all).map_err(damaged)?;
    Ok(all)
}

fn has_password() -> Error {
    Error::invalid("the workbook has a password").help("save it without one")
}

/// A value, or text that is not among the shared strings.
enum Cell<'a> {
    Value(Value<'a>),
    Text(String),
}

type Cells<'a> = Vec<((u32, u32), Cell<'a>)>;

impl Xls {
    pub(super) fn open(bytes: &[u8], index: &mut Index) -> Result<Self> {
        let (stream, mut starts) = (workbook_stream(bytes)?, Vec::new());
        let mut records = Records { fields: Fields(&[]), rest: Fields(&stream), encoding: None };
        loop {
            match records.next()? {
                EOF => break,
                BOF => {
                    let version = (records.fields.u16()?, records.fields.u16()?);
                    // A version below 0x600 is from before Excel 97. If the version is 0, the type
                    // of the stream decides.
                    let is_old = matches!(version, (1..0x600, _) | (0, 0x1000));
                    records.encoding = is_old.then_some(WINDOWS_1252);
                }
                CODE_PAGE if records.encoding.is_some() => {
                    let page = records.fields.u16()?;
                    let encoding = codepage::to_encoding(page)
                        .ok_or_else(|| damaged(format!("its code page {page} is unknown")))?;
                    // A workbook from before Excel 97 may declare UTF-16 (code page 1200), but
                    // cannot store it.
                    records.encoding = Some(if page == 1200 { WINDOWS_1252 } else { encoding });
                }
                FILE_PASS => return Err(has_password()),
                DATE_1904 => index.is_from_1904 = records.fields.u16()? == 1,
                FORMAT => {
                    let (id, is_old) = (records.fields.u16()?, records.encoding.is_some());
                    let code = if is_old { records.short_string() } else { records.string() };
                    index.add_format(id.into(), &code?)?;
                }
                // The id of the style's number format is in the record's third and fourth bytes.
                XF => index.add_style(records.fields.u32()? >> 16)?,
                BOUND_SHEET => {
                    let (start, [_, kind]) = (records.fields.u32()?, records.fields.array()?);
                    // Kind 0 is a worksheet. The other kinds are charts and macros.
                    if kind == 0 {
                        index.add_sheet(&records.short_string()?.replace('\0', ""))?;
                        starts.push(start as usize);
                    }
                }
                SST => {
                    records.skip(8)?;
                    while records.has_more()? {
                        index.add_string(&records.string()?)?;
                    }
                }
                _ => {}
            }
        }
        let encoding = records.encoding;
        Ok(Self { stream, starts, encoding })
    }

    pub(super) fn read_sheet(
        &self,
        sheet: usize,
        index: &Index,
        rows: &mut RowBuilder<'_>,
    ) -> Result<()> {
        let mut cells = self.cells(sheet, index, rows)?;
        // Cells may be stored in any order. If several cells have the same position, the one that
        // was stored last wins.
        cells.sort_by_key(|(at, _)| *at);
        for (at, cell) in cells.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last) {
            match cell {
                _ if rows.is_done => break,
                Cell::Value(value) => rows.cell(*at, *value)?,
                Cell::Text(text) => rows.cell(*at, Value::Text(text))?,
            }
        }
        Ok(())
    }

    /// Returns a sheet's cells as they are stored, and passes its merged areas to `rows`.
    fn cells<'a>(
        &self,
        sheet: usize,
        index: &'a Index,
        rows: &mut RowBuilder<'_>,
    ) -> Result<Cells<'a>> {
        let start = self.starts[sheet];
        let end = self.starts.iter().copied().filter(|&other| other > start).min();
        let rest = self.stream.get(start..end.unwrap_or(self.stream.len())).unwrap_or_default();
        let mut records =
            Records { fields: Fields(&[]), rest: Fields(rest), encoding: self.encoding };
        if records.next()? != BOF {
            return Err(damaged("a sheet is missing"));
        }
        // A chart is nested in the sheet between its own `BOF` and `EOF` records. Its cells are not
        // the sheet's, so they are skipped.
        let (mut cells, mut depth) = (Cells::new(), 1);
        while depth > 0 {
            match records.next()? {
                BOF => depth += 1,
                EOF => depth -= 1,
                _ if depth > 1 => {}
                // A `STRING` record holds the text result of the preceding formula.
                STRING => {
                    if let Some((_, cell @ Cell::Value(Value::Uncalculated))) = cells.last_mut() {
                        *cell = Cell::Text(records.string()?);
                    }
                }
                MERGE_CELLS => {
                    for _ in 0..records.fields.u16()? {
                        let mut next = || records.fields.u16().map(u32::from);
                        let (top, bottom) = (next()?, next()?);
                        rows.merge((top, next()?), (bottom, next()?))?;
                    }
                }
                MUL_RK => {
                    let fields = &mut records.fields;
                    let (row, first) = (fields.u16()?.into(), u32::from(fields.u16()?));
                    for column in first..first + fields.0.len() as u32 / 6 {
                        let style = fields.u16()?.into();
                        let value = index.number(short_number(fields.u32()?), style);
                        cells.push(((row, column), Cell::Value(value)));
                    }
                }
                kind @ (FORMULA | RSTRING | LABEL_SST | NUMBER | LABEL | BOOL_ERR | RK) => {
                    let at = (records.fields.u16()?.into(), records.fields.u16()?.into());
                    cells.push((at, cell(kind, &mut records, index)?));
                }
                _ => {}
            }
        }
        Ok(cells)
    }
}

fn cell<'a>(kind: u16, records: &mut Records<'_>, index: &'a Index) -> Result<Cell<'a>> {
    let fields = &mut records.fields;
    let style = fields.u16()?.into();
    Ok(Cell::Value(match kind {
        LABEL | RSTRING => return records.string().map(Cell::Text),
        LABEL_SST => index.string(fields.u32()?)?,
        RK => index.number(short_number(fields.u32()?), style),
        BOOL_ERR => match fields.array()? {
            [flag, 0] => Value::Bool(flag != 0),
            [code, _] => Value::of_error_code(code)?,
        },
        // A formula's result is a float, unless its last two bytes are `0xff`. In that case the
        // first byte gives the result's type.
        _ => match (kind, fields.array::<8>()?) {
            (FORMULA, [1, _, flag, .., 0xff, 0xff]) => Value::Bool(flag != 0),
            (FORMULA, [2, _, code, .., 0xff, 0xff]) => Value::of_error_code(code)?,
            (FORMULA, [3, .., 0xff, 0xff]) => BLANK,
            (FORMULA, [.., 0xff, 0xff]) => Value::Uncalculated,
            (_, number) => index.number(f64::from_le_bytes(number), style),
        },
    }))
}
