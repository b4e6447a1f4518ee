//! Answers one query over stored, derived and users' relations.

use std::collections::BTreeMap;
use std::path::PathBuf;

use itertools::Itertools;

use super::derived::{AUTHORIZED, DERIVED};
use super::join::{Computed, Context};
use super::program::{Program, arities, stored};
use super::{check, eval, lints, parse};
use crate::budget::Budget;
use crate::error::{Diagnostic, Result};
use crate::facts::{Facts, Tuples, read_own};
use crate::input::Entry;
use crate::names::Names;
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
    computed: &dyn Computed,
    time: Time,
    budget: Budget,
) -> Result<Matches> {
    let (mut names, mut warnings) = (facts.names.clone(), Vec::new());
    let rule = parse::query(text, &mut names)?;
    let hidden = if text.trim_end().contains('\n') { "line" } else { "query" };
    warnings.extend(lints::doubtful_comments(&rule, hidden));
    let files = rule
        .reads()
        .filter_map(|atom| facts.unread.get(&atom.relation))
        .unique()
        .cloned()
        .collect();
    let mut tables = BTreeMap::new();
    for name in rule.reads().map(|atom| &atom.relation) {
        match (facts.relation(name), facts.unread.get(name)) {
            _ if tables.contains_key(name) || name == AUTHORIZED => None,
            (Some(relation), _) => tables.insert(name.clone(), stored(facts, relation, Some(time))),
            (_, Some(path)) => {
                let own = read_own(name, path, Entry::default(), None, &mut names, &mut warnings)?;
                tables.insert(name.clone(), own.tuples)
            }
            _ => None,
        };
    }
    let mut arities = arities(facts.own.iter().chain(&program.derived).chain(&tables));
    for (name, arity) in DERIVED.into_iter().chain(facts.unread.keys().map(|name| (&**name, 0))) {
        arities.entry(name.to_owned()).or_insert(arity);
    }
    rule.reads().try_for_each(|atom| check::atom(&rule, atom, &arities))?;
    check::safety(&rule)?;

    let mut context = Context {
        names: &names,
        computed: Some(computed),
        meter: budget.start(),
        warnings: Vec::new(),
    };
    let table = |name: &str| tables.get(name).or(program.derived.get(name)).or(facts.own.get(name));
    let rows = eval::stratum(std::slice::from_ref(&rule), &table, &mut context)?
        .into_values()
        .next()
        .unwrap_or_default();
    warnings.append(&mut context.warnings);
    Ok(Matches {
        variables: rule.variables.into_iter().map(|(name, _)| name).collect(),
        rows,
        names,
        warnings,
        files,
    })
}
