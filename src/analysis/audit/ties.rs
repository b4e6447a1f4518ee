//! Checks whether a `workflow` or `incomplete` finding is due to a *tie*: events of one case that
//! have the same time.
//!
//! Tied events are judged in the file's order, which may not be the order in which they happened. A
//! breadth-first search runs the workflow's automaton over every order of the tied events. The
//! finding gets a caveat if some order would avoid the fault, or if the search cannot tell.

use foldhash::HashSet;

use crate::base::budget::Meter;
use crate::base::error::listing;
use crate::base::fault::Fault;
use crate::base::positions::Positions;
use crate::base::time::Time;
use crate::policy::Purpose;
use crate::product::judge::Act;
use crate::workflow::{State, TaskId, Workflow};

/// The most automaton steps that one search tries. A log with dates but no times of day has many
/// ties, and must stay quick to audit.
const MAX_STEPS: usize = 2000;

struct TimedTask {
    task: TaskId,
    time: Time,
    line: u32,
}

/// Returns the caveat to append to a `workflow` or `incomplete` finding, or `None` if no tie could
/// explain the finding. `acts` are the case's events up to the time of the finding.
pub(super) fn caveat(
    acts: &[Act],
    purpose: &Purpose,
    kind: Fault,
    positions: &Positions,
    meter: &mut Meter,
) -> Option<String> {
    let mut steps = Vec::new();
    for act in acts.iter().filter(|act| act.purpose == purpose.name) {
        if let Some(task) = purpose.flow.task(act.task) {
            let (_, line) = positions.locate(act.position)?;
            steps.push(TimedTask { task, time: act.time, line });
        }
    }
    let moments = || steps.chunk_by(|a, b| a.time == b.time);
    let ties = moments().filter(|moment| moment.iter().any(|step| step.task != moment[0].task));
    let lines = listing(ties.flatten().map(|step| step.line), 6);
    if lines.is_empty() {
        return None;
    }

    let workflow = &purpose.flow.workflow;
    let maybe = || format!("; this may rest on a tie: lines {lines} share their times");
    if workflow.has_conditions() {
        // The search ignores attributes, so it cannot evaluate conditions.
        return Some(maybe());
    }
    let mut search = TieSearch { workflow, meter, steps_left: MAX_STEPS };
    let ends =
        moments().try_fold(vec![State::START], |states, moment| search.after(states, moment));
    let is_clear = |state: &State| kind == Fault::Workflow || workflow.node(state).accepting;
    match ends {
        Some(states) if states.iter().any(is_clear) => Some(format!(
            "; this rests on a tie: lines {lines} share their times, and another order of them is allowed"
        )),
        Some(_) => None,
        None => Some(maybe()),
    }
}

struct TieSearch<'a> {
    workflow: &'a Workflow,
    meter: &'a mut Meter,
    steps_left: usize,
}

impl TieSearch<'_> {
    /// Starts from each of `states`, and runs the tied events in `moment` in every order. Returns
    /// the states that are reached, except dead states, from which the workflow cannot be finished.
    /// Returns `None` if there are too many orders or the budget runs out.
    fn after(&mut self, states: Vec<State>, moment: &[TimedTask]) -> Option<Vec<State>> {
        if moment.len() > u64::BITS as usize && !states.is_empty() {
            return None;
        }
        // Each state is paired with a bit mask of the events that were taken to reach it.
        let mut reached: Vec<(State, u64)> = states.into_iter().map(|state| (state, 0)).collect();
        for _ in moment {
            let (mut next, mut seen) = (Vec::new(), HashSet::default());
            for (state, taken) in &reached {
                // Tied events with the same task are interchangeable, so try each task once.
                let mut tried = Vec::new();
                for (bit, step) in moment.iter().enumerate() {
                    if taken >> bit & 1 == 1 || tried.contains(&step.task) {
                        continue;
                    }
                    tried.push(step.task);
                    self.steps_left = self.steps_left.checked_sub(1)?;
                    let letter = self.workflow.alphabet.letter(step.task, &[]);
                    let state = self.workflow.advance(state, letter, self.meter).ok()?;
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
