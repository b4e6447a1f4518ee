//! Evaluates strata of rules.
//!
//! A rule is lowered to conditions over registers, planned, and run as nested look-ups.

mod arithmetic;
mod collect;
mod compare;
mod compute;
mod fault;
mod flow;
mod growing;
mod joins;
mod leap;
mod lower;
mod machine;
mod plan;
mod steps;
mod stratum;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;

use self::fault::Stop;
use self::flow::Givers;
use self::lower::{Condition, Lowered};
use self::machine::{Machine, Round};
use self::steps::{Goal, Plan, Task};
use super::rows::pick;
use super::syntax::Rule;
use super::table::{Input, Inputs};
use super::value::{Value, Values};
use crate::bits::Set;
use crate::budget::Meter;
use crate::error::{Diagnostic, Result};

/// What every rule of an evaluation shares.
pub(crate) struct Context<'a> {
    pub(crate) values: &'a Values<'a>,
    pub(crate) parameters: &'a [Value],
    pub(crate) meter: Meter,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// Puts the whole relation of each head into `inputs` as a table, with the rows that were there.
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

/// Calls `found` for each match of the rule whose head has the given columns. It gets the values of
/// all the rule's variables by number, of which those that are not outer are blank.
pub(crate) fn matches(
    rule: &Rule,
    head: &[Option<Value>],
    inputs: &Inputs,
    context: &mut Context,
    found: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
) -> Result<()> {
    let mut lowered = lower::lower(rule, &[], inputs, context)?;
    let mut bound = lowered.fixed.clone();
    // A computed column is checked afterwards: bound now, `1.0` would pass for the `1` computed.
    let named = flow::reach(&lowered.body, &bound, Givers::Names);
    for (&register, &value) in lowered.head.iter().zip(head) {
        if let Some(value) = value
            && named.contains(register)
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
    let round = Round { rule: &lowered, values, growing: &[], new: 0, meter: &context.meter };
    let mut machine = Machine::new(round);
    let flow = machine.run(&plan.steps, &mut |machine| {
        let mut columns = pick(&machine.registers, &lowered.head).zip(head);
        if columns.any(|(value, given)| given.is_some_and(|given| given != value)) {
            return Ok(());
        }
        outer.iter().for_each(|variable| row[variable] = machine.registers[variable]);
        if found(&row).is_break() { Err(Stop::Enough) } else { Ok(()) }
    });
    machine.doubts.warn(rule, values, &mut context.warnings);
    match flow {
        Ok(()) | Err(Stop::Enough) => Ok(()),
        Err(stop) => Err(stop.into_error(rule, values)),
    }
}

fn plan_rule<'a>(
    lowered: &'a Lowered<'a>,
    conditions: Vec<&'a Condition<'a>>,
    bound: &Set,
    needed: &Set,
    new: Option<usize>,
) -> Result<Plan<'a>> {
    let goal = Goal::Values(needed.clone());
    let task = Task { conditions, bound: bound.clone(), goal, times: 1.0, may_use_stars: true };
    plan::plan(task, &lowered.fixed, new).ok_or_else(|| {
        let message = "a relation here cannot be listed unless more of its columns are given";
        lowered.rule.error(lowered.rule.head.offset, message.to_owned())
    })
}
