//! Brings a monitor back from its journal.
//!
//! Whether a grant fits its case depends on workflows and duties alone, which no live change
//! touches. So the cases are restored on the folder's policy, and the net effect of all changes is
//! applied once, at the end.

use std::path::Path;

use parking_lot::Mutex;

use super::cases::Cases;
use super::edition::{Edition, InForce};
use super::history::Grant;
use super::live::Monitor;
use super::overrides::{Overrides, effect_of, record_of};
use super::reapply::{IfRisky, reapply, unfit_cases};
use crate::error::{Diagnostic, Place, Result};
use crate::journal::{ChangeRecord, Journal, Record};
use crate::policy::Policy;
use crate::request::Request;
use crate::time::Time;

impl Monitor {
    /// A durable monitor: each grant, change and close is on disk before it is answered.
    ///
    /// If the journal exists, its open cases come back as they were granted, and its changes are
    /// made to `policy`, except those that `policy` now agrees with. [`Monitor::warnings`] names the
    /// changes in force, and what no longer fits. The journal stays locked until the monitor is
    /// dropped.
    ///
    /// It fails with [`ErrorKind::Unfit`](crate::ErrorKind::Unfit) if a change no longer fits, and dropping it could grant more.
    pub fn with_journal(policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        Self::restore(policy, path.as_ref(), IfRisky::Refuse)
    }

    /// As [`Monitor::with_journal`], but every change that no longer fits is dropped for good, even
    /// if that grants more.
    pub fn with_journal_dropping_unfit(policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        Self::restore(policy, path.as_ref(), IfRisky::Drop)
    }

    fn restore(policy: Policy, path: &Path, if_risky: IfRisky) -> Result<Self> {
        let place = Place::file(&path.display().to_string());
        let mut edition = Edition::first(policy);
        let cases = Cases::new();
        let mut overrides = Overrides::default();
        let mut warnings = Vec::new();
        let journal = Journal::open(path, &mut warnings, |_, record| {
            match record {
                Record::Grant(request) => restore_grant(&edition, &cases, &request)?,
                Record::Change(entry) => overrides.replay(&entry, &edition.policy.facts),
                Record::Close(case) => cases.restore_close(&case),
                Record::Keyed { request, kept } => {
                    if kept.decision.granted {
                        restore_grant(&edition, &cases, &request)?;
                    }
                    let is_open = cases.lock(&request.case).get(&request.case).is_some();
                    cases.keys.keep(kept, is_open, cases.most_open);
                }
                Record::Closed(case) => cases.restore_closed(&case),
                Record::Deny { .. } | Record::Revision(_) => {}
                Record::Follows(_) | Record::CarriedFrom(_) | Record::Resumes(_) => {}
            }
            Ok(())
        })?;

        let aliases = edition.policy.facts.aliases.clone();
        warnings.extend(reapply(&mut edition.policy, &mut overrides, if_risky, &place)?);
        if !edition.policy.facts.aliases.is_like(&aliases) {
            edition.lineage = edition.lineage.next();
        }
        if let Some(message) = unfit_cases(&edition, &cases) {
            warnings.push(Diagnostic::new(place, message));
        }
        if std::mem::take(&mut overrides.is_unrecorded) {
            let all = record_of(effect_of(overrides.iter()));
            journal.append(&Record::Change(&ChangeRecord { in_force: true, ..all }))?;
            journal.commit()?;
        }
        let in_force = InForce::new(edition);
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

fn restore_grant(edition: &Edition, cases: &Cases, request: &Request) -> Result<()> {
    let (case, names) = request.checked()?;
    let time = request.time.unwrap_or_else(Time::now);
    let attributes = &super::history::attributes(request, names.subject);
    cases.restore(edition, case, Grant { names, time, attributes });
    Ok(())
}
