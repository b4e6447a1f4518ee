//! Makes the live changes again on a policy that has just been read, at a start or a reload.

use itertools::Itertools;

use super::cases::Cases;
use super::edition::Edition;
use super::overrides::{Override, Overrides, effect_of};
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result, counted, listing};
use crate::policy::{Policy, effect};

/// How many cases or changes one message names.
const NAMED: usize = 100;

/// What becomes of changes that no longer fit, where dropping them could grant more.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfRisky {
    /// The start is refused.
    Refuse,
    RefuseReload,
    Drop,
}

/// Makes the changes that fit `policy`, and retires the others and those that it agrees with. The
/// warnings name what was dropped and what is in force. After an error, neither is of any use.
pub(super) fn reapply(
    policy: &mut Policy,
    overrides: &mut Overrides,
    if_risky: IfRisky,
    place: &Place,
) -> Result<Vec<Diagnostic>> {
    let mut warnings = Vec::new();
    let unfit = apply(policy, overrides, &mut warnings)?;
    let risky = unfit.iter().filter(|unfit| !unfit.is_safe_to_drop(policy)).collect_vec();
    if !risky.is_empty() && if_risky != IfRisky::Drop {
        let message = format!(
            "dropping the live changes that no longer fit the policy could grant more: {}",
            listing(risky.iter().map(|unfit| unfit.describe()), NAMED)
        );
        let error = Error::new(ErrorKind::Unfit, message).at(place.clone());
        if if_risky == IfRisky::RefuseReload {
            return Err(error.help("make the folder fit them again, or undo them first"));
        }
        return Err(error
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
    let in_force = overrides.iter().count();
    if in_force > 0 {
        let message = format!(
            "the folder is still overridden by {}: {}",
            counted(in_force, "live change"),
            listing(overrides.iter(), NAMED)
        );
        let help = "make the same change in the folder to retire one".to_owned();
        warnings.push(Diagnostic::new(place.clone(), message).help(help));
    }
    Ok(warnings)
}

/// A message that names the open cases whose history no longer fits, if there are any.
pub(super) fn unfit_cases(edition: &Edition, cases: &Cases) -> Option<String> {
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
