//! Answers one query over stored, derived and users' relations.

use std::path::PathBuf;
use std::sync::Arc;

use crate::budget::Budget;
use crate::error::{Diagnostic, Result};
use crate::facts::{Facts, Tuples, read_own};
use crate::input::Entry;
use crate::names::Names;
use crate::policy::Snapshot;
use crate::rules::check::{self, Schema};
use crate::rules::{
    Context, Input, Inputs, Program, Table, Values, demand, evaluate, lints, parse,
};
use crate::time::Time;

/// The answers to a query, in no set order.
pub(crate) struct Matches {
    pub(crate) variables: Vec<String>,
    pub(crate) rows: Tuples,
    /// The policy's names, and then the query's own.
    pub(crate) names: Names,
    pub(crate) warnings: Vec<Diagnostic>,
    /// The files that the query read and the policy did not.
    pub(crate) files: Vec<PathBuf>,
}

pub(crate) fn query(
    text: &str,
    (facts, program): (&Facts, &Program),
    snapshot: &Snapshot,
    _: Time,
    budget: Budget,
) -> Result<Matches> {
    let (mut names, mut rule) = (facts.names.clone(), parse::query(text)?.rule);
    let hidden = if text.trim_end().contains('\n') { "line" } else { "query" };
    let mut warnings: Vec<_> = lints::doubtful_comments(&rule, hidden).collect();
    let (mut schemas, mut inputs, mut files) =
        (program.schemas().clone(), Inputs::new(), Vec::new());
    let values = &Values::new(&facts.names);
    for (name, path) in &facts.unread {
        let mut schema = Schema::default();
        if rule.reads().iter().any(|read| read.atom.relation == *name) {
            let own = read_own(name, path, Entry::default(), None, &mut names, &mut warnings)?;
            let cells = own.tuples.cells.iter().map(|&name| values.of_text(&names[name]));
            let table = Table::new(own.tuples.arity, cells.collect());
            inputs.insert(name.clone(), Input::Table(Arc::new(table)));
            schema = Schema { arity: own.tuples.arity, headers: own.headers };
            files.push(path.clone());
        }
        schemas.insert(name.clone(), schema);
    }
    check::resolve(&mut rule, &schemas)?;
    let strata = demand::restrict(program.rules(), &rule, |name| facts.own.contains_key(name))?;
    for rule in strata.iter().flatten() {
        for atom in rule.reads().iter().map(|read| read.atom).chain([&rule.head]) {
            if let Some(input) = snapshot.input(&atom.input()) {
                inputs.entry(atom.input()).or_insert(input);
            }
        }
    }
    let mut context = Context { values, parameters: &[], meter: budget.start(), warnings };
    evaluate(&strata, &mut inputs, &mut context)?;
    let mut rows = Tuples::new(rule.head.terms.len());
    if let Some(Input::Table(table)) = inputs.get(&rule.head.relation) {
        for row in table.rows() {
            rows.push(row.iter().map(|&value| names.intern(&values.text(value))));
        }
    }
    let variables = rule.head.variables().map(|number| rule.variables[number].name.clone());
    Ok(Matches { variables: variables.collect(), rows, names, warnings: context.warnings, files })
}
