//! Estimates how many rows a condition gives, so that the planner can choose a join order.

use smallvec::SmallVec;

use super::lower::{Atom, Condition, ConditionKind, Relation};
use crate::base::bits::Set;

/// A guess at the size of a *growing* relation: one that the current stratum defines.
const GROWING_ROWS: f64 = 1e6;
/// A guess at how many rows of a growing relation share a value in one column.
const GROWING_FAN: f64 = 8.0;

/// Estimates how many rows one lookup returns, when the `bound` variables and constants have
/// values. Returns `None` if the atom cannot be read until more variables are bound.
pub(super) fn rows(atom: &Atom, bound: &Set) -> Option<f64> {
    if atom.at.is_some_and(|at| !bound.contains(at)) {
        return None;
    }
    let given: SmallVec<[bool; 16]> =
        atom.columns.iter().map(|&register| bound.contains(register)).collect();
    let known = || (0..given.len()).filter(|&column| given[column]);
    match atom.relation {
        Relation::Empty => Some(0.0),
        Relation::Source(source) => source.rows_expected(&given),
        _ if !given.contains(&false) => Some(1.0),
        Relation::Table(table) => {
            let keys: f64 = known().map(|column| table.different(column)).product();
            Some((table.len() as f64 / keys).max(1.0))
        }
        Relation::Growing { .. } => Some(match known().count() {
            0 => GROWING_ROWS,
            columns => GROWING_FAN / columns as f64,
        }),
    }
}

/// Estimates the rows of the disjunction `( a ; b )`, as the sum over its alternatives. Each
/// alternative is taken to give as many rows as its smallest atom.
pub(super) fn rows_of_either(bodies: &[Vec<Condition>], bound: &Set) -> f64 {
    let least = |body: &Vec<Condition>| {
        let each = body.iter().filter_map(|condition| match &condition.kind {
            ConditionKind::Holds(atom) => rows(atom, bound),
            ConditionKind::Either(bodies) => Some(rows_of_either(bodies, bound)),
            _ => None,
        });
        each.min_by(f64::total_cmp).unwrap_or(1.0)
    };
    bodies.iter().map(least).sum()
}
