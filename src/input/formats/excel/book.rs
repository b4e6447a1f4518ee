//! Reads the rows of a workbook's sheets as text. Only stored values are read, and no formula is
//! calculated.
//!
//! Each kind of workbook has a small reader of its own. General spreadsheet crates copy a shared
//! string, style or formula for each cell that uses it, so a file of a few kilobytes can make those
//! crates allocate gigabytes.

use std::ops::ControlFlow;

use super::archive::{Archive, Part, Standard};
use super::index::Index;
use super::ods::Ods;
use super::package::Package;
use super::row::RowBuilder;
pub(super) use super::row::{Area, BadCell, Row};
use super::xls::Xls;
use super::{xlsb, xlsx};
use crate::base::error::{Error, Result};
use crate::input::formats::binary::{MemoryBudget, damaged};

pub(super) struct Book {
    index: Index,
    sheets: Sheets,
    /// The bytes of the memory budget that each sheet's rows have used. A sheet that is read again
    /// is not charged twice.
    taken: Vec<u64>,
    /// The merged areas of each sheet that has been read to its end.
    merged: Vec<Option<Vec<Area>>>,
}

enum Sheets {
    Xlsx(Vec<Part>),
    Xlsb(Vec<Part>),
    Xls(Xls),
    Ods(Box<Ods>),
}

impl Sheets {
    fn open(bytes: Vec<u8>, index: &mut Index) -> Result<Self> {
        if !bytes.starts_with(b"PK") {
            return Xls::open(&bytes, index).map(Self::Xls);
        }
        let archive = Archive::open(bytes)?;
        if let Standard::OpenDocument = archive.standard {
            return Ok(Self::Ods(Box::new(Ods::open(&archive, index)?)));
        }
        let package = Package::open(archive, &mut index.room)?;
        if package.is_binary {
            xlsb::open(package, index).map(Self::Xlsb)
        } else {
            xlsx::open(package, index).map(Self::Xlsx)
        }
    }
}

impl Book {
    pub(super) fn open(bytes: Vec<u8>) -> Result<Self> {
        let mut index = Index::new(MemoryBudget::for_file(bytes.len()));
        let sheets = Sheets::open(bytes, &mut index)?;
        if !itertools::Itertools::all_unique(&mut index.sheets.iter()) {
            return Err(damaged("two sheets have one name"));
        }
        let count = index.sheets.len();
        Ok(Self { index, sheets, taken: vec![0; count], merged: vec![None; count] })
    }

    /// Returns the names of the worksheets, including hidden ones.
    pub(super) fn sheets(&self) -> Vec<String> {
        self.index.sheets.clone()
    }

    /// Whether day 0 of the workbook's dates is 1 January 1904.
    pub(super) fn counts_from_1904(&self) -> bool {
        self.index.is_from_1904
    }

    /// Passes a sheet's rows to `take`, until `take` returns `Break`. Blank rows are skipped.
    pub(super) fn rows(
        &mut self,
        sheet: &str,
        mut take: impl FnMut(Row) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let sheet = self.position(sheet)?;
        // Refund what an earlier read of this sheet took from the memory budget.
        let (index, room) = (&self.index, self.index.room.0 + self.taken[sheet]);
        let mut rows = RowBuilder::new(&mut take, MemoryBudget(room));
        match &mut self.sheets {
            Sheets::Xlsx(parts) => xlsx::read_sheet(&parts[sheet], index, &mut rows),
            Sheets::Xlsb(parts) => xlsb::read_sheet(&parts[sheet], index, &mut rows),
            Sheets::Xls(book) => book.read_sheet(sheet, index, &mut rows),
            Sheets::Ods(book) => book.read_sheet(sheet, &mut rows),
        }?;
        rows.end_row()?;
        self.taken[sheet] = self.taken[sheet].max(room - rows.room.0);
        self.index.room = MemoryBudget(room - self.taken[sheet]);
        if !rows.is_done {
            self.merged[sheet] = Some(rows.merged);
        }
        Ok(())
    }

    /// Returns a sheet's merged areas. This reads the whole sheet, unless [`Book::rows`] has
    /// already done so, or the sheet is an xlsx sheet with no merged areas.
    pub(super) fn merged(&mut self, sheet: &str) -> Result<Vec<Area>> {
        let position = self.position(sheet)?;
        let has_none =
            matches!(&self.sheets, Sheets::Xlsx(parts) if !parts[position].has_merge_tag);
        if !has_none && self.merged[position].is_none() {
            self.rows(sheet, |_| Ok(ControlFlow::Continue(())))?;
        }
        Ok(self.merged[position].clone().unwrap_or_default())
    }

    fn position(&self, sheet: &str) -> Result<usize> {
        let position = self.index.sheets.iter().position(|name| name == sheet);
        position.ok_or_else(|| Error::invalid(format!("no sheet `{sheet}`")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixture(name: &str) -> Vec<u8> {
        std::fs::read(format!("tests/fixtures/tables/{name}")).unwrap()
    }

    #[test]
    fn a_workbook_says_where_its_days_start() {
        for (name, expected) in [("log.xlsx", false), ("1904.xlsx", true), ("log.xls", true)] {
            assert_eq!(Book::open(fixture(name)).unwrap().counts_from_1904(), expected, "{name}");
        }
    }

    #[test]
    fn merged_areas_are_found_however_much_was_read() {
        for name in ["merged.xlsx", "merged.xls", "merged.ods"] {
            for flow in [ControlFlow::Break(()), ControlFlow::Continue(())] {
                let mut book = Book::open(fixture(name)).unwrap();
                book.rows("S", |_| Ok(flow)).unwrap();
                let expected = [Area { lines: 2..=4, columns: 1..=2 }];
                assert_eq!(book.merged("S").unwrap(), expected, "{name}");
            }
        }
        assert_eq!(Book::open(fixture("log.xlsx")).unwrap().merged("Log").unwrap(), []);
    }

    #[test]
    fn a_zero_that_was_never_calculated_is_marked() {
        let mut marked = Vec::new();
        let note = |row: Row| {
            for &(column, bad) in &row.bad_cells {
                assert!(bad == BadCell::Placeholder && row.cells().nth(column) == Some("0"));
                marked.push((row.line, column));
            }
            Ok(ControlFlow::Continue(()))
        };
        let bytes = std::fs::read("tests/faults/formula-placeholder-zero/log.xlsx").unwrap();
        Book::open(bytes).unwrap().rows("Sheet1", note).unwrap();
        assert_eq!(marked, [(3, 3)]);
    }
}
