//! What the rules of `rules/` add to a policy: from dated rows, derived relations and wide files.

use itertools::Itertools;
use wherefore::{Budget, Change, Fact, Monitor, Policy, Time};

use crate::support::folder;
use crate::{facts, pick, seeds};

const LEDGER: &str = "cont w post; cont w check; uses post write ledger; uses check read ledger; \
                      dcp ledger * w";

fn day(number: i64) -> Time {
    Time::from_unix_micros(number * 86_400_000_000)
}

/// A fact that holds from one day of 1970 until another.
fn dated(text: &str, from: i64, until: i64) -> Fact {
    facts(text).remove(0).valid(Some(day(from)), Some(day(until)))
}

fn build(more: impl IntoIterator<Item = Fact>, rules: &str) -> wherefore::Result<Policy> {
    Policy::builder().facts(facts(LEDGER)).facts(more).rules(rules).build()
}

fn ask(policy: &Policy, on: i64, query: &str) -> String {
    let answers = policy.at(day(on)).query(query).unwrap();
    answers.rows().map(|mut row| row.join(" ")).join("; ")
}

fn why(policy: &Policy, on: i64, subject: &str) -> String {
    policy.at(day(on)).explain_tuple(subject, "post", "", "w").unwrap().to_string()
}

#[test]
fn what_a_rule_derives_holds_when_its_body_does() {
    let roles = [dated("has_role ann clerk", 2, 9), dated("has_role ann away", 4, 6)];
    let rule = r#"rcp(S, "write", "ledger") :- has_role(S, "clerk"), !has_role(S, "away")."#;
    let policy = build(roles, rule).unwrap();
    let may = |&on: &i64| policy.at(day(on)).authorized("ann", "post", "", "w");
    assert_eq!((0..12).filter(may).collect_vec(), [2, 3, 6, 7, 8]);
    let proof = why(&policy, 7, "ann");
    for line in [
        "rcp(ann, write, ledger) from 1970-01-07T00:00:00Z until 1970-01-10T00:00:00Z, by the rule",
        "has_role(ann, clerk) from 1970-01-03T00:00:00Z until 1970-01-10T00:00:00Z\n",
        "there is no has_role(ann, away)",
    ] {
        assert!(proof.contains(line), "{proof}");
    }
}

#[test]
fn dated_rules_agree_with_a_policy_made_for_each_day() {
    let rules = r#"
        related(S, "both", R) :- has_role(S, "a"), has_role(S, R), rcp(S, _, _).
        related(S, "either", "x") :- (has_role(S, "a") ; rcp(S, "read", _), !has_role(S, "b")).
        related(S, "roles", N) :- subjects(S), N = count : { in_role(S, _) }.
        related("all", "holders", N) :- N = count : { has_role(_, _) }.
        related(S, "first", M) :- has_role(S, R), M = min O : { has_role(O, R) }, M != S.
        related(S, "covers", O) :- subjects(S), subjects(O),
            every { has_role(O, R) } => { (in_role(S, R) ; rcp(S, _, _)) }.
        related(S, "can", T) :- can(S, T), !permitted(S, "read", "ledger").
        accepted(control: "*", reason: "may", subject: S, case: O) :-
            authorized(S, "post", O, _), !consents(S, "check", _).
        accepted(control: "*", reason: "kept", subject: O, case: "x") :-
            subjects(O), !released(_, O, _), !authorized(O, _, _, _).
        related(S, "then", R) :- has_role(S, R), in_role(S, R) @ 259200.
        reach(S, O) :- has_role(S, R), has_role(O, R), S < O.
        reach(S, O) :- reach(S, M), reach(O, M), !has_role(M, "c").
        reach(S, O) :- reach(S, M), reach(M, O).
        related(S, "reach", O) :- reach(S, O).
        has_role(S, "c") :- rcp(S, "write", _), !has_role_b(S).
        has_role_b(S) :- forbidden(S, _, _)."#;
    let fixed = "subjects p; subjects q; subjects r; owners p; owners q; role_inherits a b";
    for (seed, mut rng) in seeds(12) {
        let row = |_| {
            let (who, role) = (pick(&mut rng, &["p", "q", "r"]), pick(&mut rng, &["a", "b", "c"]));
            let action = pick(&mut rng, &["read", "write"]);
            let text = match rng.u8(..8) {
                0 => format!("rcp {who} {action} ledger"),
                1 => format!("role_grant {role} {action} ledger"),
                2 => format!("forbidden {} {action} ledger", pick(&mut rng, &["*", "p", "q"])),
                3 => format!("withdrawn ledger {} w", pick(&mut rng, &["*", "p", "q"])),
                _ => format!("has_role {who} {role}"),
            };
            let from = rng.i64(0..6);
            (text, from..from + rng.i64(1..5))
        };
        let rows = (0..16).map(row).collect_vec();
        let all = rows.iter().map(|(text, days)| dated(text, days.start, days.end));
        let policy = build(all.chain(facts(fixed)), rules).unwrap();
        let plain = |on: i64| {
            let holding = rows.iter().filter(|(_, days)| days.contains(&on));
            build(holding.flat_map(|(text, _)| facts(text)).chain(facts(fixed)), rules).unwrap()
        };
        for on in -1..11 {
            let query = r#"(related(S, K, O) ; accepted(_, K, S, O)), K != "then", S = S, O = O"#;
            assert_eq!(
                ask(&policy, on, query),
                ask(&plain(on), on, query),
                "seed {seed}, day {on}"
            );
            let then = ask(&policy, on, "has_role(S, R), in_role(S, R) @ 259200");
            assert_eq!(ask(&policy, on, r#"related(S, "then", R)"#), then, "seed {seed}, day {on}");
        }
    }
}

#[test]
fn many_roles_with_dates_of_their_own_are_not_tried_at_every_date() {
    let roles = (0..10_000).flat_map(|n: i64| {
        let role = |name, from: i64, until: i64| {
            dated(&format!("has_role s{n} {name}"), 4 * n + from, 4 * n + until)
        };
        [role("clerk", 0, 3), role("away", 1, 2)]
    });
    let rules = r#"rcp(S, "write", "ledger") :- in_role(S, "clerk"), !has_role(S, "away").
                   related(S, "posts", "x") :- can(S, "post")."#;
    let policy = build(roles, rules).unwrap();
    let posters = (400..405).map(|on| ask(&policy, on, "related(S, _, _)")).collect_vec();
    assert_eq!(posters, ["s100", "", "s100", "", "s101"]);
}

#[test]
fn a_rule_reads_derived_relations_unless_it_feeds_them() {
    let given = || facts("role_grant clerk write ledger; has_role ann clerk; rcp bo read ledger");
    let rules = r#"sod("w", A, B, "C-1") :- can(S, A), can(O, B), !can(S, B), A < B.
                   rcp("cy", "read", "ledger") :- consents(_, "post", "w")."#;
    let policy = build(given(), rules).unwrap();
    assert_eq!(ask(&policy, 0, "sod(W, A, B)"), "w check post");
    assert_eq!(ask(&policy, 0, r#"can(S, "check")"#), "bo; cy");
    assert!(format!("{:?}", policy.controls()).contains("C-1"));

    for (rules, expected) in [
        (r#"has_role(S, "x") :- in_role(S, _)."#, "1:21: this rule cannot read `in_role`"),
        ("p(S) :- can(S, _).\nsubjects(S) :- p(S).", "what it derives feeds `subjects`"),
        (r#"has_role(S, "x") :- has_role(S, _) @ 0."#, "cannot read `has_role @`"),
        ("owners(S) :- can(S, _).\nsubjects(O) :- released(_, O, _).", "cannot read `can`"),
    ] {
        let error = build(given(), rules).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let hidden = build(given(), r#"can(S) :- has_role(S, _). rcp(S, "read", "x") :- can(S)."#);
    assert_eq!(ask(&hidden.unwrap(), 0, r#"rcp(S, _, "x"), can(S)"#), "ann");
}

#[test]
fn a_fourth_term_limits_a_permission_to_a_relationship() {
    let given = facts("staff ann; related ann carer pat; owners pat; owners quinn");
    let policy = build(given, r#"rcp(S, "write", "ledger", "carer") :- staff(S)."#).unwrap();
    assert_eq!(ask(&policy, 0, r#"authorized(S, "post", O, _)"#), "ann pat");
    let proof = policy.now().explain_tuple("ann", "post", "pat", "w").unwrap().to_string();
    assert!(proof.contains("rcp(ann, write, ledger, carer), by the rule"), "{proof}");
}

#[test]
fn rules_that_feed_nothing_wait_for_a_query_and_see_changes() {
    let rules = "n(0). n(M) :- n(N), M = N + 1.\nsenior(S) :- staff(S), has_role(S, _).";
    let budget = Budget::default().timeout(std::time::Duration::from_secs(5));
    let builder = Policy::builder().facts(facts(LEDGER)).facts(facts("staff ann; has_role bo a"));
    let monitor = Monitor::new(builder.rules(rules).budget(budget).build().unwrap());
    let seniors = || monitor.with_policy(|policy| ask(policy, 0, "senior(S)"));
    assert_eq!(seniors(), "");
    for (fact, expected) in [("staff bo", "bo"), ("has_role ann a", "ann; bo")] {
        monitor.change(&Change::default().adding(facts(fact).remove(0))).unwrap();
        assert_eq!(seniors(), expected);
    }
}

#[test]
fn a_change_reaches_rules_through_derived_relations() {
    let rule = r#"forbidden(S, "write", "ledger") :- in_role(S, "auditor")."#;
    let given = facts("rcp ann write ledger; role_inherits senior auditor");
    let monitor = Monitor::new(build(given, rule).unwrap());
    monitor.change(&Change::default().adding(dated("has_role ann senior", 1, 2))).unwrap();
    let posters = |on| monitor.with_policy(|policy| ask(policy, on, r#"can(S, "post")"#));
    assert_eq!([0, 1, 2].map(posters), ["ann", "", "ann"]);
}

#[test]
fn a_proof_shows_the_new_forms() {
    let given = facts("staff ann; sale ann a 40; sale ann b 70; needs x; passed ann x");
    let rule = r#"rcp(S, "write", "ledger") :- (passed(S, "y") ; staff(S)),
        T = sum A : { sale(S, _, A) }, T * 2 > 200, every { needs(C) } => { passed(S, C) }."#;
    let proof = why(&build(given, rule).unwrap(), 0, "ann");
    let lines = proof.lines().map(str::trim).skip_while(|line| *line != "staff(ann)").take(6);
    let expected = [
        "staff(ann)",
        "110 = sum A : { sale(ann, _, A) }",
        "sale(ann, a, 40)",
        "sale(ann, b, 70)",
        "200 < 110 * 2",
        "every { needs(C) } => { passed(ann, C) }",
    ];
    assert_eq!(lines.collect_vec(), expected, "{proof}");
}

#[test]
fn a_wide_file_is_read_by_its_headers_and_its_rows_count_apart() {
    let rest = |cell: &str| (0..30).map(|column| format!("{cell}{column}")).join(",");
    let (a, b) = (rest("a"), rest("b"));
    let sales =
        format!("{},Clerk,Net Amount\n{a},ann,60\n{b},ann,60\n{a},bo,60\n{a},bo,60\n", rest("c"));
    let rule =
        r#"subjects(S) :- sale(clerk: S), T = sum A : { sale(net_amount: A, clerk: S) }, T > 100."#;
    let source = "[[source]]\nrelation = \"sale\"\nfile = \"export.csv\"";
    for files in
        [vec![("sale.csv", &*sales)], vec![("export.csv", &sales), ("wherefore.toml", source)]]
    {
        let rest = [("workflows/w.ltlf", "F post"), ("rules/r.dl", rule)];
        let folder = folder(&[&files[..], &rest].concat());
        let policy = Policy::load(&folder).unwrap();
        assert_eq!(ask(&policy, 0, "subjects(S)"), "ann");
        assert_eq!(ask(&policy, 0, r#"sale(c7: "b7", clerk: S)"#), "ann");
        assert!(!format!("{:?}", policy.warnings()).contains("reads"), "{:?}", policy.warnings());
    }
}
