//! Orders a body's conditions: tests as soon as they can run, and then whatever gives the fewest
//! rows.

use super::flow::{self, Givers};
use super::lower::{Condition, Kind, Relation};
use super::steps::{Action, Goal, Later, Lookup, Plan, Step, Task, Totalling};
use crate::bits::Set;

/// A guess at the rows that are new in one round.
const NEW_ROWS: f64 = 1000.0;
/// How many times fewer rows an atom must have to go next though nothing links it to the others.
const UNLINKED: f64 = 16.0;

/// A plan in the making.
pub(super) struct Planner<'a> {
    /// What is left to do.
    pub(super) task: Task<'a>,
    /// The registers of constants and parameters.
    pub(super) fixed: &'a Set,
    /// The registers that get a name as it is written, which arithmetic may not fill.
    pub(super) named: Set,
    pub(super) plan: Plan<'a>,
}

/// Plans a body, unless a condition can never run. The atom whose turn is `new` goes first.
pub(super) fn plan<'a>(task: Task<'a>, fixed: &'a Set, new: Option<usize>) -> Option<Plan<'a>> {
    let named = if task.conditions.iter().any(|condition| condition.computes) {
        flow::reach(task.conditions.iter().copied(), &task.bound, Givers::Names)
    } else {
        Set::default()
    };
    let mut planner = Planner { task, fixed, named, plan: Plan::default() };
    let is_new = |condition: &&Condition| new.is_some_and(|turn| condition.has_turn(turn));
    if let Some(position) = planner.task.conditions.iter().position(is_new) {
        planner.add(position, NEW_ROWS)?;
    }
    while !planner.task.conditions.is_empty() {
        planner.advance()?;
    }
    Some(Plan { rows: planner.task.times, ..planner.plan })
}

/// Plans those of a task's conditions that can run.
pub(super) fn plan_possible<'a>(task: &Task<'a>, fixed: &'a Set) -> Plan<'a> {
    let filled = flow::reach(task.conditions.iter().copied(), &task.bound, Givers::All);
    let mut task = task.clone();
    task.conditions.retain(|condition| condition.uses.is_subset(&filled));
    plan(task, fixed, None).unwrap_or_default()
}

impl<'a> Planner<'a> {
    fn advance(&mut self) -> Option<()> {
        if let Some(position) = self.cheapest_test() {
            return self.add(position, 1.0);
        }
        if let Some(members) = self.unneeded_part() {
            return self.add_witness(&members);
        }
        let (position, rows) = self.fewest_rows(true).or_else(|| self.fewest_rows(false))?;
        if self.add_star(position, rows).is_some() || self.add_leap(position, rows) {
            return Some(());
        }
        self.add(position, rows)
    }

    /// A condition that holds at most once, and is no aggregate.
    fn cheapest_test(&self) -> Option<usize> {
        let bound = &self.task.bound;
        let cost = |condition: &Condition| {
            let is_bound = condition.uses.is_subset(bound);
            match &condition.kind {
                Kind::Compare(_) if is_bound || self.rows(condition, true).is_some() => {
                    Some(if condition.computes { 2 } else { 0 })
                }
                Kind::Holds(_) if is_bound => Some(1),
                Kind::Not(_) | Kind::Either(_) if is_bound => Some(3),
                _ => None,
            }
        };
        let conditions = self.task.conditions.iter().enumerate();
        let costs = conditions.filter_map(|(position, c)| Some((cost(c)?, position)));
        costs.min().map(|(_, position)| position)
    }

    /// Conditions that fill only registers that nothing else needs, so that one witness will do.
    fn unneeded_part(&self) -> Option<Set> {
        let Task { conditions, bound, goal, .. } = &self.task;
        let mut seen = Set::default();
        for first in 0..conditions.len() {
            if seen.contains(first) || conditions[first].uses.is_subset(bound) {
                continue;
            }
            let (members, registers) = flow::linked(conditions, first, bound);
            let is_unneeded = match goal {
                Goal::Witness => members.len() < conditions.len(),
                Goal::Values(needed) => !needed.meets(&registers),
                Goal::Matches => return None,
            };
            if is_unneeded {
                return Some(members);
            }
            seen.add_all(&members);
        }
        None
    }

    fn fewest_rows(&self, is_strict: bool) -> Option<(usize, f64)> {
        let variables = self.task.bound.minus(self.fixed);
        let mut best: Option<(f64, usize, f64)> = None;
        for (position, condition) in self.task.conditions.iter().enumerate() {
            let Some(rows) = self.rows(condition, is_strict) else { continue };
            let mut cost = rows;
            if rows > 1.0 && !condition.uses.meets(&variables) {
                cost *= UNLINKED;
            }
            // Once the needed registers are filled, the rest stops at its first witness.
            if let Goal::Values(needed) = &self.task.goal
                && needed.minus(&self.task.bound).meets(&condition.uses)
            {
                cost *= 0.9;
            }
            if best.is_none_or(|(least, ..)| cost < least) {
                best = Some((cost, position, rows));
            }
        }
        best.map(|(_, position, rows)| (position, rows))
    }

    /// The rows that a condition gives, if it can run now. While `is_strict`, what computes waits
    /// for the names that other conditions give.
    fn rows(&self, condition: &Condition, is_strict: bool) -> Option<f64> {
        let bound = &self.task.bound;
        let may_compute = |register: usize| {
            !is_strict || !self.named.contains(register) || self.column_of(register).is_some()
        };
        match &condition.kind {
            Kind::Holds(atom) => flow::rows(atom, bound),
            Kind::Not(_) => None,
            Kind::Compare(compare) => {
                let (register, _) = compare.assignment(bound)?;
                (!compare.is_by_value || may_compute(register)).then_some(1.0)
            }
            Kind::Total(total) => {
                let has_place = bound.contains(total.result) || may_compute(total.result);
                (total.group.is_subset(bound) && has_place).then_some(1.0)
            }
            Kind::Either(bodies) => {
                if is_strict && condition.computes {
                    let others = self.task.conditions.iter().copied();
                    let others = others.filter(|other| !std::ptr::eq(*other, condition));
                    let given = flow::reach(others, bound, Givers::Names).minus(bound);
                    if given.meets(&condition.uses) {
                        return None;
                    }
                }
                let filled = flow::reach([condition], bound, Givers::All);
                condition.uses.is_subset(&filled).then(|| flow::rows_of_either(bodies, bound))
            }
        }
    }

    /// The step that lists how a table, which is yet to be read, writes the register's number.
    fn column_of(&self, register: usize) -> Option<Step<'a>> {
        self.task.conditions.iter().find_map(|condition| {
            let atom = condition.atom()?;
            let Relation::Table(table) = atom.relation else { return None };
            let column = atom.columns.iter().position(|&other| other == register)?;
            Some(Step::Spell { register, table, column })
        })
    }

    /// Plans a body that runs inside the next step.
    fn inner(&self, conditions: Vec<&'a Condition<'a>>, goal: Goal) -> Option<Plan<'a>> {
        let task = Task { conditions, bound: self.task.bound.clone(), goal, ..self.task };
        plan(task, self.fixed, None)
    }

    fn branches(&self, bodies: &'a [Vec<Condition<'a>>], goal: &Goal) -> Option<Vec<Plan<'a>>> {
        bodies.iter().map(|body| self.inner(body.iter().collect(), goal.clone())).collect()
    }

    /// The conditions that are left. A fault counts only if they have a match.
    fn rest(&self, computes: bool) -> Option<Box<Later<'a>>> {
        computes.then(|| Box::new(Later::new(Task { goal: Goal::Witness, ..self.task.clone() })))
    }

    fn add(&mut self, position: usize, rows: f64) -> Option<()> {
        let condition = self.task.conditions.remove(position);
        let bound = &self.task.bound;
        let mut computed = None;
        let action = match &condition.kind {
            Kind::Holds(atom) => {
                self.push(Step::Each(Lookup::new(atom, bound)), &condition.uses, rows);
                return Some(());
            }
            Kind::Not(body) => {
                let branches = vec![self.inner(body.iter().collect(), Goal::Witness)?];
                Action::Exists { branches, wanted: false }
            }
            Kind::Either(bodies) => {
                let (outputs, goal) = match self.task.goal {
                    Goal::Matches => (condition.all_registers().minus(bound), Goal::Matches),
                    _ => (condition.uses.minus(bound), Goal::Values(condition.uses.clone())),
                };
                if !outputs.is_empty() {
                    let step = Step::Either {
                        branches: self.branches(bodies, &goal)?,
                        outputs: outputs.iter().collect(),
                        rest: self.rest(condition.computes),
                    };
                    self.push(step, &condition.uses, rows);
                    return Some(());
                }
                Action::Exists { branches: self.branches(bodies, &Goal::Witness)?, wanted: true }
            }
            Kind::Compare(compare) => match compare.assignment(bound) {
                Some((register, value)) => {
                    computed = compare.is_by_value.then_some(register);
                    Action::Assign(register, value)
                }
                None => Action::Test(compare),
            },
            Kind::Total(total) => {
                let is_test = bound.contains(total.result);
                computed = (!is_test).then_some(total.result);
                Action::Total(Box::new(Totalling {
                    total,
                    plan: self.inner(total.body.iter().collect(), Goal::Matches)?,
                    group: total.group.iter().collect(),
                    is_test,
                    known: Default::default(),
                }))
            }
        };
        let rest = self.rest(condition.computes);
        self.push(Step::Once { action, rest }, &condition.uses, 1.0);
        let named = computed.filter(|&register| self.named.contains(register));
        if let Some(spell) = named.and_then(|register| self.column_of(register)) {
            self.plan.steps.push(spell);
            self.plan.varied.extend(named);
        }
        Some(())
    }

    fn add_witness(&mut self, members: &Set) -> Option<()> {
        let part = self.take(members);
        let rest = self.rest(part.iter().any(|condition| condition.computes));
        let branch = self.inner(part, Goal::Witness)?;
        let action = Action::Exists { branches: vec![branch], wanted: true };
        self.plan.steps.push(Step::Once { action, rest });
        Some(())
    }

    /// Takes the conditions at these positions out of those that are left.
    pub(super) fn take(&mut self, members: &Set) -> Vec<&'a Condition<'a>> {
        let taken = members.iter().map(|position| self.task.conditions[position]).collect();
        let mut positions = 0..;
        self.task.conditions.retain(|_| positions.next().is_some_and(|at| !members.contains(at)));
        taken
    }

    pub(super) fn push(&mut self, step: Step<'a>, filled: &Set, rows: f64) {
        if !matches!(step, Step::Once { .. }) {
            self.plan.varied.add_all(&filled.minus(&self.task.bound));
        }
        self.plan.steps.push(step);
        self.task.bound.add_all(filled);
        self.task.times *= rows.max(1.0);
        if self.plan.lead == 0 && rows > 1.0 {
            self.plan.lead = self.plan.steps.len();
            self.plan.led = self.task.bound.minus(self.fixed).iter().collect();
        }
    }

    /// The registers that the goal, or a condition not among `members`, needs.
    pub(super) fn needed_beyond(&self, members: &Set) -> Set {
        let mut needed = match &self.task.goal {
            Goal::Values(needed) => needed.clone(),
            _ => Set::default(),
        };
        for (position, condition) in self.task.conditions.iter().enumerate() {
            if !members.contains(position) || matches!(self.task.goal, Goal::Matches) {
                needed.add_all(&condition.uses);
            }
        }
        needed
    }
}
