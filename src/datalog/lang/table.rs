//! Defines the two kinds of relation that rules read: tables, which store their rows, and sources,
//! which list rows on demand.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use foldhash::quality::FixedState;
use parking_lot::Mutex;
use rust_decimal::Decimal;

use super::index::{Index, Shape};
use super::rows::{Finder, RowSet, Rows};
use super::value::{Value, Values};
use crate::base::bits;

/// An immutable set of rows. Its indexes are built on first use, and cached.
#[derive(Debug)]
pub(crate) struct Table {
    rows: Rows,
    finder: OnceLock<Finder>,
    indexes: Mutex<Vec<Arc<Index>>>,
    columns: Vec<Column>,
}

/// Cached results for one column.
#[derive(Debug, Default)]
struct Column {
    different: OnceLock<f64>,
    spellings: OnceLock<HashMap<Decimal, Vec<Value>>>,
}

impl Table {
    /// Creates a table from its cells, row after row, and removes duplicate rows.
    pub(crate) fn new(arity: usize, cells: Vec<Value>) -> Self {
        let len = cells.len().checked_div(arity).unwrap_or(0);
        Self::of_set(RowSet::of(&Rows::of_cells(arity, len, cells)))
    }

    pub(crate) fn of_set(set: RowSet) -> Self {
        Self { finder: set.finder.into(), ..Self::from_distinct_rows(set.rows) }
    }

    /// Creates a table from rows that are known to have no duplicates.
    pub(super) fn from_distinct_rows(rows: Rows) -> Self {
        let columns = (0..rows.arity()).map(|_| Column::default()).collect();
        Self { rows, finder: OnceLock::new(), indexes: Mutex::default(), columns }
    }

    pub(crate) fn arity(&self) -> usize {
        self.rows.arity()
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Lists the rows in the order in which they were given or derived.
    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> + Clone {
        self.rows.iter()
    }

    pub(super) fn list(&self) -> &Rows {
        &self.rows
    }

    #[inline]
    pub(super) fn has(&self, row: impl Iterator<Item = Value> + Clone) -> bool {
        self.finder.get_or_init(|| Finder::of(&self.rows)).find(&self.rows, row).is_some()
    }

    pub(super) fn index(&self, shape: &Shape) -> Arc<Index> {
        let mut indexes = self.indexes.lock();
        if let Some(index) = indexes.iter().find(|index| index.shape == *shape) {
            return index.clone();
        }
        let index = Arc::new(Index::new(&self.rows, shape.clone()));
        indexes.push(index.clone());
        index
    }

    /// Estimates the number of distinct values in a column, by linear counting (Whang and others,
    /// 1990).
    pub(super) fn different(&self, column: usize) -> f64 {
        *self.columns[column].different.get_or_init(|| {
            // Hash each value to one bit. The share of bits that stay clear gives the estimate.
            let mut words = vec![0_u64; (self.len() / 8 + 64).next_power_of_two()];
            let size = 64 * words.len();
            for row in self.rows() {
                let bit = FixedState::default().hash_one(row[column]) as usize & (size - 1);
                words[bit / 64] |= 1 << (bit % 64);
            }
            let clear = 1.0 - bits::count(&words) as f64 / size as f64;
            (-(size as f64) * clear.ln()).max(1.0)
        })
    }

    /// Returns the ways in which the column writes this number, apart from its shortest form. For
    /// 2, these might be `2.0` and `02`.
    pub(super) fn spellings(&self, column: usize, number: Decimal, values: &Values) -> &[Value] {
        let spellings = self.columns[column].spellings.get_or_init(|| {
            let mut spellings: HashMap<Decimal, Vec<Value>> = HashMap::default();
            for value in self.rows().map(|row| row[column]) {
                if let Some(number) = values.decimal(value)
                    && values.of_decimal(number) != value
                {
                    let known = spellings.entry(number).or_default();
                    if !known.contains(&value) {
                        known.push(value);
                    }
                }
            }
            spellings
        });
        spellings.get(&number).map_or(&[], Vec::as_slice)
    }
}

/// A relation that lists its rows on demand.
pub(crate) trait Source: Sync + Send {
    /// Estimates how many rows one lookup returns, if the lookup supplies a value for each column
    /// that is true in `given`. Returns `None` if the source cannot list rows without values for
    /// more columns.
    ///
    /// The query planner also uses the estimate as the lookup's cost. So the estimate should
    /// include rows that the source reads but does not return.
    fn rows_expected(&self, given: &[bool]) -> Option<f64>;

    /// Calls `row` once for each row that has the given values, and passes every column of that
    /// row.
    fn each(
        &self,
        values: &Values,
        given: &[Option<Value>],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()>;
}

#[derive(Clone)]
pub(crate) enum Input<'a> {
    Table(Arc<Table>),
    Source(Arc<dyn Source + 'a>),
}

/// Relations by name. A relation that is missing from the map has no rows.
pub(crate) type Inputs<'a> = BTreeMap<String, Input<'a>>;
