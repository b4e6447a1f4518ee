//! Puts a policy that has been read again in force, with the live changes, whole or not at all.
//!
//! All the work is done on copies, so decisions go on under the old policy until the swap.

use super::answers::Changed;
use super::live::{Batch, Monitor};
use super::overrides::{Overrides, effect_of, record_of};
use super::reapply::{IfRisky, reapply, unfit_cases};
use crate::error::{Diagnostic, Result};
use crate::journal::{ChangeRecord, Record};
use crate::policy::Policy;

impl Monitor {
    /// Reads the policy's folder again as it was first read, workflows and duties too.
    ///
    /// Live changes stay in force, except those that the folder now agrees with, and open cases
    /// follow by their histories. The warnings are those of the folder, and then name the live
    /// changes that override it or were dropped, and the cases that no longer fit.
    ///
    /// On an error nothing changes. It fails with [`ErrorKind::Unfit`](crate::ErrorKind::Unfit) if
    /// a live change no longer fits, and dropping it could grant more.
    pub fn reload(&self) -> Result<Changed> {
        self.batch(|batch| batch.reload())?
    }

    /// As [`Monitor::reload`], with a policy that the caller has built.
    pub fn reload_with(&self, policy: Policy) -> Result<Changed> {
        self.batch(|_| {
            self.check_journal()?;
            self.bring_in(policy, &mut self.overrides.lock())
        })?
    }

    fn bring_in(&self, mut policy: Policy, overrides: &mut Overrides) -> Result<Changed> {
        let place = policy.place();
        let mut kept = overrides.clone();
        let mut warnings = policy.warnings().to_vec();
        let budget = policy.budget;
        warnings
            .extend(budget.in_background(|| {
                reapply(&mut policy, &mut kept, IfRisky::RefuseReload, &place)
            })?);
        let record = std::mem::take(&mut kept.is_unrecorded)
            .then(|| ChangeRecord { in_force: true, ..record_of(effect_of(kept.iter())) });
        let announce = || match (&self.journal, &record) {
            (Some(journal), Some(record)) => journal.append(&Record::Change(record)).map(drop),
            _ => Ok(()),
        };
        let lineage = self.in_force.get().lineage.next();
        let mut changed = self.watch_cases(None, || {
            self.in_force.replace(policy, lineage, announce)?;
            self.in_force.list(&kept);
            *overrides = kept;
            Ok(warnings)
        })?;
        let unfit = unfit_cases(&self.in_force.get(), &self.cases);
        changed.warnings.extend(unfit.map(|message| Diagnostic::new(place, message)));
        Ok(changed)
    }
}

impl Batch<'_> {
    /// As [`Monitor::reload`].
    pub fn reload(&self) -> Result<Changed> {
        let monitor = self.monitor;
        monitor.check_journal()?;
        // It is locked first, so that an earlier reading never replaces a later one.
        let mut overrides = monitor.overrides.lock();
        let recipe = monitor.in_force.get().policy.recipe()?;
        let budget = monitor.in_force.get().policy.budget;
        let policy = budget.in_background(|| recipe.build())?;
        monitor.bring_in(policy, &mut overrides)
    }
}
