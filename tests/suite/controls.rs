//! Controls that are stated as rules.

use std::collections::BTreeSet;

use itertools::Itertools;
use wherefore::{
    AuditOptions, Fact, Fault, Log, Monitor, Policy, ReadOptions, Request, Situation, Source,
};

use crate::support::{Ran, command, feed, folder, path, run};

const POLICY: &str = "facts/payables/policy";
const LOG: &str = "facts/payables/log.csv";

fn audit(rules: &str, more: &[(&str, &str)], flags: &[&str]) -> Ran {
    let log = "case,subject,task,amount,time\n1,ann,a,5,2026-01-01\n1,bo,b,x,2026-01-02\n";
    let mut files = vec![
        ("p/cont.csv", "workflow,task\np,a\np,b\n"),
        ("p/subjects.csv", "subject\nann\nbo\n"),
        ("p/controls/c.dl", rules),
        ("log.csv", log),
    ];
    files.extend(more);
    let root = folder(&files);
    let mut command = command(&["audit", "p", "log.csv"]);
    command.args(flags).current_dir(root.path());
    feed(command, b"")
}

#[test]
fn the_example_trips_each_control_and_shows_why() {
    let ran = run(&["audit", POLICY, LOG, "--format", "csv", "--strict"]);
    let found = ran.rows(&["line", "controls"]).into_iter().map(|row| row.join(" ")).join(", ");
    let expected = "5 bank-change, 6 split-invoice, 7 split-invoice, 9 last-editor, \
        11 manager-approves, 12 paid-twice;working-hours";
    assert_eq!((&*found, ran.status), (expected, 1), "{}", ran.err);

    let review = run(&["conflicts", POLICY, "--format", "csv", "--strict"]);
    assert_eq!(review.rows(&["subject", "control"]), [["dev", "vendors-and-payments"]]);
    assert_eq!(review.status, 1, "{}", review.err);

    let why = run(&["explain", POLICY, LOG, "--case", "D1"]);
    assert!(why.out.contains("dev did change bank in case V1"), "{}{}", why.out, why.err);
    let page = run(&["audit", POLICY, LOG, "--format", "html"]).out;
    assert!(page.contains("dev did change bank in case V1 (log.csv, line 4)"));
}

#[test]
fn controls_that_compare_cases_are_marked() {
    let policy = Policy::load(POLICY).unwrap();
    let marked = policy.controls().iter().filter(|control| control.compares_cases);
    let marked = marked.map(|control| &control.id).sorted().collect_vec();
    assert_eq!(marked, ["bank-change", "paid-twice", "split-invoice"]);
    for (body, compares) in [
        (r#"event(E, C, _, _), !event(_, C, _, "a")."#, false),
        (r#"event(E, _, S, _), !event(_, _, S, "a")."#, true),
        ("event(E, C, _, _), busy(C). busy(C) :- event(_, C, _, _).", false),
        ("event(E, _, S, _), busy(S). busy(S) :- event(_, _, S, _).", true),
        ("event(E, C, _, _), event(F, _, _, _), !event(F, C, _, _).", true),
    ] {
        let rules = format!("violation(\"X\", E) :- {body}");
        let policy = builder().controls(&rules).build().unwrap();
        assert_eq!(policy.controls().iter().any(|it| it.compares_cases), compares, "{body}");
    }
}

#[test]
fn a_control_that_cannot_be_evaluated_is_never_clean() {
    for (rules, status) in [
        (r#"violation("X", E) :- attribute(E, "amount", A), A + 1 > 9."#, 2),
        (r#"violation("X", S) :- event(_, _, S, _)."#, 2),
        ("violation(T, E) :- event(E, _, _, T).", 2),
        (r#"conflict("X", S) :- event(_, _, S, _)."#, 2),
        (r#"has_role(S, "r") :- event(_, _, S, _)."#, 2),
        (r#"n(0). n(M) :- n(N), M = N + 1. violation("X", E) :- time(E, _), !n(E)."#, 3),
    ] {
        let ran = audit(rules, &[], &["--timeout", "1"]);
        assert_eq!(ran.status, status, "{rules}: {}", ran.err);
    }
}

#[test]
fn what_could_not_fire_is_warned_of() {
    let roles = [("p/has_role.csv", "subject,role,from\nann,r,2026-01-02\n")];
    for (rules, warning) in [
        (r#"violation("X", E) :- event(E, _, _, "c")."#, "no event has the task `c`"),
        (r#"violation("X", E) :- attribute(E, "amont", _)."#, "did you mean `amount`"),
        (r#"violation("X", E) :- owner(E, _)."#, "no event has an owner"),
        (r#"violation("X", E) :- event(E, _, S, _), in_role(S, "r")."#, "`in_role` is dated"),
        (r#"violaton("X", E) :- time(E, _)."#, "did you mean `violation`"),
    ] {
        let ran = audit(rules, &roles, &[]);
        assert!(ran.err.contains(warning), "{rules}: {}", ran.err);
    }
}

#[test]
fn violations_are_accepted_and_counted_like_other_findings() {
    let rules = r#"violation("X", E) :- attribute(E, _, "x")."#;
    let by_control = |more| {
        let ran = audit(rules, more, &["--by", "control", "--format", "csv"]);
        let rows = ran.rows(&["control", "tested", "failed", "accepted"]);
        (rows.into_iter().find(|row| row[0] == "X").unwrap().join(" "), ran.status)
    };
    assert_eq!(by_control(&[]), ("X 1 1 0".to_owned(), 1));
    let accepted = [("p/accepted.csv", "control,reason,subject\nX,known,bo\n")];
    assert_eq!(by_control(&accepted), ("X 1 0 1".to_owned(), 0));
}

#[test]
fn a_diff_shows_a_rules_conflicts() {
    let with = |roles: &str| {
        let rules = r#"conflict("X", S) :- has_role(S, "a"), has_role(S, "b")."#;
        let tasks = "workflow,task\np,t\n";
        folder(&[("has_role.csv", roles), ("controls/c.dl", rules), ("cont.csv", tasks)])
    };
    let (old, new) =
        (with("subject,role\nann,a\nbo,b\n"), with("subject,role\nann,a\nann,b\nbo,b\n"));
    let ran = run(&["diff", path(&old), path(&new)]);
    assert!(ran.out.contains("a conflict under X"), "{}{}", ran.out, ran.err);
}

fn builder<'a>() -> wherefore::PolicyBuilder<'a> {
    let tasks = ["a", "b", "c"].map(|task| Fact::new("cont", ["p", task]));
    let subjects = ["s0", "s1", "s2"].map(|subject| Fact::new("subjects", [subject]));
    Policy::builder().facts(tasks).facts(subjects)
}

#[test]
fn a_monitor_enforces_on_attributes_that_outlast_a_restart() {
    let rules = r#"
        violation("more", E) :- attribute(F, "n", Was), before(F, E), attribute(E, "n", N), N - Was > 0.
        violation("same", E) :- event(F, C, S, "a"), event(E, C, S, "c"), before(F, E).
        violation("off", E) :- event(E, _, _, _)."#;
    let enforced = ["more", "same"].map(|id| Fact::new("controls", [id, "", "", "yes"]));
    let policy = builder().controls(rules).facts(enforced).build().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    let start = || Monitor::with_journal(policy.clone(), scratch.path().join("journal")).unwrap();
    let ask = |task, n| Request::new("1", "s0", task, "", "p").attribute("n", n);
    assert!(start().decide(&ask("a", "5")).unwrap().granted);

    let monitor = start();
    let denial = monitor.decide(&ask("b", "6")).unwrap();
    assert_eq!((denial.reason, denial.controls), (Some(Fault::Rule), vec!["more".to_owned()]));
    assert!(!monitor.dry_run(&ask("b", "six")).unwrap().granted);
    assert!(monitor.decide(&ask("b", "5")).unwrap().granted);
    assert_eq!(monitor.subjects_for(&Situation::new("1"), "c").unwrap().names, ["s1", "s2"]);

    let ran = feed(command(&["monitor", POLICY, "--strict"]), b"case,subject,task\n1,ann,enter\n");
    assert!(ran.err.contains("does not enforce") && ran.err.contains("paid-twice"), "{}", ran.err);
    assert!(!ran.err.contains("last-editor") && ran.status == 0, "{}", ran.err);
}

#[test]
fn a_log_read_without_the_attributes_is_refused() {
    let (policy, log) = (Policy::load(POLICY).unwrap(), Log::open(LOG).unwrap());
    assert!(policy.now().audit(&log, AuditOptions::default()).is_err());
}

struct Event {
    line: u32,
    case: u8,
    subject: u8,
    task: char,
    owner: u8,
    day: u8,
    key: u8,
}

#[test]
fn joins_over_events_agree_with_a_look_at_every_pair() {
    type Test = fn(&Event, &Event) -> bool;
    let joins: [(&str, Test); 7] = [
        (r#"event(F, _, S, "a"), event(E, _, S, "b")"#, |f, e| {
            (f.task, e.task, f.subject) == ('a', 'b', e.subject)
        }),
        (r#"event(F, "0", S, _), event(E, _, S, _)"#, |f, e| f.case == 0 && f.subject == e.subject),
        (r#"event(F, _, _, "a"), owner(F, O), owner(E, O)"#, |f, e| {
            f.task == 'a' && f.owner == e.owner
        }),
        (r#"event(F, _, _, "a"), time(F, T), time(E, T)"#, |f, e| f.task == 'a' && f.day == e.day),
        (r#"event(F, _, _, "a"), attribute(F, "k", V), attribute(E, "k", V)"#, |f, e| {
            f.task == 'a' && f.key == e.key
        }),
        (r#"event(F, _, _, "a"), before(F, E)"#, |f, e| {
            f.task == 'a' && f.case == e.case && (f.day, f.line) < (e.day, e.line)
        }),
        (r#"event(F, _, _, "a"), before(E, F)"#, |f, e| {
            f.task == 'a' && f.case == e.case && (f.day, f.line) > (e.day, e.line)
        }),
    ];
    let rule =
        |(id, (body, _)): (usize, &(&str, Test))| format!("violation(\"{id}\", E) :- {body}.");
    let rules = joins.iter().enumerate().map(rule).join("\n");
    let accounts = [["u0", "s0"], ["u2", "s2"]].map(|row| Fact::new("alias", row));
    let policy = builder().facts(accounts).controls(&rules).build().unwrap();
    for (seed, mut rng) in crate::seeds(40) {
        let (mut text, mut events) = ("case,subject,task,owner,time,k\n".to_owned(), Vec::new());
        for line in 2..rng.u32(3..20) {
            let [case, subject, owner, day, key] = [4, 3, 6, 6, 6].map(|end| rng.u8(..end));
            let task = rng.char('a'..='c');
            let kind = if subject == 2 || (subject == 0 && rng.bool()) { 'u' } else { 's' };
            text += &format!("{case},{kind}{subject},{task},o{owner},2026-01-1{day},{key}\n");
            events.push(Event { line, case, subject, task, owner, day, key });
        }
        let options = ReadOptions::default().attributes(["k"]);
        let log = Log::read(Source::new("log", text.as_bytes()), &options).unwrap();
        let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
        let mut found = BTreeSet::new();
        for finding in audit.findings().filter(|finding| finding.kind == Fault::Rule) {
            found.extend(finding.controls.into_iter().map(|id| (id, finding.line)));
        }
        let mut expected = BTreeSet::new();
        for (id, (_, test)) in joins.iter().enumerate() {
            let violators = events.iter().filter(|e| events.iter().any(|f| test(f, e)));
            expected.extend(violators.map(|event| (id.to_string(), event.line)));
        }
        assert_eq!(found, expected, "seed {seed}: {text}");
    }
}
