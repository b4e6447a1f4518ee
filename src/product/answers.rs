//! Holds the result of a query, and lists its rows in alphabetical order.

use std::path::PathBuf;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::base::bits::Id;
use crate::base::error::Diagnostic;
use crate::base::names::Names;
use crate::datalog::lang::{Table, Values};
use crate::facts::Tuples;

/// The distinct answers to a query.
pub struct Answers {
    variables: Vec<String>,
    rows: Tuples,
    names: Names,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) files: Vec<PathBuf>,
}

impl Answers {
    /// Copies the table and the text of its values, so that the answers can outlive the policy.
    pub(super) fn new(variables: Vec<String>, table: &Table, values: &Values) -> Self {
        let (mut rows, mut names) = (Tuples::new(variables.len()), Names::default());
        let mut copied = HashMap::default();
        for row in table.rows() {
            rows.push(row.iter().map(|&value| {
                *copied.entry(value).or_insert_with(|| names.intern(&values.text(value)))
            }));
        }
        Self { variables, rows, names, warnings: Vec::new(), files: Vec::new() }
    }

    /// Returns the query's variables, in order of first appearance.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// Returns the number of answers. A query with no variables has one answer if it holds.
    pub fn len(&self) -> usize {
        self.rows.len
    }

    /// Whether the query has no answers.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Lists the answers in alphabetical order. Each answer has one value for each variable.
    pub fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = &str>> {
        // A name's rank is its position in alphabetical order.
        let mut rank = vec![0_u32; self.names.len()];
        for (place, name) in (0..).zip(self.names.sorted(self.names.iter().map(|(name, _)| name))) {
            rank[name.index()] = place;
        }
        let ranks = |row: usize| self.rows.row(row).iter().map(|name| rank[name.index()]);
        // Pack the ranks of a row's first two values into one number, which settles most
        // comparisons without reading the row.
        let prefix =
            |row: usize| ranks(row).take(2).fold(0, |prefix, rank| prefix << 32 | u64::from(rank));
        let mut order: Vec<(u64, usize)> = (0..self.len()).map(|row| (prefix(row), row)).collect();
        order.par_sort_unstable_by(|&(prefix_a, a), &(prefix_b, b)| {
            prefix_a.cmp(&prefix_b).then_with(|| ranks(a).cmp(ranks(b)))
        });
        order.into_iter().map(|(_, row)| self.rows.row(row).iter().map(|&name| &self.names[name]))
    }

    /// Returns warnings about anything that was skipped or assumed while answering.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Returns the files in the policy's folder that were read only for this query, and not when
    /// the policy was loaded.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}
