//! Work that may take long, kept off the threads that serve connections.
//!
//! Each kind has its own share of threads, so a flood of one kind leaves the others theirs.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::Semaphore;

use super::Service;
use super::refusal::{Refusal, Result};

/// So many, because most of them only wait: for the journal, for their case, or as long searches
/// that give way. A quick decision must still find a thread.
const DECISIONS: usize = 2048;
const ADMINISTRATIONS: usize = 16;
/// How long work waits for a thread before it is turned away.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lane {
    /// One request or one case.
    Decision,
    /// Lists, queries and explanations, which keep a core busy.
    Listing,
    /// What needs the admin token.
    Administration,
}

fn listings() -> usize {
    4 * std::thread::available_parallelism().map_or(1, NonZero::get)
}

pub(super) fn most_threads() -> usize {
    DECISIONS + listings() + ADMINISTRATIONS
}

/// The free threads of each [`Lane`], in its order.
pub(super) struct Lanes([Arc<Semaphore>; 3]);

impl Lanes {
    pub(super) fn new() -> Self {
        Self([DECISIONS, listings(), ADMINISTRATIONS].map(|size| Arc::new(Semaphore::new(size))))
    }
}

impl Lane {
    /// Work that has begun is finished, even if its caller hangs up.
    pub(super) async fn run<T: Send + 'static>(
        self,
        service: &Arc<Service>,
        work: impl FnOnce(&Service) -> T + Send + 'static,
    ) -> Result<T> {
        let free = Arc::clone(&service.lanes.0[self as usize]);
        let Ok(Ok(permit)) = tokio::time::timeout(PATIENCE, free.acquire_owned()).await else {
            let message = "the service is too busy, and did not begin this request";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
        };
        let service = Arc::clone(service);
        let done = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work(&service)
        });
        done.await.map_err(|cause| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, cause))
    }
}
