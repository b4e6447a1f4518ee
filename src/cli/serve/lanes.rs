//! Limits the number of threads that do blocking work. These threads are separate from the threads
//! that serve connections.
//!
//! Each kind of work has a *lane*, with its own quota of threads. This is a bulkhead: a flood of
//! one kind of work cannot take the threads of another kind.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::refusal::{Refusal, Result};

/// The quota of [`Lane::Decision`]. It is large because most decision threads only wait: for the
/// journal, for their case's lock, or while a long search is paused to leave cores free. However
/// many threads wait, a quick decision must still find a free thread.
const DECISION_THREADS: usize = 2048;
const ADMINISTRATION_THREADS: usize = 16;
/// How long work waits for a thread before it is turned away.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lane {
    /// Operations on one request or one case, and `/metrics`.
    Decision,
    /// Operations that keep a core busy: listings, queries and explanations.
    Listing,
    /// Operations that need the admin token.
    Administration,
}

fn listing_threads() -> usize {
    4 * std::thread::available_parallelism().map_or(1, NonZero::get)
}

pub(super) fn most_threads() -> usize {
    DECISION_THREADS + listing_threads() + ADMINISTRATION_THREADS
}

/// A semaphore for each [`Lane`], in the order of the enum.
pub(super) struct Lanes([Arc<Semaphore>; 3]);

impl Lanes {
    pub(super) fn new() -> Self {
        Self(
            [DECISION_THREADS, listing_threads(), ADMINISTRATION_THREADS]
                .map(|size| Arc::new(Semaphore::new(size))),
        )
    }

    /// Waits for a free thread of `lane`, or refuses the request if no thread becomes free in time.
    pub(super) async fn acquire(&self, lane: Lane) -> Result<OwnedSemaphorePermit> {
        let free = Arc::clone(&self.0[lane as usize]);
        // A thread is usually free, and then no timer is needed.
        if let Ok(permit) = Arc::clone(&free).try_acquire_owned() {
            return Ok(permit);
        }
        let Ok(Ok(permit)) = tokio::time::timeout(QUEUE_TIMEOUT, free.acquire_owned()).await else {
            let message = "the service is too busy, and did not begin this request";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
        };
        Ok(permit)
    }
}
