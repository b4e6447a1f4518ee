//! Caches the files in a policy's folder that are read by queries but by no rule.
//!
//! Loading a policy skips any file that no rule names. The file is read when a query first needs
//! it. A query cannot add names to the policy, so each cached file has its own table of names.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use itertools::{Either, Itertools};
use parking_lot::Mutex;

use crate::base::bits::Id;
use crate::base::error::{Diagnostic, Result};
use crate::base::names::{Name, Names};
use crate::datalog::lang::wide::View;
use crate::datalog::lang::{Source, Table, Value, Values};
use crate::facts::{Tuples, read_headers, read_own};

/// The headers and rows that queries have read so far. Copies of a policy share one cache.
#[derive(Clone, Default)]
pub(crate) struct FileCache {
    headers: Arc<Mutex<BTreeMap<String, Vec<String>>>>,
    rows: Arc<Mutex<BTreeMap<String, Arc<CachedFile>>>>,
}

impl FileCache {
    pub(crate) fn headers(&self, name: &str, path: &Path) -> Result<Vec<String>> {
        get_or_read(&self.headers, name, || read_headers(name, path))
    }

    /// Returns the rows of a file. A `view` is a selection of the file's columns. If one is given,
    /// only those columns are read.
    pub(crate) fn rows(
        &self,
        name: &str,
        path: &Path,
        view: Option<&View>,
    ) -> Result<Arc<CachedFile>> {
        get_or_read(&self.rows, view.map_or(name, |view| &view.name), || {
            let (mut names, mut warnings) = (Names::default(), Vec::new());
            let wanted = view.map(|view| &view.headers[..]);
            let tuples = read_own(name, path, wanted, &mut names, &mut warnings)?.tuples;
            let indexes = vec![OnceLock::new(); tuples.arity];
            Ok(Arc::new(CachedFile { names, tuples, warnings, indexes }))
        })
    }
}

/// Returns the cached value, or reads and caches it. The lock is released while reading, so that
/// other queries do not wait.
fn get_or_read<T: Clone>(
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

/// The rows of one cached file.
pub(crate) struct CachedFile {
    names: Names,
    tuples: Tuples,
    pub(crate) warnings: Vec<Diagnostic>,
    /// One index for each column, built on first use. An index lists row numbers, sorted by the
    /// rows' names in that column. Equal rows are listed once.
    indexes: Vec<OnceLock<Vec<u32>>>,
}

impl CachedFile {
    fn arity(&self) -> usize {
        self.tuples.arity
    }

    /// Converts the whole file to a table, for a query that reads much of it.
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

impl Source for CachedFile {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        // Assume that each column is equally selective: a file of N rows with 1 of its 2 columns
        // given yields about the square root of N rows.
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
        // Scan the shortest range. If no column is given, scan the first column's index, which
        // lists every distinct row.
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
