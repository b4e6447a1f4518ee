//! Throttles long searches, so that they cannot starve quick requests of the processor.
//!
//! A long search sleeps between slices of work. The more long searches there are, the longer each
//! sleeps. Together they keep about half the cores busy. No search waits for another, so they
//! cannot deadlock.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// A search counts as *long* once it has run for this much time.
pub(crate) const LONG: Duration = Duration::from_millis(5);
/// How long a long search works between two sleeps.
pub(crate) const SLICE: Duration = Duration::from_millis(1);
/// A cap on one sleep. The other searches may finish during a sleep, and the rest of the sleep is
/// then wasted.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

static LONG_SEARCHES: AtomicU32 = AtomicU32::new(0);
static HALF_THE_CORES: LazyLock<u32> = LazyLock::new(|| {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2) as u32)
});

/// A guard that counts one search as long, until the guard is dropped.
#[derive(Debug)]
pub(crate) struct LongSearch(());

impl LongSearch {
    pub(crate) fn register() -> Self {
        LONG_SEARCHES.fetch_add(1, Ordering::Relaxed);
        Self(())
    }

    /// Sleeps in proportion to the time `worked`, but no longer than `left`, the time until the
    /// search's deadline. Does not sleep unless the number of long searches is more than half the
    /// number of cores.
    pub(crate) fn sleep(&self, worked: Duration, left: Duration) {
        std::thread::sleep(
            sleep_after(worked, LONG_SEARCHES.load(Ordering::Relaxed), *HALF_THE_CORES).min(left),
        );
    }
}

impl Drop for LongSearch {
    fn drop(&mut self) {
        LONG_SEARCHES.fetch_sub(1, Ordering::Relaxed);
    }
}

fn sleep_after(worked: Duration, searches: u32, cores: u32) -> Duration {
    (worked.saturating_mul(searches.saturating_sub(cores)) / cores).min(LONGEST_SLEEP)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_searches_share_their_cores() {
        assert_eq!(sleep_after(SLICE, 4, 4), Duration::ZERO);
        assert_eq!(sleep_after(SLICE, 40, 4), 9 * SLICE);
        assert_eq!(sleep_after(SLICE, 1 << 20, 1), LONGEST_SLEEP);
    }
}
