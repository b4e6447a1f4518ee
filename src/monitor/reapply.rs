//! Applies the live changes to a freshly read policy, at start-up or on a reload.
//!
//! Live changes are the rows that were added or removed while the monitor ran. A change *fits* a
//! policy if the policy accepts it as valid. To *retire* a change is to remove it from the list of
//! changes in force.

use itertools::Itertools;

use super::change::Visit;
use super::overrides::{Override, Overrides, effect_of};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, ErrorKind, Place, Result, counted, listing};
use crate::policy::{Policy, effect};

/// The most cases or changes that one message names.
const NAMED: usize = 100;

/// What to do with a change that no longer fits the policy, when dropping the change could let more
/// requests be granted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfRisky {
    RefuseStart,
    RefuseReload,
    Drop,
}

/// Applies the changes that fit `policy`. Retires the changes that do not fit, and the changes that
/// `policy` already agrees with, such as the addition of a row that it has. The warnings list the
/// retired changes and the changes still in force. Fails if dropping an unfit change could let more
/// requests be granted, unless `if_risky` is `Drop`.
///
/// After an error, `policy` and `overrides` are partly updated and must be discarded.
pub(super) fn reapply(
    policy: &mut Policy,
    overrides: &mut Overrides,
    if_risky: IfRisky,
    place: &Place,
) -> Result<Vec<Diagnostic>> {
    let mut warnings = Vec::new();
    let unfit = apply(policy, overrides, place, &mut warnings)?;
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
        warnings.push(Diagnostic::new(Code::DroppedChange, place.clone(), message));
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
        warnings.push(Diagnostic::new(Code::LiveChanges, place.clone(), message).help(help));
    }
    Ok(warnings)
}

/// Returns a message that names the open cases whose history no longer fits, if there are any.
pub(super) fn unfit_cases(each_case: impl FnOnce(Visit<'_>)) -> Option<String> {
    let mut unfit = Vec::new();
    each_case(&mut |case, progress| {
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
        // A relation that has disappeared may have been renamed, and then the effect of dropping
        // the change is unknown.
        if policy.facts.relation(relation).is_none() && !policy.rules.mentions(relation) {
            return false;
        }
        let polarity = policy.rules.polarity(relation, &policy.facts);
        if self.change.is_added { !polarity.may_deny } else { !polarity.may_grant }
    }
}

/// Retires the changes that the folder agrees with, applies those that fit, and returns the rest.
fn apply(
    policy: &mut Policy,
    overrides: &mut Overrides,
    place: &Place,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Unfit>> {
    overrides.remove_new_periods(&policy.facts);
    overrides.follow_accounts(&policy.facts);
    let (mut pending, mut unfit, mut agreed) = (Vec::new(), Vec::new(), Vec::new());
    for change in overrides.iter().cloned().collect_vec() {
        if let Err(cause) = policy.check_changeable(&change.fact) {
            unfit.push(Unfit { change, cause });
        } else if effect::is_stored(&policy.facts, &change.fact) == change.is_added {
            overrides.retire(&change.fact);
            agreed.push(change);
        } else {
            pending.push(change);
        }
    }
    // A *standing* removal removes every row with given names, whatever the row's period. If the
    // folder has dropped one such row but still has another, the removal stays in force, so do not
    // report it as retired.
    agreed.retain(|change| change.is_added || !overrides.is_standing(&change.fact));
    warnings.extend(agreed.iter().map(|change| {
        let message = format!("retired the live change `{change}`, since the folder agrees");
        let help = "the folder decides about this row from now on".to_owned();
        Diagnostic::new(Code::RetiredChange, place.clone(), message).help(help)
    }));
    // Removals go first, because an addition may conflict with a row that is being removed.
    pending.sort_by_key(|change| change.is_added);
    // Usually all the changes fit together. If not, bisection finds the ones that fail.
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
    // Applying a change runs the policy's rules again, which repeats warnings that were given when
    // the policy was loaded.
    warnings.retain(|warning| !policy.warnings().contains(warning));
    Ok(unfit)
}
