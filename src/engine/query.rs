//! Queries, and the derived relations that only they can read.

use std::path::PathBuf;

use rayon::prelude::*;

use crate::bits::{Id, Set};
use crate::datalog::rules;
use crate::error::{Diagnostic, Result};
use crate::facts::Tuples;
use crate::names::{Name, Names};
use crate::policy::Snapshot;

/// The distinct answers to a query.
pub struct Answers {
    variables: Vec<String>,
    rows: Tuples,
    names: Names,
    warnings: Vec<Diagnostic>,
    files: Vec<PathBuf>,
}

impl Answers {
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
        let used: Set<Name> = self.rows.cells.iter().copied().collect();
        for (place, name) in (0..).zip(self.names.sorted(used.iter())) {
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

impl Snapshot<'_> {
    /// Asks a conjunction of any stored, derived or user's relations.
    ///
    /// ```
    /// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
    /// let answers = policy.now().query(r#"can(S, "interview"), !can(S, "propJobs")"#)?;
    /// assert_eq!(answers.rows().flatten().collect::<Vec<_>>(), ["adam"]);
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn query(self, query: &str) -> Result<Answers> {
        let policy = self.policy;
        let found =
            rules::query(query, (&policy.facts, &policy.rules), &self, self.time, policy.budget)?;
        Ok(Answers {
            variables: found.variables,
            rows: found.rows,
            names: found.names,
            warnings: found.warnings,
            files: found.files,
        })
    }
}
