//! A deterministic automaton as a table, and its minimisation.

use indexmap::IndexSet;

type Numbering<T> = IndexSet<T, foldhash::fast::RandomState>;

/// State 0 is the start.
#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) letters: usize,
    pub(super) next: Vec<u32>,
    pub(super) accepting: Vec<bool>,
}

impl Table {
    #[inline]
    pub(super) fn row(&self, state: usize) -> &[u32] {
        &self.next[state * self.letters..][..self.letters]
    }

    /// Numbers the states so that those with the same future are equal (Moore's method).
    pub(super) fn classes(&self) -> Vec<u32> {
        let mut classes: Vec<u32> =
            self.accepting.iter().map(|&accepting| accepting.into()).collect();
        let mut count = 0;
        loop {
            let mut finer = Numbering::<Vec<u32>>::default();
            let number = |state: usize| {
                let successors = self.row(state).iter().map(|&next| classes[next as usize]);
                finer.insert_full(successors.chain([classes[state]]).collect()).0 as u32
            };
            classes = (0..classes.len()).map(number).collect();
            if std::mem::replace(&mut count, finer.len()) == finer.len() {
                return classes;
            }
        }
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
                members.extend(new.then_some(next as usize));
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
