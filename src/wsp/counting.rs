//! What an at-most or at-least constraint implies for the classes in its scope.
//!
//! A scope of up to five steps has at most 52 partitions, so a set of them is one word. A
//! [`Narrow`] constraint keeps the set that is still *possible*, and drops a partition only when it
//! parts steps of one class, or joins classes that cannot share a user. So the partition of every
//! remaining plan stays in the set. If none of the set is allowed, the constraint is broken; if all
//! are, it is kept; and if the allowed ones agree about a pair, that pair is merged or separated.
//!
//! A *position* is an index into the scope, and a *subset* is a mask of positions. A wider scope is
//! judged by bounds until it has few enough classes.

use smallvec::SmallVec;

use super::classes::Classes;
use super::partitions::{
    ALL_POSITIONS, LARGER, MOST, Options, PAIRS, PARTITIONS, Partitions, TRIPLES,
};
use super::trail::is_empty;
use crate::bits::{count, word_ones};

/// A wide constraint's ways are not counted. This guess for each class makes it less urgent than
/// most narrow ones, whose choices have more consequences.
const WAYS_PER_CLASS: u32 = 5;

/// Between `least` and `most` users do the steps in `scope`. Only one of the bounds binds.
#[derive(Clone)]
pub(super) struct Counting {
    pub(super) scope: Vec<usize>,
    pub(super) least: usize,
    pub(super) most: usize,
}

/// A consequence of a constraint, about classes.
#[derive(Clone, Copy)]
pub(super) enum Inference {
    Merge(usize, usize),
    Separate(usize, usize),
    /// The class has lost users already.
    Narrowed(usize),
}

pub(super) enum Status {
    Broken,
    /// It holds whatever happens next.
    Kept,
    /// It can be met in about this many ways.
    Open(u32),
}

/// A constraint with a scope of at most [`MOST`], as a set of partitions of the scope.
#[derive(Clone)]
pub(super) struct Narrow {
    pub(super) steps: [usize; MOST],
    pub(super) len: usize,
    pub(super) partitions: &'static Partitions,
    allowed: Options,
    /// The allowed partitions that are right on the bound. Any other implies one of these.
    pub(super) tight: Options,
    /// Whether it is an upper bound, which merging helps to meet.
    pub(super) merges: bool,
    /// Whether a tight partition can have a block of four or five.
    large_blocks: bool,
}

impl Narrow {
    pub(super) fn new(counting: &Counting, scope: &[usize]) -> Option<Self> {
        let partitions = PARTITIONS.get(scope.len())?;
        let sized = |size: usize| partitions.sized.get(size).copied().unwrap_or(0);
        let merges = counting.most < scope.len();
        Some(Self {
            steps: std::array::from_fn(|i| scope.get(i).copied().unwrap_or(0)),
            len: scope.len(),
            partitions,
            allowed: (counting.least..=counting.most.min(MOST)).fold(0, |all, n| all | sized(n)),
            tight: sized(if merges { counting.most } else { counting.least }),
            merges,
            large_blocks: merges && scope.len() >= counting.most + 3,
        })
    }

    pub(super) fn all(&self) -> Options {
        self.partitions.within[0]
    }

    /// Narrows `possible`, the partitions that the classes permit, after changes at the positions
    /// in the mask `changed`; then draws what the constraint implies.
    #[inline]
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        possible: &mut Options,
        changed: u64,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) -> Status {
        let pair = |i, j| self.partitions.pair(i, j);
        let class = self.steps.map(|step| classes.of(step));
        let mut left = *possible;
        // The first position of each class stands for it. The loops avoid branches, which would
        // be taken at random.
        let mut distinct = (1 << self.len) - 1;
        for (i, j) in PAIRS {
            let same = class[i] == class[j] && j < self.len;
            left &= if same { pair(i, j) } else { !0 };
            distinct &= !(usize::from(same) << j);
        }
        if left & !self.allowed == 0 && left != 0 {
            return Status::Kept;
        }
        left = self.refresh(classes, &class, distinct, changed, left);
        debug_assert!(left & !*possible == 0, "possible partitions only shrink");
        *possible = left;
        let options = left & self.allowed;
        if options == 0 {
            return Status::Broken;
        } else if options == left {
            return Status::Kept;
        }
        // The pairs that every option joins, and those that none joins though they could be.
        let (mut merged, mut parted) = (0, 0);
        for (i, j) in PAIRS {
            let subset = 1 << i | 1 << j;
            let always_joined = options & !pair(i, j) == 0;
            let never_joined = options & pair(i, j) == 0;
            let joinable = left & pair(i, j) != 0;
            merged |= u64::from(always_joined) << subset;
            parted |= u64::from(never_joined & joinable) << subset;
        }
        for subset in
            word_ones((merged | parted) & self.partitions.subsets[distinct & ALL_POSITIONS])
        {
            let (a, b) = (class[subset.trailing_zeros() as usize], class[subset.ilog2() as usize]);
            inferences.push(if merged >> subset & 1 == 1 {
                Inference::Merge(a, b)
            } else {
                Inference::Separate(a, b)
            });
        }
        let ways = (options & self.tight).count_ones().max(1);
        if self.merges && inferences.is_empty() {
            self.narrow_users(classes, &class, distinct, options & self.tight, scratch, inferences);
        }
        Status::Open(ways)
    }

    /// Drops the partitions with a block that has changed and can no longer share a user.
    #[inline(always)]
    fn refresh<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MOST],
        distinct: usize,
        changed: u64,
        mut left: Options,
    ) -> Options {
        let within = &self.partitions.within;
        let pair = |i, j| self.partitions.pair(i, j);
        // The positions in `among` that some partition in `left` joins with `i`.
        let partners = |i: usize, among: usize, left: Options| {
            word_ones(
                (0..MOST).fold(0, |all, j| all | u64::from(left & pair(i, j) != 0) << j)
                    & among as u64,
            )
        };
        let mut unseen = distinct;
        for i in word_ones(changed & distinct as u64) {
            unseen &= !(1 << i);
            for j in partners(i, unseen, left) {
                left &= if classes.compatible(class[i], class[j]) { !0 } else { !pair(i, j) };
            }
        }
        // Those of the subsets that lie within a block of some option.
        let among = |subsets: u64, options: Options| {
            word_ones(subsets)
                .fold(0, |all, s| all | u64::from(options & within[s & ALL_POSITIONS] != 0) << s)
        };
        let subsets = &self.partitions.subsets;
        // The subsets with a position that has changed.
        let stale = subsets[distinct & ALL_POSITIONS]
            & !subsets[distinct & !changed as usize & ALL_POSITIONS];
        for subset in word_ones(among(stale & TRIPLES, left)) {
            left &= if shareable(classes, class, subset) {
                !0
            } else {
                !within[subset & ALL_POSITIONS]
            };
        }
        if self.large_blocks {
            for subset in word_ones(among(stale & LARGER, left)) {
                left &= if shareable(classes, class, subset) {
                    !0
                } else {
                    !within[subset & ALL_POSITIONS]
                };
            }
        }
        left
    }

    /// A class that must share a user keeps only the users of the blocks that it could be in.
    #[inline]
    fn narrow_users<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        class: &[usize; MOST],
        distinct: usize,
        options: Options,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) {
        let subsets = &self.partitions.subsets;
        let width = classes.users.width();
        let blocks = &self.partitions.blocks[distinct & ALL_POSITIONS];
        // The positions that no option leaves in a block of their own.
        let sharing =
            (0..MOST).fold(0, |all, i| all | u64::from(options & blocks[1 << i] == 0) << i);
        for i in word_ones(sharing & distinct as u64) {
            let lost = &mut scratch[..width];
            lost.copy_from_slice(classes.users.row(class[i]));
            // The subsets with `i` in them, and of those the ones that are a block of some option.
            let holding =
                subsets[distinct & ALL_POSITIONS] & !subsets[distinct & !(1 << i) & ALL_POSITIONS];
            let homes = word_ones(holding)
                .fold(0, |all, s| all | u64::from(options & blocks[s & ALL_POSITIONS] != 0) << s);
            for home in word_ones(homes) {
                let others = (home & !(1 << i)) as u64;
                let row = |at: u32| classes.users.row(class[at as usize]);
                // The first and last of the others: of three or four, a sound approximation.
                let (a, b) = (row(others.trailing_zeros()), row(others.ilog2()));
                (0..width).for_each(|w| lost[w] &= !(a[w] & b[w]));
            }
            if !is_empty(lost) {
                for (users, lost) in classes.users.edit(class[i]).iter_mut().zip(&*lost) {
                    *users &= !lost;
                }
                inferences.push(Inference::Narrowed(class[i]));
            }
        }
    }
}

/// Whether the classes at three or more positions have a user in common.
#[inline(always)]
fn shareable<const U: usize, const S: usize>(
    classes: &Classes<U, S>,
    class: &[usize; MOST],
    subset: usize,
) -> bool {
    let mut at = word_ones(subset as u64).map(|i| classes.users.row(class[i]));
    let (Some(a), Some(b), Some(c)) = (at.next(), at.next(), at.next()) else { return true };
    let words = 0..classes.users.width();
    match at.next() {
        None => words.fold(0, |any, w| any | (a[w] & b[w] & c[w])) != 0,
        Some(d) => {
            let e = at.next().unwrap_or(d);
            words.fold(0, |any, w| any | (a[w] & b[w] & c[w] & d[w] & e[w])) != 0
        }
    }
}

impl Counting {
    /// The `most` of an at-least constraint.
    pub(super) const UNBOUNDED: usize = usize::MAX;

    /// The leaders of the classes in the scope, each once.
    pub(super) fn classes<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
    ) -> SmallVec<[usize; 16]> {
        let mut distinct: SmallVec<_> = self.scope.iter().map(|&step| classes.of(step)).collect();
        distinct.sort_unstable();
        distinct.dedup();
        distinct
    }

    /// Judges a scope that is too wide for [`Narrow`] by bounds: there are no more users than classes, and
    /// no fewer than in a set of pairwise incompatible classes.
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) -> Status {
        let distinct = self.classes(classes);
        if let Some(narrow) = Narrow::new(self, &distinct) {
            return narrow.revise(classes, &mut narrow.all(), !0, scratch, inferences);
        }
        let mut clique = SmallVec::<[usize; 16]>::new();
        for &class in &distinct {
            if clique.iter().all(|&other| !classes.compatible(class, other)) {
                clique.push(class);
            }
        }
        let anyone = &mut scratch[..classes.users.width()];
        anyone.fill(0);
        for &class in &distinct {
            anyone.iter_mut().zip(classes.users.row(class)).for_each(|(all, u)| *all |= u);
        }
        let upper = distinct.len().min(count(anyone));
        if clique.len() > self.most || upper < self.least {
            return Status::Broken;
        } else if upper <= self.most && clique.len() >= self.least {
            return Status::Kept;
        }
        if clique.len() == self.most {
            // The clique uses up the allowance, so every other class must join one of its members.
            for &class in distinct.iter().filter(|class| !clique.contains(class)) {
                let mut homes = clique.iter().filter(|&&home| classes.compatible(class, home));
                if let (Some(&home), None) = (homes.next(), homes.next()) {
                    inferences.push(Inference::Merge(home, class));
                }
            }
        }
        Status::Open(WAYS_PER_CLASS * distinct.len() as u32)
    }
}
