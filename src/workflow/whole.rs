//! Questions that need all of a workflow's automaton, and so have a limit on its size.

use foldhash::HashSet;
use indexmap::IndexMap;

use super::automaton::{State, Workflow};
use super::task::TaskId;
use super::transitions::Transitions;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};

/// How many states are walked before giving up.
const STATES: usize = 4000;

/// A live state of the minimal automaton: whether it accepts, and where each task leads.
pub(crate) type Drawn = (bool, Vec<(TaskId, usize)>);

impl Workflow {
    /// The minimal automaton, start first, or `None` if it is too large to build.
    pub(crate) fn drawn(&self, meter: &mut Meter) -> Result<Option<Vec<Drawn>>, Undecided> {
        let mut states =
            IndexMap::from([(self.node(&State::START).position.clone(), State::START)]);
        let mut table =
            Transitions { letters: self.tasks.len(), next: Vec::new(), accepting: Vec::new() };
        while let Some(state) =
            states.get_index(table.accepting.len()).map(|(_, state)| state.clone())
        {
            table.accepting.push(self.node(&state).accepting);
            for task in self.tasks.ids() {
                let next = self.advance(&state, task, meter)?;
                table
                    .next
                    .push(states.insert_full(self.node(&next).position.clone(), next).0 as u32);
            }
            if states.len() > STATES {
                return Ok(None);
            }
        }
        let table = table.quotient(&table.classes(), 0);
        let distances = table.distances();
        let live: Vec<usize> =
            (0..distances.len()).filter(|&s| s == 0 || distances[s].is_some()).collect();
        let draw = |&state: &usize| {
            let row = table
                .row(state)
                .iter()
                .enumerate()
                .filter(|&(_, &next)| distances[next as usize].is_some());
            let edges = row.filter_map(|(task, &next)| {
                Some((TaskId::new(task), live.binary_search(&(next as usize)).ok()?))
            });
            (table.accepting[state], edges.collect())
        };
        Ok(Some(live.iter().map(draw).collect()))
    }

    /// Whether two workflows have the same sequences.
    pub(crate) fn same_sequences(
        &self,
        other: &Self,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        if self.source == other.source && self.tasks == other.tasks {
            return Ok(true);
        }
        let names: Vec<&str> =
            itertools::Itertools::unique(self.tasks.names().chain(other.tasks.names())).collect();
        let mut seen = HashSet::default();
        let mut stack = vec![[State::START, State::START]];
        while let Some(states) = stack.pop() {
            for name in &names {
                let mut advance = |workflow: &Self, state| {
                    workflow
                        .tasks
                        .get(name)
                        .map_or(Ok(State::DEAD), |task| workflow.advance(state, task, meter))
                };
                let next = [advance(self, &states[0])?, advance(other, &states[1])?];
                let (ours, theirs) = (self.node(&next[0]), other.node(&next[1]));
                if ours.accepting != theirs.accepting || next[0].is_dead() != next[1].is_dead() {
                    return Ok(false);
                } else if seen.len() > STATES {
                    return Err(Undecided);
                } else if seen.insert((ours.position.clone(), theirs.position.clone())) {
                    stack.push(next);
                }
            }
        }
        Ok(true)
    }
}
