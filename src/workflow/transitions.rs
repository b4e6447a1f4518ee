//! A deterministic automaton as a table of transitions, and its minimisation.
//!
//! States start in two classes, accepting or not. A class is split when a letter leads some of its
//! states into another class, the *splitter*, and the rest not. States with the same future are never
//! parted. Only the smaller part of a split becomes a new splitter, so each state is in few of them
//! (Hopcroft, "An n log n algorithm for minimizing states in a finite automaton", 1971).

use indexmap::IndexSet;

use super::partition::Partition;

type Numbering<T> = IndexSet<T, foldhash::fast::RandomState>;

/// A transition, seen from the state that it leads to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Inbound {
    letter: u32,
    from: u32,
}

/// State 0 is the start.
#[derive(Clone, Debug)]
pub(super) struct Transitions {
    pub(super) letters: usize,
    pub(super) next: Vec<u32>,
    pub(super) accepting: Vec<bool>,
}

impl Transitions {
    #[inline]
    pub(super) fn row(&self, state: usize) -> &[u32] {
        &self.next[state * self.letters..][..self.letters]
    }

    /// Numbers the states so that those with the same future are equal (Hopcroft's method).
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
        // Class 0 is never a smaller part, so it splits nothing that the others do not.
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

    /// The automaton of those `classes` that can be reached from `start`.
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

    /// For each state, the fewest letters to an accepting one, or `None` if it is dead.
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

    /// Moore's method: each round tells apart the states whose successors differ.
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
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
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
