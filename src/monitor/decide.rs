//! Decides a request.
//!
//! It is judged on a working copy of its case's progress, which is kept only after a grant, so a
//! denial leaves no trace. It has the case's turn meanwhile, so two requests that race cannot both
//! be granted against a duty. It holds no lock, so no other case waits for it, and no change does.
//! If a change overtakes it, it is judged again.

use std::time::Instant;

use super::answers::Decision;
use super::cases::{Draft, Turn};
use super::edition::Edition;
use super::enforce::{self, Past};
use super::history::{self, Grant};
use super::keys::{self, Found, Hold, Kept};
use super::live::{Batch, Monitor};
use crate::budget::Budget;
use crate::error::Result;
use crate::journal::Record;
use crate::judge::{Fault, Judge, Verdict};
use crate::policy::{Policy, Revision};
use crate::request::Request;

/// A request that has been judged, and does not count yet.
struct Ruling<'a> {
    case: &'a str,
    is_open: bool,
    grant: Grant<'a>,
    draft: Draft,
    decision: &'a Decision,
    /// That on its key, if it has one.
    hold: Option<Hold<'a>>,
}

impl Monitor {
    /// Decides a request, and counts it toward its case if it is granted.
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        self.batch(|batch| batch.decide(request))?
    }

    /// The decision that a request would get. Nothing is recorded.
    pub fn dry_run(&self, request: &Request) -> Result<Decision> {
        let (case, names) = request.checked()?;
        let asked = keys::as_asked(request)?;
        let (edition, mut shard) = self.enter(case)?;
        if let Some(asked) = asked
            && let Some(first) = self.cases.keys.answer(&asked)?
        {
            return Ok(first);
        }
        let draft = shard.draft(&edition, case);
        if draft.is_none()
            && let Some(fault) = self.cases.bar(&shard, case)
        {
            return Ok(stamped(&edition.policy, self.refusal(fault)));
        }
        drop(shard);
        let policy = &edition.policy;
        let time = self.time(policy, request.time);
        let names = policy.in_person(names, time);
        let attributes = &history::attributes(request, names.subject);
        let mut draft = draft.unwrap_or_else(|| Draft::start(&edition, names.owner, names.purpose));
        self.cases.update(&edition, case, &mut draft);
        let grant = Grant { names, time, attributes };
        Ok(stamped(policy, judge(policy, policy.budget, case, &mut draft, grant)))
    }

    /// The denial of a request whose case cannot be opened.
    fn refusal(&self, fault: Fault) -> Decision {
        let detail = if fault == Fault::TooManyCases {
            let most = self.cases.most_open;
            format!("the limit on open cases, {most}, is reached: close one to open another")
        } else {
            fault.meaning().to_owned()
        };
        Decision { controls: Vec::new(), ..denial(fault, detail) }
    }

    /// Records a ruling and ends the turn. It says no if the request must be judged again, because
    /// a change has come, or the last room for a case has gone.
    #[inline]
    fn conclude(&self, turn: &mut Turn<'_>, edition: &Edition, ruling: Ruling<'_>) -> Result<bool> {
        let Ruling { case, is_open, grant, draft, decision, hold } = ruling;
        let is_undecided = decision.reason == Some(Fault::Undecided);
        let kept = hold
            .as_ref()
            .filter(|_| !is_undecided)
            .map(|hold| Box::new(Kept { asked: hold.asked.clone(), decision: decision.clone() }));
        let opens = decision.granted && !is_open;
        let room = if opens { self.cases.room() } else { None };
        if opens && room.is_none() {
            return Ok(false);
        }

        // A change is announced first, and then visits each shard. So it finds all that is stored
        // here. In the journal, a decision follows just the changes that it has seen.
        let mut shard = turn.lock();
        let stands = || is_undecided || self.in_force.is_newest(edition);
        let is_recorded = match &self.journal {
            Some(journal) => {
                let request = &grant.to_request(case);
                let record = match (&kept, decision.reason) {
                    (Some(kept), _) => Record::Keyed { request, kept: kept.clone() },
                    (None, None) => Record::Grant(request),
                    (None, Some(fault)) => Record::Deny { request, reason: fault.to_string() },
                };
                journal.append_if(&record, edition.policy.revision(), stands)?
            }
            None => stands(),
        };
        if !is_recorded {
            return Ok(false);
        }
        if decision.granted {
            self.cases.store(&mut shard, edition, (case, room), grant, draft.progress);
        }
        if let Some(kept) = kept {
            self.cases.keys.keep(kept, is_open || opens, self.cases.most_open);
        }
        drop(hold);
        turn.end(shard);
        Ok(true)
    }
}

impl Batch<'_> {
    /// As [`Monitor::decide`].
    pub fn decide(&self, request: &Request) -> Result<Decision> {
        let monitor = self.monitor;
        let cases = &monitor.cases;
        let (case, names) = request.checked()?;
        let asked = keys::as_asked(request)?;
        let asked = asked.as_deref();
        let mut turn = cases.turn(case);
        let mut overtaken: Option<Instant> = None;
        loop {
            let (edition, mut shard) = monitor.enter_in_turn(&mut turn)?;
            let draft = shard.draft(&edition, case);
            let is_open = draft.is_some();
            let bar = if is_open { None } else { cases.bar(&shard, case) };
            drop(shard);
            let hold = match asked.map(|asked| cases.keys.find_or_hold(asked)).transpose()? {
                // Its record is queued already, so this batch ends with that on disk too.
                Some(Found::Answered(first)) => return Ok(first),
                Some(Found::New(hold)) => Some(hold),
                None => None,
            };

            let policy = &edition.policy;
            let time = monitor.time(policy, request.time);
            let names = policy.in_person(names, time);
            let attributes = &history::attributes(request, names.subject);
            let grant = Grant { names, time, attributes };
            let mut draft =
                draft.unwrap_or_else(|| Draft::start(&edition, names.owner, names.purpose));
            cases.update(&edition, case, &mut draft);
            // All later tries share one budget, so that changes cannot keep it going for ever.
            let budget = overtaken.map_or(policy.budget, |at| policy.budget.less(at.elapsed()));
            let decision = match bar {
                Some(fault) => monitor.refusal(fault),
                None => judge(policy, budget, case, &mut draft, grant),
            };
            let decision = stamped(policy, decision);
            let ruling = Ruling { case, is_open, grant, draft, decision: &decision, hold };
            if monitor.conclude(&mut turn, &edition, ruling)? {
                return Ok(decision);
            }
            overtaken.get_or_insert_with(Instant::now);
        }
    }
}

fn stamped(policy: &Policy, decision: Decision) -> Decision {
    Decision { revision: policy.digest.revision.clone(), ..decision }
}

/// One judge, and so one budget, serves the decision, its wording and its verdict.
fn judge(
    policy: &Policy,
    budget: Budget,
    case: &str,
    draft: &mut Draft,
    grant: Grant<'_>,
) -> Decision {
    let Grant { names, time, .. } = grant;
    let progress = &mut draft.progress;
    let values = &progress.values(policy, grant);
    let act = progress.act(policy, names, time);
    let mut judge = Judge::new(policy, budget);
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
    let past = Past { case, history: draft.history.as_deref() };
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
