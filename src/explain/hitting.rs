//! Smallest hitting sets, within a bounded effort.
//!
//! Some item of the smallest set must be chosen, so the search branches on those. An item that has
//! failed is left out of the later branches, since every answer with it has been tried.

use crate::bits::Set;

/// The effort ran out.
pub(super) struct TooHard;

/// A set of at most `size` items that meets every one of `sets`.
pub(super) fn hitting_set(
    sets: &[Set],
    size: usize,
    effort: &mut usize,
) -> Result<Option<Set>, TooHard> {
    *effort = effort.checked_sub(1 + sets.len()).ok_or(TooHard)?;
    let Some(smallest) = sets.iter().min_by_key(|set| set.len()) else {
        return Ok(Some(Set::default()));
    };
    // Sets that share nothing each need an item of their own.
    let mut used = Set::default();
    let mut disjoint = 0;
    for set in sets {
        if !set.meets(&used) {
            used.add_all(set);
            disjoint += 1;
        }
    }
    if disjoint > size {
        return Ok(None);
    }
    let mut tried = Set::default();
    for item in smallest.iter() {
        let rest: Vec<Set> =
            sets.iter().filter(|set| !set.contains(item)).map(|set| set.minus(&tried)).collect();
        if let Some(mut found) = hitting_set(&rest, size - 1, effort)? {
            found.insert(item);
            return Ok(Some(found));
        }
        tried.insert(item);
    }
    Ok(None)
}
