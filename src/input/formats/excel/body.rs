//! Checks each row of a sheet against the header, and passes the rows to a [`RowSink`] in batches.

use std::collections::VecDeque;

use super::book::{BadCell, Row};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::names::PREFETCH_BATCH;
use crate::input::formats::repeats::{self, HEADER_AGAIN};
use crate::input::formats::table::{Head, Need, RowSink, Rows, Wanted};
use crate::input::ledger::Ledger;

pub(super) const ABOVE_HEADER: &str = "above the header";

pub(super) struct Body<'a> {
    head: &'a Head,
    wanted: &'a Wanted<'a>,
    sink: &'a mut dyn RowSink,
    pub(super) ledger: Ledger,
    /// The number of lines at the end of the sheet that are a footer, and are not read as rows.
    footer: u32,
    /// The latest rows. They are held back because they may turn out to be the footer.
    held: VecDeque<Row>,
    /// The rows for the next batch.
    waiting: Vec<Row>,
    /// The line of the latest row that was accepted for the sink.
    pub(super) last_line: u32,
}

impl<'a> Body<'a> {
    pub(super) fn new(
        head: &'a Head,
        wanted: &'a Wanted<'a>,
        sink: &'a mut dyn RowSink,
        footer: u32,
    ) -> Self {
        let (ledger, held, waiting) = Default::default();
        Self { head, wanted, sink, ledger, footer, held, waiting, last_line: 0 }
    }

    fn place(&self, row: &Row) -> Place {
        Place::line(&self.head.file, row.line)
    }

    pub(super) fn take(&mut self, row: Row) -> Result<()> {
        if row.line < self.head.line {
            self.ledger.pass(ABOVE_HEADER, row.line);
        } else if row.line > self.head.line {
            // The sheet has at least `row.line` lines, so no line up to `last_sure` is in the
            // footer.
            let last_sure = row.line.saturating_sub(self.footer);
            self.held.push_back(row);
            while let Some(row) = self.held.pop_front_if(|row| row.line <= last_sure) {
                self.accept(row)?;
            }
        }
        Ok(())
    }

    /// Sends the last batch to the sink, and counts the rows still in `held` as the footer.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.held.iter().for_each(|row| self.ledger.pass("the footer", row.line));
        self.flush()?;
        self.sink.end_block();
        Ok(())
    }

    fn accept(&mut self, row: Row) -> Result<()> {
        let names = &self.head.columns;
        if repeats::is_header(names, row.cells()).map_err(|error| error.at(self.place(&row)))? {
            self.ledger.pass(HEADER_AGAIN, row.line);
            self.ledger.warn(repeats::warning(self.place(&row)));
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
        self.last_line = row.line;
        self.waiting.push(row);
        if self.waiting.len() == PREFETCH_BATCH { self.flush() } else { Ok(()) }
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
            } else if bad_cell == BadCell::Placeholder && need == Need::Read {
                let message =
                    format!("`{name}` has a formula that was never calculated, and is read as 0");
                let help = "open the workbook in a spreadsheet, and save it".to_owned();
                self.ledger.warn(
                    Diagnostic::new(Code::UnsavedFormula, self.place(row), message).help(help),
                );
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
