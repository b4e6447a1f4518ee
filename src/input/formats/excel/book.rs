//! Reads the rows of a workbook's sheets as text, using calamine. Only stored values are read, and
//! no formula is calculated.

use std::fmt::Write;
use std::io::Cursor;
use std::ops::ControlFlow;

use calamine::{Data, DataRef, ExcelDateTime, Ods, Reader, SheetType, Sheets, Xls, Xlsb, Xlsx};

use super::archive::{self, WorkbookFormat};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::damaged;
use crate::input::formats::table::{CellType, CellTypes};
use crate::input::formats::values::push_number;

/// The most columns that a sheet can have.
const COLUMNS: u32 = 1 << 14;

pub(super) struct Book(Sheets<Cursor<Vec<u8>>>);

/// Why a cell has no value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BadCell {
    /// An error value such as `#N/A`, which becomes the cell's text.
    Error,
    /// A formula whose value was not saved.
    Uncalculated,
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

    fn push(&mut self, column: usize, value: &DataRef<'_>, is_formula: bool) -> Result<()> {
        let (start, out) = (self.text.len(), &mut self.text);
        match value {
            DataRef::Empty if is_formula => {
                self.bad_cells.push((column, BadCell::Uncalculated));
                out.push('=');
            }
            DataRef::Empty => {}
            DataRef::Error(error) => {
                self.bad_cells.push((column, BadCell::Error));
                let _ = write!(out, "{error}");
            }
            DataRef::SharedString(text) => out.push_str(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) => out.push_str(text),
            DataRef::DurationIso(text) => match text.parse::<jiff::SignedDuration>() {
                Ok(span) => push_clock(span.as_millis() as i64, out),
                Err(_) => out.push_str(text),
            },
            DataRef::Bool(flag) => out.push_str(if *flag { "true" } else { "false" }),
            DataRef::Int(number) => push_number(number, out),
            DataRef::Float(number) if number.fract() == 0.0 => push_number(number, out),
            // Round to the 15 digits that a spreadsheet shows, so that 0.1 + 0.2 is 0.3.
            DataRef::Float(number) => {
                push_number(format!("{number:.14e}").parse().unwrap_or(*number), out);
            }
            DataRef::DateTime(time) => push_time(time, out),
        }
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
        if matches!(value, DataRef::Int(_) | DataRef::Float(_)) {
            self.types.set(column, CellType::Number);
        }
        Ok(())
    }
}

fn push_time(time: &ExcelDateTime, out: &mut String) {
    const DAY: i64 = 86_400_000;
    const YEAR_10000: f64 = 2_958_466.0;
    let days = time.as_f64();
    let millis = (days * DAY as f64).round() as i64;
    if !(0.0..YEAR_10000).contains(&days) {
        // This is out of range for a date. The word `day` keeps the number from being read as
        // seconds since 1970.
        let _ = write!(out, "day {days}");
    } else if time.is_duration() || days < 1.0 {
        push_clock(millis, out);
    } else {
        let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
        let Ok(date) = jiff::civil::Date::new(year as i16, month as i8, day as i8) else {
            let _ = write!(out, "{year:04}-{month:02}-{day:02}");
            return;
        };
        // If `millis` has rounded up to midnight but calamine's time has not, calamine's date is a
        // day behind.
        let is_behind = millis % DAY == 0 && (hour, minute, second, milli) != (0, 0, 0, 0);
        let _ = write!(out, "{}", if is_behind { date.tomorrow().unwrap_or(date) } else { date });
        if millis % DAY != 0 {
            out.push(' ');
            push_clock(millis % DAY, out);
        }
    }
}

fn push_clock(millis: i64, out: &mut String) {
    let seconds = millis / 1000;
    let _ = write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if millis % 1000 != 0 {
        let _ = write!(out, ".{:03}", millis % 1000);
    }
}

/// Gathers cells into rows.
struct RowBuilder<F> {
    row: Row,
    take: F,
    is_done: bool,
}

impl<F: FnMut(Row) -> Result<ControlFlow<()>>> RowBuilder<F> {
    fn cell(
        &mut self,
        (row, column): (u32, u32),
        value: &DataRef<'_>,
        is_formula: bool,
    ) -> Result<()> {
        let line = row.saturating_add(1);
        if line < self.row.line || line as usize > limits::ROWS || column >= COLUMNS {
            return Err(damaged("a cell is out of order, or outside its sheet"));
        } else if line > self.row.line {
            self.end_row()?;
            self.row.line = line;
        }
        self.row.push(column as usize, value, is_formula)
    }

    fn end_row(&mut self) -> Result<()> {
        if !self.is_done && self.row.width() > 0 {
            self.is_done = (self.take)(std::mem::take(&mut self.row))?.is_break();
        }
        Ok(())
    }
}

impl Book {
    pub(super) fn open(bytes: Vec<u8>) -> Result<Self> {
        let kind = if bytes.starts_with(b"PK") { Some(archive::check(&bytes)?) } else { None };
        let bytes = Cursor::new(bytes);
        Ok(Self(match kind {
            Some(WorkbookFormat::Xlsx) => Sheets::Xlsx(Xlsx::new(bytes).map_err(damaged)?),
            Some(WorkbookFormat::Xlsb) => Sheets::Xlsb(Xlsb::new(bytes).map_err(damaged)?),
            Some(WorkbookFormat::Ods) => Sheets::Ods(Ods::new(bytes).map_err(damaged)?),
            None => Sheets::Xls(Xls::new(bytes).map_err(|cause| {
                damaged(cause).help("if it has a password, save it without one")
            })?),
        }))
    }

    /// Returns the names of the worksheets, including hidden ones.
    pub(super) fn sheets(&self) -> Vec<String> {
        let sheets = self.0.sheets_metadata().iter();
        sheets
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// Passes a sheet's rows to `take`, until `take` returns `Break`. Blank rows are skipped.
    pub(super) fn rows(
        &mut self,
        sheet: &str,
        take: impl FnMut(Row) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut rows = RowBuilder { row: Row::default(), take, is_done: false };
        match &mut self.0 {
            Sheets::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
                while !rows.is_done
                    && let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)?
                {
                    rows.cell(cell.pos, &cell.value, cell.formula.is_some())?;
                }
            }
            Sheets::Xlsb(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
                while !rows.is_done
                    && let Some(cell) = cells.next_cell().map_err(damaged)?
                {
                    rows.cell(cell.get_position(), cell.get_value(), false)?;
                }
            }
            book => {
                let values = book.worksheet_range(sheet).map_err(damaged)?;
                let formulas = book.worksheet_formula(sheet).map_err(damaged)?;
                let ends = values.end().into_iter().chain(formulas.end());
                let (bottom, right) = ends.fold((0, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)));
                for at in itertools::iproduct!(0..=bottom, 0..=right) {
                    if rows.is_done {
                        break;
                    }
                    let is_formula = formulas.get_value(at).is_some_and(|text| !text.is_empty());
                    rows.cell(
                        at,
                        &values.get_value(at).map_or(DataRef::Empty, borrowed),
                        is_formula,
                    )?;
                }
            }
        }
        rows.end_row()
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::String(text) | Data::DateTimeIso(text) => DataRef::SharedString(text),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}
