//! Tells whether a control can be judged case by case. It errs toward no.
//!
//! A relation that rests on events is *anchored* in a column if each row rests only on the case
//! which that column names, by one of its events or by its name. Violations must be anchored in
//! their event.

use std::collections::{BTreeMap, BTreeSet};

use super::{Selection, VIOLATION};
use crate::rules::events::{BEFORE, EVENT};
use crate::rules::syntax::{Atom, Literal, Rule, Term};

/// The columns in which each relation that rests on events is anchored.
type Anchors<'a> = BTreeMap<&'a str, Vec<usize>>;

pub(super) fn keeps_cases_apart(selection: &Selection) -> bool {
    let columns = |name: &str| if name == EVENT || name == BEFORE { vec![0, 1] } else { vec![0] };
    let mut anchors: Anchors = selection.of_events.iter().map(|it| (&**it, columns(it))).collect();
    // Each relation starts with all its columns, and loses those that a rule does not bear out.
    loop {
        let before = anchors.clone();
        for rule in selection.rules() {
            if rule.reads().iter().any(|read| before.contains_key(&*read.atom.relation)) {
                let all = || (0..rule.head.terms.len()).collect();
                let columns = anchors.entry(&rule.head.relation).or_insert_with(all);
                columns.retain(|&column| is_anchored(rule, column, &before));
            }
        }
        if anchors == before {
            // A violation that rests on no event names one by its number in the whole log.
            let is_local = |rule: &Rule| {
                let mut reads = rule.reads().into_iter();
                reads.any(|read| anchors.contains_key(&*read.atom.relation))
                    && is_anchored(rule, 1, &anchors)
            };
            return selection.rules().filter(|it| it.head.relation == VIOLATION).all(is_local);
        }
    }
}

fn is_anchored(rule: &Rule, column: usize, anchors: &Anchors) -> bool {
    let Term::Variable(variable) = rule.head.terms[column] else { return false };
    stays_within(&rule.body, BTreeSet::from([variable]), anchors)
}

/// Whether all that `body` reads of events is in the case of the `known` variables.
fn stays_within(body: &[Literal], mut known: BTreeSet<usize>, anchors: &Anchors) -> bool {
    let ties = |atom: &Atom| {
        let columns = anchors.get(&*atom.relation)?.iter();
        let variables = columns.filter_map(|&column| match atom.terms[column] {
            Term::Variable(variable) => Some(variable),
            _ => None,
        });
        Some(variables.collect::<Vec<_>>())
    };
    let held = body.iter().filter_map(|literal| match literal {
        Literal::Holds(atom) => ties(atom),
        _ => None,
    });
    let mut loose: Vec<Vec<usize>> = held.collect();
    while let Some(at) = loose.iter().position(|ties| ties.iter().any(|it| known.contains(it))) {
        known.extend(loose.swap_remove(at));
    }
    let inner = |body: &Vec<Literal>| stays_within(body, known.clone(), anchors);
    loose.is_empty()
        && body.iter().all(|literal| match literal {
            Literal::Not(body) | Literal::Total { body, .. } => inner(body),
            Literal::Either(bodies) => bodies.iter().all(inner),
            Literal::Holds(_) | Literal::Compare { .. } => true,
        })
}
