//! Warnings about what is allowed, but looks like a slip or cannot do what it says.
//!
//! Loading and live changes run the same lints. Most judge rows, and a change gives them only the
//! rows that it adds. The rest judge the policy as a whole, and a change reports what is new.

mod prohibitions;
mod rows;
mod whole;

use itertools::{Either, Itertools};

use super::model::Policy;
use crate::error::{Diagnostic, Place, did_you_mean, listing};
use crate::facts::{Relation, Row};
use crate::names::Name;

/// Past this many warnings of a kind, the rest go without a search for the nearest name.
const HINTED: usize = 50;
/// How many names a live change compares with, for a hint. Decisions wait meanwhile.
const COMPARED_LIVE: usize = 200;
/// How many further names a warning lists.
const LISTED: usize = 5;

/// The rows to judge.
#[derive(Clone, Copy)]
struct Scope<'a> {
    policy: &'a Policy,
    /// Those of a live change, or `None` for all.
    added: Option<&'a [(Relation, Row)]>,
}

impl<'a> Scope<'a> {
    fn rows(self, relation: Relation) -> impl Iterator<Item = &'a Row> {
        match self.added {
            None => Either::Left(self.policy.facts.all(relation)),
            Some(added) => Either::Right(
                added.iter().filter(move |(other, _)| *other == relation).map(|(_, row)| row),
            ),
        }
    }

    fn warning(self, relation: Relation, row: &Row, message: String) -> Diagnostic {
        Diagnostic::new(self.policy.facts.place(relation, row), message)
    }

    fn hint(self, name: Name, known: impl Iterator<Item = Name>) -> Option<String> {
        let most = if self.added.is_some() { COMPARED_LIVE } else { usize::MAX };
        did_you_mean(self.policy.text(name), known.take(most).map(|name| self.policy.text(name)))
    }

    /// The end of a message about the first of some names, which lists the others.
    fn likewise(self, names: impl Iterator<Item = Name>) -> String {
        let others = names.unique().skip(1).map(|name| format!("`{}`", self.policy.text(name)));
        let others = listing(others, LISTED);
        if others.is_empty() { others } else { format!(" (likewise {others})") }
    }

    fn lint(self) -> Vec<Diagnostic> {
        let mut warnings = rows::idle_uses(self);
        warnings.extend(prohibitions::strange_names(self));
        warnings.extend(prohibitions::overridden_consents(self));
        warnings.extend(rows::empty_periods(self));
        warnings.extend(rows::lists(self));
        warnings
    }
}

/// The warnings of a policy that has just been loaded.
pub(super) fn all(policy: &Policy) -> Vec<Diagnostic> {
    let mut warnings = Scope { policy, added: None }.lint();
    warnings.extend(whole::lint(policy));
    for (name, path) in policy.facts.unread.iter().filter(|(_, path)| !policy.files.contains(path))
    {
        let hint = did_you_mean(name, Relation::all().map(Relation::name))
            .map(|hint| hint.replace("`?", ".csv`?"));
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
    Scope { policy, added: Some(rows) }.lint()
}

/// The warnings about the policy as a whole that a change brings.
pub(super) fn brought(before: &Policy, after: &Policy) -> Vec<Diagnostic> {
    let lint = |policy: &Policy| [whole::lint(policy), policy.rules.lint(&policy.facts)].concat();
    let old = lint(before);
    lint(after).into_iter().filter(|warning| !old.contains(warning)).collect()
}
