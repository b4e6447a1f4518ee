//! Which conditions can run once some registers have values, and how many rows they may give.

use smallvec::SmallVec;

use super::lower::{Atom, Condition, Kind, Relation};
use crate::bits::Set;

/// Guesses for a relation that is still growing: its rows, and those for each value of a column.
const GROWING_ROWS: f64 = 1e6;
const GROWING_FAN: f64 = 8.0;

/// The rows for each look-up, or `None` if the atom needs more to be bound.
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

/// A guess at the rows of alternatives: each has as many as its smallest atom.
pub(super) fn rows_of_either(bodies: &[Vec<Condition>], bound: &Set) -> f64 {
    let least = |body: &Vec<Condition>| {
        let each = body.iter().filter_map(|condition| match &condition.kind {
            Kind::Holds(atom) => rows(atom, bound),
            Kind::Either(bodies) => Some(rows_of_either(bodies, bound)),
            _ => None,
        });
        each.min_by(f64::total_cmp).unwrap_or(1.0)
    };
    bodies.iter().map(least).sum()
}

/// Whether arithmetic and aggregates count as giving values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Givers {
    All,
    /// Only what gives a name as it is written. Arithmetic must be compared with that by value.
    Names,
}

/// The registers that these conditions can fill, with those that are bound already.
pub(super) fn reach<'c, 'a: 'c>(
    conditions: impl IntoIterator<Item = &'c Condition<'a>>,
    bound: &Set,
    givers: Givers,
) -> Set {
    let mut bound = bound.clone();
    let mut waiting: Vec<&Condition> = conditions.into_iter().collect();
    loop {
        let before = bound.len();
        waiting.retain(|condition| {
            let Some(given) = gives(condition, &bound, givers) else { return true };
            bound.add_all(&given);
            !condition.uses.is_subset(&bound)
        });
        if waiting.is_empty() || bound.len() == before {
            return bound;
        }
    }
}

fn gives(condition: &Condition, bound: &Set, givers: Givers) -> Option<Set> {
    let is_ready = match &condition.kind {
        Kind::Holds(atom) => match atom.relation {
            Relation::Source(_) => rows(atom, bound).is_some(),
            _ => atom.at.is_none_or(|at| bound.contains(at)),
        },
        Kind::Compare(compare) if compare.is_by_value && givers == Givers::Names => false,
        Kind::Compare(compare) => compare.assignment(bound).is_some(),
        Kind::Total(total) => givers == Givers::All && total.group.is_subset(bound),
        Kind::Not(_) => false,
        Kind::Either(bodies) => {
            let mut common = condition.uses.clone();
            bodies.iter().for_each(|body| common.keep_only(&reach(body, bound, givers)));
            return Some(common);
        }
    };
    is_ready.then(|| condition.uses.clone())
}

/// The conditions that unbound registers link to the one at `first`, by position, and those
/// registers.
pub(super) fn linked(conditions: &[&Condition], first: usize, bound: &Set) -> (Set, Set) {
    let mut members = Set::from_iter([first]);
    let mut registers = conditions[first].uses.minus(bound);
    loop {
        let before = members.len();
        for (position, condition) in conditions.iter().enumerate() {
            if condition.uses.meets(&registers) && members.insert(position) {
                registers.add_all(&condition.uses.minus(bound));
            }
        }
        if members.len() == before {
            return (members, registers);
        }
    }
}
