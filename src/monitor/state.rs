//! Defines [`Monitor`], with its settings and the methods that inspect and close a case. The open
//! cases are divided among *shards*, each with its own mutex.
//!
//! Every operation that writes to the journal runs in a [`Batch`]. When the batch ends, its records
//! are on disk.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::answers::{OpenCase, Status};
use super::cases::{CaseLock, Cases, Shard, StoredCase};
use super::overrides::Overrides;
use super::progress::Progress;
use super::versions::{InForce, PolicyVersion};
use crate::base::budget::Undecided;
use crate::base::error::{Diagnostic, Result};
use crate::base::fault::Verdict;
use crate::base::names::trim;
use crate::base::time::Time;
use crate::policy::Policy;
use crate::product::judge::Judge;
use crate::store::journal::{Journal, Record};

/// Decides live requests under a policy. Many threads can share one monitor. Requests of one case
/// are decided one at a time.
///
/// If a method returns `Err`, treat the request as not granted.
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
    /// The changes that were made to the facts while the monitor ran (*live changes*). The mutex is
    /// held throughout a change, so changes run one at a time.
    pub(super) overrides: Mutex<Overrides>,
    pub(super) journal: Option<Journal>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) time: Option<Time>,
}

type Entered<'a> = (Arc<PolicyVersion>, MutexGuard<'a, Shard>);

/// A group of operations that are committed to the journal together: see [`Monitor::batch`].
pub struct Batch<'a> {
    pub(crate) monitor: &'a Monitor,
}

impl Monitor {
    /// Creates a monitor with no journal, which keeps its cases in memory only.
    pub fn new(policy: Policy) -> Self {
        Self {
            warnings: policy.enforcement_warnings(),
            in_force: InForce::new(PolicyVersion::first(policy)),
            cases: Cases::new(),
            overrides: Mutex::default(),
            journal: None,
            time: None,
        }
    }

    /// Uses `time`, in place of the clock, for requests that have no time of their own.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Limits the number of open cases to `most`. At the limit, a request that would open a case is
    /// denied as [`Fault::TooManyCases`](crate::Fault). By default there is no limit.
    ///
    /// A request may have an *idempotency key*, so that a retry gets the same answer. For denied
    /// requests whose case is not open, the monitor remembers at most `most` such keys, and never
    /// more than 100,000. Beyond that, the oldest key is forgotten, and a retry of its request is
    /// decided afresh.
    #[must_use]
    pub fn max_open_cases(mut self, most: usize) -> Self {
        self.cases.max_open = most;
        self
    }

    /// Denies a request for a case that was closed, as [`Fault::CaseClosed`](crate::Fault). The
    /// monitor then remembers the name of every closed case.
    #[must_use]
    pub fn refusing_closed(mut self) -> Self {
        self.cases.refuses_closed = true;
        self
    }

    /// The open cases, in order of name. Other threads can keep deciding requests while the list is
    /// made.
    pub fn cases(&self) -> Vec<OpenCase> {
        let listed = self.cases.histories(None).map(|(case, history)| OpenCase {
            purpose: history.purpose().to_owned(),
            owner: history.owner().to_owned(),
            grants: history.grants().map(|grant| grant.to_request(&case)).collect(),
            case: case.into(),
        });
        let mut cases: Vec<OpenCase> = listed.collect();
        cases.sort_unstable_by(|a, b| a.case.cmp(&b.case));
        cases
    }

    /// Returns the status of a case, or `None` if the case is not open.
    pub fn status(&self, case: &str) -> Result<Option<Status>> {
        let case = trim(case);
        let (version, mut shard) = self.enter(case)?;
        let status = shard.get(case).map(status_without_verdict);
        let Some((status, mut copy)) = status.zip(shard.working_copy(&version, case)) else {
            return Ok(None);
        };
        drop(shard);
        self.cases.refresh(&version, case, &mut copy);
        Ok(Some(Status { verdict: self.verdict(&version.policy, &copy.progress), ..status }))
    }

    /// Forgets a case and its idempotency keys, and returns the case's last status. A later request
    /// with the same name starts a new case, unless the monitor is [refusing closed
    /// cases](Monitor::refusing_closed).
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        self.batch(|batch| batch.close(case))?
    }

    /// Runs several operations with one commit to the journal, and returns when their records are
    /// on disk. Act on the operations' answers only after `batch` has returned `Ok`. The call may
    /// also start compacting the journal in the background.
    pub fn batch<T>(&self, work: impl FnOnce(&Batch<'_>) -> T) -> Result<T> {
        let answers = work(&Batch { monitor: self });
        if let Some(journal) = &self.journal {
            journal.writer.commit()?;
            journal.compact_if_due(|| self.live_records());
        }
        Ok(answers)
    }

    /// Calls `ask` with the current policy, live changes included. Changes that are made while
    /// `ask` runs do not affect the policy that `ask` sees.
    pub fn with_policy<T>(&self, ask: impl FnOnce(&Policy) -> T) -> T {
        ask(&self.in_force.get().policy)
    }

    /// How many cases are open.
    pub fn open_cases(&self) -> usize {
        self.cases.len()
    }

    /// Returns what an operator should know, though nothing is wrong: the controls that are not
    /// enforced, and the attributes that the policy tests but that a request may leave out.
    pub fn notes(&self) -> Vec<String> {
        self.with_policy(Policy::monitor_notes)
    }

    /// Returns the start-up warnings: the controls that cannot be fully enforced, and anything
    /// found while the journal was restored, such as live changes that override the folder.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub(super) fn check_journal(&self) -> Result<()> {
        self.journal.as_ref().map_or(Ok(()), |journal| journal.writer.check())
    }

    /// Fails if the journal has failed, or if its file has been moved or truncated. Unlike
    /// [`Monitor::check_journal`], this asks the file system.
    pub(crate) fn verify_journal(&self) -> Result<()> {
        self.journal.as_ref().map_or(Ok(()), |journal| journal.writer.verify())
    }

    /// Returns the newest policy version, and locks the shard that holds the case. Fails if the
    /// journal has failed.
    pub(super) fn enter(&self, case: &str) -> Result<Entered<'_>> {
        self.enter_at(&self.cases.case_lock(case))
    }

    /// Like [`Monitor::enter`], but also waits for the case's lock, and acquires it.
    #[inline]
    pub(super) fn enter_exclusive<'a>(&self, case_lock: &mut CaseLock<'a>) -> Result<Entered<'a>> {
        loop {
            let (version, mut shard) = self.enter_at(case_lock)?;
            if case_lock.try_acquire(&mut shard) {
                return Ok((version, shard));
            }
            drop(version);
            case_lock.wait(shard);
        }
    }

    /// Gets the policy version, and only then locks the shard. The reverse order could deadlock.
    /// While an edit of the policy waits for the threads that hold the current version, no other
    /// thread can get a version. This thread would then wait with the shard locked, and one of
    /// those threads may need the shard.
    ///
    /// If the policy changed before the shard was locked, the loop tries again. So no case in the
    /// shard has state that was computed under a newer version than the one returned.
    #[inline]
    fn enter_at<'a>(&self, case_lock: &CaseLock<'a>) -> Result<Entered<'a>> {
        loop {
            self.check_journal()?;
            let version = self.in_force.get();
            let shard = case_lock.shard();
            if self.in_force.is_newest(&version) {
                return Ok((version, shard));
            }
        }
    }

    /// Returns the time at which to judge a request. This is `given`, or else the time set by
    /// [`Monitor::at`], or else the current time.
    #[inline]
    pub(crate) fn time(&self, given: Option<Time>) -> Time {
        given.or(self.time).unwrap_or_else(Time::now)
    }

    fn verdict(&self, policy: &Policy, progress: &Progress) -> Verdict {
        let time = self.time(None);
        let mut judge = Judge::new(policy, policy.budget);
        match progress.can_complete(&mut judge, time) {
            Ok(true) => judge.verdict(&progress.case, time),
            Ok(false) => Verdict::False,
            Err(Undecided) => Verdict::Unknown,
        }
    }
}

/// Returns a case's status, with the verdict left as `Unknown`. The verdict needs a search, which
/// the caller runs after unlocking the shard.
fn status_without_verdict(open: &StoredCase) -> Status {
    Status {
        purpose: open.history.purpose().to_owned(),
        owner: open.history.owner().to_owned(),
        grants: open.history.len() as u64,
        verdict: Verdict::Unknown,
    }
}

impl Batch<'_> {
    /// Closes a case, like [`Monitor::close`].
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        let monitor = self.monitor;
        let case = trim(case);
        let mut case_lock = monitor.cases.case_lock(case);
        let (version, mut shard) = monitor.enter_exclusive(&mut case_lock)?;
        let open = monitor.cases.remove(&mut shard, case);
        let had_keys = monitor.cases.keys.forget(case);
        if let Some(journal) = &monitor.journal
            && (open.is_some() || had_keys)
        {
            journal.writer.append(&Record::Close(case.to_owned()))?;
        }
        case_lock.release(shard);
        let Some(mut open) = open else { return Ok(None) };
        if !open.progress.revalidate(&version) {
            open.progress = Progress::of(&version, &open.history);
        }
        let verdict = monitor.verdict(&version.policy, &open.progress);
        Ok(Some(Status { verdict, ..status_without_verdict(&open) }))
    }
}
