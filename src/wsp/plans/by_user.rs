//! Counts plans by giving each user in turn a set of steps.
//!
//! A table has a cell for each set of steps. The cell counts the ways in which the users so far can
//! do exactly those steps. The next user may take any *load*: a set of steps that the user is
//! authorised for, with no separation inside it. So each load adds the cell of a set to the cell of
//! that set plus the load. After the last user, the cell of all the steps holds the count.
//!
//! The table is stored in rows. A set's low steps choose the column, and its high steps choose the
//! row. A row reads only itself and rows with fewer steps, so the table is updated in place, from
//! the fullest rows down, and rows with equally many steps are updated in parallel.

use itertools::Itertools;
use num_bigint::BigUint;
use rayon::prelude::*;

use super::component::Component;
use crate::base::budget::{Meter, Undecided};

/// The number of steps that choose the column. A row then fits in the fastest CPU cache.
const LOW_STEPS: usize = 9;
const MAX_TABLE_BYTES: usize = 1 << 29;
/// The most loads to list, over all the groups of users.
const MAX_LOADS: usize = 1 << 22;
/// The sizes of a cell, in 64-bit words, for which the table is compiled.
const WIDTHS: [usize; 5] = [1, 2, 3, 4, 8];

/// A count that has been prepared, so that its cost is known.
pub(super) struct ByUser {
    steps: usize,
    width: usize,
    /// For each group, its size and its users' loads, as bit masks. The empty load is left out.
    groups: Vec<(usize, Vec<usize>)>,
}

impl ByUser {
    /// Returns `None` if the table or the lists of loads would be too large.
    pub(super) fn new(component: &Component) -> Option<Self> {
        let steps = component.steps();
        // No cell can exceed the number of plans that there would be with no separation.
        let users_of = |step| {
            let groups = component.groups.iter().filter(|(may, _)| may.contains(step));
            groups.map(|(_, size)| size).sum::<usize>().max(1)
        };
        let bits = (0..steps).map(users_of).product::<BigUint>().bits() as usize;
        let width = WIDTHS.into_iter().find(|width| 64 * width >= bits)?;
        if steps > (MAX_TABLE_BYTES / 8 / width).ilog2() as usize {
            return None;
        }
        let (mut groups, mut room) = (Vec::new(), MAX_LOADS);
        for (may, &size) in &component.groups {
            let mut loads = vec![0];
            for step in may.iter() {
                let apart = component.apart[step].word(0) as usize;
                let with_step = loads.iter().filter(|&load| load & apart == 0);
                loads.extend(with_step.map(|load| load | 1 << step).collect_vec());
                room.checked_sub(loads.len())?;
            }
            room -= loads.len();
            groups.push((size, loads.split_off(1)));
        }
        Some(Self { steps, width, groups })
    }

    /// Returns the number of 64-bit additions that counting takes.
    pub(super) fn cost(&self) -> f64 {
        let cells = |load: &usize| (1_usize << self.steps >> load.count_ones()) as f64;
        let of_group = |(size, loads): &(usize, Vec<usize>)| {
            *size as f64 * loads.iter().map(cells).sum::<f64>()
        };
        self.width as f64 * self.groups.iter().map(of_group).sum::<f64>()
    }

    pub(super) fn count(&self, meter: &Meter) -> Result<BigUint, Undecided> {
        match self.width {
            1 => self.fill::<1>(meter),
            2 => self.fill::<2>(meter),
            3 => self.fill::<3>(meter),
            4 => self.fill::<4>(meter),
            _ => self.fill::<8>(meter),
        }
    }

    fn fill<const W: usize>(&self, meter: &Meter) -> Result<BigUint, Undecided> {
        let low = self.steps.min(LOW_STEPS);
        let row = |_| vec![[0; W]; 1 << low];
        let mut table: Vec<_> =
            (0..1_usize << (self.steps - low)).into_par_iter().map(row).collect();
        table[0][0][0] = 1;
        for (size, loads) in &self.groups {
            // Only the user's own steps matter for which rows read which.
            let own = loads.iter().fold(0, |all, load| all | load) >> low;
            let levels = (0..table.len()).into_group_map_by(|row| (row & own).count_ones());
            for _ in 0..*size {
                for level in (0..=own.count_ones()).rev() {
                    update(&mut table, &levels[&level], loads, meter)?;
                }
            }
        }
        let words = table[table.len() - 1][(1 << low) - 1];
        Ok(words.iter().rev().fold(BigUint::ZERO, |high, word| (high << 64) + word))
    }
}

/// Gives one user each of `loads`, in the rows with these numbers. None of those rows may read
/// another of them.
fn update<const W: usize>(
    table: &mut [Vec<[u64; W]>],
    numbers: &[usize],
    loads: &[usize],
    meter: &Meter,
) -> Result<(), Undecided> {
    let mut rows = numbers.iter().map(|&at| (at, std::mem::take(&mut table[at]))).collect_vec();
    let scratch = || (Vec::new(), meter.worker());
    rows.par_iter_mut().try_for_each_init(scratch, |(before, meter), (number, row)| {
        row.clone_into(before);
        let low = row.len().ilog2();
        for load in loads.iter().filter(|&load| load >> low & !*number == 0) {
            let source = if load >> low == 0 { &*before } else { &table[*number ^ load >> low] };
            add_load(row, source, load % (1 << low));
        }
        meter.tick()
    })?;
    rows.into_iter().for_each(|(at, row)| table[at] = row);
    Ok(())
}

/// Adds `source[set]` to `row[set + load]`, for each set that shares no step with `load`.
#[inline]
fn add_load<const W: usize>(row: &mut [[u64; W]], source: &[[u64; W]], load: usize) {
    let add = |cell: &mut [u64; W], other: &[u64; W]| {
        let mut carry = false;
        for (word, &other) in cell.iter_mut().zip(other) {
            (*word, carry) = word.carrying_add(other, carry);
        }
    };
    if load == 0 {
        return row.iter_mut().zip(source).for_each(|(cell, other)| add(cell, other));
    }
    let mut target = load;
    while target < row.len() {
        add(&mut row[target], &source[target ^ load]);
        // This is the next set, in numeric order, that contains `load`.
        target = (target + 1) | load;
    }
}
