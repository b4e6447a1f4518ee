//! Warns about parts of a policy that are valid, but look like mistakes or have no effect.
//!
//! Loading and live changes run the same lints. Most lints check rows, and after a change they
//! check only the added rows. The lints in `whole` check the entire policy, and after a change they
//! report only the warnings that the policy did not have before.

mod history;
mod prohibitions;
mod purposes;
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
use crate::facts::{Relation, Row, hidden_warning};

fn lint_rows(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = rows::idle_uses(scope);
    warnings.extend(prohibitions::mismatched_names(scope));
    warnings.extend(prohibitions::overridden_consents(scope));
    warnings.extend(purposes::consent_for_everyone(scope));
    warnings.extend(purposes::misspelt(scope));
    warnings.extend(purposes::undated_choices(scope));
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
    warnings.extend(history::lint(policy));
    warnings.extend(hidden_relations(policy));
    warnings.extend(whole::lint(policy));
    warnings.extend_from_slice(&policy.controls.warnings);
    for (name, path) in policy.facts.unread.iter().filter(|(_, path)| !policy.files.contains(path))
    {
        let hint = hint_for_unread(name, ".csv");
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
        let hint = hint_for_unread(name, "");
        warnings.push(
            Diagnostic::new(Code::UnreadRelation, Place::file(name), "no rule reads these facts")
                .help(hint),
        );
    }
    warnings
}

/// Suggests the built-in relation that an unread file or relation may be meant for.
fn hint_for_unread(name: &str, extension: &str) -> Option<String> {
    let Some(relation) = Relation::named(name) else {
        let hint = did_you_mean(name, Relation::all().map(Relation::name))?;
        return Some(hint.replace("`?", &format!("{extension}`?")));
    };
    let columns = relation.columns()[..relation.required()].iter().map(|it| it.name).join(", ");
    Some(format!("to be the policy's `{name}`, it needs the columns {columns}"))
}

/// Warns of each user-defined relation that would become a built-in relation if `wherefore.toml`
/// said `version = 2`. This covers relations that come from rules or through the library's API. A
/// relation from a file gets the same warning when the folder is read.
fn hidden_relations(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    let facts = &policy.facts;
    let is_hidden = |relation: &Relation| {
        let own = facts.own.get(relation.name());
        own.is_some_and(|own| own.arity == relation.rule_arity())
            && !facts.headers.contains_key(relation.name())
    };
    let hidden = Relation::SINCE_VERSION_2.into_iter().filter(is_hidden);
    hidden.map(|relation| hidden_warning(relation, Place::file(relation.name())))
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
