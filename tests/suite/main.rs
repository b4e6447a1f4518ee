//! The tests that need nothing outside the repository. They are one program, which links once.
//!
//! `WHEREFORE_SEEDS=20` runs the seeded tests on twenty times as many inputs.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

#[path = "../../src/base/seeds.rs"]
mod seeds;
#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "serve")]
#[path = "../support/service.rs"]
mod service;

mod aliases;
mod attributes;
#[cfg(feature = "serve")]
mod authzen;
#[cfg(feature = "serve")]
mod authzen_policy;
mod bad_requests;
mod bpmn;
mod by_control;
mod cases;
mod cli;
mod columns;
mod compaction;
mod conditions;
mod conflicts;
mod controls;
#[cfg(feature = "serve")]
mod damaged_requests;
mod declarations;
mod docs;
mod duties;
mod explain;
mod exports;
mod faults;
mod formulas;
mod fuzz;
mod init;
mod input;
mod journal;
mod journal_file;
mod kills;
mod lab;
mod layers;
mod live;
mod model;
mod monitor;
mod numbers;
#[cfg(feature = "serve")]
mod openapi;
mod parquet;
mod plans;
mod policy;
mod policy_rules;
mod policy_tests;
mod product;
mod protocol;
mod purposes;
mod queries;
mod questions;
mod relationships;
mod reload;
mod reload_guards;
mod removals;
mod report;
mod restart;
mod rules;
mod rules_forms;
mod rules_model;
mod rules_random;
#[cfg(feature = "serve")]
mod serve;
#[cfg(feature = "serve")]
mod serve_hosts;
#[cfg(feature = "serve")]
mod serve_journal;
mod snapshots;
mod tables;
mod typed_tables;
mod usage;
mod warnings;
mod wide;
mod workbooks;
mod wsp;
mod wsp_evidence;
mod wsp_files;

use seeds::seeds;

/// A quarter of `count`, unless `WHEREFORE_SEEDS` is set. It keeps the tests with the slowest
/// references short in an unoptimised build.
fn costly<T: From<u8> + std::ops::Div<Output = T>>(count: T) -> T {
    if std::env::var_os("WHEREFORE_SEEDS").is_some() { count } else { count / T::from(4) }
}

fn pick<T: Copy>(rng: &mut fastrand::Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

/// Facts written as `rcp ann read x; dcp x ola p`.
fn facts(text: &str) -> Vec<wherefore::Fact> {
    let fact = |text: &str| {
        text.trim()
            .split_once(' ')
            .map(|(relation, names)| wherefore::Fact::new(relation, names.split(' ')))
    };
    text.split(';').filter_map(fact).collect()
}

/// Whether a sequence is one of a workflow's, going by its drawn automaton.
fn accepts(graph: &wherefore::Graph, tasks: &[&str]) -> bool {
    let step = |state: usize, task: &&str| {
        graph
            .edges
            .iter()
            .find(|edge| edge.from == state && edge.tasks.contains(task))
            .map(|edge| edge.to)
    };
    tasks.iter().try_fold(0, step).is_some_and(|state| graph.accepting[state])
}

/// Every sequence of up to `longest` of these tasks, the empty one included.
fn sequences<'a>(tasks: &'a [&'a str], longest: usize) -> impl Iterator<Item = Vec<&'a str>> {
    (0..=longest).flat_map(|length| {
        itertools::Itertools::multi_cartesian_product((0..length).map(|_| tasks.iter().copied()))
    })
}
