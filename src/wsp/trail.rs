//! A bit matrix with an undo log (a *trail*), which the searches use to backtrack.

/// The value of `W` for [`Rows`] whose width is known only at run time.
pub(super) const ANY_WIDTH: usize = 0;

/// A matrix of bits. `W` is the number of words in a row, or [`ANY_WIDTH`].
#[derive(Clone)]
pub(super) struct Rows<const W: usize> {
    width: usize,
    words: Vec<u64>,
    /// The rows that have been edited, latest last.
    changed: Vec<u32>,
    /// The contents of each row in `changed` before its edit.
    saved: Vec<u64>,
}

impl<const W: usize> Rows<W> {
    /// Creates `rows` empty rows, each with room for `bits` bits.
    pub(super) fn new(rows: usize, bits: usize) -> Self {
        let width = if W == ANY_WIDTH { bits.div_ceil(64).max(1) } else { W };
        Self { width, words: vec![0; rows * width], changed: Vec::new(), saved: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        if W == ANY_WIDTH { self.width } else { W }
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[u64] {
        &self.words[row * self.width()..][..self.width()]
    }

    /// Returns a row to change. The change is not logged, so [`Rows::undo`] does not revert it.
    #[inline(always)]
    pub(super) fn edit_untracked(&mut self, row: usize) -> &mut [u64] {
        let width = self.width();
        &mut self.words[row * width..][..width]
    }

    /// Returns a row to change, and logs its contents for [`Rows::undo`].
    #[inline(always)]
    pub(super) fn edit(&mut self, row: usize) -> &mut [u64] {
        let width = self.width();
        let words = &mut self.words[row * width..][..width];
        self.changed.push(row as u32);
        self.saved.extend_from_slice(words);
        words
    }

    /// Sets `into[w] = combine(into[w], from[w])` for each word `w` of the two rows, and logs the
    /// edit.
    #[inline(always)]
    pub(super) fn combine(&mut self, into: usize, from: usize, combine: impl Fn(u64, u64) -> u64) {
        let width = self.width();
        self.edit(into);
        let both = [into * width..(into + 1) * width, from * width..(from + 1) * width];
        if let Ok([into, from]) = self.words.get_disjoint_mut(both) {
            into.iter_mut().zip(&*from).for_each(|(a, b)| *a = combine(*a, *b));
        }
    }

    /// Returns a checkpoint for [`Rows::undo`].
    pub(super) fn mark(&self) -> usize {
        self.changed.len()
    }

    /// Reverts every edit logged since `mark`.
    #[inline]
    pub(super) fn undo(&mut self, mark: usize) {
        debug_assert!(mark <= self.changed.len(), "marks are undone latest first");
        let width = self.width();
        for (index, &row) in self.changed.iter().enumerate().skip(mark).rev() {
            self.words[row as usize * width..][..width]
                .copy_from_slice(&self.saved[index * width..][..width]);
        }
        self.changed.truncate(mark);
        self.saved.truncate(mark * width);
    }
}

#[inline(always)]
pub(super) fn set(words: &mut [u64], bit: usize) {
    words[bit / 64] |= 1 << (bit % 64);
}

#[inline(always)]
pub(super) fn clear(words: &mut [u64], bit: usize) {
    words[bit / 64] &= !(1 << (bit % 64));
}

/// Whether two rows share a bit. The loop has no early exit, so that it vectorises.
#[inline(always)]
pub(super) fn meet(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(0, |any, (a, b)| any | (a & b)) != 0
}

#[inline(always)]
pub(super) fn is_empty(words: &[u64]) -> bool {
    words.iter().fold(0, |any, word| any | word) == 0
}
