//! Questions that need all of a workflow's automaton, and so have a limit on its size.

use foldhash::HashSet;
use indexmap::IndexMap;
use itertools::Itertools;

use super::automaton::{State, Workflow};
use super::conditions::LetterId;
use super::transitions::Transitions;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};

/// How many states are walked before giving up.
const STATES: usize = 4000;

/// A state of the minimal automaton.
pub(crate) struct MinimalState {
    pub(crate) accepting: bool,
    /// Each letter after which the workflow can still finish, and the state that it leads to.
    pub(crate) moves: Vec<(LetterId, usize)>,
}

impl Workflow {
    /// The minimal automaton, start first, or `None` if it is too large to build. A dead state is
    /// left out unless it is the start.
    pub(crate) fn minimal_states(
        &self,
        meter: &mut Meter,
    ) -> Result<Option<Vec<MinimalState>>, Undecided> {
        let Some(table) = self.whole_table(meter)? else { return Ok(None) };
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

    /// Every state that can be reached, numbered breadth first, or `None` if there are too many.
    fn whole_table(&self, meter: &mut Meter) -> Result<Option<Transitions>, Undecided> {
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
            if states.len() > STATES {
                return Ok(None);
            }
        }
        Ok(Some(table))
    }

    /// The constraints that are judged on what has happened, in order of their names.
    pub(crate) fn watched_names(&self) -> Vec<&str> {
        let names = self.constraints();
        self.watched.iter().map(|watched| names[watched.index]).sorted().dedup().collect()
    }

    /// Whether two workflows have the same sequences. It walks both in step, by the names of their
    /// tasks, and looks for a sequence that only one accepts or only one can go on from.
    pub(crate) fn same_sequences(
        &self,
        other: &Self,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        if self.source == other.source && self.tasks == other.tasks {
            return Ok(true);
        }
        if self.watched_names() != other.watched_names() {
            return Ok(false);
        }
        let mut pairs = Vec::new();
        for name in self.tasks.names().chain(other.tasks.names()).unique() {
            let (ours, theirs) = (self.tasks.get(name), other.tasks.get(name));
            pairs.extend(self.alphabet.pairs(ours, &other.alphabet, theirs).ok_or(Undecided)?);
        }
        let mut seen = HashSet::default();
        let mut stack = vec![[State::START, State::START]];
        while let Some(states) = stack.pop() {
            for &[ours, theirs] in &pairs {
                let mut advance = |workflow: &Self, state, letter| match letter {
                    Some(letter) => workflow.advance(state, letter, meter),
                    None => Ok(State::DEAD),
                };
                let next = [advance(self, &states[0], ours)?, advance(other, &states[1], theirs)?];
                let (ours, theirs) = (self.node(&next[0]), other.node(&next[1]));
                if ours.accepting != theirs.accepting || next[0].is_dead() != next[1].is_dead() {
                    return Ok(false);
                }
                if seen.len() > STATES {
                    return Err(Undecided);
                }
                if seen.insert((ours.position.clone(), theirs.position.clone())) {
                    stack.push(next);
                }
            }
        }
        Ok(true)
    }
}
