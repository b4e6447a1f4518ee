//! Builds a workflow's complete minimal automaton. Building it visits every reachable state, so the
//! attempt is abandoned if more than `MAX_STATES` states are reachable.

use indexmap::IndexMap;

use super::automaton::{State, Workflow};
use super::conditions::LetterId;
use super::transitions::Transitions;
use crate::base::bits::Id;
use crate::base::budget::{Meter, Undecided};

/// The most states that are visited before giving up.
const MAX_STATES: usize = 4000;

/// A state of the minimal automaton.
pub(crate) struct MinimalState {
    pub(crate) accepting: bool,
    /// The transitions, each as a letter and the index of the next state. A transition is left out
    /// if the workflow cannot finish after it.
    pub(crate) moves: Vec<(LetterId, usize)>,
}

impl Workflow {
    /// Returns the states of the minimal automaton, start first, or `None` if there are too many.
    /// The dead state, from which the workflow cannot finish, is left out unless it is the start
    /// state.
    pub(crate) fn minimal_states(
        &self,
        meter: &mut Meter,
    ) -> Result<Option<Vec<MinimalState>>, Undecided> {
        let Some(table) = self.reachable_table(meter)? else { return Ok(None) };
        let table = table.quotient(&table.classes(), 0);
        let distances = table.distances();
        let is_live = |state: usize| distances[state].is_some();
        let kept: Vec<usize> =
            (0..distances.len()).filter(|&state| state == 0 || is_live(state)).collect();
        let mut states = Vec::new();
        for &state in &kept {
            let mut moves = Vec::new();
            for (letter, &next) in table.row(state).iter().enumerate() {
                let next = next as usize;
                if is_live(next)
                    && let Ok(renumbered) = kept.binary_search(&next)
                {
                    moves.push((LetterId::new(letter), renumbered));
                }
            }
            states.push(MinimalState { accepting: table.accepting[state], moves });
        }
        Ok(Some(states))
    }

    /// Returns the transitions of every reachable state, numbered breadth first, or `None` if there
    /// are too many states.
    fn reachable_table(&self, meter: &mut Meter) -> Result<Option<Transitions>, Undecided> {
        let position = |state: &State| self.node(state).position.clone();
        let mut states = IndexMap::from([(position(&State::START), State::START)]);
        let mut table =
            Transitions { letters: self.alphabet.len(), next: Vec::new(), accepting: Vec::new() };
        let mut done = 0;
        while done < states.len() {
            let state = states[done].clone();
            done += 1;
            table.accepting.push(self.node(&state).accepting);
            for letter in self.alphabet.ids() {
                let next = self.advance(&state, letter, meter)?;
                let (number, _) = states.insert_full(position(&next), next);
                table.next.push(number as u32);
            }
            if states.len() > MAX_STATES {
                return Ok(None);
            }
        }
        Ok(Some(table))
    }
}
