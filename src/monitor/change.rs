//! Changes the policy while decisions go on, and finds the cases that the change *strands*. A case
//! is stranded if it could be completed before the change, and cannot be completed afterwards.
//!
//! The affected cases are checked twice, before and after the change. The open cases are stored in
//! *shards*, each with its own lock. The second check takes each of those locks in turn, so it sees
//! every grant made under the old policy. Once the call that makes the change has returned, nothing
//! more is granted under the old policy.

use std::sync::Arc;

use compact_str::CompactString;
use foldhash::HashSet;
use itertools::Itertools;

use super::answers::Changed;
use super::history::History;
use super::overrides::{effect_of, record_of};
use super::progress::Progress;
use super::state::{Batch, Monitor};
use super::versions::PolicyVersion;
use crate::base::budget::Undecided;
use crate::base::error::{Diagnostic, Result};
use crate::base::time::Time;
use crate::policy::{Change, Policy};
use crate::product::judge::Judge;
use crate::store::journal::Record;

/// A callback that receives each case's name and its *progress*: the state that results from
/// replaying the case's grants.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&str, &Progress);

pub(super) fn replay_each(
    histories: &[(CompactString, History)],
    version: &PolicyVersion,
    visit: Visit<'_>,
) {
    for (case, history) in histories {
        visit(case, &Progress::of(version, history));
    }
}

impl Monitor {
    /// Adds and removes facts atomically. A change that is refused alters nothing. If the journal
    /// cannot be written, this fails, and so does every later decision.
    pub fn change(&self, change: &Change) -> Result<Changed> {
        self.batch(|batch| batch.change(change))?
    }

    /// Returns the report that [`Monitor::change`] would give, including the stranded cases. The
    /// change is applied only to a copy of the policy.
    pub fn dry_run_change(&self, change: &Change) -> Result<Changed> {
        self.check_journal()?;
        // Every change takes this lock, so holding it keeps the policy fixed during the comparison.
        let _overrides = self.overrides.lock();
        let current = self.in_force.get();
        let mut prepared = current.policy.prepare(change)?;
        if prepared.effect.is_empty() {
            let unchanged = Changed::under(&current.policy, prepared.warnings);
            return Ok(Changed { dry_run: true, ..unchanged });
        }
        let histories = self.cases.histories(prepared.owners.take().as_deref()).collect_vec();
        let (policy, warnings) = current.policy.committed_copy(prepared);
        self.rehearse(&Arc::new(PolicyVersion::first(policy)), warnings, &histories)
    }

    /// Returns the report that putting `version` in force would give for these cases. The cases are
    /// replayed on copies, because their stored progress must stay valid for the policy in force.
    pub(super) fn rehearse(
        &self,
        version: &Arc<PolicyVersion>,
        warnings: Vec<Diagnostic>,
        histories: &[(CompactString, History)],
    ) -> Result<Changed> {
        let changed = self.compare_versions(
            |version, visit| replay_each(histories, version, visit),
            || Ok((Arc::clone(version), warnings)),
        )?;
        Ok(Changed { dry_run: true, ..changed })
    }

    /// Returns the live changes in force: the rows that have been added to the loaded policy, or
    /// removed from it.
    pub fn changes(&self) -> Change {
        let effect = effect_of(self.in_force.listed.lock().iter());
        Change { remove: effect.removed, add: effect.added }
    }

    /// Calls `make`, which changes the policy and returns the change's warnings. Then reports the
    /// cases that the change strands. Only the cases of `owners` are checked, or all cases if
    /// `owners` is `None`. All the searches share one budget.
    pub(super) fn report_stranded(
        &self,
        owners: Option<&[String]>,
        make: impl FnOnce() -> Result<Vec<Diagnostic>>,
    ) -> Result<Changed> {
        let changed = self.compare_versions(
            |version, visit| self.cases.each(version, owners, visit),
            || make().map(|warnings| (self.in_force.get(), warnings)),
        );
        self.in_force.sweep();
        changed
    }

    /// Calls `make`, which returns a new policy version. Reports the cases that the new version
    /// strands, and the controls that it adds or removes. `each_case` visits the cases under a
    /// given version.
    fn compare_versions(
        &self,
        each_case: impl Fn(&PolicyVersion, Visit<'_>),
        make: impl FnOnce() -> Result<(Arc<PolicyVersion>, Vec<Diagnostic>)>,
    ) -> Result<Changed> {
        let time = self.time.unwrap_or_else(Time::now);
        let mut lost_already = HashSet::default();
        let (meter, controls) = {
            let before = self.in_force.get();
            let mut judge = Judge::new(&before.policy, before.policy.budget);
            each_case(&before, &mut |case, progress| {
                if progress.can_complete(&mut judge, time) == Ok(false) {
                    lost_already.insert(case.to_owned());
                }
            });
            (judge.meter, Arc::clone(&before.policy.controls))
        };

        let (after, warnings) = make()?;

        let mut changed = Changed::under(&after.policy, warnings);
        if !Arc::ptr_eq(&controls, &after.policy.controls) {
            changed.compare_controls(controls.all(), after.policy.controls());
        }
        let mut judge = Judge::within(&after.policy, meter);
        each_case(&after, &mut |case, progress| {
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

    /// Frees the interned names that live changes have left unused, once there are enough of them
    /// to be worth it. This affects no decision.
    fn free_names(&self) -> Result<()> {
        let version = self.in_force.get();
        if !version.policy.has_names_to_free() {
            return Ok(());
        }
        let freed = version.policy.budget.in_background(|| version.policy.without_unused_names());
        let lineage = version.lineage.next();
        drop(version);
        match freed {
            Ok(policy) => self.in_force.replace(policy, lineage, || Ok(()))?,
            // Rebuilding the policy runs its rules again, and they ran out of budget. The current
            // policy is still right, so the names can be freed later.
            Err(_) => self.in_force.edit(|| Ok(()), Policy::postpone_freeing)?,
        }
        self.in_force.sweep();
        Ok(())
    }
}

impl Batch<'_> {
    /// Changes facts, like [`Monitor::change`].
    pub fn change(&self, change: &Change) -> Result<Changed> {
        let monitor = self.monitor;
        monitor.check_journal()?;
        let mut overrides = monitor.overrides.lock();
        let mut prepared = monitor.in_force.get().policy.prepare(change)?;
        let record =
            record_of(change, prepared.effect.clone(), &monitor.in_force.get().policy.facts);
        let write_ahead = || match &monitor.journal {
            Some(journal) => journal.writer.append(&Record::Change(&record)).map(drop),
            None => Ok(()),
        };
        let in_force = &monitor.in_force;
        if prepared.effect.is_empty() {
            // A change that alters no row may still need a record, because a removal with no period
            // also applies to rows that the policy's folder gains later.
            if overrides.is_widened_by(&record) {
                write_ahead()?;
                overrides.record(&record);
                in_force.listed.lock().record(&record);
            }
            return Ok(Changed::under(&in_force.get().policy, prepared.warnings));
        }
        let owners = prepared.owners.take();
        let changed = monitor.report_stranded(owners.as_deref(), || {
            let effect = &prepared.effect;
            let make = |policy: &mut Policy| policy.apply_local(effect);
            if let Some(policy) = prepared.replacement.take() {
                let lineage = in_force.get().lineage_of(&policy);
                in_force.replace(*policy, lineage, write_ahead)?;
            } else {
                // Keep no `Arc` of the policy version during the edit. Otherwise this thread would
                // count as a reader, and the edit would copy the policy.
                let is_quick = in_force.get().policy.is_quick(effect);
                if is_quick {
                    in_force.edit(write_ahead, make)?;
                } else {
                    in_force.edit_copy(write_ahead, make)?;
                }
                let warnings = in_force.get().policy.lint_local(&prepared);
                prepared.warnings.extend(warnings);
            }
            overrides.record(&record);
            in_force.listed.lock().record(&record);
            Ok(prepared.warnings)
        })?;
        monitor.free_names()?;
        Ok(changed)
    }
}
