//! Compaction: what survives it, what it keeps for an audit, and crashes in the middle of it.

use std::fs;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use wherefore::{
    AuditOptions, Change, Fact, Fault, Log, Monitor, Policy, ReadOptions, Request, Source,
};

use crate::monitor::four_eyes;
use crate::{facts, pick, seeds};

struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn open(&self) -> Monitor {
        Monitor::with_journal(four_eyes(), self.file("j")).unwrap()
    }

    fn log(&self, names: &[&str]) -> wherefore::Result<Log> {
        let sources = names.iter().map(|name| Source::open(self.file(name)).unwrap());
        Log::read_all(sources, &ReadOptions::default())
    }

    fn names(&self) -> Vec<String> {
        names_in(self.0.path())
    }
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).sorted().collect()
}

fn request(case: &str, subject: &str, task: &str) -> Request {
    Request::new(case, subject, task, "", "w").at("2026-03-15".parse().unwrap())
}

fn grant(monitor: &Monitor, case: &str, subject: &str, task: &str) {
    assert!(monitor.decide(&request(case, subject, task)).unwrap().granted);
}

/// A policy under which one person must do both tasks, so each case that `four_eyes` grants fails.
fn two_eyes() -> Policy {
    let text = "cont w enter; cont w approve; bod w enter approve; subjects ann; subjects bo";
    Policy::builder().facts(facts(text)).build().unwrap()
}

/// The events, the cases, and the case of each finding.
fn audited(log: &Log) -> (u64, u64, Vec<String>) {
    let policy = two_eyes();
    let audit = policy.now().audit(log, AuditOptions::default()).unwrap();
    let cases = audit.findings().map(|finding| finding.event.case).sorted().collect();
    let summary = serde_json::to_value(audit.summary()).unwrap();
    (summary["events"].as_u64().unwrap(), summary["cases"].as_u64().unwrap(), cases)
}

fn warns(log: &Log, words: &str) -> bool {
    log.warnings().iter().any(|warning| warning.message.contains(words))
}

#[test]
fn compactions_and_restarts_change_no_answer_and_no_audit() {
    for (seed, mut rng) in seeds(12) {
        let (scratch, plain_scratch) = (Scratch::new(), Scratch::new());
        let (mut monitor, plain) = (scratch.open().compacting_at(2000), plain_scratch.open());
        for _ in 0..150 {
            let (case, subject) = (rng.u8(..6).to_string(), pick(&mut rng, &["ann", "bo", "cy"]));
            match rng.u8(..20) {
                0 => drop(monitor.compact().unwrap()),
                1 => {
                    drop(monitor);
                    monitor = scratch.open().compacting_at(2000);
                }
                2..5 => assert_eq!(monitor.close(&case).unwrap(), plain.close(&case).unwrap()),
                5..8 => {
                    let (fact, change) = (Fact::new("subjects", [subject]), Change::default());
                    let change =
                        if rng.bool() { change.adding(fact) } else { change.removing(fact) };
                    assert_eq!(monitor.change(&change).is_ok(), plain.change(&change).is_ok());
                }
                _ => {
                    let request = request(&case, subject, pick(&mut rng, &["enter", "approve"]));
                    let [got, wanted] = [&monitor, &plain].map(|it| it.decide(&request).unwrap());
                    assert_eq!(
                        (got.reason, got.verdict),
                        (wanted.reason, wanted.verdict),
                        "{seed}"
                    );
                }
            }
            assert_eq!(monitor.changes(), plain.changes(), "seed {seed}");
        }
        assert!(monitor.compaction_failure().is_none());
        drop((monitor, plain));
        let wanted = audited(&plain_scratch.log(&["j"]).unwrap());
        let mut names = scratch.names();
        assert!(names.len() > 2, "seed {seed}");
        rng.shuffle(&mut names);
        let all = names.iter().map(String::as_str).collect_vec();
        assert_eq!(audited(&scratch.log(&["j"]).unwrap()), wanted, "seed {seed}");
        assert_eq!(audited(&scratch.log(&all).unwrap()), wanted, "seed {seed}");
    }
}

#[test]
fn only_open_cases_and_live_changes_stay() {
    let scratch = Scratch::new();
    let monitor = scratch.open();
    assert!(monitor.decide(&request("open", "ann", "enter").attribute("sum", 75)).unwrap().granted);
    grant(&monitor, "gone", "ann", "enter");
    monitor.close("gone").unwrap();
    for name in ["cy", "passing"] {
        monitor.change(&Change::default().adding(Fact::new("subjects", [name]))).unwrap();
    }
    monitor.change(&Change::default().removing(Fact::new("subjects", ["passing"]))).unwrap();
    let before = fs::read(scratch.file("j")).unwrap();

    let compacted = monitor.compact().unwrap();
    assert_eq!((compacted.cases, compacted.grants, compacted.changes), (1, 1, 1));
    assert_eq!(fs::read(compacted.old_file).unwrap(), before);
    let after = fs::read_to_string(scratch.file("j")).unwrap();
    assert!(
        after.contains(r#""sum":"75""#) && !after.contains("gone") && !after.contains("passing")
    );
    let second = Monitor::with_journal(four_eyes(), scratch.file("j"));
    assert!(second.err().unwrap().to_string().contains("locked"));
    assert!(Monitor::new(four_eyes()).compact().is_err());
}

#[test]
fn threads_lose_nothing_while_the_journal_compacts_itself() {
    let scratch = Scratch::new();
    let monitor = scratch.open().compacting_at(4000);
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let monitor = &monitor;
            scope.spawn(move || {
                for n in 0..100 {
                    let case = format!("{thread}-{n}");
                    grant(monitor, &case, "ann", "enter");
                    if n % 20 != 0 {
                        monitor.close(&case).unwrap();
                    }
                }
            });
        }
    });
    drop(monitor);
    assert!(scratch.names().len() > 1);
    assert_eq!(scratch.open().open_cases(), 8 * 5);
    assert_eq!(scratch.log(&["j"]).unwrap().len(), 8 * 100);
}

/// Case `long` spans three files, and case `short` lies in the second alone.
fn three_files() -> Scratch {
    let scratch = Scratch::new();
    let monitor = scratch.open();
    grant(&monitor, "long", "ann", "enter");
    monitor.compact().unwrap();
    grant(&monitor, "long", "ann", "enter");
    grant(&monitor, "short", "ann", "enter");
    monitor.close("short").unwrap();
    monitor.compact().unwrap();
    grant(&monitor, "long", "bo", "approve");
    scratch
}

#[test]
fn a_missing_file_is_named_and_its_open_cases_are_still_audited() {
    let scratch = three_files();
    let whole = scratch.log(&["j"]).unwrap();
    assert_eq!((audited(&whole), whole.warnings().len()), ((4, 2, vec!["long".into()]), 0));

    fs::create_dir(scratch.file("archive")).unwrap();
    fs::rename(scratch.file("j.2"), scratch.file("archive/j.2")).unwrap();
    let log = scratch.log(&["j"]).unwrap();
    assert_eq!(audited(&log), (3, 1, vec!["long".into()]));
    assert!(warns(&log, "j.2") && !warns(&log, "j.1"));
    let log = scratch.log(&["archive/j.2", "j"]).unwrap();
    assert_eq!((audited(&log), log.warnings().len()), (audited(&whole), 0));

    fs::remove_file(scratch.file("j.1")).unwrap();
    assert_eq!(audited(&scratch.log(&["j"]).unwrap()), (3, 1, vec!["long".into()]));
}

#[test]
fn a_file_that_has_lost_its_end_is_refused() {
    let scratch = three_files();
    let keep_lines = |name: &str, count: usize| {
        let text = fs::read_to_string(scratch.file(name)).unwrap();
        fs::write(scratch.file(name), text.split_inclusive('\n').take(count).join("")).unwrap();
    };
    keep_lines("j.1", 1);
    assert!(scratch.log(&["j"]).err().unwrap().to_string().contains("not the whole file"));
    keep_lines("j", 3);
    let opened = Monitor::with_journal(four_eyes(), scratch.file("j"));
    assert!(opened.err().unwrap().to_string().contains("damaged"));
}

#[test]
fn other_files_are_never_replaced() {
    let scratch = Scratch::new();
    fs::write(scratch.file("j.2"), "mine").unwrap();
    let monitor = scratch.open();
    for case in ["1", "2", "3"] {
        grant(&monitor, case, "ann", "enter");
        monitor.compact().unwrap();
    }
    assert_eq!(scratch.names(), ["j", "j.1", "j.2", "j.3", "j.4"]);
    assert_eq!(fs::read_to_string(scratch.file("j.2")).unwrap(), "mine");
    assert_eq!(scratch.log(&["j"]).unwrap().len(), 3);
}

#[test]
fn a_failed_compaction_stops_no_decision() {
    let scratch = Scratch::new();
    let monitor = scratch.open();
    fs::create_dir(scratch.file(".j.compacting")).unwrap();
    assert!(monitor.compact().is_err() && monitor.compaction_failure().is_some());
    grant(&monitor, "1", "ann", "enter");
    fs::remove_dir(scratch.file(".j.compacting")).unwrap();
    assert_eq!(monitor.compact().unwrap().cases, 1);
    assert!(monitor.compaction_failure().is_none());
}

#[test]
#[cfg(unix)]
fn a_start_clears_up_after_a_compaction_that_was_cut_short() {
    let scratch = Scratch::new();
    grant(&scratch.open(), "1", "ann", "enter");
    fs::write(scratch.file(".j.compacting"), "half").unwrap();
    fs::hard_link(scratch.file("j"), scratch.file("j.1")).unwrap();
    assert_eq!(scratch.open().open_cases(), 1);
    assert_eq!(scratch.names(), ["j"]);
}

#[test]
#[cfg(unix)]
fn a_link_stays_a_link_and_the_file_keeps_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::new();
    fs::create_dir(scratch.file("disk")).unwrap();
    symlink("disk/real", scratch.file("j")).unwrap();
    let monitor = scratch.open();
    fs::set_permissions(scratch.file("j"), fs::Permissions::from_mode(0o640)).unwrap();
    grant(&monitor, "1", "ann", "enter");
    monitor.close("1").unwrap();
    monitor.compact().unwrap();
    assert!(scratch.file("j").is_symlink());
    assert_eq!(names_in(&scratch.file("disk")), ["real", "real.1"]);
    assert_eq!(fs::metadata(scratch.file("j")).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(scratch.log(&["j"]).unwrap().len(), 1);
}

#[test]
fn a_format_1_journal_is_upgraded_by_its_first_new_record() {
    let (scratch, old) = (Scratch::new(), include_str!("journal-v1.jsonl"));
    let text = || fs::read_to_string(scratch.file("j")).unwrap();
    fs::write(scratch.file("j"), old).unwrap();
    let monitor = scratch.open();
    assert_eq!(text(), old);
    grant(&monitor, "4", "cy", "enter");
    assert!(text().starts_with(&old.replacen(":1}", ":3}", 1)));
    monitor.compact().unwrap();
    drop(monitor);
    let monitor = scratch.open();
    assert_eq!(monitor.open_cases(), 4);
    assert_eq!(monitor.dry_run(&request("4", "cy", "approve")).unwrap().reason, Some(Fault::Sod));
    assert_eq!(scratch.log(&["j"]).unwrap().len(), 5);
}

#[test]
fn a_finding_names_the_account_that_asked() {
    let scratch = Scratch::new();
    let text = "cont w enter; cont w approve; subjects ann; subjects bo; alias b.admin bo";
    let policy = Policy::builder().facts(facts(text)).build().unwrap();
    let monitor = Monitor::with_journal(policy, scratch.file("j")).unwrap();
    grant(&monitor, "1", "ann", "enter");
    grant(&monitor, "1", "b.admin", "approve");
    let (policy, log) = (two_eyes(), scratch.log(&["j"]).unwrap());
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    let named = audit.findings().map(|found| (found.event.subject, found.account)).collect_vec();
    assert_eq!(named, [("bo".to_owned(), "b.admin".to_owned())]);
}

#[test]
fn keys_and_closed_cases_survive() {
    let scratch = Scratch::new();
    let monitor = scratch.open().refusing_closed();
    let keyed = [
        request("1", "ann", "enter").with_key("granted"),
        request("1", "ann", "approve").with_key("denied"),
        request("2", "cy", "enter").with_key("loose"),
    ];
    let first = keyed.each_ref().map(|request| monitor.decide(request).unwrap());
    grant(&monitor, "done", "ann", "enter");
    monitor.close("done").unwrap();
    monitor.change(&Change::default().adding(Fact::new("subjects", ["cy"]))).unwrap();
    monitor.compact().unwrap();
    drop(monitor);
    scratch.open().compact().unwrap();

    let monitor = scratch.open().refusing_closed();
    assert_eq!(keyed.each_ref().map(|request| monitor.decide(request).unwrap()), first);
    assert_eq!(monitor.status("1").unwrap().unwrap().grants, 1);
    let late = monitor.decide(&request("done", "ann", "enter")).unwrap();
    assert_eq!(late.reason, Some(Fault::CaseClosed));
    assert_eq!(scratch.log(&["j"]).unwrap().len(), 2);
}
