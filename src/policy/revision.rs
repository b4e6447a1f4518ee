//! A hash of a policy: the sum of the hashes of its written rows, workflows and rules.
//!
//! A sum has no order, so it does not matter which file holds a row, and a live change adds or
//! subtracts one term. Each term is made of texts alone, which makes it the same on any machine.

use std::fmt;

use compact_str::{CompactString, format_compact};
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::effect::Effect;
use crate::bits::Id;
use crate::facts::{COLUMNS, Fact, Facts, Origin, Relation};
use crate::names::Name;
use crate::time::Period;

/// The fewest names or rows that are worth handing to another thread.
const PER_THREAD: usize = 8192;

/// Tells one policy from another: see [`Policy::revision`](crate::Policy::revision). It reads as
/// text, and cloning it does not allocate. The default is blank, and stands for no policy.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Revision(CompactString);

impl Revision {
    /// Sixteen hexadecimal digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::ops::Deref for Revision {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl PartialEq<&str> for Revision {
    fn eq(&self, other: &&str) -> bool {
        self.as_str() == *other
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl Serialize for Revision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}

impl<'de> Deserialize<'de> for Revision {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(String::deserialize(from)?.into()))
    }
}

/// The sum so far, with its text.
#[derive(Clone, Default)]
pub(crate) struct Digest {
    sum: u64,
    pub(crate) revision: Revision,
}

impl Digest {
    fn add(&mut self, term: u64) {
        self.sum = self.sum.wrapping_add(term);
        self.revision = Revision(format_compact!("{:016x}", self.sum));
    }

    /// Takes in a workflow or a file of rules. `label` is whatever else its meaning depends on.
    pub(super) fn add_document(&mut self, label: &str, text: &str) {
        // A checkout may have either kind of line end.
        self.add(term(hash(label), Period::ALWAYS, text.lines().map(hash)));
    }

    /// Takes in the rows of `facts`, whose accounts must not be merged yet.
    pub(super) fn add_facts(&mut self, facts: &Facts) {
        let numbers = (0..facts.names.len()).into_par_iter().with_min_len(PER_THREAD);
        let hashes: Vec<u64> = numbers.map(|at| hash(&facts.names[Name::new(at)])).collect();
        let of_name = |name: &Name| hashes[name.index()];
        for relation in Relation::all() {
            let seed = hash(relation.name());
            let of_list = |terms: &mut Vec<u64>, key: Name| {
                let rows = facts.about(relation, key).iter();
                let written = rows.filter(|row| row.origin != Origin::RULE);
                terms.clear();
                terms.extend(
                    written.map(|row| term(seed, row.period, row.names.iter().map(of_name))),
                );
                sum_of_distinct(terms)
            };
            let keys: Vec<Name> = facts.keys(relation).collect();
            let sums = keys.into_par_iter().with_min_len(PER_THREAD).map_init(Vec::new, of_list);
            self.add(sums.reduce(|| 0, u64::wrapping_add));
        }
        for (name, own) in &facts.own {
            let seed = hash(name);
            let of_row = |at| term(seed, Period::ALWAYS, own.row(at).iter().map(of_name));
            let rows = (0..own.len).into_par_iter().with_min_len(PER_THREAD);
            self.add(sum_of_distinct(&mut rows.map(of_row).collect()));
        }
        // Rules may pick a user's columns by their headers.
        for (name, headers) in &facts.headers {
            self.add_document(&format!("headers {name}"), &headers.join("\n"));
        }
    }

    /// Follows a change to `facts`.
    pub(super) fn apply(&mut self, effect: &Effect, facts: &Facts) {
        for fact in &effect.removed {
            self.add(term_of(fact, facts).wrapping_neg());
        }
        for fact in &effect.added {
            self.add(term_of(fact, facts));
        }
    }
}

fn hash(text: &str) -> u64 {
    xxh3_64(text.as_bytes())
}

#[inline]
fn term(seed: u64, period: Period, parts: impl Iterator<Item = u64>) -> u64 {
    let ends = [period.from.0, period.until.0].map(i64::to_le_bytes);
    let mut words = SmallVec::<[[u8; 8]; 16]>::from_slice(&ends);
    words.extend(parts.map(u64::to_le_bytes));
    xxh3_64_with_seed(words.as_flattened(), seed)
}

fn term_of(fact: &Fact, facts: &Facts) -> u64 {
    let mut names: Vec<&str> = fact.names.iter().map(|name| name.trim()).collect();
    if let Some(relation) = facts.relation(&fact.relation) {
        names = fact.row(relation).map_or(names, |row: [&str; COLUMNS]| row.to_vec());
    }
    term(hash(&fact.relation), fact.period(), names.into_iter().map(hash))
}

/// A row that is written twice counts once, since a change removes both and adds only one.
fn sum_of_distinct(terms: &mut Vec<u64>) -> u64 {
    terms.sort_unstable();
    terms.dedup();
    terms.iter().fold(0, |sum, &term| sum.wrapping_add(term))
}
