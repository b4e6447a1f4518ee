//! Answers one question without answering each that it leads to (Naughton, Ramakrishnan, Sagiv and
//! Ullman, "Argument reduction by factoring", 1989).
//!
//! Under `reach(X, Y) :- edge(X, Z), reach(Z, Y)`, whatever Z reaches, X does. So to answer
//! `reach("a", Y)` it is enough to walk from "a", and credit "a" with what the other rules give for
//! each node on the way. On a chain that is linear, where magic sets alone are quadratic.

use super::Part;
use crate::rules::syntax::{Atom, Literal, Rule, Term};

/// How a rule leads from one question to another, all of whose answers are answers to the first.
pub(super) struct Step {
    /// The known columns of the next question.
    next: Vec<Term>,
    /// The atoms that lead there.
    way: Vec<Atom>,
}

pub(super) fn step(rule: &Rule, part: &Part) -> Option<Step> {
    let mut atoms = Vec::new();
    for literal in &rule.body {
        match literal {
            Literal::Holds(atom) if atom.at.is_none() => atoms.push(atom),
            _ => return None,
        }
    }
    (0..atoms.len()).filter(|&index| atoms[index].relation == part.relation).find_map(|index| {
        let mut way: Vec<Atom> = atoms.iter().map(|&atom| atom.clone()).collect();
        let call = way.remove(index);
        let step = Step { next: part.known(&call), way };
        step.hands_over(&rule.head, &call, part).then_some(step)
    })
}

/// Puts a walk's first question in the known columns.
pub(super) fn credit_start(atom: &mut Atom, part: &Part) {
    let known = atom.terms.iter_mut().zip(&part.given).filter(|(_, is_given)| **is_given);
    for ((term, _), start) in known.zip(part.start.iter().flatten()) {
        *term = start.clone();
    }
}

impl Step {
    /// Whether the head takes the other columns of `call` as they are, whatever they are.
    fn hands_over(&self, head: &Atom, call: &Atom, part: &Part) -> bool {
        let mut bound = part.known(head);
        bound.extend(self.way.iter().flat_map(|atom| atom.terms.clone()));
        let is_known = |term: &Term| match term {
            Term::Variable(_) => bound.contains(term),
            other => *other != Term::Anything,
        };
        let is_handed_over = |column: usize| {
            let term = &head.terms[column];
            let is_once = head.terms.iter().filter(|other| *other == term).count() == 1;
            *term == call.terms[column] && is_once && !is_known(term)
        };
        self.next.iter().all(is_known)
            && (0..part.given.len()).all(|column| part.given[column] || is_handed_over(column))
    }

    /// Whether the way is the relation itself, as in `reach(X, Y) :- reach(X, Z), reach(Z, Y)`.
    fn is_doubling(&self, head: &Atom, part: &Part) -> bool {
        let ([way], [next @ Term::Variable(_)]) = (&self.way[..], &self.next[..]) else {
            return false;
        };
        let from = part.known(head);
        way.relation == part.relation
            && part.known(way) == from
            && from[0].variable().is_some()
            && from[0] != *next
            && way.terms.len() == 2
            && way.terms.contains(next)
    }

    /// The rule that takes this step, and the atom that says from where.
    pub(super) fn rule(mut self, rule: Rule, part: &Part, number: usize) -> (Rule, Option<Atom>) {
        let question = |terms| Atom::new(part.questions(number), terms, rule.head.offset);
        let mut from = question(part.known(&rule.head));
        if self.is_doubling(&rule.head, part) {
            // Each answer so far is a place to go on from.
            from = self.way.remove(0);
            from.relation = part.rows(number);
            credit_start(&mut from, part);
        }
        let head = question(self.next);
        let body = self.way.into_iter().map(Literal::Holds).collect();
        (Rule { head, body, ..rule }, Some(from))
    }
}
