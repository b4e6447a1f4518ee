//! Evaluates one *stratum*, a group of rules that run together, until they derive no new row. The
//! method is semi-naive evaluation.
//!
//! A row that is new in one round must be derived from a row that was new in the round before. The
//! previous round's new rows are the *delta*. An atom is *growing* if this stratum defines its
//! relation. Each round runs a rule once for each of its growing atoms. In that run, the chosen
//! atom reads only the delta, and the growing atoms before it read only older rows. So no
//! combination of rows is joined twice. See Abiteboul, Hull and Vianu, "Foundations of Databases",
//! chapter 13.

use std::ops::ControlFlow;

use super::collect::{Found, collect};
use super::compare::OrderWarnings;
use super::context::Context;
use super::fault::{Stop, most_rows};
use super::growing::Growing;
use super::lower::{Condition, ConditionKind, Lowered, Relation, check_arity, lower};
use super::machine::Round;
use super::plan::plan_rule;
use super::steps::Plan;
use crate::base::error::{Error, ErrorKind, Result};
use crate::datalog::lang::rows::RowSet;
use crate::datalog::lang::syntax::Rule;
use crate::datalog::lang::table::{Input, Inputs, Table};

/// A rule, planned for one choice of the atom that reads the delta.
struct RuleVariant<'a> {
    rule: &'a Lowered<'a>,
    head: usize,
    /// The atom that reads the delta. If there is none, the variant runs once, before the first
    /// round.
    delta: Option<Delta>,
    plan: Plan<'a>,
}

#[derive(Clone, Copy)]
struct Delta {
    occurrence: usize,
    head: usize,
}

/// Returns the name and all rows of each relation that `rules` define.
pub(super) fn stratum(
    rules: &[Rule],
    inputs: &Inputs,
    context: &mut Context,
) -> Result<Vec<(String, Table)>> {
    let mut heads: Vec<String> = rules.iter().map(|rule| rule.head.input()).collect();
    heads.sort_unstable();
    heads.dedup();
    let lowered = rules.iter().map(|rule| lower(rule, &heads, inputs, context));
    let lowered: Vec<Lowered> = lowered.collect::<Result<_>>()?;

    let mut seeds: Vec<Option<RowSet>> = heads.iter().map(|_| None).collect();
    let mut variants = Vec::new();
    for rule in &lowered {
        let head = heads.binary_search(&rule.rule.head.input()).unwrap_or_default();
        match &seeds[head] {
            Some(seed) => check_arity(rule.rule, &rule.rule.head, seed.rows.arity())?,
            None => seeds[head] = Some(seed(rule, inputs.get(&heads[head]), context)?),
        }
        add_variants(rule, head, &mut variants)?;
    }
    let mut seeds: Vec<RowSet> = seeds.into_iter().flatten().collect();

    let tables = match &variants[..] {
        // A single run is enough if there is one rule, the rule is not recursive, and its relation
        // starts empty. A query is like this.
        [only] if only.rule.growing_atoms == 0 && seeds.len() == 1 && seeds[0].len() == 0 => {
            let columns = &only.rule.head;
            let mut found = Found::new(columns.len(), only.plan.is_distinct_on(columns));
            run(only, &[Growing::new(seeds.remove(0))], &mut found, context)?;
            vec![found.into_table()]
        }
        _ => fixpoint(&variants, seeds, context)
            .map_err(|error| explain_endless_growth(error, &lowered))?,
    };
    Ok(heads.into_iter().zip(tables).collect())
}

/// Returns the rows that the rule's head has before any rule runs.
fn seed(rule: &Lowered, input: Option<&Input>, context: &Context) -> Result<RowSet> {
    let mut set = RowSet::new(rule.head.len());
    match input {
        Some(Input::Table(table)) if table.len() > 0 => {
            check_arity(rule.rule, &rule.rule.head, table.arity())?;
            set.add_all(table.list());
        }
        Some(Input::Source(source)) => {
            if source.rows_expected(&vec![false; rule.head.len()]).is_none() {
                let message = format!("a rule cannot add to `{}`", rule.rule.head.relation);
                return Err(rule.rule.error(rule.rule.head.offset, message));
            }
            let _ = source.each(context.values, &vec![None; rule.head.len()], &mut |row| {
                set.add(row.iter().copied());
                ControlFlow::Continue(())
            });
        }
        _ => {}
    }
    Ok(set)
}

fn add_variants<'a>(
    rule: &'a Lowered<'a>,
    head: usize,
    variants: &mut Vec<RuleVariant<'a>>,
) -> Result<()> {
    let needed = rule.head.iter().copied().collect();
    if !rule.body.iter().any(|condition| growing_atom(condition).is_some()) {
        let plan = plan_rule(rule, rule.body.iter().collect(), &rule.fixed, &needed, None)?;
        variants.push(RuleVariant { rule, head, delta: None, plan });
    }
    for occurrence in 0..rule.growing_atoms {
        let mut conditions = Vec::new();
        narrow(&rule.body, occurrence, &mut conditions);
        let mut atoms = conditions.iter().filter_map(|condition| growing_atom(condition));
        let Some(delta) = atoms.find(|atom| atom.occurrence == occurrence) else {
            let message = "a relation depends on its own negation or aggregate".to_owned();
            return Err(rule.rule.error(rule.rule.head.offset, message));
        };
        let plan = plan_rule(rule, conditions, &rule.fixed, &needed, Some(occurrence))?;
        variants.push(RuleVariant { rule, head, delta: Some(delta), plan });
    }
    Ok(())
}

fn growing_atom(condition: &Condition) -> Option<Delta> {
    let Relation::Growing { head, occurrence } = condition.atom()?.relation else { return None };
    Some(Delta { occurrence, head })
}

/// Appends the body to `conditions`. A `( a ; b )` that contains the growing atom numbered
/// `occurrence` is replaced by just the alternative that contains the atom.
fn narrow<'a>(
    body: &'a [Condition<'a>],
    occurrence: usize,
    conditions: &mut Vec<&'a Condition<'a>>,
) {
    for condition in body {
        let ConditionKind::Either(bodies) = &condition.kind else {
            conditions.push(condition);
            continue;
        };
        match bodies.iter().find(|body| body.iter().any(|inner| inner.has_occurrence(occurrence))) {
            Some(body) => narrow(body, occurrence, conditions),
            None => conditions.push(condition),
        }
    }
}

fn fixpoint(
    variants: &[RuleVariant],
    seeds: Vec<RowSet>,
    context: &mut Context,
) -> Result<Vec<Table>> {
    let mut growing: Vec<Growing> = seeds.into_iter().map(Growing::new).collect();
    let mut found: Vec<Found> =
        growing.iter().map(|head| Found::new(head.set.rows.arity(), false)).collect();
    let (first, later): (Vec<&RuleVariant>, Vec<&RuleVariant>) =
        variants.iter().partition(|variant| variant.delta.is_none());
    for variant in &first {
        run(variant, &growing, &mut found[variant.head], context)?;
    }
    add_found(&first, &mut found, &mut growing, context)?;
    while growing.iter().any(Growing::has_new) {
        for variant in &later {
            if variant.delta.is_some_and(|delta| growing[delta.head].has_new()) {
                run(variant, &growing, &mut found[variant.head], context)?;
            }
        }
        growing.iter_mut().for_each(|head| head.old = head.set.len());
        add_found(&later, &mut found, &mut growing, context)?;
    }
    Ok(growing.into_iter().map(|head| Table::of_set(head.set)).collect())
}

fn add_found(
    variants: &[&RuleVariant],
    found: &mut [Found],
    growing: &mut [Growing],
    context: &Context,
) -> Result<()> {
    for variant in variants {
        let (rows, head) = (&mut found[variant.head].rows, &mut growing[variant.head]);
        head.add(rows);
        rows.clear();
        let most = most_rows(rows.arity());
        if head.set.len() > most {
            return Err(Stop::TooManyRows(most).into_error(variant.rule.rule, context.values));
        }
    }
    Ok(())
}

fn run(
    variant: &RuleVariant,
    growing: &[Growing],
    found: &mut Found,
    context: &mut Context,
) -> Result<()> {
    let RuleVariant { rule, head, delta, plan } = variant;
    let values = context.values;
    let failed = |stop: Stop| stop.into_error(rule.rule, values);
    context.meter.tick().map_err(|undecided| failed(undecided.into()))?;
    let delta = delta.map_or(usize::MAX, |delta| delta.occurrence);
    let round = Round { rule, values, growing, delta, meter: &context.meter };
    let mut order_warnings = OrderWarnings::default();
    let known = &growing[*head].set;
    if let Err(stop) = collect(plan, &rule.head, round, known, found, &mut order_warnings) {
        context.culprit = stop.culprit(values);
        return Err(failed(stop));
    }
    order_warnings.warn(rule.rule, values, &mut context.warnings);
    Ok(())
}

/// Turns a size-limit error into "undecided" if a recursive rule computes values, since such a rule
/// may never reach a fixpoint.
fn explain_endless_growth(error: Error, rules: &[Lowered]) -> Error {
    let makes_values = |rule: &&Lowered| {
        rule.growing_atoms > 0 && rule.body.iter().any(|condition| condition.computes)
    };
    match rules.iter().find(makes_values) {
        Some(rule) if error.kind() == ErrorKind::Limit => Error::new(
            ErrorKind::Undecided,
            "undecided: the rule was still growing at the size limit",
        )
        .at(rule.rule.place(rule.rule.head.offset))
        .help("bound the values that it computes, as in N < 100"),
        _ => error,
    }
}
