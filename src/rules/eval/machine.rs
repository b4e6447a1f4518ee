//! Runs a plan on one thread, as nested loops over a file of registers.

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;
use regex::Regex;
use smallvec::SmallVec;

use super::collect::{Found, collect};
use super::compare::Doubts;
use super::fault::{Stop, most_rows};
use super::growing::Growing;
use super::leap;
use super::lower::{Lowered, Relation};
use super::plan::plan_possible;
use super::steps::{Action, Later, Lookup, Outcome, Plan, Side, Star, Step, Target};
use crate::budget::Meter;
use crate::rules::index::{Index, Shape};
use crate::rules::rows::{RowSet, pick};
use crate::rules::table::{Source, Table};
use crate::rules::value::{Value, Values};

/// Steps between two ticks of the meter.
const STEPS_PER_TICK: u64 = 256;
/// What a call to a source counts as, in steps. It may read many rows that it does not give.
const SOURCE_STEPS: u64 = 4;

pub(super) type Flow = Result<(), Stop>;
/// What is called with each match.
pub(super) type Sink<'s, 'a, 'r> = dyn FnMut(&mut Machine<'a, 'r>) -> Flow + 's;

/// What stays the same while a rule runs once.
#[derive(Clone, Copy)]
pub(super) struct Round<'a, 'r> {
    pub(super) rule: &'a Lowered<'a>,
    pub(super) values: &'r Values<'r>,
    pub(super) growing: &'r [Growing],
    /// The turn of the atom that reads only new rows. Those before it read only old ones.
    pub(super) new: usize,
    pub(super) meter: &'r Meter,
}

pub(super) struct Machine<'a, 'r> {
    pub(super) round: Round<'a, 'r>,
    pub(super) registers: Vec<Value>,
    pub(super) doubts: Doubts,
    pub(super) steps: u64,
    next_tick: u64,
    meter: Meter,
    pub(super) dates: HashMap<i64, Value>,
    pub(super) patterns: HashMap<Value, Arc<Regex>>,
}

impl<'a, 'r> Machine<'a, 'r> {
    pub(super) fn new(round: Round<'a, 'r>) -> Self {
        Self {
            round,
            registers: round.rule.registers.clone(),
            doubts: Doubts::default(),
            steps: 0,
            next_tick: STEPS_PER_TICK,
            meter: round.meter.worker(),
            dates: HashMap::default(),
            patterns: HashMap::default(),
        }
    }

    #[inline(always)]
    pub(super) fn run(&mut self, steps: &[Step<'a>], sink: &mut Sink<'_, 'a, 'r>) -> Flow {
        self.spend(1)?;
        match steps.split_first() {
            Some((step, next)) => self.step(step, next, sink),
            None => sink(self),
        }
    }

    #[inline(always)]
    fn spend(&mut self, steps: u64) -> Flow {
        self.steps += steps;
        while self.steps >= self.next_tick {
            self.next_tick += STEPS_PER_TICK;
            self.meter.tick()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn fill(&mut self, registers: &[usize], row: &[Value]) {
        for (&register, &value) in registers.iter().zip(row) {
            self.registers[register] = value;
        }
    }

    fn step(&mut self, step: &Step<'a>, next: &[Step<'a>], sink: &mut Sink<'_, 'a, 'r>) -> Flow {
        match step {
            Step::Each(lookup) => match lookup.atom.relation {
                Relation::Empty => Ok(()),
                Relation::Table(table) => self.each_in_table(table, lookup, next, sink),
                Relation::Source(source) => self.each_in_source(source, lookup, next, sink),
                Relation::Growing { head, turn } => {
                    self.each_growing(head, turn, lookup, next, sink)
                }
            },
            Step::Once { action, rest } => match self.act(action) {
                Ok(true) => self.run(next, sink),
                Ok(false) => Ok(()),
                Err(stop) => self.excuse(stop, rest.as_deref()),
            },
            Step::Leap { register, sides } => {
                let values = self.common(sides)?;
                self.each_value(*register, values, next, sink)
            }
            Step::Spell { register, table, column } => {
                let values = self.round.values;
                let Some(number) = values.decimal(self.registers[*register]) else {
                    return self.run(next, sink);
                };
                let others = table.spellings(*column, number, values).iter().copied();
                self.each_value(*register, others.chain([values.of_decimal(number)]), next, sink)
            }
            Step::Star(star) => self.each_in_star(star, next, sink),
            Step::Either { branches, outputs, rest } => match self.union(branches, outputs) {
                Ok(found) => found.rows.iter().try_for_each(|row| {
                    self.fill(outputs, row);
                    self.run(next, sink)
                }),
                Err(stop) => self.excuse(stop, rest.as_deref()),
            },
        }
    }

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
            Action::Total(totalling) => self.total(totalling),
        }
    }

    fn has_match(&mut self, plan: &Plan<'a>) -> Result<bool, Stop> {
        match self.run(&plan.steps, &mut |_| Err(Stop::Enough)) {
            Ok(()) => Ok(false),
            Err(Stop::Enough) => Ok(true),
            Err(stop) => Err(stop),
        }
    }

    fn planned<'p>(&self, later: &'p Later<'a>) -> &'p Plan<'a> {
        later.plan.get_or_init(|| plan_possible(&later.task, &self.round.rule.fixed))
    }

    /// Drops a fault in a row that the rest of the body rules out anyway. So each condition guards
    /// each computation, in whatever order they run.
    #[cold]
    fn excuse(&mut self, stop: Stop, rest: Option<&Later<'a>>) -> Flow {
        let (Stop::Fault(_), Some(rest)) = (&stop, rest) else { return Err(stop) };
        if self.has_match(self.planned(rest))? { Err(stop) } else { Ok(()) }
    }

    /// Goes on if the row fits.
    #[inline(always)]
    fn visit(
        &mut self,
        lookup: &Lookup,
        cells: impl Iterator<Item = Value>,
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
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
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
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
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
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
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
        self.spend(SOURCE_STEPS)?;
        let mut given: SmallVec<[Option<Value>; 8]> =
            SmallVec::from_elem(None, lookup.atom.columns.len());
        for (&column, &register) in lookup.shape.key.iter().zip(&lookup.key) {
            given[column] = Some(self.registers[register]);
        }
        let mut flow = Ok(());
        let _ = source.each(self.round.values, &given, &mut |row| {
            flow = self.visit(lookup, pick(row, &lookup.shape.rest), next, sink);
            if flow.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        flow
    }

    fn each_growing(
        &mut self,
        head: usize,
        turn: usize,
        lookup: &Lookup,
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
        let growing = &self.round.growing[head];
        let (rows, shape) = (&growing.set.rows, &lookup.shape);
        let age = turn.cmp(&self.round.new);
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

    fn common(&mut self, sides: &[Side]) -> Result<Vec<Value>, Stop> {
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
        Ok(leap::common(&lists))
    }

    fn each_in_star(
        &mut self,
        star: &Star<'a>,
        next: &[Step<'a>],
        sink: &mut Sink<'_, 'a, 'r>,
    ) -> Flow {
        let built = star.built.get_or_init(|| build(star, self.round));
        let index = match &built.result {
            Ok(index) => index,
            Err(Stop::Undecided) => return Err(Stop::Undecided),
            Err(_) => return self.run(&self.planned(&star.instead).steps, sink),
        };
        self.doubts.add(built.doubts);
        let group = index.group(pick(&self.registers, &star.key));
        for number in group {
            self.fill(&star.outputs, index.rows.get(number));
            self.run(next, sink)?;
        }
        Ok(())
    }

    fn union(&mut self, branches: &[Plan<'a>], outputs: &[usize]) -> Result<RowSet, Stop> {
        let mut found = RowSet::new(outputs.len());
        let most = most_rows(outputs.len());
        for branch in branches {
            // What only another branch fills must not tell this one's matches apart.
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
fn build<'a>(star: &Star<'a>, round: Round<'a, '_>) -> Outcome<Index> {
    let columns = [&star.key[..], &star.outputs[..]].concat();
    let mut found = Found::new(columns.len(), star.plan.is_distinct_on(&columns));
    let mut doubts = Doubts::default();
    let collected =
        collect(&star.plan, &columns, round, &RowSet::default(), &mut found, &mut doubts);
    let result = collected.map(|()| {
        let (key, rest) =
            ((0..star.key.len()).collect(), (star.key.len()..columns.len()).collect());
        Index::new(found.into_table().list(), Shape { key, rest, is_sorted: false })
    });
    Outcome { result, doubts }
}
