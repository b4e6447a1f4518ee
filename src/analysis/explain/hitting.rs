//! Finds a hitting set within a size limit: given some sets, a hitting set contains at least one
//! item from each of them.
//!
//! The search is branch and bound. Some item of the smallest set must be chosen, so the search
//! branches on that set's items. An item whose branch has failed is left out of the later branches,
//! since every answer with that item has been tried.

use crate::base::bits::Set;

/// The search reached its limit on effort.
pub(super) struct TooHard;

/// Returns a set of at most `size` items that intersects each of `sets`, or `None` if there is
/// none. Each call, recursive calls included, subtracts `1 + sets.len()` from `effort`, and fails
/// if too little is left.
pub(super) fn hitting_set(
    sets: &[Set],
    size: usize,
    effort: &mut usize,
) -> Result<Option<Set>, TooHard> {
    *effort = effort.checked_sub(1 + sets.len()).ok_or(TooHard)?;
    let Some(smallest) = sets.iter().min_by_key(|set| set.len()) else {
        return Ok(Some(Set::default()));
    };
    // Disjoint sets each need a different item, so the answer has at least as many items as there
    // are disjoint sets.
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
