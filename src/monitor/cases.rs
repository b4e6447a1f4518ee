//! The open cases, in shards that are locked separately.

use std::hash::BuildHasher;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use parking_lot::{Mutex, MutexGuard};

use crate::judge::{Act, Case};
use crate::names::Name;
use crate::policy::Policy;
use crate::request::Named;
use crate::time::Time;

const SHARDS: usize = 128;
/// The tag of a case that any owner's consents bear on.
const ANY_OWNER: u32 = 0;

#[derive(Clone)]
pub(super) struct Open {
    pub(super) case: Case,
    pub(super) grants: u64,
    /// Why its history does not fit the policy, if it does not. It then gets no more grants.
    pub(super) misfit: Option<Box<str>>,
    /// The names that the policy lacks. They are kept here so that they go when the case does.
    strangers: Vec<Box<str>>,
}

impl Open {
    /// A working copy of a case, or a new one with this owner and purpose.
    pub(super) fn draft(known: Option<&Self>, policy: &Policy, owner: &str, purpose: &str) -> Self {
        let Some(known) = known else {
            let mut open = Self {
                case: Case::new(Name::BLANK, Name::BLANK),
                grants: 0,
                misfit: None,
                strangers: Vec::new(),
            };
            open.case = Case::new(open.name(policy, purpose), open.name(policy, owner));
            return open;
        };
        known.current(policy)
    }

    /// A copy in which strangers whom a change has since named go by the policy's names.
    pub(super) fn current(&self, policy: &Policy) -> Self {
        let mut open = self.clone();
        for (nth, text) in self.strangers.iter().enumerate() {
            if let Some(name) = policy.facts.names.get(text) {
                open.case.rename(Name::stranger(nth), name);
            }
        }
        open
    }

    #[inline]
    pub(super) fn name(&mut self, policy: &Policy, text: &str) -> Name {
        policy.facts.names.get(text).unwrap_or_else(|| {
            Name::stranger(self.strangers.iter().position(|known| **known == *text).unwrap_or_else(
                || {
                    self.strangers.push(text.into());
                    self.strangers.len() - 1
                },
            ))
        })
    }

    pub(super) fn spell<'a>(&'a self, policy: &'a Policy, name: Name) -> &'a str {
        name.as_stranger().map_or_else(|| policy.text(name), |nth| &self.strangers[nth])
    }

    pub(super) fn act(&mut self, policy: &Policy, texts: Named<&str>, time: Time) -> Act {
        let known =
            policy.facts.names.get_all([texts.subject, texts.task, texts.owner, texts.purpose]);
        let mut known = known.into_iter();
        let names =
            texts.map(|text| known.next().flatten().unwrap_or_else(|| self.name(policy, text)));
        Act::new(policy, names, time, 0)
    }
}

#[derive(Default)]
pub(super) struct Shard {
    open: IndexMap<CompactString, Open, RandomState>,
    /// A hash of each case's owner, side by side, so that one owner's cases are found at once.
    tags: Vec<u32>,
}

impl Shard {
    pub(super) fn get(&self, case: &str) -> Option<&Open> {
        self.open.get(case)
    }

    pub(super) fn remove(&mut self, case: &str) -> Option<Open> {
        let (index, _, open) = self.open.swap_remove_full(case)?;
        self.tags.swap_remove(index);
        Some(open)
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

    fn tag(&self, owner: &str) -> u32 {
        self.hasher.hash_one(owner) as u32 | 1
    }

    /// Keeps a case after a grant.
    pub(super) fn store(&self, shard: &mut Shard, policy: &Policy, case: &str, mut open: Open) {
        open.grants += 1;
        if let Some(known) = shard.open.get_mut(case) {
            *known = open;
            return;
        }
        let many = policy.purpose(open.case.purpose).is_some_and(|purpose| purpose.many);
        shard.tags.push(if many {
            ANY_OWNER
        } else {
            self.tag(open.spell(policy, open.case.owner))
        });
        shard.open.insert(case.into(), open);
    }

    /// Visits the cases that these owners' consents may bear on, or with `None` all.
    pub(super) fn each(&self, owners: Option<&[String]>, mut visit: impl FnMut(&str, &Open)) {
        let mut tags: Vec<u32> =
            owners.into_iter().flatten().map(|owner| self.tag(owner)).chain([ANY_OWNER]).collect();
        tags.sort_unstable();
        tags.dedup();
        for shard in &self.shards {
            let shard = shard.lock();
            // Most shards have none, which a vectorised scan shows quickly.
            if owners.is_some()
                && tags.len() <= 8
                && !tags.iter().any(|tag| shard.tags.contains(tag))
            {
                continue;
            }
            for (index, _) in shard
                .tags
                .iter()
                .enumerate()
                .filter(|(_, tag)| owners.is_none() || tags.binary_search(tag).is_ok())
            {
                shard.open.get_index(index).into_iter().for_each(|(case, open)| visit(case, open));
            }
        }
    }
}
