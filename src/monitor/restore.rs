//! Brings a monitor back from its journal.
//!
//! Whether a grant fits its case depends on workflows and duties alone, which no live change
//! touches. So the cases are restored on the folder's policy, and the net effect of all changes is
//! applied once, at the end.

use std::path::Path;

use itertools::Itertools;
use parking_lot::Mutex;

use super::cases::Cases;
use super::edition::{Edition, InForce};
use super::history::Grant;
use super::live::Monitor;
use super::overrides::{Override, Overrides, effect_of, record_of};
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result, counted, listing};
use crate::journal::{ChangeRecord, Journal, Record};
use crate::policy::{Policy, effect};
use crate::request::Request;
use crate::time::Time;

/// How many cases or changes one message names.
const NAMED: usize = 100;

/// What a start does about changes that no longer fit, where dropping them could grant more.
#[derive(Clone, Copy, PartialEq)]
enum IfRisky {
    Refuse,
    Drop,
}

impl Monitor {
    /// A durable monitor: each grant, change and close is on disk before it is answered.
    ///
    /// If the journal exists, its open cases come back as they were granted, and its changes are
    /// made to `policy`, except those that `policy` now agrees with. [`Monitor::warnings`] names the
    /// changes in force, and what no longer fits. The journal stays locked until the monitor is
    /// dropped.
    ///
    /// It fails with [`ErrorKind::Unfit`] if a change no longer fits, and dropping it could grant more.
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
                Record::Close(case) => drop(cases.lock(&case).remove(&case)),
                Record::Deny { .. } => {}
            }
            Ok(())
        })?;

        let aliases = edition.policy.facts.aliases.clone();
        let unfit = apply(&mut edition.policy, &mut overrides, &mut warnings)?;
        if !edition.policy.facts.aliases.is_like(&aliases) {
            edition.lineage = edition.lineage.next();
        }
        if let Some(message) = unfit_cases(&edition, &cases) {
            warnings.push(Diagnostic::new(place.clone(), message));
        }
        let risky =
            unfit.iter().filter(|unfit| !unfit.is_safe_to_drop(&edition.policy)).collect_vec();
        if !risky.is_empty() && if_risky == IfRisky::Refuse {
            let message = format!(
                "dropping the live changes that no longer fit the policy could grant more: {}",
                listing(risky.iter().map(|unfit| unfit.describe()), NAMED)
            );
            return Err(Error::new(ErrorKind::Unfit, message)
                .at(place)
                .help("make the folder fit them again, or say the same in it and drop them")
                .with(|error| error.setting("drop-unfit-changes", "")));
        }
        if !unfit.is_empty() {
            let message = format!(
                "dropped the live changes that no longer fit the policy: {}",
                listing(unfit.iter().map(Unfit::describe), NAMED)
            );
            warnings.push(Diagnostic::new(place.clone(), message));
            unfit.iter().for_each(|unfit| overrides.retire(&unfit.change.fact));
        }
        if std::mem::take(&mut overrides.is_unrecorded) {
            let all = record_of(effect_of(overrides.iter()));
            journal.append(&Record::Change(&ChangeRecord { in_force: true, ..all }))?;
            journal.commit()?;
        }
        let in_force = overrides.iter().count();
        if in_force > 0 {
            let message = format!(
                "the folder is still overridden by {}: {}",
                counted(in_force, "live change"),
                listing(overrides.iter(), NAMED)
            );
            let help = "make the same change in the folder to retire one".to_owned();
            warnings.push(Diagnostic::new(place, message).help(help));
        }
        Ok(Self {
            in_force: InForce::new(edition),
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
    let mut shard = cases.lock(case);
    let owner = edition.policy.facts.person(names.owner, time);
    let mut progress = shard.draft(edition, case, owner, names.purpose);
    let values = &super::decide::values(&edition.policy, &progress, request);
    let attributes = &super::enforce::attributes(&edition.policy, request);
    let grant = Grant { names, time, values, attributes };
    progress.replay(&edition.policy, grant);
    cases.store(&mut shard, edition, case, grant, progress);
    Ok(())
}

/// A message that names the open cases whose history no longer fits, if there are any.
fn unfit_cases(edition: &Edition, cases: &Cases) -> Option<String> {
    let mut unfit = Vec::new();
    cases.each(edition, None, |case, progress| {
        if let Some(misfit) = &progress.misfit {
            unfit.push(format!("`{case}` ({misfit})"));
        }
    });
    if unfit.is_empty() {
        return None;
    }
    unfit.sort_unstable();
    Some(format!(
        "the history of {} no longer fits the policy, and gets no more grants: {}",
        counted(unfit.len(), "case"),
        listing(&unfit, NAMED)
    ))
}

/// A live change that the policy refuses.
struct Unfit {
    change: Override,
    cause: Error,
}

impl Unfit {
    fn describe(&self) -> String {
        format!("{} ({})", self.change, self.cause.diagnostic().message)
    }

    fn is_safe_to_drop(&self, policy: &Policy) -> bool {
        let relation = &self.change.fact.relation;
        // A relation that has gone may live on under another name, with any meaning.
        if policy.facts.relation(relation).is_none() && !policy.rules.mentions(relation) {
            return false;
        }
        let sway = policy.rules.sway(relation, &policy.facts);
        if self.change.is_added { !sway.may_bar } else { !sway.may_grant }
    }
}

/// Retires the changes that the folder agrees with, makes those that fit, and returns the rest.
fn apply(
    policy: &mut Policy,
    overrides: &mut Overrides,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Unfit>> {
    let (mut pending, mut unfit) = (Vec::new(), Vec::new());
    for change in overrides.iter().cloned().collect_vec() {
        if let Err(cause) = policy.check_changeable(&change.fact) {
            unfit.push(Unfit { change, cause });
        } else if effect::is_stored(&policy.facts, &change.fact) == change.is_added {
            overrides.retire(&change.fact);
        } else {
            pending.push(change);
        }
    }
    // Removals go first, as they may make room for what is added.
    pending.sort_by_key(|change| change.is_added);
    // Nearly always all fit at once. If not, halving finds those that do not.
    let mut groups = vec![&pending[..]];
    while let Some(group) = groups.pop() {
        match (policy.prepare_effect(effect_of(group)), group) {
            (Ok(prepared), _) => warnings.extend(policy.commit(prepared)),
            (Err(cause), _) if cause.kind() != ErrorKind::Invalid => return Err(cause),
            (Err(cause), []) => return Err(cause),
            (Err(cause), [change]) => unfit.push(Unfit { change: change.clone(), cause }),
            (Err(_), _) => {
                let (first, second) = group.split_at(group.len() / 2);
                groups.extend([second, first]);
            }
        }
    }
    // Rules that ran again repeat what loading has said.
    warnings.retain(|warning| !policy.warnings().contains(warning));
    Ok(unfit)
}
