//! Works out which roles may act for which purposes, from `acts_for`.
//!
//! A purpose is *reserved* if a row of `acts_for` names that purpose, or a broader purpose that it
//! is a `subpurpose` of. The right to act for a reserved purpose is called a *claim*. A claim is
//! stored as an extra permission that each of the purpose's tasks needs, so every search that
//! respects permissions respects claims too.

use itertools::Itertools;

use super::hierarchy::Hierarchy;
use crate::base::names::Name;
use crate::facts::{Facts, Relation, Row};

/// Pairs each of `purposes` with every row of `acts_for` that names that purpose or a broader one.
/// The rows' validity periods are ignored. The pairs are sorted.
pub(crate) fn claim_rows(
    facts: &Facts,
    purposes: impl Iterator<Item = Name> + Clone,
) -> Vec<(Name, &Row)> {
    let by_purpose = facts.all(Relation::ActsFor).into_group_map_by(|row| row.as_claim().purpose);
    if by_purpose.is_empty() {
        return Vec::new();
    }
    let hierarchy = Hierarchy::new(facts, Relation::Subpurpose, purposes.clone());
    let mut pairs = Vec::new();
    for purpose in purposes {
        let rows = hierarchy.above(purpose).filter_map(|named| by_purpose.get(&named)).flatten();
        pairs.extend(rows.map(|&row| (purpose, row)));
    }
    pairs.sort_unstable();
    pairs
}
