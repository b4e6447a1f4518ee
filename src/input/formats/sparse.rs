//! Holds the rows of formats in which each row names its own columns: XES and JSON. The set of
//! columns is known only at the end of the file, so all rows are kept in memory until then.

use indexmap::IndexSet;

use super::table::{CellType, CellTypes, Head, RowSink, Rows, Table, Wanted, in_parallel};
use crate::base::bits::Id;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::names::{Name, Names};
use crate::input::ledger::Ledger;

pub(super) const BLOCK_ROWS: usize = 4096;

/// The keys of three hidden columns: [`Head::blank_column`], [`Head::each_column`] and
/// [`Head::fault_column`]. They cannot clash with a key from a file, since those never contain a
/// NUL.
const BLANK_KEY: &str = "\0blank";
pub(super) const EACH_KEY: &str = "\0each";
pub(super) const FAULT_KEY: &str = "\0fault";

/// A few thousand rows. Each block interns its own keys and values, so that the tables of names
/// stay small enough for the CPU's cache.
#[derive(Default)]
pub(super) struct Block {
    keys: Names,
    values: Names,
    cells: Vec<Cell>,
    types: CellTypes,
    /// Each row's line, and the end of its cells in `cells`.
    rows: Vec<(u32, usize)>,
    /// The cells of the row that is being read.
    open: Vec<(Cell, CellType)>,
    /// For each key, the index in `open` of its latest cell. The index may be left over from an
    /// earlier row, so `open_cell` checks the key of the cell that it finds.
    last_index: Vec<Option<usize>>,
    /// The keys that have held a list.
    lists: IndexSet<String>,
    pub(super) ledger: Ledger,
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

    pub(super) fn bytes(&self) -> u64 {
        size_of_val(&self.cells[..]) as u64
    }

    pub(super) fn first_line(&self) -> Option<u32> {
        self.rows.first().map(|row| row.0)
    }

    /// Returns the keys that occur in at least one row.
    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        let used = self.keys.iter().zip(&self.last_index).filter(|(_, index)| index.is_some());
        used.map(|((_, key), _)| key)
    }

    fn open_cell(&self, key: Name) -> Option<&(Cell, CellType)> {
        let index = (*self.last_index.get(key.index())?)?;
        self.open.get(index).filter(|(cell, _)| cell.key == key)
    }

    pub(super) fn has_cell(&self, key: &str) -> bool {
        self.keys.get(key).is_some_and(|key| self.open_cell(key).is_some())
    }

    /// Adds a cell to the row that is being read. Fails if the row already has a different value
    /// for this key.
    pub(super) fn cell(&mut self, key: &str, value: &str, cell_type: CellType) -> Result<()> {
        let cell = Cell { key: self.keys.intern(key), value: self.values.intern(value) };
        if let Some(&(earlier, earlier_type)) = self.open_cell(cell.key) {
            // Equal texts with a point must also have equal types. If the decimal mark is a comma,
            // the text "1.500" means 1500, but the number `1.500` still means 1.5.
            if earlier.value != cell.value || (earlier_type != cell_type && value.contains('.')) {
                let message = format!("the key `{key}` is there twice, with two values");
                return Err(Error::invalid(message));
            }
            return Ok(());
        }
        self.last_index.resize(self.keys.len(), None);
        self.last_index[cell.key.index()] = Some(self.open.len());
        self.open.push((cell, cell_type));
        Ok(())
    }

    pub(super) fn note_list(&mut self, key: &str) {
        if !self.lists.contains(key) {
            self.lists.insert(key.to_owned());
        }
    }

    pub(super) fn open_cells(&self) -> usize {
        self.open.len()
    }

    /// Starts the next row with the first `count` cells of the previous row.
    pub(super) fn keep_cells(&mut self, count: usize) {
        self.open.truncate(count);
    }

    /// Stores the row that is being read. Call [`Block::keep_cells`] before the next row.
    pub(super) fn end_row(&mut self, line: u32) {
        for &(cell, cell_type) in &self.open {
            self.types.set(self.cells.len(), cell_type);
            self.cells.push(cell);
        }
        self.rows.push((line, self.cells.len()));
    }
}

/// The key of each column of a whole file.
pub(super) struct Keys(IndexSet<String>);

impl Keys {
    pub(super) fn new<'k>(keys: impl IntoIterator<Item = &'k String>) -> Self {
        Self(keys.into_iter().cloned().collect())
    }

    pub(super) fn add_hidden(&mut self, has_each: bool) {
        self.0.extend([BLANK_KEY, FAULT_KEY].map(str::to_owned));
        self.0.extend(has_each.then(|| EACH_KEY.to_owned()));
    }

    /// Makes these keys the columns of `head`. A column's header is its key, up to any NUL. So a
    /// hidden column has no header, and a repeated header loses the suffix that made its key
    /// unique.
    pub(super) fn describe(&self, head: &mut Head) {
        let header = |key: &String| key.split('\0').next().unwrap_or_default().to_owned();
        head.columns = self.0.iter().map(header).collect();
        head.blank_column = self.0.get_index_of(BLANK_KEY);
        head.each_column = self.0.get_index_of(EACH_KEY);
        head.fault_column = self.0.get_index_of(FAULT_KEY);
    }

    /// Passes a block's rows to `sink`, with each cell in the column of its key.
    pub(super) fn spread(&self, block: &Block, sink: &mut dyn RowSink) -> Result<()> {
        let columns: Vec<_> = block.keys.iter().map(|(_, key)| self.0.get_index_of(key)).collect();
        let (mut rows, mut start) = (Rows::new(self.0.len()), 0);
        for &(line, end) in &block.rows {
            rows.start_row();
            for (index, cell) in (start..).zip(&block.cells[start..end]) {
                if let Some(column) = columns[cell.key.index()] {
                    rows.set(column, &block.values[cell.value], block.types.get(index));
                }
            }
            rows.end_row(line, sink)?;
            start = end;
        }
        rows.flush(sink)
    }
}

pub(super) struct Sparse {
    head: Head,
    keys: Keys,
    blocks: Vec<Block>,
    ledger: Ledger,
}

impl Sparse {
    /// `first_keys` become the first columns, whether or not any row has them.
    pub(super) fn new(
        mut head: Head,
        first_keys: Vec<String>,
        mut blocks: Vec<Block>,
        mut ledger: Ledger,
    ) -> Result<Self> {
        let (mut keys, mut lists) = (Keys::new(&first_keys), IndexSet::new());
        for block in &mut blocks {
            keys.0.extend(block.keys().map(str::to_owned));
            lists.append(&mut block.lists);
            ledger.merge(std::mem::take(&mut block.ledger));
            if keys.0.len() > limits::COLUMNS {
                let message = format!("the rows have more than {} different keys", limits::COLUMNS);
                return Err(Error::limit(message).at(Place::file(&head.file)));
            }
        }
        keys.0.insert(BLANK_KEY.to_owned());
        keys.describe(&mut head);
        head.lists = lists.into_iter().collect();
        if head.is_inferred {
            head.line = blocks.iter().find_map(Block::first_line).unwrap_or(1);
        }
        Ok(Self { head, keys, blocks, ledger })
    }
}

impl Table for Sparse {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(self: Box<Self>, _: &Wanted<'_>, sinks: &mut [&mut dyn RowSink]) -> Result<Ledger> {
        let Self { keys, blocks, mut ledger, .. } = *self;
        // The threads' rows are later put back in order by line number. That fails if two blocks
        // share a line, as in a one-line document, so then a single thread reads all blocks.
        let shares_line =
            |pair: &[Block]| pair[0].rows.last().map(|it| it.0) == pair[1].first_line();
        let threads = if blocks.windows(2).any(shares_line) { 1 } else { sinks.len() };
        let mut blocks = blocks.into_iter();
        let spread =
            |block: Block, sink: &mut dyn RowSink, _: &mut Ledger| keys.spread(&block, sink);
        ledger.merge(in_parallel(&mut sinks[..threads], || Ok(blocks.next()), spread)?);
        Ok(ledger)
    }
}
