//! The open cases, in shards that are locked separately, and only for a moment.
//!
//! Whatever may take long, a search or the replay of a history, is done on a [`Draft`] with no lock
//! held. Requests of one case still come one at a time, as each must have the case's [`Turn`].

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicUsize, Ordering};

use compact_str::CompactString;
use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::edition::Edition;
use super::history::{Grant, History};
use super::keys::Keys;
use super::progress::{Progress, Stamp};
use crate::judge::Fault;

/// Many more than there are threads, and few enough for a change to visit all in microseconds.
const SHARDS: usize = 128;
/// Up to this many tags, a vectorised scan for each beats one pass that looks every case's up.
const FEW_TAGS: usize = 8;

/// A hash of the owner whose consents bear on a case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Tag(u32);

impl Tag {
    /// Any owner's consents bear on the case. It is even, and every owner's tag is odd.
    const ANY_OWNER: Self = Self(0);
}

pub(super) struct Open {
    pub(super) history: History,
    pub(super) progress: Progress,
}

/// A working copy of a case. It is of use once [`Cases::update`] has seen it.
pub(super) struct Draft {
    pub(super) progress: Progress,
    /// Copied only if it must be replayed, or rules will read it.
    pub(super) history: Option<Box<History>>,
    is_stale: bool,
}

impl Draft {
    /// That of a case with no grant yet.
    #[inline]
    pub(super) fn start(edition: &Edition, owner: &str, purpose: &str) -> Self {
        Self { progress: Progress::start(edition, owner, purpose), history: None, is_stale: false }
    }
}

#[derive(Default)]
pub(super) struct Shard {
    open: IndexMap<CompactString, Open, RandomState>,
    /// The tag of each case, side by side, so that one owner's cases are found at once.
    tags: Vec<Tag>,
    /// The hashes of the cases whose turn is taken.
    busy: Vec<u64>,
    /// The cases that were closed: those that the journal told of, and later ones if they are refused.
    closed: HashSet<CompactString>,
}

impl Shard {
    pub(super) fn get(&self, case: &str) -> Option<&Open> {
        self.open.get(case)
    }

    /// A working copy of a case, if it is open. `edition` is the newest.
    #[inline]
    pub(super) fn draft(&mut self, edition: &Edition, case: &str) -> Option<Draft> {
        let open = self.open.get_mut(case)?;
        let is_stale = !open.progress.carry_over(edition);
        let has_rules = !edition.policy.controls.enforced.is_empty();
        let history = (is_stale || has_rules).then(|| Box::new(open.history.clone()));
        Some(Draft { progress: open.progress.clone(), history, is_stale })
    }

    /// The cases with one of the `wanted` tags, which are sorted, or with `None` all.
    fn names(&self, wanted: Option<&[Tag]>) -> Vec<CompactString> {
        debug_assert_eq!(self.tags.len(), self.open.len(), "each case has a tag");
        let Some(wanted) = wanted else { return self.open.keys().cloned().collect() };
        // Most shards have none.
        if wanted.len() <= FEW_TAGS && !wanted.iter().any(|&tag| self.has(tag)) {
            return Vec::new();
        }
        let tagged = self.open.keys().zip(&self.tags);
        let found = tagged.filter(|(_, tag)| wanted.binary_search(tag).is_ok());
        found.map(|(case, _)| case.clone()).collect()
    }

    /// It does not stop early, which lets the compiler vectorise it.
    fn has(&self, wanted: Tag) -> bool {
        self.tags.iter().fold(false, |found, &tag| found | (tag == wanted))
    }
}

#[derive(Default)]
struct Slot {
    shard: Mutex<Shard>,
    turn_ended: Condvar,
}

/// The right to alter one case, once it is taken. Those who only read the case do not need it.
pub(super) struct Turn<'a> {
    slot: &'a Slot,
    hash: u64,
    is_taken: bool,
}

impl<'a> Turn<'a> {
    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'a, Shard> {
        self.slot.shard.lock()
    }

    /// Takes the turn, or keeps it. It fails if someone else has it.
    #[inline]
    pub(super) fn take(&mut self, shard: &mut Shard) -> bool {
        if !self.is_taken && !shard.busy.contains(&self.hash) {
            shard.busy.push(self.hash);
            self.is_taken = true;
        }
        self.is_taken
    }

    pub(super) fn wait(&self, mut shard: MutexGuard<'_, Shard>) {
        self.slot.turn_ended.wait_while(&mut shard, |shard| shard.busy.contains(&self.hash));
    }

    /// Ends the turn under a lock that is held anyway.
    #[inline]
    pub(super) fn end(&mut self, mut shard: MutexGuard<'_, Shard>) {
        shard.busy.retain(|&hash| hash != self.hash);
        self.is_taken = false;
        drop(shard);
        self.slot.turn_ended.notify_all();
    }
}

impl Drop for Turn<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_taken {
            self.end(self.lock());
        }
    }
}

pub(super) struct Cases {
    slots: Box<[Slot]>,
    hasher: RandomState,
    /// The open cases, and those that are being opened.
    count: AtomicUsize,
    pub(super) most_open: usize,
    pub(super) refuses_closed: bool,
    pub(super) keys: Keys,
}

/// A place among the open cases. It is given back unless a case moves in.
pub(super) struct Room<'a>(&'a AtomicUsize);

impl Drop for Room<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Cases {
    pub(super) fn new() -> Self {
        Self {
            slots: (0..SHARDS).map(|_| Slot::default()).collect(),
            hasher: RandomState::default(),
            count: AtomicUsize::new(0),
            most_open: usize::MAX,
            refuses_closed: false,
            keys: Keys::default(),
        }
    }

    /// The turn of a case, not yet taken.
    #[inline]
    pub(super) fn turn(&self, case: &str) -> Turn<'_> {
        let hash = self.hasher.hash_one(case);
        Turn { slot: &self.slots[hash as usize % SHARDS], hash, is_taken: false }
    }

    pub(super) fn lock(&self, case: &str) -> MutexGuard<'_, Shard> {
        self.turn(case).lock()
    }

    pub(super) fn len(&self) -> usize {
        self.slots.iter().map(|slot| slot.shard.lock().open.len()).sum()
    }

    /// Why a case that is not open cannot be opened, if it cannot.
    #[inline]
    pub(super) fn bar(&self, shard: &Shard, case: &str) -> Option<Fault> {
        if self.refuses_closed && shard.closed.contains(case) {
            return Some(Fault::CaseClosed);
        }
        (self.count.load(Ordering::Relaxed) >= self.most_open).then_some(Fault::TooManyCases)
    }

    #[inline]
    pub(super) fn room(&self) -> Option<Room<'_>> {
        let others = self.count.fetch_add(1, Ordering::Relaxed);
        let room = Room(&self.count);
        (others < self.most_open).then_some(room)
    }

    fn owner_tag(&self, owner: &str) -> Tag {
        Tag(self.hasher.hash_one(owner) as u32 | 1)
    }

    fn tag(&self, edition: &Edition, open: &Open) -> Tag {
        let purpose = edition.policy.purpose(open.progress.case.purpose);
        if purpose.is_some_and(|purpose| purpose.many) {
            Tag::ANY_OWNER
        } else {
            self.owner_tag(open.history.owner())
        }
    }

    /// Makes a draft hold for the edition that it was taken under. No shard may be locked.
    #[inline]
    pub(super) fn update(&self, edition: &Edition, case: &str, draft: &mut Draft) {
        if std::mem::take(&mut draft.is_stale)
            && let Some(history) = &draft.history
        {
            let stale = draft.progress.stamp;
            draft.progress = Progress::of(edition, history);
            self.keep_replayed(case, stale, &draft.progress);
        }
    }

    fn keep_replayed(&self, case: &str, stale: Stamp, progress: &Progress) {
        // Whatever has been stored meanwhile has a later stamp.
        if let Some(open) = self.lock(case).open.get_mut(case)
            && open.progress.stamp == stale
        {
            open.progress = progress.clone();
        }
    }

    /// Adds a grant to a case. `progress` has counted it already. A new case comes with its room.
    #[inline]
    pub(super) fn store(
        &self,
        shard: &mut Shard,
        edition: &Edition,
        (case, room): (&str, Option<Room<'_>>),
        grant: Grant<'_>,
        progress: Progress,
    ) {
        if let Some(room) = room {
            std::mem::forget(room);
            let open = Open { history: History::new(grant), progress };
            shard.tags.push(self.tag(edition, &open));
            shard.open.insert(case.into(), open);
            self.keys.opened(case);
        } else if let Some(open) = shard.open.get_mut(case) {
            open.history.push(grant);
            open.progress = progress;
            open.progress.settle();
        }
    }

    /// Counts a grant of the journal. It is for a monitor that has no limits and no callers yet.
    pub(super) fn restore(&self, edition: &Edition, case: &str, grant: Grant<'_>) {
        let draft = self.lock(case).draft(edition, case);
        let room = if draft.is_none() { self.room() } else { None };
        let mut draft = draft.unwrap_or_else(|| {
            let owner = edition.policy.facts.person(grant.names.owner, grant.time);
            Draft::start(edition, owner, grant.names.purpose)
        });
        self.update(edition, case, &mut draft);
        draft.progress.replay(&edition.policy, grant);
        self.store(&mut self.lock(case), edition, (case, room), grant, draft.progress);
    }

    /// Follows a close of the journal. Whether closed cases are refused is not known yet.
    pub(super) fn restore_close(&self, case: &str) {
        let mut shard = self.lock(case);
        self.keys.forget(case);
        if self.remove(&mut shard, case).is_some() {
            shard.closed.insert(case.into());
        }
    }

    /// Follows a journal that has only the name of a closed case left.
    pub(super) fn restore_closed(&self, case: &str) {
        self.lock(case).closed.insert(case.into());
    }

    pub(super) fn remove(&self, shard: &mut Shard, case: &str) -> Option<Open> {
        let (index, name, open) = shard.open.swap_remove_full(case)?;
        shard.tags.swap_remove(index);
        self.count.fetch_sub(1, Ordering::Relaxed);
        if self.refuses_closed {
            shard.closed.insert(name);
        }
        Some(open)
    }

    /// The names of the cases with one of the `wanted` tags, or with `None` of all.
    fn names(&self, wanted: Option<&[Tag]>) -> impl Iterator<Item = CompactString> {
        self.slots.iter().flat_map(move |slot| slot.shard.lock().names(wanted))
    }

    /// A copy of each open case's history.
    pub(super) fn histories(&self) -> impl Iterator<Item = (CompactString, History)> {
        self.names(None).filter_map(|case| {
            let history = self.lock(&case).get(&case)?.history.clone();
            Some((case, history))
        })
    }

    /// Visits the cases that these owners' consents may bear on, or with `None` all, and brings
    /// their progress and tags up to `edition`, which must stay in force meanwhile.
    ///
    /// `visit` is given copies and no lock is held, so it may search. A request that is being
    /// judged is not waited for: if its edition is older, it is judged again before it counts.
    pub(super) fn each(
        &self,
        edition: &Edition,
        owners: Option<&[String]>,
        mut visit: impl FnMut(&str, &Progress),
    ) {
        let wanted = owners.map(|owners| {
            let mut tags: Vec<Tag> = owners.iter().map(|owner| self.owner_tag(owner)).collect();
            tags.push(Tag::ANY_OWNER);
            tags.sort_unstable();
            tags.dedup();
            tags
        });
        for case in self.names(wanted.as_deref()) {
            let Some(mut draft) = self.lock(&case).draft(edition, &case) else { continue };
            self.update(edition, &case, &mut draft);
            self.retag(edition, &case);
            visit(&case, &draft.progress);
        }
    }

    fn retag(&self, edition: &Edition, case: &str) {
        let mut shard = self.lock(case);
        if let Some((at, _, open)) = shard.open.get_full(case) {
            shard.tags[at] = self.tag(edition, open);
        }
    }
}
