//! Live changes, worklists, and policies that cannot do what they say.

use serde_json::{Value, json};

use super::{fault, findings};

fn replies(folder: &str, options: &[&str]) -> Vec<Value> {
    let ran = fault(folder, &[&["monitor", "policy", "requests.jsonl"], options].concat());
    ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn assert_warns(folder: &str, options: &[&str], expected: &str) {
    let ran = fault(folder, &[&["audit", "policy", "log.csv"], options].concat());
    assert_eq!(ran.err.matches(expected).count(), 1, "{}", ran.err);
}

#[test]
fn a_live_revocation_takes_effect_or_gets_a_warning() {
    let replies = replies("live-revocation-silent", &[]);
    let (starred, replies) = replies.split_at(3);
    for reply in starred {
        assert_eq!((&reply["changed"], &reply["warnings"]), (&json!(true), &json!([])));
    }
    assert_eq!(replies[4]["reason"], "no-permission");
    let expected = [
        "`clerk` is not a subject",
        "`ola` is not an object",
        "this row never holds",
        "task `veiw` is in no workflow; did you mean `view`?",
    ];
    assert_eq!(replies.len(), expected.len() + 1);
    for (reply, expected) in replies.iter().zip(expected) {
        assert!(reply["warnings"].to_string().contains(expected), "{reply}");
    }
}

#[test]
fn a_change_gets_the_warnings_of_the_rules() {
    let reply = &replies("live-rule-warning-dropped", &[])[0];
    assert!(reply["warnings"].to_string().contains("`1,200`"), "{reply}");
}

#[test]
fn a_worklist_takes_the_purpose_of_an_open_case() {
    assert_eq!(replies("worklist-default-purpose", &["--purpose", "p"])[1]["tasks"], json!(["b"]));
}

#[test]
fn permissions_without_uses_get_a_warning() {
    assert_warns("no-uses-clean-audit", &["--open-world"], "test nothing without `uses`");
}

#[test]
fn a_consent_under_an_endless_withdrawal_gets_a_warning() {
    assert_warns("reconsent-flagged", &[], "this later consent can never take effect");
    assert_eq!(findings("reconsent-flagged", &["log.csv"]), ["3 no-consent"]);
}

#[test]
fn a_policy_without_consents_gets_a_hint() {
    assert_warns("permissions-need-consents", &[], "dcp(*, *, *)");
    assert_eq!(
        findings("permissions-need-consents", &["log.csv"]),
        ["2 no-consent", "3 no-consent"]
    );
}

#[test]
fn a_list_of_parents_gets_a_warning() {
    assert_warns("dpv-multi-parent", &[], "`Commercial;Research` looks like a list of known names");
}
