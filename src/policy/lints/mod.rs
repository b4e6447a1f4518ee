//! Warns about parts of a policy that are valid, but look like mistakes or have no effect.
//!
//! Loading and live changes run the same lints. Most lints check rows, and after a change they
//! check only the added rows. The lints in `whole` check the entire policy, and a change reports
//! only the warnings that the policy did not have before.

mod prohibitions;
mod relationships;
mod roles;
mod rows;
mod scope;
mod whole;

use itertools::Itertools;

use self::scope::Scope;
use super::model::Policy;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, did_you_mean};
use crate::facts::{Relation, Row};

fn lint_rows(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = rows::idle_uses(scope);
    warnings.extend(prohibitions::mismatched_names(scope));
    warnings.extend(prohibitions::overridden_consents(scope));
    warnings.extend(relationships::unknown(scope));
    warnings.extend(rows::empty_periods(scope));
    warnings.extend(rows::lists(scope));
    warnings.extend(roles::cycle(scope));
    warnings.extend(roles::roles_as_subjects(scope));
    warnings
}

/// Runs the lints on a policy that has just been loaded.
pub(super) fn all(policy: &Policy) -> Vec<Diagnostic> {
    let mut warnings = lint_rows(Scope { policy, added: None });
    warnings.extend(policy.facts.unmatched_pattern());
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
            Diagnostic::new(
                Code::UnreadFile,
                Place::file(&path.display().to_string()),
                "nothing reads this file",
            )
            .help(hint),
        );
    }
    for name in policy.facts.own.keys().filter(|name| !policy.rules.mentions(name)) {
        let hint = did_you_mean(name, Relation::all().map(Relation::name));
        warnings.push(
            Diagnostic::new(Code::UnreadRelation, Place::file(name), "no rule reads these facts")
                .help(hint),
        );
    }
    warnings
}

/// Returns the warnings about rows that a change has added to `policy`.
pub(super) fn added(policy: &Policy, rows: &[(Relation, Row)]) -> Vec<Diagnostic> {
    lint_rows(Scope { policy, added: Some(rows) })
}

/// Returns the warnings about the whole policy that `after` has and `before` does not.
pub(super) fn new_since(before: &Policy, after: &Policy) -> Vec<Diagnostic> {
    let lint = |policy: &Policy| {
        [whole::lint(policy), policy.controls.warnings.clone(), policy.rules.lint(&policy.facts)]
            .concat()
    };
    let old = lint(before);
    lint(after).into_iter().filter(|warning| !old.contains(warning)).collect()
}
