//! Columns that change what a row means, and values that can be read two ways.

use itertools::Itertools;
use wherefore::Policy;

use super::{fault, findings, open_audit, warned};
use crate::support::folder;

fn with_rcp(rcp: &str) -> Policy {
    let files = [
        ("rcp.csv", rcp),
        ("dcp.csv", "object,owner,purpose\ndoc,*,w"),
        ("uses.csv", "task,action,object\nview,read,doc"),
        ("cont.csv", "workflow,task\nw,view"),
    ];
    Policy::load(folder(&files)).unwrap()
}

#[test]
fn a_row_that_says_no_grants_nothing() {
    let ran = fault("deny-column", &["monitor", "policy", "log.csv", "--format", "csv"]);
    assert_eq!(ran.rows(&["decision", "reason"]), [["deny", "no-permission"]]);
    assert!(ran.err.contains("rcp.csv:3: `effect` says no in 1 row"), "{}", ran.err);

    for (header, yes, no) in [
        ("x", "", "Opt-Out"),
        ("x", "fine", "REVOKED"),
        ("state", "active", "expired"),
        ("is_active", "true", "false"),
        ("Deleted", "", "X"),
        ("enabled", "1", "0"),
    ] {
        let policy = with_rcp(&format!(
            "subject,action,object,{header}\nann,read,doc,{yes}\nbo,read,doc,{no}"
        ));
        assert!(
            policy.authorized("ann", "view", "", "w") && !policy.authorized("bo", "view", "", "w"),
            "{no}"
        );
        assert_eq!(policy.warnings().len(), 1, "{:?}", policy.warnings());
    }
    let dated = with_rcp("subject,action,object,until,state\nbo,read,doc,2026-02-01,expired");
    assert!(dated.at("2026-01-01".parse().unwrap()).authorized("bo", "view", "", "w"));
}

#[test]
fn an_owner_who_says_no_is_still_an_owner() {
    let policy = folder(&[
        ("dcp.csv", "object,owner,purpose,choice\ndoc,ola,w,opt_in\ndoc,pim,w,opt_out"),
        ("rcp.csv", "subject,action,object\nann,read,doc"),
        ("uses.csv", "task,action,object\nview,read,doc"),
        ("cont.csv", "workflow,task\nw,view"),
    ]);
    let policy = Policy::load(policy).unwrap();
    let filter = wherefore::Filter::default();
    let checks = policy.now().check(&filter).unwrap();
    assert_eq!(
        checks.map(|check| (check.owner, check.achievable)).collect_vec(),
        [("ola", Some(true)), ("pim", Some(false))]
    );
}

#[test]
fn ignored_columns_of_facts_are_judged_by_their_values() {
    warned(
        "validity-column-names",
        &["log.csv"],
        &[
            "`effective_date`, `termination_date` are ignored",
            "columns.until = \"termination_date\"",
        ],
    );
    for (values, expected) in [
        (["31.12.2026", "n/a"], 1),
        (["20261231", "99991231"], 1),
        (["Y", "N"], 1),
        (["granted", "on hold"], 1),
        (["pending", "approved"], 1),
        (["allow", "allow"], 0),
        (["0", "17"], 0),
        (["Sales", "Berlin"], 0),
    ] {
        let [first, second] = values;
        let policy = with_rcp(&format!(
            "subject,action,object,K7\nann,read,doc,{first}\nbo,read,doc,{second}"
        ));
        assert_eq!(policy.warnings().len(), expected, "{values:?}: {:?}", policy.warnings());
    }
}

#[test]
fn ignored_columns_of_logs_are_judged_by_their_values() {
    warned(
        "time-column-unnoticed",
        &["log.csv", "--open-world"],
        &["`created_at` is ignored", "file order", "--column time=created_at"],
    );
    warned(
        "date-and-time-columns",
        &["log.csv", "--open-world", "--column", "time=UDATE"],
        &["`UTIME` is ignored", "columns.time = [\"UDATE\", \"UTIME\"]"],
    );
    warned(
        "status-column",
        &["log.csv", "--open-world"],
        &["`status` is ignored, and looks like a lifecycle"],
    );

    let sod = ("policy/sod.csv", "workflow,task1,task2\npay,enter,approve\n");
    let log = ("log", "case,subject,task,ok\n1,a,enter,true\n1,b,approve,false\n");
    assert!(open_audit(&[sod, log]).err.contains("rows marked `false` count as events"));
    assert_eq!(
        open_audit(&[sod, log, ("policy/wherefore.toml", "[[log]]\nignore = [\"ok\"]")]).err,
        ""
    );
}

#[test]
fn repeated_columns_are_joined() {
    let key = [
        "log.csv",
        "--open-world",
        "--column",
        "case=BUKRS",
        "--column",
        "case=GJAHR",
        "--column",
        "case=BELNR",
    ];
    let ran = fault("repeated-column-last-wins", &[&["audit", "policy"], &key[..]].concat());
    assert!(ran.out.contains("4 events in 2 cases: no findings"), "{}", ran.out);
    let time = ["log.csv", "--open-world", "--column", "time=UDATE", "--column", "time=UTIME"];
    assert!(findings("date-and-time-columns", &time).is_empty());
}

#[test]
fn one_column_may_serve_two_fields() {
    assert_eq!(
        findings("case-steals-owner", &["log.csv", "--column", "case=Data Subject"]),
        ["3 no-consent"]
    );
}

#[test]
fn dotted_dates_do_not_settle_slashed_ones() {
    warned(
        "mixed-date-orders",
        &["log.csv", "--open-world"],
        &["error: log.csv:4:", "--time-format"],
    );
}

#[test]
fn a_zone_in_the_text_is_used() {
    assert_eq!(
        findings("time-zone-name-ignored", &["log.csv", "--time-format", "%d.%m.%Y %H:%M %Q"]),
        ["2 workflow"]
    );
    assert_eq!(findings("time-zone-name-ignored", &["log.csv"]), ["2 workflow"]);
}
