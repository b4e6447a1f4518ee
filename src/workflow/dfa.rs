//! The deterministic finite automaton (DFA) of one *conjunct*, which is a whole constraint or one
//! operand of an `&` in a constraint. The automaton has the tables that `search.rs` needs:
//! distances to acceptance, which tasks interfere, and which states dominate others.
//!
//! A state is *live* if it can reach an accepting state, and *dead* otherwise.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::transitions::Transitions;
use crate::base::bits::{Set, word_ones};

/// An automaton that groups the tasks that it treats alike. In this file, a *letter* is one such
/// group, and a *task* is the plain number of a `LetterId`, as `search.rs` expects.
pub(super) struct Dfa {
    table: Transitions,
    /// The tasks that each letter stands for.
    pub(super) letters: Vec<Set>,
    distances: Vec<Option<u32>>,
    /// For each state, the tasks that lead to a different live state.
    pub(super) changers: Vec<Set>,
    /// The cache of [`Dfa::add_interfering`], by state and letter. It holds `None` if the automaton
    /// is *too large*, which means more than 64 states or more than 64 letters.
    interfering: OnceLock<Option<Vec<Set>>>,
    /// The cache of [`Dfa::dominators`].
    dominators: OnceLock<Option<Vec<u64>>>,
}

impl Dfa {
    /// Builds the automaton from `table`. `letters` has the tasks for each column of the table.
    /// Equal columns become one letter.
    pub(super) fn new(table: &Transitions, letters: Vec<Set>) -> Self {
        let states = 0..table.accepting.len();
        let mut columns = indexmap::IndexMap::<Vec<u32>, Set>::new();
        for (letter, tasks) in letters.iter().enumerate() {
            let column = states.clone().map(|state| table.row(state)[letter]).collect();
            columns.entry(column).or_default().add_all(tasks);
        }
        let next = states
            .clone()
            .flat_map(|state| columns.keys().map(move |column| column[state]))
            .collect();
        let table =
            Transitions { letters: columns.len(), next, accepting: table.accepting.clone() };
        let (letters, distances): (Vec<Set>, _) =
            (columns.into_values().collect(), table.distances());
        let changers = states.map(|state| {
            let moves = table.row(state).iter().zip(&letters);
            let away = moves
                .filter(|&(&next, _)| next as usize != state && distances[next as usize].is_some());
            away.fold(Set::default(), |all, (_, tasks)| all.or(tasks))
        });
        Self {
            changers: changers.collect(),
            table,
            letters,
            distances,
            interfering: OnceLock::new(),
            dominators: OnceLock::new(),
        }
    }

    /// Returns an automaton that accepts once a task in `wanted` has run. `tasks` is the workflow's
    /// number of tasks.
    pub(super) fn one_of(wanted: &Set, tasks: usize) -> Self {
        let table =
            Transitions { letters: 2, next: vec![1, 0, 1, 1], accepting: vec![false, true] };
        Self::new(&table, vec![wanted.clone(), Set::full(tasks).minus(wanted)])
    }

    #[inline]
    pub(super) fn letter(&self, task: usize) -> Option<usize> {
        self.letters.iter().position(|tasks| tasks.contains(task))
    }

    /// Returns the state that `tasks` lead to.
    pub(super) fn run(&self, state: u16, tasks: impl Iterator<Item = usize>) -> u16 {
        let letters = tasks.filter_map(|task| self.letter(task));
        letters.fold(state, |state, letter| self.next(state, letter))
    }

    #[inline]
    pub(super) fn next(&self, state: u16, letter: usize) -> u16 {
        self.table.row(state.into())[letter] as u16
    }

    #[inline]
    pub(super) fn accepts(&self, state: u16) -> bool {
        self.table.accepting[usize::from(state)]
    }

    /// Returns the length of a shortest path to acceptance, or `None` for a dead state.
    #[inline]
    pub(super) fn distance(&self, state: u16) -> Option<u32> {
        self.distances[usize::from(state)]
    }

    /// Whether the letter leaves every state as it is.
    pub(super) fn ignores(&self, letter: usize) -> bool {
        (0..self.distances.len() as u16).all(|state| self.next(state, letter) == state)
    }

    /// Returns the states that `allowed` tasks can reach from `start`, or `None` if `sought` is
    /// true of any of those states.
    pub(super) fn reach(
        &self,
        start: u16,
        allowed: &Set,
        sought: impl Fn(u16) -> bool,
    ) -> Option<Set> {
        let mut seen = Set::from_iter([usize::from(start)]);
        let mut stack = SmallVec::<[u16; 16]>::from_slice(&[start]);
        while let Some(state) = stack.pop() {
            if sought(state) {
                return None;
            }
            for (&next, tasks) in self.table.row(state.into()).iter().zip(&self.letters) {
                if tasks.meets(allowed) && seen.insert(next as usize) {
                    stack.push(next as u16);
                }
            }
        }
        Some(seen)
    }

    /// Returns `None` if `allowed` tasks can reach acceptance. Otherwise returns a *cut*: a set of
    /// disallowed tasks, such that every path to acceptance uses at least one.
    pub(super) fn cut(&self, start: u16, allowed: &Set) -> Option<Set> {
        let reached = self.reach(start, allowed, |state| self.accepts(state))?;
        let mut cut = Set::default();
        for (&next, tasks) in
            reached.iter().flat_map(|state| self.table.row(state).iter().zip(&self.letters))
        {
            if !reached.contains(next as usize) && self.distances[next as usize].is_some() {
                cut.add_all(tasks);
            }
        }
        Some(cut)
    }

    /// Adds to `into` the tasks that interfere with `letter`, or every task if the automaton has
    /// more than 64 states or letters. A task interferes if running `letter` before the task,
    /// instead of after it, can turn an accepted sequence into a rejected one. The swap may happen
    /// in `state` or in any later state.
    pub(super) fn add_interfering(&self, state: u16, letter: usize, into: &mut Set) {
        match self.interfering.get_or_init(|| self.compute_interfering()) {
            Some(interfering) => {
                into.add_all(&interfering[usize::from(state) * self.letters.len() + letter])
            }
            None => self.letters.iter().for_each(|tasks| into.add_all(tasks)),
        }
    }

    /// Returns, for each state, a bit mask of the states that dominate it. State `t` *dominates*
    /// state `s` if every sequence that is accepted from `s` is also accepted from `t`. Returns
    /// `None` if the automaton has more than 64 states or letters.
    fn dominators(&self) -> Option<&[u64]> {
        self.dominators.get_or_init(|| self.compute_dominators()).as_deref()
    }

    /// Adds to `into` the states that are known to dominate `state`. Several automata share that
    /// set, so this automaton's state `s` is stored as `first + s`. Returns the `first` for the
    /// next automaton.
    pub(super) fn add_dominators(&self, state: u16, first: usize, into: &mut Set) -> usize {
        let state = usize::from(state);
        match self.dominators() {
            Some(dominators) => {
                into.extend(word_ones(dominators[state]).map(|other| first + other))
            }
            None => into.extend([first + state]),
        }
        first + self.distances.len()
    }

    /// Computes a greatest fixpoint. At first, assumes that each state `t` dominates each state
    /// `s`, unless `s` accepts and `t` does not. A pair `(s, t)` is then removed if some letter
    /// takes the two states to a pair that is already removed.
    fn compute_dominators(&self) -> Option<Vec<u64>> {
        let (states, letters) = (self.distances.len(), self.letters.len());
        // A set of states must fit in a word, and `compute_interfering` is quadratic in the
        // letters.
        if states > 64 || letters > 64 {
            return None;
        }
        let next = |state: usize, letter: usize| self.table.row(state)[letter] as usize;
        let accepting = (0..states).fold(0, |all, s| all | u64::from(self.table.accepting[s]) << s);
        let mut dominators: Vec<u64> = (0..states)
            .map(|s| if self.table.accepting[s] { accepting } else { !0 >> (64 - states) })
            .collect();
        let mut settled = false;
        while !settled {
            settled = true;
            for s in 0..states {
                for t in word_ones(dominators[s]) {
                    let still_dominates =
                        |letter| dominators[next(s, letter)] >> next(t, letter) & 1 == 1;
                    if !(0..letters).all(still_dominates) {
                        dominators[s] &= !(1 << t);
                        settled = false;
                    }
                }
            }
        }
        Some(dominators)
    }

    fn compute_interfering(&self) -> Option<Vec<Set>> {
        let (states, letters) = (self.distances.len(), self.letters.len());
        let dominators = self.dominators()?;
        let next = |state: usize, letter: usize| self.table.row(state)[letter] as usize;
        // Whether, in state `s`, some continuation is accepted after the letters `other, first`,
        // but rejected after the letters `first, other`.
        let loses = |s, first, other| {
            let before = next(next(s, other), first);
            let swapped = next(next(s, first), other);
            dominators[before] >> swapped & 1 == 0
        };
        let everything = self.letters.iter().fold(Set::default(), |all, tasks| all.or(tasks));
        let mut interfering = Vec::new();
        for state in 0..states {
            let later = self.reach(state as u16, &everything, |_| false)?;
            interfering.extend((0..letters).map(|letter| {
                let others =
                    (0..letters).filter(|&other| later.iter().any(|s| loses(s, letter, other)));
                others.fold(Set::default(), |all, other| all.or(&self.letters[other]))
            }));
        }
        Some(interfering)
    }
}
