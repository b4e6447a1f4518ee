//! Shrinks a cause until every part of it is needed.

/// A subset of `items` that is still `enough`, and is not once any one item is left out.
///
/// `enough` must hold of all the items, and of any superset of a set that it holds of. Where there
/// is a choice, earlier items are dropped first.
pub(crate) fn minimal<T: Copy, E>(
    mut items: Vec<T>,
    mut enough: impl FnMut(&[T]) -> Result<bool, E>,
) -> Result<Vec<T>, E> {
    // Long runs first: causes are mostly a few items among many.
    let mut run = items.len();
    while run > 0 {
        run = run.div_ceil(2);
        let mut at = 0;
        while at < items.len() {
            let without = [&items[..at], &items[items.len().min(at + run)..]].concat();
            if enough(&without)? {
                items = without;
            } else {
                at += run;
            }
        }
        run -= usize::from(run == 1);
    }
    Ok(items)
}
