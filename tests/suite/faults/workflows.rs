//! Diagrams, formulas and Declare models.

use std::time::Duration;

use wherefore::{Budget, ErrorKind, Notation, Policy};

use super::{fault, findings};

const CLOSED: [&str; 4] = ["audit", "policy", "log.csv", "--closed"];

/// The cases that have a finding in a closed audit.
fn faulty_cases(folder: &str) -> Vec<String> {
    let ran = fault(folder, &[&CLOSED[..], &["--format", "csv"]].concat());
    let mut cases = ran.rows(&["case"]).concat();
    cases.dedup();
    cases
}

#[track_caller]
fn assert_says(folder: &str, args: &[&str], status: i32, text: &str) {
    let ran = fault(folder, args);
    assert_eq!(ran.status, status, "{}{}", ran.out, ran.err);
    assert!(ran.err.contains(text), "{}", ran.err);
}

#[test]
fn runs_that_a_diagram_allows_are_clean() {
    for folder in [
        "bpmn-vendor-attribute",
        "bpmn-instantiating-receive",
        "bpmn-multi-instance-empty",
        "bpmn-unread-messages",
        "bpmn-nested-handlers",
    ] {
        let ran = fault(folder, &CLOSED);
        assert_eq!(ran.status, 0, "{folder}: {}{}", ran.out, ran.err);
    }
}

#[test]
fn only_the_run_that_a_diagram_forbids_has_a_finding() {
    for (folder, case) in [
        ("bpmn-called-pool-runs-twice", "twice"),
        ("bpmn-link-by-target", "bad"),
        ("bpmn-default-with-plain-flow", "both"),
        ("bpmn-taskless-subprocess", "skipped"),
    ] {
        assert_eq!(faulty_cases(folder), [case], "{folder}");
    }
}

#[test]
fn a_timer_repeats_no_more_than_its_count() {
    assert_eq!(findings("bpmn-timer-count", &["log.csv", "--closed"])[0], "4 workflow");
}

#[test]
fn what_a_diagram_cannot_mean_is_said() {
    assert_says("bpmn-multi-instance-pool", &CLOSED, 1, "marker, which is not honoured");
    assert_says("bpmn-start-quantity-zero", &CLOSED, 0, "of 0, which is read as 1");
    assert_says("bpmn-dangling-flow-message", &CLOSED, 2, "`stray` is not connected");
}

#[test]
fn glued_operators_are_pointed_out() {
    let audit = ["audit", "policy", "log.csv", "--open-world"];
    assert_says(
        "glued-operator-silent",
        &audit,
        0,
        "`Fpay` is read as a task, but looks like `F pay`",
    );
    assert_says("glued-operators", &["check", "policy"], 2, "write `X F`");
}

#[test]
fn a_template_may_have_one_task_twice() {
    assert_eq!(findings("decl-same-task", &["log.csv", "--closed"]), ["3 workflow"]);
}

#[test]
fn a_hundred_long_counts_compile() {
    assert_eq!(fault("compile-ignores-timeout", &["check", "policy"]).status, 0);
}

#[test]
fn compiling_stops_when_the_budget_is_spent() {
    let spent = || Policy::builder().budget(Budget::default().timeout(Duration::ZERO));
    let hard = format!("F(a & {} b)", "X ".repeat(14));
    let error = spent().workflow("w", Notation::Ltlf, &hard).build().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Undecided);
    assert!(error.to_string().starts_with("w.ltlf:1: undecided"), "{error}");

    // Each is small enough to compile under any budget, but they share one.
    let add = |builder: wherefore::PolicyBuilder<'static>, n: usize| {
        builder.workflow(&format!("w{n}"), Notation::Declare, "Absence50[a]")
    };
    assert!(add(spent(), 0).build().is_ok());
    assert_eq!((0..200).fold(spent(), add).build().unwrap_err().kind(), ErrorKind::Undecided);
}

#[test]
fn other_formats_are_named() {
    for (text, name) in [
        ("<definitions xmlns='https://www.omg.org/spec/DMN/20191111/MODEL/'/>", "DMN"),
        ("<c:definitions xmlns:c='http://www.omg.org/spec/CMMN/20151109/MODEL'/>", "CMMN"),
        ("<?xml version='1.0'?><!-- <a> --><!DOCTYPE pnml><pnml/>", "PNML"),
        ("<xpdl:Package xmlns:xpdl='http://www.wfmc.org/2008/XPDL2.1'/>", "XPDL"),
        ("<epml/>", "EPML"),
        ("<process xmlns='http://docs.oasis-open.org/wsbpel/2.0/process/executable'/>", "BPEL"),
        ("<mxfile host='x'/>", "draw.io"),
        ("{\"name\": \"model\"}", "JSON"),
    ] {
        for notation in [Notation::Bpmn, Notation::Declare, Notation::Ltlf] {
            let error = Policy::builder().workflow("w", notation, text).build().unwrap_err();
            assert!(error.diagnostic().message.contains(name), "{error}");
        }
    }
}
