//! Reads a conflict matrix: a grid that marks the pairs of tasks that one person may not both do.
//! Its first column and its header name the tasks. Each other cell that is not blank becomes a row
//! `task1, task2, mark`, where `mark` is the cell's text.

use super::table::{CellType, Head, RowSink, Rows, Table, Wanted};
use crate::base::error::Result;
use crate::input::ledger::Ledger;

/// The name of the output column that holds the text of the matrix's cell.
const MARK: &str = "mark";

/// A table with one row for each marked cell of `grid`.
pub(super) struct Matrix<'a> {
    grid: Box<dyn Table + 'a>,
    head: Head,
}

impl<'a> Matrix<'a> {
    pub(super) fn new(grid: Box<dyn Table + 'a>) -> Self {
        let columns = ["task1", "task2", MARK].map(str::to_owned).to_vec();
        let Head { file, line, .. } = grid.head().clone();
        Self { head: Head { file, line, columns, ..Head::default() }, grid }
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

/// Receives the grid's rows, and passes on one row for each marked cell.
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
            let mut marked =
                (1..row.len()).filter(|&column| !row[column].trim().is_empty()).peekable();
            if marked.peek().is_none() {
                self.ledger.pass("no cell is marked", line);
            }
            for column in marked {
                rows.start_row();
                rows.set(0, row[0], grid.cell_type(index, 0));
                rows.set(1, &self.header[column], CellType::Text);
                rows.set(2, row[column], grid.cell_type(index, column));
                rows.end_row(line, self.sink)?;
            }
        }
        rows.flush(self.sink)
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}
