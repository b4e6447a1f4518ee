//! A deterministic automaton as a table of transitions, and its minimisation by Hopcroft's
//! algorithm ("An n log n algorithm for minimizing states in a finite automaton", 1971).
//!
//! The states start in two classes, accepting and not. Classes then take turns as the *splitter*. A
//! class is split in two if, on some letter, only some of the class's states move into the
//! splitter. States that accept the same sequences are never separated. Only the smaller half of a
//! split becomes a new splitter, so each state is in O(log n) splitters.

use indexmap::IndexSet;

use super::partition::Partition;

type Numbering<T> = IndexSet<T, foldhash::fast::RandomState>;

/// A transition, seen from the state that it leads to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Inbound {
    letter: u32,
    from: u32,
}

/// A complete transition table. State 0 is the start.
#[derive(Clone, Debug)]
pub(super) struct Transitions {
    /// The number of letters.
    pub(super) letters: usize,
    /// The successor of each state and letter, at `state * letters + letter`.
    pub(super) next: Vec<u32>,
    pub(super) accepting: Vec<bool>,
}

impl Transitions {
    #[inline]
    pub(super) fn row(&self, state: usize) -> &[u32] {
        &self.next[state * self.letters..][..self.letters]
    }

    /// Returns the class of each state. Two states share a class exactly when they accept the same
    /// sequences.
    pub(super) fn classes(&self) -> Vec<u32> {
        let states = self.accepting.len();
        let mut before = vec![Vec::new(); states];
        for state in 0..states {
            for (letter, &next) in self.row(state).iter().enumerate() {
                before[next as usize].push(Inbound { letter: letter as u32, from: state as u32 });
            }
        }
        let mut partition = Partition::new(states);
        partition.split((0..states).filter(|&state| self.accepting[state]));
        // A split gives a new class number to the smaller half, and the larger half keeps the old
        // number. So every class from 1 on is a splitter once, and class 0 never needs to be.
        let mut splitter = 1;
        while let Some(members) = partition.members(splitter) {
            let mut arcs: Vec<Inbound> =
                members.iter().flat_map(|&state| &before[state]).copied().collect();
            arcs.sort_unstable();
            for by_one_letter in arcs.chunk_by(|a, b| a.letter == b.letter) {
                partition.split(by_one_letter.iter().map(|arc| arc.from as usize));
            }
            splitter += 1;
        }
        partition.classes
    }

    /// Returns the automaton with one state for each class that is reachable from `start`.
    pub(super) fn quotient(&self, classes: &[u32], start: usize) -> Self {
        let mut table = Self { letters: self.letters, next: Vec::new(), accepting: Vec::new() };
        let mut numbers = Numbering::from_iter([classes[start]]);
        let mut members = vec![start];
        while let Some(&state) = members.get(table.accepting.len()) {
            table.accepting.push(self.accepting[state]);
            for &next in self.row(state) {
                let (number, new) = numbers.insert_full(classes[next as usize]);
                if new {
                    members.push(next as usize);
                }
                table.next.push(number as u32);
            }
        }
        table
    }

    /// Returns, for each state, the length of a shortest path to acceptance, or `None` if it has
    /// none.
    pub(super) fn distances(&self) -> Vec<Option<u32>> {
        let states = self.accepting.len();
        let mut before = vec![Vec::new(); states];
        for state in 0..states {
            self.row(state).iter().for_each(|&next| before[next as usize].push(state));
        }
        let mut distances: Vec<_> =
            self.accepting.iter().map(|&accepting| accepting.then_some(0)).collect();
        let mut queue: std::collections::VecDeque<_> =
            (0..states).filter(|&s| self.accepting[s]).map(|s| (s, 0)).collect();
        while let Some((state, distance)) = queue.pop_front() {
            for &earlier in &before[state] {
                if distances[earlier].is_none() {
                    distances[earlier] = Some(distance + 1);
                    queue.push_back((earlier, distance + 1));
                }
            }
        }
        distances
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::seeds::seeds;

    /// Moore's algorithm: each round separates the states whose successors are in different
    /// classes.
    fn plain_classes(table: &Transitions) -> Vec<usize> {
        let mut classes: Vec<usize> = table.accepting.iter().map(|&yes| yes.into()).collect();
        for _ in 0..classes.len() {
            let mut finer = Numbering::<Vec<usize>>::default();
            let number = |state: usize| {
                let successors = table.row(state).iter().map(|&next| classes[next as usize]);
                finer.insert_full(successors.chain([classes[state]]).collect()).0
            };
            classes = (0..classes.len()).map(number).collect();
        }
        classes
    }

    #[test]
    fn classes_agree_with_plain_refinement() {
        for (seed, mut rng) in seeds(2000) {
            let (states, letters) = (rng.usize(1..14), rng.usize(1..4));
            let next = (0..states * letters).map(|_| rng.u32(..states as u32)).collect();
            let accepting = (0..states).map(|_| rng.u8(..4) == 0).collect();
            let table = Transitions { letters, next, accepting };
            let (fast, plain) = (table.classes(), plain_classes(&table));
            for (a, b) in itertools::iproduct!(0..states, 0..states) {
                assert_eq!(fast[a] == fast[b], plain[a] == plain[b], "seed {seed}");
            }
        }
    }
}
