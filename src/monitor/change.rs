//! Changes the policy, and finds the cases that this strands, while decisions go on.
//!
//! The cases with no completion are noted before the change, and any other that has none after it
//! is stranded. The second visit locks every shard, so it sees all that was granted under the old
//! policy, and nothing is granted under that once the change is answered.

use foldhash::HashSet;

use super::answers::Changed;
use super::live::{Batch, Monitor};
use super::overrides::{effect_of, record_of};
use crate::budget::Undecided;
use crate::error::{Diagnostic, Result};
use crate::journal::Record;
use crate::judge::Judge;
use crate::policy::{Change, Policy};
use crate::time::Time;

impl Monitor {
    /// Changes facts: all of the change, or on an error none. No decision sees a part of it.
    pub fn change(&self, change: &Change) -> Result<Changed> {
        self.batch(|batch| batch.change(change))?
    }

    /// The live changes in force: the rows by which the policy differs from the one that was loaded.
    pub fn changes(&self) -> Change {
        let effect = effect_of(self.in_force.listed.lock().iter());
        Change { remove: effect.removed, add: effect.added }
    }

    /// Calls `make`, which changes the policy and returns its warnings, and reports what that does
    /// to the cases of `owners`, or with `None` to all. All the searches share one budget.
    pub(super) fn watch_cases(
        &self,
        owners: Option<&[String]>,
        make: impl FnOnce() -> Result<Vec<Diagnostic>>,
    ) -> Result<Changed> {
        let time = self.time.unwrap_or_else(Time::now);
        let mut lost_already = HashSet::default();
        let meter = {
            let before = self.in_force.get();
            let mut judge = Judge::new(&before.policy, before.policy.budget);
            self.cases.each(&before, owners, |case, progress| {
                if progress.can_complete(&mut judge, time) == Ok(false) {
                    lost_already.insert(case.to_owned());
                }
            });
            judge.meter
        };

        let mut changed = Changed { warnings: make()?, ..Changed::default() };

        let after = self.in_force.get();
        changed.revision = after.policy.digest.revision.clone();
        let mut judge = Judge::within(&after.policy, meter);
        self.cases.each(&after, owners, |case, progress| {
            if lost_already.contains(case) {
                return;
            }
            match progress.can_complete(&mut judge, time) {
                Ok(true) => {}
                Ok(false) => changed.stranded.push(case.to_owned()),
                Err(Undecided) => changed.undecided.push(case.to_owned()),
            }
        });
        changed.stranded.sort_unstable();
        changed.undecided.sort_unstable();
        self.in_force.sweep();
        Ok(changed)
    }

    /// Frees the names that have come and gone, once there are enough. No answer changes by it.
    fn free_names(&self) -> Result<()> {
        let edition = self.in_force.get();
        if !edition.policy.has_names_to_free() {
            return Ok(());
        }
        let freed = edition.policy.budget.in_background(|| edition.policy.without_unused_names());
        let lineage = edition.lineage.next();
        drop(edition);
        match freed {
            Ok(policy) => self.in_force.replace(policy, lineage, || Ok(()))?,
            // The rules ran out of their budget this time. The policy in force is as good.
            Err(_) => self.in_force.edit(|| Ok(()), Policy::postpone_freeing)?,
        }
        self.in_force.sweep();
        Ok(())
    }
}

impl Batch<'_> {
    /// As [`Monitor::change`].
    pub fn change(&self, change: &Change) -> Result<Changed> {
        let monitor = self.monitor;
        monitor.check_journal()?;
        let mut overrides = monitor.overrides.lock();
        let mut prepared = monitor.in_force.get().policy.prepare(change)?;
        if prepared.effect.is_empty() {
            let revision = monitor.in_force.get().policy.digest.revision.clone();
            return Ok(Changed { warnings: prepared.warnings, revision, ..Changed::default() });
        }
        let owners = prepared.owners.take();
        let record = record_of(prepared.effect.clone());
        let announce = || match &monitor.journal {
            Some(journal) => journal.append(&Record::Change(&record)).map(drop),
            None => Ok(()),
        };
        let in_force = &monitor.in_force;
        let changed = monitor.watch_cases(owners.as_deref(), || {
            let effect = &prepared.effect;
            let make = |policy: &mut Policy| policy.make_local(effect);
            if let Some(policy) = prepared.replacement.take() {
                let lineage = in_force.get().lineage_of(&policy);
                in_force.replace(*policy, lineage, announce)?;
            } else {
                // No edition may be held here, or the edit would have to copy it.
                let is_brief = in_force.get().policy.is_brief(effect);
                if is_brief {
                    in_force.edit(announce, make)?;
                } else {
                    in_force.edit_copy(announce, make)?;
                }
                let warnings = in_force.get().policy.lint_local(&prepared);
                prepared.warnings.extend(warnings);
            }
            overrides.record(effect);
            in_force.listed.lock().record(effect);
            Ok(prepared.warnings)
        })?;
        monitor.free_names()?;
        Ok(changed)
    }
}
