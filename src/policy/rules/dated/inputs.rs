//! Holds the relations that rules read while they are evaluated, and records which relations are
//! *dated*. A dated relation has two extra columns, for the start and end of each row's period.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::sources::{AsOf, Clock, Overlap, as_source};
use super::timeline::{Timeline, coalesced};
use crate::base::time::Period;
use crate::datalog::lang::edit::change_atoms;
use crate::datalog::lang::syntax::{Atom, Literal, Rule, Term};
use crate::datalog::lang::table::{Input, Inputs, Table};
use crate::datalog::lang::value::{Value, Values};

/// The name under which rewritten rules read [`Overlap`]. The name of a user-defined relation
/// cannot contain a `?`, so there is no clash.
const OVERLAP: &str = "overlap?";

/// The inputs of an evaluation, some of them dated.
pub(crate) struct DatedInputs<'a> {
    pub(super) inputs: Inputs<'a>,
    /// The names of the inputs that have the two columns for a period.
    dated: BTreeSet<String>,
    timeline: Arc<Timeline>,
}

impl<'a> DatedInputs<'a> {
    pub(crate) fn new(timeline: Arc<Timeline>) -> Self {
        let inputs = Inputs::from([(OVERLAP.to_owned(), Input::Source(Arc::new(Overlap)))]);
        Self { inputs, dated: BTreeSet::new(), timeline }
    }

    pub(crate) fn add_undated(&mut self, name: &str, input: Input<'a>) {
        self.inputs.insert(name.to_owned(), input);
    }

    pub(crate) fn add_dated(&mut self, name: &str, input: Input<'a>) {
        self.inputs.insert(name.to_owned(), input);
        self.dated.insert(name.to_owned());
    }

    /// Adds the relation that an atom like `has_role(S, R) @ T` reads. In place of the two period
    /// columns of `dated`, it has one column for the time `T`.
    pub(crate) fn add_at_form(&mut self, name: &str, dated: &Input<'a>) {
        let clock = Clock::Time(Arc::clone(&self.timeline));
        let source = AsOf { dated: as_source(dated), clock };
        self.add_undated(name, Input::Source(Arc::new(source)));
    }

    /// Builds a dated table, merging the periods of equal rows where they touch or overlap. `arity`
    /// does not count the two columns for the period.
    pub(crate) fn table(arity: usize, cells: &[Value], values: &Values) -> Input<'a> {
        let rows = coalesced(cells.chunks_exact(arity + 2), values);
        let cells = rows.flat_map(|(row, span)| row.iter().copied().chain(span.cells(values)));
        Input::Table(Arc::new(Table::new(arity + 2, cells.collect())))
    }

    /// Returns each row of a table with its period. An input that computes its rows on demand is
    /// not a table, and gives no rows.
    pub(crate) fn rows(&self, name: &str, values: &Values) -> Vec<(&[Value], Period)> {
        let Some(Input::Table(table)) = self.inputs.get(name) else { return Vec::new() };
        if !self.dated.contains(name) {
            return table.rows().map(|row| (row, Period::ALWAYS)).collect();
        }
        coalesced(table.rows(), values)
            .map(|(row, span)| (row, self.timeline.period(span)))
            .collect()
    }

    /// Returns a cheap copy. Rows that are derived later do not appear in the copy.
    pub(crate) fn snapshot(&self) -> Self {
        let timeline = Arc::clone(&self.timeline);
        Self { inputs: self.inputs.clone(), dated: self.dated.clone(), timeline }
    }

    /// Adds the dated rows in `cells` to a relation, and merges periods that touch or overlap. The
    /// relation becomes a dated table even if `cells` is empty.
    pub(super) fn extend(
        &mut self,
        name: &str,
        arity: usize,
        mut cells: Vec<Value>,
        values: &Values,
    ) {
        for (row, period) in self.rows(name, values) {
            cells.extend_from_slice(row);
            cells.extend(self.timeline.cells(period, values));
        }
        self.add_dated(name, Self::table(arity, &cells, values));
    }

    pub(super) fn is_dated(&self, atom: &Atom) -> bool {
        self.dated.contains(&atom.input())
    }

    pub(super) fn reads_dated(&self, literal: &Literal) -> bool {
        let mut is_dated = false;
        change_atoms(&mut [literal.clone()], &mut |atom| is_dated |= self.is_dated(atom));
        is_dated
    }

    /// Whether a literal reads dated rows other than as a plain atom, for example in a negation or
    /// an aggregate. Intersecting periods is then not enough, and `sweep.rs` must test the literal
    /// at successive times.
    pub(super) fn needs_sweep(&self, literal: &Literal) -> bool {
        !matches!(literal, Literal::Holds(_)) && self.reads_dated(literal)
    }

    /// Rewrites a rule so that its head has a period: the intersection of the periods of the dated
    /// atoms in its body.
    pub(super) fn with_periods(&self, mut rule: Rule) -> Rule {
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
