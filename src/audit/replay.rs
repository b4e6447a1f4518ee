//! Takes the events of each case, in time order, past the judge.

use std::ops::Range;

use rayon::prelude::*;

use super::constraints::Trace;
use super::outcome::{Flagged, Outcome, Standing};
use super::tested::Scope;
use super::ties;
use crate::bits::Id;
use crate::budget::{Budget, Undecided};
use crate::error::Result;
use crate::input::{CaseId, Event, Log};
use crate::judge::{Act, Case, Fault, Judge, Judged};
use crate::names::Name;
use crate::policy::{Purpose, Snapshot};
use crate::workflow::{State, Values, Workflow};

/// How many cases are fetched together, so that their waits for memory overlap.
const BLOCK: usize = 16;

/// How to audit a log.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct AuditOptions {
    pub(crate) closed: bool,
}

impl AuditOptions {
    /// Takes every case to have ended, so that one that stops short of its workflow is a finding.
    pub fn closed(self, closed: bool) -> Self {
        Self { closed }
    }
}

/// A log, grouped by case and translated into a policy's names.
pub(crate) struct Replay<'a> {
    pub(crate) snapshot: Snapshot<'a>,
    pub(crate) log: &'a Log,
    pub(crate) options: AuditOptions,
    /// The policy's name for each of the log's.
    pub(super) names: Vec<Name>,
    /// The purpose of every event, if the log has none.
    pub(super) assumed: Option<&'a str>,
    /// The events' indexes, one case after another, and where each case starts.
    order: Vec<u32>,
    starts: Vec<u32>,
}

impl<'a> Replay<'a> {
    pub(crate) fn new(snapshot: Snapshot<'a>, log: &'a Log, options: AuditOptions) -> Result<Self> {
        let policy = snapshot.policy;
        let assumed = log.assumed_purpose(policy.purposes())?;
        for purpose in &policy.purposes {
            purpose.flow.workflow.alphabet.keys.keys().try_for_each(|key| log.check_kept(key))?;
        }
        let translate = |index| {
            let text = log.purpose_name(Name::new(index), assumed);
            policy.facts.names.get(text).unwrap_or(Name::stranger(index))
        };
        let (names, (order, starts)) = rayon::join(
            || (0..log.names.len()).into_par_iter().with_min_len(4096).map(translate).collect(),
            || group(log),
        );
        Ok(Self { snapshot, log, options, names, assumed, order, starts })
    }

    #[inline]
    pub(crate) fn event(&self, at: u32) -> &'a Event {
        &self.log.events[self.order[at as usize] as usize]
    }

    /// The place of an event in the log's columns.
    pub(super) fn index(&self, at: u32) -> usize {
        self.order[at as usize] as usize
    }

    /// An attribute of an event, if the log has any such.
    pub(crate) fn attribute(&self, at: u32, key: &str) -> Option<&'a str> {
        let values = self.log.attribute(key)?;
        Some(&self.log.values[values[self.order[at as usize] as usize]])
    }

    /// Where a case's events are in [`Replay::order`].
    pub(crate) fn span(&self, case: CaseId) -> Range<u32> {
        self.starts[case.index()]..self.starts[case.index() + 1]
    }

    pub(crate) fn spell(&self, name: Name) -> &'a str {
        name.as_stranger().map_or_else(
            || self.snapshot.policy.text(name),
            |index| &self.log.names[Name::new(index)],
        )
    }

    #[inline]
    pub(super) fn act(&self, event: &Event) -> Act {
        let names = event.names.map(|name| self.names[name.index()]);
        Act::new(
            self.snapshot.policy,
            names,
            event.time().unwrap_or(self.snapshot.time),
            event.position,
        )
    }

    /// The attributes of an event that a workflow tests.
    #[inline]
    pub(super) fn values(&self, at: u32, workflow: &Workflow) -> Values {
        let event = self.order[at as usize] as usize;
        workflow.values(|key| Some(&self.log.values[*self.log.attribute(key)?.get(event)?]))
    }

    pub(crate) fn acts(&self, span: Range<u32>) -> Vec<Act> {
        let events: Vec<Event> = span.map(|at| *self.event(at)).collect();
        events.iter().map(|event| self.act(event)).collect()
    }

    /// Judges every case, in parallel.
    pub(super) fn all(&self) -> Result<Vec<Outcome>, Undecided> {
        let (policy, cases) = (self.snapshot.policy, self.log.cases.len());
        // With cases enough to keep every thread busy, a hard search stays on its own.
        let budget: Budget = if cases > 16 * rayon::current_num_threads() {
            policy.budget.threads(1)
        } else {
            policy.budget
        };
        let scope = |purpose| Scope::new(policy, purpose, self.options.closed);
        let scopes: Vec<Scope> = policy.purposes.iter().map(scope).collect();
        let run = |(mut judge, mut outcome): (Judge<'a>, Outcome), block: usize| {
            if budget.is_stopped() {
                return Err(Undecided);
            }
            let starts = &self.starts[block * BLOCK..=cases.min((block + 1) * BLOCK)];
            // Short loops over a block let its cache misses overlap, which judging would take one by one.
            let acts = self.acts(starts[0]..starts[starts.len() - 1]);
            judge.warm(&acts);
            for span in starts.windows(2) {
                let acts = &acts[(span[0] - starts[0]) as usize..(span[1] - starts[0]) as usize];
                self.case(span[0], acts, &mut judge, &mut outcome, |_| {});
                outcome.tested.add(policy, &scopes, acts);
            }
            Ok((judge, outcome))
        };
        let blocks = (0..cases.div_ceil(BLOCK)).into_par_iter().with_max_len(512);
        let parts = blocks.try_fold(|| (Judge::for_many(policy, budget), Outcome::default()), run);
        let finish = |(_, mut outcome): (Judge<'a>, Outcome)| {
            outcome.tested.flush(policy, &scopes);
            outcome.notes.seal();
            outcome
        };
        parts.map(|part| part.map(finish)).collect()
    }

    /// Judges one case, whose events start at `start`. `dead_end` sees the case as it stands after
    /// such a finding.
    pub(crate) fn case(
        &self,
        start: u32,
        acts: &[Act],
        judge: &mut Judge<'a>,
        outcome: &mut Outcome,
        mut dead_end: impl FnMut(&Case),
    ) {
        judge.positions = Some(&self.log.positions);
        judge.next_question();
        let Some((mut case, cleared)) = judge.clear_together(acts) else { return };
        let (mut is_clean, mut has_left, mut is_undecided) = (true, false, false);
        for (at, act) in (start..).zip(acts).skip(cleared) {
            judge.next_question();
            let purpose = self.snapshot.policy.purpose(case.purpose);
            let values = purpose.map(|purpose| self.values(at, &purpose.flow.workflow));
            let judged = judge.advance_with(&mut case, act, &values.unwrap_or_default(), is_clean);
            for fault in judged.faults.iter() {
                is_clean = false;
                match fault {
                    Fault::Workflow if std::mem::replace(&mut has_left, true) => continue,
                    Fault::Undecided if std::mem::replace(&mut is_undecided, true) => continue,
                    Fault::DeadEnd => dead_end(&case),
                    _ => {}
                }
                self.note(at, fault, (&case, &judged), judge, outcome);
            }
        }

        let (Some(purpose), Some(state)) =
            (self.snapshot.policy.purpose(case.purpose), &case.state)
        else {
            return;
        };
        judge.next_question();
        let workflow = &purpose.flow.workflow;
        let unmet = case.unmet(workflow, self.options.closed);
        let is_unfinished =
            self.options.closed && !(workflow.node(state).accepting && unmet.is_empty());
        let last = Judged { faults: Default::default(), step: None, letter: None };
        if is_unfinished && !has_left {
            self.note(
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
                self.note(at, Fault::Undecided, (&case, &last), judge, outcome);
            }
        }
    }

    /// Words to add to a finding about order at event `at`, if it rests on a tie in time.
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
        // Later events do not matter, unless they have this one's time.
        let (time, case) = (self.event(at).time()?, self.span(self.event(at).case));
        let end = (at..case.end).find(|&later| self.event(later).time() != Some(time));
        let acts = self.acts(case.start..end.unwrap_or(case.end));
        ties::caveat(&acts, purpose, kind, &self.log.positions, &mut judge.meter)
    }

    #[cold]
    fn note(
        &self,
        at: u32,
        kind: Fault,
        (case, judged): (&Case, &Judged),
        judge: &mut Judge<'a>,
        outcome: &mut Outcome,
    ) {
        let act = self.act(self.event(at));
        let other = judge.conflict(kind, case, &act).map_or(0, |run| run.position);
        let notes = &mut outcome.notes;
        let mut describe = || {
            let broken = notes.add_broken(judge.broken(kind, case, (&act, judged)));
            let detail = judge.detail(kind, case, (&act, judged), &|name| self.spell(name));
            (notes.add_detail(detail), broken)
        };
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
            Some(key) => *outcome.ways.entry(key).or_insert_with(describe),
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
        outcome.found.push(Flagged {
            at,
            kind,
            position: act.position,
            other,
            part: 0,
            detail,
            broken,
            standing: Standing::Outstanding,
            withdrawn,
        });
    }
}

/// Sorts the events' indexes by case, then time, sequence and line.
fn group(log: &Log) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0_u32; log.cases.len() + 2];
    log.events.iter().for_each(|event| starts[event.case.index() + 2] += 1);
    (1..starts.len()).for_each(|case| starts[case] += starts[case - 1]);
    let mut order = vec![0; log.events.len()];
    for index in log.runs.iter().cloned().flatten() {
        let next = &mut starts[log.events[index].case.index() + 1];
        order[*next as usize] = index as u32;
        *next += 1;
    }
    if log.is_in_order {
        return (order, starts);
    }
    let mut rest = &mut order[..];
    let cases: Vec<&mut [u32]> = starts
        .windows(2)
        .filter_map(|span| rest.split_off_mut(..(span[1] - span[0]) as usize))
        .collect();
    cases.into_par_iter().with_min_len(1024).for_each(|events| {
        events.sort_by(|&a, &b| {
            let (a, b) = (a as usize, b as usize);
            log.events[a].stamp.cmp(&log.events[b].stamp).then_with(|| log.by_sequence(a, b))
        });
    });
    (order, starts)
}
