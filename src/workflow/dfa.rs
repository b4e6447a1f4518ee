//! The minimal automaton of one conjunct, with what the search needs to know about it.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::transitions::Transitions;
use crate::bits::{Set, word_ones};

/// Tasks are plain numbers here, as they are the moves of a search.
pub(super) struct Dfa {
    table: Transitions,
    /// The tasks that each letter stands for.
    pub(super) letters: Vec<Set>,
    distances: Vec<Option<u32>>,
    /// For each state, the tasks that lead to another live one.
    pub(super) changers: Vec<Set>,
    /// See [`Dfa::add_rivals`]. `None` if the automaton is too large to work them out.
    rivals: OnceLock<Option<Vec<Set>>>,
    /// See [`Dfa::wider`].
    wider: OnceLock<Option<Vec<u64>>>,
}

impl Dfa {
    /// `letters` has the tasks for each column of `table`. Equal columns become one letter.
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
            rivals: OnceLock::new(),
            wider: OnceLock::new(),
        }
    }

    /// Accepts once one of `some` has run, among so many `tasks`.
    pub(super) fn one_of(some: &Set, tasks: usize) -> Self {
        let table =
            Transitions { letters: 2, next: vec![1, 0, 1, 1], accepting: vec![false, true] };
        Self::new(&table, vec![some.clone(), Set::full(tasks).minus(some)])
    }

    #[inline]
    pub(super) fn letter(&self, task: usize) -> Option<usize> {
        self.letters.iter().position(|tasks| tasks.contains(task))
    }

    /// The state that `tasks` lead to.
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

    /// The fewest tasks to acceptance, or `None` from a dead state.
    #[inline]
    pub(super) fn distance(&self, state: u16) -> Option<u32> {
        self.distances[usize::from(state)]
    }

    /// Whether the letter leaves every state as it is.
    pub(super) fn ignores(&self, letter: usize) -> bool {
        (0..self.distances.len() as u16).all(|state| self.next(state, letter) == state)
    }

    /// The states that `allowed` tasks lead to from `start`, or `None` on meeting one that is `sought`.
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

    /// If `allowed` tasks cannot reach acceptance: other tasks, one of which any way there needs.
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

    /// Adds the tasks that `letter` cannot be moved ahead of, in `state` or any later one, without
    /// losing a way to finish.
    pub(super) fn add_rivals(&self, state: u16, letter: usize, into: &mut Set) {
        match self.rivals.get_or_init(|| self.work_out_rivals()) {
            Some(rivals) => into.add_all(&rivals[usize::from(state) * self.letters.len() + letter]),
            None => self.letters.iter().for_each(|tasks| into.add_all(tasks)),
        }
    }

    /// For each state, those that accept every sequence that it does. `None` if the automaton is
    /// too large to work them out.
    fn wider(&self) -> Option<&[u64]> {
        self.wider.get_or_init(|| self.work_out_wider()).as_deref()
    }

    /// Adds the states known to accept all that `state` does, numbered from `first`. Returns the
    /// next free number.
    pub(super) fn add_wider(&self, state: u16, first: usize, into: &mut Set) -> usize {
        let state = usize::from(state);
        match self.wider() {
            Some(wider) => into.extend(word_ones(wider[state]).map(|other| first + other)),
            None => into.extend([first + state]),
        }
        first + self.distances.len()
    }

    fn work_out_wider(&self) -> Option<Vec<u64>> {
        let (states, letters) = (self.distances.len(), self.letters.len());
        // A set of states is one word below, and the work grows with the square of the letters.
        if states > 64 || letters > 64 {
            return None;
        }
        let next = |state: usize, letter: usize| self.table.row(state)[letter] as usize;
        let accepting = (0..states).fold(0, |all, s| all | u64::from(self.table.accepting[s]) << s);
        let mut wider: Vec<u64> = (0..states)
            .map(|s| if self.table.accepting[s] { accepting } else { !0 >> (64 - states) })
            .collect();
        let mut settled = false;
        while !settled {
            settled = true;
            for s in 0..states {
                for t in word_ones(wider[s]) {
                    let stays_wider = |letter| wider[next(s, letter)] >> next(t, letter) & 1 == 1;
                    if !(0..letters).all(stays_wider) {
                        wider[s] &= !(1 << t);
                        settled = false;
                    }
                }
            }
        }
        Some(wider)
    }

    fn work_out_rivals(&self) -> Option<Vec<Set>> {
        let (states, letters) = (self.distances.len(), self.letters.len());
        let wider = self.wider()?;
        let next = |state: usize, letter: usize| self.table.row(state)[letter] as usize;
        // Whether, from `s`, putting `first` ahead of `other` loses a way to finish.
        let loses = |s, first, other| {
            let before = next(next(s, other), first);
            let swapped = next(next(s, first), other);
            wider[before] >> swapped & 1 == 0
        };
        let everything = self.letters.iter().fold(Set::default(), |all, tasks| all.or(tasks));
        let mut rivals = Vec::new();
        for state in 0..states {
            let later = self.reach(state as u16, &everything, |_| false)?;
            rivals.extend((0..letters).map(|letter| {
                let others =
                    (0..letters).filter(|&other| later.iter().any(|s| loses(s, letter, other)));
                others.fold(Set::default(), |all, other| all.or(&self.letters[other]))
            }));
        }
        Some(rivals)
    }
}
