//! Workflows whose product states or paths are far too many to list. A search that listed them
//! would run out of its budget, and these tests would see "undecided".

use itertools::Itertools;
use wherefore::{Fact, Fault, Filter, Monitor, Notation, Policy, Request};

use crate::facts;

fn parallel(count: usize) -> String {
    (0..count).map(|n| format!("F p{n}\nG(p{n} -> WX G !p{n})\n!end W p{n}\n")).join("")
}

fn choices(count: usize) -> String {
    let after = |n: usize| {
        if n == 0 { String::new() } else { format!("!(l{n} | r{n}) W (l{0} | r{0})\n", n - 1) }
    };
    let choice = |n| {
        format!(
            "F(l{n} | r{n})\n!(F l{n} & F r{n})\nG(l{n} -> WX G !l{n})\nG(r{n} -> WX G !r{n})\n{}",
            after(n)
        )
    };
    (0..count).map(choice).join("") + &format!("!(end | x | y) W (l{0} | r{0})\n", count - 1)
}

fn policy(workflow: &str, more: impl IntoIterator<Item = Fact>) -> Policy {
    Policy::builder()
        .workflow("w", Notation::Ltlf, workflow)
        .facts(facts("subjects ann; subjects bo"))
        .facts(more)
        .build()
        .unwrap()
}

fn achievable(policy: &Policy) -> Option<bool> {
    policy.now().check(&Filter::default()).unwrap().next().unwrap().achievable
}

#[test]
fn a_contradiction_among_a_few_constraints_is_found_among_many() {
    for wide in [
        parallel(40),
        choices(30),
        parallel(30) + &choices(24),
        parallel(30) + "p0\nG(end -> last)\n",
    ] {
        assert_eq!(achievable(&policy(&format!("{wide}F end"), [])), Some(true));
        for knot in [
            "F x\n!x W y\n!y W x",
            "F end\n!end W (x | y)\nF x <-> F y\n!(F x & F y)",
            "F end\n!end W x\nG(x -> F y)\n!F y",
        ] {
            assert_eq!(achievable(&policy(&format!("{wide}{knot}"), [])), Some(false), "{knot}");
        }
        assert_eq!(
            achievable(&policy(&format!("{wide}F end\n!end W x"), facts("uses x read secret"))),
            Some(false)
        );
    }
}

#[test]
fn one_line_may_hold_a_wide_conjunction() {
    let all = (0..30).map(|n| format!("F p{n}")).join(" & ");
    assert_eq!(achievable(&policy(&format!("start & G(start -> X({all}))"), [])), Some(true));
}

#[test]
fn a_denial_names_the_constraints_that_cannot_all_be_met() {
    let monitor = Monitor::new(policy(
        &(parallel(30) + "needs: F x -> F y\nbars: G(x -> G !y)\nlate: !y W x"),
        [],
    ));
    let decision = monitor.decide(&Request::new("c", "ann", "x", "", "w")).unwrap();
    assert_eq!(
        (decision.reason, &*decision.detail),
        (Some(Fault::Workflow), "`needs`, `bars` cannot all be met")
    );
}

#[test]
fn plans_are_counted_without_overflow() {
    let subjects = (0..998).map(|n| Fact::new("subjects", [format!("s{n}")]));
    let chain =
        (1..30).map(|n| Fact::new("sod", ["w".to_owned(), format!("p{}", n - 1), format!("p{n}")]));
    let policy = policy(&parallel(30), subjects.chain(chain));
    let expected = num_bigint::BigUint::from(999_u32).pow(29) * 1000_u32;
    assert_eq!(
        policy.now().plans("w", None).unwrap().count().unwrap().to_string(),
        expected.to_string()
    );
}

#[test]
fn cases_outlive_the_shared_states() {
    let monitor = Monitor::new(policy(&parallel(30), []));
    for (seed, mut rng) in crate::seeds(600) {
        let mut tasks = (0..30).map(|n| format!("p{n}")).collect_vec();
        rng.shuffle(&mut tasks);
        let decide = |task: &String| {
            monitor.decide(&Request::new(&seed.to_string(), "ann", task, "", "w")).unwrap().granted
        };
        assert!(tasks.iter().all(decide) && !decide(&tasks[0]));
    }
}
