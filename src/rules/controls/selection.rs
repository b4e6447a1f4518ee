//! The rules that some controls rest on, and what they read.

use std::collections::BTreeSet;

use super::{constant, control_of, is_result};
use crate::rules::events::{ATTRIBUTE, EVENT};
use crate::rules::syntax::{Atom, Rule, Term};

/// The attributes that rules name.
#[derive(Default)]
pub(crate) struct Keys {
    pub(crate) named: BTreeSet<String>,
    /// Whether some key is not a constant, and so may be any.
    pub(crate) all: bool,
}

impl Keys {
    pub(super) fn of<'a>(atoms: impl Iterator<Item = &'a Atom>) -> Self {
        let mut keys = Self::default();
        for atom in atoms.filter(|atom| atom.relation == ATTRIBUTE) {
            let by_header = atom.headers.iter().position(|it| it.eq_ignore_ascii_case("key"));
            let column = if atom.headers.is_empty() { Some(1) } else { by_header };
            match column.and_then(|column| atom.terms.get(column)).and_then(constant) {
                Some(key) => keys.named.extend([key.to_owned()]),
                None => keys.all = true,
            }
        }
        keys
    }
}

#[derive(Default)]
pub(crate) struct Selection {
    /// `violation` or `conflict`.
    pub(super) head: &'static str,
    pub(super) strata: Vec<Vec<Rule>>,
    /// The controls that were asked for. Others may be derived on the way.
    pub(super) ids: BTreeSet<String>,
    /// The relations about events that it reads.
    pub(super) of_events: BTreeSet<String>,
    /// Every other input that it reads or adds to.
    pub(super) others: BTreeSet<String>,
    pub(crate) keys: Keys,
}

impl Selection {
    pub(super) fn new(
        strata: &[Vec<Rule>],
        of_events: &BTreeSet<String>,
        head: &'static str,
        wanted: impl Fn(&str) -> bool,
    ) -> Self {
        let rules: Vec<&Rule> = strata.iter().flatten().collect();
        let goal = |rule: &Rule| {
            let is_goal = rule.head.relation == head && rule.head.terms.len() == 2;
            let id = control_of(&rule.head).filter(|id| is_goal && wanted(id));
            id.map(str::to_owned)
        };
        let mut is_needed: Vec<bool> = rules.iter().map(|rule| goal(rule).is_some()).collect();
        let mut pending: Vec<usize> = (0..rules.len()).filter(|&at| is_needed[at]).collect();
        while let Some(at) = pending.pop() {
            for read in rules[at].reads() {
                for (other, rule) in rules.iter().enumerate() {
                    if feeds(&rule.head, read.atom) && !is_needed[other] {
                        is_needed[other] = true;
                        pending.push(other);
                    }
                }
            }
        }

        let ids = rules.iter().filter_map(|rule| goal(rule)).collect();
        let mut selection = Self { head, ids, ..Self::default() };
        let mut is_needed = is_needed.into_iter();
        for stratum in strata {
            let needed = stratum.iter().filter(|_| is_needed.next() == Some(true));
            selection.strata.push(needed.cloned().collect());
        }
        selection.strata.retain(|stratum| !stratum.is_empty());
        let heads = selection.rules().map(|rule| &rule.head);
        let names = selection.atoms().map(|(_, atom)| atom).chain(heads).map(Atom::input);
        (selection.of_events, selection.others) = names.partition(|name| of_events.contains(name));
        selection.keys = Keys::of(selection.event_atoms().map(|(_, atom)| atom));
        selection
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.strata.iter().flatten()
    }

    /// The atoms of all bodies.
    pub(super) fn atoms(&self) -> impl Iterator<Item = (&Rule, &Atom)> {
        self.rules().flat_map(|rule| rule.reads().into_iter().map(move |read| (rule, read.atom)))
    }

    pub(super) fn event_atoms(&self) -> impl Iterator<Item = (&Rule, &Atom)> {
        self.atoms().filter(|(_, atom)| self.of_events.contains(&atom.relation))
    }

    pub(super) fn looks_at_cases(&self) -> bool {
        let mut atoms = self.event_atoms();
        atoms.any(|(_, atom)| atom.relation == EVENT && atom.terms[1] != Term::Anything)
    }
}

/// Whether a rule with this head can give rows to this atom.
fn feeds(head: &Atom, atom: &Atom) -> bool {
    let is_other_control =
        is_result(atom) && control_of(atom).is_some_and(|id| control_of(head) != Some(id));
    head.relation == atom.relation && !is_other_control
}
