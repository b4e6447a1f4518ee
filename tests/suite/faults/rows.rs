//! Rows that could vanish, and ordinary files that must not be refused.

use super::{fault, findings, open_audit, warned};
use crate::support::{folder, path, run};

const SOD: (&str, &str) = ("policy/sod.csv", "workflow,task1,task2\npay,enter,approve\n");

#[test]
fn a_stray_quote_in_a_header_is_an_error() {
    let ran = fault("header-quote-log", &["audit", "policy", "log.csv"]);
    assert_eq!(ran.status, 2);
    assert!(ran.err.contains("log.csv:1: the field that this quote opens"), "{}", ran.err);

    let policy = folder(&[
        ("sod.csv", "workflow,task1,task2,\"note\nw,a,b,x\n"),
        ("cont.csv", "workflow,task\nw,a\nw,b\n"),
    ]);
    assert!(run(&["check", path(&policy)]).err.contains("sod.csv:1: this quote is never closed"));
}

#[test]
fn a_quote_that_swallows_rows_gets_a_warning() {
    warned(
        "stray-quote-eats-rows",
        &["log.tsv", "--open-world"],
        &["log.tsv:2: a quoted field", "quotes = \"none\""],
    );
    let header =
        "case,subject,task,\"note\n1,ann,enter,x\n1,ann,approve,3\"\n2,a,enter,\n2,b,approve,\n";
    assert!(open_audit(&[SOD, ("log", header)]).err.contains("log:1: a quoted field"));

    let honest = "case,note,subject,task\n1,\"two\nlines\",ann,enter\n1,,bo,approve\n";
    assert_eq!(open_audit(&[SOD, ("log", honest)]).err, "");
    let titled = "\"Export of May\ncase,subject,task\n1,ann,enter\n1,ann,\"approve\"\n";
    assert_eq!(open_audit(&[SOD, ("log", titled)]).rows(&["line", "kind"]), [["4", "sod"]]);
}

#[test]
fn a_file_without_quotes_can_say_so() {
    let log = "case\ttask\tsubject\tnote\n1\tenter\tann\t\"rush\n1\tapprove\tann\t3\"\n";
    let ran =
        open_audit(&[SOD, ("log", log), ("policy/wherefore.toml", "[[log]]\nquotes = \"none\"")]);
    assert_eq!(ran.rows(&["line", "kind"]), [["3", "sod"]]);
}

#[test]
fn completed_counts_and_json_carries_the_warnings() {
    assert_eq!(findings("lifecycle-completed", &["log.csv", "--open-world"]), ["5 sod"]);
    let log = "case,subject,task,lifecycle\n1,a,enter,done\n1,b,approve,start\n1,a,approve,erledigt\n1,b,approve,\n";
    let files = folder(&[SOD, ("log", log)]);
    let (policy, log) = (files.path().join("policy"), files.path().join("log"));
    let ran = run(&["audit", path(&policy), path(&log), "--open-world", "--format", "json"]);
    let result: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!(result["warnings"].as_array().unwrap().len(), 2);
    assert!(result["warnings"][1]["message"].as_str().unwrap().contains("may mean done"));
    assert_eq!(result["inputs"][0]["used"], 2);
    assert_eq!(result["inputs"][0]["passed_over"][1]["line"], 4);
}

#[test]
fn bytes_that_would_merge_two_names_are_an_error() {
    let ran = fault("utf16-bad-surrogate", &["audit", "policy", "log.csv", "--open-world"]);
    assert_eq!(ran.status, 2);
    assert!(ran.err.contains("log.csv:2: these bytes are no character in UTF-16LE"), "{}", ran.err);

    let ids = "{\"case\":12345678901234567890123,\"subject\":\"a\",\"task\":\"enter\"}\n\
               {\"case\":12345678901234567890124,\"subject\":\"a\",\"task\":\"approve\"}\n";
    assert!(open_audit(&[SOD, ("log", ids)]).rows(&["kind"]).is_empty());
    let twice = r#"{"case":1,"subject":"a","task":"enter","task":"approve"}"#;
    assert!(
        open_audit(&[SOD, ("log", twice)]).err.contains("log:1: the key `task` is there twice")
    );
}

#[test]
fn ordinary_files_are_read() {
    for (folder, log, expected) in [
        ("sap-list", "log.txt", "6 sod"),
        ("quote-in-ignored-column", "log.csv", "3 sod"),
        ("jsonl-read-as-csv", "log.jsonl", "2 sod"),
        ("gzip-zero-padding", "log.csv.gz", "3 sod"),
        ("xes-cp1252", "log.xes", "4 sod"),
        ("xes-hour-24", "log.xes", "5 sod"),
        ("xes-unnamed-traces", "log.xes", "5 sod"),
        ("xes-standard-key-loses", "log.xes", "5 sod"),
    ] {
        assert_eq!(findings(folder, &[log, "--open-world"]), [expected], "{folder}");
    }
    assert_eq!(
        findings("xes-log-level-events", &["log.xes", "--open-world", "--column", "case=order"]),
        ["5 sod"]
    );
    warned("xes-cp1252", &["log.xes", "--open-world"], &["log.xes:3: bytes that are not UTF-8"]);
    let ran =
        fault("xes-hour-24", &["audit", "policy", "log.xes", "--open-world", "--format", "csv"]);
    assert_eq!(ran.rows(&["time"]), [["2026-03-15T23:00:00Z"]]);
}

#[test]
fn ruled_lists_of_other_tools_are_read() {
    for log in [
        " case | user | task\n------+------+---------\n 1    | ann  | enter\n 1    | ann  | approve\n(2 rows)\n",
        "+----+----+-------+\n|case|user|task   |\n|1   |ann |enter  |\n|1   |ann |approve|\n+----+----+-------+\n",
        "|case|user|task   |note|\n|----|----|-------|----|\n|1   |ann |enter  |a|b |\n|1   |ann |approve|\"   |\n",
    ] {
        let ran = open_audit(&[SOD, ("log", log)]);
        assert_eq!(ran.rows(&["line", "kind"]), [["4", "sod"]], "{}", ran.err);
        assert!(!ran.err.contains("warning"), "{}", ran.err);
    }
}

#[test]
fn a_trace_is_a_case_and_only_its_completed_events_count() {
    for (folder, summary) in [
        ("xes-same-trace-name", "4 events in 2 cases: no findings"),
        ("xes-bpaf-state", "2 events in 1 case: no findings"),
    ] {
        let ran = fault(folder, &["audit", "policy", "log.xes", "--open-world"]);
        assert!(ran.out.contains(summary), "{}", ran.out);
    }
}

#[test]
fn an_open_task_is_named_with_the_filter_that_leaves_it_out() {
    let columns =
        ["case=PROC_INST_ID_", "task=NAME_", "subject=ASSIGNEE_", "lifecycle=DELETE_REASON_"];
    let mut args = vec!["log.csv", "--open-world"];
    args.extend(columns.iter().flat_map(|column| ["--column", column]));
    warned(
        "camunda-history",
        &args,
        &["error: log.csv:6:", "`approve` may still be open", "skip = { \"END_TIME_\" = "],
    );
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (log, name) in [
        ("<WorkflowLog><Process/></WorkflowLog>", "an MXML log"),
        ("<log><object-types/></log>", "(OCEL)"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        ("{\"ocel:events\": {}}", "(OCEL)"),
        ("%PDF-1.7 and so on", "a PDF document"),
        ("SQLite format 3\0", "an SQLite database"),
    ] {
        let ran = open_audit(&[SOD, ("log", log)]);
        assert!(ran.status == 2 && ran.err.contains(name), "{}", ran.err);
    }
}

#[test]
fn an_audit_of_a_journal_keeps_its_order() {
    let files = folder(&[
        ("policy/workflows/w.decl", "Precedence[a, b]"),
        ("policy/subjects.csv", "subject\nann"),
        ("requests", "case,subject,task,time\n1,ann,a,2026-03-02\n1,ann,b,2026-03-01\n"),
    ]);
    let [policy, requests, journal] =
        ["policy", "requests", "journal"].map(|name| files.path().join(name));
    assert_eq!(
        run(&["monitor", path(&policy), path(&requests), "--journal", path(&journal)]).status,
        0
    );
    assert_eq!(run(&["audit", path(&policy), path(&journal)]).status, 0);
    assert_eq!(run(&["audit", path(&policy), path(&requests)]).status, 1);
}
