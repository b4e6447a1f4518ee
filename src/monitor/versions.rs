//! Holds the current version of the policy, and replaces it on a change. A request keeps its
//! version alive with an `Arc`, so a long search needs no lock on the policy.
//!
//! Versions are copy-on-write. The *readers* are the threads that hold the current version. Copying
//! a large policy is slow, so a small change waits a moment for the readers to finish, and then
//! edits the policy in place. If a reader is slow, the change copies the policy instead, and that
//! reader keeps the old version.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::overrides::Overrides;
use crate::base::error::Result;
use crate::policy::Policy;

/// How long an edit waits for the current readers. New readers are blocked meanwhile. Most
/// decisions take only microseconds.
const READER_WAIT: Duration = Duration::from_millis(1);

/// Identifies a series of versions that differ only in their facts. Within a series the workflows
/// and aliases stay the same, and every interned name keeps its number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Lineage(u64);

impl Lineage {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone)]
pub(super) struct PolicyVersion {
    pub(super) policy: Policy,
    pub(super) lineage: Lineage,
    /// A serial number, which is higher for each later version.
    number: u64,
}

impl PolicyVersion {
    pub(super) fn first(policy: Policy) -> Self {
        Self { policy, lineage: Lineage::default(), number: 0 }
    }

    /// Returns the lineage of `changed`, which is this version's policy after a change of facts.
    pub(super) fn lineage_of(&self, changed: &Policy) -> Lineage {
        let has_same_people = self.policy.facts.aliases.is_like(&changed.facts.aliases);
        if has_same_people { self.lineage } else { self.lineage.next() }
    }
}

/// Holds the current version. Callers must not edit or replace the version from two threads at
/// once.
pub(super) struct InForce {
    version: RwLock<Arc<PolicyVersion>>,
    /// The number of the newest version. A change raises this number just before the change is
    /// journaled. A decision that is still using the old version can then notice, and retry.
    newest: AtomicU64,
    /// Old versions, kept until [`InForce::sweep`] frees them. Otherwise a decision could drop the
    /// last `Arc` of a version, and be delayed by freeing it.
    retired: Mutex<Vec<Arc<PolicyVersion>>>,
    /// A copy of the live changes (the facts added or removed while the monitor runs), so that they
    /// can be listed while another change is under way.
    pub(super) listed: Mutex<Overrides>,
}

impl InForce {
    pub(super) fn new(version: PolicyVersion) -> Self {
        let newest = AtomicU64::new(version.number);
        Self {
            version: RwLock::new(Arc::new(version)),
            newest,
            retired: Mutex::default(),
            listed: Mutex::default(),
        }
    }

    /// Replaces `listed` with a copy of `overrides`. The old copy is freed outside the lock.
    pub(super) fn list(&self, overrides: &Overrides) {
        let copy = overrides.clone();
        let _old = std::mem::replace(&mut *self.listed.lock(), copy);
    }

    /// Frees the old versions that no reader holds any more.
    pub(super) fn sweep(&self) {
        self.retired.lock().retain(|version| Arc::strong_count(version) > 1);
    }

    #[inline]
    pub(super) fn get(&self) -> Arc<PolicyVersion> {
        Arc::clone(&self.version.read())
    }

    /// Whether `version` is current, and no change has started to replace it.
    pub(super) fn is_newest(&self, version: &PolicyVersion) -> bool {
        self.newest.load(Ordering::SeqCst) == version.number
    }

    /// Edits the policy in place, or edits a copy if a reader is slow. `write_ahead` journals the
    /// change. It runs before any reader can see the edit, and if it fails, the edit is cancelled.
    pub(super) fn edit<T>(
        &self,
        write_ahead: impl FnOnce() -> Result<()>,
        edit: impl FnOnce(&mut Policy) -> T,
    ) -> Result<T> {
        let mut current = self.version.write();
        let started = Instant::now();
        while Arc::strong_count(&current) > 1 && started.elapsed() < READER_WAIT {
            std::thread::yield_now();
        }
        if let Some(version) = Arc::get_mut(&mut current) {
            version.number = self.next_number();
            write_ahead()?;
            return Ok(edit(&mut version.policy));
        }
        drop(current);
        self.edit_copy(write_ahead, edit)
    }

    /// Like [`InForce::edit`], but always edits a copy, so that a slow edit blocks no decision.
    pub(super) fn edit_copy<T>(
        &self,
        write_ahead: impl FnOnce() -> Result<()>,
        edit: impl FnOnce(&mut Policy) -> T,
    ) -> Result<T> {
        let held = self.get();
        let mut policy = held.policy.clone();
        let edited = edit(&mut policy);
        self.replace(policy, held.lineage, write_ahead)?;
        Ok(edited)
    }

    /// Puts another policy in force. `write_ahead` works as in [`InForce::edit`].
    pub(super) fn replace(
        &self,
        policy: Policy,
        lineage: Lineage,
        write_ahead: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut current = self.version.write();
        let number = self.next_number();
        if let Err(error) = write_ahead() {
            self.newest.store(current.number, Ordering::SeqCst);
            return Err(error);
        }
        let old =
            std::mem::replace(&mut *current, Arc::new(PolicyVersion { policy, lineage, number }));
        drop(current);
        self.retired.lock().push(old);
        Ok(())
    }

    fn next_number(&self) -> u64 {
        self.newest.fetch_add(1, Ordering::SeqCst) + 1
    }
}
