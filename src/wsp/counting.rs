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

use std::hint::select_unpredictable;

use smallvec::SmallVec;

use super::classes::Classes;
use super::matching::enough_users;
use super::partitions::{
    ALL_POSITIONS, LARGER, MEMBERS, MOST, Options, PAIR_SUBSETS, PAIRS, PARTITIONS, Partitions,
    TRIPLE_SUBSETS,
};
use super::trail::{ANY_WIDTH, is_empty};
use crate::bits::{count, word_ones};

/// A wide constraint's ways are not counted. This guess for each class makes it less urgent than
/// most narrow ones, whose choices have more consequences.
const WAYS_PER_CLASS: u32 = 5;

/// Other goals hear of a class's loss only if it is at least one in this many of its users. A
/// smaller loss seldom matters to them, and each is still checked when its classes merge.
const NOTABLE_LOSS: usize = 3;

/// The words of a row of users that are tried before the rest.
const HEAD_WORDS: usize = 2;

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

/// What the possible partitions of a narrow at-most constraint ask of the users.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Demands {
    /// The subsets that are taken to have a user in common, one bit for each.
    pub(super) joinable: u32,
    /// The first position of each class.
    pub(super) distinct: u8,
    /// Those of them that no option leaves in a block of their own.
    pub(super) sharing: u8,
}

/// A constraint with a scope of at most [`MOST`], as a set of partitions of the scope.
#[derive(Clone)]
pub(super) struct Narrow {
    pub(super) steps: [usize; MOST],
    pub(super) len: usize,
    pub(super) partitions: &'static Partitions,
    pub(super) least: usize,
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
            steps: std::array::from_fn(|i| scope.get(i).or(scope.first()).copied().unwrap_or(0)),
            len: scope.len(),
            partitions,
            least: counting.least,
            allowed: (counting.least..=counting.most.min(MOST)).fold(0, |all, n| all | sized(n)),
            tight: sized(if merges { counting.most } else { counting.least }),
            merges,
            large_blocks: merges && scope.len() >= counting.most + 3,
        })
    }

    pub(super) fn all(&self) -> Options {
        self.partitions.within[0]
    }

    /// The class at each position. Positions past the end of the scope repeat the first.
    #[inline(always)]
    pub(super) fn classes<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
    ) -> [usize; MOST] {
        std::array::from_fn(|i| classes.of(self.steps[i]))
    }

    /// Narrows `possible`, the partitions that the classes permit, after the positions in the mask
    /// `changed` have lost users; then draws the merges and separations that the constraint implies.
    #[inline(always)]
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MOST],
        possible: &mut Options,
        changed: u64,
        inferences: &mut Vec<Inference>,
    ) -> Status {
        let pair = |i, j| self.partitions.pair(i, j);
        let mut left = *possible;
        // The first position of each class stands for it. The loops avoid branches, which would
        // be taken at random.
        let mut distinct = (1 << self.len) - 1;
        for (i, j) in PAIRS {
            let same = class[i] == class[j] && j < self.len;
            left &= select_unpredictable(same, pair(i, j), !0);
            left &= select_unpredictable(classes.separated(class[i], class[j]), !pair(i, j), !0);
            distinct &= !(usize::from(same) << j);
        }
        if left & self.allowed == 0 {
            return Status::Broken;
        } else if left & !self.allowed == 0 {
            return Status::Kept;
        }
        left = self.refresh(classes, class, distinct, changed, left);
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
        Status::Open((options & self.tight).count_ones().max(1))
    }

    /// What the partitions in `possible` ask of the users of these classes.
    #[inline(always)]
    pub(super) fn demands(&self, class: &[usize; MOST], possible: Options) -> Demands {
        let Partitions { within, blocks, subsets, .. } = self.partitions;
        let distinct = PAIRS.iter().fold((1 << self.len) - 1, |all: usize, &(i, j)| {
            all & !(usize::from(class[i] == class[j]) << j)
        }) & ALL_POSITIONS;
        let live = |subsets: [usize; 10]| {
            subsets.iter().fold(0, |all, &s| all | u64::from(possible & within[s] != 0) << s)
        };
        let (options, blocks) = (possible & self.tight, &blocks[distinct]);
        let sharing =
            (0..MOST).fold(0, |all, i| all | u8::from(options & blocks[1 << i] == 0) << i);
        Demands {
            joinable: ((live(PAIR_SUBSETS) | live(TRIPLE_SUBSETS)) & subsets[distinct]) as u32,
            distinct: distinct as u8,
            sharing: sharing & distinct as u8,
        }
    }

    /// Whether every possible partition survives a loss of users at the positions in `changed`.
    /// Most do, and this is much cheaper than [`Narrow::revise`].
    #[inline(always)]
    pub(super) fn undisturbed<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MOST],
        demands: Demands,
        changed: u64,
    ) -> bool {
        let unchanged = self.partitions.subsets[!changed as usize & ALL_POSITIONS];
        let mut stale = word_ones(u64::from(demands.joinable) & !unchanged);
        !self.large_blocks && stale.all(|subset| shareable_by_few(classes, class, subset))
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
        let subsets = &self.partitions.subsets;
        // The subsets with a position that has changed.
        let stale = subsets[distinct & ALL_POSITIONS]
            & !subsets[distinct & !changed as usize & ALL_POSITIONS];
        if stale == 0 {
            return left;
        }
        // Those of ten subsets that lie within a block of some partition that is left.
        let live = |subsets: [usize; 10], left: Options| {
            subsets.iter().fold(0, |all, &s| all | u64::from(left & within[s] != 0) << s)
        };
        for subset in word_ones(stale & (live(PAIR_SUBSETS, left) | live(TRIPLE_SUBSETS, left))) {
            let shared = shareable_by_few(classes, class, subset);
            left &= select_unpredictable(shared, !0, !within[subset & ALL_POSITIONS]);
        }
        if self.large_blocks {
            for subset in word_ones(stale & LARGER) {
                let joined = within[subset & ALL_POSITIONS];
                if left & joined != 0 && !shareable(classes, class, subset) {
                    left &= !joined;
                }
            }
        }
        left
    }

    /// A class that must share a user keeps only the users of the blocks that it could be in.
    #[inline]
    pub(super) fn narrow_users<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        possible: Options,
        demands: Demands,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) {
        let options = possible & self.tight;
        let class = self.classes(classes);
        let distinct = usize::from(demands.distinct);
        let subsets = &self.partitions.subsets;
        let width = classes.users.width();
        let blocks = &self.partitions.blocks[distinct & ALL_POSITIONS];
        for i in word_ones(u64::from(demands.sharing)) {
            // A row on the stack stays in registers.
            let mut fixed = [0; U];
            let lost = if U == ANY_WIDTH { &mut scratch[..width] } else { &mut fixed[..] };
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
            if is_empty(lost) {
                continue;
            }
            let users = classes.users.edit(class[i]);
            if count(lost) * NOTABLE_LOSS >= count(users) {
                inferences.push(Inference::Narrowed(class[i]));
            }
            users.iter_mut().zip(&*lost).for_each(|(users, lost)| *users &= !lost);
        }
    }
}

/// Whether the classes at two or three positions have a user in common.
#[inline(always)]
fn shareable_by_few<const U: usize, const S: usize>(
    classes: &Classes<U, S>,
    class: &[usize; MOST],
    subset: usize,
) -> bool {
    let row = |i: u8| classes.users.row(class[usize::from(i)]);
    let [a, b, c] = MEMBERS[subset & ALL_POSITIONS];
    let (a, b, c) = (row(a), row(b), row(c));
    // The most versatile users come first, and one of them will usually do.
    let width = classes.users.width();
    let head = width.min(HEAD_WORDS);
    let mut common = 0;
    for w in 0..head {
        common |= a[w] & b[w] & c[w];
    }
    if common == 0 {
        for w in head..width {
            common |= a[w] & b[w] & c[w];
        }
    }
    common != 0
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

    /// Judges a scope that is too wide for [`Narrow`] by bounds: there are no more users than in a
    /// largest matching of classes to users, and no fewer than in a set of pairwise incompatible classes.
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) -> Status {
        let distinct = self.classes(classes);
        if self.least > 0 && !enough_users(&classes.users, &distinct, self.least) {
            return Status::Broken;
        }
        if let Some(narrow) = Narrow::new(self, &distinct) {
            let (class, mut possible) = (narrow.classes(classes), narrow.all());
            let status = narrow.revise(classes, &class, &mut possible, !0, inferences);
            if narrow.merges && inferences.is_empty() && matches!(status, Status::Open(_)) {
                let demands = narrow.demands(&class, possible);
                narrow.narrow_users(classes, possible, demands, scratch, inferences);
            }
            return status;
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
        if clique.len() > self.most {
            return Status::Broken;
        } else if upper <= self.most && clique.len() >= self.least {
            return Status::Kept;
        }
        if distinct.len() == self.least {
            // No class can be spared, so no two may merge.
            for (index, &a) in distinct.iter().enumerate() {
                let others = distinct[..index].iter().filter(|&&b| classes.compatible(a, b));
                inferences.extend(others.map(|&b| Inference::Separate(a, b)));
            }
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
