//! The rows that the lints look at, and how they word a warning about one.

use itertools::{Either, Itertools};

use crate::error::{Diagnostic, did_you_mean, listing};
use crate::facts::{Relation, Row};
use crate::names::Name;
use crate::policy::Policy;

/// How many names a live change compares with, for a hint. Decisions wait meanwhile.
const COMPARED_LIVE: usize = 200;
/// How many further names a warning lists.
const LISTED: usize = 5;

/// The rows to judge.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub(super) policy: &'a Policy,
    /// Those of a live change, or `None` for all.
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

    pub(super) fn warning(self, relation: Relation, row: &Row, message: String) -> Diagnostic {
        Diagnostic::new(self.policy.facts.place(relation, row), message)
    }

    pub(super) fn hint(self, name: Name, known: impl Iterator<Item = Name>) -> Option<String> {
        let most = if self.added.is_some() { COMPARED_LIVE } else { usize::MAX };
        did_you_mean(self.policy.text(name), known.take(most).map(|name| self.policy.text(name)))
    }

    /// The end of a message about the first of some names, which lists the others.
    pub(super) fn likewise(self, names: impl Iterator<Item = Name>) -> String {
        let others = names.unique().skip(1).map(|name| format!("`{}`", self.policy.text(name)));
        let others = listing(others, LISTED);
        if others.is_empty() { others } else { format!(" (likewise {others})") }
    }
}
