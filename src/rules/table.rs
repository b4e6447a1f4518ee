//! The relations that rules read: tables of rows, and sources that list rows on demand.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::value::{Value, Values};

/// A set of rows. Its indexes are built on first use, and kept.
#[derive(Debug)]
pub(crate) struct Table {
    arity: usize,
    len: usize,
    cells: Vec<Value>,
}

impl Table {
    /// `cells` has one row after another. Repeated rows count once.
    pub(crate) fn new(arity: usize, cells: Vec<Value>) -> Self {
        let mut rows: Vec<&[Value]> = cells.chunks_exact(arity.max(1)).collect();
        rows.sort_unstable();
        rows.dedup();
        Self { arity, len: rows.len(), cells: rows.concat() }
    }

    pub(crate) fn arity(&self) -> usize {
        self.arity
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// In an order that means nothing.
    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> + Clone {
        (0..self.len).map(|row| &self.cells[row * self.arity..][..self.arity])
    }
}

/// A relation that lists its rows on demand.
pub(crate) trait Source: Sync + Send {
    /// The rows for each look-up by these columns, or `None` if it needs more to be given.
    fn rows_expected(&self, given: &[bool]) -> Option<f64>;

    /// Calls `row` once with the whole of each row that has the given values.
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

/// Relations by name. One that is missing has no rows.
pub(crate) type Inputs<'a> = BTreeMap<String, Input<'a>>;
