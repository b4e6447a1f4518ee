//! The policy in force, shared so that no search holds a lock on it.
//!
//! An edition never changes while anyone holds it. A small change must not cost a copy of the
//! policy, so it waits a moment for the holders to finish, and then edits in place. Only if one
//! of them is slow is the policy copied; that one keeps the old edition, and delays no later change.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::overrides::Overrides;
use crate::error::Result;
use crate::policy::Policy;

/// How long an edit waits for holders, and so keeps new ones waiting: hundreds of usual decisions.
const PATIENCE: Duration = Duration::from_millis(1);

/// The policies that come from one another by changes of facts. They have the same workflows and
/// aliases, and a name keeps its number in all later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Lineage(u64);

impl Lineage {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone)]
pub(super) struct Edition {
    pub(super) policy: Policy,
    pub(super) lineage: Lineage,
    /// How many editions came before.
    number: u64,
}

impl Edition {
    pub(super) fn first(policy: Policy) -> Self {
        Self { policy, lineage: Lineage::default(), number: 0 }
    }

    /// The lineage of a policy that a change of facts has made of this one.
    pub(super) fn lineage_of(&self, changed: &Policy) -> Lineage {
        let has_same_people = self.policy.facts.aliases.is_like(&changed.facts.aliases);
        if has_same_people { self.lineage } else { self.lineage.next() }
    }
}

/// The edition in force. Callers see to it that one at a time edits or replaces it.
pub(super) struct InForce {
    edition: RwLock<Arc<Edition>>,
    /// The number of the newest edition, from just before it is announced.
    newest: AtomicU64,
    /// Earlier editions, kept so that no decision is the last holder, and has to free one.
    retired: Mutex<Vec<Arc<Edition>>>,
    /// A copy of the live changes, which can be read while the next is under way.
    pub(super) listed: Mutex<Overrides>,
}

impl InForce {
    pub(super) fn new(edition: Edition) -> Self {
        let newest = AtomicU64::new(edition.number);
        Self {
            edition: RwLock::new(Arc::new(edition)),
            newest,
            retired: Mutex::default(),
            listed: Mutex::default(),
        }
    }

    /// Sets the live changes that are listed.
    pub(super) fn list(&self, overrides: &Overrides) {
        let copy = overrides.clone();
        let _old = std::mem::replace(&mut *self.listed.lock(), copy);
    }

    /// Frees the earlier editions that nobody holds any more.
    pub(super) fn sweep(&self) {
        self.retired.lock().retain(|edition| Arc::strong_count(edition) > 1);
    }

    #[inline]
    pub(super) fn get(&self) -> Arc<Edition> {
        Arc::clone(&self.edition.read())
    }

    /// Whether no later edition has been announced.
    pub(super) fn is_newest(&self, edition: &Edition) -> bool {
        self.newest.load(Ordering::SeqCst) == edition.number
    }

    /// Edits the policy. `announce` is called before anyone can see that, and may call it off.
    pub(super) fn edit<T>(
        &self,
        announce: impl FnOnce() -> Result<()>,
        edit: impl FnOnce(&mut Policy) -> T,
    ) -> Result<T> {
        let mut current = self.edition.write();
        let started = Instant::now();
        while Arc::strong_count(&current) > 1 && started.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
        if let Some(edition) = Arc::get_mut(&mut current) {
            edition.number = self.next_number();
            announce()?;
            return Ok(edit(&mut edition.policy));
        }
        drop(current);
        self.edit_copy(announce, edit)
    }

    /// As [`InForce::edit`], for an edit that takes too long to keep decisions waiting.
    pub(super) fn edit_copy<T>(
        &self,
        announce: impl FnOnce() -> Result<()>,
        edit: impl FnOnce(&mut Policy) -> T,
    ) -> Result<T> {
        let held = self.get();
        let mut policy = held.policy.clone();
        let edited = edit(&mut policy);
        self.replace(policy, held.lineage, announce)?;
        Ok(edited)
    }

    /// Puts another policy in force. `announce` is as for [`InForce::edit`].
    pub(super) fn replace(
        &self,
        policy: Policy,
        lineage: Lineage,
        announce: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut current = self.edition.write();
        let number = self.next_number();
        if let Err(error) = announce() {
            self.newest.store(current.number, Ordering::SeqCst);
            return Err(error);
        }
        let old = std::mem::replace(&mut *current, Arc::new(Edition { policy, lineage, number }));
        drop(current);
        self.retired.lock().push(old);
        Ok(())
    }

    fn next_number(&self) -> u64 {
        self.newest.fetch_add(1, Ordering::SeqCst) + 1
    }
}
