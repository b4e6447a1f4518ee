//! Works out which registers a set of conditions can bind, and which conditions share registers. A
//! *register* is a numbered slot for one variable, constant or `_` of a rule.

use super::estimate;
use super::lower::{Condition, ConditionKind, Relation};
use crate::base::bits::Set;

/// Which conditions count as binding a register.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Binders {
    All,
    /// Only conditions that bind a value *verbatim*, as it was written. This excludes arithmetic
    /// and aggregates, which may give `2` for a number that a relation stores as `2.0`.
    Verbatim,
}

/// Returns `bound` plus every register that the conditions can bind, if they may run in whichever
/// order is needed.
pub(super) fn bound_after<'c, 'a: 'c>(
    conditions: impl IntoIterator<Item = &'c Condition<'a>>,
    bound: &Set,
    binders: Binders,
) -> Set {
    let mut bound = bound.clone();
    let mut waiting: Vec<&Condition> = conditions.into_iter().collect();
    loop {
        let before = bound.len();
        waiting.retain(|condition| {
            let Some(given) = bound_by(condition, &bound, binders) else { return true };
            bound.add_all(&given);
            !condition.uses.is_subset(&bound)
        });
        if waiting.is_empty() || bound.len() == before {
            return bound;
        }
    }
}

/// Returns the registers that one condition binds, or `None` if it can bind none yet.
fn bound_by(condition: &Condition, bound: &Set, binders: Binders) -> Option<Set> {
    let is_ready = match &condition.kind {
        ConditionKind::Holds(atom) => match atom.relation {
            Relation::Source(_) => estimate::rows(atom, bound).is_some(),
            _ => atom.at.is_none_or(|at| bound.contains(at)),
        },
        ConditionKind::Compare(compare) if compare.is_by_value && binders == Binders::Verbatim => {
            false
        }
        ConditionKind::Compare(compare) => compare.assignment(bound).is_some(),
        ConditionKind::Total(total) => binders == Binders::All && total.group.is_subset(bound),
        ConditionKind::Not(_) => false,
        ConditionKind::Either(bodies) => {
            // Alternatives bind only the registers that every alternative binds.
            let mut common = condition.uses.clone();
            bodies.iter().for_each(|body| common.keep_only(&bound_after(body, bound, binders)));
            return Some(common);
        }
    };
    is_ready.then(|| condition.uses.clone())
}

/// Finds the conditions that are connected to `conditions[first]` through unbound registers.
/// Returns the indexes of those conditions, including `first`, and their unbound registers.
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
