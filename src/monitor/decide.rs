//! Decides a request.
//!
//! It is judged on a working copy of its case's progress, which is kept only after a grant, so a
//! denial leaves no trace. The case stays locked meanwhile, so two requests that race cannot both
//! be granted against a duty.

use super::answers::Decision;
use super::enforce::{self, Past};
use super::history::Grant;
use super::live::{Batch, Monitor};
use super::progress::Progress;
use crate::error::Result;
use crate::journal::Record;
use crate::judge::{Fault, Judge, Verdict};
use crate::names::trim;
use crate::policy::{Policy, Revision};
use crate::request::{Named, Request};
use crate::time::Time;
use crate::workflow::Values;

impl Monitor {
    /// Decides a request, and counts it toward its case if it is granted.
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        self.batch(|batch| batch.decide(request))?
    }

    /// The decision that a request would get. Nothing is recorded.
    pub fn dry_run(&self, request: &Request) -> Result<Decision> {
        let (case, names) = request.checked()?;
        let mut shard = self.lock(case)?;
        let edition = self.in_force.get();
        let time = self.time(&edition.policy, request.time);
        let names = edition.policy.in_person(names, time);
        let mut progress = shard.draft(&edition, case, names.owner, names.purpose);
        let history = enforce::history_for_rules(&edition.policy, &mut shard, case);
        drop(shard);
        let values = &values(&edition.policy, &progress, request);
        let attributes = &enforce::attributes(&edition.policy, request);
        let grant = Grant { names, time, values, attributes };
        Ok(judge(&edition.policy, &mut progress, grant, Past { case, history: history.as_ref() }))
    }
}

impl Batch<'_> {
    /// As [`Monitor::decide`].
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        let monitor = self.monitor;
        let (case, names) = request.checked()?;
        let mut shard = monitor.lock(case)?;
        let mut pin = None;
        loop {
            let edition = monitor.in_force.get();
            let time = monitor.time(&edition.policy, request.time);
            let names = edition.policy.in_person(names, time);
            let mut progress = shard.draft(&edition, case, names.owner, names.purpose);
            let values = &values(&edition.policy, &progress, request);
            let attributes = &enforce::attributes(&edition.policy, request);
            let grant = Grant { names, time, values, attributes };
            let has_rules = !edition.policy.controls.enforced.is_empty();
            let history = has_rules.then(|| shard.get(case)).flatten().map(|open| &open.history);
            let decision = judge(&edition.policy, &mut progress, grant, Past { case, history });
            if let Some(journal) = &monitor.journal {
                let request = &as_recorded(request, names, time);
                let record = match decision.reason {
                    None => Record::Grant(request),
                    Some(fault) => Record::Deny { request, reason: fault.to_string() },
                };
                // In the journal, a decision follows just the changes that it has seen. If one has
                // overtaken it, it is made again, and this time none can.
                if !journal.append_if(&record, || monitor.in_force.is_newest(&edition))? {
                    debug_assert!(pin.is_none(), "a pinned edition stays the newest");
                    drop(edition);
                    pin.get_or_insert_with(|| monitor.in_force.pin());
                    continue;
                }
            }
            if decision.granted {
                monitor.cases.store(&mut shard, &edition, case, grant, progress);
            }
            return Ok(decision);
        }
    }
}

/// The request in the names of its people, so that a grant stays theirs whatever becomes of an alias.
fn as_recorded(request: &Request, people: Named<&str>, time: Time) -> Request {
    let mut recorded = request.clone().at(time);
    if trim(&request.subject) != people.subject {
        let account = std::mem::replace(&mut recorded.subject, people.subject.to_owned());
        recorded.attributes.insert("wherefore:account".to_owned(), account);
    }
    if trim(&request.owner) != people.owner {
        recorded.owner = people.owner.to_owned();
    }
    recorded
}

fn judge(policy: &Policy, progress: &mut Progress, grant: Grant<'_>, past: Past) -> Decision {
    Decision { revision: policy.digest.revision.clone(), ..weigh(policy, progress, grant, past) }
}

/// One judge, and so one budget, serves the decision, its wording and its verdict.
fn weigh(policy: &Policy, progress: &mut Progress, grant: Grant<'_>, past: Past) -> Decision {
    let Grant { names, time, values, .. } = grant;
    let act = progress.act(policy, names, time);
    let mut judge = Judge::new(policy, policy.budget);
    judge.warm(&[act]);
    let look_ahead = progress.misfit.is_none();
    let judged = judge.advance_with(&mut progress.case, &act, values, look_ahead);
    if let Some(fault) = judged.faults.iter().next() {
        let spell = |name| progress.spell(policy, name);
        let broken = judge.broken(fault, &progress.case, (&act, &judged));
        let detail = judge.detail(fault, &progress.case, (&act, &judged), &spell);
        let controls = broken.iter().map(|&control| policy.controls[control].id.clone()).collect();
        return Decision { controls, ..denial(fault, detail) };
    }
    if let Some(misfit) = &progress.misfit {
        let detail = format!("the case's history no longer fits the policy: {misfit}");
        return denial(Fault::DeadEnd, detail);
    }
    if let Some(denial) = enforce::objection(policy, past, grant, &judge.meter) {
        return denial;
    }
    match judge.verdict(&progress.case, time) {
        Verdict::Unknown => denial(Fault::Undecided, Fault::Undecided.meaning().to_owned()),
        verdict => Decision {
            granted: true,
            verdict,
            reason: None,
            detail: String::new(),
            controls: Vec::new(),
            revision: Revision::default(),
        },
    }
}

/// The attributes of a request that its case's workflow tests.
#[inline]
pub(super) fn values(policy: &Policy, progress: &Progress, request: &Request) -> Values {
    if request.attributes.is_empty() {
        return Values::new();
    }
    let Some(purpose) = policy.purpose(progress.case.purpose) else { return Values::new() };
    let given = |key: &str| request.attributes.get(key).filter(|text| !text.trim().is_empty());
    let text = |key: &str| given(key).or_else(|| given(&format!("case:{key}")));
    purpose.flow.workflow.values(|key| text(key).map(String::as_str))
}

pub(super) fn denial(fault: Fault, detail: String) -> Decision {
    let verdict = if fault == Fault::Undecided { Verdict::Unknown } else { Verdict::False };
    Decision {
        granted: false,
        verdict,
        reason: Some(fault),
        detail,
        controls: vec![fault.to_string()],
        revision: Revision::default(),
    }
}
