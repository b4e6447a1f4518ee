//! `wherefore test`, and the warnings about controls that do not exist.

use crate::support::{Ran, folder, path, run};

fn test(requests: &str, more: &[(&str, &str)]) -> Ran {
    let requests = format!("case,subject,task,expect\n{requests}");
    let mut files = vec![
        ("cont.csv", "workflow,task\np,order\np,approve\np,pay\n"),
        ("subjects.csv", "subject\nann\nbo\n"),
        ("sod.csv", "workflow,task1,task2,control\np,order,approve,FIN-1\np,order,pay,FIN-2\n"),
        ("tests/duties.csv", &requests),
    ];
    files.extend(more);
    run(&["test", path(&folder(&files))])
}

#[test]
fn tests_that_pass_name_the_controls_that_none_trips() {
    let other = ("tests/other.csv", "case,subject,task,expect\n1,ann,approve,grant\n");
    let ran = test("1,ann,order,grant\n1,ann,approve,sod\n1,ann,approve,Deny\n", &[other]);
    assert_eq!(ran.out, "Tried 4 requests: all as expected.\nNo test trips 1 control:\n  FIN-2\n");
    assert_eq!(ran.status, 0);
}

#[test]
fn a_request_that_goes_otherwise_fails() {
    for expect in ["grant", "bod"] {
        let ran = test(&format!("1,ann,order,grant\n1,ann,pay,{expect}\n"), &[]);
        assert!(ran.out.contains("line 3, case 1: ann asks to do pay"), "{}", ran.out);
        assert!(ran.out.contains(&format!("expected {expect}, but got sod")), "{}", ran.out);
        assert_eq!(ran.status, 1);
    }
}

#[test]
fn a_test_that_cannot_be_run_is_an_error() {
    for requests in ["", "1,ann,order,\n", "1,ann,order,grnat\n", "1,ann,,deny\n"] {
        let ran = test(requests, &[]);
        assert!(ran.status == 2 && ran.err.contains("duties.csv"), "{requests}: {}", ran.err);
    }
    assert_eq!(test("1,ann,order,grant\n", &[("tests/more.xlsx", "")]).status, 2);
}

#[test]
fn a_row_for_an_unknown_control_gets_the_nearest_id() {
    let rows = [
        ("controls.csv", "control,severity\nFIN-02,high\n"),
        ("accepted.csv", "control,reason\nfin-1,known\n"),
    ];
    let ran = test("1,ann,order,grant\n", &rows);
    for id in ["FIN-1", "FIN-2"] {
        assert!(ran.err.contains(&format!("the nearest id is `{id}`")), "{}", ran.err);
    }
}
