//! What a query found.

use std::path::PathBuf;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::bits::Id;
use crate::error::Diagnostic;
use crate::facts::Tuples;
use crate::names::Names;
use crate::rules::{Table, Values};

/// The distinct answers to a query.
pub struct Answers {
    variables: Vec<String>,
    rows: Tuples,
    names: Names,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) files: Vec<PathBuf>,
}

impl Answers {
    /// It copies the names that the rows have, and so outlives the policy.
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

    /// The query's variables, in order of first appearance.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// How many answers there are. A query with no variables has one if it holds.
    pub fn len(&self) -> usize {
        self.rows.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value of each variable in each answer, in alphabetical order.
    pub fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = &str>> {
        let mut rank = vec![0_u32; self.names.len()];
        for (place, name) in (0..).zip(self.names.sorted(self.names.iter().map(|(name, _)| name))) {
            rank[name.index()] = place;
        }
        let ranks = |row: usize| self.rows.row(row).iter().map(|name| rank[name.index()]);
        // The first two ranks as one number settle most comparisons without a look at the row.
        let lead =
            |row: usize| ranks(row).take(2).fold(0, |lead, rank| lead << 32 | u64::from(rank));
        let mut order: Vec<(u64, usize)> = (0..self.len()).map(|row| (lead(row), row)).collect();
        order.par_sort_unstable_by(|&(lead_a, a), &(lead_b, b)| {
            lead_a.cmp(&lead_b).then_with(|| ranks(a).cmp(ranks(b)))
        });
        order.into_iter().map(|(_, row)| self.rows.row(row).iter().map(|&name| &self.names[name]))
    }

    /// What was passed over or assumed in answering.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The files of the policy's folder that only this query read.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}
