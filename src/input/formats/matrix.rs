//! A table of conflicts: the first column and the header name the two sides of each marked cell.

use super::table::{Head, RowSink, Rows, Table, Wanted};
use crate::error::Result;
use crate::input::ledger::Ledger;

/// The column that holds the cell itself.
const MARK: &str = "mark";

/// Has a row for each cell of another table that is not blank.
pub(super) struct Matrix<'a> {
    grid: Box<dyn Table + 'a>,
    head: Head,
}

impl<'a> Matrix<'a> {
    pub(super) fn new(grid: Box<dyn Table + 'a>) -> Self {
        let columns = ["task1", "task2", MARK].map(str::to_owned).to_vec();
        Self { head: Head { columns, ..grid.head().clone() }, grid }
    }
}

impl Table for Matrix<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(self: Box<Self>, _: &Wanted<'_>, sinks: &mut [&mut dyn RowSink]) -> Result<Ledger> {
        let header = self.grid.head().columns.clone();
        let mut cells = Cells { header: &header, sink: sinks[0], ledger: Ledger::default() };
        let every = Wanted::all(self.grid.head().columns.len());
        let mut ledger = self.grid.read(&every, &mut [&mut cells])?;
        ledger.merge(cells.ledger);
        Ok(ledger)
    }
}

struct Cells<'a> {
    header: &'a [String],
    sink: &'a mut dyn RowSink,
    ledger: Ledger,
}

impl RowSink for Cells<'_> {
    fn take(&mut self, grid: &Rows<'_>) -> Result<()> {
        let mut rows = Rows::new(3);
        for (index, &line) in grid.lines.iter().enumerate() {
            let row = grid.row(index);
            let cells = row.iter().zip(self.header).skip(1);
            let mut marked = cells.filter(|(mark, _)| !mark.trim().is_empty()).peekable();
            if marked.peek().is_none() {
                self.ledger.pass("no cell is marked", line);
            }
            for (mark, task) in marked {
                rows.cells.extend([row[0], task, mark]);
                rows.end_row(line, self.sink)?;
            }
        }
        rows.flush(self.sink)
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}
