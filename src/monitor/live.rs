//! The monitor: locks, decisions and changes.

use parking_lot::{Mutex, MutexGuard, RwLock, RwLockUpgradableReadGuard};

use super::allowance::Allowance;
use super::answers::{Changed, Decision, Status};
use super::cases::{Cases, Open, Shard};
use super::journal::Journal;
use super::overrides::{Entry, Overrides, effect_of};
use crate::budget::Undecided;
use crate::error::{Diagnostic, Result};
use crate::input::journal::Record;
use crate::judge::{Fault, Judge, Verdict};
use crate::names::trim;
use crate::policy::{Change, Policy};
use crate::request::{Named, Request};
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
    /// Locked before any case.
    pub(super) policy: RwLock<Policy>,
    cases: Cases,
    /// Locked after the policy.
    overrides: Mutex<Overrides>,
    journal: Option<Journal>,
    warnings: Vec<Diagnostic>,
    time: Option<Time>,
}

/// Operations that reach the journal together: see [`Monitor::batch`].
pub struct Batch<'a>(&'a Monitor);

impl Monitor {
    /// A monitor with no cases, which keeps them in memory only.
    pub fn new(policy: Policy) -> Self {
        Self::restored(policy, Cases::new(), Overrides::default(), None, Vec::new())
    }

    pub(super) fn restored(
        policy: Policy,
        cases: Cases,
        overrides: Overrides,
        journal: Option<Journal>,
        warnings: Vec<Diagnostic>,
    ) -> Self {
        let (policy, overrides) = (RwLock::new(policy), Mutex::new(overrides));
        Self { policy, cases, overrides, journal, warnings, time: None }
    }

    /// Judges by the policy at `time`, not now, whatever has no time of its own.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Decides a request, and counts it toward its case if it is granted.
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        self.batch(|batch| batch.decide(request))?
    }

    /// The decision that a request would get. Nothing is recorded.
    pub fn dry_run(&self, request: &Request) -> Result<Decision> {
        let (case, names) = request.checked()?;
        let policy = self.policy.read();
        let mut open = Open::draft(self.lock(case)?.get(case), &policy, names.owner, names.purpose);
        Ok(judge(&policy, &mut open, names, self.time(&policy, request.time)))
    }

    /// How a case stands, or `None` if it is not open.
    pub fn status(&self, case: &str) -> Result<Option<Status>> {
        let (policy, case) = (self.policy.read(), trim(case));
        let open = self.lock(case)?.get(case).map(|open| open.current(&policy));
        Ok(open.map(|open| self.describe(&policy, &open)))
    }

    /// Forgets a case, and returns how it stood. A later request with its id starts a new case.
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        self.batch(|batch| batch.close(case))?
    }

    /// Changes facts: all of the change, or on an error none. No decision sees a part of it.
    pub fn change(&self, change: &Change) -> Result<Changed> {
        self.batch(|batch| batch.change(change))?
    }

    /// Runs several operations with one write to the journal, and returns once that is on disk.
    /// Act on their answers only then, and only if the result is `Ok`.
    pub fn batch<T>(&self, work: impl FnOnce(&Batch<'_>) -> T) -> Result<T> {
        let answers = work(&Batch(self));
        self.journal.iter().try_for_each(Journal::commit)?;
        Ok(answers)
    }

    /// Asks the policy as it now is, with all changes. Changes wait until `ask` returns, so it
    /// must not call the monitor.
    pub fn with_policy<T>(&self, ask: impl FnOnce(&Policy) -> T) -> T {
        ask(&self.policy.read())
    }

    /// How many cases are open.
    pub fn open_cases(&self) -> usize {
        self.cases.len()
    }

    /// The live changes in force: the rows by which the policy differs from the one that was loaded.
    pub fn changes(&self) -> Change {
        let effect = effect_of(self.overrides.lock().iter());
        Change { remove: effect.removed, add: effect.added }
    }

    /// What restoring the journal found: what was dropped, does not fit, or overrides the folder.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The lock of a case, unless the journal has failed.
    pub(super) fn lock(&self, case: &str) -> Result<MutexGuard<'_, Shard>> {
        self.journal.iter().try_for_each(Journal::check)?;
        Ok(self.cases.lock(case))
    }

    pub(super) fn time(&self, policy: &Policy, given: Option<Time>) -> Time {
        given
            .or(self.time)
            .unwrap_or_else(|| if self.journal.is_some() { Time::now() } else { policy.present() })
    }

    fn describe(&self, policy: &Policy, open: &Open) -> Status {
        let (allowance, time) = (Allowance::start(), self.time(policy, None));
        let verdict = match can_complete(policy, open, time, allowance) {
            Ok(true) => allowance.judge(policy).verdict(&open.case, time),
            Ok(false) => Verdict::False,
            Err(Undecided) => Verdict::Unknown,
        };
        let [purpose, owner] =
            [open.case.purpose, open.case.owner].map(|name| open.spell(policy, name).to_owned());
        Status { purpose, owner, grants: open.grants, verdict }
    }
}

fn can_complete(
    policy: &Policy,
    open: &Open,
    time: Time,
    allowance: Allowance,
) -> Result<bool, Undecided> {
    Ok(open.misfit.is_none() && allowance.judge(policy).can_complete(&open.case, time)?)
}

/// Decides a request on a working copy of its case.
fn judge(policy: &Policy, open: &mut Open, names: Named<&str>, time: Time) -> Decision {
    let act = open.act(policy, names, time);
    let allowance = Allowance::start();
    let mut judge = Judge::new(policy, policy.budget);
    judge.warm(&[act]);
    let judged = judge.advance(&mut open.case, &act, open.misfit.is_none());
    let deny = |fault, detail| {
        let verdict = if fault == Fault::Undecided { Verdict::Unknown } else { Verdict::False };
        Decision { granted: false, verdict, reason: Some(fault), detail }
    };
    if let Some(fault) = judged.faults.iter().next() {
        return deny(
            fault,
            allowance
                .judge(policy)
                .detail(fault, &open.case, (&act, &judged), &|name| open.spell(policy, name)),
        );
    }
    if let Some(misfit) = &open.misfit {
        let detail = format!("the case's history no longer fits the policy: {misfit}");
        return deny(Fault::DeadEnd, detail);
    }
    match allowance.judge(policy).verdict(&open.case, time) {
        Verdict::Unknown => deny(Fault::Undecided, Fault::Undecided.meaning().to_owned()),
        verdict => Decision { granted: true, verdict, reason: None, detail: String::new() },
    }
}

impl Batch<'_> {
    /// As [`Monitor::decide`].
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        let monitor = self.0;
        let (case, names) = request.checked()?;
        let policy = monitor.policy.read();
        let mut shard = monitor.lock(case)?;
        let time = monitor.time(&policy, request.time);
        let mut open = Open::draft(shard.get(case), &policy, names.owner, names.purpose);
        let decision = judge(&policy, &mut open, names, time);
        if let Some(journal) = &monitor.journal {
            let request = &request.clone().at(time);
            journal.append(&decision.reason.map_or(Record::Grant(request), |fault| {
                Record::Deny { request, reason: fault.to_string() }
            }))?;
        }
        if decision.granted {
            monitor.cases.store(&mut shard, &policy, case, open);
        }
        Ok(decision)
    }

    /// As [`Monitor::close`].
    pub fn close(&self, case: &str) -> Result<Option<Status>> {
        let (monitor, case) = (self.0, trim(case));
        let policy = monitor.policy.read();
        let mut shard = monitor.lock(case)?;
        let Some(open) = shard.remove(case) else { return Ok(None) };
        monitor
            .journal
            .iter()
            .try_for_each(|journal| journal.append(&Record::Close(case.to_owned())))?;
        drop(shard);
        Ok(Some(monitor.describe(&policy, &open.current(&policy))))
    }

    /// As [`Monitor::change`].
    pub fn change(&self, change: &Change) -> Result<Changed> {
        let monitor = self.0;
        monitor.journal.iter().try_for_each(Journal::check)?;
        // Decisions go on while the change is prepared. Only other changes wait.
        let policy = monitor.policy.upgradable_read();
        let allowance = Allowance::start();
        let prepared = policy.prepare(change)?;
        let mut policy = RwLockUpgradableReadGuard::upgrade(policy);
        let time = monitor.time.unwrap_or_else(Time::now);
        let completable = |policy: &Policy, open: &Open| {
            can_complete(policy, &open.current(policy), time, allowance)
        };

        // The cases are visited twice in one order, since nothing else can touch them meanwhile.
        let (owners, mut before) = (prepared.owners.clone(), Vec::new());
        monitor.cases.each(owners.as_deref(), |_, open| {
            before.push(completable(&policy, open) != Ok(false))
        });
        if let Some(journal) = monitor.journal.as_ref().filter(|_| !prepared.effect.is_empty()) {
            journal.append(&Record::Change(&Entry::new(prepared.effect.clone())))?;
        }
        monitor.overrides.lock().record(&prepared.effect);
        let mut changed = Changed { warnings: policy.commit(prepared), ..Changed::default() };
        let mut before = before.into_iter();
        monitor.cases.each(owners.as_deref(), |case, open| {
            match (before.next() == Some(true)).then(|| completable(&policy, open)) {
                Some(Ok(false)) => changed.stranded.push(case.to_owned()),
                Some(Err(Undecided)) => changed.undecided.push(case.to_owned()),
                Some(Ok(true)) | None => {}
            }
        });
        changed.stranded.sort_unstable();
        changed.undecided.sort_unstable();
        Ok(changed)
    }
}
