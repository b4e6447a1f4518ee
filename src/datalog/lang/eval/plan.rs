//! Chooses the order in which the conditions of a rule's body run.
//!
//! A *register* holds one variable or constant, and is *bound* once it has a value. An atom is
//! *growing* if the stratum (the group of rules) being evaluated defines its relation. A *match* is
//! a choice of values that satisfies the body. A plan's [`Goal`] says whether the caller needs
//! every match, only the values of some registers, or only whether a match exists.
//!
//! The planner is greedy. At each turn it takes the first of these that applies:
//!
//! 1. A test or assignment whose inputs are all bound.
//! 2. A group of conditions whose unbound variables are not used anywhere else. The group becomes
//!    an existence check.
//! 3. The condition with the fewest estimated rows, perhaps as part of a join from `joins.rs`.

use super::bindings::{self, Binders};
use super::estimate;
use super::lower::{Condition, ConditionKind, Lowered, Relation};
use super::steps::{Action, Aggregation, Goal, LazyPlan, Lookup, Plan, PlanStep, Subquery};
use crate::base::bits::Set;
use crate::base::error::Result;

/// A guess at the number of rows that one round adds.
const NEW_ROWS: f64 = 1000.0;
/// The cost factor for a cross product: a condition that shares no variable with the steps before
/// it.
const UNLINKED: f64 = 16.0;

/// What to do when both a computation and another condition could bind a register. The other
/// condition would bind the register *verbatim*, which means that a number stays as it was written.
/// For example, a table may give `2.0` where `1 + 1` gives `2`.
#[derive(Clone, Copy, PartialEq)]
enum Computations {
    /// The computation waits, so that the register keeps the relation's way of writing a number.
    Wait,
    /// The computation runs now. This is the fallback when nothing else can run.
    RunNow,
}

/// A plan under construction.
pub(super) struct Planner<'a> {
    /// The conditions that are not yet planned, and the registers that are bound so far.
    pub(super) subquery: Subquery<'a>,
    /// The registers of constants and parameters.
    pub(super) fixed: &'a Set,
    /// The registers that a condition can bind verbatim, so that arithmetic should not bind them.
    pub(super) verbatim: Set,
    pub(super) plan: Plan<'a>,
}

/// Plans a rule's conditions, to find the values of the `needed` registers.
pub(super) fn plan_rule<'a>(
    lowered: &'a Lowered<'a>,
    conditions: Vec<&'a Condition<'a>>,
    bound: &Set,
    needed: &Set,
    delta: Option<usize>,
) -> Result<Plan<'a>> {
    let goal = Goal::Values(needed.clone());
    let subquery =
        Subquery { conditions, bound: bound.clone(), goal, times: 1.0, may_use_stars: true };
    plan(subquery, &lowered.fixed, delta).ok_or_else(|| {
        let message = "a relation here cannot be listed unless more of its columns are given";
        lowered.rule.error(lowered.rule.head.offset, message.to_owned())
    })
}

/// Plans a body. If `delta` is given, it is the index of one of the body's growing atoms. The plan
/// starts with that atom, which reads only the previous round's new rows. Returns `None` if some
/// condition can never run.
pub(super) fn plan<'a>(
    subquery: Subquery<'a>,
    fixed: &'a Set,
    delta: Option<usize>,
) -> Option<Plan<'a>> {
    let verbatim = if subquery.conditions.iter().any(|condition| condition.computes) {
        bindings::bound_after(
            subquery.conditions.iter().copied(),
            &subquery.bound,
            Binders::Verbatim,
        )
    } else {
        Set::default()
    };
    let mut planner = Planner { subquery, fixed, verbatim, plan: Plan::default() };
    let is_new = |condition: &&Condition| {
        delta.is_some_and(|occurrence| condition.has_occurrence(occurrence))
    };
    if let Some(position) = planner.subquery.conditions.iter().position(is_new) {
        planner.add(position, NEW_ROWS)?;
    }
    while !planner.subquery.conditions.is_empty() {
        planner.advance()?;
    }
    Some(Plan { rows: planner.subquery.times, ..planner.plan })
}

/// Plans only the conditions that can run, and ignores the others.
pub(super) fn plan_possible<'a>(subquery: &Subquery<'a>, fixed: &'a Set) -> Plan<'a> {
    let filled =
        bindings::bound_after(subquery.conditions.iter().copied(), &subquery.bound, Binders::All);
    let mut subquery = subquery.clone();
    subquery.conditions.retain(|condition| condition.uses.is_subset(&filled));
    plan(subquery, fixed, None).unwrap_or_default()
}

impl<'a> Planner<'a> {
    /// Plans the next step. Returns `None` if no remaining condition can run.
    fn advance(&mut self) -> Option<()> {
        if let Some(position) = self.cheapest_test() {
            return self.add(position, 1.0);
        }
        if let Some(members) = self.unneeded_part() {
            return self.add_witness(&members);
        }
        let (position, rows) = self
            .fewest_rows(Computations::Wait)
            .or_else(|| self.fewest_rows(Computations::RunNow))?;
        if self.add_star(position, rows).is_some() || self.add_leapfrog(position, rows) {
            return Some(());
        }
        self.add(position, rows)
    }

    /// Returns the position of the cheapest condition that can run now and gives at most one row.
    /// Aggregates are not considered.
    fn cheapest_test(&self) -> Option<usize> {
        let bound = &self.subquery.bound;
        let cost = |condition: &Condition| {
            let is_bound = condition.uses.is_subset(bound);
            match &condition.kind {
                ConditionKind::Compare(_)
                    if is_bound || self.rows(condition, Computations::Wait).is_some() =>
                {
                    Some(if condition.computes { 2 } else { 0 })
                }
                ConditionKind::Holds(_) if is_bound => Some(1),
                ConditionKind::Not(_) | ConditionKind::Either(_) if is_bound => Some(3),
                _ => None,
            }
        };
        let conditions = self.subquery.conditions.iter().enumerate();
        let costs = conditions.filter_map(|(position, c)| Some((cost(c)?, position)));
        costs.min().map(|(_, position)| position)
    }

    /// Finds a group of conditions that are linked by shared unbound registers, where nothing
    /// outside the group needs those registers. One match of such a group is enough. Returns the
    /// conditions' positions.
    fn unneeded_part(&self) -> Option<Set> {
        let Subquery { conditions, bound, goal, .. } = &self.subquery;
        let mut seen = Set::default();
        for first in 0..conditions.len() {
            if seen.contains(first) || conditions[first].uses.is_subset(bound) {
                continue;
            }
            let (members, registers) = bindings::linked(conditions, first, bound);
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

    /// Returns the position and estimated rows of the best condition to run next.
    fn fewest_rows(&self, computations: Computations) -> Option<(usize, f64)> {
        let variables = self.subquery.bound.minus(self.fixed);
        let mut best: Option<(f64, usize, f64)> = None;
        for (position, condition) in self.subquery.conditions.iter().enumerate() {
            let Some(rows) = self.rows(condition, computations) else { continue };
            let mut cost = rows;
            if rows > 1.0 && !condition.uses.meets(&variables) {
                cost *= UNLINKED;
            }
            // Prefer to bind the goal's registers early, because the remaining conditions can then
            // stop at their first match.
            if let Goal::Values(needed) = &self.subquery.goal
                && needed.minus(&self.subquery.bound).meets(&condition.uses)
            {
                cost *= 0.9;
            }
            if best.is_none_or(|(least, ..)| cost < least) {
                best = Some((cost, position, rows));
            }
        }
        best.map(|(_, position, rows)| (position, rows))
    }

    /// Estimates the rows that a condition gives, or returns `None` if it cannot run yet.
    fn rows(&self, condition: &Condition, computations: Computations) -> Option<f64> {
        let must_wait = computations == Computations::Wait;
        let bound = &self.subquery.bound;
        let may_compute = |register: usize| {
            !must_wait
                || !self.verbatim.contains(register)
                || self.spellings_step(register).is_some()
        };
        match &condition.kind {
            ConditionKind::Holds(atom) => estimate::rows(atom, bound),
            ConditionKind::Not(_) => None,
            ConditionKind::Compare(compare) => {
                let (register, _) = compare.assignment(bound)?;
                (!compare.is_by_value || may_compute(register)).then_some(1.0)
            }
            ConditionKind::Total(total) => {
                let has_place = bound.contains(total.result) || may_compute(total.result);
                (total.group.is_subset(bound) && has_place).then_some(1.0)
            }
            ConditionKind::Either(bodies) => {
                // Wait if another condition could bind one of these registers verbatim.
                if must_wait && condition.computes {
                    let others = self.subquery.conditions.iter().copied();
                    let others = others.filter(|other| !std::ptr::eq(*other, condition));
                    let given =
                        bindings::bound_after(others, bound, Binders::Verbatim).minus(bound);
                    if given.meets(&condition.uses) {
                        return None;
                    }
                }
                let filled = bindings::bound_after([condition], bound, Binders::All);
                condition.uses.is_subset(&filled).then(|| estimate::rows_of_either(bodies, bound))
            }
        }
    }

    /// Returns a step that sets `register` to each spelling of its number that a table has, such as
    /// `2` and `2.0`. Returns `None` unless an unplanned atom reads that register from a table.
    fn spellings_step(&self, register: usize) -> Option<PlanStep<'a>> {
        self.subquery.conditions.iter().find_map(|condition| {
            let atom = condition.atom()?;
            let Relation::Table(table) = atom.relation else { return None };
            let column = atom.columns.iter().position(|&other| other == register)?;
            Some(PlanStep::Spellings { register, table, column })
        })
    }

    /// Plans a body that is nested in the step being added, such as the body of a negation.
    fn inner(&self, conditions: Vec<&'a Condition<'a>>, goal: Goal) -> Option<Plan<'a>> {
        let subquery =
            Subquery { conditions, bound: self.subquery.bound.clone(), goal, ..self.subquery };
        plan(subquery, self.fixed, None)
    }

    fn branches(&self, bodies: &'a [Vec<Condition<'a>>], goal: &Goal) -> Option<Vec<Plan<'a>>> {
        bodies.iter().map(|body| self.inner(body.iter().collect(), goal.clone())).collect()
    }

    /// If the step being added computes something, returns a plan of the remaining conditions,
    /// which is built only when it is needed. A failed computation, such as a division by zero, is
    /// an error only if those conditions have a match.
    fn rest(&self, computes: bool) -> Option<Box<LazyPlan<'a>>> {
        computes.then(|| {
            Box::new(LazyPlan::new(Subquery { goal: Goal::Witness, ..self.subquery.clone() }))
        })
    }

    /// Plans the condition at `position` as the next step.
    fn add(&mut self, position: usize, rows: f64) -> Option<()> {
        let condition = self.subquery.conditions.remove(position);
        let bound = &self.subquery.bound;
        let mut computed = None;
        let action = match &condition.kind {
            ConditionKind::Holds(atom) => {
                self.push(PlanStep::Each(Lookup::new(atom, bound)), &condition.uses, rows);
                return Some(());
            }
            ConditionKind::Not(body) => {
                let branches = vec![self.inner(body.iter().collect(), Goal::Witness)?];
                Action::Exists { branches, wanted: false }
            }
            ConditionKind::Either(bodies) => {
                let (outputs, goal) = match self.subquery.goal {
                    Goal::Matches => (condition.all_registers().minus(bound), Goal::Matches),
                    _ => (condition.uses.minus(bound), Goal::Values(condition.uses.clone())),
                };
                if !outputs.is_empty() {
                    let step = PlanStep::Either {
                        branches: self.branches(bodies, &goal)?,
                        outputs: outputs.iter().collect(),
                        rest: self.rest(condition.computes),
                    };
                    self.push(step, &condition.uses, rows);
                    return Some(());
                }
                Action::Exists { branches: self.branches(bodies, &Goal::Witness)?, wanted: true }
            }
            ConditionKind::Compare(compare) => match compare.assignment(bound) {
                Some((register, value)) => {
                    computed = compare.is_by_value.then_some(register);
                    Action::Assign(register, value)
                }
                None => Action::Test(compare),
            },
            ConditionKind::Total(total) => {
                let is_test = bound.contains(total.result);
                computed = (!is_test).then_some(total.result);
                Action::Total(Box::new(Aggregation {
                    total,
                    plan: self.inner(total.body.iter().collect(), Goal::Matches)?,
                    group: total.group.iter().collect(),
                    is_test,
                    known: Default::default(),
                }))
            }
        };
        let rest = self.rest(condition.computes);
        self.push(PlanStep::Once { action, rest }, &condition.uses, 1.0);
        let verbatim = computed.filter(|&register| self.verbatim.contains(register));
        if let Some(spell) = verbatim.and_then(|register| self.spellings_step(register)) {
            self.plan.steps.push(spell);
            self.plan.distinct_on.extend(verbatim);
        }
        Some(())
    }

    /// Plans these conditions as one existence check.
    fn add_witness(&mut self, members: &Set) -> Option<()> {
        let part = self.take(members);
        let rest = self.rest(part.iter().any(|condition| condition.computes));
        let branch = self.inner(part, Goal::Witness)?;
        let action = Action::Exists { branches: vec![branch], wanted: true };
        self.plan.steps.push(PlanStep::Once { action, rest });
        Some(())
    }

    /// Removes and returns the unplanned conditions at these positions.
    pub(super) fn take(&mut self, members: &Set) -> Vec<&'a Condition<'a>> {
        let taken = members.iter().map(|position| self.subquery.conditions[position]).collect();
        let mut positions = 0..;
        self.subquery
            .conditions
            .retain(|_| positions.next().is_some_and(|at| !members.contains(at)));
        taken
    }

    /// Appends a step that binds the `filled` registers and gives about `rows` rows each time it
    /// runs. The plan's *prefix* is its steps up to and including the first step that is expected
    /// to give several rows. The prefix's rows are divided among threads.
    pub(super) fn push(&mut self, step: PlanStep<'a>, filled: &Set, rows: f64) {
        if !matches!(step, PlanStep::Once { .. }) {
            self.plan.distinct_on.add_all(&filled.minus(&self.subquery.bound));
        }
        self.plan.steps.push(step);
        self.subquery.bound.add_all(filled);
        self.subquery.times *= rows.max(1.0);
        if self.plan.prefix_len == 0 && rows > 1.0 {
            self.plan.prefix_len = self.plan.steps.len();
            self.plan.prefix_registers = self.subquery.bound.minus(self.fixed).iter().collect();
        }
    }

    /// Returns the registers that are needed by the goal, or by a condition outside `members`. If
    /// the goal is [`Goal::Matches`], the registers of `members` are included too.
    pub(super) fn needed_beyond(&self, members: &Set) -> Set {
        let mut needed = match &self.subquery.goal {
            Goal::Values(needed) => needed.clone(),
            _ => Set::default(),
        };
        for (position, condition) in self.subquery.conditions.iter().enumerate() {
            if !members.contains(position) || matches!(self.subquery.goal, Goal::Matches) {
                needed.add_all(&condition.uses);
            }
        }
        needed
    }
}
