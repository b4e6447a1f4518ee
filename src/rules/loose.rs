//! A file of the policy's folder that no rule reads, kept from the first query that names it.
//!
//! The policy cannot change under a query, so the file's names are in a table of their own.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use itertools::{Either, Itertools};
use parking_lot::Mutex;

use super::wide::View;
use super::{Source, Table, Value, Values};
use crate::bits::Id;
use crate::error::{Diagnostic, Result};
use crate::facts::{Tuples, read_headers, read_own};
use crate::input::Entry;
use crate::names::{Name, Names};

/// What queries have read of such files. Copies of a policy share it.
#[derive(Clone, Default)]
pub(crate) struct LooseFiles {
    headers: Arc<Mutex<BTreeMap<String, Vec<String>>>>,
    rows: Arc<Mutex<BTreeMap<String, Arc<Loose>>>>,
}

impl LooseFiles {
    pub(crate) fn headers(&self, name: &str, path: &Path) -> Result<Vec<String>> {
        kept(&self.headers, name, || read_headers(name, path))
    }

    /// The rows of a file, or of a view of it.
    pub(crate) fn rows(&self, name: &str, path: &Path, view: Option<&View>) -> Result<Arc<Loose>> {
        kept(&self.rows, view.map_or(name, |view| &view.name), || {
            let (mut names, mut warnings) = (Names::default(), Vec::new());
            let wanted = view.map(|view| &view.headers[..]);
            let tuples =
                read_own(name, path, Entry::default(), wanted, &mut names, &mut warnings)?.tuples;
            let indexes = vec![OnceLock::new(); tuples.arity];
            Ok(Arc::new(Loose { names, tuples, warnings, indexes }))
        })
    }
}

/// No lock is held while a file is read, so no other query waits for that.
fn kept<T: Clone>(
    all: &Mutex<BTreeMap<String, T>>,
    key: &str,
    read: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if let Some(known) = all.lock().get(key) {
        return Ok(known.clone());
    }
    let new = read()?;
    all.lock().insert(key.to_owned(), new.clone());
    Ok(new)
}

pub(crate) struct Loose {
    names: Names,
    tuples: Tuples,
    pub(crate) warnings: Vec<Diagnostic>,
    /// For each column, the distinct rows in order of their name there.
    indexes: Vec<OnceLock<Vec<u32>>>,
}

impl Loose {
    fn arity(&self) -> usize {
        self.tuples.arity
    }

    /// All of it, for a query that reads much of it.
    pub(crate) fn table(&self, values: &Values) -> Arc<Table> {
        let value = self.names.iter().map(|(_, text)| values.of_text(text)).collect_vec();
        let cells = self.tuples.cells.iter().map(|name| value[name.index()]).collect();
        Arc::new(Table::new(self.arity(), cells))
    }

    fn index(&self, column: usize) -> &[u32] {
        self.indexes[column].get_or_init(|| {
            let row = |at: &u32| self.tuples.row(*at as usize);
            let mut index = (0..self.tuples.len as u32).collect_vec();
            index.sort_unstable_by_key(|at| (row(at)[column], row(at)));
            index.dedup_by_key(|at| row(at));
            index
        })
    }

    fn rows_with(&self, column: usize, name: Name) -> &[u32] {
        let (index, cell) = (self.index(column), |at: &u32| self.tuples.row(*at as usize)[column]);
        let rest = &index[index.partition_point(|at| cell(at) < name)..];
        &rest[..rest.partition_point(|at| cell(at) == name)]
    }
}

impl Source for Loose {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let free = given.iter().filter(|&&is_given| !is_given).count();
        Some((self.tuples.len as f64).powf(free as f64 / self.arity().max(1) as f64))
    }

    fn each(
        &self,
        values: &Values,
        given: &[Option<Value>],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut wanted = Vec::new();
        for (column, value) in given.iter().enumerate() {
            let Some(value) = value else { continue };
            let Some(name) = self.names.get(&values.text(*value)) else {
                return ControlFlow::Continue(());
            };
            wanted.push((column, name));
        }
        let ranges = wanted.iter().map(|&(column, name)| self.rows_with(column, name));
        let rows = match ranges.min_by_key(|rows| rows.len()) {
            Some(rows) => Either::Left(rows.iter()),
            None => Either::Right((0..self.arity()).take(1).flat_map(|first| self.index(first))),
        };
        for names in rows.map(|&at| self.tuples.row(at as usize)) {
            if wanted.iter().all(|&(column, name)| names[column] == name) {
                row(&names.iter().map(|&name| values.of_text(&self.names[name])).collect_vec())?;
            }
        }
        ControlFlow::Continue(())
    }
}
