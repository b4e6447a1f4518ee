//! Semi-naive evaluation of one stratum.
//!
//! A row that is new in one round must use a row that was new in the round before. So a rule runs
//! once for each of its growing atoms, with that atom held to the new rows and those before it to
//! the old, and no combination of rows is joined twice.
//! See Abiteboul, Hull and Vianu, "Foundations of Databases", chapter 13.

use std::ops::ControlFlow;

use super::collect::{Found, collect};
use super::compare::Doubts;
use super::fault::{Stop, most_rows};
use super::growing::Growing;
use super::lower::{Condition, Kind, Lowered, Relation, check_arity, lower};
use super::machine::Round;
use super::steps::Plan;
use super::{Context, plan_rule};
use crate::error::{Error, ErrorKind, Result};
use crate::rules::rows::RowSet;
use crate::rules::syntax::Rule;
use crate::rules::table::{Input, Inputs, Table};

/// One way to run a rule.
struct Version<'a> {
    rule: &'a Lowered<'a>,
    head: usize,
    /// The atom that reads the new rows. Without one, it runs once, before there are any.
    new: Option<New>,
    plan: Plan<'a>,
}

#[derive(Clone, Copy)]
struct New {
    turn: usize,
    head: usize,
}

/// The whole of each relation that `rules` define.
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
    let mut versions = Vec::new();
    for rule in &lowered {
        let head = heads.binary_search(&rule.rule.head.input()).unwrap_or_default();
        match &seeds[head] {
            Some(seed) => check_arity(rule.rule, &rule.rule.head, seed.rows.arity())?,
            None => seeds[head] = Some(seed(rule, inputs.get(&heads[head]), context)?),
        }
        add_versions(rule, head, &mut versions)?;
    }
    let mut seeds: Vec<RowSet> = seeds.into_iter().flatten().collect();

    let tables = match &versions[..] {
        // As in a query. Its rows need not be looked for among others.
        [only] if only.rule.turns == 0 && seeds.len() == 1 && seeds[0].len() == 0 => {
            let columns = &only.rule.head;
            let mut found = Found::new(columns.len(), only.plan.is_distinct_on(columns));
            run(only, &[Growing::new(seeds.remove(0))], &mut found, context)?;
            vec![found.into_table()]
        }
        _ => fixpoint(&versions, seeds, context).map_err(|error| endless(error, &lowered))?,
    };
    Ok(heads.into_iter().zip(tables).collect())
}

/// The rows that a head has before its rules run.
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

fn add_versions<'a>(
    rule: &'a Lowered<'a>,
    head: usize,
    versions: &mut Vec<Version<'a>>,
) -> Result<()> {
    let needed = rule.head.iter().copied().collect();
    if !rule.body.iter().any(|condition| growing_atom(condition).is_some()) {
        let plan = plan_rule(rule, rule.body.iter().collect(), &rule.fixed, &needed, None)?;
        versions.push(Version { rule, head, new: None, plan });
    }
    for turn in 0..rule.turns {
        let mut conditions = Vec::new();
        narrow(&rule.body, turn, &mut conditions);
        let mut atoms = conditions.iter().filter_map(|condition| growing_atom(condition));
        let Some(new) = atoms.find(|atom| atom.turn == turn) else {
            let message = "a relation depends on its own negation or aggregate".to_owned();
            return Err(rule.rule.error(rule.rule.head.offset, message));
        };
        let plan = plan_rule(rule, conditions, &rule.fixed, &needed, Some(turn))?;
        versions.push(Version { rule, head, new: Some(new), plan });
    }
    Ok(())
}

fn growing_atom(condition: &Condition) -> Option<New> {
    let Relation::Growing { head, turn } = condition.atom()?.relation else { return None };
    Some(New { turn, head })
}

/// The body, with only that alternative of each `Either` which has the atom of this turn.
fn narrow<'a>(body: &'a [Condition<'a>], turn: usize, conditions: &mut Vec<&'a Condition<'a>>) {
    for condition in body {
        let Kind::Either(bodies) = &condition.kind else {
            conditions.push(condition);
            continue;
        };
        match bodies.iter().find(|body| body.iter().any(|inner| inner.has_turn(turn))) {
            Some(body) => narrow(body, turn, conditions),
            None => conditions.push(condition),
        }
    }
}

fn fixpoint(versions: &[Version], seeds: Vec<RowSet>, context: &mut Context) -> Result<Vec<Table>> {
    let mut growing: Vec<Growing> = seeds.into_iter().map(Growing::new).collect();
    let mut found: Vec<Found> =
        growing.iter().map(|head| Found::new(head.set.rows.arity(), false)).collect();
    let (first, later): (Vec<&Version>, Vec<&Version>) =
        versions.iter().partition(|version| version.new.is_none());
    for version in &first {
        run(version, &growing, &mut found[version.head], context)?;
    }
    add_found(&first, &mut found, &mut growing, context)?;
    while growing.iter().any(Growing::has_new) {
        for version in &later {
            if version.new.is_some_and(|new| growing[new.head].has_new()) {
                run(version, &growing, &mut found[version.head], context)?;
            }
        }
        growing.iter_mut().for_each(|head| head.old = head.set.len());
        add_found(&later, &mut found, &mut growing, context)?;
    }
    Ok(growing.into_iter().map(|head| Table::of_set(head.set)).collect())
}

fn add_found(
    versions: &[&Version],
    found: &mut [Found],
    growing: &mut [Growing],
    context: &Context,
) -> Result<()> {
    for version in versions {
        let (rows, head) = (&mut found[version.head].rows, &mut growing[version.head]);
        head.add(rows);
        rows.clear();
        let most = most_rows(rows.arity());
        if head.set.len() > most {
            return Err(Stop::TooManyRows(most).into_error(version.rule.rule, context.values));
        }
    }
    Ok(())
}

fn run(
    version: &Version,
    growing: &[Growing],
    found: &mut Found,
    context: &mut Context,
) -> Result<()> {
    let Version { rule, head, new, plan } = version;
    let values = context.values;
    let failed = |stop: Stop| stop.into_error(rule.rule, values);
    context.meter.tick().map_err(|undecided| failed(undecided.into()))?;
    let new = new.map_or(usize::MAX, |new| new.turn);
    let round = Round { rule, values, growing, new, meter: &context.meter };
    let mut doubts = Doubts::default();
    collect(plan, &rule.head, round, &growing[*head].set, found, &mut doubts).map_err(failed)?;
    doubts.warn(rule.rule, values, &mut context.warnings);
    Ok(())
}

/// Rules that feed on what they compute may never end, and room is part of their budget.
fn endless(error: Error, rules: &[Lowered]) -> Error {
    let makes_values =
        |rule: &&Lowered| rule.turns > 0 && rule.body.iter().any(|condition| condition.computes);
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
