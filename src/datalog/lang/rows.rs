//! Stores lists and hash sets of rows. The number of columns is known only at run time.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use foldhash::fast::RandomState;

use super::value::Value;

/// The number of rows whose hash slots are prefetched together, so that their cache misses overlap.
const PREFETCHED: usize = 32;

/// A list of rows of equal width, stored in one flat vector.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    arity: usize,
    len: usize,
    cells: Vec<Value>,
}

impl Rows {
    pub(super) fn new(arity: usize) -> Self {
        Self { arity, len: 0, cells: Vec::new() }
    }

    pub(crate) fn of_cells(arity: usize, len: usize, cells: Vec<Value>) -> Self {
        Self { arity, len, cells }
    }

    pub(super) fn arity(&self) -> usize {
        self.arity
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn cells(&self) -> &[Value] {
        &self.cells
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> &[Value] {
        &self.cells[row * self.arity..][..self.arity]
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = &[Value]> + Clone {
        (0..self.len).map(|row| self.get(row))
    }

    #[inline(always)]
    pub(super) fn push(&mut self, row: impl Iterator<Item = Value>) {
        self.cells.extend(row);
        self.len += 1;
    }

    pub(super) fn append(&mut self, other: Self) {
        if self.len == 0 {
            *self = other;
        } else {
            self.cells.extend(other.cells);
            self.len += other.len;
        }
    }

    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.len = 0;
    }
}

/// Lists the values at these positions.
#[inline(always)]
pub(super) fn pick<'a>(
    values: &'a [Value],
    positions: &'a [usize],
) -> impl Iterator<Item = Value> + Clone {
    positions.iter().map(|&position| values[position])
}

#[inline(always)]
fn hash(row: impl Iterator<Item = Value>) -> u32 {
    static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::default().hash_one(0));
    // The factor is 2^64 over the golden ratio.
    const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
    let folded = row.fold(*SEED, |hash, value| {
        let product = u128::from(hash ^ value.bits()) * u128::from(FACTOR);
        product as u64 ^ (product >> 64) as u64
    });
    (folded.wrapping_mul(FACTOR) >> 32) as u32
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    hash: u32,
    row: u32,
}

const VACANT: Slot = Slot { hash: 0, row: u32::MAX };

/// A hash table from a row to its number in a separate [`Rows`]. It uses linear probing.
#[derive(Debug, Default)]
pub(super) struct Finder {
    /// The hash table. Its length is zero or a power of two, and it is at most five eighths full.
    slots: Vec<Slot>,
}

impl Finder {
    /// Indexes `rows`, which must have no duplicates.
    pub(super) fn of(rows: &Rows) -> Self {
        let mut finder = Self::default();
        finder.make_room(rows.len());
        for (number, row) in rows.iter().enumerate() {
            finder.place(Slot { hash: hash(row.iter().copied()), row: number as u32 });
        }
        finder
    }

    /// Returns the first slot to probe. The slot is chosen by the hash's top bits, so slots are
    /// roughly in order of hash, and `grow` fills the larger table from front to back.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn make_room(&mut self, rows: usize) {
        if 8 * rows > 5 * self.slots.len() {
            self.grow(rows);
        }
    }

    #[cold]
    fn grow(&mut self, rows: usize) {
        let larger = vec![VACANT; (rows * 8 / 5 + 1).next_power_of_two()];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.row != VACANT.row {
                self.place(slot);
            }
        }
    }

    #[inline]
    fn place(&mut self, slot: Slot) {
        let mut at = self.home(slot.hash);
        while self.slots[at].row != VACANT.row {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = slot;
    }

    /// Returns `Ok` with the row's number, or `Err` with the vacant slot where the row belongs.
    #[inline(always)]
    fn probe(
        &self,
        rows: &Rows,
        hash: u32,
        row: impl Iterator<Item = Value> + Clone,
    ) -> Result<usize, usize> {
        let mut at = self.home(hash);
        while let Some(slot) = self.slots.get(at).filter(|slot| slot.row != VACANT.row) {
            let number = slot.row as usize;
            if slot.hash == hash && row.clone().zip(rows.get(number)).all(|(a, &b)| a == b) {
                return Ok(number);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        Err(at)
    }

    #[inline(always)]
    pub(super) fn find(
        &self,
        rows: &Rows,
        row: impl Iterator<Item = Value> + Clone,
    ) -> Option<usize> {
        self.probe(rows, hash(row.clone()), row).ok()
    }

    /// Loads into the CPU cache the slots of these hashes, and then the rows that the slots point
    /// to. It does so by reading them, and `black_box` keeps the reads from being optimised away.
    #[inline(always)]
    fn prefetch(&self, rows: &Rows, hashes: &[u32]) {
        let slot = |hash: u32| self.slots.get(self.home(hash)).copied().unwrap_or(VACANT);
        std::hint::black_box(hashes.iter().fold(0, |all, &hash| all ^ slot(hash).row));
        let cell = |hash: u32| {
            let row = if slot(hash).hash == hash { slot(hash).row as usize } else { 0 };
            rows.cells.get(row * rows.arity).map_or(0, |cell| cell.bits())
        };
        std::hint::black_box(hashes.iter().fold(0, |all, &hash| all ^ cell(hash)));
    }
}

/// A set of rows, numbered in order of insertion.
#[derive(Debug, Default)]
pub(crate) struct RowSet {
    pub(super) rows: Rows,
    pub(super) finder: Finder,
}

impl RowSet {
    pub(super) fn new(arity: usize) -> Self {
        Self { rows: Rows::new(arity), finder: Finder::default() }
    }

    pub(crate) fn of(rows: &Rows) -> Self {
        let mut set = Self::new(rows.arity);
        set.add_all(rows);
        set
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len
    }

    #[inline(always)]
    pub(super) fn find(&self, row: impl Iterator<Item = Value> + Clone) -> Option<usize> {
        self.finder.find(&self.rows, row)
    }

    /// Inserts the row if it is new, and returns its number either way.
    #[inline(always)]
    pub(super) fn add(&mut self, row: impl Iterator<Item = Value> + Clone) -> usize {
        self.finder.make_room(self.len() + 1);
        self.add_hashed(hash(row.clone()), row)
    }

    #[inline(always)]
    fn add_hashed(&mut self, hash: u32, row: impl Iterator<Item = Value> + Clone) -> usize {
        match self.finder.probe(&self.rows, hash, row.clone()) {
            Ok(number) => number,
            Err(vacant) => {
                self.finder.slots[vacant] = Slot { hash, row: self.len() as u32 };
                self.rows.push(row);
                self.len() - 1
            }
        }
    }

    pub(super) fn add_all(&mut self, rows: &Rows) {
        in_batches(rows, |first, hashes| {
            self.finder.make_room(self.len() + hashes.len());
            self.finder.prefetch(&self.rows, hashes);
            for (number, &hash) in (first..).zip(hashes) {
                self.add_hashed(hash, rows.get(number).iter().copied());
            }
        });
    }

    /// Returns the `rows` that are not in this set.
    pub(super) fn lacking(&self, rows: Rows) -> Rows {
        if self.len() == 0 {
            return rows;
        }
        let mut lacking = Rows::new(rows.arity);
        in_batches(&rows, |first, hashes| {
            self.finder.prefetch(&self.rows, hashes);
            for (number, &hash) in (first..).zip(hashes) {
                let row = rows.get(number).iter().copied();
                if self.finder.probe(&self.rows, hash, row.clone()).is_err() {
                    lacking.push(row);
                }
            }
        });
        lacking
    }
}

/// Calls `visit` once for each batch of rows, with the number of the batch's first row and the
/// hashes of its rows.
#[inline(always)]
fn in_batches(rows: &Rows, mut visit: impl FnMut(usize, &[u32])) {
    let mut hashes = [0; PREFETCHED];
    for first in (0..rows.len).step_by(PREFETCHED) {
        let batch = &mut hashes[..PREFETCHED.min(rows.len - first)];
        for (number, slot) in (first..).zip(&mut *batch) {
            *slot = hash(rows.get(number).iter().copied());
        }
        visit(first, batch);
    }
}
