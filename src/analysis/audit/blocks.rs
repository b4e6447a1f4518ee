//! Turns millions of compact records into rows, a block at a time.

const BLOCK: usize = 4096;

/// Calls `visit` on the rows of each block of `records`, in order, and stops at the first error.
/// `fill` must overwrite its vector with the rows of one block.
///
/// Filling a block looks up names, which is slow because of cache misses. So other threads fill the
/// next block while this thread visits the current block.
pub(crate) fn try_for_each_row<T: Sync, R: Send, E>(
    records: &[T],
    fill: impl Fn(&[T], &mut Vec<R>) + Sync,
    mut visit: impl FnMut(&R) -> Result<(), E>,
) -> Result<(), E> {
    let mut blocks = records.chunks(BLOCK);
    let (mut ready, mut next) = (Vec::new(), Vec::new());
    loop {
        let block = blocks.next().unwrap_or_default();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| fill(block, &mut next));
            ready.iter().try_for_each(&mut visit)
        })?;
        if block.is_empty() {
            return Ok(());
        }
        std::mem::swap(&mut ready, &mut next);
    }
}
