//! Decides a request.
//!
//! A request is judged on a working copy of its case. The copy is stored only after a grant, so a
//! denial leaves the case as it was. A request holds its case's lock until its decision is
//! recorded, so two concurrent requests cannot together break a duty, such as a separation of two
//! tasks. Other cases and policy changes are not blocked. If the policy changes before the decision
//! is recorded, the request is judged again. The exception is a denial as `undecided`, which means
//! that a search ran out of budget or that a control's rules could not be evaluated.

use std::time::Instant;

use super::cases::{CaseLock, WorkingCopy};
use super::history::{self, Grant};
use super::idempotency::{self, KeyLookup, KeyReservation};
use super::screen::{self, Asked, Past};
use super::state::{Batch, Monitor};
use super::versions::PolicyVersion;
use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::base::fault::{Fault, Verdict};
use crate::base::request::Request;
use crate::policy::Policy;
use crate::product::judge::{Depth, Judge};
use crate::store::journal::Record;
use crate::store::{Decision, KeyedAnswer};

/// A decision that has been made but not yet recorded.
struct PendingDecision<'a> {
    case: &'a str,
    is_open: bool,
    grant: Grant<'a>,
    copy: WorkingCopy,
    decision: &'a Decision,
    /// Reserves the idempotency key until the decision is recorded.
    key: Option<KeyReservation<'a>>,
}

impl Monitor {
    /// Decides a request, and adds it to its case if it is granted. If a request has an idempotency
    /// key and is sent again, it gets the same answer as the first time.
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        self.batch(|batch| batch.decide(request))?
    }

    /// Returns the decision that a request would get, and records nothing.
    pub fn dry_run(&self, request: &Request) -> Result<Decision> {
        let (case, names) = request.checked()?;
        let asked = idempotency::keyed_copy(request)?;
        self.verify_journal()?;
        let (version, mut shard) = self.enter(case)?;
        if let Some(asked) = asked
            && let Some(first) = self.cases.keys.answer(&asked)?
        {
            return Ok(Decision { repeat: true, ..first });
        }
        let copy = shard.working_copy(&version, case);
        if copy.is_none()
            && let Some(fault) = self.cases.why_not_opened(&shard, case)
        {
            return Ok(stamped(&version.policy, self.refusal(fault)));
        }
        drop(shard);
        let policy = &version.policy;
        let time = self.time(request.time);
        let names = policy.resolve_accounts(names, time);
        let attributes = &history::attributes(request, names.subject);
        let mut copy =
            copy.unwrap_or_else(|| WorkingCopy::start(&version, names.owner, names.purpose));
        self.cases.refresh(&version, case, &mut copy);
        let grant = Grant { names, time, attributes };
        Ok(stamped(policy, judge(policy, policy.budget, case, &mut copy, grant)))
    }

    /// The denial of a request whose case cannot be opened.
    fn refusal(&self, fault: Fault) -> Decision {
        let detail = if fault == Fault::TooManyCases {
            let most = self.cases.max_open;
            format!("the limit on open cases, {most}, is reached: close one to open another")
        } else {
            fault.meaning().to_owned()
        };
        Decision { controls: Vec::new(), ..Decision::denial(fault, detail) }
    }

    /// Records a decision and releases the case's lock. Does nothing and returns `false` if the
    /// policy has changed, or if the limit on open cases has been reached. The caller must then
    /// judge the request again.
    #[inline]
    fn record(
        &self,
        case_lock: &mut CaseLock<'_>,
        version: &PolicyVersion,
        pending: PendingDecision<'_>,
    ) -> Result<bool> {
        let PendingDecision { case, is_open, grant, copy, decision, key } = pending;
        let is_undecided = decision.reason == Some(Fault::Undecided);
        let kept = key.as_ref().filter(|_| !is_undecided).map(|key| {
            Box::new(KeyedAnswer { asked: key.asked.clone(), decision: decision.clone() })
        });
        let opens = decision.granted && !is_open;
        let reservation = if opens { self.cases.reserve() } else { None };
        if opens && reservation.is_none() {
            return Ok(false);
        }

        // A change of policy first raises the version number and then locks each shard of the table
        // of cases in turn. This decision tests the number while it holds its own shard's lock. So
        // either the decision sees the new number and is retried, or the change sees the stored
        // grant. With a journal, the test also runs under the journal's lock, so a grant made under
        // the old policy always precedes the change in the journal.
        let mut shard = case_lock.shard();
        let stands = || is_undecided || self.in_force.is_newest(version);
        let is_recorded = match &self.journal {
            Some(journal) => {
                let request = &grant.to_request(case);
                let record = match (&kept, decision.reason) {
                    (Some(kept), _) => Record::Keyed { request, kept: kept.clone() },
                    (None, None) => Record::Grant(request),
                    (None, Some(fault)) => Record::Deny { request, reason: fault.to_string() },
                };
                journal.writer.append_if(&record, version.policy.revision(), stands)?
            }
            None => stands(),
        };
        if !is_recorded {
            return Ok(false);
        }
        if decision.granted {
            self.cases.store(&mut shard, version, (case, reservation), grant, copy.progress);
        }
        if let Some(kept) = kept {
            self.cases.keys.keep(kept, is_open || opens, self.cases.max_open);
        }
        drop(key);
        case_lock.release(shard);
        Ok(true)
    }
}

impl Batch<'_> {
    /// Decides a request, like [`Monitor::decide`].
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        let monitor = self.monitor;
        let cases = &monitor.cases;
        let (case, names) = request.checked()?;
        let asked = idempotency::keyed_copy(request)?;
        let asked = asked.as_deref();
        let mut case_lock = cases.case_lock(case);
        // The time at which the first retry began.
        let mut overtaken: Option<Instant> = None;
        loop {
            let (version, mut shard) = monitor.enter_exclusive(&mut case_lock)?;
            let copy = shard.working_copy(&version, case);
            let is_open = copy.is_some();
            let bar = if is_open { None } else { cases.why_not_opened(&shard, case) };
            drop(shard);
            let key = match asked.map(|asked| cases.keys.find_or_reserve(asked)).transpose()? {
                // A repeat needs no journal record. The record of the first answer was queued
                // earlier, so that record is on disk by the end of this batch.
                Some(KeyLookup::Answered(first)) => return Ok(Decision { repeat: true, ..first }),
                Some(KeyLookup::New(key)) => Some(key),
                None => None,
            };

            let policy = &version.policy;
            let time = monitor.time(request.time);
            let names = policy.resolve_accounts(names, time);
            let attributes = &history::attributes(request, names.subject);
            let grant = Grant { names, time, attributes };
            let mut copy =
                copy.unwrap_or_else(|| WorkingCopy::start(&version, names.owner, names.purpose));
            cases.refresh(&version, case, &mut copy);
            // All retries share one budget, so that a stream of changes cannot delay a request for
            // ever.
            let budget = overtaken.map_or(policy.budget, |at| policy.budget.less(at.elapsed()));
            let decision = match bar {
                Some(fault) => monitor.refusal(fault),
                None => judge(policy, budget, case, &mut copy, grant),
            };
            let decision = stamped(policy, decision);
            let pending = PendingDecision { case, is_open, grant, copy, decision: &decision, key };
            if monitor.record(&mut case_lock, &version, pending)? {
                return Ok(decision);
            }
            overtaken.get_or_insert_with(Instant::now);
        }
    }
}

fn stamped(policy: &Policy, decision: Decision) -> Decision {
    Decision { revision: policy.digest.revision.clone(), ..decision }
}

/// Judges a request. The working copy advances even on a denial, so store the copy only after a
/// grant. One budget covers the decision, the explanation of a denial, and the case's verdict.
fn judge(
    policy: &Policy,
    budget: Budget,
    case: &str,
    copy: &mut WorkingCopy,
    grant: Grant<'_>,
) -> Decision {
    let Grant { names, time, .. } = grant;
    let progress = &mut copy.progress;
    let values = &progress.values(policy, grant);
    let act = progress.act(policy, names, time);
    let mut judge = Judge::new(policy, budget);
    judge.prefetch(&[act]);
    // A *misfit* is a case whose history breaks the current policy. Such a case gets no more
    // grants, so there is no need to search ahead.
    let depth = if progress.misfit.is_none() { Depth::LookAhead } else { Depth::ChecksOnly };
    let judged = judge.advance_with(&mut progress.case, &act, values, depth);
    let fault = judged.faults.iter().next();
    // `screen` checks the request's values and runs the enforced rules. If the request already has
    // a fault, `screen` is needed only if it might find `BadRequest` and that fault would take
    // precedence.
    let needs_screen =
        fault.is_none_or(|it| it > Fault::BadRequest && screen::may_be_bad(policy, grant));
    let asked = Asked::InCase(Past { case, history: copy.history.as_deref() });
    let screened =
        if needs_screen { screen::denial(policy, asked, grant, &judge.meter) } else { None };
    if let Some(denial) = &screened
        && denial.reason == Some(Fault::BadRequest)
    {
        return denial.clone();
    }
    if let Some(fault) = fault {
        let spell = |name| progress.spell(policy, name);
        let broken = judge.broken(fault, &progress.case, (&act, &judged));
        let detail = judge.detail(fault, &progress.case, (&act, &judged), &spell);
        let controls = broken.iter().map(|&control| policy.controls[control].id.clone()).collect();
        return Decision { controls, ..Decision::denial(fault, detail) };
    }
    if let Some(misfit) = &progress.misfit {
        let detail = format!("the case's history no longer fits the policy: {misfit}");
        return Decision::denial(Fault::DeadEnd, detail);
    }
    if let Some(denial) = screened {
        return denial;
    }
    match judge.verdict(&progress.case, time) {
        Verdict::Unknown => {
            Decision::denial(Fault::Undecided, Fault::Undecided.meaning().to_owned())
        }
        verdict => Decision::grant(verdict),
    }
}
