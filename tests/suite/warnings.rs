//! Warnings have codes, and `allow` acknowledges them.

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Ran, command, feed, folder};

const TITLED_LOG: &str = "March\ncase,user,activity\n1,ann,order\n1,bo,approve\n";

/// A policy and a log, each with one file that has a title row.
fn titled(toml: &str) -> TempDir {
    folder(&[
        ("policy/wherefore.toml", toml),
        ("policy/subjects.csv", "Staff,\nsubject,desk\nann,north\nbo,south\n"),
        ("policy/workflows/buy.ltlf", "order & X (approve & last)"),
        ("policy/sod.csv", "workflow,task1,task2\nbuy,order,approve\n"),
        ("log.csv", TITLED_LOG),
        ("other.csv", TITLED_LOG),
    ])
}

fn run_in(folder: &TempDir, args: &[&str], input: &str) -> Ran {
    let mut command = command(args);
    command.current_dir(folder);
    feed(command, input.as_bytes())
}

/// The files that an audit of `log` warns of.
fn warned_files(toml: &str, log: &str) -> Vec<String> {
    let ran = run_in(&titled(toml), &["audit", "policy", log, "--format", "json", "--strict"], "");
    let result: Value = serde_json::from_str(&ran.out).expect(&ran.err);
    let warnings = result["warnings"].as_array().unwrap();
    assert!(warnings.iter().all(|warning| warning["code"] == "title-row"), "{warnings:?}");
    assert_eq!(ran.err.matches("warning[title-row]: ").count(), warnings.len());
    assert_eq!(ran.status, if warnings.is_empty() { 0 } else { 2 });
    warnings.iter().map(|warning| warning["place"]["file"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn allow_holds_everywhere_or_for_the_files_of_its_entry() {
    let both = ["policy/subjects.csv", "log.csv"];
    assert_eq!(warned_files("", "log.csv"), both);
    assert_eq!(warned_files("allow = ['stray-quote']", "log.csv"), both);
    assert_eq!(warned_files("allow = ['title-row']", "log.csv"), [""; 0]);

    let source = "[[source]]\nrelation = 'subjects'\nfile = 'subj*.csv'\nallow = 'title-row'";
    assert_eq!(warned_files(source, "log.csv"), ["log.csv"]);
    let log = "[[log]]\nfile = 'log.csv'\nallow = ['title-row', 'unused-entry']";
    assert_eq!(warned_files(log, "log.csv"), ["policy/subjects.csv"]);
    assert_eq!(warned_files(log, "other.csv"), ["policy/subjects.csv", "other.csv"]);
}

#[test]
fn a_report_lists_allowed_warnings_apart_from_its_conclusion() {
    let report =
        |toml| run_in(&titled(toml), &["audit", "policy", "log.csv", "--format", "html"], "").out;
    assert!(report("").contains("2 warnings need attention"));
    let allowed = report("allow = ['title-row']");
    assert!(!allowed.contains("need attention"));
    let (_, acknowledged) = allowed.split_once("Acknowledged warnings").unwrap();
    assert_eq!(acknowledged.matches("above the header [title-row]").count(), 2);
}

#[test]
fn json_lists_allowed_warnings_only_if_there_are_any() {
    for (command, count) in [
        (&["audit", "policy", "log.csv"][..], 2),
        (&["audit", "policy", "log.csv", "--by", "control"], 2),
        (&["conflicts", "policy"], 1),
    ] {
        let json = |toml| -> Value {
            let ran = run_in(&titled(toml), &[command, &["--format", "json"]].concat(), "");
            serde_json::from_str(&ran.out).expect(&ran.err)
        };
        assert_eq!(json("").get("acknowledged"), None);
        let allowed = json("allow = ['title-row']");
        let acknowledged = allowed["acknowledged"].as_array().unwrap();
        assert_eq!(acknowledged.len(), count);
        assert!(acknowledged.iter().all(|warning| warning["code"] == "title-row"));
    }
}

#[test]
fn an_unknown_code_is_an_error() {
    let ran = run_in(&titled("\nallow = ['titel-row']"), &["check", "policy"], "");
    assert_eq!(ran.status, 2);
    assert!(
        ran.err.contains("wherefore.toml:2:9: unknown warning code `titel-row`"),
        "{}",
        ran.err
    );
    assert!(ran.err.contains("`title-row`"));
}

#[test]
fn a_reply_has_the_codes_beside_its_warnings() {
    let change = r#"{"op":"change","remove":[{"relation":"subjects","names":["nobody"]}]}"#;
    for (toml, expected) in [("", vec!["nothing-removed"]), ("allow = 'nothing-removed'", vec![])] {
        let ran = run_in(&titled(toml), &["monitor", "policy"], change);
        let reply: Value = serde_json::from_str(&ran.out).unwrap();
        assert_eq!(reply["warning_codes"], serde_json::json!(expected), "{reply}");
        assert_eq!(reply["warnings"].as_array().unwrap().len(), expected.len());
    }
}
