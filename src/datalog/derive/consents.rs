//! Answers `consents(owner, task, purpose)`: whether the owner releases every object that the task
//! uses.
//!
//! An object is *released* if a consent covers it and no withdrawal covers it. The rows of the
//! owner count, and so do the rows of `*` (every owner). A row of `choices` counts as a consent if
//! it says `yes`, or as a withdrawal if it says `no`, while it is the latest choice in force (see
//! `choices.rs`). Nothing is stored for a pair of owner and task: each question is a subset test on
//! bit sets.

use std::sync::{Arc, OnceLock};

use super::holdings::{Holdings, Word};
use super::vocabulary::{PurposeId, Vocabulary};
use crate::base::bits::{Id, Set, word_ones};
use crate::base::names::Name;
use crate::base::time::{Period, Time};

/// An owner who consents to some task throughout a period.
#[derive(Clone, Copy)]
struct Consenter {
    period: Period,
    owner: Name,
}

/// Owners who consent to one task, chosen so that their periods cover every time at which any owner
/// consents to the task. The periods are sorted by start. Each period ends later than the previous
/// period, so a binary search on the ends also works.
type Timeline = Vec<Consenter>;

#[derive(Clone)]
pub(crate) struct Consents {
    pub(super) vocabulary: Arc<Vocabulary>,
    /// The objects that each owner has consented to or withdrawn, indexed by the owner's name.
    holdings: Vec<Holdings>,
    /// The timeline of each task of each purpose, built on first use.
    timelines: Vec<OnceLock<Vec<Timeline>>>,
    dated: bool,
}

impl Consents {
    pub(super) fn new(vocabulary: Arc<Vocabulary>, holdings: Vec<Holdings>) -> Self {
        Self {
            timelines: vec![OnceLock::new(); vocabulary.purposes.len()],
            dated: holdings.iter().any(Holdings::is_dated),
            vocabulary,
            holdings,
        }
    }

    #[inline]
    pub(super) fn holdings(&self, owner: Name) -> Option<&Holdings> {
        self.holdings.get(owner.index())
    }

    /// Replaces an owner's holdings (their consents and withdrawals), and drops the cached
    /// timelines.
    pub(super) fn replace(&mut self, owner: Name, holdings: Holdings) {
        if owner.index() >= self.holdings.len() {
            self.holdings.resize_with(owner.index() + 1, Holdings::default);
        }
        self.dated |= holdings.is_dated();
        self.holdings[owner.index()] = holdings;
        self.timelines.fill_with(OnceLock::new);
    }

    /// Whether any answer may depend on the time.
    #[inline]
    pub(super) fn is_dated(&self) -> bool {
        self.dated
    }

    /// Prefetches the owner's holdings into the CPU cache. The result has no meaning.
    #[inline]
    pub(super) fn touch(&self, owner: Name) -> u64 {
        self.holdings.get(owner.index()).map_or(0, Holdings::touch)
    }

    /// Whether the owner has consents or withdrawals of their own for the purpose. Rows for the
    /// owner `*` do not count.
    #[inline]
    pub(crate) fn has_own(&self, owner: Name, purpose: PurposeId) -> bool {
        self.holdings.get(owner.index()).is_some_and(|own| own.mentions(purpose.0))
    }

    /// Returns the 64-bit word at index `word` of the bit set of objects that the owner releases at
    /// `time`. Also narrows `steady` to a period in which the result stays the same.
    #[inline(always)]
    pub(super) fn released_word(
        &self,
        owner: Name,
        purpose: PurposeId,
        word: usize,
        time: Time,
        steady: &mut Period,
    ) -> u64 {
        self.released_with(self.holdings(owner), purpose, word, time, steady)
    }

    /// Like [`Self::released_word`], for an owner whose holdings are `own`.
    #[inline(always)]
    pub(super) fn released_with(
        &self,
        own: Option<&Holdings>,
        purpose: PurposeId,
        word: usize,
        time: Time,
        steady: &mut Period,
    ) -> u64 {
        let all = self.holdings[Name::STAR.index()].word(purpose.0, word, time, steady);
        let own = match own {
            Some(holdings) => holdings.word(purpose.0, word, time, steady),
            None => Word::default(),
        };
        (all.given | own.given) & !(all.barred | own.barred)
    }

    /// Returns the purpose's objects that the owner releases at `time`.
    pub(crate) fn released(&self, owner: Name, purpose: PurposeId, time: Time) -> Set {
        let (mut released, mut steady) = (Set::default(), Period::ALWAYS);
        for word in 0..self.vocabulary.purposes[purpose.index()].objects.len().div_ceil(64) {
            released.add_word(word, self.released_word(owner, purpose, word, time, &mut steady));
        }
        released
    }

    /// Whether the owner consents to one task of the purpose.
    #[inline]
    pub(crate) fn covers(&self, owner: Name, purpose: PurposeId, task: usize, time: Time) -> bool {
        let used = &self.vocabulary.purposes[purpose.index()].objects_by_task[task];
        let mut steady = Period::ALWAYS;
        used.words().iter().enumerate().all(|(word, objects)| {
            let released = self.released_word(owner, purpose, word, time, &mut steady);
            objects & !released == 0
        })
    }

    /// Returns the purpose's tasks that the owner consents to at `time`, and a period in which that
    /// set stays the same.
    #[inline]
    pub(crate) fn tasks<I: Id>(&self, owner: Name, purpose: PurposeId, time: Time) -> Consented<I> {
        let demands = &self.vocabulary.purposes[purpose.index()];
        let mut tasks = Set::full(demands.jobs.len());
        let mut steady = Period::ALWAYS;
        // Start with every task, and remove the tasks that use an object that is not released.
        for (word, objects) in demands.tasks_by_object.chunks(64).enumerate() {
            let released = self.released_word(owner, purpose, word, time, &mut steady);
            let in_use = u64::MAX >> (64 - objects.len());
            for withheld in word_ones(in_use & !released) {
                for (index, &blocked) in objects[withheld].words().iter().enumerate() {
                    tasks.remove_word(index, blocked);
                }
            }
        }
        Consented { tasks, steady }
    }

    /// Returns an owner who consents to the purpose's task at `time`. `owners` must be all the
    /// policy's owners, since the timelines that are built from `owners` are cached for later
    /// calls.
    pub(crate) fn consenter(
        &self,
        owners: &[Name],
        purpose: PurposeId,
        task: usize,
        time: Time,
    ) -> Option<Name> {
        let timelines =
            self.timelines[purpose.index()].get_or_init(|| self.find_timelines(owners, purpose));
        let timeline = &timelines[task];
        let ended = timeline.partition_point(|consenter| consenter.period.until <= time);
        let next = timeline.get(ended)?;
        next.period.contains(time).then_some(next.owner)
    }

    fn find_timelines(&self, owners: &[Name], purpose: PurposeId) -> Vec<Timeline> {
        let task_count = self.vocabulary.purposes[purpose.index()].jobs.len();
        let mut timelines = vec![Timeline::new(); task_count];
        // The tasks that do not yet have an owner who consents at all times.
        let mut open: Set = Set::full(task_count);
        for &owner in owners {
            let mut time = Time::MIN;
            while time < Time::MAX && !open.is_empty() {
                let Consented { tasks, steady } = self.tasks::<usize>(owner, purpose, time);
                for task in tasks.and(&open).iter() {
                    timelines[task].push(Consenter { period: steady, owner });
                    open.set(task, steady != Period::ALWAYS);
                }
                time = steady.until;
            }
        }
        for timeline in &mut timelines {
            timeline.sort_by_key(|consenter| consenter.period.from);
            let mut covered = Time::MIN;
            // Drop each period that lies within an earlier period.
            timeline.retain(|consenter| {
                let extends = covered < consenter.period.until;
                covered = covered.max(consenter.period.until);
                extends
            });
            debug_assert!(timeline.is_sorted_by_key(|consenter| consenter.period.until));
        }
        timelines
    }
}

/// The tasks that an owner consents to at a given time.
pub(crate) struct Consented<I> {
    pub(crate) tasks: Set<I>,
    /// A period that contains the given time, and in which `tasks` stays the same.
    pub(crate) steady: Period,
}
