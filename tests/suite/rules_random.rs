//! Every form of rule, demand and dated rows, against naive evaluation.

use std::fs;

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{Answers, Fact, Policy, Query, Snapshot, Time};

use crate::rules_model::{Binding, Program, RELATIONS, Rows, Scope, matches};
use crate::{costly, seeds};

fn stored(rng: &mut Rng, program: &Program, names: i64) -> Vec<Rows> {
    let table = |relation: usize| {
        let rows = if relation < 2 { rng.usize(3..9) } else { rng.usize(..3) / 2 };
        let row = |_| (0..program.arities[relation]).map(|_| rng.i64(0..names)).collect();
        (0..rows).map(row).collect()
    };
    (0..RELATIONS).map(table).collect()
}

fn fact(program: &Program, relation: usize, row: &[i64]) -> Fact {
    Fact::new(&program.names[relation], row.iter().map(i64::to_string))
}

fn facts(program: &Program, stored: &[Rows], from: usize) -> Vec<Fact> {
    let of = |relation: usize| stored[relation].iter().map(move |row| fact(program, relation, row));
    (from..RELATIONS).flat_map(of).collect()
}

fn rows(answers: wherefore::Result<Answers>, about: &str) -> Rows {
    let answers = answers.unwrap_or_else(|error| panic!("{error}\n{about}"));
    let rows: Rows = answers.rows().map(|row| row.map(|n| n.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), answers.len(), "a row is repeated: {about}");
    rows
}

/// Asks for a relation with each choice of known columns, as constants and as parameters.
fn check(
    rng: &mut Rng,
    policy: &Policy,
    snapshot: Snapshot,
    name: &str,
    all: (usize, &Rows),
    about: &str,
) {
    let (arity, all) = all;
    for known in (0..arity).powerset() {
        let random = (0..arity).map(|_| rng.i64(0..4)).collect();
        let asked = rng.choice(all).filter(|_| rng.u8(..4) > 0).unwrap_or(&random);
        let fitting = all.iter().filter(|row| known.iter().all(|&n| row[n] == asked[n]));
        let unknown =
            |row: &Vec<i64>| (0..arity).filter(|n| !known.contains(n)).map(|n| row[n]).collect();
        let expected: Rows = fitting.map(unknown).collect();

        let given = known.iter().map(|&n| (format!("p{n}"), asked[n].to_string())).collect_vec();
        let mut given = given.iter().map(|(name, value)| (&**name, &**value)).collect_vec();
        let is_prepared = rng.bool();
        let term = |n| match (known.contains(&n), is_prepared) {
            (false, _) => format!("V{n}"),
            (true, true) => format!("$p{n}"),
            (true, false) => asked[n].to_string(),
        };
        given.retain(|_| is_prepared);
        let text = format!("{name}({})", (0..arity).map(term).join(", "));
        let answers = Query::new(policy, &text).and_then(|query| snapshot.ask(&query, &given));
        let about = format!("{text} with {given:?}, {about}");
        assert_eq!(rows(answers, &about), expected, "{about}");
    }
}

fn check_all(
    rng: &mut Rng,
    policy: &Policy,
    snapshot: Snapshot,
    program: &Program,
    whole: &[Rows],
    about: &str,
) {
    for (relation, all) in whole.iter().enumerate().skip(2) {
        let name = &program.names[relation];
        check(rng, policy, snapshot, name, (program.arities[relation], all), about);
    }
    for _ in 0..3 {
        let mut scope = Scope::new(RELATIONS, RELATIONS);
        let body = program.body(rng, &mut scope);
        let text = program.body_text(rng, &body);
        let about = format!("{text}, {about}");
        let answers = snapshot.query(&text).unwrap_or_else(|error| panic!("{error}\n{about}"));
        let columns = answers.variables().to_vec();
        assert!(scope.bound.iter().all(|name| columns.contains(name)), "{columns:?}: {about}");
        let row = |binding: &Binding| columns.iter().map(|name| binding[name]).collect();
        let expected: Rows = matches(&body, &Binding::new(), whole).iter().map(row).collect();
        assert_eq!(rows(Ok(answers), &about), expected, "{about}");
    }
}

#[test]
fn every_form_agrees_with_naive_evaluation_whatever_is_asked() {
    let folder = tempfile::tempdir().unwrap();
    let mut derived = 0;
    for (seed, mut rng) in seeds(costly(200)) {
        let mut program = Program::random(&mut rng);
        program.with_headers = Some(0);
        let (stored, text) = (stored(&mut rng, &program, 4), program.text(&mut rng));
        let lines = stored[0].iter().map(|row| row.iter().join(",")).join("\n");
        fs::write(folder.path().join("r0.csv"), format!("c0,c1\n{lines}\n")).unwrap();
        let about = format!("seed {seed}:\n{text}\n{stored:?}");
        let builder = Policy::builder().folder(folder.path()).facts(facts(&program, &stored, 1));
        let policy =
            builder.rules(&text).build().unwrap_or_else(|error| panic!("{error}\n{about}"));
        let whole = program.naive(stored);
        derived += whole[RELATIONS - 1].len();
        check_all(&mut rng, &policy, policy.now(), &program, &whole, &about);
    }
    assert!(derived > costly(200), "the programs derive too little to show anything");
}

#[test]
fn closures_of_every_shape_answer_in_part_as_in_whole() {
    for (seed, mut rng) in seeds(400) {
        let program = Program::closures(&mut rng);
        let (stored, text) = (stored(&mut rng, &program, 7), program.text(&mut rng));
        let about = format!("seed {seed}:\n{text}\n{stored:?}");
        let policy =
            Policy::builder().facts(facts(&program, &stored, 0)).rules(&text).build().unwrap();
        let whole = program.naive(stored);
        check(&mut rng, &policy, policy.now(), "r2", (2, &whole[2]), &about);
        check(&mut rng, &policy, policy.now(), "r3", (2, &whole[3]), &about);
    }
}

#[test]
fn rules_over_dated_rows_agree_with_evaluation_at_each_instant() {
    let second = |n: i64| Time::from_unix_micros(n * 1_000_000);
    for (seed, mut rng) in seeds(costly(60)) {
        let mut program = Program::random(&mut rng);
        program.names[0] = "has_role".to_owned();
        let mut stored = stored(&mut rng, &program, 4);
        let feeding = rng.usize(2..RELATIONS);
        let rest = ", _".repeat(program.arities[feeding] - 1);
        let text = format!("{}\nrcp(X, 0, 0) :- r{feeding}(X{rest}).", program.text(&mut rng));

        // A row may hold in two periods, which may meet or overlap.
        let mut dated = Vec::new();
        for row in stored[0].iter().chain(stored[0].iter().take(2)) {
            let from = rng.i64(0..4);
            dated.push((row.clone(), from..rng.i64(from + 1..6)));
        }
        let roles = dated.iter().map(|(row, period)| {
            let from = (period.start > 0).then(|| second(period.start));
            fact(&program, 0, row).valid(from, (period.end < 5).then(|| second(period.end)))
        });
        let about = format!("seed {seed}:\n{text}\n{dated:?}\n{stored:?}");
        let builder = Policy::builder().facts(roles).facts(facts(&program, &stored, 1));
        let policy =
            builder.rules(&text).build().unwrap_or_else(|error| panic!("{error}\n{about}"));
        for now in 0..5 {
            let holding = dated.iter().filter(|(_, period)| period.contains(&now));
            stored[0] = holding.map(|(row, _)| row.clone()).collect();
            let whole = program.naive(stored.clone());
            let (snapshot, about) = (policy.at(second(now)), format!("at {now}, {about}"));
            check_all(&mut rng, &policy, snapshot, &program, &whole, &about);
            let fed: Rows = whole[feeding].iter().map(|row| vec![row[0]]).collect();
            assert_eq!(rows(snapshot.query("rcp(X, _, _)"), &about), fed, "{about}");
            let then = policy.now().query(&format!("rcp(X, _, _) @ {now}"));
            assert_eq!(rows(then, &about), fed, "{about}");
        }
    }
}

#[test]
fn one_question_of_a_long_chain_does_not_build_its_closure() {
    const NODES: usize = 50_000;
    let edges = (1..NODES).map(|n| Fact::new("edge", [format!("n{}", n - 1), format!("n{n}")]));
    let rules = r"
        left(X, Y) :- edge(X, Y).    left(X, Y) :- left(X, Z), edge(Z, Y).
        right(X, Y) :- edge(X, Y).   right(X, Y) :- edge(X, Z), right(Z, Y).
        double(X, Y) :- edge(X, Y).  double(X, Y) :- double(X, Z), double(Z, Y).";
    let policy = Policy::builder().facts(edges).rules(rules).build().unwrap();
    for closure in ["left", "right", "double"] {
        for (query, expected) in [
            (r#"?("n49998", Y)"#, 1),
            (r#"?(X, "n1")"#, 1),
            (r#"?("n0", Y)"#, NODES - 1),
            (r#"?(X, "n49999")"#, NODES - 1),
            (r#"edge("n49990", X), N = count : { ?(X, _) }, N = 8"#, 1),
            (r#"edge(X, "n49990"), !?(X, "n7")"#, 1),
        ] {
            let query = query.replace('?', closure);
            assert_eq!(policy.now().query(&query).unwrap().len(), expected, "{query}");
        }
    }
}
