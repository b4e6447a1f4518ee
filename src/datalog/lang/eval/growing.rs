//! Stores a *growing* relation: a relation whose rules are still being evaluated. Each round of the
//! evaluation may add rows.
//!
//! Rows are only appended, so the rows that are new in a round are a range of row numbers.

use parking_lot::Mutex;

use crate::datalog::lang::rows::{RowSet, Rows, pick};
use crate::datalog::lang::value::Value;

const NONE: u32 = u32::MAX;

pub(super) struct Growing {
    pub(super) set: RowSet,
    /// The number of rows that earlier rounds have already processed. The remaining rows are new in
    /// this round.
    pub(super) old: usize,
    chains: boxcar::Vec<Chain>,
    /// Held while an index is found or built, so that two threads do not build the same index.
    adding_chain: Mutex<()>,
}

/// A hash index that is cheap to append to: each row links to the previous row with the same key. A
/// row's *key* is its values in `columns`.
struct Chain {
    columns: Vec<usize>,
    keys: RowSet,
    /// For each key, the number of its latest row.
    latest: Vec<u32>,
    /// For each row, the number of the previous row with the same key, or `NONE`.
    previous: Vec<u32>,
}

impl Chain {
    fn catch_up(&mut self, rows: &Rows) {
        for number in self.previous.len()..rows.len() {
            let key = self.keys.add(pick(rows.get(number), &self.columns));
            self.latest.resize(self.keys.len(), NONE);
            self.previous.push(std::mem::replace(&mut self.latest[key], number as u32));
        }
    }
}

impl Growing {
    pub(super) fn new(set: RowSet) -> Self {
        Self { set, old: 0, chains: boxcar::Vec::new(), adding_chain: Mutex::default() }
    }

    pub(super) fn has_new(&self) -> bool {
        self.old < self.set.len()
    }

    pub(super) fn add(&mut self, rows: &Rows) {
        self.set.add_all(rows);
        for number in 0..self.chains.count() {
            if let Some(chain) = self.chains.get_mut(number) {
                chain.catch_up(&self.set.rows);
            }
        }
    }

    /// Returns the position in `chains` of the index on these columns. Builds the index on first
    /// use.
    pub(super) fn chain(&self, columns: &[usize]) -> usize {
        let _alone = self.adding_chain.lock();
        if let Some((number, _)) = self.chains.iter().find(|(_, chain)| chain.columns == columns) {
            return number;
        }
        let keys = RowSet::new(columns.len());
        let mut chain =
            Chain { columns: columns.to_vec(), keys, latest: Vec::new(), previous: Vec::new() };
        chain.catch_up(&self.set.rows);
        self.chains.push(chain)
    }

    /// Returns the number of the latest row with this key.
    #[inline]
    pub(super) fn latest(
        &self,
        chain: usize,
        key: impl Iterator<Item = Value> + Clone,
    ) -> Option<usize> {
        let chain = &self.chains[chain];
        chain.keys.find(key).map(|key| chain.latest[key] as usize)
    }

    /// Lists the row `latest`, and then each earlier row with the same key.
    #[inline]
    pub(super) fn follow(
        &self,
        chain: usize,
        latest: Option<usize>,
    ) -> impl Iterator<Item = usize> {
        let previous = &self.chains[chain].previous[..];
        std::iter::successors(latest, |&row| {
            (previous[row] != NONE).then(|| previous[row] as usize)
        })
    }
}
