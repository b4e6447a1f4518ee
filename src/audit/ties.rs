//! Whether a finding about order rests on events that have the same time.
//!
//! Such events are judged in the file's order, which an export may have turned round.

use std::ops::Range;

use foldhash::HashSet;

use super::replay::Replay;
use crate::budget::Meter;
use crate::error::listing;
use crate::judge::Fault;
use crate::policy::Purpose;
use crate::time::Time;
use crate::workflow::{State, TaskId, Workflow};

/// How many steps are tried in all, so that a log of whole days stays quick to audit.
const STEPS: usize = 2000;

struct TimedTask {
    task: TaskId,
    time: Option<Time>,
    line: u32,
}

/// Words to add to a `workflow` or `incomplete` finding at event `at` of the case in `span`.
pub(super) fn caveat(
    replay: &Replay,
    purpose: &Purpose,
    span: Range<u32>,
    at: u32,
    kind: Fault,
    meter: &mut Meter,
) -> Option<String> {
    if replay.log.is_order_certain || !replay.log.sequences.is_empty() {
        return None;
    }
    // Later events do not matter, unless they have this one's time.
    let time = replay.event(at).time()?;
    let end = (at..span.end).find(|&later| replay.event(later).time() != Some(time));
    let end = end.unwrap_or(span.end);
    if (span.start + 1..end).all(|at| replay.event(at - 1).time() != replay.event(at).time()) {
        return None;
    }
    let mut steps = Vec::new();
    for event in (span.start..end).map(|at| replay.event(at)) {
        let act = replay.act(event);
        if let Some(task) = purpose.flow.task(act.task).filter(|_| act.purpose == purpose.name) {
            steps.push(TimedTask { task, time: event.time(), line: event.line });
        }
    }
    let moments = || steps.chunk_by(|a, b| a.time.is_some() && a.time == b.time);
    let ties = moments().filter(|moment| moment.iter().any(|step| step.task != moment[0].task));
    let lines = listing(ties.flatten().map(|step| step.line), 6);
    if lines.is_empty() {
        return None;
    }

    let workflow = &purpose.flow.workflow;
    let mut search = Search { workflow, meter, steps_left: STEPS };
    let ends =
        moments().try_fold(vec![State::START], |states, moment| search.after(states, moment));
    let is_clear = |state: &State| kind == Fault::Workflow || workflow.node(state).accepting;
    match ends {
        Some(states) if states.iter().any(is_clear) => Some(format!(
            "; this rests on a tie: lines {lines} share their times, and another order of them is allowed"
        )),
        Some(_) => None,
        None => Some(format!("; this may rest on a tie: lines {lines} share their times")),
    }
}

struct Search<'a> {
    workflow: &'a Workflow,
    meter: &'a mut Meter,
    steps_left: usize,
}

impl Search<'_> {
    /// The live states that any order of `moment` leads to, or `None` if there are too many orders.
    fn after(&mut self, states: Vec<State>, moment: &[TimedTask]) -> Option<Vec<State>> {
        if moment.len() > u64::BITS as usize && !states.is_empty() {
            return None;
        }
        // Each state, with a bit for each step that has been taken to reach it.
        let mut reached: Vec<(State, u64)> = states.into_iter().map(|state| (state, 0)).collect();
        for _ in moment {
            let (mut next, mut seen) = (Vec::new(), HashSet::default());
            for (state, taken) in &reached {
                let mut tried = Vec::new();
                for (bit, step) in moment.iter().enumerate() {
                    if taken >> bit & 1 == 1 || tried.contains(&step.task) {
                        continue;
                    }
                    tried.push(step.task);
                    self.steps_left = self.steps_left.checked_sub(1)?;
                    let state = self.workflow.advance(state, step.task, self.meter).ok()?;
                    let taken = taken | 1 << bit;
                    let is_new = match state {
                        State::Shared(number) => seen.insert((number, taken)),
                        State::Own(_) => true,
                    };
                    if is_new && !state.is_dead() {
                        next.push((state, taken));
                    }
                }
            }
            reached = next;
        }
        Some(reached.into_iter().map(|(state, _)| state).collect())
    }
}
