//! Selects the rules that a given set of controls depends on, so that no other rule is evaluated. A
//! *control* is a named check, written as rules that derive `violation` or `conflict`.

use std::collections::BTreeSet;

use super::heads::{constant, control_of, is_result};
use crate::base::error::Result;
use crate::datalog::lang::syntax::{Atom, Rule, Term};
use crate::input::Log;
use crate::policy::rules::events::schema::{ATTRIBUTE, EVENT};

/// The keys of the event attributes that some rules read.
#[derive(Clone, Default)]
pub(crate) struct Keys {
    pub(crate) named: BTreeSet<String>,
    /// Whether some rule does not give the key as a constant. Such a rule may read any attribute.
    pub(crate) all: bool,
}

impl Keys {
    /// Fails if the log was read without one of these attributes, since the rules would then treat
    /// the attribute as absent.
    pub(crate) fn check_kept_in(&self, log: &Log) -> Result<()> {
        self.named.iter().try_for_each(|key| log.check_kept(key))?;
        if self.all { log.check_all_kept() } else { Ok(()) }
    }

    pub(crate) fn of<'a>(atoms: impl Iterator<Item = &'a Atom>) -> Self {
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

/// The rules that some controls need, and the inputs that those rules read.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    /// The relation to derive: `violation` or `conflict`.
    pub(super) head: &'static str,
    pub(super) strata: Vec<Vec<Rule>>,
    /// The controls that were asked for. Another control's rules also run if a selected rule reads
    /// that control's results.
    pub(super) ids: BTreeSet<String>,
    /// The relations about events that the rules read.
    pub(super) event_relations: BTreeSet<String>,
    /// Every other relation that the rules read or add to.
    pub(super) others: BTreeSet<String>,
    pub(crate) keys: Keys,
}

impl Selection {
    pub(super) fn new(
        strata: &[Vec<Rule>],
        event_relations: &BTreeSet<String>,
        head: &'static str,
        wanted: impl Fn(&str, &Rule) -> bool,
    ) -> Self {
        let rules: Vec<&Rule> = strata.iter().flatten().collect();
        let goal = |rule: &Rule| {
            let is_goal = rule.head.relation == head && rule.head.terms.len() == 2;
            let id = control_of(&rule.head).filter(|id| is_goal && wanted(id, rule));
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
        (selection.event_relations, selection.others) =
            names.partition(|name| event_relations.contains(name));
        selection.keys = Keys::of(selection.event_atoms().map(|(_, atom)| atom));
        selection
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.strata.iter().flatten()
    }

    /// Returns each atom of each rule's body, with its rule.
    pub(super) fn atoms(&self) -> impl Iterator<Item = (&Rule, &Atom)> {
        self.rules().flat_map(|rule| rule.reads().into_iter().map(move |read| (rule, read.atom)))
    }

    pub(super) fn event_atoms(&self) -> impl Iterator<Item = (&Rule, &Atom)> {
        self.atoms().filter(|(_, atom)| self.event_relations.contains(&atom.relation))
    }

    pub(super) fn reads_case_column(&self) -> bool {
        let mut atoms = self.event_atoms();
        atoms.any(|(_, atom)| atom.relation == EVENT && atom.terms[1] != Term::Anything)
    }
}

/// Whether a rule with this `head` can derive rows that `atom` reads. The relations must be the
/// same. If `atom` names a control, `head` must name the same control.
fn feeds(head: &Atom, atom: &Atom) -> bool {
    let is_other_control =
        is_result(atom) && control_of(atom).is_some_and(|id| control_of(head) != Some(id));
    head.relation == atom.relation && !is_other_control
}
