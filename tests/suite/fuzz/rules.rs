//! Rules and queries.

use wherefore::Policy;

use super::{budget, fuzz};
use crate::facts;

#[test]
fn rules_and_queries() {
    let load = |rules: &str| {
        Policy::builder()
            .facts(facts("reports_to a b; n 5; cont w t; subjects a"))
            .rules(rules)
            .budget(budget())
            .build()
    };
    let samples: [&[u8]; 2] = [
        include_bytes!("../../../facts/clinic/policy/rules/supervision.dl"),
        b"p(X, -1.5) :- n(X), X >= 2, Y = \"a\\\"\", !n(Y). q :- not p(_, _).",
    ];
    fuzz(&samples, 6000, |bytes| load(&String::from_utf8_lossy(bytes)).map(drop));
    let policy = load("").unwrap();
    fuzz(&[b"?- authorized(S, T, _, \"w\"), !can(S, \"u\"), n(N), N < 7."], 4000, |bytes| {
        policy.now().query(&String::from_utf8_lossy(bytes)).map(drop)
    });
}

#[test]
fn aggregates_and_expressions() {
    let load = |rules: &str| {
        let given = facts("e 1 2; e 2 3; has_role a b");
        Policy::builder().facts(given).rules(rules).budget(budget()).build()
    };
    let bodies = [
        "e(X, _), N = count : { e(X, Y), Y > 1 }, T = sum (Y * 2) : { p(X, Y) }, (T + N) mod 2 < 9",
        "( p(1, X) ; e(X, -1 + 4 / 2) ), every { e(X, Y) } => { !p(Y, X), Z = max W : { p(_, W) } }",
        r#"X = concat(lower("É"), date(days(2))), !matches(X, "^a+(b|c)"), contains(X, "-")"#,
        r#"has_role(subject: X) @ seconds("2026-03-15") - 1, !in_role(X, _) @ "2026-01-01""#,
    ];
    let closure = "p(X, Y) :- e(X, Y). p(X, Y) :- p(X, Z), p(Z, Y).";
    let policy = load(closure).unwrap();
    fuzz(&bodies.map(str::as_bytes), 6000, |bytes| {
        policy.now().query(&String::from_utf8_lossy(bytes)).map(drop)
    });
    fuzz(&bodies.map(str::as_bytes), 2000, |bytes| {
        let rules = format!("{closure} q(X) :- {}.", String::from_utf8_lossy(bytes));
        load(&rules)?.now().query("q(1), q(X)").map(drop)
    });
}
