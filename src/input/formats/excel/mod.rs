//! Reads one sheet of a workbook as a table: picks the sheet, finds its header, and checks each
//! row. A row's number in the sheet serves as its line.

mod archive;
mod book;
mod cell;
mod formats;
mod index;
mod ods;
mod package;
mod row;
mod xls;
mod xlsb;
mod xlsx;
mod xml;

use std::cmp::Reverse;
use std::ops::ControlFlow;

use book::{BadCell, Book, Row};

use super::binary::{self, guarded};
use super::csv::HEADER_LINES;
use super::table::{Fit, Head, Layout, Need, RowSink, Rows, Table, Wanted};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, counted, listing};
use crate::base::names::WARMED;
use crate::input::ledger::Ledger;
use crate::input::text::Text;

pub(super) struct Sheet {
    book: Book,
    name: String,
    head: Head,
    ledger: Ledger,
}

/// The likeliest header of a sheet.
struct Header {
    sheet: String,
    row: Row,
    fit: Fit,
}

impl Header {
    /// Finds the likeliest header among a sheet's first rows. Returns `None` for an empty sheet.
    fn find(book: &mut Book, sheet: &str, layout: &Layout<'_>) -> Result<Option<Self>> {
        let mut rows = Vec::new();
        book.rows(sheet, |row| {
            rows.push(row);
            Ok(if rows.len() < HEADER_LINES {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        let headers = rows.into_iter().map(|row| {
            let names: Vec<&str> = row.cells().map(str::trim).collect();
            let fit = match layout.fit {
                Some(fit) => fit(&names),
                // With no names to look for, the header is the first row with several cells, since
                // a row with one cell may be a title.
                None => {
                    let is_wide = names.iter().filter(|name| !name.is_empty()).count() > 1;
                    Fit { found: 0, suffices: is_wide }
                }
            };
            Self { sheet: sheet.to_owned(), row, fit }
        });
        Ok(headers.min_by_key(|Self { row, fit, .. }| {
            (
                if fit.suffices { row.line } else { u32::MAX },
                Reverse(fit.found),
                Reverse(row.width()),
            )
        }))
    }
}

pub(super) fn open(text: Text<'_>, layout: &Layout<'_>) -> Result<Sheet> {
    let file = text.name.clone();
    guarded(|| Sheet::open(&file, binary::bytes(text)?, layout))
        .map_err(|error| error.at(Place::file(&file)))
}

fn sheet_list<'n>(names: impl Iterator<Item = &'n String>) -> String {
    listing(names.map(|name| format!("`{name}`")), 20)
}

impl Sheet {
    fn open(file: &str, bytes: Vec<u8>, layout: &Layout<'_>) -> Result<Self> {
        let mut book = Book::open(bytes)?;
        let mut sheets = book.sheets();
        if let Some(wanted) = layout.sheet {
            let all = sheet_list(sheets.iter());
            sheets.retain(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
            if sheets.is_empty() {
                return Err(Error::invalid(format!("no sheet `{wanted}` among {all}")));
            }
        }
        let mut headers = Vec::new();
        for sheet in &sheets {
            headers.extend(Header::find(&mut book, sheet, layout)?);
        }
        let advice = |header: &Header| {
            (layout.toml)(&format!("sheet = {}", serde_json::Value::from(&*header.sheet)))
        };
        let fitting: Vec<&Header> = headers.iter().filter(|header| header.fit.suffices).collect();
        let mut ledger = Ledger::default();
        let header = match (&headers[..], &fitting[..]) {
            ([], _) => return Err(Error::invalid("there is no header, and no row")),
            ([only], _) => only,
            (_, &[chosen]) => {
                let others = headers.iter().map(|header| &header.sheet);
                let others = sheet_list(others.filter(|name| **name != chosen.sheet));
                let message =
                    format!("only the sheet `{}` is read, and not {others}", chosen.sheet);
                ledger.warn(
                    Diagnostic::new(Code::UnreadSheet, Place::file(file), message)
                        .toml(advice(chosen)),
                );
                chosen
            }
            ([first, ..], _) => {
                let all = sheet_list(headers.iter().map(|header| &header.sheet));
                let toml = advice(fitting.first().copied().unwrap_or(first));
                let error = Error::invalid(format!("the workbook has several sheets: {all}"));
                return Err(error.help("say which to read").with(|error| error.toml(toml)));
            }
        };
        let columns = header.row.cells().map(|name| name.trim().to_owned()).collect();
        let head =
            Head { file: file.to_owned(), line: header.row.line, columns, ..Head::default() };
        if !header.row.bad_cells.is_empty() {
            return Err(Error::invalid("a cell of the header has no value").at(head.place()));
        }
        Ok(Self { book, name: header.sheet.clone(), head, ledger })
    }
}

impl Table for Sheet {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(
        self: Box<Self>,
        wanted: &Wanted<'_>,
        sinks: &mut [&mut dyn RowSink],
    ) -> Result<Ledger> {
        let Self { mut book, name, head, ledger } = *self;
        let mut body =
            Body { head: &head, wanted, sink: sinks[0], ledger, waiting: Vec::new(), titles: 0 };
        let read = guarded(|| book.rows(&name, |row| body.take(row).map(ControlFlow::Continue)));
        // Flush even after a bad row, so that an error in an earlier row is the one reported.
        body.flush().and(read).map_err(|error| error.at(Place::file(&head.file)))?;
        body.sink.end_block();
        if body.titles > 0 {
            let message = format!("passed over {} above the header", counted(body.titles, "row"));
            body.ledger.warn(Diagnostic::new(Code::TitleRow, head.place(), message));
        }
        Ok(body.ledger)
    }
}

/// Checks each row of a sheet against the header, and passes the rows to a sink in batches.
struct Body<'a> {
    head: &'a Head,
    wanted: &'a Wanted<'a>,
    sink: &'a mut dyn RowSink,
    ledger: Ledger,
    waiting: Vec<Row>,
    titles: usize,
}

impl Body<'_> {
    fn place(&self, row: &Row) -> Place {
        Place::line(&self.head.file, row.line)
    }

    fn take(&mut self, row: Row) -> Result<()> {
        let names = &self.head.columns;
        if row.line < self.head.line {
            self.ledger.pass("above the header", row.line);
            self.titles += 1;
            return Ok(());
        } else if row.line == self.head.line {
            return Ok(());
        } else if names.len() > 1 && row.cells().map(str::trim).eq(names) {
            self.ledger.pass("the header again", row.line);
            self.ledger.warn(Diagnostic::new(
                Code::RepeatedHeader,
                self.place(&row),
                "passed over rows that repeat the header",
            ));
            return Ok(());
        } else if row.width() > names.len() {
            let message = "cells to the right of the last header are not read";
            self.ledger.warn(Diagnostic::new(Code::CellWithoutHeader, self.place(&row), message));
            if row.cells().take(names.len()).all(str::is_empty) {
                self.ledger.pass("empty", row.line);
                return Ok(());
            }
        }
        self.check_bad_cells(&row)?;
        self.waiting.push(row);
        if self.waiting.len() == WARMED { self.flush() } else { Ok(()) }
    }

    fn check_bad_cells(&mut self, row: &Row) -> Result<()> {
        let names = &self.head.columns;
        for &(column, bad_cell) in row.bad_cells.iter().filter(|(column, _)| *column < names.len())
        {
            let cells: Vec<&str> =
                row.cells().chain(std::iter::repeat("")).take(names.len()).collect();
            let (name, need) = (&names[column], self.wanted.needs[column]);
            if bad_cell == BadCell::Error && (self.wanted.uses)(&cells, column) {
                let error = Error::invalid(format!("`{name}` has the error {}", cells[column]));
                return Err(error
                    .help("mend the cell, or `skip` rows with this value")
                    .at(self.place(row)));
            } else if bad_cell == BadCell::Uncalculated && need != Need::Nothing {
                let message = format!("`{name}` has a formula whose value was not saved");
                let help = "open the workbook in a spreadsheet, and save it";
                if need == Need::Read {
                    return Err(Error::invalid(message).help(help).at(self.place(row)));
                }
                self.ledger.warn(
                    Diagnostic::new(Code::UnsavedFormula, self.place(row), message)
                        .help(help.to_owned()),
                );
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        let mut rows = Rows::new(self.head.columns.len());
        for row in &waiting {
            rows.start_row();
            for (column, text) in row.cells().take(rows.width).enumerate() {
                rows.set(column, text, row.types.get(column));
            }
            rows.end_row(row.line, self.sink)?;
        }
        rows.flush(self.sink)
    }
}
