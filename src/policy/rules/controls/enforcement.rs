//! Holds the rules that a monitor runs on each request, so that they are prepared only once.

use super::heads::constant;
use super::selection::{Keys, Selection};
use super::strict;
use crate::datalog::lang::syntax::{Atom, Literal, Rule};
use crate::policy::rules::events::schema::{ATTRIBUTE, EVENT};

/// The rules that a monitor enforces, in two forms: `selection` has them as written, and `strict`
/// has them as the [`strict`] module rewrites them. The strict form stops with an error on a value
/// that it cannot test reliably, such as text that is compared with a number.
#[derive(Default)]
pub(crate) struct Enforcement {
    pub(super) selection: Selection,
    pub(super) strict: Vec<Vec<Rule>>,
}

impl Enforcement {
    pub(super) fn new(selection: Selection) -> Self {
        Self { strict: strict::strata(&selection), selection }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.selection.is_empty()
    }

    /// Returns the attributes that the rules read.
    pub(crate) fn keys(&self) -> &Keys {
        &self.selection.keys
    }

    /// Lists the attribute keys that the rules name as constants. Each key comes with the task of
    /// the event that has the attribute, or with `None` if the rule names no task for that event.
    /// For example, `event(E, _, _, "pay"), attribute(E, "amount", A)` gives the key `amount` with
    /// the task `pay`.
    pub(crate) fn keys_by_task(&self) -> Vec<(&str, Option<&str>)> {
        let mut read = Vec::new();
        if self.selection.event_relations.contains(ATTRIBUTE) {
            self.selection.rules().for_each(|rule| find_keys(&rule.body, &[], &mut read));
        }
        read
    }
}

/// Finds the attribute keys that `body` reads, and appends them to `read`. `outer` has the `event`
/// atoms of the enclosing bodies.
fn find_keys<'a>(
    body: &'a [Literal],
    outer: &[&'a Atom],
    read: &mut Vec<(&'a str, Option<&'a str>)>,
) {
    let own = body.iter().filter_map(|literal| match literal {
        Literal::Holds(atom) if atom.relation == EVENT => Some(atom),
        _ => None,
    });
    let events: Vec<&Atom> = own.chain(outer.iter().copied()).collect();
    let event_of = |atom: &Atom| atom.terms.first()?.variable();
    let constant_at = |atom: &'a Atom, column: usize| constant(atom.terms.get(column)?);
    for literal in body {
        match literal {
            Literal::Holds(atom) if atom.relation == ATTRIBUTE => {
                // The columns are `event(event, case, subject, task)` and
                // `attribute(event, key, value)`.
                let task = event_of(atom).and_then(|event| {
                    let mut same = events.iter().filter(|other| event_of(other) == Some(event));
                    same.find_map(|other| constant_at(other, 3))
                });
                read.extend(constant_at(atom, 1).map(|key| (key, task)));
            }
            Literal::Not(inner) | Literal::Aggregate { body: inner, .. } => {
                find_keys(inner, &events, read);
            }
            Literal::Either(bodies) => {
                bodies.iter().for_each(|inner| find_keys(inner, &events, read));
            }
            Literal::Holds(_) | Literal::Compare { .. } => {}
        }
    }
}
