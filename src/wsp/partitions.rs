//! Every way to partition up to five things, so that a set of ways is one word.

use std::sync::LazyLock;

use crate::bits::word_ones;

/// The most things for which the partitions (52) fit in a word.
pub(super) const MOST: usize = 5;

/// The subset of every thing. Masking an index with it spares a bounds check.
pub(super) const ALL_POSITIONS: usize = (1 << MOST) - 1;

/// A set of partitions, one bit for each.
pub(super) type Options = u64;

/// Every pair of things.
pub(super) const PAIRS: [(usize, usize); 10] =
    [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4)];
/// The subsets of two things, and of three.
pub(super) const PAIR_SUBSETS: [usize; 10] = [3, 5, 6, 9, 10, 12, 17, 18, 20, 24];
pub(super) const TRIPLE_SUBSETS: [usize; 10] = [7, 11, 13, 14, 19, 21, 22, 25, 26, 28];
/// The first three things in each subset. A smaller one repeats its last.
pub(super) const MEMBERS: [[u8; 3]; 1 << MOST] = {
    let mut members = [[0; 3]; 1 << MOST];
    let mut subset = 1_usize;
    while subset < 1 << MOST {
        let (mut rest, mut place) = (subset, 0);
        while place < 3 {
            members[subset][place] = rest.trailing_zeros() as u8;
            if !rest.is_power_of_two() {
                rest &= rest - 1;
            }
            place += 1;
        }
        subset += 1;
    }
    members
};
/// The subsets of more than three things, one bit for each.
pub(super) const LARGER: u64 = subsets_of_size(4) | subsets_of_size(5);

const fn subsets_of_size(size: u32) -> u64 {
    let (mut subset, mut all) = (0_u32, 0);
    while subset < 1 << MOST {
        all |= ((subset.count_ones() == size) as u64) << subset;
        subset += 1;
    }
    all
}

/// Subsets of the things are written as bit masks.
pub(super) struct Partitions {
    /// Those in which the subset lies within one block.
    pub(super) within: [Options; 1 << MOST],
    /// `blocks[among][subset]`: those in which the subset is a block, looking only at `among`.
    pub(super) blocks: Vec<[Options; 1 << MOST]>,
    /// The subset's own subsets, one bit for each.
    pub(super) subsets: [u64; 1 << MOST],
    /// Those with this many blocks.
    pub(super) sized: [Options; MOST + 1],
}

/// The partitions of 0, 1, and so on up to [`MOST`] things.
pub(super) static PARTITIONS: LazyLock<[Partitions; MOST + 1]> =
    LazyLock::new(|| std::array::from_fn(Partitions::of));

impl Partitions {
    /// Those in which two things are together.
    #[inline(always)]
    pub(super) fn pair(&self, i: usize, j: usize) -> Options {
        self.within[(1 << i | 1 << j) & ALL_POSITIONS]
    }

    fn of(things: usize) -> Self {
        let mut all: Vec<Vec<usize>> = vec![Vec::new()];
        for thing in 0..things {
            let extend = |blocks: &Vec<usize>, into: usize| {
                let mut blocks = blocks.clone();
                blocks.resize(blocks.len().max(into + 1), 0);
                blocks[into] |= 1 << thing;
                blocks
            };
            all = all.iter().flat_map(|p| (0..=p.len()).map(move |into| extend(p, into))).collect();
        }
        let select = |test: &dyn Fn(&[usize]) -> bool| {
            all.iter()
                .enumerate()
                .fold(0, |set, (bit, blocks)| set | u64::from(test(blocks)) << bit)
        };
        let within: [Options; 1 << MOST] =
            std::array::from_fn(|s| select(&|p| s == 0 || p.iter().any(|block| s & !block == 0)));
        let block = |among: usize, subset: usize| {
            word_ones((among & !subset) as u64)
                .fold(within[subset], |all, more| all & !within[subset | 1 << more])
        };
        Self {
            within,
            blocks: (0..1 << MOST)
                .map(|among| std::array::from_fn(|subset| block(among, subset)))
                .collect(),
            subsets: std::array::from_fn(|of| {
                (0..1 << MOST).filter(|s| s & !of == 0).fold(0, |all, s| all | 1 << s)
            }),
            sized: std::array::from_fn(|size| select(&|p| p.len() == size)),
        }
    }
}
