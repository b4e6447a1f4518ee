//! Reloads the policy folder atomically, and applies the *live changes* to the new policy. Those
//! are the facts that were added or removed while the monitor was running.
//!
//! All the work is done on copies, so decisions go on under the old policy until the swap.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::answers::Changed;
use super::change::replay_each;
use super::overrides::Overrides;
use super::reapply::{IfRisky, reapply, unfit_cases};
use super::state::{Batch, Monitor};
use super::versions::PolicyVersion;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result};
use crate::policy::Policy;
use crate::store::journal::Record;

/// Options for [`Monitor::reload_with_options`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReloadOptions {
    /// Whether to report what the reload would do, and change nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    /// The revision that the reloaded policy must have once the live changes are applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<String>,
}

impl ReloadOptions {
    /// Reports what the reload would do, and changes nothing.
    #[must_use]
    pub fn dry_run(self) -> Self {
        Self { dry_run: true, ..self }
    }

    /// Makes the reload fail unless its result has this revision.
    #[must_use]
    pub fn revision(self, revision: &str) -> Self {
        Self { revision: Some(revision.to_owned()), ..self }
    }
}

impl Monitor {
    /// Reads the policy's folder again, workflows and duties included, with the original options.
    ///
    /// Live changes (see [`Monitor::change`]) stay in force. A live change is dropped only if the
    /// folder already contains it, or if it no longer fits (is not valid in) the new policy. Open
    /// cases are replayed under the new policy.
    ///
    /// The result lists the folder's own warnings first. Then come warnings about controls that
    /// cannot be fully enforced, about live changes, about removed controls, and about open cases
    /// whose history no longer fits the policy.
    ///
    /// If the folder changes while it is being read, the reload tries again, up to three times.
    ///
    /// A reload that fails changes nothing. A reload fails with
    /// [`ErrorKind::Unfit`](crate::ErrorKind::Unfit) if a live change no longer fits, and dropping
    /// that change could grant more.
    pub fn reload(&self) -> Result<Changed> {
        self.batch(|batch| batch.reload())?
    }

    /// Like [`Monitor::reload`], but `options` can ask for a dry run, or require the result to have
    /// a given revision.
    pub fn reload_with_options(&self, options: &ReloadOptions) -> Result<Changed> {
        self.batch(|batch| batch.reload_with_options(options))?
    }

    /// Like [`Monitor::reload`], with a policy that the caller has built.
    pub fn reload_with(&self, policy: Policy) -> Result<Changed> {
        self.batch(|_| {
            self.check_journal()?;
            self.install(policy, &mut self.overrides.lock(), &ReloadOptions::default())
        })?
    }

    fn install(
        &self,
        mut policy: Policy,
        overrides: &mut Overrides,
        options: &ReloadOptions,
    ) -> Result<Changed> {
        let place = policy.place();
        let mut kept = overrides.clone();
        let mut warnings = [policy.warnings(), &policy.enforcement_warnings()].concat();
        let budget = policy.budget;
        warnings
            .extend(budget.in_background(|| {
                reapply(&mut policy, &mut kept, IfRisky::RefuseReload, &place)
            })?);
        if let Some(wanted) = options.revision.as_ref().filter(|it| *it != policy.revision()) {
            let message =
                format!("the reload would give the revision {}, not `{wanted}`", policy.revision());
            return Err(Error::invalid(message)
                .at(place)
                .help("a dry run shows what would change"));
        }
        let (allowed, notes) = (policy.allowed.clone(), policy.monitor_notes());
        let (mut changed, unfit) = if options.dry_run {
            let version = Arc::new(PolicyVersion::first(policy));
            let histories = self.cases.histories(None).collect::<Vec<_>>();
            let unfit = unfit_cases(|visit| replay_each(&histories, &version, visit));
            (self.rehearse(&version, warnings, &histories)?, unfit)
        } else {
            self.swap(policy, warnings, kept, overrides)?
        };
        for id in &changed.controls_removed {
            let message = format!("the control `{id}` is gone, or is no longer enforced");
            changed.warnings.push(Diagnostic::new(Code::RemovedControl, place.clone(), message));
        }
        changed.warnings.extend(unfit.map(|text| Diagnostic::new(Code::UnfitCase, place, text)));
        allowed.take_from(&mut changed.warnings);
        Ok(Changed { notes, ..changed })
    }

    /// Puts `policy` in force, and makes `kept` the list of live changes. Returns the report, and a
    /// message about the cases that no longer fit.
    fn swap(
        &self,
        policy: Policy,
        warnings: Vec<Diagnostic>,
        mut kept: Overrides,
        overrides: &mut Overrides,
    ) -> Result<(Changed, Option<String>)> {
        let record = std::mem::take(&mut kept.is_unrecorded).then(|| kept.to_record());
        let write_ahead = || match (&self.journal, &record) {
            (Some(journal), Some(record)) => {
                journal.writer.append(&Record::Change(record)).map(drop)
            }
            _ => Ok(()),
        };
        let lineage = self.in_force.get().lineage.next();
        let changed = self.report_stranded(None, || {
            self.in_force.replace(policy, lineage, write_ahead)?;
            self.in_force.list(&kept);
            *overrides = kept;
            Ok(warnings)
        })?;
        let version = self.in_force.get();
        Ok((changed, unfit_cases(|visit| self.cases.each(&version, None, visit))))
    }
}

impl Batch<'_> {
    /// Reloads the policy, like [`Monitor::reload`].
    pub fn reload(&self) -> Result<Changed> {
        self.reload_with_options(&ReloadOptions::default())
    }

    pub(super) fn reload_with_options(&self, options: &ReloadOptions) -> Result<Changed> {
        let monitor = self.monitor;
        monitor.check_journal()?;
        // Lock before reading the folder. Otherwise a reload that read older files could finish
        // after a concurrent reload, and undo it.
        let mut overrides = monitor.overrides.lock();
        let parts = monitor.in_force.get().policy.parts_for_reload()?;
        let budget = monitor.in_force.get().policy.budget;
        let policy = budget.in_background(|| parts.rebuild())?;
        monitor.install(policy, &mut overrides, options)
    }
}
