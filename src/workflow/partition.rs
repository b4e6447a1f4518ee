//! Partition refinement: keeps the states of an automaton in classes that can be split.
//! `transitions.rs` uses it to minimise automata by Hopcroft's algorithm. A call of `split` takes
//! time proportional to the number of states passed in, however large their classes are.

use std::ops::Range;

pub(super) struct Partition {
    /// The states, ordered so that each class is one contiguous range.
    order: Vec<usize>,
    /// The index of each state in `order`.
    positions: Vec<usize>,
    /// The class of each state.
    pub(super) classes: Vec<u32>,
    blocks: Vec<Block>,
}

/// One class, as a range of `order`.
struct Block {
    range: Range<usize>,
    /// The number of states that the current split has moved to the front of `range`.
    marked: usize,
}

impl Partition {
    /// Puts all the states in one class.
    pub(super) fn new(states: usize) -> Self {
        Self {
            order: (0..states).collect(),
            positions: (0..states).collect(),
            classes: vec![0; states],
            blocks: vec![Block { range: 0..states, marked: 0 }],
        }
    }

    pub(super) fn members(&self, class: usize) -> Option<&[usize]> {
        self.blocks.get(class).map(|block| &self.order[block.range.clone()])
    }

    /// Splits each class into the states that are in `states` and those that are not. The smaller
    /// of the two parts gets a new class number. `states` must have no repeats.
    pub(super) fn split(&mut self, states: impl Iterator<Item = usize>) {
        let mut touched = Vec::new();
        for state in states {
            let class = self.classes[state] as usize;
            let block = &mut self.blocks[class];
            if block.marked == 0 {
                touched.push(class);
            }
            let (from, to) = (self.positions[state], block.range.start + block.marked);
            block.marked += 1;
            self.order.swap(from, to);
            self.positions[self.order[from]] = from;
            self.positions[state] = to;
        }
        for class in touched {
            let block = &mut self.blocks[class];
            let middle = block.range.start + std::mem::take(&mut block.marked);
            let (front, back) = (block.range.start..middle, middle..block.range.end);
            let (small, large) =
                if front.len() < back.len() { (front, back) } else { (back, front) };
            if small.is_empty() {
                continue;
            }
            block.range = large;
            for &state in &self.order[small.clone()] {
                self.classes[state] = self.blocks.len() as u32;
            }
            self.blocks.push(Block { range: small, marked: 0 });
        }
    }
}
