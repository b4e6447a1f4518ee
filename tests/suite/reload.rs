//! Reading a folder again under open cases, and the revision that tells policies apart.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use tempfile::TempDir;
use wherefore::{
    AuditOptions, Change, Changed, ErrorKind, Fact, Fault, Log, Monitor, Notation, Policy,
    ReadOptions, Request,
};

use crate::{facts, pick, seeds};

const PAYMENT: &str = "prepare & X (approve & last)";
const RCP: &str = "subject,action,object\nann,sign,bill\nbo,sign,bill\n";

fn write(folder: &Path, file: &str, text: &str) {
    let path = folder.join(file);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "workflows/pay.ltlf", PAYMENT);
    write(folder.path(), "uses.csv", "task,action,object\nprepare,sign,bill\napprove,sign,bill\n");
    write(folder.path(), "rcp.csv", RCP);
    write(folder.path(), "dcp.csv", "object,owner,purpose\nbill,*,pay\n");
    folder
}

fn load(folder: &TempDir) -> Policy {
    Policy::load(folder.path()).unwrap()
}

fn fault(monitor: &Monitor, case: &str, subject: &str, task: &str) -> Option<Fault> {
    monitor.decide(&Request::new(case, subject, task, "ola", "pay")).unwrap().reason
}

fn add(monitor: &Monitor, text: &str) -> Changed {
    monitor.change(&facts(text).into_iter().fold(Change::default(), Change::adding)).unwrap()
}

fn remove(monitor: &Monitor, text: &str) -> Changed {
    monitor.change(&facts(text).into_iter().fold(Change::default(), Change::removing)).unwrap()
}

fn revision(monitor: &Monitor) -> String {
    monitor.with_policy(|policy| policy.revision().to_owned())
}

fn warns(changed: &Changed, words: &str) -> bool {
    changed.warnings.iter().any(|warning| warning.to_string().contains(words))
}

#[test]
fn a_new_duty_binds_the_cases_that_are_open() {
    let folder = folder();
    let monitor = Monitor::new(load(&folder));
    assert_eq!(fault(&monitor, "c", "ann", "prepare"), None);
    write(folder.path(), "sod.csv", "workflow,task1,task2\npay,prepare,approve\n");
    let changed = monitor.reload().unwrap();
    assert!(changed.stranded.is_empty());
    assert_eq!(changed.revision, load(&folder).revision());
    assert_eq!(fault(&monitor, "c", "ann", "approve"), Some(Fault::Sod));
    assert_eq!(fault(&monitor, "c", "bo", "approve"), None);
}

#[test]
fn a_broken_folder_changes_nothing() {
    let folder = folder();
    let monitor = Monitor::new(load(&folder));
    let before = add(&monitor, "rcp cy sign bill").revision;
    write(folder.path(), "rcp.csv", "subject,action,object\ncy,sign,bill\n");
    write(folder.path(), "workflows/pay.ltlf", "prepare & (");
    assert!(monitor.reload().is_err());
    assert_eq!(revision(&monitor), before.as_str());
    assert_eq!(monitor.changes().add, facts("rcp cy sign bill"));
    assert_eq!(fault(&monitor, "c", "ann", "prepare"), None);
}

#[test]
fn a_case_that_no_longer_fits_is_named() {
    let folder = folder();
    let monitor = Monitor::new(load(&folder));
    assert_eq!(fault(&monitor, "c", "ann", "prepare"), None);
    write(folder.path(), "workflows/pay.ltlf", "draft & X (approve & last)");
    let changed = monitor.reload().unwrap();
    assert_eq!(changed.stranded, ["c"]);
    assert!(warns(&changed, "no more grants: `c`"));
    assert!(fault(&monitor, "c", "bo", "approve").is_some());
}

#[test]
fn a_change_that_the_folder_agrees_with_is_retired_for_good() {
    let (folder, state) = (folder(), tempfile::tempdir().unwrap());
    let start = || Monitor::with_journal(load(&folder), state.path().join("journal")).unwrap();
    let monitor = start();
    let live = add(&monitor, "rcp cy sign bill; rcp di sign bill").revision;
    write(folder.path(), "rcp.csv", &format!("{RCP}cy,sign,bill\n"));
    let changed = monitor.reload().unwrap();
    assert_eq!(changed.revision, live);
    assert!(warns(&changed, "1 live change: add rcp(di, sign, bill)"));
    assert_eq!(monitor.changes().add, facts("rcp di sign bill"));
    drop(monitor);
    assert_eq!(revision(&start()), live.as_str());

    write(folder.path(), "rcp.csv", RCP);
    let monitor = start();
    assert_eq!(monitor.changes().add, facts("rcp di sign bill"));
    assert!(fault(&monitor, "c", "cy", "prepare").is_some());
    assert_eq!(fault(&monitor, "c", "di", "prepare"), None);
}

#[test]
fn an_unfit_change_that_bars_someone_stops_a_reload() {
    let folder = folder();
    let rule = "rcp(S, \"sign\", \"bill\") :- staff(S).";
    write(folder.path(), "staff.csv", "name\ncy\n");
    write(folder.path(), "rules/staff.dl", rule);
    let monitor = Monitor::new(load(&folder));
    remove(&monitor, "staff cy");
    write(folder.path(), "staff.csv", "name,desk\ncy,1\n");
    write(folder.path(), "rules/staff.dl", &rule.replace("staff(S)", "staff(S, _)"));
    assert_eq!(monitor.reload().unwrap_err().kind(), ErrorKind::Unfit);
    assert!(fault(&monitor, "c", "cy", "prepare").is_some());

    add(&monitor, "staff cy; staff di");
    assert!(warns(&monitor.reload().unwrap(), "dropped the live changes"));
    assert_eq!(monitor.changes(), Change::default());
    assert_eq!(fault(&monitor, "c", "cy", "prepare"), None);
}

#[test]
fn a_reload_reads_as_the_first_reading_did() {
    let folder = folder();
    write(folder.path(), "rcp.csv", "xyz,action,object\nann,sign,bill\n");
    let options = ReadOptions::default().column("rcp.subject", "xyz");
    let builder = Policy::builder().folder(folder.path()).read_options(options);
    let monitor = Monitor::new(builder.facts(facts("rcp cy sign bill")).build().unwrap());
    let before = revision(&monitor);
    assert_eq!(monitor.reload().unwrap().revision, before.as_str());
    assert_eq!(fault(&monitor, "c", "cy", "prepare"), None);

    let in_memory = Policy::builder().workflow("pay", Notation::Ltlf, PAYMENT).build().unwrap();
    assert_eq!(Monitor::new(in_memory).reload().unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn the_revision_follows_what_a_folder_says() {
    let first = load(&folder());
    let reordered = folder();
    let rows = "action,subject,object\nsign,bo,bill\nsign,ann,bill\nsign,bo,bill\n";
    write(reordered.path(), "rcp.csv", rows);
    assert_eq!(load(&reordered).revision(), first.revision());

    let edits = [
        ("rcp.csv", "subject,action,object\nann,sign,bill\n"),
        ("rcp.csv", "subject,action,object,until\nann,sign,bill,2100-01-01\nbo,sign,bill,\n"),
        ("sod.csv", "workflow,task1,task2\npay,prepare,approve\n"),
        ("workflows/pay.ltlf", "approve & X (prepare & last)"),
        ("rules/any.dl", "signer(S) :- rcp(S, _, _)."),
    ];
    let mut seen = BTreeSet::from([first.revision().to_owned()]);
    for (file, text) in edits {
        let edited = folder();
        write(edited.path(), file, text);
        assert!(seen.insert(load(&edited).revision().to_owned()), "{text}");
    }
}

#[test]
fn decisions_and_audits_carry_the_revision() {
    let policy = load(&folder());
    let monitor = Monitor::new(policy.clone());
    for subject in ["ann", "nobody"] {
        let decision = monitor.decide(&Request::new(subject, subject, "prepare", "ola", "pay"));
        assert_eq!(decision.unwrap().revision, policy.revision());
    }
    let log = Log::from_requests([&Request::new("c", "ann", "prepare", "ola", "pay")]).unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    assert_eq!(audit.summary().revision, policy.revision());
}

fn built(stored: &BTreeSet<&str>) -> Policy {
    let fixed = "uses prepare sign bill; uses approve sign bill; staff zed; note zed";
    let builder = Policy::builder().workflow("pay", Notation::Ltlf, PAYMENT).facts(facts(fixed));
    let builder = builder.rules("has_role(S, \"clerk\") :- staff(S).\nnoted(S) :- note(S).");
    builder.facts(stored.iter().flat_map(|text| facts(text))).build().unwrap()
}

#[test]
fn a_changed_policy_has_the_revision_and_answers_of_one_built_afresh() {
    let pool = [
        "rcp ann sign bill",
        "rcp ann2 sign bill",
        "rcp bo sign bill boss",
        "related bo boss ola",
        "alias ann2 ann",
        "dcp bill ola pay",
        "has_role zed clerk",
        "role_grant clerk sign bill",
        "staff bo",
        "note bo",
        "rcp cy sign memo",
        "rcp cy sign bill",
        "has_role cy clerk",
        "forbidden cy sign bill",
        "forbidden zed sign bill boss",
        "related zed boss ola",
        "dcp bill * pay",
        "withdrawn bill ola pay",
    ];
    for (seed, mut rng) in seeds(5) {
        let mut stored: BTreeSet<&str> = pool.into_iter().filter(|_| rng.bool()).collect();
        let monitor = Monitor::new(built(&stored));
        for _ in 0..60 {
            let text = pick(&mut rng, &pool);
            let changed = if rng.bool() {
                stored.insert(text);
                add(&monitor, text)
            } else {
                stored.remove(text);
                remove(&monitor, text)
            };
            let afresh = built(&stored);
            assert_eq!(changed.revision, afresh.revision(), "{seed}: {text}");
            let answers = |policy: &Policy| {
                let about = |subject| {
                    ["ola", "pim"].map(|owner| policy.authorized(subject, "prepare", owner, "pay"))
                };
                ["ann", "bo", "cy", "zed"].map(about)
            };
            assert_eq!(monitor.with_policy(answers), answers(&afresh), "{seed}: {text}");
        }
    }
}

#[test]
fn cases_and_live_rows_outlast_the_freeing_of_names() {
    let stored = BTreeSet::from(["sod pay prepare approve", "role_grant clerk sign bill"]);
    let monitor = Monitor::new(built(&stored));
    let passing =
        |round: usize| (0..600).map(move |n| Fact::new("subjects", [format!("s{round}x{n}")]));
    let come_and_go = |round| {
        monitor.change(&passing(round).fold(Change::default(), Change::adding)).unwrap();
        monitor.change(&passing(round).fold(Change::default(), Change::removing)).unwrap()
    };
    come_and_go(0);
    let live = add(&monitor, "rcp cy sign bill; staff di; note ed; dcp bill ola pay").revision;
    let noted = || monitor.with_policy(|policy| policy.now().query("noted(\"ed\")").unwrap().len());
    assert_eq!(noted(), 1);
    assert_eq!(fault(&monitor, "c", "cy", "prepare"), None);
    (1..4).for_each(|round| assert_eq!(come_and_go(round).revision, live));
    assert_eq!(revision(&monitor), live.as_str());
    assert_eq!(noted(), 1);
    assert_eq!(fault(&monitor, "c", "cy", "approve"), Some(Fault::Sod));
    assert_eq!(fault(&monitor, "c", "di", "approve"), None);
}
