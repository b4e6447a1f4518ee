//! Passes the events of each case to a [`Judge`], in order, and records the faults that it finds.
//! Only a case's first `workflow` fault and first `undecided` fault are recorded.
//!
//! The events are sorted by case and time (see `replay.rs`). `at` and `start` are indexes in that
//! order.

use rayon::prelude::*;

use super::breaches::{BreachStatus, EventBreach, ThreadFindings};
use super::constraints::Trace;
use super::replay::Replay;
use super::tested::ControlIndex;
use super::ties;
use crate::base::bits::Id;
use crate::base::budget::{Budget, Undecided};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::policy::Purpose;
use crate::product::judge::{Act, Case, Depth, Judge, Judged};
use crate::workflow::State;

/// The number of cases whose events are fetched together, so that their cache misses overlap.
const BLOCK: usize = 16;

impl<'a> Replay<'a> {
    /// Judges every case, in parallel. Each [`ThreadFindings`] covers a share of the cases.
    pub(super) fn judge_all(&self) -> Result<Vec<ThreadFindings>, Undecided> {
        let (policy, cases) = (self.snapshot.policy, self.log.cases.len());
        // If there are enough cases to keep every thread busy, each look-ahead search uses only one
        // thread.
        let budget: Budget = if cases > 16 * rayon::current_num_threads() {
            policy.budget.threads(1)
        } else {
            policy.budget
        };
        let index = |purpose| ControlIndex::new(policy, purpose, self.options.case_end());
        let indexes: Vec<ControlIndex> = policy.purposes.iter().map(index).collect();
        let run = |(mut judge, mut outcome): (Judge<'a>, ThreadFindings), block: usize| {
            if budget.is_stopped() {
                return Err(Undecided);
            }
            let starts = &self.starts[block * BLOCK..=cases.min((block + 1) * BLOCK)];
            let acts = self.acts(starts[0]..starts[starts.len() - 1]);
            judge.prefetch(&acts);
            for span in starts.windows(2) {
                let acts = &acts[(span[0] - starts[0]) as usize..(span[1] - starts[0]) as usize];
                self.judge_case(span[0], acts, &mut judge, &mut outcome, |_| {});
                outcome.tested.add(policy, &indexes, acts);
            }
            Ok((judge, outcome))
        };
        let blocks = (0..cases.div_ceil(BLOCK)).into_par_iter().with_max_len(512);
        let parts =
            blocks.try_fold(|| (Judge::for_log(policy, budget), ThreadFindings::default()), run);
        let finish = |(_, mut outcome): (Judge<'a>, ThreadFindings)| {
            outcome.tested.flush(policy, &indexes);
            outcome.notes.seal();
            outcome
        };
        parts.map(|part| part.map(finish)).collect()
    }

    /// Judges one case, whose first event is at `start`, and adds its faults to `outcome`. For each
    /// `dead-end` fault, calls `dead_end` with the state of the case after that event.
    pub(crate) fn judge_case(
        &self,
        start: u32,
        acts: &[Act],
        judge: &mut Judge<'a>,
        outcome: &mut ThreadFindings,
        mut dead_end: impl FnMut(&Case),
    ) {
        judge.positions = Some(&self.log.positions);
        judge.renew_budget();
        let Some(first) = acts.first() else { return };
        // An event is *bad* if it lacks an owner or attribute that `[requests]` in `wherefore.toml`
        // requires. The `cleared` events before the first bad or faulty event share one look-ahead.
        let first_bad = (start..).zip(acts).position(|(at, act)| self.shortfall(at, act).is_some());
        let prefix = judge.skip_faultless_prefix(&acts[..first_bad.unwrap_or(acts.len())]);
        let (mut case, cleared) =
            prefix.unwrap_or_else(|| (Case::new(first.purpose, first.owner), 0));
        // `is_clean`: the case has had no fault, so looking ahead is still worthwhile. `has_left`:
        // the case has had a `workflow` fault.
        let (mut is_clean, mut has_left, mut is_undecided) = (true, false, false);
        for (at, act) in (start..).zip(acts).skip(cleared) {
            judge.renew_budget();
            let purpose = self.snapshot.policy.purpose(case.purpose);
            let values = purpose.map(|purpose| self.values(at, &purpose.flow.workflow));
            let is_bad = first_bad.is_some() && self.shortfall(at, act).is_some();
            let depth = if is_clean && !is_bad { Depth::LookAhead } else { Depth::ChecksOnly };
            let mut judged = judge.advance_with(&mut case, act, &values.unwrap_or_default(), depth);
            // If the event did not advance the case, the event's purpose or task is wrong. Report
            // only that fault, and do not add `bad-request`.
            judged.faults.add_if(Fault::BadRequest, is_bad && judged.step.is_some());
            for fault in judged.faults.iter() {
                is_clean = false;
                match fault {
                    Fault::Workflow if std::mem::replace(&mut has_left, true) => continue,
                    Fault::Undecided if std::mem::replace(&mut is_undecided, true) => continue,
                    Fault::DeadEnd => dead_end(&case),
                    _ => {}
                }
                self.record(at, fault, (&case, &judged), judge, outcome);
            }
        }

        let (Some(purpose), Some(state)) =
            (self.snapshot.policy.purpose(case.purpose), &case.state)
        else {
            return;
        };
        judge.renew_budget();
        let workflow = &purpose.flow.workflow;
        let unmet = case.unmet(workflow, self.options.case_end());
        let is_unfinished =
            self.options.closed && !(workflow.node(state).accepting && unmet.is_empty());
        let last = Judged { faults: Default::default(), step: None, letter: None };
        if is_unfinished && !has_left {
            self.record(
                start + acts.len() as u32 - 1,
                Fault::Incomplete,
                (&case, &last),
                judge,
                outcome,
            );
        }
        if is_unfinished || has_left {
            let counted =
                self.count_constraints(Trace { purpose, start, acts }, &mut judge.meter, outcome);
            if counted.is_err() && !is_undecided {
                let at = start + acts.len() as u32 - 1;
                self.record(at, Fault::Undecided, (&case, &last), judge, outcome);
            }
        }
    }

    /// Returns a caveat for the `workflow` or `incomplete` finding at the event `at`, if the
    /// finding may be due to the order of events that have the same time.
    fn tie_caveat(
        &self,
        at: u32,
        purpose: &Purpose,
        kind: Fault,
        judge: &mut Judge<'a>,
    ) -> Option<String> {
        if self.log.is_order_certain || !self.log.sequences.is_empty() {
            return None;
        }
        // Later events matter only if they have the same time as the event `at`.
        let (time, case) = (self.event(at).time()?, self.span(self.event(at).case));
        let end = (at..case.end).find(|&later| self.event(later).time() != Some(time));
        let acts = self.acts(case.start..end.unwrap_or(case.end));
        ties::caveat(&acts, purpose, kind, &self.log.positions, &mut judge.meter)
    }

    /// Describes one fault of the event `at`, and adds it to `outcome`.
    #[cold]
    fn record(
        &self,
        at: u32,
        kind: Fault,
        (case, judged): (&Case, &Judged),
        judge: &mut Judge<'a>,
        outcome: &mut ThreadFindings,
    ) {
        let act = self.act(self.event(at));
        let other = judge.conflict(kind, case, &act).map_or(0, |run| run.position);
        let notes = &mut outcome.notes;
        let mut describe = || {
            let broken = notes.add_broken(judge.broken(kind, case, (&act, judged)));
            let detail = match kind {
                Fault::BadRequest => self.shortfall(at, &act).unwrap_or_default(),
                _ => judge.detail(kind, case, (&act, judged), &|name| self.spell(name)),
            };
            (notes.add_detail(detail), broken)
        };
        // The cache key is the automaton's state, so a description is cached only if that state has
        // an id (`Shared`), and the case has no `watch`, which tracks constraints outside the
        // automaton.
        let key = match (kind, &judged.step, &case.state) {
            _ if case.watch.is_some() => None,
            (Fault::Workflow, Some((_, Some(State::Shared(state)))), _) => {
                Some((case.purpose, *state, judged.letter))
            }
            (Fault::Incomplete, _, Some(State::Shared(state))) => {
                Some((case.purpose, *state, None))
            }
            _ => None,
        };
        let (mut detail, broken) = match key {
            Some(key) => *outcome.description_cache.entry(key).or_insert_with(describe),
            None => describe(),
        };
        if let (Fault::Workflow | Fault::Incomplete, Some(purpose)) =
            (kind, self.snapshot.policy.purpose(case.purpose))
            && let Some(caveat) = self.tie_caveat(at, purpose, kind, judge)
        {
            detail = notes.add_detail(format!("{}{caveat}", notes.text(detail)));
        }
        let consents = &self.snapshot.policy.guards.consents;
        let withdrawn = kind == Fault::NoConsent
            && act.known.is_some_and(|(purpose, task)| {
                consents.is_withdrawn(act.owner, purpose, task.index(), act.time)
            });
        outcome.found.push(EventBreach {
            at,
            kind,
            position: act.position,
            other,
            part: 0,
            detail,
            broken,
            status: BreachStatus::Outstanding,
            withdrawn,
        });
    }
}
