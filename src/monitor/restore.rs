//! Restores a monitor from its journal.
//!
//! The journal holds grants, and *live changes*: facts that were added or removed while a monitor
//! ran. Whether a grant fits its case depends on workflows and duties, which live changes cannot
//! alter. So the cases are restored under the policy as it was loaded, and the net effect of all
//! live changes is applied once, at the end. The exception is a change to the aliases, which can
//! alter who did a task. The policy version then gets a new `Lineage` (a generation number), which
//! forces each case's history to be replayed.

use std::path::Path;

use parking_lot::Mutex;

use super::cases::Cases;
use super::history::Grant;
use super::overrides::Overrides;
use super::reapply::{IfRisky, reapply, unfit_cases};
use super::state::Monitor;
use super::versions::{InForce, PolicyVersion};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result};
use crate::base::request::Request;
use crate::base::time::Time;
use crate::policy::Policy;
use crate::store::journal::{Journal, Record};

impl Monitor {
    /// Creates a durable monitor. Each grant, change of facts and closing of a case is on disk
    /// before the call returns.
    ///
    /// If the journal exists, its open cases are restored, and its changes of facts are applied to
    /// `policy`. A change that `policy` already contains is dropped. [`Monitor::warnings`] lists
    /// the changes in force, and any changes or cases that no longer fit the policy. The journal
    /// stays locked until the monitor is dropped.
    ///
    /// Fails with [`ErrorKind::Unfit`](crate::ErrorKind::Unfit) if a change in the journal can no
    /// longer be applied to `policy`, and dropping that change could grant more requests.
    pub fn with_journal(policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        Self::restore(policy, path.as_ref(), IfRisky::RefuseStart)
    }

    /// Like [`Monitor::with_journal`], but permanently drops every live change that no longer fits,
    /// even if that grants more.
    pub fn with_journal_dropping_unfit(policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        Self::restore(policy, path.as_ref(), IfRisky::Drop)
    }

    fn restore(policy: Policy, path: &Path, if_risky: IfRisky) -> Result<Self> {
        let place = Place::file(&path.display().to_string());
        let mut version = PolicyVersion::first(policy);
        let cases = Cases::new();
        let mut overrides = Overrides::default();
        let mut warnings = version.policy.enforcement_warnings();
        let journal = Journal::open(path, &mut warnings, |_, record| {
            match record {
                Record::Grant(request) => restore_grant(&version, &cases, &request)?,
                Record::Change(entry) => overrides.replay(&entry, &version.policy.facts),
                Record::Close(case) => cases.restore_close(&case),
                Record::Keyed { request, kept } => {
                    if kept.decision.granted {
                        restore_grant(&version, &cases, &request)?;
                    }
                    let is_open = cases.lock(&request.case).get(&request.case).is_some();
                    cases.keys.keep(kept, is_open, cases.max_open);
                }
                Record::Closed(case) => cases.restore_closed(&case),
                Record::Deny { .. } | Record::Revision(_) => {}
                Record::Follows(_) | Record::CarriedFrom(_) | Record::Resumes(_) => {}
            }
            Ok(())
        })?;

        let aliases = version.policy.facts.aliases.clone();
        warnings.extend(reapply(&mut version.policy, &mut overrides, if_risky, &place)?);
        if !version.policy.facts.aliases.is_like(&aliases) {
            version.lineage = version.lineage.next();
        }
        if let Some(message) = unfit_cases(|visit| cases.each(&version, None, visit)) {
            warnings.push(Diagnostic::new(Code::UnfitCase, place, message));
        }
        // If replaying the journal again might not give the changes now in force, write them all as
        // one record, which replaces the earlier records of changes.
        if std::mem::take(&mut overrides.is_unrecorded) {
            journal.writer.append(&Record::Change(&overrides.to_record()))?;
            journal.writer.commit()?;
        }
        let warnings = version.policy.allowed.filter(warnings);
        let in_force = InForce::new(version);
        in_force.list(&overrides);
        Ok(Self {
            in_force,
            cases,
            overrides: Mutex::new(overrides),
            journal: Some(journal),
            warnings,
            time: None,
        })
    }
}

fn restore_grant(version: &PolicyVersion, cases: &Cases, request: &Request) -> Result<()> {
    let (case, names) = request.checked()?;
    let time = request.time.unwrap_or_else(Time::now);
    let attributes = &super::history::attributes(request, names.subject);
    cases.restore(version, case, Grant { names, time, attributes });
    Ok(())
}
