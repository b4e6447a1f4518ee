//! Evaluates rules for all times at once: what a rule derives holds when its body does.
//!
//! A dated relation has two more columns, its row's start and end. Rules are rewritten to carry
//! these through their joins, so the engine itself knows nothing of time. Negation and aggregates
//! are in [`cut`].

mod cut;
mod derived;
mod sources;
mod timeline;

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use self::cut::Cut;
pub(super) use self::derived::Lasting;
use self::sources::{AtMoment, Clock, Overlap, as_source};
pub(super) use self::timeline::Timeline;
use self::timeline::coalesced;
use super::edit::change_atoms;
use super::eval::{Context, evaluate};
use super::syntax::{Atom, Literal, Rule, Term};
use super::table::{Input, Inputs, Table};
use super::value::{Value, Values};
use crate::error::{Error, Result};
use crate::limits;
use crate::time::Period;

/// No user's relation can have this name.
const OVERLAP: &str = "overlap?";

/// The inputs of an evaluation, some of them dated.
pub(super) struct Relations<'a> {
    inputs: Inputs<'a>,
    dated: BTreeSet<String>,
    timeline: Arc<Timeline>,
}

impl<'a> Relations<'a> {
    pub(super) fn new(timeline: Arc<Timeline>) -> Self {
        let inputs = Inputs::from([(OVERLAP.to_owned(), Input::Source(Arc::new(Overlap)))]);
        Self { inputs, dated: BTreeSet::new(), timeline }
    }

    pub(super) fn add_lasting(&mut self, name: &str, input: Input<'a>) {
        self.inputs.insert(name.to_owned(), input);
    }

    pub(super) fn add_dated(&mut self, name: &str, input: Input<'a>) {
        self.inputs.insert(name.to_owned(), input);
        self.dated.insert(name.to_owned());
    }

    /// Adds the `a@` form of a dated table.
    pub(super) fn add_timed(&mut self, name: &str, dated: &Input<'a>) {
        let clock = Clock::Time(Arc::clone(&self.timeline));
        let source = AtMoment { dated: as_source(dated), clock };
        self.add_lasting(name, Input::Source(Arc::new(source)));
    }

    /// A dated table in which no two equal rows meet or overlap.
    pub(super) fn table(arity: usize, cells: &[Value], values: &Values) -> Input<'a> {
        let rows = coalesced(cells.chunks_exact(arity + 2), values);
        let cells = rows.flat_map(|(row, span)| row.iter().copied().chain(span.cells(values)));
        Input::Table(Arc::new(Table::new(arity + 2, cells.collect())))
    }

    /// Each row of a relation that is a table, and when it holds.
    pub(super) fn rows(&self, name: &str, values: &Values) -> Vec<(&[Value], Period)> {
        let Some(Input::Table(table)) = self.inputs.get(name) else { return Vec::new() };
        if !self.dated.contains(name) {
            return table.rows().map(|row| (row, Period::ALWAYS)).collect();
        }
        coalesced(table.rows(), values)
            .map(|(row, span)| (row, self.timeline.period(span)))
            .collect()
    }

    /// The same relations, for what they held before more was derived.
    pub(super) fn snapshot(&self) -> Self {
        let timeline = Arc::clone(&self.timeline);
        Self { inputs: self.inputs.clone(), dated: self.dated.clone(), timeline }
    }

    pub(super) fn evaluate(&mut self, stratum: &Vec<Rule>, context: &mut Context) -> Result<()> {
        let reads = stratum.iter().flat_map(Rule::reads).map(|read| read.atom).collect_vec();
        let heads =
            stratum.iter().map(|rule| &rule.head).unique_by(|head| &head.relation).collect_vec();
        if !reads.iter().chain(&heads).any(|atom| self.is_dated(atom)) {
            return evaluate(std::slice::from_ref(stratum), &mut self.inputs, context);
        }
        let values = context.values;
        for head in &heads {
            self.extend(&head.relation, head.terms.len(), Vec::new(), values);
        }
        let (mut carried, mut cuts) = (Vec::new(), Vec::new());
        for rule in stratum {
            for rule in self.alternatives(rule)? {
                if rule.body.iter().any(|literal| self.needs_cut(literal)) {
                    cuts.push((rule.head.terms.len(), Cut::new(rule, self)));
                } else {
                    carried.push(self.carried(rule));
                }
            }
        }
        let is_recursive =
            reads.iter().any(|atom| heads.iter().any(|head| head.relation == atom.input()));
        let carried = [carried];
        loop {
            if !carried[0].is_empty() {
                evaluate(&carried, &mut self.inputs, context)?;
            }
            let mut has_grown = false;
            for (arity, cut) in &mut cuts {
                let cells = cut.run(self, context)?;
                has_grown |= !cells.is_empty();
                self.extend(&cut.head, *arity, cells, values);
            }
            if !(is_recursive && has_grown) {
                break;
            }
        }
        for head in heads {
            self.extend(&head.relation, head.terms.len(), Vec::new(), values);
        }
        Ok(())
    }

    /// Makes a relation a dated table, and adds dated rows to it.
    fn extend(&mut self, name: &str, arity: usize, mut cells: Vec<Value>, values: &Values) {
        for (row, period) in self.rows(name, values) {
            cells.extend_from_slice(row);
            cells.extend(self.timeline.cells(period, values));
        }
        self.add_dated(name, Self::table(arity, &cells, values));
    }

    fn is_dated(&self, atom: &Atom) -> bool {
        self.dated.contains(&atom.input())
    }

    fn reads_dated(&self, literal: &Literal) -> bool {
        let mut is_dated = false;
        change_atoms(&mut [literal.clone()], &mut |atom| is_dated |= self.is_dated(atom));
        is_dated
    }

    fn needs_cut(&self, literal: &Literal) -> bool {
        !matches!(literal, Literal::Holds(_)) && self.reads_dated(literal)
    }

    /// Rules that together say the same, with no dated row in a `( a ; b )` of their bodies.
    fn alternatives(&self, rule: &Rule) -> Result<Vec<Rule>> {
        let (mut flat, mut waiting) = (Vec::new(), vec![rule.clone()]);
        while let Some(rule) = waiting.pop() {
            if flat.len() == limits::DATED_ALTERNATIVES {
                let message =
                    format!("over dated rows, a rule may have at most {} ways to hold", flat.len());
                let error = Error::limit(message).at(rule.place(rule.head.offset));
                return Err(error.help("give a set of alternatives a relation of its own"));
            }
            match rule.split(|either| self.reads_dated(either)) {
                Some(rules) => waiting.extend(rules),
                None => flat.push(rule),
            }
        }
        Ok(flat)
    }

    /// The rule, with a head that is dated with the overlap of the dated atoms of its body.
    fn carried(&self, mut rule: Rule) -> Rule {
        let mut body = Vec::new();
        let mut so_far: Option<[Term; 2]> = None;
        for literal in std::mem::take(&mut rule.body) {
            let mut atom = match literal {
                Literal::Holds(atom) if self.is_dated(&atom) => atom,
                other => {
                    body.push(other);
                    continue;
                }
            };
            let mut period = [rule.fresh_variable(), rule.fresh_variable()];
            atom.terms.extend(period.clone());
            body.push(Literal::Holds(atom));
            if let Some(earlier) = so_far {
                let shared = [rule.fresh_variable(), rule.fresh_variable()];
                let terms = [earlier, period, shared.clone()].concat();
                body.push(Literal::Holds(rule.atom(OVERLAP, terms)));
                period = shared;
            }
            so_far = Some(period);
        }
        let always =
            [0, self.timeline.end()].map(|moment| Term::Constant(moment.to_string().into()));
        rule.head.terms.extend(so_far.unwrap_or(always));
        Rule { body, ..rule }
    }
}
