//! A read-only hash index: a copy of a table's rows, grouped by their key columns.

use std::ops::Range;

use super::rows::{RowSet, Rows, pick};
use super::value::Value;

/// The columns that an index is looked up by (`key`), and the columns that it returns (`rest`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub(super) key: Vec<usize>,
    pub(super) rest: Vec<usize>,
    /// Whether the rows with the same key are sorted, so that a leapfrog join can intersect them
    /// with other sorted lists. If so, `rest` is a single column.
    pub(super) is_sorted: bool,
}

#[derive(Debug)]
pub(super) struct Index {
    pub(super) shape: Shape,
    keys: RowSet,
    /// The rows of key `n` are `starts[n]..starts[n + 1]`.
    starts: Vec<u32>,
    /// The rows, with only the columns of `shape.rest`.
    pub(super) rows: Rows,
}

impl Index {
    pub(super) fn new(rows: &Rows, shape: Shape) -> Self {
        let mut keys = RowSet::new(shape.key.len());
        let groups: Vec<u32> =
            rows.iter().map(|row| keys.add(pick(row, &shape.key)) as u32).collect();
        // A counting sort. `starts` first holds the end of each group. Each group is then filled
        // from the back, which lowers the group's number in `starts` until that number is the
        // group's start.
        let mut starts = vec![0_u32; keys.len() + 1];
        for &group in &groups {
            starts[group as usize] += 1;
        }
        for group in 1..starts.len() {
            starts[group] += starts[group - 1];
        }
        let width = shape.rest.len();
        let mut cells = vec![Value::BLANK; rows.len() * width];
        for (number, &group) in groups.iter().enumerate().rev() {
            let start = &mut starts[group as usize];
            *start -= 1;
            let target = &mut cells[*start as usize * width..][..width];
            for (cell, value) in target.iter_mut().zip(pick(rows.get(number), &shape.rest)) {
                *cell = value;
            }
        }
        if shape.is_sorted {
            for bounds in starts.windows(2) {
                cells[bounds[0] as usize..bounds[1] as usize].sort_unstable();
            }
        }
        Self { keys, starts, rows: Rows::of_cells(width, rows.len(), cells), shape }
    }

    /// Returns the range of `rows` that has this key.
    #[inline(always)]
    pub(super) fn group(&self, key: impl Iterator<Item = Value> + Clone) -> Range<usize> {
        match self.keys.find(key) {
            Some(group) => self.starts[group] as usize..self.starts[group + 1] as usize,
            None => 0..0,
        }
    }
}
