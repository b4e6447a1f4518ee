//! Holds the column indexes of one relation, which `lookup.rs` builds and uses.
//!
//! A relation's rows are grouped into lists by their *key*: the subject or the owner that a row is
//! about. A relation with no key column has one list, under the blank name. A list is *stale* if it
//! may have changed since an index was built.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::relation::COLUMNS;
use crate::base::names::Name;

/// A lookup cannot trust an index for the stale lists, so it scans them. With more stale lists than
/// this, rebuilding the index is cheaper.
const STALE_LISTS: usize = 1024;

/// An index entry: the row at position `at` in the list of `key` has `name` in the indexed column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct IndexEntry {
    pub(super) name: Name,
    pub(super) key: Name,
    pub(super) at: u32,
}

/// The size of a relation, for planning queries. It is cached, so it may be out of date.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) rows: usize,
    pub(crate) lists: usize,
}

/// The indexes of one relation.
#[derive(Clone, Default)]
pub(super) struct Indexes {
    pub(super) columns: [OnceLock<Arc<Vec<IndexEntry>>>; COLUMNS],
    /// The keys of the stale lists.
    pub(super) stale: BTreeSet<Name>,
    pub(super) extent: OnceLock<Extent>,
}

impl Indexes {
    /// If any index is built, marks the list of `key` as stale, and drops the indexes once too many
    /// lists are stale. Call this before the list changes.
    #[inline]
    pub(super) fn touch(&mut self, key: Name) {
        if self.columns.iter().any(|column| column.get().is_some()) {
            self.stale.insert(key);
            if self.stale.len() > STALE_LISTS {
                *self = Self::default();
            }
        }
    }
}
