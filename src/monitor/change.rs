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
        let effect = effect_of(self.overrides.lock().iter());
        Change { remove: effect.removed, add: effect.added }
    }

    /// Puts any other policy in force, as it is. The open cases follow by their histories.
    #[cfg_attr(not(test), expect(dead_code, reason = "no public call replaces a policy yet"))]
    pub(super) fn swap(&self, policy: Policy) -> Result<Changed> {
        let _one_at_a_time = self.overrides.lock();
        let lineage = self.in_force.get().lineage.next();
        self.watch_cases(None, || {
            self.in_force.replace(policy, lineage, || Ok(()))?;
            Ok(Vec::new())
        })
    }

    /// Calls `make`, which changes the policy and returns its warnings, and reports what that does
    /// to the cases of `owners`, or with `None` to all. All the searches share one budget.
    fn watch_cases(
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
        Ok(changed)
    }
}

impl Batch<'_> {
    /// As [`Monitor::change`].
    pub fn change(&self, change: &Change) -> Result<Changed> {
        let monitor = self.monitor;
        monitor.check_journal()?;
        let mut overrides = monitor.overrides.lock();
        let mut prepared = monitor.in_force.get().policy.prepare(change)?;
        let owners = prepared.owners.take();
        let effect = prepared.effect.clone();
        let announce = || {
            if let Some(journal) = &monitor.journal
                && !effect.is_empty()
            {
                journal.append(&Record::Change(&record_of(effect.clone())))?;
            }
            overrides.record(&effect);
            Ok(())
        };
        monitor.watch_cases(owners.as_deref(), || match prepared.replacement.take() {
            Some(policy) => {
                let lineage = monitor.in_force.get().lineage_of(&policy);
                monitor.in_force.replace(*policy, lineage, announce)?;
                Ok(prepared.warnings)
            }
            None => monitor.in_force.edit(announce, |policy| policy.commit(prepared)),
        })
    }
}
