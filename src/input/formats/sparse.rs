//! Holds the rows of formats in which each row names its own columns: XES and JSON Lines. The set
//! of columns is known only at the end of the file, so all rows are kept in memory until then.

use super::table::{CellType, CellTypes, Head, RowSink, Rows, Table, Wanted, in_parallel};
use crate::base::bits::Id;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::names::{Name, Names};
use crate::input::ledger::Ledger;

/// A few thousand rows, with their own tables of names, which are small enough to stay in the CPU's
/// cache.
#[derive(Default)]
pub(super) struct Block {
    keys: Names,
    values: Names,
    cells: Vec<Cell>,
    types: CellTypes,
    /// Each row's line, and the end of its cells in `cells`.
    rows: Vec<(u32, usize)>,
    /// For each key, the number of the last row that had the key, counted from 1.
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

    /// Adds a cell to the row that is being read. Fails if the row already has a different value
    /// for this key.
    pub(super) fn cell(&mut self, key: &str, value: &str, cell_type: CellType) -> Result<()> {
        let cell = Cell { key: self.keys.intern(key), value: self.values.intern(value) };
        self.seen_in.resize(self.keys.len(), 0);
        let row = self.rows.len() + 1;
        if std::mem::replace(&mut self.seen_in[cell.key.index()], row) == row {
            let earlier = self.cells.iter().rposition(|earlier| earlier.key == cell.key);
            // The number `1.500` and the text "1.500" differ if the decimal mark is a comma.
            let differs = |earlier: usize| {
                self.cells[earlier].value != cell.value
                    || (self.types.get(earlier) != cell_type && value.contains('.'))
            };
            if earlier.is_some_and(differs) {
                return Err(Error::invalid(format!(
                    "the key `{key}` is there twice, with two values"
                )));
            }
        }
        self.types.set(self.cells.len(), cell_type);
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
        // Every name table starts with the empty name and `*`. These two become columns with no
        // header.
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
                    rows.start_row();
                    for (index, cell) in (start..).zip(&block.cells[start..end]) {
                        let column = columns[cell.key.index()].index();
                        rows.set(column, &block.values[cell.value], block.types.get(index));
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
