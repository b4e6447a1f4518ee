//! Finds a minimal subset with some property, by deleting items for as long as the property holds.
//! This is the usual way to shrink an unsatisfiable core.

/// Returns a subset of `items` that satisfies `enough`, and from which no item can be removed.
///
/// `enough` must hold for `items` as a whole, and must be monotone: if it holds for a set, it holds
/// for every superset. Earlier items are the first to be dropped, so the result favours later
/// items.
pub(crate) fn minimal<T: Copy, E>(
    mut items: Vec<T>,
    mut enough: impl FnMut(&[T]) -> Result<bool, E>,
) -> Result<Vec<T>, E> {
    // Usually few of the items are needed, so try to drop `run` items at once, and double `run`
    // after each success. Every item before `at` is known to be needed.
    let mut at = 0;
    let mut run = 1;
    while at < items.len() {
        let end = items.len().min(at + run);
        let without = [&items[..at], &items[end..]].concat();
        if enough(&without)? {
            items = without;
            run *= 2;
        } else if run > 1 {
            // These items cannot all be dropped, so try again with a quarter as many.
            run = run.div_ceil(4);
        } else {
            at += 1;
        }
    }
    Ok(items)
}
