//! Runs a plan on one thread, as nested loops.
//!
//! Each step binds some *registers*, the slots of the rule's variables, and then calls
//! [`Machine::run`] on the steps after it. When no steps are left, the registers hold a match,
//! which goes to the `sink` callback. A *star* is a precomputed join. It is built on first use, by
//! running its own plan through `collect.rs`.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::collect::{Found, collect};
use super::compare::OrderWarnings;
use super::fault::{Stop, most_rows};
use super::leapfrog;
use super::lower::Relation;
use super::machine::{Machine, Round, RunResult, Sink};
use super::plan::plan_possible;
use super::steps::{
    Action, LazyPlan, LeapfrogAtom, Lookup, Plan, PlanStep, Star, Target, WorkResult,
};
use crate::datalog::lang::index::{Index, Shape};
use crate::datalog::lang::rows::{RowSet, pick};
use crate::datalog::lang::table::{Source, Table};
use crate::datalog::lang::value::Value;

/// What one call to a [`Source`] costs in the budget, where a plan step costs 1. A source is a
/// relation that produces its rows on demand, and it may read many rows that it does not return.
const SOURCE_STEPS: u64 = 4;

impl<'a, 'r> Machine<'a, 'r> {
    #[inline(always)]
    pub(super) fn run(&mut self, steps: &[PlanStep<'a>], sink: &mut Sink<'_, 'a, 'r>) -> RunResult {
        self.spend(1)?;
        match steps.split_first() {
            Some((step, next)) => self.step(step, next, sink),
            None => sink(self),
        }
    }

    fn step(
        &mut self,
        step: &PlanStep<'a>,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        match step {
            PlanStep::Each(lookup) => match lookup.atom.relation {
                Relation::Empty => Ok(()),
                Relation::Table(table) => self.each_in_table(table, lookup, next, sink),
                Relation::Source(source) => self.each_in_source(source, lookup, next, sink),
                Relation::Growing { head, occurrence } => {
                    self.each_growing(head, occurrence, lookup, next, sink)
                }
            },
            PlanStep::Once { action, rest } => match self.act(action) {
                Ok(true) => self.run(next, sink),
                Ok(false) => Ok(()),
                Err(stop) => self.drop_fault_if_guarded(stop, rest.as_deref()),
            },
            PlanStep::Leapfrog { register, sides } => {
                let values = self.common(sides)?;
                self.each_value(*register, values, next, sink)
            }
            // Try each way in which the table writes the number, such as `2` and `2.0`.
            PlanStep::Spellings { register, table, column } => {
                let values = self.round.values;
                let Some(number) = values.decimal(self.registers[*register]) else {
                    return self.run(next, sink);
                };
                let others = table.spellings(*column, number, values).iter().copied();
                self.each_value(*register, others.chain([values.of_decimal(number)]), next, sink)
            }
            PlanStep::Star(star) => self.each_in_star(star, next, sink),
            PlanStep::Either { branches, outputs, rest } => match self.union(branches, outputs) {
                Ok(found) => found.rows.iter().try_for_each(|row| {
                    self.fill(outputs, row);
                    self.run(next, sink)
                }),
                Err(stop) => self.drop_fault_if_guarded(stop, rest.as_deref()),
            },
        }
    }

    /// Runs an action, and returns whether it holds.
    #[inline]
    fn act(&mut self, action: &Action<'a>) -> Result<bool, Stop> {
        match action {
            Action::Test(compare) => self.test(compare),
            Action::Assign(register, expression) => {
                self.registers[*register] = self.value(expression)?;
                Ok(true)
            }
            Action::Exists { branches, wanted } => {
                for branch in branches {
                    if self.has_match(branch)? {
                        return Ok(*wanted);
                    }
                }
                Ok(!wanted)
            }
            Action::Total(aggregation) => self.total(aggregation),
        }
    }

    fn has_match(&mut self, plan: &Plan<'a>) -> Result<bool, Stop> {
        match self.run(&plan.steps, &mut |_| Err(Stop::Enough)) {
            Ok(()) => Ok(false),
            Err(Stop::Enough) => Ok(true),
            Err(stop) => Err(stop),
        }
    }

    fn planned<'p>(&self, later: &'p LazyPlan<'a>) -> &'p Plan<'a> {
        later.plan.get_or_init(|| plan_possible(&later.subquery, &self.round.rule.fixed))
    }

    /// Ignores a failed computation if the rest of the body rules out the row anyway. For example,
    /// in `a(X), Y = 4 / X, ok(X)`, a division by zero is ignored unless `ok(0)` holds, even if the
    /// division runs first.
    #[cold]
    fn drop_fault_if_guarded(&mut self, stop: Stop, rest: Option<&LazyPlan<'a>>) -> RunResult {
        let (Stop::Fault(_), Some(rest)) = (&stop, rest) else { return Err(stop) };
        if self.has_match(self.planned(rest))? { Err(stop) } else { Ok(()) }
    }

    /// Copies a row's cells into the registers, and runs the next steps. Skips the row if a
    /// repeated variable, as in `a(X, X)`, would get two different values.
    #[inline(always)]
    fn visit(
        &mut self,
        lookup: &Lookup,
        cells: impl Iterator<Item = Value>,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        for (target, value) in lookup.targets.iter().zip(cells) {
            match *target {
                Target::Fill(register) => self.registers[register] = value,
                Target::Check(register) if self.registers[register] == value => {}
                Target::Check(_) => return self.spend(1),
            }
        }
        self.run(next, sink)
    }

    fn each_value(
        &mut self,
        register: usize,
        values: impl IntoIterator<Item = Value>,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        values.into_iter().try_for_each(|value| {
            self.registers[register] = value;
            self.run(next, sink)
        })
    }

    #[inline]
    fn each_in_table(
        &mut self,
        table: &Table,
        lookup: &Lookup,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        let key = pick(&self.registers, &lookup.key);
        let (rows, range) = if lookup.key.is_empty() {
            (table.list(), 0..table.len())
        } else if lookup.targets.is_empty() {
            (table.list(), 0..usize::from(table.has(key.clone())))
        } else {
            let index = lookup.index.get_or_init(|| table.index(&lookup.shape));
            (&index.rows, index.group(key.clone()))
        };
        drop(key);
        for number in range {
            self.visit(lookup, rows.get(number).iter().copied(), next, sink)?;
        }
        Ok(())
    }

    fn each_in_source(
        &mut self,
        source: &dyn Source,
        lookup: &Lookup,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        self.spend(SOURCE_STEPS)?;
        let mut given: SmallVec<[Option<Value>; 8]> =
            SmallVec::from_elem(None, lookup.atom.columns.len());
        for (&column, &register) in lookup.shape.key.iter().zip(&lookup.key) {
            given[column] = Some(self.registers[register]);
        }
        let mut result = Ok(());
        let _ = source.each(self.round.values, &given, &mut |row| {
            result = self.visit(lookup, pick(row, &lookup.shape.rest), next, sink);
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        result
    }

    /// Loops over the matching rows of a *growing* relation, which the current stratum is still
    /// deriving. The rule's atoms over such relations are numbered, and this atom's number is
    /// `occurrence`. As usual in semi-naive evaluation, the atom numbered `delta` reads only the
    /// previous round's new rows. Lower-numbered atoms read only older rows, and higher-numbered
    /// atoms read all rows.
    fn each_growing(
        &mut self,
        head: usize,
        occurrence: usize,
        lookup: &Lookup,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        let growing = &self.round.growing[head];
        let (rows, shape) = (&growing.set.rows, &lookup.shape);
        let age = occurrence.cmp(&self.round.delta);
        let range = match age {
            Ordering::Less => 0..growing.old,
            Ordering::Equal => growing.old..rows.len(),
            Ordering::Greater => 0..rows.len(),
        };
        if age.is_eq() || lookup.key.is_empty() {
            for row in range.map(|number| rows.get(number)) {
                if pick(row, &shape.key).eq(pick(&self.registers, &lookup.key)) {
                    self.visit(lookup, pick(row, &shape.rest), next, sink)?;
                }
            }
        } else if lookup.targets.is_empty() {
            let number = growing.set.find(pick(&self.registers, &lookup.key));
            if number.is_some_and(|number| range.contains(&number)) {
                self.run(next, sink)?;
            }
        } else {
            let chain = *lookup.chain.get_or_init(|| growing.chain(&shape.key));
            let latest = growing.latest(chain, pick(&self.registers, &lookup.key));
            for number in growing.follow(chain, latest).filter(|number| range.contains(number)) {
                self.visit(lookup, pick(rows.get(number), &shape.rest), next, sink)?;
            }
        }
        Ok(())
    }

    /// Returns the values that every atom of a leapfrog join has for the current key.
    fn common(&mut self, sides: &[LeapfrogAtom]) -> Result<Vec<Value>, Stop> {
        let mut lists: SmallVec<[&[Value]; 4]> = SmallVec::new();
        for side in sides {
            let index = side.index.get_or_init(|| side.table.index(&side.shape));
            let group = index.group(pick(&self.registers, &side.key));
            if group.is_empty() {
                return Ok(Vec::new());
            }
            lists.push(&index.rows.cells()[group]);
        }
        self.spend(lists.iter().map(|list| list.len() as u64).min().unwrap_or(0))?;
        Ok(leapfrog::common(&lists))
    }

    fn each_in_star(
        &mut self,
        star: &Star<'a>,
        next: &[PlanStep<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> RunResult {
        let built = star.built.get_or_init(|| build_star(star, self.round));
        let index = match &built.result {
            Ok(index) => index,
            Err(Stop::Undecided) => return Err(Stop::Undecided),
            // The star could not be built, so run the rest of the body without it.
            Err(_) => return self.run(&self.planned(&star.instead).steps, sink),
        };
        self.order_warnings.add(built.order_warnings);
        let group = index.group(pick(&self.registers, &star.key));
        for number in group {
            self.fill(&star.outputs, index.rows.get(number));
            self.run(next, sink)?;
        }
        Ok(())
    }

    /// Returns the distinct values of `outputs` over all branches.
    fn union(&mut self, branches: &[Plan<'a>], outputs: &[usize]) -> Result<RowSet, Stop> {
        let mut found = RowSet::new(outputs.len());
        let most = most_rows(outputs.len());
        for branch in branches {
            // This branch may leave some outputs unbound. Clear any values that are left in those
            // registers, since they could make two equal matches look different.
            outputs.iter().for_each(|&register| self.registers[register] = Value::BLANK);
            self.run(&branch.steps, &mut |machine| {
                found.add(pick(&machine.registers, outputs));
                if found.len() > most { Err(Stop::TooManyRows(most)) } else { Ok(()) }
            })?;
        }
        Ok(found)
    }
}

#[cold]
fn build_star<'a>(star: &Star<'a>, round: Round<'a, '_>) -> WorkResult<Index> {
    let columns = [&star.key[..], &star.outputs[..]].concat();
    let mut found = Found::new(columns.len(), star.plan.is_distinct_on(&columns));
    let mut order_warnings = OrderWarnings::default();
    let collected =
        collect(&star.plan, &columns, round, &RowSet::default(), &mut found, &mut order_warnings);
    let result = collected.map(|()| {
        let (key, rest) =
            ((0..star.key.len()).collect(), (star.key.len()..columns.len()).collect());
        Index::new(found.into_table().list(), Shape { key, rest, is_sorted: false })
    });
    WorkResult { result, order_warnings }
}
