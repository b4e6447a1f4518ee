//! Decides whether a `violation` rule depends only on the events in a given [`Scope`]. The *blamed*
//! event is the event in the rule's head. A scope is that event alone, that event and all earlier
//! events, or that event's case. The analysis is conservative: when in doubt, it answers no.
//!
//! A variable is *in scope* if its value must be an event, a time or a case within the scope. The
//! blamed event `E` is in scope from the start, and atoms bring in more variables. For example,
//! `before(F, E)` puts `F` in the past of `E`.
//!
//! A column is an *anchor* if an atom reads no event outside the scope whenever that column's
//! variable is in scope. In the example, the anchor is the second column of `before`. Each atom
//! that depends on events needs an anchor whose variable is in scope. The anchors of user-defined
//! relations are found as a greatest fixed point.

use std::collections::{BTreeMap, BTreeSet};

use super::heads::VIOLATION;
use super::selection::Selection;
use crate::datalog::lang::syntax::{Atom, Comparison, Literal, Rule};
use crate::policy::rules::events::schema::{BEFORE, EVENT, TIME};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    /// The blamed event alone.
    Event,
    /// The blamed event and earlier events. A rule may read later events too, provided that they
    /// can only remove a violation and never cause one.
    Past,
    /// The events of the blamed event's case.
    Case,
}

/// The anchor columns of one relation, each with the columns that it brings into scope.
type Anchors = BTreeMap<usize, BTreeSet<usize>>;

type Variables = BTreeSet<usize>;

pub(super) struct Locality<'a> {
    scope: Scope,
    selection: &'a Selection,
    /// The anchors of each relation that depends on events.
    anchors: BTreeMap<&'a str, Anchors>,
}

fn anchors_of_events(relation: &str, scope: Scope) -> Anchors {
    let both = || BTreeSet::from([0, 1]);
    match (scope, relation) {
        (Scope::Case, EVENT | BEFORE) | (Scope::Past, TIME) => [(0, both()), (1, both())].into(),
        (Scope::Past, BEFORE) => [(1, both())].into(),
        (Scope::Event, BEFORE) => Anchors::new(),
        _ => [(0, BTreeSet::from([0]))].into(),
    }
}

impl<'a> Locality<'a> {
    pub(super) fn new(selection: &'a Selection, scope: Scope) -> Self {
        let of_events = selection.event_relations.iter();
        let anchors = of_events.map(|name| (&**name, anchors_of_events(name, scope))).collect();
        let mut locality = Self { scope, selection, anchors };
        // At first, assume that every column of a relation is an anchor. Then drop a column if one
        // of the relation's rules reads events out of scope even when that column is in scope.
        loop {
            let mut next = locality.anchors.clone();
            for rule in selection.rules().filter(|rule| locality.reads_events(rule)) {
                let columns = 0..rule.head.terms.len();
                let all = || columns.clone().map(|at| (at, columns.clone().collect())).collect();
                next.entry(&rule.head.relation).or_insert_with(all).retain(|&anchor, brings| {
                    let Some(in_scope) = locality.scope_from(rule, anchor) else { return false };
                    let variable = |column: usize| rule.head.terms[column].variable();
                    brings.retain(|&at| variable(at).is_some_and(|it| in_scope.contains(&it)));
                    true
                });
            }
            if next == locality.anchors {
                return locality;
            }
            locality.anchors = next;
        }
    }

    /// Whether a rule reads events, directly or through other rules.
    pub(super) fn reads_events(&self, rule: &Rule) -> bool {
        rule.reads().iter().any(|read| self.anchors.contains_key(&*read.atom.relation))
    }

    /// Whether a `violation` rule stays within the scope of the event that it blames.
    pub(super) fn holds_for(&self, rule: &Rule) -> bool {
        // Column 1 of the head is the blamed event. A rule that reads no event can identify that
        // event only by its number, which depends on the whole log.
        self.reads_events(rule) && self.scope_from(rule, 1).is_some()
    }

    pub(super) fn holds_for_all(&self) -> bool {
        let mut rules = self.selection.rules().filter(|rule| rule.head.relation == VIOLATION);
        rules.all(|rule| self.holds_for(rule))
    }

    /// Returns the variables that are in scope, assuming that the variable in the head's `column`
    /// is in scope. Returns `None` if that column is not a variable, or the rule reads events out
    /// of scope.
    fn scope_from(&self, rule: &Rule, column: usize) -> Option<Variables> {
        let start = rule.head.terms[column].variable()?;
        self.check(&rule.body, Variables::from([start]), false)
    }

    /// Extends `in_scope` with the variables that `body` brings into scope. Returns `None` if the
    /// body reads events out of scope.
    fn check(
        &self,
        body: &[Literal],
        mut in_scope: Variables,
        is_negated: bool,
    ) -> Option<Variables> {
        loop {
            let count = in_scope.len();
            for literal in body {
                let more = self.brought_by(literal, &in_scope);
                in_scope.extend(more.into_iter().flatten());
            }
            if in_scope.len() == count {
                break;
            }
        }
        let inner =
            |body: &[Literal], is_negated| self.check(body, in_scope.clone(), is_negated).is_some();
        let stays = |literal: &Literal| match literal {
            // Under a negation, a later event can only remove a violation.
            Literal::Holds(_) if is_negated && self.scope == Scope::Past => true,
            Literal::Holds(atom) => {
                !self.anchors.contains_key(&*atom.relation)
                    || self.brought_by_atom(atom, &in_scope).is_some()
            }
            Literal::Not(body) => inner(body, !is_negated),
            Literal::Aggregate { body, .. } => inner(body, false),
            Literal::Either(bodies) => bodies.iter().all(|body| inner(body, is_negated)),
            Literal::Compare { .. } => true,
        };
        body.iter().all(stays).then_some(in_scope)
    }

    /// Returns the variables that a literal brings into scope, if it brings any.
    fn brought_by(&self, literal: &Literal, in_scope: &Variables) -> Option<Vec<usize>> {
        match literal {
            Literal::Holds(atom) => self.brought_by_atom(atom, in_scope),
            // Suppose that `B`, an event number or a time, is in the blamed event's past. Then `A <
            // B` or `A <= B` puts `A` in the past too.
            Literal::Compare {
                left,
                comparison: Comparison::Less | Comparison::AtMost,
                right,
                ..
            } if self.scope == Scope::Past && in_scope.contains(&right.lone_variable()?) => {
                Some(vec![left.lone_variable()?])
            }
            _ => None,
        }
    }

    /// Returns the variables that an atom brings into scope, or `None` if no anchor is in scope.
    fn brought_by_atom(&self, atom: &Atom, in_scope: &Variables) -> Option<Vec<usize>> {
        let variable = |column: &usize| atom.terms[*column].variable();
        let anchors = self.anchors.get(&*atom.relation)?.iter();
        let held = anchors.filter(|(at, _)| variable(at).is_some_and(|it| in_scope.contains(&it)));
        let brought: Vec<usize> =
            held.flat_map(|(_, brings)| brings).filter_map(variable).collect();
        (!brought.is_empty()).then_some(brought)
    }
}
