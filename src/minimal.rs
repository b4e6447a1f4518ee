//! Shrinks a cause until every part of it is needed.

/// A subset of `items` that is still `enough`, and is not once any one item is left out.
///
/// `enough` must hold of all the items, and of any superset of a set that it holds of. Where there
/// is a choice, earlier items are dropped first.
pub(crate) fn minimal<T: Copy, E>(
    mut items: Vec<T>,
    mut enough: impl FnMut(&[T]) -> Result<bool, E>,
) -> Result<Vec<T>, E> {
    // Causes are mostly a few items among many, so the run to drop doubles while that works.
    // Every item before `at` is needed: it was needed in a superset, so it is in what is left.
    let mut at = 0;
    let mut run = 1;
    while at < items.len() {
        let end = items.len().min(at + run);
        let without = [&items[..at], &items[end..]].concat();
        if enough(&without)? {
            items = without;
            run *= 2;
        } else if run > 1 {
            // Back off faster than it grew: a needed item is near.
            run = run.div_ceil(4);
        } else {
            at += 1;
        }
    }
    Ok(items)
}
