//! Propagates cardinality constraints for the search in `pattern`. Such a constraint says that at
//! most, or at least, a given number of users do some steps. The search calls the constraint a
//! *goal*, and calls a set of steps that share a user a *class*. To *revise* a goal is to check it
//! against the current classes and find what it forces.
//!
//! Five steps can be partitioned in only 52 ways, so a set of their partitions fits in one word.
//! For a constraint on up to five steps, a [`SmallCardinality`], the search keeps the set of
//! partitions that are still *possible*. A partition *joins* two classes if it gives them the same
//! user. A partition is dropped only if it splits a class, or joins classes that cannot share a
//! user. The possible partitions that also meet the constraint's bound are its *options*:
//!
//! - With no options, the constraint is violated.
//! - If every possible partition is an option, the constraint is satisfied.
//! - Two classes are merged if every option joins them, and separated if no option does.
//!
//! A constraint on more steps is checked against bounds on its number of users, until its steps
//! fall into five classes or fewer.
//!
//! A *position* is an index into the constraint's steps (its *scope*), a *subset* is a bit mask of
//! positions, and a *block* is one part of a partition.

use std::hint::select_unpredictable;

use smallvec::SmallVec;

use super::classes::Classes;
use super::matching::enough_users;
use super::partitions::{
    ALL_POSITIONS, LARGE_SUBSETS, MAX_POSITIONS, MEMBERS, PAIR_SUBSETS, PAIRS, PARTITIONS,
    PartitionSet, Partitions, SMALL_SUBSETS,
};
use super::trail::{ANY_WIDTH, is_empty};
use crate::base::bits::{count, word_ones};

/// The ways to satisfy a large constraint are not counted, but estimated as this many per class.
/// The estimate makes the search prefer small constraints, whose choices have more consequences.
const WAYS_PER_CLASS: u32 = 5;

/// When pruning takes users from a class, the class's other goals are revised only if the class
/// lost at least `1 / NOTABLE_LOSS` of its users. A smaller loss seldom matters, and each goal is
/// still checked when its classes merge.
const NOTABLE_LOSS: usize = 3;

/// The search for a common user reads this many words of each bitset first. It reads the rest only
/// if those words have no user in common.
const HEAD_WORDS: usize = 2;

/// The steps in `scope` have between `least` and `most` distinct users. Each constraint sets only
/// one bound: either `least` is 0, or `most` is [`Cardinality::UNBOUNDED`].
#[derive(Clone)]
pub(super) struct Cardinality {
    pub(super) scope: Vec<usize>,
    pub(super) least: usize,
    pub(super) most: usize,
}

/// A consequence of a constraint for one or two classes.
#[derive(Clone, Copy)]
pub(super) enum Inference {
    Merge(usize, usize),
    Separate(usize, usize),
    /// The class has just lost users, so its goals must be revised.
    Narrowed(usize),
}

pub(super) enum GoalStatus {
    Violated,
    /// The goal holds whatever is chosen later.
    Satisfied,
    /// The goal is undecided, and can be satisfied in about this many ways.
    Open(u32),
}

/// A summary of the possible partitions of a small at-most constraint, cached between revisions.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct PartitionSummary {
    /// One bit for each subset of two or three classes. The bit is set if some possible partition
    /// joins those classes, which must then keep a user in common.
    pub(super) joinable: u32,
    /// A bit mask that has the first position of each class.
    pub(super) distinct: u8,
    /// A mask of the `distinct` positions whose class must share its user with another class.
    pub(super) sharing: u8,
}

/// A cardinality constraint on at most [`MAX_POSITIONS`] steps, as a set of their partitions.
#[derive(Clone)]
pub(super) struct SmallCardinality {
    pub(super) steps: [usize; MAX_POSITIONS],
    pub(super) len: usize,
    pub(super) partitions: &'static Partitions,
    pub(super) least: usize,
    /// The partitions whose number of blocks meets the bound.
    allowed: PartitionSet,
    /// The partitions whose number of blocks equals the bound. Every other allowed partition comes
    /// from one of these by merging blocks (at-most) or splitting them (at-least).
    pub(super) tight: PartitionSet,
    /// Whether merging classes helps to satisfy the constraint. This is true of an at-most
    /// constraint with more steps than it allows users.
    pub(super) merges: bool,
    /// Whether a partition in `tight` can have a block of four or five positions.
    large_blocks: bool,
}

impl SmallCardinality {
    /// Applies the bounds of `cardinality` to `scope`. Returns `None` if `scope` is too large.
    pub(super) fn new(cardinality: &Cardinality, scope: &[usize]) -> Option<Self> {
        let partitions = PARTITIONS.get(scope.len())?;
        let sized = |size: usize| partitions.sized.get(size).copied().unwrap_or(0);
        let merges = cardinality.most < scope.len();
        Some(Self {
            steps: std::array::from_fn(|i| scope.get(i).or(scope.first()).copied().unwrap_or(0)),
            len: scope.len(),
            partitions,
            least: cardinality.least,
            allowed: (cardinality.least..=cardinality.most.min(MAX_POSITIONS))
                .fold(0, |all, n| all | sized(n)),
            tight: sized(if merges { cardinality.most } else { cardinality.least }),
            merges,
            large_blocks: merges && scope.len() >= cardinality.most + 3,
        })
    }

    /// Returns every partition of the scope.
    pub(super) fn all(&self) -> PartitionSet {
        self.partitions.within[0]
    }

    /// Returns the class at each position. Positions past the end of the scope repeat the first.
    #[inline(always)]
    pub(super) fn classes<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
    ) -> [usize; MAX_POSITIONS] {
        std::array::from_fn(|i| classes.of(self.steps[i]))
    }

    /// Drops from `possible` the partitions that the classes no longer permit, and adds the merges
    /// and separations that follow to `inferences`. `changed` is a mask of the positions that have
    /// lost users since the last revision.
    #[inline(always)]
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MAX_POSITIONS],
        possible: &mut PartitionSet,
        changed: u64,
        inferences: &mut Vec<Inference>,
    ) -> GoalStatus {
        let pair = |i, j| self.partitions.pair(i, j);
        let mut left = *possible;
        // Each class is represented by its first position. The loops avoid branches, which the
        // processor could not predict.
        let mut distinct = (1 << self.len) - 1;
        for (i, j) in PAIRS {
            let same = class[i] == class[j] && j < self.len;
            left &= select_unpredictable(same, pair(i, j), !0);
            left &= select_unpredictable(classes.separated(class[i], class[j]), !pair(i, j), !0);
            distinct &= !(usize::from(same) << j);
        }
        if left & self.allowed == 0 {
            return GoalStatus::Violated;
        } else if left & !self.allowed == 0 {
            return GoalStatus::Satisfied;
        }
        left = self.refresh(classes, class, distinct, changed, left);
        debug_assert!(left & !*possible == 0, "possible partitions only shrink");
        *possible = left;
        let options = left & self.allowed;
        if options == 0 {
            return GoalStatus::Violated;
        } else if options == left {
            return GoalStatus::Satisfied;
        }
        // Find the pairs to merge, which every option joins. Also find the pairs to separate, which
        // could still share a user but which no option joins.
        let of_options = self.partitions.spread(options);
        let merged = PAIR_SUBSETS & !of_options.split;
        let separated = PAIR_SUBSETS & !of_options.joined & self.partitions.spread(left).joined;
        for subset in
            word_ones((merged | separated) & self.partitions.subsets[distinct & ALL_POSITIONS])
        {
            let (a, b) = (class[subset.trailing_zeros() as usize], class[subset.ilog2() as usize]);
            inferences.push(if merged >> subset & 1 == 1 {
                Inference::Merge(a, b)
            } else {
                Inference::Separate(a, b)
            });
        }
        GoalStatus::Open((options & self.tight).count_ones().max(1))
    }

    /// Summarises the partitions in `possible`, given the class at each position.
    #[inline(always)]
    pub(super) fn demands(
        &self,
        class: &[usize; MAX_POSITIONS],
        possible: PartitionSet,
    ) -> PartitionSummary {
        let Partitions { blocks, subsets, .. } = self.partitions;
        let distinct = PAIRS.iter().fold((1 << self.len) - 1, |all: usize, &(i, j)| {
            all & !(usize::from(class[i] == class[j]) << j)
        }) & ALL_POSITIONS;
        let (options, blocks) = (possible & self.tight, &blocks[distinct]);
        let sharing =
            (0..MAX_POSITIONS).fold(0, |all, i| all | u8::from(options & blocks[1 << i] == 0) << i);
        PartitionSummary {
            joinable: (self.partitions.spread(possible).joined & SMALL_SUBSETS & subsets[distinct])
                as u32,
            distinct: distinct as u8,
            sharing: sharing & distinct as u8,
        }
    }

    /// Quickly tests whether every possible partition is still possible, after the positions in
    /// `changed` have lost users. The test usually passes, and is much cheaper than
    /// [`SmallCardinality::revise`]. If it returns `false`, the partitions may or may not have
    /// changed.
    #[inline(always)]
    pub(super) fn is_unaffected<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MAX_POSITIONS],
        demands: PartitionSummary,
        changed: u64,
    ) -> bool {
        let unchanged = self.partitions.subsets[!changed as usize & ALL_POSITIONS];
        let mut stale = word_ones(u64::from(demands.joinable) & !unchanged);
        !self.large_blocks && stale.all(|subset| shareable_by_few(classes, class, subset))
    }

    /// Returns the partitions of `left` in which, for every block, some user can still do all the
    /// block's steps. Only blocks with a position in `changed` are tested. Subsets of four or five
    /// positions are tested only if `large_blocks` is set.
    #[inline(always)]
    fn refresh<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
        class: &[usize; MAX_POSITIONS],
        distinct: usize,
        changed: u64,
        mut left: PartitionSet,
    ) -> PartitionSet {
        let within = &self.partitions.within;
        let subsets = &self.partitions.subsets;
        // The subsets with a position that has changed.
        let stale = subsets[distinct & ALL_POSITIONS]
            & !subsets[distinct & !changed as usize & ALL_POSITIONS];
        if stale == 0 {
            return left;
        }
        for subset in word_ones(stale & SMALL_SUBSETS & self.partitions.spread(left).joined) {
            let shared = shareable_by_few(classes, class, subset);
            left &= select_unpredictable(shared, !0, !within[subset & ALL_POSITIONS]);
        }
        if self.large_blocks {
            for subset in word_ones(stale & LARGE_SUBSETS) {
                let joined = within[subset & ALL_POSITIONS];
                if left & joined != 0 && !shareable(classes, class, subset) {
                    left &= !joined;
                }
            }
        }
        left
    }

    /// Removes users from each class that must share its user with another class. The class keeps
    /// every user who can do all the steps of some block that the class might join.
    #[inline]
    pub(super) fn prune_users<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        possible: PartitionSet,
        demands: PartitionSummary,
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
            // An array of fixed size can stay in registers.
            let mut fixed = [0; U];
            let lost = if U == ANY_WIDTH { &mut scratch[..width] } else { &mut fixed[..] };
            lost.copy_from_slice(classes.users.row(class[i]));
            // Find the subsets that contain `i`, and keep those that are a block of some option.
            let holding =
                subsets[distinct & ALL_POSITIONS] & !subsets[distinct & !(1 << i) & ALL_POSITIONS];
            let candidate_blocks = word_ones(holding)
                .fold(0, |all, s| all | u64::from(options & blocks[s & ALL_POSITIONS] != 0) << s);
            for block in word_ones(candidate_blocks) {
                let others = (block & !(1 << i)) as u64;
                let row = |at: u32| classes.users.row(class[at as usize]);
                // Test only the first and last of the block's other classes. If there are more,
                // this removes fewer users than it could, which is safe.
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
    class: &[usize; MAX_POSITIONS],
    subset: usize,
) -> bool {
    let row = |i: u8| classes.users.row(class[usize::from(i)]);
    let [a, b, c] = MEMBERS[subset & ALL_POSITIONS];
    let (a, b, c) = (row(a), row(b), row(c));
    // Users who may do the most steps are numbered first, so the first words usually suffice.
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
    class: &[usize; MAX_POSITIONS],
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

impl Cardinality {
    /// The `most` of an at-least constraint.
    pub(super) const UNBOUNDED: usize = usize::MAX;

    /// Returns the distinct classes of the steps in the scope.
    pub(super) fn classes<const U: usize, const S: usize>(
        &self,
        classes: &Classes<U, S>,
    ) -> SmallVec<[usize; 16]> {
        let mut distinct: SmallVec<_> = self.scope.iter().map(|&step| classes.of(step)).collect();
        distinct.sort_unstable();
        distinct.dedup();
        distinct
    }

    /// Revises a constraint on more than five steps. Once the steps fall into five classes or
    /// fewer, it is revised as a small constraint. Until then, the revision uses two bounds on the
    /// number of users. The upper bound is the size of a maximum matching of classes to users. The
    /// lower bound is the size of a *clique*: a set of classes of which no two can share a user.
    pub(super) fn revise<const U: usize, const S: usize>(
        &self,
        classes: &mut Classes<U, S>,
        scratch: &mut [u64],
        inferences: &mut Vec<Inference>,
    ) -> GoalStatus {
        let distinct = self.classes(classes);
        if self.least > 0 && !enough_users(&classes.users, &distinct, self.least) {
            return GoalStatus::Violated;
        }
        if let Some(small) = SmallCardinality::new(self, &distinct) {
            let (class, mut possible) = (small.classes(classes), small.all());
            let status = small.revise(classes, &class, &mut possible, !0, inferences);
            if small.merges && inferences.is_empty() && matches!(status, GoalStatus::Open(_)) {
                let demands = small.demands(&class, possible);
                small.prune_users(classes, possible, demands, scratch, inferences);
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
            return GoalStatus::Violated;
        } else if upper <= self.most && clique.len() >= self.least {
            return GoalStatus::Satisfied;
        }
        if distinct.len() == self.least {
            // Every class needs a user of its own, so no two may merge.
            for (index, &a) in distinct.iter().enumerate() {
                let others = distinct[..index].iter().filter(|&&b| classes.compatible(a, b));
                inferences.extend(others.map(|&b| Inference::Separate(a, b)));
            }
        }
        if clique.len() == self.most {
            // The clique already needs `most` users, so every other class must join one of its
            // members.
            for &class in distinct.iter().filter(|class| !clique.contains(class)) {
                let mut joinable =
                    clique.iter().filter(|&&member| classes.compatible(class, member));
                if let (Some(&member), None) = (joinable.next(), joinable.next()) {
                    inferences.push(Inference::Merge(member, class));
                }
            }
        }
        GoalStatus::Open(WAYS_PER_CLASS * distinct.len() as u32)
    }
}
