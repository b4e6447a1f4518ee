//! Keeps many long searches from taking the processor from everything else.
//!
//! A long search rests between slices of work, for as long as the others need for theirs. So all
//! together keep about half the cores busy, and since none waits for another, none can deadlock.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// A search is long once it has run for this time.
pub(crate) const LONG: Duration = Duration::from_millis(5);
pub(crate) const SLICE: Duration = Duration::from_millis(1);
/// The crowd may have gone meanwhile.
const LONGEST_REST: Duration = Duration::from_secs(1);

static MEMBERS: AtomicU32 = AtomicU32::new(0);
static CORES: LazyLock<u32> = LazyLock::new(|| {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2) as u32)
});

/// Counts a search among the long ones until it is dropped.
#[derive(Debug)]
pub(crate) struct Member(());

impl Member {
    pub(crate) fn join() -> Self {
        MEMBERS.fetch_add(1, Ordering::Relaxed);
        Self(())
    }

    /// Rests in proportion to the time `worked`, for no more than the time that is `left`.
    pub(crate) fn rest(&self, worked: Duration, left: Duration) {
        std::thread::sleep(rest_after(worked, MEMBERS.load(Ordering::Relaxed), *CORES).min(left));
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        MEMBERS.fetch_sub(1, Ordering::Relaxed);
    }
}

fn rest_after(worked: Duration, members: u32, cores: u32) -> Duration {
    (worked.saturating_mul(members.saturating_sub(cores)) / cores).min(LONGEST_REST)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_works_as_much_as_its_cores_can() {
        assert_eq!(rest_after(SLICE, 4, 4), Duration::ZERO);
        assert_eq!(rest_after(SLICE, 40, 4), 9 * SLICE);
        assert_eq!(rest_after(SLICE, 1 << 20, 1), LONGEST_REST);
    }
}
