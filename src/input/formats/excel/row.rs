//! Gathers the cells of a sheet into rows of text.

use std::ops::{ControlFlow, RangeInclusive};

use super::cell::Value;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::{MemoryBudget, damaged};
use crate::input::formats::table::{CellType, CellTypes};

/// The most columns that a sheet can have.
const COLUMNS: u32 = 1 << 14;
/// The bytes that each row takes from the [`MemoryBudget`], in addition to its cells. These bytes
/// pay for the event or fact that the row becomes.
const ROW_BYTES: usize = 128;

/// Why a cell has no value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BadCell {
    /// An error value such as `#N/A`, which becomes the cell's text.
    Error,
    /// A formula whose value was not saved.
    Uncalculated,
    /// A formula whose saved value is 0, in a workbook that asks to be recalculated when it is
    /// opened. The 0 may not be the formula's real value. The cell's text is `0`.
    Placeholder,
}

/// Cells that are merged into one. Lines count from 1, and columns from 0.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Area {
    pub(super) lines: RangeInclusive<u32>,
    pub(super) columns: RangeInclusive<usize>,
}

/// A row that is not blank.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub(super) line: u32,
    text: String,
    /// The end of each cell in `text`, up to the last cell that is not blank.
    ends: Vec<usize>,
    pub(super) types: CellTypes,
    /// The cells that have no value, by column.
    pub(super) bad_cells: Vec<(usize, BadCell)>,
}

impl Row {
    pub(super) fn width(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.text[start..end])
    }

    fn push(&mut self, column: usize, value: Value<'_>, room: &mut MemoryBudget) -> Result<()> {
        let (start, out) = (self.text.len(), &mut self.text);
        value.write(out);
        room.take_text((out.len() - start) as u64)?;
        if out[start..].trim().is_empty() {
            out.truncate(start);
            return Ok(());
        } else if out[start..].contains('\0') {
            return Err(Error::invalid(format!("a cell of row {} has a NUL character", self.line)));
        } else if column < self.ends.len() {
            return Err(damaged("its cells are out of order"));
        } else if out.len() > limits::RECORD_BYTES {
            let (line, most) = (self.line, limits::RECORD_BYTES >> 20);
            return Err(Error::limit(format!("row {line} is longer than the limit of {most} MiB")));
        }
        self.ends.resize(column, start);
        self.ends.push(out.len());
        match value {
            Value::Error(_) => self.bad_cells.push((column, BadCell::Error)),
            Value::Uncalculated => self.bad_cells.push((column, BadCell::Uncalculated)),
            Value::Placeholder => self.bad_cells.push((column, BadCell::Placeholder)),
            _ => {}
        }
        if matches!(value, Value::Number(_) | Value::Placeholder) {
            self.types.set(column, CellType::Number);
        }
        Ok(())
    }

    /// The row's cost in the memory budget, not counting its text.
    fn overhead(&self) -> u64 {
        (ROW_BYTES + size_of_val(&self.ends[..]) + size_of_val(&self.bad_cells[..])) as u64
    }
}

/// Receives a sheet's cells in order, and the sheet's merged areas. Its methods take positions as
/// `(row, column)`, both counted from 0, so row 0 becomes line 1.
pub(super) struct RowBuilder<'a> {
    row: Row,
    take: &'a mut dyn FnMut(Row) -> Result<ControlFlow<()>>,
    /// Whether `take` wants no more rows.
    pub(super) is_done: bool,
    pub(super) merged: Vec<Area>,
    pub(super) room: MemoryBudget,
}

fn outside() -> Error {
    damaged("a cell is out of order, or outside its sheet")
}

impl<'a> RowBuilder<'a> {
    pub(super) fn new(
        take: &'a mut dyn FnMut(Row) -> Result<ControlFlow<()>>,
        room: MemoryBudget,
    ) -> Self {
        Self { row: Row::default(), take, is_done: false, merged: Vec::new(), room }
    }

    pub(super) fn cell(&mut self, (row, column): (u32, u32), value: Value<'_>) -> Result<()> {
        let line = row.saturating_add(1);
        if line < self.row.line || line as usize > limits::ROWS || column >= COLUMNS {
            return Err(outside());
        } else if line > self.row.line {
            self.end_row()?;
            self.row.line = line;
        }
        if self.is_done { Ok(()) } else { self.row.push(column as usize, value, &mut self.room) }
    }

    pub(super) fn end_row(&mut self) -> Result<()> {
        if !self.is_done && self.row.width() > 0 {
            self.room.take(self.row.overhead())?;
            // The next row is likely to be as long as this one.
            let text = String::with_capacity(self.row.text.len().min(1000));
            let ends = Vec::with_capacity(self.row.width().min(100));
            let row = std::mem::replace(&mut self.row, Row { text, ends, ..Row::default() });
            self.is_done = (self.take)(row)?.is_break();
        }
        Ok(())
    }

    /// Ends the current row, and passes it on `count` times, on consecutive lines.
    pub(super) fn end_rows(&mut self, count: u32) -> Result<()> {
        for _ in 1..count {
            if self.is_done || self.row.width() == 0 {
                break;
            } else if self.row.line as usize >= limits::ROWS {
                return Err(outside());
            }
            self.room.take(self.row.overhead())?;
            self.room.take_text(self.row.text.len() as u64)?;
            self.is_done = (self.take)(self.row.clone())?.is_break();
            self.row.line += 1;
        }
        self.end_row()
    }

    /// Notes that the cells between two corners are merged.
    pub(super) fn merge(&mut self, first: (u32, u32), last: (u32, u32)) -> Result<()> {
        if first != last && first.0 <= last.0 && first.1 <= last.1 {
            self.room.take(2 * size_of::<Area>() as u64)?;
            self.merged.push(Area {
                lines: first.0.saturating_add(1)..=last.0.saturating_add(1),
                columns: first.1 as usize..=last.1 as usize,
            });
        }
        Ok(())
    }
}
