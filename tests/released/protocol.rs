//! Each op of the monitor's JSON protocol, and a journal of format 2.
//!
//! A line of a transcript has what to `ask`, and the released `reply`.

use std::fs;

use serde_json::Value;

use crate::json::{assert_keeps, values};
use crate::support::{command, feed};
use crate::{answer, copy_of};

/// Replays a transcript in a folder that has a copy of these journals, and gives the exit status.
fn replay(transcript: &str, example: &str, journals: &[&str], options: &[&str]) -> i32 {
    let scratch = copy_of(example);
    for name in journals {
        fs::copy(format!("tests/released/format-2/{name}"), scratch.path().join(name)).unwrap();
    }
    let mut monitor = command(&["monitor", "policy", "--journal", "cases.jsonl"]);
    monitor.args(["--at", "2026-03-20"]).args(options).current_dir(&scratch);

    let exchanges = values(&answer(transcript));
    let lines: Vec<String> = exchanges.iter().map(|exchange| exchange["ask"].to_string()).collect();
    let ran = feed(monitor, lines.join("\n").as_bytes());
    let replies: Vec<Value> = values(&ran.out);
    assert_eq!(replies.len(), exchanges.len(), "{}", ran.err);
    for ((reply, exchange), line) in replies.iter().zip(&exchanges).zip(&lines) {
        assert_keeps(reply, &exchange["reply"], line);
    }
    ran.status
}

#[test]
fn each_op_gets_the_released_reply() {
    let limits = ["--max-open-cases", "2", "--refuse-closed"];
    assert_eq!(replay("protocol.jsonl", "job-hunting", &[], &limits), 2);
}

/// The audit of this journal is among the runs.
#[test]
fn a_format_2_journal_restores_its_cases_keys_and_changes() {
    for journals in [&["cases.jsonl", "cases.jsonl.1"][..], &["cases.jsonl"]] {
        let status = replay("restored-2.jsonl", "invoices", journals, &["--refuse-closed"]);
        assert_eq!(status, 2);
    }
}
