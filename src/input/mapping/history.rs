//! Holds the state that one `[[source]]` or `[[log]]` entry keeps across all its files: the number
//! of rows kept, each field's currency, and the keys seen so far. A row's *key* is its cells in the
//! columns that the entry lists under `unique`.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use crate::base::bits::Id;
use crate::base::error::Place;
use crate::base::names::{Name, Names};

/// The key and the content that [`History::first_like`] takes are each made by joining cells, with
/// this terminator after each cell. No cell contains two NULs in a row.
pub(super) const CELL_END: &str = "\0\0";

#[derive(Default)]
pub(crate) struct History {
    /// The number of rows that the entry has kept. `None` until it has read a file.
    pub(crate) kept: Option<usize>,
    /// The first currency of each field, and where it was seen.
    pub(super) currencies: HashMap<String, (String, Place)>,
    keys: Names,
    contents: Names,
    files: Names,
    /// For each `unique` key in `keys`, the first row that had the key.
    firsts: Vec<Option<FirstRow>>,
}

#[derive(Clone, Copy)]
struct FirstRow {
    content: Name,
    file: Name,
    line: u32,
}

impl History {
    /// Returns the content and place of the first row with this `unique` key. If the key is new,
    /// records the given row as the first, and returns `None`.
    pub(super) fn first_like(
        &mut self,
        key: &str,
        content: &str,
        (file, line): (&str, u32),
    ) -> Option<(&str, &str, u32)> {
        let key = self.keys.intern(key).index();
        self.firsts.resize(self.keys.len(), None);
        if let Some(first) = self.firsts[key] {
            return Some((&self.contents[first.content], &self.files[first.file], first.line));
        }
        let (content, file) = (self.contents.intern(content), self.files.intern(file));
        self.firsts[key] = Some(FirstRow { content, file, line });
        None
    }
}

/// A history that the copies of an entry share.
#[derive(Clone, Default)]
pub(crate) struct SharedHistory(Arc<Mutex<History>>);

impl SharedHistory {
    pub(crate) fn lock(&self) -> MutexGuard<'_, History> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for SharedHistory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("History")
    }
}
