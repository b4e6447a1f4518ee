//! Stores the open cases, spread over shards. Each shard has its own mutex, which is held only
//! briefly.
//!
//! Slow work, such as a search or the replay of a history, is done on a [`WorkingCopy`] with no
//! shard locked. Requests of one case are still decided one at a time, because each must hold that
//! case's [`CaseLock`].
//!
//! A case's *history* is the list of its granted requests, or *grants*. Its *progress* is the
//! cached result of replaying that history under one version of the policy. The progress is *stale*
//! if the policy has changed so that the history must be replayed again.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicUsize, Ordering};

use compact_str::CompactString;
use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use itertools::Itertools;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::history::{Grant, History};
use super::idempotency::IdempotencyKeys;
use super::progress::{Progress, Stamp};
use super::versions::PolicyVersion;
use crate::base::fault::Fault;

/// The number of shards. It is large enough that threads seldom collide, and small enough that all
/// shards can be visited in microseconds.
const SHARDS: usize = 128;
/// If at most this many [`Tag`]s are wanted, [`Shard::names`] first checks whether the shard has
/// any of them, with one vectorised scan for each tag. For so few tags, those scans are faster than
/// looking up each case's tag among the wanted tags.
const FEW_TAGS: usize = 8;

/// A hash of a case's owner. When one owner's consents change, only the cases with that owner's tag
/// or [`Tag::ANY_OWNER`] are checked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Tag(u32);

impl Tag {
    /// The tag of a case that may involve any owner. No owner has this tag, since
    /// [`Cases::owner_tag`] always sets the lowest bit.
    const ANY_OWNER: Self = Self(0);
}

pub(super) struct StoredCase {
    pub(super) history: History,
    pub(super) progress: Progress,
}

/// A copy of a case on which a request is judged. Pass it to [`Cases::refresh`] before use.
pub(super) struct WorkingCopy {
    pub(super) progress: Progress,
    /// The history is copied only if it must be replayed, or if the policy has Datalog rules that
    /// the monitor enforces, since they read the case's earlier grants.
    pub(super) history: Option<Box<History>>,
    is_stale: bool,
}

impl WorkingCopy {
    /// The working copy of a new case.
    #[inline]
    pub(super) fn start(version: &PolicyVersion, owner: &str, purpose: &str) -> Self {
        Self { progress: Progress::start(version, owner, purpose), history: None, is_stale: false }
    }
}

#[derive(Default)]
pub(super) struct Shard {
    open: IndexMap<CompactString, StoredCase, RandomState>,
    /// The tag of each case, in the order of `open`. A separate array is quick to scan.
    tags: Vec<Tag>,
    /// The hashes of the names of the cases whose [`CaseLock`] is held.
    locked: Vec<u64>,
    /// The names of closed cases. The cases that the journal showed as closed at start-up are
    /// always listed. A case that closes after start-up is added only if the monitor refuses
    /// requests for closed cases.
    closed: HashSet<CompactString>,
}

impl Shard {
    pub(super) fn get(&self, case: &str) -> Option<&StoredCase> {
        self.open.get(case)
    }

    /// Returns a working copy of a case, if the case is open. `version` must be the newest.
    #[inline]
    pub(super) fn working_copy(
        &mut self,
        version: &PolicyVersion,
        case: &str,
    ) -> Option<WorkingCopy> {
        let open = self.open.get_mut(case)?;
        let is_stale = !open.progress.revalidate(version);
        let has_rules = !version.policy.controls.enforced.is_empty();
        let history = (is_stale || has_rules).then(|| Box::new(open.history.clone()));
        Some(WorkingCopy { progress: open.progress.clone(), history, is_stale })
    }

    /// Returns the names of the cases that have one of the `wanted` tags, or of all cases if
    /// `wanted` is `None`. The tags must be sorted.
    fn names(&self, wanted: Option<&[Tag]>) -> Vec<CompactString> {
        debug_assert_eq!(self.tags.len(), self.open.len(), "each case has a tag");
        let Some(wanted) = wanted else { return self.open.keys().cloned().collect() };
        // Most shards have no case with a wanted tag.
        if wanted.len() <= FEW_TAGS && !wanted.iter().any(|&tag| self.has(tag)) {
            return Vec::new();
        }
        let tagged = self.open.keys().zip(&self.tags);
        let found = tagged.filter(|(_, tag)| wanted.binary_search(tag).is_ok());
        found.map(|(case, _)| case.clone()).collect()
    }

    /// Whether any case has this tag. The loop has no early exit, so that it can be vectorised.
    fn has(&self, wanted: Tag) -> bool {
        self.tags.iter().fold(false, |found, &tag| found | (tag == wanted))
    }
}

#[derive(Default)]
struct ShardLock {
    shard: Mutex<Shard>,
    case_unlocked: Condvar,
}

/// A lock on one case, which may be held during a search. The lock is needed only to decide a
/// request or to close the case.
pub(super) struct CaseLock<'a> {
    slot: &'a ShardLock,
    hash: u64,
    is_held: bool,
}

impl<'a> CaseLock<'a> {
    #[inline]
    pub(super) fn shard(&self) -> MutexGuard<'a, Shard> {
        self.slot.shard.lock()
    }

    /// Tries to acquire the lock, and returns whether this handle now holds it.
    #[inline]
    pub(super) fn try_acquire(&mut self, shard: &mut Shard) -> bool {
        if !self.is_held && !shard.locked.contains(&self.hash) {
            shard.locked.push(self.hash);
            self.is_held = true;
        }
        self.is_held
    }

    pub(super) fn wait(&self, mut shard: MutexGuard<'_, Shard>) {
        self.slot.case_unlocked.wait_while(&mut shard, |shard| shard.locked.contains(&self.hash));
    }

    /// Releases the lock, using a shard guard that the caller already holds.
    #[inline]
    pub(super) fn release(&mut self, mut shard: MutexGuard<'_, Shard>) {
        shard.locked.retain(|&hash| hash != self.hash);
        self.is_held = false;
        drop(shard);
        self.slot.case_unlocked.notify_all();
    }
}

impl Drop for CaseLock<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_held {
            self.release(self.shard());
        }
    }
}

pub(super) struct Cases {
    slots: Box<[ShardLock]>,
    hasher: RandomState,
    /// The number of open cases, plus the reservations for cases that are being opened.
    count: AtomicUsize,
    pub(super) max_open: usize,
    pub(super) refuses_closed: bool,
    pub(super) keys: IdempotencyKeys,
}

/// Room for one new case, which counts towards the limit on open cases. Dropping the reservation
/// gives the room back.
pub(super) struct Reservation<'a>(&'a AtomicUsize);

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Cases {
    pub(super) fn new() -> Self {
        Self {
            slots: (0..SHARDS).map(|_| ShardLock::default()).collect(),
            hasher: RandomState::default(),
            count: AtomicUsize::new(0),
            max_open: usize::MAX,
            refuses_closed: false,
            keys: IdempotencyKeys::default(),
        }
    }

    /// Returns a handle to a case's lock, not yet acquired.
    #[inline]
    pub(super) fn case_lock(&self, case: &str) -> CaseLock<'_> {
        let hash = self.hasher.hash_one(case);
        CaseLock { slot: &self.slots[hash as usize % SHARDS], hash, is_held: false }
    }

    pub(super) fn lock(&self, case: &str) -> MutexGuard<'_, Shard> {
        self.case_lock(case).shard()
    }

    pub(super) fn len(&self) -> usize {
        self.slots.iter().map(|slot| slot.shard.lock().open.len()).sum()
    }

    /// Returns the reason why a new case with this name cannot be opened, if there is one.
    #[inline]
    pub(super) fn why_not_opened(&self, shard: &Shard, case: &str) -> Option<Fault> {
        if self.refuses_closed && shard.closed.contains(case) {
            return Some(Fault::CaseClosed);
        }
        (self.count.load(Ordering::Relaxed) >= self.max_open).then_some(Fault::TooManyCases)
    }

    #[inline]
    pub(super) fn reserve(&self) -> Option<Reservation<'_>> {
        let others = self.count.fetch_add(1, Ordering::Relaxed);
        let reservation = Reservation(&self.count);
        (others < self.max_open).then_some(reservation)
    }

    fn owner_tag(&self, owner: &str) -> Tag {
        Tag(self.hasher.hash_one(owner) as u32 | 1)
    }

    fn tag(&self, version: &PolicyVersion, open: &StoredCase) -> Tag {
        let purpose = version.policy.purpose(open.progress.case.purpose);
        if purpose.is_some_and(|purpose| purpose.has_many_owners) {
            Tag::ANY_OWNER
        } else {
            self.owner_tag(open.history.owner())
        }
    }

    /// Rebuilds a stale working copy from its history, and updates the stored case too. The caller
    /// must have no shard locked.
    #[inline]
    pub(super) fn refresh(&self, version: &PolicyVersion, case: &str, copy: &mut WorkingCopy) {
        if std::mem::take(&mut copy.is_stale)
            && let Some(history) = &copy.history
        {
            let stale = copy.progress.stamp;
            copy.progress = Progress::of(version, history);
            self.keep_replayed(case, stale, &copy.progress);
        }
    }

    fn keep_replayed(&self, case: &str, stale: Stamp, progress: &Progress) {
        // `stale` is the stamp that the stored progress had when it was copied. If the stamp has
        // changed, another thread has stored newer progress meanwhile.
        if let Some(open) = self.lock(case).open.get_mut(case)
            && open.progress.stamp == stale
        {
            open.progress = progress.clone();
        }
    }

    /// Adds a grant to a case. `progress` must already include the grant. A new case must come with
    /// a reservation.
    #[inline]
    pub(super) fn store(
        &self,
        shard: &mut Shard,
        version: &PolicyVersion,
        (case, reservation): (&str, Option<Reservation<'_>>),
        grant: Grant<'_>,
        progress: Progress,
    ) {
        if let Some(reservation) = reservation {
            // The case stays in `count` until `remove` is called, so the reservation must not be
            // dropped.
            std::mem::forget(reservation);
            let open = StoredCase { history: History::new(grant), progress };
            shard.tags.push(self.tag(version, &open));
            shard.open.insert(case.into(), open);
            self.keys.opened(case);
        } else if let Some(open) = shard.open.get_mut(case) {
            open.history.push(grant);
            open.progress = progress;
            open.progress.settle();
        }
    }

    /// Restores one grant from the journal. This runs at start-up, before the limit on open cases
    /// is set and before any request.
    pub(super) fn restore(&self, version: &PolicyVersion, case: &str, grant: Grant<'_>) {
        let copy = self.lock(case).working_copy(version, case);
        let reservation = if copy.is_none() { self.reserve() } else { None };
        let mut copy = copy.unwrap_or_else(|| {
            let owner = version.policy.facts.person(grant.names.owner, grant.time);
            WorkingCopy::start(version, owner, grant.names.purpose)
        });
        self.refresh(version, case, &mut copy);
        copy.progress.replay(&version.policy, grant);
        self.store(&mut self.lock(case), version, (case, reservation), grant, copy.progress);
    }

    /// Replays the closing of a case from the journal. The case's name is remembered even if
    /// `refuses_closed` is off, because the caller may turn it on after the restore.
    pub(super) fn restore_close(&self, case: &str) {
        let mut shard = self.lock(case);
        self.keys.forget(case);
        if self.remove(&mut shard, case).is_some() {
            shard.closed.insert(case.into());
        }
    }

    /// Restores the name of a closed case. The name is all that a compacted journal keeps of such a
    /// case.
    pub(super) fn restore_closed(&self, case: &str) {
        self.lock(case).closed.insert(case.into());
    }

    pub(super) fn remove(&self, shard: &mut Shard, case: &str) -> Option<StoredCase> {
        let (index, name, open) = shard.open.swap_remove_full(case)?;
        shard.tags.swap_remove(index);
        self.count.fetch_sub(1, Ordering::Relaxed);
        if self.refuses_closed {
            shard.closed.insert(name);
        }
        Some(open)
    }

    /// Returns the cases that have one of the `wanted` tags. `None` selects all.
    fn names(&self, wanted: Option<&[Tag]>) -> impl Iterator<Item = CompactString> {
        self.slots.iter().flat_map(move |slot| slot.shard.lock().names(wanted))
    }

    /// Returns the sorted tags of the cases that these owners' consents may affect.
    fn tags_of(&self, owners: &[String]) -> Vec<Tag> {
        let tags = owners.iter().map(|owner| self.owner_tag(owner)).chain([Tag::ANY_OWNER]);
        tags.sorted_unstable().dedup().collect()
    }

    /// Returns a copy of the history of each case that these owners' consents may affect, or of
    /// every open case if `owners` is `None`.
    pub(super) fn histories(
        &self,
        owners: Option<&[String]>,
    ) -> impl Iterator<Item = (CompactString, History)> {
        let wanted = owners.map(|owners| self.tags_of(owners));
        self.names(wanted.as_deref()).collect_vec().into_iter().filter_map(|case| {
            let history = self.lock(&case).get(&case)?.history.clone();
            Some((case, history))
        })
    }

    /// Visits the cases that these owners' consents may affect, or all cases if `owners` is `None`.
    /// Each case's progress and tag are first updated for `version`, which must stay in force until
    /// this method returns.
    ///
    /// `visit` gets a copy and runs with no lock held, so it may search. This method does not wait
    /// for requests that are being judged: such a request cannot be granted under an older version,
    /// because the monitor judges it again if the version has changed.
    pub(super) fn each(
        &self,
        version: &PolicyVersion,
        owners: Option<&[String]>,
        mut visit: impl FnMut(&str, &Progress),
    ) {
        let wanted = owners.map(|owners| self.tags_of(owners));
        for case in self.names(wanted.as_deref()) {
            let Some(mut copy) = self.lock(&case).working_copy(version, &case) else { continue };
            self.refresh(version, &case, &mut copy);
            self.retag(version, &case);
            visit(&case, &copy.progress);
        }
    }

    fn retag(&self, version: &PolicyVersion, case: &str) {
        let mut shard = self.lock(case);
        if let Some((at, _, open)) = shard.open.get_full(case) {
            shard.tags[at] = self.tag(version, open);
        }
    }
}
