//! Warnings about what is allowed, but looks like a slip or cannot do what it says.
//!
//! Loading and live changes run the same lints. Most judge rows, and a change gives them only the
//! rows that it adds. The rest judge the policy as a whole, and a change reports what is new.

mod prohibitions;
mod relationships;
mod rows;
mod scope;
mod whole;

use itertools::Itertools;

use self::scope::Scope;
use super::model::Policy;
use crate::error::{Diagnostic, Place, did_you_mean};
use crate::facts::{Relation, Row};

fn lint_rows(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = rows::idle_uses(scope);
    warnings.extend(prohibitions::strange_names(scope));
    warnings.extend(prohibitions::overridden_consents(scope));
    warnings.extend(relationships::unknown(scope));
    warnings.extend(rows::empty_periods(scope));
    warnings.extend(rows::lists(scope));
    warnings
}

/// The warnings of a policy that has just been loaded.
pub(super) fn all(policy: &Policy) -> Vec<Diagnostic> {
    let mut warnings = lint_rows(Scope { policy, added: None });
    warnings.extend(whole::lint(policy));
    warnings.extend_from_slice(&policy.controls.warnings);
    for (name, path) in policy.facts.unread.iter().filter(|(_, path)| !policy.files.contains(path))
    {
        let hint = match Relation::named(name) {
            Some(relation) => Some(format!(
                "to be the policy's `{name}`, it needs the columns {}",
                relation.columns()[..relation.required()].iter().map(|field| field.name).join(", ")
            )),
            None => did_you_mean(name, Relation::all().map(Relation::name))
                .map(|hint| hint.replace("`?", ".csv`?")),
        };
        warnings.push(
            Diagnostic::new(Place::file(&path.display().to_string()), "nothing reads this file")
                .help(hint),
        );
    }
    for name in policy.facts.own.keys().filter(|name| !policy.rules.mentions(name)) {
        let hint = did_you_mean(name, Relation::all().map(Relation::name));
        warnings.push(Diagnostic::new(Place::file(name), "no rule reads these facts").help(hint));
    }
    warnings
}

/// The warnings about rows that a change has added to `policy`.
pub(super) fn added(policy: &Policy, rows: &[(Relation, Row)]) -> Vec<Diagnostic> {
    lint_rows(Scope { policy, added: Some(rows) })
}

/// The warnings about the policy as a whole that a change brings.
pub(super) fn brought(before: &Policy, after: &Policy) -> Vec<Diagnostic> {
    let lint = |policy: &Policy| {
        [whole::lint(policy), policy.controls.warnings.clone(), policy.rules.lint(&policy.facts)]
            .concat()
    };
    let old = lint(before);
    lint(after).into_iter().filter(|warning| !old.contains(warning)).collect()
}
