//! Plans the two joins that take several atoms at once, where one atom after another would visit
//! far more rows than it finds.

use std::sync::OnceLock;

use super::flow;
use super::lower::{Condition, Kind, Relation};
use super::plan::{Planner, plan};
use super::steps::{Goal, Later, Side, Star, Step, Task};
use crate::bits::Set;
use crate::rules::index::Shape;

/// A look-up that gives no more rows than this is taken to be by a key.
const BY_KEY: f64 = 1.1;
/// Visiting fewer rows than this is quicker than thinking about it.
const FEW_ROWS: f64 = 256.0;

impl<'a> Planner<'a> {
    /// Joins the atom at `root` with all that follows from it by key, once, if that is cheaper.
    ///
    /// In `event(E, _, S, "pay"), owner(E, V)` with S and V bound, each atom can be looked up by
    /// only one of them. The star has one index by both.
    pub(super) fn add_star(&mut self, root: usize, rows: f64) -> Option<()> {
        let visited = self.task.times * rows;
        if !self.task.may_use_stars || self.task.times <= 1.0 || visited < FEW_ROWS {
            return None;
        }
        let first = self.task.conditions[root];
        let atom = first.atom().filter(|_| !reads_growing(first))?;
        let (members, registers) = self.star_around(root);
        let key = registers.and(&self.task.bound).minus(self.fixed);
        let has_wider_key = !key.is_subset(&first.uses);
        // What a row of the star costs, against a row that is visited without it.
        let price = match atom.relation {
            Relation::Source(_) if has_wider_key => 0.5,
            Relation::Source(_) if rows > BY_KEY => 2.0,
            Relation::Table(_) if has_wider_key => 2.0,
            _ => return None,
        };
        let outputs = registers.minus(&self.task.bound).and(&self.needed_beyond(&members));
        let own = Task {
            conditions: members.iter().map(|position| self.task.conditions[position]).collect(),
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
            instead: Later::new(Task { may_use_stars: false, ..self.task.clone() }),
        };
        // The plan that may run instead fills other registers than this one does.
        for condition in &self.task.conditions {
            self.plan.varied.add_all(&condition.uses.minus(&self.task.bound));
        }
        self.take(&members);
        self.push(Step::Star(Box::new(star)), &outputs, rows);
        Some(())
    }

    /// The positions of a star's conditions, and its registers.
    fn star_around(&self, root: usize) -> (Set, Set) {
        let Task { conditions, bound, .. } = &self.task;
        let mut members = Set::from_iter([root]);
        let mut registers = conditions[root].uses.or(self.fixed);
        let follows = |condition: &Condition, registers: &Set| match &condition.kind {
            _ if reads_growing(condition) || !condition.uses.meets(&registers.minus(bound)) => {
                false
            }
            Kind::Holds(atom) => flow::rows(atom, registers).is_some_and(|rows| rows <= BY_KEY),
            Kind::Compare(compare) => match compare.assignment(registers) {
                Some((register, _)) => {
                    !compare.is_by_value
                        || !(self.named.contains(register) || bound.contains(register))
                }
                None => condition.uses.is_subset(registers),
            },
            Kind::Not(_) => condition.uses.is_subset(registers),
            Kind::Either(_) | Kind::Total(_) => false,
        };
        while let Some(next) = (0..conditions.len())
            .find(|&next| !members.contains(next) && follows(conditions[next], &registers))
        {
            members.insert(next);
            registers.add_all(&conditions[next].uses);
        }
        (members, registers)
    }

    /// Intersects the tables that lack only the variable that the one at `first` lacks.
    pub(super) fn add_leap(&mut self, first: usize, rows: f64) -> bool {
        let Some((register, _)) = self.side(first) else { return false };
        let (mut members, mut sides) = (Set::default(), Vec::new());
        for position in 0..self.task.conditions.len() {
            if let Some((_, side)) = self.side(position).filter(|(own, _)| *own == register) {
                members.insert(position);
                sides.push(side);
            }
        }
        if sides.len() < 2 {
            return false;
        }
        self.take(&members);
        self.push(Step::Leap { register, sides }, &Set::from_iter([register]), rows);
        true
    }

    /// An atom over a table, with a key and one column that is unbound and needed.
    fn side(&self, position: usize) -> Option<(usize, Side<'a>)> {
        let condition = self.task.conditions[position];
        let atom = condition.atom()?;
        let Relation::Table(table) = atom.relation else { return None };
        let bound = &self.task.bound;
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
        Some((register, Side { table, shape, key: registers, index: OnceLock::new() }))
    }
}

fn reads_growing(condition: &Condition) -> bool {
    condition.atom().is_some_and(|atom| matches!(atom.relation, Relation::Growing { .. }))
}
