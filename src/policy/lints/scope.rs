//! Selects the rows that the lints check, and helps to word their warnings.

use itertools::{Either, Itertools};

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, did_you_mean, listing};
use crate::base::names::Name;
use crate::facts::{Relation, Row};
use crate::policy::Policy;

/// The most candidate names that are tried for a "did you mean" hint during a *live change*, which
/// is a change to the facts of a loaded policy. The number is limited because a slow change can
/// delay decisions.
const COMPARED_LIVE: usize = 200;
/// The most names that [`Scope::likewise`] lists.
const LISTED: usize = 5;

/// The rows to check.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub(super) policy: &'a Policy,
    /// The rows that a live change added, or `None` to check every row.
    pub(super) added: Option<&'a [(Relation, Row)]>,
}

impl<'a> Scope<'a> {
    pub(super) fn rows(self, relation: Relation) -> impl Iterator<Item = &'a Row> {
        match self.added {
            None => Either::Left(self.policy.facts.all(relation)),
            Some(added) => Either::Right(
                added.iter().filter(move |(other, _)| *other == relation).map(|(_, row)| row),
            ),
        }
    }

    pub(super) fn warning(
        self,
        code: Code,
        relation: Relation,
        row: &Row,
        message: String,
    ) -> Diagnostic {
        Diagnostic::new(code, self.policy.facts.place(relation, row), message)
    }

    /// Returns a "did you mean" hint, if one of `known` is close to `name`. During a live change,
    /// only the first [`COMPARED_LIVE`] names are tried.
    pub(super) fn hint(self, name: Name, known: impl Iterator<Item = Name>) -> Option<String> {
        let most = if self.added.is_some() { COMPARED_LIVE } else { usize::MAX };
        did_you_mean(self.policy.text(name), known.take(most).map(|name| self.policy.text(name)))
    }

    /// Returns a suffix such as " (likewise `b`, `c`)", for the `names` a, b and c. The first name
    /// is left out, and so are repeats. The suffix is empty if no name is left.
    pub(super) fn likewise(self, names: impl Iterator<Item = Name>) -> String {
        let others = names.unique().skip(1).map(|name| format!("`{}`", self.policy.text(name)));
        let others = listing(others, LISTED);
        if others.is_empty() { others } else { format!(" (likewise {others})") }
    }
}
