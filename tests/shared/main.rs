//! Tests on worked cases and public data that are not in the repository.
//!
//! `WHEREFORE_DATA=FOLDER cargo test --test shared -- --ignored` runs them.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "serve")]
mod authzen;
#[cfg(feature = "serve")]
#[path = "../support/service.rs"]
mod service;

use std::fs;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use support::{folder, path, rows, run};
use wherefore::wsp::{Answer, Instance};
use wherefore::{
    AuditOptions, Budget, Fact, Filter, Log, Monitor, Notation, Policy, ReadOptions, Request,
    Source,
};

const AT: &str = "2026-03-15T00:00:00Z";

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var("WHEREFORE_DATA").expect("WHEREFORE_DATA names the folder")).join(name)
}

fn read(name: impl AsRef<Path>) -> String {
    fs::read_to_string(name).unwrap()
}

fn entries(name: &str) -> Vec<PathBuf> {
    fs::read_dir(data(name)).unwrap().map(|entry| entry.unwrap().path()).sorted().collect()
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn worked_cases() {
    let cases = ["cases", "purposes"].into_iter().flat_map(entries).filter(|case| case.is_dir());
    let cases = cases.collect_vec();
    assert!(cases.len() >= 90);
    for case in cases {
        let (policy, log) = (case.join("policy"), case.join("log.csv"));
        for (command, extra) in [
            ("derive", &["--at", AT][..]),
            ("check", &["--at", AT]),
            ("monitor", &[path(&log)]),
            ("audit", &[path(&log)]),
            ("usage", &[path(&log)]),
        ] {
            let Ok(expected) = fs::read_to_string(case.join(format!("{command}.csv"))) else {
                continue;
            };
            let columns = expected.lines().next().unwrap().split(',').collect_vec();
            let ran = run(&[&[command, path(&policy), "--format", "csv"], extra].concat());
            let mut both = [ran.rows(&columns), rows(&expected, &columns)];
            both.iter_mut().filter(|_| command != "monitor").for_each(|rows| rows.sort());
            assert_eq!(both[0], both[1], "{command} on {case:?}");
        }
        for row in fs::read_to_string(case.join("plans.csv"))
            .iter()
            .flat_map(|text| rows(text, &["purpose", "owner", "count"]))
        {
            let owner = if row[1] == "*" { vec![] } else { vec!["--owner", &row[1]] };
            let ran = run(&[
                &["plans", path(&policy), "--purpose", &row[0], "--count", "--at", AT],
                &owner[..],
            ]
            .concat());
            assert_eq!(ran.out.trim(), row[2], "plans on {case:?}");
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn wsp_instances() {
    for (set, size) in [("public", 179), ("generated", 18)] {
        let root = data("data/wsp").join(set);
        let expected = rows(&read(root.join("expected.csv")), &["file", "answer"]);
        assert_eq!(expected.len(), size);
        for row in expected {
            let answer = Instance::read(Source::open(root.join(&row[0])).unwrap())
                .unwrap()
                .solve(Budget::default())
                .answer;
            assert_ne!(answer, Answer::Unknown);
            assert_eq!(answer == Answer::Unsat, row[1] == "unsat", "{}", row[0]);
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn receipt_duties_from_csv_and_xes() {
    for row in rows(
        &read(data("data/logs/receipt-duties.csv")),
        &["task1", "task2", "cases_with_sod", "cases_with_bod"],
    ) {
        for (file, count) in [("sod.csv", &row[2]), ("bod.csv", &row[3])] {
            let policy =
                folder(&[(file, format!("workflow,task1,task2\npermit,{},{}\n", row[0], row[1]))]);
            let [csv, xes] = ["receipt.csv", "receipt.xes.gz"].map(|log| {
                let ran = run(&[
                    "audit",
                    path(&policy),
                    path(&data("data/logs").join(log)),
                    "--open-world",
                    "--purpose",
                    "permit",
                    "--format",
                    "csv",
                ]);
                ran.rows(&["case", "kind", "subject", "task", "time"])
                    .into_iter()
                    .sorted()
                    .collect_vec()
            });
            assert_eq!(csv.iter().map(|row| &row[0]).unique().count().to_string(), *count);
            assert_eq!(csv, xes);
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn receipt_duties_are_counted_by_control() {
    let columns = ["task1", "task2", "cases_with_both", "cases_with_sod", "cases_with_bod"];
    let duties = rows(&read(data("data/logs/receipt-duties.csv")), &columns);
    let pairs = duties.iter().map(|row| format!("permit,{},{}\n", row[0], row[1])).join("");
    let log = data("data/logs/receipt.csv");
    for (kind, failed) in [("sod", 3), ("bod", 4)] {
        let policy = folder(&[(&*format!("{kind}.csv"), format!("workflow,task1,task2\n{pairs}"))]);
        let flags = "--open-world --purpose permit --by control --format csv".split(' ');
        let args = ["audit", path(&policy), path(&log)].into_iter().chain(flags).collect_vec();
        let found = run(&args).rows(&["control", "tested", "failed"]);
        for row in &duties {
            let id = format!("{kind}:{}:{}", row[0], row[1]);
            assert!(found.contains(&vec![id, row[2].clone(), row[failed].clone()]), "{found:?}");
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn every_log_reads() {
    // One is no log, and the other needs a mapping, with which it has a test of its own.
    let others = ["receipt-duties.csv", "sap-bkpf.csv"];
    for log in
        entries("data/logs").iter().filter(|log| !others.iter().any(|name| log.ends_with(name)))
    {
        let options = if log.ends_with("sepsis.xes.gz") {
            ReadOptions::default().column("subject", "org:group")
        } else {
            ReadOptions::default()
        };
        assert!(Log::read(Source::open(log).unwrap(), &options).unwrap().len() > 40, "{log:?}");
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn declare_verdicts() {
    let text = read(data("data/declare/template-verdicts.csv"));
    for (index, template) in text.lines().next().unwrap().split(',').skip(1).enumerate() {
        let model = format!(
            "activity a\nactivity b\nactivity c\n{template}[{}]",
            if index < 11 { "a" } else { "a, b" }
        );
        let monitor = Monitor::new(
            Policy::builder()
                .workflow("w", Notation::Declare, &model)
                .fact(Fact::new("subjects", ["s"]))
                .build()
                .unwrap(),
        );
        for row in rows(&text, &["trace", template]) {
            let decide = |task: char| {
                monitor.decide(&Request::new(&row[0], "s", &task.to_string(), "", "w")).unwrap()
            };
            let last =
                row[0].chars().map(decide).find_or_last(|decision| !decision.granted).unwrap();
            assert_eq!(last.verdict.as_str(), row[1], "{template} on {}", row[0]);
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn sepsis_violations() {
    let options = ReadOptions::default().column("subject", "org:group");
    let log = Log::read(Source::open(data("data/logs/sepsis.xes.gz")).unwrap(), &options).unwrap();
    for model in ["sepsis-mined", "sepsis-all-templates"] {
        let file = data("data/declare").join(model);
        let policy = Policy::builder()
            .workflow("w", Notation::Declare, &read(file.with_extension("decl")))
            .open_world(&log)
            .build()
            .unwrap();
        let audit = policy.now().audit(&log, AuditOptions::default().closed(true)).unwrap();
        let counts = audit.summary().constraints.iter().map(|c| c.cases.to_string()).collect_vec();
        assert_eq!(
            counts,
            rows(&read(file.with_extension("csv")), &["violating"]).concat(),
            "{model}"
        );
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn sepsis_conditions() {
    let file = data("data/declare/sepsis-conditions.decl");
    let files = folder(&[("workflows/w.decl", read(file.clone()))]);
    let options = ReadOptions::default().column("subject", "org:group").policy(&files).unwrap();
    let log = Log::read(Source::open(data("data/logs/sepsis.xes.gz")).unwrap(), &options).unwrap();
    let policy = Policy::builder()
        .workflow("w", Notation::Declare, &read(file.clone()))
        .open_world(&log)
        .build()
        .unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default().closed(true)).unwrap();
    let counts = audit.summary().constraints.iter().map(|c| c.cases.to_string()).collect_vec();
    assert_eq!(counts, rows(&read(file.with_extension("csv")), &["cases"]).concat());
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn declare_models_load() {
    for file in entries("data/declare") {
        if file.extension().is_some_and(|extension| extension == "decl") {
            let builder = Policy::builder().workflow("w", Notation::Declare, &read(file.clone()));
            assert_eq!(builder.build().err().map(|error| error.to_string()), None, "{file:?}");
        }
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn diagrams_load_or_are_refused_by_name() {
    let mut refused = Vec::new();
    for diagram in entries("data/bpmn") {
        let policy = folder(&[
            ("workflows/w.bpmn", fs::read(&diagram).unwrap()),
            ("subjects.csv", b"subject\nroot\n".to_vec()),
        ]);
        match Policy::load(&policy) {
            Ok(policy) => assert_eq!(
                policy.now().check(&Filter::default()).unwrap().next().unwrap().achievable,
                Some(true),
                "{diagram:?}"
            ),
            Err(error) => refused.push(error.to_string()),
        }
    }
    assert!(
        matches!(&refused[..], [a, b, c] if a.contains("default flow") && b.contains("startQuantity") && c.contains("compensate")),
        "{refused:?}"
    );
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn logs_fit_the_diagrams_mined_from_them() {
    for (name, cases) in [("receipt", 1434), ("running-example", 6)] {
        let log = Log::open(data(&format!("data/logs/{name}.csv"))).unwrap();
        let diagram = read(data(&format!("data/bpmn/pm4py-{name}.bpmn")));
        let policy = Policy::builder()
            .workflow("w", Notation::Bpmn, &diagram)
            .open_world(&log)
            .build()
            .unwrap();
        let audit = policy.now().audit(&log, AuditOptions::default().closed(true)).unwrap();
        assert_eq!((audit.summary().cases, audit.findings().next()), (cases, None));
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn real_permissions_and_taxonomies_load() {
    // A root has no parent, which a hierarchy writes as a blank.
    let renamed = |file: &str, to| {
        read(data("data/access").join(file)).replacen("fides_key", to, 1).replacen(
            "parent_key",
            "parent",
            1,
        )
    };
    let policy = folder(&[
        ("rcp.csv", read(data("data/access/americas-small-rcp.csv"))),
        ("part_of.csv", renamed("data_categories.csv", "object")),
        ("subpurpose.csv", renamed("data_uses.csv", "purpose")),
        ("dcp.csv", "object,owner,purpose\nuser,ola,marketing\n".to_owned()),
        ("uses.csv", "task,action,object\nmail,use,user.contact.email\n".to_owned()),
        ("cont.csv", "workflow,task\nmarketing.communications.email,mail\n".to_owned()),
    ]);
    let policy = Policy::load(&policy).unwrap();
    assert_eq!(policy.now().query("rcp(S, A, X)").unwrap().len(), 105_205);
    assert_eq!(policy.now().query(r#"consents("ola", "mail", P)"#).unwrap().len(), 1);
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn only_bob_is_explained() {
    let ran = run(&["explain", path(&data("cases/job-hunting-only-bob/policy")), "--owner", "sam"]);
    for words in [
        "separation of duty between interview and findJobs",
        "bob is the only candidate for findJobs",
        "let anyone but bob read jobOffers",
    ] {
        assert!(ran.out.contains(words), "{}", ran.out);
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn each_log_audits_after_init() {
    let is_log = |file: &PathBuf| !file.ends_with("receipt-duties.csv");
    for log in entries("data/logs").into_iter().filter(is_log) {
        let policy = tempfile::tempdir().unwrap();
        let started = run(&["init", path(policy.path()), path(&log)]);
        assert_eq!(started.status, 0, "{log:?}: {}", started.err);
        let ran = run(&["audit", path(policy.path()), path(&log)]);
        assert_eq!(ran.status, 0, "{log:?}: {}", ran.err);
        assert!(!ran.out.starts_with("Audited 0 "), "{log:?}");
    }
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn sap_documents_audit_unedited() {
    let (policy, log) = (tempfile::tempdir().unwrap(), data("data/logs/sap-bkpf.csv"));
    assert_eq!(run(&["init", path(policy.path()), path(&log)]).status, 0);
    let out = run(&["audit", path(policy.path()), path(&log)]).out;
    assert!(out.contains("in 6,227 cases"), "{out}");
    assert!(
        out.lines().any(|line| line.contains(" 36 ") && line.contains("`TCODE` is blank")),
        "{out}"
    );
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn dpv_purposes_load_with_all_their_parents() {
    let (policy, file) = (tempfile::tempdir().unwrap(), data("data/access/dpv-purposes.csv"));
    assert_eq!(run(&["init", path(policy.path()), path(&file)]).status, 0);
    let mut expected = Vec::new();
    for row in rows(&read(&file), &["iri", "hasbroader"]) {
        let parents = row[1].split(';').filter(|parent| !parent.is_empty());
        expected.extend(parents.map(|parent| vec![row[0].clone(), parent.to_owned()]));
    }
    assert!(!expected.iter().map(|link| &link[0]).all_unique());
    let ran = run(&["query", path(policy.path()), "subpurpose(A, B)", "--format", "csv"]);
    let loaded = ran.rows(&["A", "B"]).into_iter().sorted().collect_vec();
    assert_eq!(loaded, expected.into_iter().sorted().collect_vec());
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn tangled_models_are_reviewed_and_explained() {
    let is_tangled = |case: &PathBuf| case.to_string_lossy().contains("tangled-");
    let cases = entries("cases").into_iter().filter(is_tangled).collect_vec();
    assert!(cases.len() >= 20);
    for case in cases {
        let policy = case.join("policy");
        let is_achievable = rows(&read(case.join("check.csv")), &["achievable"])[0][0] == "true";
        let checked = run(&["check", path(&policy)]);
        assert_eq!(checked.status == 0, is_achievable, "{case:?}");
        assert!(!checked.out.contains("undecided"), "{case:?}");
        if is_achievable {
            continue;
        }
        // The constraints that are named cannot be met, and any fewer can.
        let explained = run(&["explain", path(&policy)]).out;
        let cause = explained.split('`').skip(1).step_by(2).collect_vec();
        let can_meet = |constraints: &[&str]| {
            let model = format!("activity other\n{}", constraints.join("\n"));
            let builder = Policy::builder().workflow("w", Notation::Declare, &model);
            let policy = builder.fact(Fact::new("subjects", ["s"])).build().unwrap();
            policy.now().check(&Filter::default()).unwrap().next().unwrap().achievable.unwrap()
        };
        assert!(!can_meet(&cause), "{case:?}: {explained}");
        let mut smaller = cause.iter().copied().combinations(cause.len() - 1);
        assert!(smaller.all(|some| can_meet(&some)), "{case:?}: {explained}");
    }
}

/// The exports are read as they are. Only the risks, which are nested JSON, are written out as rows.
#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn an_sap_access_review() {
    let exports = data("data/access/sap-sod-evidence-audit");
    let toml = r#"
[[source]]
relation = "has_role"
file = "assignments.csv"
columns = { subject = "user_id", from = "valid_from", until = { column = "valid_to", inclusive = true } }

[[source]]
relation = "role_grant"
file = "permissions.csv"
keep = { active = "true" }
ignore = ["org_unit"]
columns = { action = "activity", object = "action" }

[[source]]
relation = "forbidden"
file = "users.csv"
keep = { status = "locked" }
ignore = ["last_logon", "user_type"]
columns = { subject = "user_id", action = { value = "*" }, object = { value = "*" } }

[[source]]
relation = "accepted"
file = "mitigations.csv"
keep = { approved = "true" }
columns = { control = "risk_id", subject = "user_id", reason = "control_id", from = "valid_from", until = { column = "valid_to", inclusive = true } }
"#;
    let mut sod = "workflow,task1,task2,control\n".to_owned();
    let (mut group, mut uses) = ("group,task\n".to_owned(), "task,action,object\n".to_owned());
    let risks: serde_json::Value =
        serde_json::from_str(&read(exports.join("sap-sod-core-1.0.0.json"))).unwrap();
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    for risk in risks["risks"].as_array().unwrap() {
        let sides = risk["actions"].as_array().unwrap();
        let names = sides.iter().map(|side| text(&side["action"])).join(",");
        sod += &format!("{},{names},{}\n", text(&risk["process"]), text(&risk["risk_id"]));
        for side in sides {
            let object = text(&side["action"]);
            for activity in side["activities"].as_array().unwrap().iter().map(text) {
                group += &format!("{object},{activity} {object}\n");
                uses += &format!("{activity} {object},{activity},{object}\n");
            }
        }
    }
    let mut files = vec![("wherefore.toml", toml.to_owned())];
    files.extend([("sod.csv", sod), ("group.csv", group), ("uses.csv", uses)]);
    for name in ["assignments.csv", "permissions.csv", "users.csv", "mitigations.csv"] {
        files.push((name, read(exports.join(name))));
    }
    let policy = folder(&files);
    let ran = run(&["conflicts", path(&policy), "--at", "2026-08-21", "--format", "csv"]);
    let found = ran.rows(&["subject", "control", "via", "accepted"]);
    assert_eq!(
        found.iter().map(|row| row.join(" ")).collect_vec(),
        [
            "U_ALFA SOD-P2P-001 R_VENDOR_MAINT;R_PAYMENT_EXEC ",
            "U_BRAVO SOD-P2P-003 R_PO_CREATE;R_PO_RELEASE ",
            "U_CHARLIE SOD-P2P-001 R_VENDOR_BR01;R_PAY_BR02 ",
            "U_DELTA SOD-R2R-001 R_GL_POST;R_GL_APPROVE CTRL-INDEPENDENT-GL-REVIEW",
            "U_ECHO SOD-O2C-001 R_CUSTOMER_MAINT;R_RECEIPT_POST ",
            "U_GOLF SOD-P2P-002 R_VENDOR_BANK;R_PAYMENT_EXEC ",
        ]
    );
    assert_eq!(ran.status, 1);
    assert_eq!(ran.err.matches("warning").count(), 1, "{}", ran.err);
    assert!(ran.err.contains("SOD-P2P-002 for U_GOLF expired"), "{}", ran.err);
}
