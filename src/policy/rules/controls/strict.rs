//! Rewrites the rules that a monitor enforces, so that a *doubtful* test, one whose result would be
//! unreliable, raises an error. Otherwise a comparison of text with a number, for example, could
//! let a bad request through.
//!
//! The evaluator reports such an error only if all the other conditions of the rule hold. So an
//! error is reported exactly where a doubtful test could have changed the answer. The rewrites
//! below use functions that return their first argument unless they raise an error:
//!
//! - `A < B` becomes `comparable(A, B) < B`, which raises an error if only one side is a number, or
//!   if a side is an amount or a date that sorts wrongly as text.
//! - `min X` and `max X` take `sortable(X)`, which raises an error on such an amount or date.
//! - `attribute(E, K, V)` becomes `attribute(E, K, X), V = readable(X)`. Suppose that a rule asks
//!   for `amount`, and the request has only a similar key, such as `Amount`. The monitor then gives
//!   `amount` a placeholder value, on which `readable` raises an error.

use super::heads::VIOLATION;
use super::locality::{Locality, Scope};
use super::selection::Selection;
use crate::datalog::lang::syntax::{
    Aggregate, Atom, Comparison, Expression, Function, Literal, Rule, Term,
};
use crate::policy::rules::events::schema::ATTRIBUTE;

/// Returns the selected rules, rewritten as above, in their strata (groups in order of evaluation).
/// To run them, pass the event number of the request being judged as parameter 0.
pub(super) fn strata(selection: &Selection) -> Vec<Vec<Rule>> {
    let locality = Locality::new(selection, Scope::Case);
    let are_violations_read = selection.atoms().any(|(_, atom)| atom.relation == VIOLATION);
    let mut strata = selection.strata.clone();
    for rule in strata.iter_mut().flatten().filter(|rule| locality.reads_events(rule)) {
        let mut body = std::mem::take(&mut rule.body);
        rewrite(&mut body, rule, selection.event_relations.contains(ATTRIBUTE));
        // Derive violations only for the request's own event. Otherwise a doubtful test on an
        // earlier event would block all later requests of the case. If some rule reads `violation`,
        // that rule may need the earlier events' violations, so all are derived.
        if rule.head.relation == VIOLATION && !are_violations_read {
            let event = Expression::Term(rule.head.terms[1].clone());
            body.push(equal(event, Expression::Term(Term::Parameter(0)), rule.head.offset));
        }
        rule.body = body;
    }
    strata
}

fn equal(left: Expression, right: Expression, offset: usize) -> Literal {
    Literal::Compare { left, comparison: Comparison::Equal, right, offset }
}

/// Rewrites `body` at every depth. `rule` supplies fresh variables. `has_attributes` is false if
/// the built-in relation `attribute` is not in use, as when the user has defined a relation with
/// that name.
fn rewrite(body: &mut Vec<Literal>, rule: &mut Rule, has_attributes: bool) {
    for at in 0..body.len() {
        let is_guarded = matches!(&body[at], Literal::Holds(atom)
            if has_attributes && asks_for_a_key(atom, body));
        match &mut body[at] {
            Literal::Holds(atom) if is_guarded => {
                let (raw, offset) = (rule.fresh_variable(), atom.offset);
                let value = match std::mem::replace(&mut atom.terms[2], raw.clone()) {
                    Term::Anything => rule.fresh_variable(),
                    value => value,
                };
                let arguments = vec![Expression::Term(raw)];
                let checked = Expression::Call { function: Function::Readable, arguments, offset };
                body.push(equal(Expression::Term(value), checked, offset));
            }
            Literal::Compare {
                left,
                comparison: Comparison::Less | Comparison::AtMost,
                right,
                offset,
            } => {
                let arguments = vec![left.clone(), right.clone()];
                *left =
                    Expression::Call { function: Function::Comparable, arguments, offset: *offset };
            }
            Literal::Aggregate {
                aggregate: Aggregate::Min | Aggregate::Max,
                of: Some(of),
                body: inner,
                offset,
                ..
            } => {
                let arguments = vec![of.clone()];
                *of = Expression::Call { function: Function::Sortable, arguments, offset: *offset };
                rewrite(inner, rule, has_attributes);
            }
            Literal::Not(inner) | Literal::Aggregate { body: inner, .. } => {
                rewrite(inner, rule, has_attributes);
            }
            Literal::Either(bodies) => {
                bodies.iter_mut().for_each(|inner| rewrite(inner, rule, has_attributes));
            }
            Literal::Holds(_) | Literal::Compare { .. } => {}
        }
    }
}

/// Whether the atom asks for a particular attribute: its key is a constant, or is set by another
/// condition of `body`. An atom that ranges over all keys is not affected by a missing key.
fn asks_for_a_key(atom: &Atom, body: &[Literal]) -> bool {
    if atom.relation != ATTRIBUTE {
        return false;
    }
    let Term::Variable(key) = atom.terms[1] else { return atom.terms[1] != Term::Anything };
    body.iter().any(|literal| match literal {
        Literal::Holds(other) if other.relation == ATTRIBUTE => false,
        other => other.variables().contains(&key),
    })
}
