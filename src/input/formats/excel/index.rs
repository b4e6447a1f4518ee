//! Holds a workbook's list of sheets, and the shared strings and styles that cells refer to by
//! number.

use foldhash::HashMap;

use super::cell::Value;
use super::formats::Format;
use super::xml::too_long;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::{MemoryBudget, damaged};

pub(super) struct Index {
    /// The names of the worksheets.
    pub(super) sheets: Vec<String>,
    pub(super) is_from_1904: bool,
    /// Whether the workbook asks for all its formulas to be calculated on loading.
    pub(super) is_uncalculated: bool,
    /// The memory budget that is left for reading the workbook.
    pub(super) room: MemoryBudget,
    /// The shared strings, joined into one. `ends` has the offset at which each string ends.
    text: String,
    ends: Vec<usize>,
    /// The number formats that the workbook defines, by id.
    formats: HashMap<u32, Format>,
    /// The id of each style's number format.
    styles: Vec<u32>,
}

impl Index {
    pub(super) fn new(room: MemoryBudget) -> Self {
        let (sheets, text, ends, formats, styles) = Default::default();
        let (is_from_1904, is_uncalculated) = (false, false);
        Self { sheets, is_from_1904, is_uncalculated, room, text, ends, formats, styles }
    }

    pub(super) fn add_sheet(&mut self, name: &str) -> Result<()> {
        if self.sheets.len() == limits::SHEETS {
            let most = limits::SHEETS;
            return Err(Error::limit(format!("the workbook has more than {most} sheets")));
        } else if name.len() > 1000 {
            return Err(damaged("a sheet's name is too long"));
        }
        self.sheets.push(name.to_owned());
        Ok(())
    }

    pub(super) fn add_string(&mut self, text: &str) -> Result<()> {
        if text.len() > limits::RECORD_BYTES {
            return Err(too_long());
        }
        self.room.take((text.len() + size_of::<usize>()) as u64)?;
        self.text.push_str(text);
        self.ends.push(self.text.len());
        Ok(())
    }

    pub(super) fn add_format(&mut self, id: u32, code: &str) -> Result<()> {
        self.room.take(32)?;
        self.formats.insert(id, Format::of_code(code));
        Ok(())
    }

    pub(super) fn add_style(&mut self, format: u32) -> Result<()> {
        self.room.take(8)?;
        self.styles.push(format);
        Ok(())
    }

    pub(super) fn string(&self, index: u32) -> Result<Value<'_>> {
        let index = index as usize;
        let end = *self.ends.get(index).ok_or_else(|| damaged("a cell's text is missing"))?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Ok(Value::Text(&self.text[start..end]))
    }

    /// The value of a cell that holds a number.
    pub(super) fn number(&self, number: f64, style: u32) -> Value<'static> {
        let id = self.styles.get(style as usize).copied().unwrap_or(0);
        match self.formats.get(&id).copied().unwrap_or_else(|| Format::built_in(id)) {
            Format::Number => Value::Number(number),
            Format::Time => Value::Time { days: number, is_from_1904: self.is_from_1904 },
            Format::Duration => Value::Duration { days: number },
        }
    }

    /// The value of a formula whose saved result is a number. If `is_uncalculated` is set, a 0 is
    /// taken to mean that the formula was never calculated.
    pub(super) fn result(&self, number: f64, style: u32) -> Value<'static> {
        if number == 0.0 && self.is_uncalculated {
            Value::Placeholder
        } else {
            self.number(number, style)
        }
    }
}
