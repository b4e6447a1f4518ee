//! The state that all requests to the service share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use axum::http::StatusCode;

use super::hosts::Hosts;
use super::lanes::{Lane, Lanes};
use super::metrics::Metrics;
use super::public_url::PublicUrl;
use super::refusal::{Refusal, Result};
use super::tokens::Tokens;
use crate::base::codes::Code;
use crate::cli::output::diagnostics::{self, Level};
use crate::{Diagnostic, Error, Monitor, Policy, Time};

pub(crate) struct Service {
    pub(super) monitor: Monitor,
    pub(super) hosts: Hosts,
    pub(super) tokens: Tokens,
    pub(super) lanes: Lanes,
    pub(super) metrics: Metrics,
    pub(super) search_timeout: Duration,
    pub(super) trusts_time: bool,
    /// The time given by `--at`, which replaces the clock.
    pub(super) fixed_time: Option<Time>,
    pub(super) public_url: Option<PublicUrl>,
    pub(super) has_journal_failed: AtomicBool,
    pub(super) reported_compaction_failures: AtomicU64,
}

impl Service {
    /// Fails if the journal has ever been moved or truncated, or a write to it has failed. The
    /// facts in memory may then differ from the facts that a restart would find.
    pub(super) fn check_journal(&self) -> Result<()> {
        if let Err(error) = self.monitor.verify_journal() {
            self.report_journal_failure(&error);
        }
        self.check_no_failure_is_known()
    }

    /// Like [`Service::check_journal`], but reports only a failure that was already noticed, and so
    /// makes no system call.
    pub(super) fn check_no_failure_is_known(&self) -> Result<()> {
        if self.has_journal_failed.load(Ordering::Relaxed) {
            let message = "the journal could not be written; nothing is granted until a restart";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
        }
        Ok(())
    }

    /// Notes that the journal has failed, and prints the first such error.
    pub(super) fn report_journal_failure(&self, error: &Error) {
        if !self.has_journal_failed.swap(true, Ordering::Relaxed) {
            diagnostics::print(Level::Error, error.diagnostic());
        }
    }

    /// Prints a warning if a compaction of the journal has failed since the last call.
    pub(super) fn report_compaction_failure(&self) {
        let failures = self.monitor.compaction_failures();
        if self.reported_compaction_failures.fetch_max(failures, Ordering::Relaxed) >= failures {
            return;
        }
        let code = Code::CompactionFailed;
        let warning = match self.monitor.compaction_failure() {
            Some(error) => error.to_warning(code),
            None => Diagnostic::unplaced(code, "a compaction failed, but a later one succeeded"),
        };
        for warning in self.monitor.with_policy(|policy| policy.allowed.filter(vec![warning])) {
            diagnostics::print(Level::Warning, &warning);
        }
    }

    /// Polls for failed compactions, and reports them. Compactions run in the background, so no
    /// request would see the error.
    pub(super) async fn watch_compactions(self: Arc<Self>) {
        loop {
            tokio::time::sleep(Duration::from_millis(250)).await;
            self.report_compaction_failure();
        }
    }

    /// Runs `work` on a blocking thread. A *lane* is a kind of work with its own quota of threads.
    /// Fails if no thread of `lane` becomes free in time. Work that has begun is finished even if
    /// its client hangs up.
    pub(super) async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        lane: Lane,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T> {
        let permit = self.lanes.acquire(lane).await?;
        let service = Arc::clone(self);
        let done = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work(&service)
        });
        done.await.map_err(|cause| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, cause))
    }
}

/// The default purpose of a request, if the policy has exactly one purpose.
pub(super) fn only_purpose(policy: &Policy) -> Option<&str> {
    let mut purposes = policy.purposes();
    purposes.next().filter(|_| purposes.next().is_none())
}
