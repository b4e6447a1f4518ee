//! Decides when the journal is due for compaction, and runs the compaction on a background thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;

use super::rewrite::{Retention, Rewritten, failure, rewrite};
use super::writer::Writer;
use crate::base::error::{Error, Result};

/// The default for [`Compactor::min_bytes`]. A restart reads this much in a fraction of a second.
const DEFAULT_MIN_BYTES: u64 = 32 << 20;
/// Compaction is not due until the journal is this many times as large as the previous compaction
/// left it. This keeps the amortised cost of a record constant, however many cases stay open.
const GROWTH: u64 = 4;

pub(super) struct Compactor {
    /// The smallest size at which a journal is compacted automatically.
    min_bytes: u64,
    /// The background thread. The mutex is held briefly to start that thread, and throughout a call
    /// of [`Compactor::compact`].
    worker: Mutex<Option<JoinHandle<()>>>,
    last_run: Arc<LastRun>,
}

/// The result of the most recent compaction, and the journal size at which another is due.
struct LastRun {
    due_bytes: AtomicU64,
    failure: Mutex<Option<Error>>,
    /// How many compactions have failed since the start.
    failures: AtomicU64,
}

impl LastRun {
    fn note(&self, writer: &Writer, rewritten: Result<&Rewritten, &Error>) {
        let due_bytes = match rewritten {
            Ok(rewritten) => rewritten.live_bytes.saturating_mul(GROWTH),
            // Retry once the journal has grown by a quarter, not after every commit.
            Err(_) => writer.location.committed_bytes().saturating_mul(5) / 4,
        };
        self.due_bytes.store(due_bytes, Ordering::SeqCst);
        *self.failure.lock() = rewritten.err().cloned();
        // Store the error before counting the failure, so that a thread that sees the new count
        // also finds the error.
        if rewritten.is_err() {
            self.failures.fetch_add(1, Ordering::SeqCst);
        }
    }
}

impl Compactor {
    pub(super) fn new(live_bytes: u64) -> Self {
        let due_bytes = AtomicU64::new(live_bytes.saturating_mul(GROWTH));
        let (failure, failures) = Default::default();
        let last_run = Arc::new(LastRun { due_bytes, failure, failures });
        Self { min_bytes: DEFAULT_MIN_BYTES, worker: Mutex::default(), last_run }
    }

    pub(super) fn compact_at(&mut self, bytes: u64) {
        self.min_bytes = bytes;
    }

    /// Commits the queued records, waits for any running compaction, and then compacts.
    pub(super) fn compact(
        &self,
        writer: &Writer,
        retention: &mut impl Retention,
    ) -> Result<Rewritten> {
        writer.commit()?;
        let mut worker = self.worker.lock();
        finish(&mut worker);
        let rewritten = rewrite(writer, retention);
        self.last_run.note(writer, rewritten.as_ref());
        rewritten
    }

    /// Starts a background compaction if the journal has grown enough. This never blocks.
    pub(super) fn compact_if_due<F: Retention + Send + 'static>(
        &self,
        writer: &Arc<Writer>,
        retention: impl FnOnce() -> F,
    ) {
        let Compactor { min_bytes, worker, last_run } = self;
        let is_due = || {
            let due_bytes = last_run.due_bytes.load(Ordering::SeqCst).max(*min_bytes);
            writer.location.committed_bytes() >= due_bytes
        };
        if !is_due() {
            return;
        }
        let Some(mut worker) = worker.try_lock() else { return };
        // A compaction may have finished since the first check.
        if !worker.as_ref().is_none_or(JoinHandle::is_finished) || !is_due() {
            return;
        }
        let (shared, result, mut retention) =
            (Arc::clone(writer), Arc::clone(last_run), retention());
        let work = move || result.note(&shared, rewrite(&shared, &mut retention).as_ref());
        match thread::Builder::new().name("compaction".to_owned()).spawn(work) {
            Ok(started) => *worker = Some(started),
            Err(cause) => last_run.note(writer, Err(&failure(writer, &cause))),
        }
    }

    /// Why the last compaction failed, if it did.
    pub(super) fn failure(&self) -> Option<Error> {
        self.last_run.failure.lock().clone()
    }

    #[cfg(any(test, feature = "serve"))]
    pub(super) fn failures(&self) -> u64 {
        self.last_run.failures.load(Ordering::SeqCst)
    }
}

/// Waits for a running compaction. Otherwise a short-lived monitor would never finish one.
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
