//! Evaluates a rule that has a negation or an aggregate over dated rows, by sweeping through time.
//!
//! The rule is split in two. Its plain joins are evaluated first. Each match of those joins is a
//! *seed*, which holds for the period that its rows have in common. The remaining conditions are
//! tested at the start of that period, and again at the next time when any row that the test looked
//! up starts or ends. Each seed has its own *cursor*, which is its position in time, so a seed is
//! retested only when its own result could change. One evaluation of the remaining conditions tests
//! all the seeds and advances all the cursors.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::HashSet;
use itertools::Itertools;

use super::inputs::DatedInputs;
use super::sources::{AsOf, Clock, Cursor, as_source};
use super::timeline::{Span, cell, number};
use crate::base::bits::Set;
use crate::base::error::Result;
use crate::datalog::lang::check::Bindings;
use crate::datalog::lang::edit::change_atoms;
use crate::datalog::lang::eval::{Context, evaluate};
use crate::datalog::lang::syntax::{Literal, Rule, Term};
use crate::datalog::lang::table::{Input, Inputs, Table};
use crate::datalog::lang::value::Value;

/// The names of two temporary relations. The name of a user-defined relation cannot contain a `?`,
/// so there is no clash.
const SEEDS: &str = "seeds?";
const FOUND: &str = "found?";

/// One rule, split for a sweep.
pub(super) struct Sweep {
    pub(super) head: String,
    /// The rule that derives the seeds, with their periods.
    seeding: Rule,
    /// The rule that tests the remaining conditions. The number of the seed's cursor is added as a
    /// last column to the rule's head, to the atom that reads the seeds, and to each dated atom.
    trial: Rule,
    /// The seeds that earlier calls of [`Sweep::run`] have handled. A recursive rule needs several
    /// calls.
    done: HashSet<Vec<Value>>,
}

impl Sweep {
    pub(super) fn new(rule: Rule, relations: &DatedInputs) -> Self {
        let (bindings, mut bound) = (Bindings::new(&rule), Set::default());
        let (mut front, mut rest) = (Vec::new(), rule.body.clone());
        // Move to `front` each condition that needs no sweep, as soon as the variables that it
        // needs are bound.
        while let Some((at, after)) = rest.iter().enumerate().find_map(|(at, literal)| {
            let after =
                (!relations.needs_sweep(literal)).then(|| bindings.literal(literal, &bound))?;
            Some((at, after.ok()?))
        }) {
            front.push(rest.remove(at));
            bound = after;
        }
        // A seed keeps only the bound variables that the head or the remaining conditions use.
        let needed: Set =
            rest.iter().flat_map(Literal::variables).chain(rule.head.variables()).collect();
        let mut terms = needed.and(&bound).iter().map(Term::Variable).collect_vec();
        let head = rule.atom(SEEDS, terms.clone());
        let seeding = relations.with_periods(Rule { head, body: front, ..rule.clone() });

        let (head, mut trial) = (rule.head.relation.clone(), rule);
        let cursor = trial.fresh_variable();
        change_atoms(&mut rest, &mut |atom| {
            if relations.is_dated(atom) {
                atom.terms.push(cursor.clone());
            }
        });
        terms.push(cursor.clone());
        rest.insert(0, Literal::Holds(trial.atom(SEEDS, terms)));
        trial.body = rest;
        trial.head.relation = FOUND.to_owned();
        trial.head.terms.push(cursor);
        Self { head, seeding, trial, done: HashSet::default() }
    }

    /// Sweeps the seeds that are new since the last run, and returns the cells of the dated rows
    /// that they derive.
    pub(super) fn run(
        &mut self,
        relations: &DatedInputs,
        context: &mut Context,
    ) -> Result<Vec<Value>> {
        let values = context.values;
        let mut inputs = relations.inputs.clone();
        let seeds = derive(&self.seeding, &mut inputs, context)?;
        let seeds = seeds.rows().filter(|seed| self.done.insert(seed.to_vec()));
        let mut seeds = seeds.map(|seed| Span::split(seed, values)).collect_vec();
        let atoms = self.trial.reads().into_iter().map(|read| read.atom);
        let dated: BTreeMap<_, _> = atoms
            .filter(|atom| relations.is_dated(atom))
            .filter_map(|atom| Some((atom.input(), as_source(inputs.get(&atom.input())?))))
            .collect();
        let mut cells = Vec::new();
        while let Some(&(first, _)) = seeds.first() {
            context.meter.tick()?;
            let cursor = |span: Span| Cursor { now: span.from, next: AtomicUsize::new(span.until) };
            let cursors: Arc<[Cursor]> = seeds.iter().map(|&(_, span)| cursor(span)).collect();
            for (name, source) in &dated {
                let clock = Clock::Cursors(Arc::clone(&cursors));
                let source = AsOf { dated: Arc::clone(source), clock };
                inputs.insert(name.clone(), Input::Source(Arc::new(source)));
            }
            let numbered = seeds.iter().enumerate();
            let numbered =
                numbered.flat_map(|(at, (seed, _))| seed.iter().copied().chain([cell(at, values)]));
            let table = Table::new(first.len() + 1, numbered.collect());
            inputs.insert(SEEDS.to_owned(), Input::Table(Arc::new(table)));

            let found = derive(&self.trial, &mut inputs, context)?;
            // The trial's look-ups have lowered each cursor's `next` to the first time at which the
            // result could differ. The result holds until then, and the next round starts there.
            let steady = |cursor: &Cursor| Span {
                from: cursor.now,
                until: cursor.next.load(Ordering::Relaxed),
            };
            for (at, columns) in found.rows().filter_map(<[Value]>::split_last) {
                cells.extend_from_slice(columns);
                cells.extend(steady(&cursors[number(*at, values)]).cells(values));
            }
            for ((_, span), cursor) in seeds.iter_mut().zip(&*cursors) {
                span.from = steady(cursor).until;
            }
            seeds.retain(|(_, span)| span.from < span.until);
        }
        Ok(cells)
    }
}

/// Evaluates one rule, and takes the table of its head out of `inputs`.
fn derive(rule: &Rule, inputs: &mut Inputs, context: &mut Context) -> Result<Arc<Table>> {
    evaluate(&[vec![rule.clone()]], inputs, context)?;
    Ok(match inputs.remove(&rule.head.relation) {
        Some(Input::Table(table)) => table,
        _ => Arc::new(Table::new(rule.head.terms.len(), Vec::new())),
    })
}
