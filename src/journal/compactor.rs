//! Decides when the journal is compacted, and does that on a thread of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;

use super::rewrite::{Fold, Rewritten, failure, rewrite};
use super::writer::{Journal, Shared};
use crate::error::{Error, Result};

/// A restart reads this much in a fraction of a second.
const USUAL_SMALLEST: u64 = 32 << 20;
/// A journal is compacted at this many times what the last compaction left, which bounds the work
/// for each record however many cases stay open.
const GROWTH: u64 = 4;

pub(super) struct Compactor {
    /// No smaller journal is compacted unasked.
    smallest: u64,
    /// Locked to start a compaction, and for the whole of one that was asked for.
    worker: Mutex<Option<JoinHandle<()>>>,
    outcome: Arc<Outcome>,
}

/// What the last compaction left.
struct Outcome {
    due_bytes: AtomicU64,
    failure: Mutex<Option<Error>>,
}

impl Outcome {
    fn note(&self, shared: &Shared, rewritten: Result<&Rewritten, &Error>) {
        let due_bytes = match rewritten {
            Ok(rewritten) => rewritten.live_bytes.saturating_mul(GROWTH),
            // It is tried again, but not after every commit.
            Err(_) => shared.location.committed_bytes().saturating_mul(5) / 4,
        };
        self.due_bytes.store(due_bytes, Ordering::SeqCst);
        *self.failure.lock() = rewritten.err().cloned();
    }
}

impl Compactor {
    pub(super) fn new(live_bytes: u64) -> Self {
        let due_bytes = AtomicU64::new(live_bytes.saturating_mul(GROWTH));
        let outcome = Arc::new(Outcome { due_bytes, failure: Mutex::default() });
        Self { smallest: USUAL_SMALLEST, worker: Mutex::default(), outcome }
    }
}

/// It is finished, or else a monitor that only ever runs briefly would never compact.
impl Drop for Compactor {
    fn drop(&mut self) {
        finish(self.worker.get_mut());
    }
}

fn finish(worker: &mut Option<JoinHandle<()>>) {
    if let Some(worker) = worker.take() {
        let _ = worker.join();
    }
}

impl Journal {
    pub(crate) fn compact_at(&mut self, bytes: u64) {
        self.compactor.smallest = bytes;
    }

    /// Compacts all that has been queued, after any compaction that is under way.
    pub(crate) fn compact(&self, fold: &mut impl Fold) -> Result<Rewritten> {
        self.commit()?;
        let mut worker = self.compactor.worker.lock();
        finish(&mut worker);
        let rewritten = rewrite(&self.shared, fold);
        self.compactor.outcome.note(&self.shared, rewritten.as_ref());
        rewritten
    }

    /// Starts a compaction if the journal has grown enough. It never waits.
    pub(crate) fn compact_if_due<F: Fold + Send + 'static>(&self, fold: impl FnOnce() -> F) {
        let Compactor { smallest, worker, outcome } = &self.compactor;
        let is_due = || {
            let due_bytes = outcome.due_bytes.load(Ordering::SeqCst).max(*smallest);
            self.shared.location.committed_bytes() >= due_bytes
        };
        if !is_due() {
            return;
        }
        let Some(mut worker) = worker.try_lock() else { return };
        // One may have ended since the first look.
        if !worker.as_ref().is_none_or(JoinHandle::is_finished) || !is_due() {
            return;
        }
        let (shared, result, mut fold) = (Arc::clone(&self.shared), Arc::clone(outcome), fold());
        let work = move || result.note(&shared, rewrite(&shared, &mut fold).as_ref());
        match thread::Builder::new().name("compaction".to_owned()).spawn(work) {
            Ok(started) => *worker = Some(started),
            Err(cause) => outcome.note(&self.shared, Err(&failure(&self.shared, &cause))),
        }
    }

    /// Why the last compaction failed, if it did.
    pub(crate) fn compaction_failure(&self) -> Option<Error> {
        self.compactor.outcome.failure.lock().clone()
    }
}
