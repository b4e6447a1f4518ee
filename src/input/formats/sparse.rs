//! Rows that name their own columns, as in XES and JSON Lines. The columns are known only at the
//! end of the file, so the rows wait in memory.

use super::table::{Head, RowSink, Rows, Table, Wanted, in_parallel};
use crate::bits::Id;
use crate::error::{Error, Place, Result};
use crate::input::ledger::Ledger;
use crate::limits;
use crate::names::{Name, Names};

/// A few thousand rows, with tables of names small enough to stay in the cache.
#[derive(Default)]
pub(super) struct Block {
    keys: Names,
    values: Names,
    cells: Vec<Cell>,
    /// Each row's line, and where its cells end.
    rows: Vec<(u32, usize)>,
    /// For each key, one more than the last row that had it.
    seen_in: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Cell {
    key: Name,
    value: Name,
}

impl Block {
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Adds a cell to the row that is being read.
    pub(super) fn cell(&mut self, key: &str, value: &str) -> Result<()> {
        let cell = Cell { key: self.keys.intern(key), value: self.values.intern(value) };
        self.seen_in.resize(self.keys.len(), 0);
        let row = self.rows.len() + 1;
        if std::mem::replace(&mut self.seen_in[cell.key.index()], row) == row {
            let earlier = self.cells.iter().rfind(|earlier| earlier.key == cell.key);
            if earlier.is_some_and(|earlier| earlier.value != cell.value) {
                return Err(Error::invalid(format!(
                    "the key `{key}` is there twice, with two values"
                )));
            }
        }
        self.cells.push(cell);
        Ok(())
    }

    pub(super) fn end_row(&mut self, line: u32) {
        self.rows.push((line, self.cells.len()));
    }
}

pub(super) struct Sparse {
    head: Head,
    /// Each block, and the column of each of its keys.
    blocks: Vec<(Block, Vec<Name>)>,
    ledger: Ledger,
}

impl Sparse {
    pub(super) fn new(
        file: String,
        is_xes: bool,
        blocks: Vec<Block>,
        ledger: Ledger,
    ) -> Result<Self> {
        let line = blocks.iter().find_map(|block| block.rows.first()).map_or(1, |row| row.0);
        let mut keys = Names::default();
        let with_columns = |block: Block| {
            let columns = keys.absorb(&block.keys);
            (block, columns)
        };
        let blocks = blocks.into_iter().map(with_columns).collect();
        if keys.len() > limits::COLUMNS {
            let message = format!("the rows have more than {} different keys", limits::COLUMNS);
            return Err(Error::limit(message).at(Place::file(&file)));
        }
        // Every table of names starts with two of its own, which stay as unnamed columns.
        let name = |(key, text): (Name, &str)| {
            if key == Name::STAR { String::new() } else { text.to_owned() }
        };
        let columns = keys.iter().map(name).collect();
        Ok(Self { head: Head { file, line, columns, is_xes, is_inferred: true }, blocks, ledger })
    }
}

impl Table for Sparse {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(self: Box<Self>, _: &Wanted<'_>, sinks: &mut [&mut dyn RowSink]) -> Result<Ledger> {
        let Self { head, blocks, mut ledger } = *self;
        let width = head.columns.len();
        let spread =
            |(block, columns): (Block, Vec<Name>), sink: &mut dyn RowSink, _: &mut Ledger| {
                let (mut rows, mut start) = (Rows::new(width), 0);
                for &(line, end) in &block.rows {
                    let first = rows.cells.len();
                    rows.cells.resize(first + width, "");
                    for cell in &block.cells[start..end] {
                        rows.cells[first + columns[cell.key.index()].index()] =
                            &block.values[cell.value];
                    }
                    rows.end_row(line, sink)?;
                    start = end;
                }
                rows.flush(sink)
            };
        let mut blocks = blocks.into_iter();
        ledger.merge(in_parallel(sinks, || Ok(blocks.next()), spread)?);
        Ok(ledger)
    }
}
