//! Answers a recursive query with one *walk*: a graph traversal that starts at the query's
//! constants. The technique is called factoring (Naughton, Ramakrishnan, Sagiv and Ullman,
//! "Argument reduction by factoring", 1989).
//!
//! Under `reach(X, Y) :- edge(X, Z), reach(Z, Y)`, X reaches everything that Z reaches. Given
//! `reach("a", Y)`, the plain magic sets rewrite in `mod.rs` computes `reach` from every node that
//! "a" reaches, which is quadratic on a chain. It is enough to follow the edges from "a", and to
//! apply the non-recursive rules of `reach` at each node. Every result is recorded as an answer for
//! "a". This takes linear time.
//!
//! As in `mod.rs`, a *part* is a copy of a relation that is looked up by certain *known* columns,
//! and a *question* is the values asked for in those columns. For `reach("a", Y)`, the first column
//! is known, and the question is "a".

use super::Part;
use crate::datalog::lang::syntax::{Atom, Literal, Rule, Term};

/// A recursive rule, seen as a move from one question to the next. Every answer to the next
/// question also answers the current one.
pub(super) struct WalkStep {
    /// The next question: the terms in the known columns of the recursive atom.
    next: Vec<Term>,
    /// The rule's other atoms, which lead to the next question.
    way: Vec<Atom>,
}

/// Returns the rule as a step of a walk, or `None` if it does not have that form.
pub(super) fn step(rule: &Rule, part: &Part) -> Option<WalkStep> {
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
        let step = WalkStep { next: part.known(&call), way };
        step.passes_answers_through(&rule.head, &call, part).then_some(step)
    })
}

/// If the part is evaluated by a walk, writes the walk's starting values into the atom's known
/// columns.
pub(super) fn substitute_start_values(atom: &mut Atom, part: &Part) {
    let known = atom.terms.iter_mut().zip(&part.given).filter(|(_, is_given)| **is_given);
    for ((term, _), start) in known.zip(part.start.iter().flatten()) {
        *term = start.clone();
    }
}

impl WalkStep {
    /// Whether every answer to the recursive `call` is also an answer for the head. Each term of
    /// the next question must be a constant, or be bound by the current question or by `way`. The
    /// head must also copy the other columns of `call` without testing them.
    fn passes_answers_through(&self, head: &Atom, call: &Atom, part: &Part) -> bool {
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

    /// Whether the step reaches the next question through the recursive relation itself, as in
    /// `reach(X, Y) :- reach(X, Z), reach(Z, Y)`.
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

    /// Returns the rule that derives the next question, and the atom that supplies the current
    /// question. That atom is not in the rule's body yet. `number` identifies the part.
    pub(super) fn rule(mut self, rule: Rule, part: &Part, number: usize) -> (Rule, Option<Atom>) {
        let question = |terms| Atom::new(part.questions(number), terms, rule.head.offset);
        let mut from = question(part.known(&rule.head));
        if self.is_doubling(&rule.head, part) {
            // The walk continues from each answer found so far.
            from = self.way.remove(0);
            from.relation = part.rows(number);
            substitute_start_values(&mut from, part);
        }
        let head = question(self.next);
        let body = self.way.into_iter().map(Literal::Holds).collect();
        (Rule { head, body, ..rule }, Some(from))
    }
}
