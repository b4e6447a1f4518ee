//! Lookup tables of the ways to partition up to five steps, which `cardinality` uses to track which
//! steps of a constraint share a user.
//!
//! A *position* is an index into the constraint's steps. A *subset* is a bit mask of positions:
//! `0b101` is positions 0 and 2. A *block* is one part of a partition. Five positions have 52
//! partitions, so a set of partitions is one `u64`.

use std::sync::LazyLock;

use crate::base::bits::word_ones;

/// The most positions whose partitions fit in one word.
pub(super) const MAX_POSITIONS: usize = 5;

/// The mask with every position set. Masking an index with it avoids a bounds check.
pub(super) const ALL_POSITIONS: usize = (1 << MAX_POSITIONS) - 1;

/// A set of partitions, with one bit for each.
pub(super) type PartitionSet = u64;

/// Every pair of positions.
pub(super) const PAIRS: [(usize, usize); 10] =
    [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4)];
/// The subsets of two positions. Bit `s` stands for subset `s`.
pub(super) const PAIR_SUBSETS: u64 = subsets_of_size(2);
/// The subsets of two or three positions.
pub(super) const SMALL_SUBSETS: u64 = PAIR_SUBSETS | subsets_of_size(3);
/// The first three positions in each subset. A smaller subset repeats its last position.
pub(super) const MEMBERS: [[u8; 3]; 1 << MAX_POSITIONS] = {
    let mut members = [[0; 3]; 1 << MAX_POSITIONS];
    let mut subset = 1_usize;
    while subset < 1 << MAX_POSITIONS {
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
/// The subsets of four or five positions. Bit `s` stands for subset `s`.
pub(super) const LARGE_SUBSETS: u64 = subsets_of_size(4) | subsets_of_size(5);

const fn subsets_of_size(size: u32) -> u64 {
    let (mut subset, mut all) = (0_u32, 0);
    while subset < 1 << MAX_POSITIONS {
        all |= ((subset.count_ones() == size) as u64) << subset;
        subset += 1;
    }
    all
}

/// The tables for one number of positions.
pub(super) struct Partitions {
    /// `within[s]` holds the partitions in which subset `s` lies within one block.
    pub(super) within: [PartitionSet; 1 << MAX_POSITIONS],
    /// `blocks[among][s]` holds the partitions in which subset `s` is exactly one block, if the
    /// positions outside `among` are ignored.
    pub(super) blocks: Vec<[PartitionSet; 1 << MAX_POSITIONS]>,
    /// Bit `t` of `subsets[s]` is set if every position of `t` is also in `s`.
    pub(super) subsets: [u64; 1 << MAX_POSITIONS],
    /// `sized[n]` holds the partitions with `n` blocks.
    pub(super) sized: [PartitionSet; MAX_POSITIONS + 1],
    /// `by_byte[i][b]` is [`Self::spread`] of the set whose `i`-th byte is `b` and whose other
    /// bytes are zero, with `joined` in the low half and `split` in the high half.
    by_byte: [[u64; 256]; BYTES],
}

/// The 52 partitions of five positions take this many bytes of a [`PartitionSet`].
const BYTES: usize = 7;

/// What a set of partitions does to each subset. Bit `s` stands for subset `s`.
pub(super) struct Spread {
    /// The subsets that lie within one block of some partition.
    pub(super) joined: u64,
    /// The subsets that some partition spreads over several blocks.
    pub(super) split: u64,
}

/// The tables for each number of positions, from 0 to [`MAX_POSITIONS`].
pub(super) static PARTITIONS: LazyLock<[Partitions; MAX_POSITIONS + 1]> =
    LazyLock::new(|| std::array::from_fn(Partitions::of));

impl Partitions {
    /// Returns the partitions in which positions `i` and `j` are in the same block.
    #[inline(always)]
    pub(super) fn pair(&self, i: usize, j: usize) -> PartitionSet {
        self.within[(1 << i | 1 << j) & ALL_POSITIONS]
    }

    /// Tests every subset against every partition in `set`, with one look-up for each byte.
    #[inline(always)]
    pub(super) fn spread(&self, set: PartitionSet) -> Spread {
        let bytes = self.by_byte.iter().zip(set.to_le_bytes());
        let both = bytes.fold(0, |all, (table, byte)| all | table[usize::from(byte)]);
        Spread { joined: both & u64::from(u32::MAX), split: both >> 32 }
    }

    fn of(positions: usize) -> Self {
        // List the partitions. Each position joins an existing block or starts a new one.
        let mut all: Vec<Vec<usize>> = vec![Vec::new()];
        for position in 0..positions {
            let extend = |blocks: &Vec<usize>, into: usize| {
                let mut blocks = blocks.clone();
                blocks.resize(blocks.len().max(into + 1), 0);
                blocks[into] |= 1 << position;
                blocks
            };
            all = all.iter().flat_map(|p| (0..=p.len()).map(move |into| extend(p, into))).collect();
        }
        let select = |test: &dyn Fn(&[usize]) -> bool| {
            all.iter()
                .enumerate()
                .fold(0, |set, (bit, blocks)| set | u64::from(test(blocks)) << bit)
        };
        let within: [PartitionSet; 1 << MAX_POSITIONS] =
            std::array::from_fn(|subset| select(&|partition| lies_in_one_block(subset, partition)));
        let block = |among: usize, subset: usize| {
            word_ones((among & !subset) as u64)
                .fold(within[subset], |all, more| all & !within[subset | 1 << more])
        };
        let mut by_byte = [[0; 256]; BYTES];
        for partition in 0..all.len() {
            let place =
                |subset: usize| subset + if within[subset] >> partition & 1 == 1 { 0 } else { 32 };
            let both = (0..within.len()).fold(0, |both, subset| both | 1 << place(subset));
            let (table, bit) = (&mut by_byte[partition / 8], 1 << (partition % 8));
            (0..bit).for_each(|lower| table[bit | lower] = table[lower] | both);
        }
        Self {
            by_byte,
            within,
            blocks: (0..1 << MAX_POSITIONS)
                .map(|among| std::array::from_fn(|subset| block(among, subset)))
                .collect(),
            subsets: std::array::from_fn(|of| {
                (0..1 << MAX_POSITIONS).filter(|s| s & !of == 0).fold(0, |all, s| all | 1 << s)
            }),
            sized: std::array::from_fn(|size| select(&|partition| partition.len() == size)),
        }
    }
}

/// Whether one block of `partition` holds all of `subset`. True of the empty subset.
fn lies_in_one_block(subset: usize, partition: &[usize]) -> bool {
    subset == 0 || partition.iter().any(|block| subset & !block == 0)
}
