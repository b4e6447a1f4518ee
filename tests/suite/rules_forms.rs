//! What each form of the rule language means, and how a mistake in it is shown.

use std::fs;

use itertools::Itertools;
use wherefore::{Fact, Policy};

use crate::facts;

fn policy(rules: &str) -> wherefore::Result<Policy> {
    let folder = tempfile::tempdir().unwrap();
    let invoices = "Id,Vendor,Net amount\ni1,Acme,0.10\ni2,Acme,0.20\ni3,Bolt,7\ni4,Bolt,7\n";
    fs::write(folder.path().join("invoice.csv"), invoices).unwrap();
    let role = Fact::new("has_role", ["ann", "clerk"]).valid(None, "2026-01-01".parse().ok());
    let rules = format!("{rules}\nvendor(V) :- invoice(_, V, _).");
    let builder = Policy::builder().folder(folder.path()).facts(facts("e 1 2; e 2 3; e 1 3"));
    builder.fact(role).rules(&rules).build()
}

fn assert_answers(policy: &Policy, cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        let answers = policy.now().query(query).unwrap_or_else(|error| panic!("{query}: {error}"));
        assert_eq!(answers.rows().map(|mut row| row.join(" ")).join("; "), *expected, "{query}");
    }
}

#[test]
fn forms_mean_what_the_manual_says() {
    let policy = policy("next(X + 1) :- e(X, _).\nedges(count : { e(_, _) }).").unwrap();
    assert_answers(
        &policy,
        &[
            ("X = 1 + 2 * 3 - 8 / 4 / 2", "6"),
            ("X = (1 + 2) * -3, Y = X -1, Z = -Y mod 4.", "-9 -10 2"),
            ("X = 0.1 + 0.2", "0.3"),
            ("X = -1.50", "-1.50"),
            ("e(X, 2), 3.00 = count : { e(_, _) }, sum Y : { e(Y, _) } = 4.0", "1"),
            ("e(X, 2), !next(2.0), !edges(3.0), next(2), edges(3)", "1"),
            ("e(X, Y), (X + Y) * 2 > 9", "2 3"),
            ("e(X, X + 1)", "1; 2"),
            ("e(X, _), !e(X, X + 2)", "2"),
            ("next(X), edges(N)", "2 3; 3 3"),
            ("vendor(V), T = sum A : { invoice(_, V, A) }", "Acme 0.3; Bolt 14"),
            ("A = min X : { e(X, _) }, B = max X : { e(_, X) }", "1 3"),
            ("N = count : { e(9, _) }, S = sum X : { e(9, X) }", "0 0"),
            ("N = min X : { e(9, X) }", ""),
            ("S = sum (X * Y) : { e(X, Y) }", "11"),
            ("e(X, _), count : { e(X, _) } > 1", "1"),
            ("N = count : { (e(X, _) ; e(_, X)), X = 2 }", "2"),
            ("e(X, _), every { e(X, Y) } => { Y > 2 }", "2"),
            ("e(_, X), every { e(X, Y) } => { e(Y, Z) }", "3"),
            ("( e(X, 2) ; e(2, X), e(Y, X) )", "1; 3"),
            ("e(X, Y), !( X = 2 ; Y = 2 )", "1 3"),
            ("invoice(net_amount: A, id: I), A > 1", "7 i3; 7 i4"),
            ("invoice(\"Net amount\": 7, Vendor: V)", "Bolt"),
            ("vendor(V), X = concat(lower(V), \" \", 1), starts_with(X, \"acme \")", "Acme acme 1"),
            ("vendor(V), !contains(V, \" \"), matches(V, \"^B\\w+$\")", "Bolt"),
            ("D = date(seconds(\"2026-03-15T23:00:00-02:00\") + days(7))", "2026-03-23"),
            (
                "has_role(S, _) @ \"2025-12-31\", !has_role(S, _) @ seconds(\"2025-12-31\") + days(1)",
                "ann",
            ),
        ],
    );
}

#[test]
fn no_word_is_reserved() {
    let words = "count sum min max every mod lower concat date days seconds not contains matches";
    for word in words.split(' ') {
        let policy = policy(&format!("{word}(X, \" a \") :- e(X, _).")).unwrap();
        assert_answers(
            &policy,
            &[
                (&format!("{word}(X, Y), {word} (X, \" a\")"), "1 a; 2 a"),
                (&format!("e(_, X), not {word}(X, _)"), "3"),
                (&format!("N = count : {{ {word}(_, _) }}, M = N mod 2"), "2 0"),
            ],
        );
    }
}

#[test]
fn mistakes_are_refused_at_the_place() {
    let nested = |open: &str| format!("p(X) :- X = {}1.", open.repeat(100_000));
    for (rules, expected) in [
        ("p(T) :- T = A + 1.", "1:13: the variable `A` is unsafe"),
        ("p(X) :- e(X + 1, _).", "1:3: the variable `X` is unsafe"),
        ("p(X, N) :- N = count : { e(X, _) }.", "1:3: the variable `X` is unsafe"),
        ("p(N) :- N = sum A : { e(_, _) }.", "1:17: the variable `A` is unsafe"),
        ("p(N) :- N = count : { e(N, _) }.", "1:3: the variable `N` is unsafe"),
        ("p(Y) :- ( e(_, Y) ; e(_, _) ).", "1:3: the variable `Y` is unsafe"),
        ("p(1) :- every { e(X, _) } => { X < Y }.", "1:36: the variable `Y` is unsafe"),
        ("p(1) :- every { e(X, _) } => { !e(X, Y) }.", "1:38: the variable `Y` is unsafe"),
        ("p(N) :- N = count : { p(_) }.", "1:23: recursion through an aggregate"),
        ("p(X) :- e(X, _), every { e(X, Y) } => { p(Y) }.", "1:41: recursion through `every`"),
        ("p(X) :- X = 1 + \"one\".", "1:15: `one` is text"),
        ("p(X) :- X = date(0) - 1.", "1:21: `date` gives text"),
        ("p(X) :- X = seconds(\"soon\").", "1:13: `soon` is not a time"),
        ("p(X) :- e(X, _), matches(X, \"(\").", "1:18: `(` is not a regular expression"),
        ("p(X) :- e(X, _), contains(X).", "1:18: `contains` takes two"),
        (
            "p(X) :- X = lowr(1).",
            "1:13: unknown function `lowr`; the nearest known name is `lower`",
        ),
        (
            "p(X) :- invoice(vendr: X).",
            "1:9: `invoice` has no column `vendr`; the nearest known name is `Vendor`",
        ),
        ("p(X) :- invoice(id: X, Id: X).", "1:9: the column `Id` is named twice"),
        ("p(X) :- invoice(id: X, _).", "1:24: name every column here, or none"),
        ("p(X) :- e(X, _) @ 1.", "1:9: `e` cannot be read at a time"),
        ("p(X) @ 1 :- e(X, _).", "1:1: a rule's head cannot have `@`"),
        ("p(X) :- e(X, $y).", "1:14: `$y` is a parameter"),
        (&nested("("), "at most 16 levels"),
        (&nested("- "), "at most 16 levels"),
        (&nested("lower("), "at most 16 levels"),
        (&nested("sum "), "at most 16 levels"),
        (&nested("count : { X = "), "at most 16 levels"),
        (&nested("1 + "), "at most 128 operators"),
    ] {
        let error = policy(rules).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}\nshould have: {expected}");
    }
}
