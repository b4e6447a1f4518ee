//! The protocol's operations, through the command.

use serde_json::{Value, json};

use crate::support::{command, feed, path};

fn replies(flags: &[&str], lines: &[Value]) -> Vec<Value> {
    let args = [&["monitor", "facts/job-hunting/policy"], flags].concat();
    let input: String = lines.iter().map(|line| format!("{line}\n")).collect();
    let ran = feed(command(&args), input.as_bytes());
    let replies: Vec<Value> =
        ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(replies.len(), lines.len(), "{}", ran.err);
    replies
}

fn interview(case: &str) -> Value {
    json!({"case": case, "subject": "bob", "task": "interview", "owner": "sam"})
}

#[test]
fn cases_and_changes_are_listed_and_outlast_a_reload_and_a_compaction() {
    let scratch = tempfile::tempdir().unwrap();
    let journal = scratch.path().join("journal");
    let flags = ["--journal", path(&journal)];
    let fact = json!({"relation": "rcp", "names": ["zed", "read", "userProfile"]});
    let lines = [
        interview("w1"),
        json!({"op": "change", "add": [fact]}),
        json!({"op": "reload"}),
        json!({"op": "compact"}),
    ];
    let first = replies(&flags, &lines);
    assert_ne!(first[0]["revision"], first[1]["revision"]);
    assert_eq!(
        (&first[2]["changed"], &first[2]["revision"]),
        (&json!(true), &first[1]["revision"])
    );
    assert_eq!(first[3]["compacted"], true);

    let later = replies(&flags, &[json!({"op": "cases"}), json!({"op": "changes"})]);
    assert_eq!(later[0]["cases"][0]["grants"][0]["task"], "interview");
    assert_eq!(later[1], json!({"add": [fact], "remove": []}));
}

#[test]
fn queries_and_explanations_are_answered() {
    let all = replies(
        &[],
        &[
            json!({"op": "query", "query": "can(S, $t)", "params": {"t": "interview"}, "limit": 1}),
            json!({"op": "explain", "subject": "adam", "task": "propJobs", "owner": "sam"}),
            json!({"op": "explain", "owner": "sam"}),
            interview("w1"),
            json!({"op": "explain", "case": "w1"}),
            json!({"op": "explain", "case": "w2"}),
            json!({"op": "cases", "case": "w1"}),
        ],
    );
    assert_eq!((&all[0]["rows"], &all[0]["count"]), (&json!([["adam"]]), &json!(2)));
    assert_eq!([1, 2, 4].map(|at| all[at]["explanation"]["holds"].clone()), [false, true, true]);
    assert_eq!([5, 6].map(|at| all[at]["reason"].clone()), ["error", "error"]);
}

#[test]
fn the_flags_limit_and_refuse_cases() {
    let close = json!({"op": "close", "case": "w1"});
    let lines = [interview("w1"), interview("w2"), close, interview("w1"), interview("w2")];
    let all = replies(&["--max-open-cases", "1", "--refuse-closed"], &lines);
    assert_eq!(
        [0, 1, 3, 4].map(|at| all[at]["decision"].clone()),
        ["grant", "deny", "deny", "grant"]
    );
}
