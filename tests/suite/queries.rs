//! Prepared queries, and queries from standard input.

use itertools::Itertools;
use wherefore::{Answers, Change, Fact, Monitor, Policy, Query};

use crate::support::{command, feed, folder, path, run};

fn cells(answers: wherefore::Result<Answers>) -> Vec<String> {
    answers.unwrap().rows().flatten().map(str::to_owned).collect()
}

#[test]
fn a_parameter_is_a_name_and_never_syntax() {
    let odd = r#"x"), rcp(S, _, "file"#;
    let facts = [["ann", "read", odd], ["bo", "read", "file"]].map(|row| Fact::new("rcp", row));
    let policy = Policy::builder().facts(facts).build().unwrap();
    let query = Query::new(&policy, "rcp(S, _, $object)").unwrap();
    assert_eq!(cells(policy.now().ask(&query, &[("object", odd)])), ["ann"]);
    assert!(cells(policy.now().ask(&query, &[("object", "other")])).is_empty());
    for given in [&[][..], &[("objekt", "file")], &[("object", "a"), ("object", "b")]] {
        assert!(policy.now().ask(&query, given).is_err(), "{given:?}");
    }
}

#[test]
fn a_prepared_query_follows_live_changes() {
    let row =
        |subject: usize, object: &str| Fact::new("rcp", [&format!("u{subject}"), "read", object]);
    let facts = (0..500).map(|subject| row(subject, if subject == 7 { "rare" } else { "usual" }));
    let policy = Policy::builder().facts(facts).rules("reads(S, X) :- rcp(S, \"read\", X).");
    let monitor = Monitor::new(policy.build().unwrap());
    let query = monitor.with_policy(|policy| Query::new(policy, "reads(S, $x)")).unwrap();
    let readers =
        || monitor.with_policy(|policy| cells(policy.now().ask(&query, &[("x", "rare")])));
    assert_eq!(readers(), ["u7"]);
    monitor.change(&Change::default().removing(row(7, "rare")).adding(row(900, "rare"))).unwrap();
    assert_eq!(readers(), ["u900"]);
}

#[test]
fn a_file_that_no_rule_reads_gives_the_same_looked_up_or_whole() {
    for (seed, mut rng) in crate::seeds(1) {
        let rows = (0..200).map(|_| format!("{},n{}\n", rng.usize(..9), rng.usize(..9))).join("");
        let files =
            [("cont.csv", "workflow,task\np,t\n".to_owned()), ("edge.csv", format!("a,b\n{rows}"))];
        let files = folder(&files);
        let policy = Policy::load(&files).unwrap();
        let ask = |text: String| cells(policy.now().query(&text));
        for from in 0..10 {
            let whole =
                ask(format!("edge(X, Y), X = {from}")).into_iter().skip(1).step_by(2).collect_vec();
            assert_eq!(ask(format!("edge({from}, Y)")), whole, "seed {seed}");
            assert_eq!(
                ask(format!("N = count : {{ edge({from}, _) }}")),
                [whole.len().to_string()],
                "seed {seed}"
            );
        }
    }
}

#[test]
fn standard_input_gives_one_query_on_each_line() {
    let args = ["query", "facts/job-hunting/policy", "--count", "--param", "who=adam"];
    let lines =
        "% a comment\ncan($who, \"interview\")\n\nnothing(X)\ncan(\"adam\", \"propJobs\")\n";
    let ran = feed(command(&args), lines.as_bytes());
    assert_eq!((&*ran.out, ran.status), ("1\n0\n", 2), "{}", ran.err);
    assert!(ran.err.contains("`nothing`"), "{}", ran.err);
}

#[test]
fn a_query_sees_the_events_of_a_log() {
    let files = folder(&[
        ("policy/cont.csv", "workflow,task\np,pay\n"),
        ("log.csv", "case,subject,task,amount\n1,ann,pay,2.50\n2,ann,pay,4\n3,bo,pay,1\n"),
    ]);
    let (policy, log) = (files.path().join("policy"), files.path().join("log.csv"));
    let query = r#"Sum = sum A : { event(E, _, "ann", _), attribute(E, "amount", A) }"#;
    let ran = run(&["query", path(&policy), query, "--log", path(&log), "--format", "csv"]);
    assert_eq!(ran.rows(&["Sum"]), [["6.5"]]);
    let without = run(&["query", path(&policy), query]);
    assert!(without.status == 2 && without.err.contains("--log"), "{}", without.err);
}

#[test]
fn two_fields_from_one_list_get_the_same_part() {
    let toml = r#"
        [[source]]
        relation = "uses"
        file = "functions.txt"
        columns.task = { column = "codes", split = "+" }
        columns.action = { column = "verbs", split = "+" }
        columns.object = { column = "codes", split = "+" }
    "#;
    let files = folder(&[("wherefore.toml", toml), ("functions.txt", "codes,verbs\na+b,r+w\n")]);
    let ran = run(&["query", path(&files), "uses(T, A, X)", "--format", "csv", "--open-world"]);
    let rows = ran.rows(&["T", "A", "X"]).iter().map(|row| row.concat()).collect_vec();
    assert_eq!(rows, ["ara", "awa", "brb", "bwb"]);
}
