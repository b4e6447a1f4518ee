//! Results that tested nothing or leave a part out, and one thing under two names.

use serde_json::Value;

use super::{fault, findings};
use crate::support::{Ran, command, feed, folder, run};

const SOD: (&str, &str) = ("policy/sod.csv", "workflow,task1,task2\nw,a,b\n");
const OPEN: [&str; 4] = ["audit", "policy", "log.csv", "--open-world"];

/// Runs the command in a temporary folder with these files.
fn among(files: &[(&str, &str)], args: &[&str]) -> Ran {
    let (scratch, mut command) = (folder(files), command(args));
    command.current_dir(scratch.path());
    feed(command, b"")
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

#[test]
fn an_empty_log_says_that_nothing_was_tested() {
    let audit = |more: &[&str]| fault("empty-log-clean", &[&OPEN[..3], more].concat());
    let ran = audit(&[]);
    assert_has(&ran.err, "the log has no events");
    assert_eq!(ran.out, "Audited 0 events in 0 cases: no findings, with 1 warning.\n");
    assert_eq!((ran.status, audit(&["--strict"]).status), (0, 2));
    let json: Value = serde_json::from_str(&audit(&["--format", "json"]).out).unwrap();
    assert_has(json["warnings"][0]["message"].as_str().unwrap(), "no events");
}

#[test]
fn a_clean_audit_names_the_duties_that_it_did_not_test() {
    let apart = among(&[SOD, ("log.csv", "case,user,task\n1,ann,a\n2,ann,b\n")], &OPEN);
    assert_has(&apart.err, "no case has both tasks of sod(w, a, b)");
    let together = ("log.csv", "case,user,task\n1,ann,a\n1,bo,b\n");
    assert_eq!(among(&[SOD, together], &OPEN).err, "");
    let tasks = ("policy/cont.csv", "workflow,task\nw,a\nw,b\nw,c\n");
    let not_yet = ("policy/bod.csv", "workflow,task1,task2\nw,a,c\n");
    assert_eq!(among(&[SOD, tasks, not_yet, together], &OPEN).err, "");
    assert_has(&among(&[tasks, together], &OPEN).err, "nothing was tested");
}

#[test]
fn every_result_shows_its_warnings_and_strict_fails_on_them() {
    let ask = |args: &[&str]| fault("policy-name-mismatch", args);
    for command in ["check", "derive", "plans", "explain"] {
        assert!(ask(&[command, "policy"]).out.starts_with("With 2 warnings:\n"), "{command}");
        assert_eq!(ask(&[command, "policy", "--strict"]).status, 2, "{command}");
    }
    for command in ["check", "explain", "graph"] {
        let json: Value =
            serde_json::from_str(&ask(&[command, "policy", "--format", "json"]).out).unwrap();
        assert_eq!(json["warnings"].as_array().unwrap().len(), 2, "{command}");
    }
    for example in ["clinic", "job-hunting", "purchase-to-pay"] {
        let [policy, log] = ["policy", "log.csv"].map(|part| format!("facts/{example}/{part}"));
        let ran = run(&["audit", &policy, &log, "--strict"]);
        assert_eq!((ran.status, &*ran.err), (1, ""));
    }
}

#[test]
fn a_logs_warnings_outlive_a_bad_policy() {
    let log = "case,user,task,lifecycle\n1,ann,a,complete\n1,bo,b,start\n";
    let ran = among(&[SOD, ("log.csv", log)], &OPEN);
    assert_eq!(ran.status, 2);
    assert_has(&ran.err, "warning[unfinished-rows]: log.csv");
}

#[test]
fn names_that_look_alike_or_mangled_get_a_warning() {
    let ids = fault("mangled-ids", &OPEN).err;
    assert_has(&ids, "`0000004711` and `4711` differ only by leading zeros");
    assert_has(&ids, "`4.5E+11` was rounded");
    let policy = fault("policy-name-mismatch", &["check", "policy"]).err;
    assert_has(&policy, "`Z_VENDOR` and `Z_Vendor`");
    assert_has(&policy, "`Cat` and `cat`");
    assert_has(&fault("nfd-owner-no-warning", &OPEN[..3]).err, "count as different owners");
    let lists = fault("ocel-list-case", &[&OPEN[..], &["--column", "case=invoices"]].concat());
    assert_has(&lists.err, "look like lists");
}

#[test]
fn each_way_of_respelling_is_found_in_a_log_in_a_policy_and_between_them() {
    for (a, b, difference) in [
        ("Ann", "ANN", Some("letter case")),
        ("Groß", "GROSS", Some("letter case")),
        ("ann lee", "ann\u{a0} lee", Some("white space")),
        ("ann", "a\u{200b}nn", Some("characters that are hard to see")),
        ("007", "07", Some("leading zeros")),
        ("7", "7.0", Some("a `.0`")),
        ("ann", "Ann@corp.com", Some("a domain")),
        ("CORP\\ann", "ann@corp.com", Some("a domain")),
        ("ann@one.com", "ann@two.com", None),
        ("7", "70", None),
        // A subject may look like a task.
        ("A", "B", None),
    ] {
        let log = format!("case,user,task\n1,{a},a\n1,{b},b\n");
        let only_b = format!("case,user,task\n1,{b},a\n1,{b},b\n");
        let [one, both] = [format!("subject\n{a}\n"), format!("subject\n{a}\n{b}\n")];
        let tasks = ("policy/cont.csv", "workflow,task\nw,a\nw,b\n");
        for ran in [
            among(&[SOD, ("log.csv", &log)], &OPEN),
            among(&[tasks, ("policy/subjects.csv", &both), ("log.csv", &log)], &OPEN[..3]),
            among(&[tasks, ("policy/subjects.csv", &one), ("log.csv", &only_b)], &OPEN[..3]),
            among(&[SOD, ("policy/subjects.csv", &one), ("log.csv", &only_b)], &OPEN),
        ] {
            assert_eq!(
                ran.err.matches("warning").count(),
                difference.iter().len(),
                "{a}: {}",
                ran.err
            );
            assert_has(&ran.err, difference.unwrap_or_default());
        }
    }
}

#[test]
fn a_query_warns_of_arithmetic_and_of_dates_as_text() {
    let ask = |query| fault("percent-is-a-comment", &["query", "policy", query]).err;
    for query in ["num(X), Y = X % 2, Y = 0", "num(X), Y = X // X", "num(X), X > 5%"] {
        assert_has(&ask(query), "the rest of the query is a comment");
    }
    assert_eq!(ask("num(X), X > 7 % the large ones"), "");

    let query = ["query", "policy", "doc(I,Approved,Paid), Paid < Approved"];
    let dates = fault("query-dates-as-text", &query).err;
    assert_has(&dates, "are compared as text");
    assert!(!dates.contains("nothing reads"), "{dates}");
    for (row, warns) in
        [("2026-02-28,2026-03-03", false), ("3/1/26,12/1/25", true), ("$9,$10", true)]
    {
        let doc = format!("doc,approved,paid\n1,{row}\n");
        let files = [("policy/subjects.csv", "subject\nann\n"), ("policy/doc.csv", &doc)];
        assert_eq!(among(&files, &query).err.contains("compared as text"), warns, "{row}");
    }
}

#[test]
fn a_finding_says_when_a_tie_decides_it() {
    assert_eq!(findings("tied-times", &OPEN[2..]), ["2 workflow"]);
    assert_has(&fault("tied-times", &OPEN).out, "rests on a tie: lines 2, 3");
    let log = "case,user,task,time\n1,ann,b,2026-03-01\n1,ann,c,2026-03-01\n1,bo,a,2026-03-02\n";
    let ran = among(&[("policy/workflows/w.decl", "Precedence[a, b]"), ("log.csv", log)], &OPEN);
    assert!(ran.status == 1 && !ran.out.contains("tie"), "{}", ran.out);
}

#[test]
fn a_finding_names_every_duty_that_it_breaks() {
    let ran = fault("second-sod-rule-hidden", &OPEN);
    assert_has(&ran.out, "ann also did Create vendor on line 2, and Enter invoice on line 3");
    let bod = ("policy/bod.csv", "workflow,task1,task2\nw,a,c\nw,b,c\n");
    let ran = among(&[bod, ("log.csv", "case,user,task\n1,ann,a\n1,ann,b\n1,bo,c\n")], &OPEN);
    assert_has(&ran.out, "ann did a on line 2");
    assert_has(&ran.out, "ann did b on line 3");
}

#[test]
fn check_says_what_csv_leaves_out() {
    let ran =
        fault("check-csv-drops-conflicts", &["check", "policy", "--format", "csv", "--strict"]);
    assert_eq!(ran.status, 0);
    assert_has(&ran.err, "CSV leaves out who holds both sides of a separation");
}
