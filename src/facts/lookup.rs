//! Answers the look-ups of queries: finds the rows of a relation that have given names in given
//! columns.
//!
//!
//! A row's *key* is the subject or owner that the row is about. The rows with one key are stored in
//! one list, and a relation with no key column has a single list. A look-up that gives the key of a
//! short list just scans that list. Any other look-up uses an index on a given column, built on
//! first use.
//!
//! Changing a list does not update the index, but marks the list as stale. A look-up ignores the
//! index for stale lists, and scans those lists instead.

use std::sync::Arc;

use itertools::Either;
use rayon::prelude::*;

use super::indexes::{Extent, IndexEntry};
use super::relation::Relation;
use super::row::Row;
use super::store::Facts;
use crate::base::names::Name;

/// A list of up to this many rows is quicker to scan than to index.
const SHORT_LIST: usize = 256;

impl Facts {
    pub(crate) fn extent(&self, relation: Relation) -> Extent {
        let count =
            || Extent { rows: self.all(relation).count(), lists: self.keys(relation).count() };
        *self.indexes[relation as usize].extent.get_or_init(count)
    }

    /// Returns the rows that match `given`, where `None` matches any name. Rows with the same key
    /// are adjacent.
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

    /// Returns the index entries for a name, limited to one key if `key` is given. Builds the
    /// column's index on first use.
    fn entries(
        &self,
        relation: Relation,
        column: usize,
        name: Name,
        key: Option<Name>,
    ) -> &[IndexEntry] {
        let cell = &self.indexes[relation as usize].columns[column];
        // Build the index outside `get_or_init`. While this thread waits for the parallel sort,
        // rayon may run another look-up on it. If that look-up needed the same index, it would call
        // `get_or_init` from within `get_or_init`, and deadlock.
        let index = match cell.get() {
            Some(index) => index,
            None => {
                let built = Arc::new(self.index(relation, column));
                cell.get_or_init(|| built)
            }
        };
        // With no key given, cover every key: all keys lie between `BLANK` and `STRANGER`.
        let (first, last) = (key.unwrap_or(Name::BLANK), key.unwrap_or(Name::STRANGER));
        let start = index.partition_point(|entry| (entry.name, entry.key) < (name, first));
        let end = index.partition_point(|entry| (entry.name, entry.key) <= (name, last));
        &index[start..end]
    }

    fn index(&self, relation: Relation, column: usize) -> Vec<IndexEntry> {
        let mut index = Vec::new();
        for key in self.keys(relation) {
            let rows = (0..).zip(self.about(relation, key));
            index.extend(rows.map(|(at, row)| IndexEntry { name: row.names[column], key, at }));
        }
        index.par_sort_unstable();
        index
    }

    /// Returns the rows of `entries` that are not in stale lists, and then every row of the stale
    /// lists. If `key` is given, the stale lists of other keys are left out.
    fn indexed<'a>(
        &'a self,
        relation: Relation,
        entries: &'a [IndexEntry],
        key: Option<Name>,
    ) -> impl Iterator<Item = &'a Row> {
        let stale = &self.indexes[relation as usize].stale;
        let unchanged = entries.iter().filter(|entry| !stale.contains(&entry.key));
        let stale_keys = stale.range(key.unwrap_or(Name::BLANK)..=key.unwrap_or(Name::STRANGER));
        unchanged
            .map(move |entry| &self.about(relation, entry.key)[entry.at as usize])
            .chain(stale_keys.flat_map(move |&key| self.about(relation, key)))
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::base::seeds::seeds;
    use crate::facts::Fact;

    #[test]
    fn look_ups_agree_with_a_scan_as_rows_change() {
        for (_, mut rng) in seeds(1) {
            let mut facts = Facts::default();
            for round in 0..300 {
                for _ in 0..20 {
                    let subject = if rng.bool() { 0 } else { rng.usize(..3000) };
                    let names = [subject, rng.usize(..3), rng.usize(..40)].map(|n| n.to_string());
                    facts.add(&Fact::new("rcp", names)).unwrap();
                }
                let chosen = *rng.choice(facts.all(Relation::Rcp).collect_vec()).unwrap();
                if round % 3 == 0 {
                    facts.list(Relation::Rcp, &chosen.names).remove(0);
                }
                let given = [0, 1, 2].map(|column| rng.bool().then_some(chosen.names[column]));
                let fits =
                    |row: &&Row| (0..3).all(|at| given[at].is_none_or(|n| n == row.names[at]));
                let expected = facts.all(Relation::Rcp).filter(fits).sorted().collect_vec();
                assert_eq!(facts.matching(Relation::Rcp, &given).sorted().collect_vec(), expected);
            }
        }
    }
}
