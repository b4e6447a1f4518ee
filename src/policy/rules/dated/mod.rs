//! Evaluates rules over rows with validity periods, for all times at once. A derived row holds at
//! exactly the times when its rule's body holds, as in a temporal database.
//!
//! A *dated* relation has two extra columns, for the start and end of each row's period. Rules are
//! rewritten so that a join intersects the periods, and the evaluator itself knows nothing of time.
//! Intersecting periods is not enough for a negation or an aggregate over dated rows, so [`sweep`]
//! handles those.

mod derived;
mod inputs;
mod sources;
mod sweep;
mod timeline;

use itertools::Itertools;

pub(super) use self::derived::DatedDerived;
pub(super) use self::inputs::DatedInputs;
use self::sweep::Sweep;
pub(super) use self::timeline::Timeline;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::datalog::lang::eval::{Context, evaluate};
use crate::datalog::lang::syntax::Rule;

impl DatedInputs<'_> {
    /// Evaluates one stratum to its fixed point, and adds the derived relations to the inputs.
    pub(super) fn evaluate(&mut self, stratum: &Vec<Rule>, context: &mut Context) -> Result<()> {
        let reads = stratum.iter().flat_map(Rule::reads).map(|read| read.atom).collect_vec();
        let heads =
            stratum.iter().map(|rule| &rule.head).unique_by(|head| &head.relation).collect_vec();
        if !reads.iter().chain(&heads).any(|atom| self.is_dated(atom)) {
            return evaluate(std::slice::from_ref(stratum), &mut self.inputs, context);
        }
        let values = context.values;
        // Adding no rows makes each head a dated relation, before the rules are rewritten.
        for head in &heads {
            self.extend(&head.relation, head.terms.len(), Vec::new(), values);
        }
        let (mut joins, mut sweeps) = (Vec::new(), Vec::new());
        for rule in stratum {
            for rule in self.alternatives(rule)? {
                if rule.body.iter().any(|literal| self.needs_sweep(literal)) {
                    sweeps.push((rule.head.terms.len(), Sweep::new(rule, self)));
                } else {
                    joins.push(self.with_periods(rule));
                }
            }
        }
        let is_recursive =
            reads.iter().any(|atom| heads.iter().any(|head| head.relation == atom.input()));
        let joins = [joins];
        loop {
            if !joins[0].is_empty() {
                evaluate(&joins, &mut self.inputs, context)?;
            }
            let mut has_grown = false;
            for (arity, sweep) in &mut sweeps {
                let cells = sweep.run(self, context)?;
                has_grown |= !cells.is_empty();
                self.extend(&sweep.head, *arity, cells, values);
            }
            if !(is_recursive && has_grown) {
                break;
            }
        }
        // Adding no rows merges the derived periods that touch or overlap.
        for head in heads {
            self.extend(&head.relation, head.terms.len(), Vec::new(), values);
        }
        Ok(())
    }

    /// Splits a rule into equivalent rules, until no disjunction `( a ; b )` reads a dated
    /// relation. Fails if that takes more than [`limits::DATED_ALTERNATIVES`] rules.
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
}
