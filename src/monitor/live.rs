//! The monitor itself: what it holds, and how a case is looked at and closed.
//!
//! Every answer that is recorded comes from a [`Batch`], which ends with the journal on disk.

use parking_lot::{Mutex, MutexGuard};

use super::answers::Status;
use super::cases::{Cases, Open, Shard};
use super::edition::{Edition, InForce};
use super::overrides::Overrides;
use super::progress::Progress;
use crate::budget::Undecided;
use crate::error::{Diagnostic, Result};
use crate::journal::{Journal, Record};
use crate::judge::{Judge, Verdict};
use crate::names::trim;
use crate::policy::Policy;
use crate::time::Time;

/// An enforcement point that many threads can share. Requests of one case are decided one at a time.
///
/// An `Err` from any method is never a grant.
///
/// ```
/// use wherefore::{Fault, Monitor, Policy, Request};
///
/// let monitor = Monitor::new(Policy::load("facts/job-hunting/policy")?);
/// // Only bob can propose jobs, and whoever does must have done the interview.
/// let early = monitor.decide(&Request::new("w1", "adam", "interview", "sam", "jobHunting"))?;
/// assert_eq!(early.reason, Some(Fault::DeadEnd));
/// assert!(monitor.decide(&Request::new("w1", "bob", "interview", "sam", "jobHunting"))?.granted);
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Monitor {
    pub(super) in_force: InForce,
    pub(super) cases: Cases,
    /// Held for the whole of a change, so that changes come one at a time.
    pub(super) overrides: Mutex<Overrides>,
    pub(super) journal: Option<Journal>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) time: Option<Time>,
}

/// Operations that reach the journal together: see [`Monitor::batch`].
pub struct Batch<'a> {
    pub(crate) monitor: &'a Monitor,
}

impl Monitor {
    /// A monitor with no cases, which keeps them in memory only.
    pub fn new(policy: Policy) -> Self {
        Self {
            in_force: InForce::new(Edition::first(policy)),
            cases: Cases::new(),
            overrides: Mutex::default(),
            journal: None,
            warnings: Vec::new(),
            time: None,
        }
    }

    /// Judges by the policy at `time`, not now, whatever has no time of its own.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// How a case stands, or `None` if it is not open.
    pub fn status(&self, case: &str) -> Result<Option<Status>> {
        let case = trim(case);
        let mut shard = self.lock(case)?;
        let edition = self.in_force.get();
        let Some(open) = shard.get(case) else { return Ok(None) };
        let progress = open.progress(&edition).clone();
        let status = status_without_verdict(open);
        drop(shard);
        Ok(Some(Status { verdict: self.verdict(&edition.policy, &progress), ..status }))
    }

    /// Forgets a case, and returns how it stood. A later request with its id starts a new case.
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        self.batch(|batch| batch.close(case))?
    }

    /// Runs several operations with one write to the journal, and returns once that is on disk.
    /// Act on their answers only then, and only if the result is `Ok`.
    pub fn batch<T>(&self, work: impl FnOnce(&Batch<'_>) -> T) -> Result<T> {
        let answers = work(&Batch { monitor: self });
        if let Some(journal) = &self.journal {
            journal.commit()?;
        }
        Ok(answers)
    }

    /// Asks the policy as it now is, with all changes so far. `ask` sees none that come meanwhile.
    pub fn with_policy<T>(&self, ask: impl FnOnce(&Policy) -> T) -> T {
        ask(&self.in_force.get().policy)
    }

    /// How many cases are open.
    pub fn open_cases(&self) -> usize {
        self.cases.len()
    }

    /// What restoring the journal found: what was dropped, does not fit, or overrides the folder.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub(super) fn check_journal(&self) -> Result<()> {
        self.journal.as_ref().map_or(Ok(()), Journal::check)
    }

    /// The lock of a case, unless the journal has failed.
    pub(super) fn lock(&self, case: &str) -> Result<MutexGuard<'_, Shard>> {
        self.check_journal()?;
        Ok(self.cases.lock(case))
    }

    pub(super) fn time(&self, policy: &Policy, given: Option<Time>) -> Time {
        match given.or(self.time) {
            Some(time) => time,
            // The journal records the time, even where the policy does not depend on it.
            None if self.journal.is_some() || policy.has_time_window() => Time::now(),
            None => policy.present(),
        }
    }

    fn verdict(&self, policy: &Policy, progress: &Progress) -> Verdict {
        let time = self.time(policy, None);
        let mut judge = Judge::new(policy, policy.budget);
        match progress.can_complete(&mut judge, time) {
            Ok(true) => judge.verdict(&progress.case, time),
            Ok(false) => Verdict::False,
            Err(Undecided) => Verdict::Unknown,
        }
    }
}

/// The verdict takes a search, which is made once the case is unlocked.
fn status_without_verdict(open: &Open) -> Status {
    Status {
        purpose: open.history.purpose().to_owned(),
        owner: open.history.owner().to_owned(),
        grants: open.history.len() as u64,
        verdict: Verdict::Unknown,
    }
}

impl Batch<'_> {
    /// As [`Monitor::close`].
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        let monitor = self.monitor;
        let case = trim(case);
        let mut shard = monitor.lock(case)?;
        let edition = monitor.in_force.get();
        let Some(mut open) = shard.remove(case) else { return Ok(None) };
        if let Some(journal) = &monitor.journal {
            journal.append(&Record::Close(case.to_owned()))?;
        }
        drop(shard);
        let verdict = monitor.verdict(&edition.policy, open.progress(&edition));
        Ok(Some(Status { verdict, ..status_without_verdict(&open) }))
    }
}
