//! Brings a monitor back from its journal.
//!
//! Whether a grant fits its case depends on workflows and duties alone, which no live change
//! touches. So the cases are restored on the folder's policy, and the net effect of all changes is
//! applied once, at the end.

use std::path::Path;

use itertools::Itertools;

use super::cases::{Cases, Open};
use super::journal::Journal;
use super::live::Monitor;
use super::overrides::{Entry, Override, Overrides, effect_of};
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result, counted, listing};
use crate::facts::Relation;
use crate::input::journal::Record;
use crate::judge::{Fault, Judge};
use crate::policy::{Policy, effect};
use crate::request::{Named, Request};
use crate::time::Time;

/// How many cases or changes one message names.
const NAMED: usize = 100;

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
        Self::restore(policy, path.as_ref(), false)
    }

    /// As [`Monitor::with_journal`], but every change that no longer fits is dropped for good, even
    /// if that grants more.
    pub fn with_journal_dropping_unfit(policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        Self::restore(policy, path.as_ref(), true)
    }

    fn restore(mut policy: Policy, path: &Path, drop_unfit: bool) -> Result<Self> {
        let place = Place::file(&path.display().to_string());
        let (cases, mut overrides, mut warnings) = (Cases::new(), Overrides::default(), Vec::new());
        let journal = Journal::open(path, &mut warnings, |_, record| {
            match record {
                Record::Grant(request) => restore_grant(&policy, &cases, &request)?,
                Record::Change(entry) => overrides.replay(&entry, &policy.facts),
                Record::Close(case) => drop(cases.lock(&case).remove(&case)),
                Record::Deny { .. } => {}
            }
            Ok(())
        })?;
        warnings.extend(unfit_cases(&cases).map(|text| Diagnostic::new(place.clone(), text)));

        let unfit = apply(&mut policy, &mut overrides, &mut warnings)?;
        let risky = unfit.iter().filter(|unfit| !unfit.is_safe_to_drop(&policy)).collect_vec();
        if !risky.is_empty() && !drop_unfit {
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
            journal.append(&Record::Change(&Entry::in_force(effect_of(overrides.iter()))))?;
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
        Ok(Self::restored(policy, cases, overrides, Some(journal), warnings))
    }
}

/// Counts a grant toward its case, and marks the case if the grant no longer fits it.
fn restore_grant(policy: &Policy, cases: &Cases, request: &Request) -> Result<()> {
    let (case, names @ Named { subject, task, owner, purpose }) = request.checked()?;
    let mut shard = cases.lock(case);
    let mut open = Open::draft(shard.get(case), policy, owner, purpose);
    let act = open.act(policy, names, request.time.unwrap_or_else(Time::now));
    let judged = Judge::new(policy, policy.budget).advance(&mut open.case, &act, false);
    // Who may do a task can change without unsettling what was done.
    let is_about_history = |fault: &Fault| {
        use Fault::{NoConsent, NoPermission, NotOwner, UnknownSubject};
        !matches!(fault, NotOwner | UnknownSubject | NoPermission | NoConsent)
    };
    if let Some(fault) = judged.faults.iter().find(is_about_history) {
        open.misfit.get_or_insert_with(|| format!("`{task}` by `{subject}` is now {fault}").into());
    }
    cases.store(&mut shard, policy, case, open);
    Ok(())
}

/// A message that names the open cases whose history no longer fits, if there are any.
fn unfit_cases(cases: &Cases) -> Option<String> {
    let mut unfit = Vec::new();
    cases.each(None, |case, open| {
        unfit.extend(open.misfit.iter().map(|misfit| format!("`{case}` ({misfit})")));
    });
    unfit.sort_unstable();
    (!unfit.is_empty()).then(|| {
        format!(
            "the history of {} no longer fits the policy, and gets no more grants: {}",
            counted(unfit.len(), "case"),
            listing(&unfit, NAMED)
        )
    })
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
        if Relation::named(relation).is_none() && !policy.rules.mentions(relation) {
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
