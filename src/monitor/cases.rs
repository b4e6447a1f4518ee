//! The open cases, in shards that are locked separately.
//!
//! Whoever reads a case locks its shard first and gets the edition second. So no case is ever read
//! under an older policy than the one that its progress was made for.

use std::hash::BuildHasher;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use parking_lot::{Mutex, MutexGuard};

use super::edition::Edition;
use super::history::{Grant, History};
use super::progress::Progress;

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
    progress: Progress,
}

impl Open {
    /// Its progress under `edition`.
    #[inline]
    pub(super) fn progress(&mut self, edition: &Edition) -> &Progress {
        self.progress.refresh(edition, &self.history);
        &self.progress
    }
}

#[derive(Default)]
pub(super) struct Shard {
    open: IndexMap<CompactString, Open, RandomState>,
    /// The tag of each case, side by side, so that one owner's cases are found at once.
    tags: Vec<Tag>,
}

impl Shard {
    pub(super) fn get(&mut self, case: &str) -> Option<&mut Open> {
        self.open.get_mut(case)
    }

    /// A working copy of a case's progress, or that of a new case with this owner and purpose.
    #[inline]
    pub(super) fn draft(
        &mut self,
        edition: &Edition,
        case: &str,
        owner: &str,
        purpose: &str,
    ) -> Progress {
        match self.get(case) {
            Some(open) => open.progress(edition).clone(),
            None => Progress::start(edition, owner, purpose),
        }
    }

    pub(super) fn remove(&mut self, case: &str) -> Option<Open> {
        let (index, _, open) = self.open.swap_remove_full(case)?;
        self.tags.swap_remove(index);
        Some(open)
    }

    /// The cases with one of the `wanted` tags, which are sorted, or with `None` all.
    fn positions(&self, wanted: Option<&[Tag]>) -> Vec<usize> {
        debug_assert_eq!(self.tags.len(), self.open.len(), "each case has a tag");
        let all = 0..self.tags.len();
        let Some(wanted) = wanted else { return all.collect() };
        // Most shards have none.
        if wanted.len() <= FEW_TAGS && !wanted.iter().any(|&tag| self.has(tag)) {
            return Vec::new();
        }
        all.filter(|&at| wanted.binary_search(&self.tags[at]).is_ok()).collect()
    }

    /// It does not stop early, which lets the compiler vectorise it.
    fn has(&self, wanted: Tag) -> bool {
        self.tags.iter().fold(false, |found, &tag| found | (tag == wanted))
    }
}

pub(super) struct Cases {
    shards: Box<[Mutex<Shard>]>,
    hasher: RandomState,
}

impl Cases {
    pub(super) fn new() -> Self {
        Self {
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            hasher: RandomState::default(),
        }
    }

    pub(super) fn lock(&self, case: &str) -> MutexGuard<'_, Shard> {
        self.shards[self.hasher.hash_one(case) as usize % SHARDS].lock()
    }

    pub(super) fn len(&self) -> usize {
        self.shards.iter().map(|shard| shard.lock().open.len()).sum()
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

    /// Adds a grant to a case. `progress` has counted it already.
    pub(super) fn store(
        &self,
        shard: &mut Shard,
        edition: &Edition,
        case: &str,
        grant: Grant<'_>,
        progress: Progress,
    ) {
        if let Some(open) = shard.get(case) {
            open.history.push(grant);
            open.progress = progress;
            return;
        }
        let open = Open { history: History::new(grant), progress };
        shard.tags.push(self.tag(edition, &open));
        shard.open.insert(case.into(), open);
    }

    /// Visits the cases that these owners' consents may bear on, or with `None` all, and brings
    /// their progress and tags up to `edition`, which must stay in force meanwhile.
    ///
    /// `visit` is given copies and no lock is held, so it may search.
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
        let mut copies = Vec::new();
        for shard in &self.shards {
            let mut shard = shard.lock();
            for at in shard.positions(wanted.as_deref()) {
                let Some((case, open)) = shard.open.get_index_mut(at) else { continue };
                copies.push((case.clone(), open.progress(edition).clone()));
                shard.tags[at] = self.tag(edition, open);
            }
            drop(shard);
            for (case, progress) in copies.drain(..) {
                visit(&case, &progress);
            }
        }
    }
}
