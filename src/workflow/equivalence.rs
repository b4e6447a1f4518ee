//! Tests whether two workflows accept the same sequences of tasks, by walking both automata in
//! lockstep.

use foldhash::HashSet;
use itertools::Itertools;

use super::automaton::{State, Workflow};
use crate::base::budget::{Meter, Undecided};

/// The comparison is undecided once it has visited more pairs of states than this.
const MAX_PAIRS: usize = 4000;

impl Workflow {
    /// Returns the sorted names of the *watched* constraints: those with a time window or a test on
    /// two events. The automaton does not include these constraints.
    pub(crate) fn watched_names(&self) -> Vec<&str> {
        let names = self.constraints();
        self.watched.iter().map(|watched| names[watched.index]).sorted().dedup().collect()
    }

    /// Whether the two workflows accept the same sequences, matching tasks by name. The workflows
    /// differ if, after some sequence, exactly one workflow is finished, or exactly one workflow
    /// can still be finished. Watched constraints are compared by name.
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
        // For each possible event, list the letter that each automaton would read. A workflow that
        // lacks the event's task has `None`.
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
                if seen.len() > MAX_PAIRS {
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
