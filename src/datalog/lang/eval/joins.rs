//! Plans two kinds of join that take several atoms at once. They are used where joining one atom at
//! a time would visit far more rows than the result has.
//!
//! A *star* is a precomputed and indexed join of atoms that share a key. A *leapfrog* join
//! intersects the sorted values that several tables have for one variable, such as `Z` in `e(X, Y),
//! e(Y, Z), e(Z, X)`.
//!
//! A *register* holds one variable or constant. A register is *needed* if the plan's result or
//! another condition uses it. A *position* is an index into the conditions that are not yet
//! planned.

use std::sync::OnceLock;

use super::estimate;
use super::lower::{Condition, ConditionKind, Relation};
use super::plan::{Planner, plan};
use super::steps::{Goal, LazyPlan, LeapfrogAtom, PlanStep, Star, Subquery};
use crate::base::bits::Set;
use crate::datalog::lang::index::Shape;

/// A lookup with at most this many estimated rows counts as a lookup by a unique key.
const BY_KEY: f64 = 1.1;
/// A star is not considered for a step that visits fewer rows than this.
const FEW_ROWS: f64 = 256.0;

impl<'a> Planner<'a> {
    /// Plans a star. Its members are the atom at `root`, and the conditions that can be looked up
    /// from that atom by a unique key. Returns `None`, and plans nothing, unless a star is cheaper
    /// than plain lookups.
    ///
    /// Take `event(E, _, S, "pay"), owner(E, V)` with S and V bound. A plain lookup can use only S
    /// or only V, but the star has one index on S and V together. `rows` is the estimated number of
    /// rows in one plain lookup of the atom at `root`.
    pub(super) fn add_star(&mut self, root: usize, rows: f64) -> Option<()> {
        let visited = self.subquery.times * rows;
        if !self.subquery.may_use_stars || self.subquery.times <= 1.0 || visited < FEW_ROWS {
            return None;
        }
        let first = self.subquery.conditions[root];
        let atom = first.atom().filter(|_| !reads_growing(first))?;
        let (members, registers) = self.star_around(root);
        let key = registers.and(&self.subquery.bound).minus(self.fixed);
        let has_wider_key = !key.is_subset(&first.uses);
        // The cost of building one row of the star, relative to the cost of visiting one row by
        // plain lookups.
        let price = match atom.relation {
            Relation::Source(_) if has_wider_key => 0.5,
            Relation::Source(_) if rows > BY_KEY => 2.0,
            Relation::Table(_) if has_wider_key => 2.0,
            _ => return None,
        };
        let outputs = registers.minus(&self.subquery.bound).and(&self.needed_beyond(&members));
        let own = Subquery {
            conditions: members.iter().map(|position| self.subquery.conditions[position]).collect(),
            bound: self.fixed.clone(),
            goal: Goal::Values(key.or(&outputs)),
            times: 1.0,
            may_use_stars: false,
        };
        let star = Star {
            plan: plan(own, self.fixed, None).filter(|plan| price * plan.rows < visited)?,
            key: key.iter().collect(),
            outputs: outputs.iter().collect(),
            built: OnceLock::new(),
            instead: LazyPlan::new(Subquery { may_use_stars: false, ..self.subquery.clone() }),
        };
        // If the star cannot be built, the plan `instead` runs all the remaining conditions. Two of
        // its matches may differ in any register that is unbound now, so `distinct_on` (the unique
        // key of the matches) must include all those registers.
        for condition in &self.subquery.conditions {
            self.plan.distinct_on.add_all(&condition.uses.minus(&self.subquery.bound));
        }
        self.take(&members);
        self.push(PlanStep::Star(Box::new(star)), &outputs, rows);
        Some(())
    }

    /// Returns the positions of the conditions in the star of `root`, and their registers.
    fn star_around(&self, root: usize) -> (Set, Set) {
        let Subquery { conditions, bound, .. } = &self.subquery;
        let mut members = Set::from_iter([root]);
        let mut registers = conditions[root].uses.or(self.fixed);
        // A condition joins the star if it shares an unbound register with the star, and gives at
        // most about one row for each row of the star.
        let follows = |condition: &Condition, registers: &Set| match &condition.kind {
            _ if reads_growing(condition) || !condition.uses.meets(&registers.minus(bound)) => {
                false
            }
            ConditionKind::Holds(atom) => {
                estimate::rows(atom, registers).is_some_and(|rows| rows <= BY_KEY)
            }
            ConditionKind::Compare(compare) => match compare.assignment(registers) {
                Some((register, _)) => {
                    !compare.is_by_value
                        || !(self.verbatim.contains(register) || bound.contains(register))
                }
                None => condition.uses.is_subset(registers),
            },
            ConditionKind::Not(_) => condition.uses.is_subset(registers),
            ConditionKind::Either(_) | ConditionKind::Total(_) => false,
        };
        while let Some(next) = (0..conditions.len())
            .find(|&next| !members.contains(next) && follows(conditions[next], &registers))
        {
            members.insert(next);
            registers.add_all(&conditions[next].uses);
        }
        (members, registers)
    }

    /// Plans a leapfrog join, and returns whether it did. The atom at `first` must have exactly one
    /// register that is both needed and unbound. That register must also be the only such register
    /// of at least one other atom.
    pub(super) fn add_leapfrog(&mut self, first: usize, rows: f64) -> bool {
        let Some((register, _)) = self.side(first) else { return false };
        let (mut members, mut sides) = (Set::default(), Vec::new());
        for position in 0..self.subquery.conditions.len() {
            if let Some((_, side)) = self.side(position).filter(|(own, _)| *own == register) {
                members.insert(position);
                sides.push(side);
            }
        }
        if sides.len() < 2 {
            return false;
        }
        self.take(&members);
        self.push(PlanStep::Leapfrog { register, sides }, &Set::from_iter([register]), rows);
        true
    }

    /// Returns the atom's needed register, and how a leapfrog join reads the atom. Returns `None`
    /// unless the atom reads a table, has a bound column, and has exactly one unbound column that
    /// is needed.
    fn side(&self, position: usize) -> Option<(usize, LeapfrogAtom<'a>)> {
        let condition = self.subquery.conditions[position];
        let atom = condition.atom()?;
        let Relation::Table(table) = atom.relation else { return None };
        let bound = &self.subquery.bound;
        if !condition.uses.meets(bound) || atom.at.is_some_and(|at| !bound.contains(at)) {
            return None;
        }
        let (key, mut rest): (Vec<usize>, Vec<usize>) =
            (0..atom.columns.len()).partition(|&column| bound.contains(atom.columns[column]));
        let repeats_variable = condition.uses.minus(bound).len() < rest.len();
        let needed = self.needed_beyond(&Set::from_iter([position]));
        rest.retain(|&column| needed.contains(atom.columns[column]));
        if repeats_variable || rest.len() != 1 {
            return None;
        }
        let register = atom.columns[rest[0]];
        let registers = key.iter().map(|&column| atom.columns[column]).collect();
        let shape = Shape { key, rest, is_sorted: true };
        Some((register, LeapfrogAtom { table, shape, key: registers, index: OnceLock::new() }))
    }
}

/// Whether the condition reads a relation that is still being derived. A star is built only once,
/// so it cannot include such a condition.
fn reads_growing(condition: &Condition) -> bool {
    condition.atom().is_some_and(|atom| matches!(atom.relation, Relation::Growing { .. }))
}
