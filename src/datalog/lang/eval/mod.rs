//! Evaluates stratified rules, bottom up.
//!
//! A rule passes through three stages:
//!
//! 1. `lower` gives each variable and constant a numbered slot, called a *register*, and links each
//!    atom to its relation.
//! 2. `plan` and `joins` order the body's conditions into a list of `steps`.
//! 3. `run` executes the steps as nested loops, and `collect` spreads that work over threads.
//!
//! `stratum` repeats the rules of one stratum until they derive nothing new. A *match* is one way
//! to satisfy a rule's body. A relation is *growing* if the rules of the current stratum define it.

mod arithmetic;
mod bindings;
mod collect;
mod compare;
mod compute;
mod context;
mod estimate;
mod fault;
mod growing;
mod joins;
mod leapfrog;
mod lower;
mod machine;
mod plan;
mod run;
mod steps;
mod stratum;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;

use self::bindings::Binders;
pub(crate) use self::context::Context;
use self::fault::Stop;
use self::machine::{Machine, Round};
use self::plan::plan_rule;
use super::rows::pick;
use super::syntax::Rule;
use super::table::{Input, Inputs};
use super::value::Value;
use crate::base::bits::Set;
use crate::base::error::Result;

/// Evaluates the strata in order. Each derived relation is stored in `inputs` as a table, which
/// includes any rows that the relation had before.
pub(crate) fn evaluate(
    strata: &[Vec<Rule>],
    inputs: &mut Inputs,
    context: &mut Context,
) -> Result<()> {
    for rules in strata {
        for (name, table) in stratum::stratum(rules, inputs, context)? {
            inputs.insert(name, Input::Table(Arc::new(table)));
        }
    }
    Ok(())
}

/// Calls `found` for each match of the rule that derives a row with the values in `head`. A `None`
/// in `head` allows any value. Matches that differ only in a `_` or a local variable may be merged.
/// `found` receives the values of the rule's variables, by number. A variable has a blank value if
/// it is local to a negation, to an aggregate, or to one alternative of `( a ; b )`.
pub(crate) fn matches(
    rule: &Rule,
    head: &[Option<Value>],
    inputs: &Inputs,
    context: &mut Context,
    found: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
) -> Result<()> {
    let mut lowered = lower::lower(rule, &[], inputs, context)?;
    let mut bound = lowered.fixed.clone();
    // A head column that the rule computes is compared with `head` only after the match is found.
    // If the column were bound beforehand, the computation would become a numeric test, and a `1.0`
    // in `head` would wrongly match a computed `1`.
    let verbatim = bindings::bound_after(&lowered.body, &bound, Binders::Verbatim);
    for (&register, &value) in lowered.head.iter().zip(head) {
        if let Some(value) = value
            && verbatim.contains(register)
            && bound.insert(register)
        {
            lowered.registers[register] = value;
        }
    }
    let mut row = vec![Value::BLANK; rule.variables.len()];
    let mut outer = Set::default();
    lowered.body.iter().for_each(|condition| outer.add_all(&condition.uses));
    outer.keep_only(&Set::full(row.len()));
    let plan = plan_rule(&lowered, lowered.body.iter().collect(), &bound, &outer, None)?;

    let values = context.values;
    context.meter.tick().map_err(|stop| Stop::from(stop).into_error(rule, values))?;
    let round = Round { rule: &lowered, values, growing: &[], delta: 0, meter: &context.meter };
    let mut machine = Machine::new(round);
    let result = machine.run(&plan.steps, &mut |machine| {
        let mut columns = pick(&machine.registers, &lowered.head).zip(head);
        if columns.any(|(value, given)| given.is_some_and(|given| given != value)) {
            return Ok(());
        }
        outer.iter().for_each(|variable| row[variable] = machine.registers[variable]);
        if found(&row).is_break() { Err(Stop::Enough) } else { Ok(()) }
    });
    machine.order_warnings.warn(rule, values, &mut context.warnings);
    match result {
        Ok(()) | Err(Stop::Enough) => Ok(()),
        Err(stop) => Err(stop.into_error(rule, values)),
    }
}
