//! Finds the rows of a relation that have given names, for queries.
//!
//! Rows are filed by subject or owner already, so most look-ups need no index. For the others, a
//! column is indexed when it is first asked for. A change does not rewrite the index: it notes the
//! list that it touched, whose entries are then passed over and whose rows are read directly.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use itertools::Either;
use rayon::prelude::*;

use super::relation::{COLUMNS, Relation};
use super::store::{Facts, Row};
use crate::names::Name;

/// A list of up to this many rows is quicker to read than to index.
const SHORT_LIST: usize = 256;
/// Once more lists than this have changed, indexing again is cheaper than reading them each time.
const STALE_LISTS: usize = 1024;

/// A row with this name in the indexed column is at this place of this key's list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    name: Name,
    key: Name,
    at: u32,
}

/// About how large a relation is.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) rows: usize,
    pub(crate) lists: usize,
}

#[derive(Clone, Default)]
pub(super) struct Lookup {
    columns: [OnceLock<Arc<Vec<Entry>>>; COLUMNS],
    changed: BTreeSet<Name>,
    extent: OnceLock<Extent>,
}

impl Lookup {
    /// Must be told before a list changes.
    #[inline]
    pub(super) fn touch(&mut self, key: Name) {
        if self.columns.iter().any(|column| column.get().is_some()) {
            self.changed.insert(key);
            if self.changed.len() > STALE_LISTS {
                *self = Self::default();
            }
        }
    }
}

impl Facts {
    pub(crate) fn extent(&self, relation: Relation) -> Extent {
        let count =
            || Extent { rows: self.all(relation).count(), lists: self.keys(relation).count() };
        *self.lookups[relation as usize].extent.get_or_init(count)
    }

    /// The rows that have the given names in their first columns. Those of one list come together.
    pub(crate) fn matching<'a>(
        &'a self,
        relation: Relation,
        given: &'a [Option<Name>],
    ) -> impl Iterator<Item = &'a Row> {
        let key = relation.key().map_or(Some(Name::BLANK), |column| given[column]);
        let list = key.map(|key| self.about(relation, key));
        let mut fewest = None;
        if list.is_none_or(|list| list.len() > SHORT_LIST) {
            let others = (0..given.len()).filter(|&column| Some(column) != relation.key());
            let ranges = others.filter_map(|at| Some(self.entries(relation, at, given[at]?, key)));
            fewest = ranges.min_by_key(|entries| entries.len());
        }
        let candidates = match (fewest, list) {
            (Some(entries), _) => Either::Left(self.indexed(relation, entries, key)),
            (None, Some(list)) => Either::Right(Either::Left(list.iter())),
            (None, None) => Either::Right(Either::Right(self.all(relation))),
        };
        candidates.filter(move |row| {
            given.iter().zip(row.names).all(|(given, name)| given.is_none_or(|given| given == name))
        })
    }

    /// The index's entries for a name, under one key if that is given.
    fn entries(
        &self,
        relation: Relation,
        column: usize,
        name: Name,
        key: Option<Name>,
    ) -> &[Entry] {
        let cell = &self.lookups[relation as usize].columns[column];
        // It is built outside the cell, so that no thread of the pool waits for its own work.
        let index = match cell.get() {
            Some(index) => index,
            None => {
                let built = Arc::new(self.index(relation, column));
                cell.get_or_init(|| built)
            }
        };
        let (first, last) = (key.unwrap_or(Name::BLANK), key.unwrap_or(Name::STRANGER));
        let start = index.partition_point(|entry| (entry.name, entry.key) < (name, first));
        let end = index.partition_point(|entry| (entry.name, entry.key) <= (name, last));
        &index[start..end]
    }

    fn index(&self, relation: Relation, column: usize) -> Vec<Entry> {
        let mut index = Vec::new();
        for key in self.keys(relation) {
            let rows = (0..).zip(self.about(relation, key));
            index.extend(rows.map(|(at, row)| Entry { name: row.names[column], key, at }));
        }
        index.par_sort_unstable();
        index
    }

    /// The rows of the entries that still hold, and then the lists that have changed.
    fn indexed<'a>(
        &'a self,
        relation: Relation,
        entries: &'a [Entry],
        key: Option<Name>,
    ) -> impl Iterator<Item = &'a Row> {
        let changed = &self.lookups[relation as usize].changed;
        let steady = entries.iter().filter(|entry| !changed.contains(&entry.key));
        let fresh = changed.range(key.unwrap_or(Name::BLANK)..=key.unwrap_or(Name::STRANGER));
        steady
            .map(move |entry| &self.about(relation, entry.key)[entry.at as usize])
            .chain(fresh.flat_map(move |&key| self.about(relation, key)))
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::facts::Fact;

    #[test]
    fn look_ups_agree_with_a_scan_as_rows_change() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut facts = Facts::default();
        for round in 0..300 {
            for _ in 0..20 {
                let subject = if rng.bool() { 0 } else { rng.usize(..3000) };
                let names = [subject, rng.usize(..3), rng.usize(..40)].map(|n| n.to_string());
                facts.add(&Fact::new("rcp", names)).unwrap();
            }
            let some = *rng.choice(facts.all(Relation::Rcp).collect_vec()).unwrap();
            if round % 3 == 0 {
                facts.list(Relation::Rcp, &some.names).remove(0);
            }
            let given = [0, 1, 2].map(|column| rng.bool().then_some(some.names[column]));
            let fits = |row: &&Row| (0..3).all(|at| given[at].is_none_or(|n| n == row.names[at]));
            let expected = facts.all(Relation::Rcp).filter(fits).sorted().collect_vec();
            assert_eq!(facts.matching(Relation::Rcp, &given).sorted().collect_vec(), expected);
        }
    }
}
