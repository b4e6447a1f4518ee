//! Semi-naive evaluation of one stratum. Each index of a growing relation is a datafrog variable.
//!
//! A row that is new in one round must use a row that was new in the round before. So a rule runs
//! once for each of its growing atoms, with that atom held to the new rows and those before it to
//! the old, and no combination of rows is joined twice. Rules make no new names, so the rounds end.
//! See Abiteboul, Hull and Vianu, "Foundations of Databases", chapter 13.

use std::collections::BTreeMap;

use datafrog::{Iteration, Relation, Variable};

use super::derived::is_derived;
use super::join::{self, Batches, Context};
use super::plan::{Age, Indexes, Operation, plan};
use super::syntax::{Literal, Rule};
use super::tuple::{Tuple, Wide};
use crate::error::Result;
use crate::facts::Tuples;

/// Relations by name.
pub(super) type Tables<'a> = dyn Fn(&str) -> Option<&'a Tuples> + 'a;

/// The whole of each relation that `rules` define, starting from what `tables` has of it.
pub(super) fn stratum<'a>(
    rules: &[Rule],
    tables: &Tables<'a>,
    context: &mut Context,
) -> Result<BTreeMap<String, Tuples>> {
    let atoms = rules.iter().flat_map(|rule| rule.reads().chain([&rule.head]));
    match atoms.map(|atom| atom.terms.len()).max() {
        Some(..=2) => fixpoint::<u64>(rules, tables, context),
        Some(3..=4) => fixpoint::<u128>(rules, tables, context),
        _ => fixpoint::<Wide>(rules, tables, context),
    }
}

fn fixpoint<'a, T: Tuple>(
    rules: &[Rule],
    tables: &Tables<'a>,
    context: &mut Context,
) -> Result<BTreeMap<String, Tuples>> {
    // The first indexes are the heads, with their columns in order.
    let mut indexes: Indexes = rules
        .iter()
        .map(|r| (r.head.relation.clone(), (0..r.head.terms.len()).collect()))
        .collect();
    let heads: indexmap::IndexSet<String> = indexes.iter().map(|(name, _)| name.clone()).collect();
    let is_computed = |name: &str| tables(name).is_none() && is_derived(name);
    let mut plans: Vec<(&Rule, usize, bool, Vec<Operation>)> = Vec::new();
    for rule in rules {
        let head = heads.get_index_of(&rule.head.relation).unwrap_or_default();
        let grows =
            |literal: &Literal| literal.atom().is_some_and(|atom| heads.contains(&atom.relation));
        let growing: Vec<usize> = (0..rule.body.len()).filter(|&i| grows(&rule.body[i])).collect();
        let mut ages = vec![Age::Any; rule.body.len()];
        if growing.is_empty() {
            plans.push((rule, head, false, plan(rule, &ages, &is_computed, &mut indexes)));
        }
        // One version for each growing atom: it is new, and those before it are old.
        for new in growing {
            ages[new] = Age::New;
            plans.push((rule, head, true, plan(rule, &ages, &is_computed, &mut indexes)));
            ages[new] = Age::Old;
        }
    }

    let mut iteration = Iteration::new();
    let load = |(name, order): &(String, Vec<usize>)| {
        let variable = iteration.variable::<T>(name);
        let rows = tables(name).into_iter().flat_map(Tuples::rows);
        variable.extend(rows.map(|row| T::pack(order.iter().map(|&column| row[column]))));
        variable
    };
    let variables: Vec<Variable<T>> = indexes.iter().map(load).collect();
    let mut first = true;
    while iteration.changed() || first {
        let mut found = vec![Vec::new(); heads.len()];
        let held: Vec<_> =
            variables.iter().map(|v| (v.stable.borrow(), v.recent.borrow())).collect();
        let batches: Vec<Batches<T>> = held
            .iter()
            .map(|(old, new)| old.iter().chain([&**new]).map(|b| &b[..]).collect())
            .collect();
        for (rule, head, _, steps) in
            plans.iter().filter(|(_, _, recursive, _)| *recursive || first)
        {
            join::run(rule, steps, &batches, context, &mut found[*head])?;
            let size = batches[*head].iter().map(|batch| batch.len()).sum();
            join::check_size::<T>(size).map_err(|error| error.at(rule.place(rule.head.offset)))?;
        }
        drop(held);
        for ((name, order), variable) in indexes.iter().zip(&variables).skip(heads.len()) {
            let rows = heads.get_index_of(name).into_iter().flat_map(|head| &found[head]);
            variable
                .extend(rows.map(|row: &T| T::pack(order.iter().map(|&column| row.get(column)))));
        }
        for (variable, mut rows) in variables.iter().zip(found) {
            // Quicker than the stable sort that datafrog would use.
            rows.sort_unstable();
            rows.dedup();
            variable.insert(Relation { elements: rows });
        }
        context.meter.tick()?;
        first = false;
    }

    let unpack = |((name, order), variable): ((String, Vec<usize>), Variable<T>)| {
        let mut tuples = Tuples::new(order.len());
        for batch in variable.stable.borrow().iter() {
            batch
                .iter()
                .for_each(|row| tuples.push((0..order.len()).map(|column| row.get(column))));
        }
        (name, tuples)
    };
    Ok(indexes.into_iter().zip(variables).take(heads.len()).map(unpack).collect())
}
