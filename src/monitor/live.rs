//! The monitor itself: what it holds, and how a case is looked at and closed.
//!
//! Every answer that is recorded comes from a [`Batch`], which ends with the journal on disk.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::answers::{OpenCase, Status};
use super::cases::{Cases, Open, Shard, Turn};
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

type Entered<'a> = (Arc<Edition>, MutexGuard<'a, Shard>);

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

    /// Denies a request that would open a case, as [`Fault::TooManyCases`](crate::Fault), while
    /// `most` are open. By default there is no limit.
    ///
    /// The keys of denied requests whose case is not open have the same limit, and one of 100,000
    /// in any event. Beyond it the oldest is forgotten, and a repeat of its request is decided anew.
    #[must_use]
    pub fn max_open_cases(mut self, most: usize) -> Self {
        self.cases.most_open = most;
        self
    }

    /// Denies a request for a case that was closed, as [`Fault::CaseClosed`](crate::Fault). For
    /// that, the name of each closed case is kept for good.
    #[must_use]
    pub fn refusing_closed(mut self) -> Self {
        self.cases.refuses_closed = true;
        self
    }

    /// The open cases, in order of name. Decisions go on while they are listed.
    pub fn cases(&self) -> Vec<OpenCase> {
        let listed = self.cases.histories().map(|(case, history)| OpenCase {
            purpose: history.purpose().to_owned(),
            owner: history.owner().to_owned(),
            grants: history.grants().map(|grant| grant.to_request(&case)).collect(),
            case: case.into(),
        });
        let mut cases: Vec<OpenCase> = listed.collect();
        cases.sort_unstable_by(|a, b| a.case.cmp(&b.case));
        cases
    }

    /// How a case stands, or `None` if it is not open.
    pub fn status(&self, case: &str) -> Result<Option<Status>> {
        let case = trim(case);
        let (edition, mut shard) = self.enter(case)?;
        let status = shard.get(case).map(status_without_verdict);
        let Some((status, mut draft)) = status.zip(shard.draft(&edition, case)) else {
            return Ok(None);
        };
        drop(shard);
        self.cases.update(&edition, case, &mut draft);
        Ok(Some(Status { verdict: self.verdict(&edition.policy, &draft.progress), ..status }))
    }

    /// Forgets a case and its keys, and returns how it stood. A later request with its id starts a
    /// new case, unless the monitor is [refusing](Monitor::refusing_closed) that.
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        self.batch(|batch| batch.close(case))?
    }

    /// Runs several operations with one write to the journal, and returns once that is on disk.
    /// Act on their answers only then, and only if the result is `Ok`.
    pub fn batch<T>(&self, work: impl FnOnce(&Batch<'_>) -> T) -> Result<T> {
        let answers = work(&Batch { monitor: self });
        if let Some(journal) = &self.journal {
            journal.commit()?;
            journal.compact_if_due(|| self.live());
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

    /// The newest edition and the lock of a case, unless the journal has failed.
    pub(super) fn enter(&self, case: &str) -> Result<Entered<'_>> {
        self.enter_at(&self.cases.turn(case))
    }

    /// As [`Monitor::enter`], once the turn is taken.
    #[inline]
    pub(super) fn enter_in_turn<'a>(&self, turn: &mut Turn<'a>) -> Result<Entered<'a>> {
        loop {
            let (edition, mut shard) = self.enter_at(turn)?;
            if turn.take(&mut shard) {
                return Ok((edition, shard));
            }
            drop(edition);
            turn.wait(shard);
        }
    }

    /// Nobody waits for the edition with a shard locked, as an edit waits for the edition's holders,
    /// who may need that shard. And no case is read under an older edition than its progress has.
    #[inline]
    fn enter_at<'a>(&self, turn: &Turn<'a>) -> Result<Entered<'a>> {
        loop {
            self.check_journal()?;
            let edition = self.in_force.get();
            let shard = turn.lock();
            if self.in_force.is_newest(&edition) {
                return Ok((edition, shard));
            }
        }
    }

    pub(crate) fn time(&self, policy: &Policy, given: Option<Time>) -> Time {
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
        let mut turn = monitor.cases.turn(case);
        let (edition, mut shard) = monitor.enter_in_turn(&mut turn)?;
        let open = monitor.cases.remove(&mut shard, case);
        let had_keys = monitor.cases.keys.forget(case);
        if let Some(journal) = &monitor.journal
            && (open.is_some() || had_keys)
        {
            journal.append(&Record::Close(case.to_owned()))?;
        }
        turn.end(shard);
        let Some(mut open) = open else { return Ok(None) };
        if !open.progress.carry_over(&edition) {
            open.progress = Progress::of(&edition, &open.history);
        }
        let verdict = monitor.verdict(&edition.policy, &open.progress);
        Ok(Some(Status { verdict, ..status_without_verdict(&open) }))
    }
}
