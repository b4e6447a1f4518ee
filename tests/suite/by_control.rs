//! An audit's results by control, and its accepted findings.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{Ran, folder, path, run};
use crate::{pick, seeds};

const COUNTS: [&str; 4] = ["control", "tested", "failed", "accepted"];

/// Audits the log `log` against a policy of these files.
fn audit(files: &[(&str, &str)], log: &str, flags: &str) -> Ran {
    let (policy, logs) = (folder(files), folder(&[("log.csv", log)]));
    let log = logs.path().join("log.csv");
    let args = ["audit", path(&policy), path(&log)].into_iter().chain(flags.split_whitespace());
    run(&args.collect_vec())
}

fn lines(ran: &Ran, columns: &[&str]) -> Vec<String> {
    ran.rows(columns).iter().map(|row| row.join(",")).collect()
}

#[test]
fn a_finding_is_accepted_only_if_all_its_controls_are() {
    let files = [
        ("sod.csv", "workflow,task1,task2,control\np,a,c,Z\np,b,c,A\n"),
        ("controls.csv", "control,severity\nA,low\nZ,high\n"),
        (
            "accepted.csv",
            "control,subject,reason,until\nZ,ann,=small office,\nA,bo,gone,2001-01-01\nA,cy,idle,\n",
        ),
    ];
    let log = "case,subject,task\n1,ann,a\n1,bo,b\n1,ann,c\n";
    let ran = audit(&files, log, "--open-world");
    assert_eq!(ran.status, 0, "{}", ran.err);
    assert!(ran.out.contains("no findings, apart from 1 accepted"), "{}", ran.out);
    assert!(ran.out.contains("accepted: =small office"), "{}", ran.out);
    assert!(ran.err.contains("A for bo expired") && ran.err.contains("A for cy matches nothing"));

    let log = format!("{log}2,ann,a\n2,ann,b\n2,ann,c\n");
    let ran = audit(&files, &log, "--open-world --format csv");
    assert_eq!(ran.status, 1);
    let found = lines(&ran, &["case", "controls", "severity", "accepted"]);
    assert_eq!(found, ["1,Z,high,'=small office", "2,A;Z,high,"]);
    let ran = audit(&files, &log, "--open-world --format csv --by control");
    assert_eq!(lines(&ran, &COUNTS)[..2], ["Z,2,0,2", "A,2,1,0"]);
}

#[test]
fn text_puts_the_gravest_first_and_says_what_was_not_tested() {
    let files = [
        ("sod.csv", "workflow,task1,task2,control\np,a,b,MINOR\np,a,c,GRAVE\np,b,c,IDLE\n"),
        ("controls.csv", "control,severity\nMINOR,low\nGRAVE,high\n"),
    ];
    let minor = (0..60).map(|case| format!("{case},ann,a\n{case},ann,b\n")).join("");
    let ran = audit(&files, &format!("case,subject,task\n{minor}x,bo,a\nx,bo,c\n"), "--open-world");
    let first = |part: &str| ran.out.lines().find(|line| line.contains(part)).unwrap();
    assert!(first("Nobody does").contains("GRAVE") && first("line ").contains("case x"));
    assert!(first("IDLE").contains("not tested") && !ran.out.contains("unknown-task"));
}

#[test]
fn a_constraint_fails_behind_an_accepted_finding() {
    let files = [
        ("workflows/p.ltlf", "no-a: G !a\nno-b: G !b\nsome-c: F c\n"),
        ("subjects.csv", "subject\nann\nbo\n"),
        ("accepted.csv", "control,subject,reason\n*,ann,trusted\n"),
    ];
    let log = "case,subject,task\n1,ann,a\n1,bo,b\n1,ann,c\n2,ann,a\n2,ann,b\n2,bo,c\n";
    let ran = audit(&files, log, "--format csv --by control");
    assert_eq!(lines(&ran, &COUNTS)[..3], ["no-a,2,0,2", "no-b,2,1,1", "some-c,2,0,0"]);
    assert_eq!(ran.status, 1);
}

#[test]
fn an_undecided_finding_is_never_accepted() {
    let files = [
        ("workflows/p.ltlf", "F a & F b"),
        ("sod.csv", "workflow,task1,task2\np,a,b\n"),
        ("subjects.csv", "subject\nann\nbo\n"),
        ("accepted.csv", "control,reason\n*,anything\n"),
    ];
    let ran = audit(&files, "case,subject,task\n1,ann,a\n", "--timeout 0 --format csv");
    assert_eq!(lines(&ran, &["kind", "accepted"]), ["undecided,"]);
    assert_eq!(ran.status, 3);
}

#[test]
fn an_unfinished_case_is_nobodys_deed() {
    let files = [("workflows/p.ltlf", "F a\npaid: F b\n"), ("subjects.csv", "subject\nann\n")];
    let ran = audit(&files, "case,subject,task\n1,ann,a\n", "--closed");
    assert!(ran.out.contains("case 1: it stopped after a") && ran.out.contains("`paid`"));
    assert!(!ran.out.contains("ann"), "{}", ran.out);
}

#[test]
fn withdrawn_is_told_from_never_given() {
    let dcp = "object,owner,purpose,from,until\n\
               x,ended,p,,2026-01-01\nx,barred,p,,\nx,later,p,2026-06-01,\n";
    let files = [
        ("uses.csv", "task,action,object\na,read,x\n"),
        ("rcp.csv", "subject,action,object\nann,read,x\n"),
        ("cont.csv", "workflow,task\np,a\n"),
        ("dcp.csv", dcp),
        ("withdrawn.csv", "object,owner,purpose\nx,barred,p\n"),
    ];
    let owners = ["ended", "barred", "later", "never", "never"].iter().zip(1..);
    let log = owners.map(|(owner, n)| format!("{n},ann,a,{owner},2026-0{n}-15\n")).join("");
    let ran = audit(&files, &format!("case,subject,task,owner,time\n{log}"), "--format json");
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    let findings = report["findings"].as_array().unwrap();
    let withdrawn = findings.iter().map(|finding| finding["withdrawn"] == true).collect_vec();
    assert_eq!(withdrawn, [true, true, false, false, false]);
    assert_eq!(findings[0]["controls"], json!(["consent:a"]));
    assert_eq!(report["summary"]["affected_owners"], 4);
    assert_eq!(report["summary"]["last"], "2026-05-15T00:00:00Z");
}

/// A subject and a task.
type Run = (&'static str, &'static str);

/// The tasks of a task or a group.
fn side(name: &str) -> &str {
    match name {
        "g" => "ab",
        "h" => "bcd",
        task => task,
    }
}

/// Those who breach a row in a case, straight from the definitions; `None` if it is not tested.
fn breachers([kind, first, second, _]: [&str; 4], case: &[Run]) -> Option<Vec<&'static str>> {
    let is_on = |name, run: &Run| side(name).contains(run.1);
    if kind == "at_most" {
        let people = case.iter().filter(|run| is_on(first, run)).map(|run| run.0).collect_vec();
        let late = people.iter().copied().unique().skip(second.parse().unwrap()).collect();
        return (!people.is_empty()).then_some(late);
    }
    let is_pair = |[a, b]: &[&Run; 2]| {
        is_on(first, a) && is_on(second, b) || is_on(second, a) && is_on(first, b)
    };
    let pairs = case.iter().array_combinations().filter(is_pair).collect_vec();
    let breaches = pairs.iter().filter(|[a, b]| (a.0 == b.0) == (kind == "sod"));
    (!pairs.is_empty()).then(|| breaches.map(|[_, later]| later.0).collect())
}

#[test]
fn counts_equal_a_plain_reference() {
    let (tasks, people) = (["a", "b", "c", "d"], ["ann", "bo", "cy"]);
    let (sides, ids) = (["a", "b", "c", "d", "g", "h"], ["K", "L", "M", "N"]);
    for (seed, mut rng) in seeds(60) {
        let rng = &mut rng;
        let mut duty = || match pick(rng, &["sod", "sod", "bod", "at_most"]) {
            "at_most" => {
                ["at_most", pick(rng, &["g", "h"]), pick(rng, &["1", "2"]), pick(rng, &ids)]
            }
            kind => [kind, pick(rng, &sides), pick(rng, &sides), pick(rng, &ids)],
        };
        let duties = (0..5).map(|_| duty()).collect_vec();
        let mut case =
            || (0..rng.usize(1..7)).map(|_| (pick(rng, &people), pick(rng, &tasks))).collect_vec();
        let cases = (0..50).map(|_| case()).collect_vec();
        let (excused, lucky) = (duties[0][3], pick(rng, &people));
        let (waived, waived_case) = (duties[1][3], rng.usize(..cases.len()));

        let mut expected = BTreeMap::<&str, [usize; 3]>::new();
        for (id, rows) in duties.iter().into_group_map_by(|duty| duty[3]) {
            let [tested, failed, accepted] = expected.entry(id).or_default();
            for (number, case) in cases.iter().enumerate() {
                let met = rows.iter().filter_map(|&&row| breachers(row, case)).collect_vec();
                let is_accepted = |who: &&str| {
                    (id, *who) == (excused, lucky) || (id, number) == (waived, waived_case)
                };
                let all_accepted = met.iter().flatten().all(is_accepted);
                *tested += usize::from(!met.is_empty());
                *failed += usize::from(!all_accepted);
                *accepted += usize::from(all_accepted && !met.concat().is_empty());
            }
        }

        let file = |kind: &str, columns: &str| {
            let rows = duties.iter().filter(|duty| duty[0] == kind);
            let rows = rows.map(|duty| format!("p,{}\n", duty[1..].join(","))).join("");
            format!("workflow,{columns},control\n{rows}")
        };
        let accepted = format!(
            "control,subject,case,reason\n{excused},{lucky},,x\n{waived},*,{waived_case},y\n"
        );
        let files = [
            ("sod.csv", &*file("sod", "task1,task2")),
            ("bod.csv", &*file("bod", "task1,task2")),
            ("at_most.csv", &*file("at_most", "group,subjects")),
            ("group.csv", "group,task\ng,a\ng,b\nh,b\nh,c\nh,d\n"),
            ("accepted.csv", &accepted),
        ];
        let mut log = "case,subject,task\n".to_owned();
        for (number, case) in cases.iter().enumerate() {
            log.extend(case.iter().map(|(subject, task)| format!("{number},{subject},{task}\n")));
        }
        let found = lines(&audit(&files, &log, "--open-world --by control --format csv"), &COUNTS);
        for (id, counts) in expected {
            let row = format!("{id},{}", counts.iter().join(","));
            assert!(found.contains(&row), "seed {seed}: {row} in {found:?} under {duties:?}");
        }
    }
}
