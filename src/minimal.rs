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
    let (mut at, mut run) = (0, 1);
    while at < items.len() {
        let without = [&items[..at], &items[items.len().min(at + run)..]].concat();
        if enough(&without)? {
            (items, run) = (without, 2 * run);
        } else if run > 1 {
            run = run.div_ceil(4);
        } else {
            at += 1;
        }
    }
    Ok(items)
}
