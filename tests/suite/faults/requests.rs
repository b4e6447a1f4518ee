//! Requests that were granted because something could not be read, or was out of date.

use std::fs;

use serde_json::Value;
use wherefore::Time;

use super::{fault, findings};
use crate::support::{Ran, folder, path, run};

fn monitor(name: &str, input: &str) -> Ran {
    fault(name, &["monitor", "policy", input, "--format", "json"])
}

/// Runs a fault's requests on a copy of its policy that also has this `wherefore.toml`.
fn monitor_with(name: &str, toml: &str) -> Ran {
    let copy = folder(&[("wherefore.toml", toml), ("controls/none.dl", "")]);
    let policy = format!("tests/faults/{name}/policy");
    for subfolder in ["", "controls"] {
        let entries = fs::read_dir(format!("{policy}/{subfolder}")).into_iter().flatten();
        for file in entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
            fs::copy(&file, copy.path().join(subfolder).join(file.file_name().unwrap())).unwrap();
        }
    }
    run(&["monitor", path(&copy), &format!("tests/faults/{name}/requests.jsonl")])
}

fn replies(ran: &Ran) -> Vec<Value> {
    ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The reason of each denial, and `grant` for each grant.
fn outcomes(ran: &Ran) -> String {
    let decisions = replies(ran).into_iter().filter(|reply| reply["decision"].is_string());
    let words: Vec<_> =
        decisions.map(|reply| reply["reason"].as_str().unwrap_or("grant").to_owned()).collect();
    words.join(" ")
}

#[test]
fn an_amount_that_is_text_cannot_pass_a_limit() {
    let name = "enforced-control-text-amount";
    let ran = monitor(name, "requests.jsonl");
    assert_eq!(outcomes(&ran), "rule bad-request bad-request bad-request grant");
    assert_eq!(ran.status, 1);
    let detail = replies(&ran)[1]["detail"].to_string();
    assert!(detail.contains("`amount`") && detail.contains("9,000"), "{detail}");
    assert!(ran.err.starts_with("note: the policy tests `amount`"), "{}", ran.err);

    let ran = monitor_with(name, "[requests]\nattributes.amount = { type = 'number' }");
    assert_eq!(outcomes(&ran), "rule bad-request bad-request bad-request bad-request");
    assert_eq!(ran.err, "");
}

#[test]
fn an_attribute_in_another_letter_case_cannot_pass_a_limit() {
    let ran = monitor("limit-attribute-misnamed", "requests.csv");
    assert_eq!(outcomes(&ran), "bad-request");
    assert_eq!(
        replies(&ran)[0]["detail"],
        "the policy reads `amount`, but the request has `Amount`"
    );
}

#[test]
fn a_policy_can_require_a_known_owner() {
    let name = "omitted-owner-skips-prohibitions";
    assert_eq!(outcomes(&monitor(name, "requests.jsonl")), "no-permission no-consent grant grant");
    let ran = monitor_with(name, "[requests]\nknown_owner = true");
    assert_eq!(outcomes(&ran), "no-permission no-consent bad-request bad-request");
}

#[test]
fn a_grant_has_the_real_time_without_a_journal() {
    assert_eq!(outcomes(&monitor("year-zero-grant-escapes-sod", "requests.jsonl")), "grant sod");

    let before = Time::now();
    let replies = replies(&monitor("year-zero-query-wrong", "requests.jsonl"));
    assert_eq!(replies[0]["rows"], serde_json::json!([["ann", "suspended"]]));
    let time = replies[2]["cases"][0]["grants"][0]["time"].as_str().unwrap();
    assert!(time.parse::<Time>().unwrap() >= before);
}

#[test]
fn a_condition_reads_an_account_as_its_person() {
    let name = "alias-beats-declare-different-resource";
    assert_eq!(outcomes(&monitor(name, "log.csv")), "grant workflow");
    assert_eq!(findings(name, &["log.csv"]), ["3 workflow"]);
}

#[test]
fn the_monitor_names_the_controls_that_it_cannot_fully_enforce() {
    let err = monitor("enforced-cross-case-control-is-silent", "requests.csv").err;
    assert_eq!(err.matches("warning[partly-enforced]").count(), 2, "{err}");
    assert!(err.contains("`twice` cannot be fully enforced: it compares cases"));
    assert!(err.contains("`both` cannot be fully enforced: it can blame an earlier event"));
}

#[test]
fn a_repeat_says_that_it_is_one() {
    let ran = monitor("key-replays-after-lockout", "requests.jsonl");
    assert_eq!(outcomes(&ran), "grant grant grant");
    let repeats: Vec<_> = replies(&ran).iter().map(|reply| reply["repeat"] == true).collect();
    assert_eq!(repeats, [false, false, true, true]);
}

#[test]
fn a_case_that_is_past_a_deadline_has_the_verdict_false() {
    let name = "overdue-case-looks-alive";
    assert_eq!(replies(&monitor(name, "requests.jsonl"))[3]["status"]["verdict"], "false");
    let in_time = fault(name, &["monitor", "policy", "requests.jsonl", "--at", "2020-01-31"]);
    assert_ne!(replies(&in_time)[3]["status"]["verdict"], "false");
}
