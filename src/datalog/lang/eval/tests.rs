//! Tests the evaluator. The planner chooses some kinds of join only for large inputs, so these
//! tests build large inputs and compare the evaluator's results with the results of plain loops.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use itertools::{Itertools, iproduct};

use super::*;
use crate::base::budget::Budget;
use crate::base::error::ErrorKind;
use crate::base::names::Names;
use crate::base::seeds::seeds;
use crate::datalog::lang::check::{self, Schema, Schemas};
use crate::datalog::lang::parse;
use crate::datalog::lang::syntax::File;
use crate::datalog::lang::table::{Source, Table};
use crate::datalog::lang::value::Values;

type Row = Vec<i64>;

fn table(rows: &[Row]) -> Arc<Table> {
    let cells = rows.iter().flatten().map(|&cell| Value::inline(cell, 0).unwrap());
    Arc::new(Table::new(rows[0].len(), cells.collect()))
}

fn tables<'a>(named: &[(&str, &[Row])]) -> Inputs<'a> {
    named.iter().map(|(name, rows)| (name.to_string(), Input::Table(table(rows)))).collect()
}

/// Evaluates rules, and returns the rows of `out` in the order in which they were derived.
fn run(text: &str, mut inputs: Inputs, budget: Budget) -> Result<Vec<String>> {
    let mut rules = parse::rules(File { name: "test".to_owned(), text: text.to_owned() })?;
    let mut schemas = Schemas::new();
    for rule in &rules {
        for atom in rule.reads().iter().map(|read| read.atom).chain([&rule.head]) {
            if inputs.contains_key(&atom.relation) || std::ptr::eq(atom, &rule.head) {
                let schema = Schema { arity: atom.terms.len(), headers: Vec::new() };
                schemas.insert(atom.relation.clone(), schema);
            }
        }
    }
    rules.iter_mut().try_for_each(|rule| check::resolve(rule, &schemas))?;
    let names = Names::default();
    let values = Values::new(&names);
    let mut context = Context::new(&values, budget.start());
    evaluate(&check::stratify(&rules)?, &mut inputs, &mut context)?;
    let Input::Table(out) = &inputs["out"] else { unreachable!() };
    Ok(out.rows().map(|row| row.iter().map(|&value| values.text(value)).join(" ")).collect())
}

fn answer(text: &str) -> String {
    match run(text, Inputs::new(), Budget::default()) {
        Ok(rows) => rows.iter().sorted().join(", "),
        Err(error) => error.diagnostic().message.clone(),
    }
}

/// Checks that the rules derive the `expected` rows, in the same order on one thread as on three.
fn check(text: &str, inputs: &Inputs, expected: impl IntoIterator<Item = Row>) {
    let expected: BTreeSet<String> = expected.into_iter().map(|row| row.iter().join(" ")).collect();
    assert!(!expected.is_empty(), "{text}");
    let [one, three] = [1, 3]
        .map(|threads| run(text, inputs.clone(), Budget::default().threads(threads)).unwrap());
    assert!(one == three, "{text}");
    assert!(one.iter().sorted().eq(&expected), "{text}");
}

fn graph(rng: &mut fastrand::Rng, nodes: i64, edges: usize) -> Vec<Row> {
    (0..edges).map(|_| vec![rng.i64(0..nodes), rng.i64(0..nodes)]).unique().collect()
}

#[test]
fn leapfrog_joins_agree_with_loops() {
    for (_, mut rng) in seeds(1) {
        let mut edges = graph(&mut rng, 60, 900);
        edges.extend((60..400).flat_map(|node| [vec![0, node], vec![node, node % 7]]));
        let all: BTreeSet<[i64; 2]> = edges.iter().map(|edge| [edge[0], edge[1]]).collect();
        let triangles = iproduct!(&all, &all)
            .filter(|([x, y], [from, z])| y == from && all.contains(&[*z, *x]))
            .map(|([x, y], [_, z])| vec![*x, *y, *z])
            .collect_vec();
        let inputs = tables(&[("e", &edges)]);
        check("out(X, Y, Z) :- e(X, Y), e(Y, Z), e(Z, X).", &inputs, triangles.clone());
        check(
            "out(X) :- e(X, Y), e(Y, Z), e(Z, X).",
            &inputs,
            triangles.iter().map(|t| vec![t[0]]),
        );
        let count = [vec![triangles.len() as i64]];
        check("out(N) :- N = count : { e(X, Y), e(Y, Z), e(Z, X) }.", &inputs, count);
    }
}

#[test]
fn each_way_to_write_a_closure_agrees_with_warshall() {
    const NODES: usize = 90;
    for (_, mut rng) in seeds(1) {
        let edges = graph(&mut rng, NODES as i64, 170);
        let mut path = [[false; NODES]; NODES];
        edges.iter().for_each(|edge| path[edge[0] as usize][edge[1] as usize] = true);
        for (via, from, to) in iproduct!(0..NODES, 0..NODES, 0..NODES) {
            path[from][to] |= path[from][via] && path[via][to];
        }
        let pairs = iproduct!(0..NODES, 0..NODES).filter(|&(from, to)| path[from][to]);
        let pairs = pairs.map(|(from, to)| vec![from as i64, to as i64]).collect_vec();
        for text in [
            "out(X, Y) :- e(X, Y). out(X, Z) :- e(X, Y), out(Y, Z).",
            "out(X, Y) :- e(X, Y). out(X, Z) :- out(X, Y), out(Y, Z).",
            "out(X, Z) :- ( e(X, Z) ; out(X, Y), ( e(Y, Z) ; out(Y, Z) ) ).",
            "out(X, Y) :- e(X, Y). far(X, Z) :- out(X, Y), e(Y, Z). out(X, Y) :- far(X, Y).",
        ] {
            check(text, &tables(&[("e", &edges)]), pairs.clone());
        }
    }
}

/// A source whose first column is the row's number. A look-up scans every row, unless the look-up
/// gives a value for that column. `read` counts the rows visited.
struct Numbered<'a> {
    table: Arc<Table>,
    read: &'a AtomicUsize,
}

impl Source for Numbered<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        Some(if given[0] { 1.0 } else { self.table.len() as f64 })
    }

    fn each(
        &self,
        values: &Values,
        given: &[Option<Value>],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let number = given[0].map(|value| values.integer(value).unwrap() as usize);
        for number in number.map_or(0..self.table.len(), |number| number..number + 1) {
            self.read.fetch_add(1, Relaxed);
            let own = self.table.list().get(number);
            if own.iter().zip(given).all(|(own, given)| given.is_none_or(|given| given == *own)) {
                row(own)?;
            }
        }
        ControlFlow::Continue(())
    }
}

#[test]
fn stars_agree_with_loops_and_read_each_row_a_few_times() {
    const EVENTS: i64 = 1500;
    for (_, mut rng) in seeds(1) {
        let event = (0..EVENTS).map(|e| vec![e, rng.i64(0..12), rng.i64(0..3)]).collect_vec();
        let owner = (0..EVENTS).map(|e| vec![e, rng.i64(0..12)]).collect_vec();
        let time = (0..EVENTS).map(|e| vec![e, rng.i64(0..200)]).collect_vec();
        let pairs = iproduct!(0..EVENTS as usize, 0..EVENTS as usize)
            .filter(|&(a, b)| event[a][2] == 0 && event[b][2] == 1 && event[a][1] == event[b][1])
            .filter(|&(a, b)| owner[a][1] == owner[b][1] && time[a][1] < time[b][1])
            .collect_vec();
        let body = "event(A, S, 0), owner(A, V), time(A, T1), \
                event(B, S, 1), owner(B, V), time(B, T2), T1 < T2";
        let named = [("event", &event[..]), ("owner", &owner), ("time", &time)];
        let read = AtomicUsize::new(0);
        let source = |rows| Input::Source(Arc::new(Numbered { table: table(rows), read: &read }));
        let sources: Inputs = named.map(|(name, rows)| (name.to_owned(), source(rows))).into();
        let both = || pairs.iter().map(|&(a, b)| vec![a as i64, b as i64]);
        check(&format!("out(A, B) :- {body}."), &sources, both());
        assert!(read.load(Relaxed) < 20 * EVENTS as usize);
        for inputs in [sources, tables(&named)] {
            check(&format!("out(B) :- {body}."), &inputs, both().map(|pair| vec![pair[1]]));
            let count = [vec![pairs.len() as i64]];
            check(&format!("out(N) :- N = count : {{ {body} }}."), &inputs, count);
            // Some events have time 0, but `T1 < T2` rules out `T2 = 0`, so `1 / T2` must not fail.
            check(&format!("out(A, B) :- {body}, 1 / T2 > 0."), &inputs, both());
        }
    }
}

#[test]
fn an_unneeded_condition_stops_at_its_first_witness() {
    let read = AtomicUsize::new(0);
    let rows = (0..1000).map(|number| vec![number, 7]).collect_vec();
    let source = Input::Source(Arc::new(Numbered { table: table(&rows), read: &read }));
    let inputs = Inputs::from([("many".to_owned(), source)]);
    let found = run("a(7). out(X) :- a(X), many(Y, X), Y > 2.", inputs, Budget::default());
    assert_eq!(found.unwrap(), ["7"]);
    assert_eq!(read.load(Relaxed), 4);
}

#[test]
fn arithmetic_is_exact_or_an_error() {
    const OVERFLOW: &str = "overflow: the exact result has more than 28 digits";
    for (expression, expected) in [
        ("0.1 + 0.2", "0.3"),
        ("\"1.50\" * 2", "3"),
        ("0.5 - 0.5", "0"),
        ("1 / 1048576", "0.00000095367431640625"),
        ("2 / 3", "0.666666666667"),
        ("-7 mod 2", "-1"),
        ("7.5 mod 2", "1.5"),
        ("\"1e3\" + \"007\"", "1007"),
        ("9223372036854775807 + 1", "9223372036854775808"),
        ("10000000000000000000000000000 + 0.1", OVERFLOW),
        ("0.000000000000001 * 0.000000000000001", OVERFLOW),
        ("1 / 0.0", "division by zero"),
        ("1 mod 0", "division by zero"),
        ("date(seconds(\"2026-03-15T23:00:00-02:00\") + days(1))", "2026-03-17"),
    ] {
        assert_eq!(answer(&format!("out(X) :- X = {expression}.")), expected, "{expression}");
    }
}

#[test]
fn any_condition_guards_a_computation_in_any_order() {
    let facts = "a(0). a(2). a(\"x\"). ok(2). ok(3). ok(4). ok(5).";
    for guard in ["ok(X)", "X - 1 > 0, X != \"x\"", "( ok(X) ; X = 9 )"] {
        for step in ["Y = 4 / X", "Y = sum 4 / X : { ok(2) }", "( Y = 4 / X ; Y = 2, ok(X) )"] {
            for body in ["a(X)", guard, step].into_iter().permutations(3) {
                assert_eq!(answer(&format!("{facts} out(Y) :- {}.", body.join(", "))), "2");
            }
        }
    }
    assert_eq!(
        answer(&format!("{facts} out(Y) :- a(X), X != 0, Y = 4 / X.")),
        "`x` is not a number"
    );
}

#[test]
fn a_computed_number_joins_with_each_way_to_write_it() {
    let facts = "a(1). b(\"2.0\"). b(\"02\"). b(2). b(3). b(\"x\").";
    for body in ["a(X)", "b(Y)", "Y = X + 1"].into_iter().permutations(3) {
        assert_eq!(answer(&format!("{facts} out(Y) :- {}.", body.join(", "))), "02, 2, 2.0");
    }
    assert_eq!(answer(&format!("{facts} out(Y) :- Y = 2, b(Y).")), "2");
    assert_eq!(answer("p(\"7.50\"). p(3). out(M) :- M = max A : { p(A) }."), "7.50");
}

#[test]
fn rules_that_grow_for_ever_are_undecided() {
    let budget = Budget::default().timeout(Duration::from_millis(50));
    for text in ["out(0). out(X + 1) :- out(X).", "out(\"a\"). out(concat(X, X)) :- out(X)."] {
        assert_eq!(run(text, Inputs::new(), budget).unwrap_err().kind(), ErrorKind::Undecided);
    }
}

#[test]
fn values_are_equal_exactly_when_their_texts_are() {
    for (_, mut rng) in seeds(1) {
        let mut names = Names::default();
        let mut text = || -> String {
            (0..rng.usize(..22))
                .map(|_| char::from(b"-.000001123456789"[rng.usize(..17)]))
                .collect()
        };
        let known = (0..3000).map(|_| names.intern(&text())).collect_vec();
        let values = Values::new(&names);
        for name in known {
            assert_eq!(values.of_name(name), values.of_text(&names[name]));
            assert_eq!(values.name(values.of_name(name)), Some(name));
            let other = text();
            assert_eq!(values.text(values.of_text(&other)), other);
        }
    }
}
