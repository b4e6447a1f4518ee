//! Users' rules against naive evaluation.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{Fact, Policy};

use crate::{facts, pick, seeds};

const VALUES: [&str; 4] = ["1", "2", "3", "10"];
const VARIABLES: [&str; 3] = ["X", "Y", "Z"];

/// A relation or a comparison, its terms, and whether it is negated.
type Literal = (String, Vec<&'static str>, bool);
type Database = BTreeMap<String, BTreeSet<Vec<&'static str>>>;

struct Rule {
    stratum: usize,
    head: Literal,
    body: Vec<Literal>,
}

/// Relation `n` is in stratum `n / 2`, and stratum 0 has no rules.
fn random_rule(rng: &mut Rng, arities: &[usize], head: usize) -> Rule {
    let atom = |rng: &mut Rng, relation: usize, terms: &[&'static str], negated| {
        (
            format!("r{relation}"),
            (0..arities[relation]).map(|_| pick(rng, terms)).collect_vec(),
            negated,
        )
    };
    let terms = [&VARIABLES[..], &VARIABLES, &VARIABLES, &["_", "_", "2"]].concat();
    let mut body = (0..rng.usize(1..=3))
        .map(|_| (rng.usize(..=head | 1), rng.fork()))
        .collect_vec()
        .into_iter()
        .map(|(r, mut rng)| atom(&mut rng, r, &terms, false))
        .collect_vec();
    let mut bound = body
        .iter()
        .flat_map(|literal| literal.1.clone())
        .filter(|term| VARIABLES.contains(term))
        .chain(["3"])
        .collect_vec();
    if rng.u8(..4) == 0 {
        let pair = vec![pick(rng, &VARIABLES), pick(rng, &bound)];
        bound.push(pair[0]);
        body.push(("=".to_owned(), pair, false));
    }
    if rng.bool() {
        let relation = rng.usize(..head & !1);
        body.push(atom(rng, relation, &[&bound[..], &["_"]].concat(), true));
    }
    body.extend(rng.bool().then(|| {
        (
            pick(rng, &["!=", "<", "<=", ">", ">="]).to_owned(),
            vec![pick(rng, &bound), pick(rng, &bound)],
            false,
        )
    }));
    rng.shuffle(&mut body);
    Rule { stratum: head / 2, head: atom(rng, head, &bound, false), body }
}

fn text((name, terms, negated): &Literal) -> String {
    match name.starts_with('r') {
        true => format!("{}{name}({})", if *negated { "!" } else { "" }, terms.join(", ")),
        false => terms.join(&format!(" {name} ")),
    }
}

/// Tries every value of every variable in every rule, until nothing is new.
fn naive(rules: &[Rule], mut database: Database) -> Database {
    for stratum in 1..3 {
        let mut before = Database::new();
        while std::mem::replace(&mut before, database.clone()) != database {
            for (rule, values) in rules
                .iter()
                .filter(|rule| rule.stratum == stratum)
                .cartesian_product([VALUES; 3].into_iter().multi_cartesian_product())
            {
                let ground = |terms: &[&'static str]| {
                    terms
                        .iter()
                        .map(|t| VARIABLES.iter().position(|v| v == t).map_or(*t, |v| values[v]))
                        .collect_vec()
                };
                let holds = |(name, terms, negated): &Literal| {
                    let terms = ground(terms);
                    let order = || terms[0].parse::<u8>().unwrap().cmp(&terms[1].parse().unwrap());
                    match &**name {
                        "=" => order().is_eq(),
                        "!=" => order().is_ne(),
                        "<" => order().is_lt(),
                        "<=" => order().is_le(),
                        ">" => order().is_gt(),
                        ">=" => order().is_ge(),
                        _ => {
                            database[name].iter().any(|row| {
                                row.iter()
                                    .zip(&terms)
                                    .all(|(value, term)| *term == "_" || value == term)
                            }) != *negated
                        }
                    }
                };
                if rule.body.iter().all(holds) {
                    database.get_mut(&rule.head.0).unwrap().insert(ground(&rule.head.1));
                }
            }
        }
    }
    database
}

#[test]
fn rules_agree_with_naive_evaluation() {
    for (seed, mut rng) in seeds(500) {
        let arities = (0..6).map(|_| pick(&mut rng, &[0, 1, 2, 2, 2, 2, 3, 5])).collect_vec();
        let rules = (0..9).map(|n| random_rule(&mut rng, &arities, 2 + n % 4)).collect_vec();
        let mut stored = Database::new();
        for (relation, &arity) in arities.iter().enumerate() {
            let rows = (0..if relation < 2 { rng.usize(1..9) } else { rng.usize(..2) })
                .map(|_| (0..arity).map(|_| pick(&mut rng, &VALUES)).collect());
            stored.insert(format!("r{relation}"), rows.collect());
        }
        let program = rules
            .iter()
            .map(|rule| {
                format!("{} :- {}.", text(&rule.head), rule.body.iter().map(text).join(", "))
            })
            .join("\n");
        let given =
            stored.iter().flat_map(|(name, rows)| rows.iter().map(move |row| Fact::new(name, row)));
        let policy = Policy::builder()
            .facts(given)
            .rules(&program)
            .build()
            .unwrap_or_else(|error| panic!("seed {seed}: {error}\n{program}"));
        for ((name, rows), arity) in naive(&rules, stored).into_iter().zip(arities) {
            let answers = policy
                .now()
                .query(&format!("{name}({})", (0..arity).map(|n| format!("V{n}")).join(",")))
                .unwrap();
            assert_eq!(
                answers.rows().map(Vec::from_iter).collect_vec(),
                Vec::from_iter(rows),
                "seed {seed}: {name} of\n{program}"
            );
        }
    }
}

#[test]
fn rules_add_to_the_policy() {
    let rules = "above(B, S) :- reports_to(S, B).\nabove(B, S) :- reports_to(M, B), above(M, S).\n\
                 rcp(B, \"write\", \"ledger\") :- above(B, S), clerk(S), !away(B).";
    let given = facts(
        "reports_to cy bo; reports_to bo ann; clerk cy; away bo; cont w post; uses post write ledger; dcp ledger * w",
    );
    let policy = Policy::builder().facts(given).rules(rules).build().unwrap();
    assert_eq!(
        ["ann", "bo", "cy"].map(|who| policy.authorized(who, "post", "", "w")),
        [true, false, false]
    );
    assert_eq!(
        policy
            .now()
            .query("reports_to(_, B), !authorized(B, _, _, \"w\")")
            .unwrap()
            .rows()
            .flatten()
            .collect_vec(),
        ["bo"]
    );
}

#[test]
fn faulty_rules_are_refused_at_the_place() {
    for (rules, expected) in [
        ("p(X) :- e(Y, _).", "1:3: the variable `X` is unsafe"),
        ("p(X) :- e(X, _), !e(X, Z).", "1:24: the variable `Z` is unsafe"),
        ("p(X) :- e(X, _), X < Y.", "1:22: the variable `Y` is unsafe"),
        ("p(X) :- e(X, _), !q(X).\nq(X) :- p(X).", "1:19: negation through recursion"),
        ("p(X) :- e(X).", "1:9: `e` has 2 columns, not 1"),
        ("\nrcp(X, X) :- e(X, _).", "2:1: `rcp` has 3 columns, not 2"),
        (
            "p(X) :- has_rol(X, _).",
            "1:9: unknown relation `has_rol`; the nearest known name is `has_role`",
        ),
        ("p(X) :- e(X, ann).", "1:14: expected a variable or a constant, found `ann`"),
        ("p(X) :- e(X, _)", "1:16: expected `,` or `.`, found the end"),
        ("owners(X) :- authorized(X, _, _, _).", "1:14: this rule cannot read `authorized`"),
        ("owners(X) :- has_role(X, _).", "1:1: owners(ann) would hold only until 2026-01-01"),
    ] {
        let dated = Fact::new("has_role", ["ann", "clerk"]).valid(None, "2026-01-01".parse().ok());
        let error = Policy::builder()
            .facts(facts("e a b"))
            .fact(dated)
            .rules(rules)
            .build()
            .unwrap_err()
            .to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_bound_query_does_not_build_all_of_authorized() {
    let people = (0..50_000).flat_map(|n| {
        [Fact::new("subjects", [format!("s{n}")]), Fact::new("owners", [format!("o{n}")])]
    });
    let policy = Policy::builder()
        .facts(people)
        .facts(facts("cont w a; cont w b; pair s7 o9"))
        .build()
        .unwrap();
    assert_eq!(policy.now().count(&wherefore::Filter::default()).unwrap(), 5_000_000_000);
    assert_eq!(policy.now().query(r#"authorized("s1", T, O, _)"#).unwrap().len(), 100_000);
    assert_eq!(policy.now().query("authorized(S, T, O, P), pair(S, O)").unwrap().len(), 2);
}
