//! Computes a policy's revision: the sum of the hashes of its rows, workflows and rules. Rows that
//! are derived by rules are left out.
//!
//! Addition ignores order, so it does not matter which file holds a row, and a live change just
//! adds or subtracts that row's hash. Hashes are taken of text, never of interned numbers, so the
//! revision is the same on any machine.

use std::fmt;

use compact_str::{CompactString, format_compact};
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::effect::Effect;
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::Period;
use crate::facts::{COLUMNS, Fact, Facts, Origin, Relation};
use crate::input::AuthzenPlaces;

/// The fewest names or rows that are worth handing to another thread.
const PER_THREAD: usize = 8192;

/// Identifies a version of a policy: see [`Policy::revision`](crate::Policy::revision). It
/// dereferences to text, and cloning it does not allocate. The default is blank, and stands for no
/// policy.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Revision(CompactString);

impl Revision {
    /// Returns the revision as sixteen hexadecimal digits.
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

/// The running sum of hashes, and the same sum as text.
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

    /// Adds a workflow or a file of rules. `label` holds anything besides `text` that the
    /// document's meaning depends on, such as the workflow's name.
    pub(super) fn add_document(&mut self, label: &str, text: &str) {
        // Hashing line by line makes LF and CRLF files equal.
        self.add(term(hash(label), Period::ALWAYS, text.lines().map(hash)));
    }

    /// Adds the hashes of the rows of `facts`, except for rows derived by rules. Also adds the
    /// `[requests]` and `[authzen]` settings, and the column headers of user-defined relations.
    /// Call this before `Facts::merge_accounts` replaces each alias in the rows with the person who
    /// holds it.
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
        let requests = &facts.requests;
        if !requests.is_empty() {
            let mut text = format!("{}", requests.known_owner);
            for (key, required) in &requests.attributes {
                text += &format!("\n{key}\n{}", required.value_type as u8);
                text.extend(required.tasks.iter().flatten().flat_map(|task| ["\0", task]));
            }
            self.add_document("requests", &text);
        }
        let AuthzenPlaces { subject_type, resource_type, require_case, .. } = &facts.authzen;
        if subject_type.is_some() || resource_type.is_some() || *require_case {
            let [subject, resource] = [subject_type, resource_type]
                .map(|kind| kind.as_ref().map_or(String::new(), |kind| format!("={kind}")));
            self.add_document("authzen", &format!("{require_case}\n{subject}\n{resource}"));
        }
        // Headers affect the policy's meaning, because rules may select columns by header.
        for (name, headers) in &facts.headers {
            self.add_document(&format!("headers {name}"), &headers.join("\n"));
        }
    }

    /// Updates the sum for a change to `facts`.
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

/// Hashes one row or document, given the hashes of its names or lines.
#[inline]
fn term(seed: u64, period: Period, parts: impl Iterator<Item = u64>) -> u64 {
    let ends = [period.from.0, period.until.0].map(i64::to_le_bytes);
    let mut words = SmallVec::<[[u8; 8]; 16]>::from_slice(&ends);
    words.extend(parts.map(u64::to_le_bytes));
    xxh3_64_with_seed(words.as_flattened(), seed)
}

fn term_of(fact: &Fact, facts: &Facts) -> u64 {
    let mut names: Vec<&str> = fact.names.iter().map(|name| name.trim()).collect();
    // Pad and normalise a built-in row as it is stored, so that its hash matches `add_facts`.
    if let Some(relation) = facts.relation(&fact.relation) {
        names = fact.row(relation).map_or(names, |row: [&str; COLUMNS]| row.to_vec());
    }
    term(hash(&fact.relation), fact.period(), names.into_iter().map(hash))
}

/// Sums the distinct hashes. A row that is written twice must count once, since removing it
/// subtracts its hash only once.
fn sum_of_distinct(terms: &mut Vec<u64>) -> u64 {
    terms.sort_unstable();
    terms.dedup();
    terms.iter().fold(0, |sum, &term| sum.wrapping_add(term))
}
