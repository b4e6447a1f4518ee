//! The journal: crashes, cuts, damage, and a policy that has changed meanwhile.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;

use itertools::Itertools;
use serde_json::{Value, json};
use wherefore::{AuditOptions, Change, Fact, Fault, Log, Monitor, Policy, Request};

use crate::monitor::four_eyes;
use crate::support::{command, feed, folder, path};
use crate::{facts, seeds};

/// Version 1 as it is written. Every later release must open this.
const VERSION_1: &str = include_str!("journal-v1.jsonl");

fn request(case: &str, subject: &str, task: &str) -> Request {
    Request::new(case, subject, task, "", "w").at("2026-03-15".parse().unwrap())
}

fn reopen(journal: &Path, bytes: &[u8]) -> wherefore::Result<Monitor> {
    fs::write(journal, bytes).unwrap();
    Monitor::with_journal(four_eyes(), journal)
}

/// The grants of each of the first three cases, and whether `cy` is a subject.
fn state(monitor: &Monitor) -> ([u64; 3], bool) {
    let grants =
        ["1", "2", "3"].map(|case| monitor.status(case).unwrap().map_or(0, |status| status.grants));
    (grants, monitor.dry_run(&request("9", "cy", "enter")).unwrap().granted)
}

#[test]
fn the_records_are_as_released() {
    let scratch = tempfile::tempdir().unwrap();
    let journal = scratch.path().join("j");
    let monitor = Monitor::with_journal(four_eyes(), &journal).unwrap();
    let decide =
        |case, subject, task| monitor.decide(&request(case, subject, task)).unwrap().granted;
    assert!(
        decide("1", "ann", "enter") && !decide("1", "ann", "approve") && decide("2", "bo", "enter")
    );
    monitor.change(&Change::default().adding(Fact::new("subjects", ["cy"]))).unwrap();
    monitor.close("2").unwrap();
    assert!(decide("2", "bo", "approve") && decide("3", "cy", "enter"));
    let records = |text: &str| {
        let lines = text.lines().skip(1).map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.map(|line| line["record"].clone()).collect_vec()
    };
    let (revisions, others): (Vec<_>, Vec<_>) = records(&fs::read_to_string(&journal).unwrap())
        .into_iter()
        .partition(|record| record.get("revision").is_some());
    assert_eq!(others, records(VERSION_1));
    let [first, last] =
        [four_eyes().revision().to_owned(), monitor.with_policy(|it| it.revision().to_owned())];
    let wanted = [first, last].into_iter().dedup().map(|revision| json!({"revision": revision}));
    assert_eq!(revisions, wanted.collect_vec());
    assert!(
        Monitor::with_journal(four_eyes(), &journal).err().unwrap().to_string().contains("locked")
    );
}

#[test]
fn a_journal_cut_at_any_byte_restores_its_whole_records() {
    let scratch = tempfile::tempdir().unwrap();
    let after_lines = [
        ([0, 0, 0], false),
        ([0, 0, 0], false),
        ([1, 0, 0], false),
        ([1, 0, 0], false),
        ([1, 1, 0], false),
        ([1, 1, 0], true),
        ([1, 0, 0], true),
        ([1, 1, 0], true),
        ([1, 1, 1], true),
    ];
    for cut in 0..=VERSION_1.len() {
        let (kept, journal) = (&VERSION_1[..cut], scratch.path().join(cut.to_string()));
        let monitor = reopen(&journal, kept.as_bytes()).unwrap();
        assert_eq!(state(&monitor), after_lines[kept.matches('\n').count()], "cut at {cut}");
        assert_eq!(
            monitor.warnings().iter().filter(|warning| warning.message.contains("torn")).count(),
            usize::from(cut > 0 && !kept.ends_with('\n')),
            "cut at {cut}"
        );
        assert!(monitor.decide(&request("new", "ann", "enter")).unwrap().granted);
        let copy = reopen(&journal.with_extension("copy"), &fs::read(&journal).unwrap()).unwrap();
        assert_eq!(
            copy.dry_run(&request("new", "ann", "approve")).unwrap().reason,
            Some(Fault::Sod),
            "cut at {cut}"
        );
    }
}

#[test]
fn damage_is_refused_and_left_as_it_is() {
    let scratch = tempfile::tempdir().unwrap();
    let flipped = (0..VERSION_1.len()).map(|at| {
        VERSION_1.bytes().enumerate().map(|(i, byte)| byte ^ u8::from(i == at)).collect_vec()
    });
    let lines = VERSION_1.split_inclusive('\n').collect_vec();
    let dropped = (0..lines.len() - 1)
        .map(|line| [&lines[..line], &lines[line + 1..]].concat().concat().into_bytes());
    for (n, damaged) in flipped.chain(dropped).chain([b"case,subject,task".to_vec()]).enumerate() {
        let journal = scratch.path().join(n.to_string());
        assert!(reopen(&journal, &damaged).is_err(), "{}", String::from_utf8_lossy(&damaged));
        assert_eq!(fs::read(&journal).unwrap(), damaged);
    }
}

#[test]
fn grants_are_restored_under_a_policy_that_would_deny_them() {
    let journal = folder(&[("j", VERSION_1)]);
    let stricter = Policy::builder()
        .facts(facts(
            "cont w enter; cont w approve; sod w enter approve; uses enter write x; subjects ann",
        ))
        .build()
        .unwrap();
    let monitor = Monitor::with_journal(stricter, journal.path().join("j")).unwrap();
    assert_eq!(monitor.dry_run(&request("1", "ann", "approve")).unwrap().reason, Some(Fault::Sod));
}

#[test]
fn a_journal_is_a_log_of_what_was_granted() {
    let (journal, policy) = (folder(&[("j", VERSION_1)]), four_eyes());
    let log = Log::open(journal.path().join("j")).unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    // Case 2 was closed and begun again, so bo is in no conflict; the change that added cy is not applied.
    assert_eq!(
        audit.findings().map(|finding| (finding.line, finding.kind)).collect_vec(),
        [(8, Fault::UnknownSubject)]
    );
    assert_eq!((audit.summary().events, audit.summary().cases, log.warnings().len()), (4, 4, 2));
}

fn four_eyes_folder() -> tempfile::TempDir {
    folder(&[
        ("cont.csv", "workflow,task\nw,enter\nw,approve"),
        ("sod.csv", "workflow,task1,task2\nw,enter,approve"),
        ("subjects.csv", "subject\nann\nbo"),
    ])
}

fn line(case: &str, task: &str) -> String {
    format!("{{\"case\":\"{case}\",\"subject\":\"ann\",\"task\":\"{task}\"}}\n")
}

#[test]
fn no_answered_grant_is_lost_when_the_monitor_is_killed() {
    let policy = four_eyes_folder();
    let (journal, mut answered) = (policy.path().join("j"), Vec::new());
    let args = ["monitor", path(&policy), "--journal", path(&journal)];
    for (round, mut rng) in seeds(20) {
        let mut child = command(&args).spawn().unwrap();
        let (mut stdin, mut replies) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        let feeder = std::thread::spawn(move || {
            (0..).try_for_each(|n: u64| {
                stdin.write_all(line(&format!("{round}-{n}"), "enter").as_bytes())
            })
        });
        let mut seen = replies.by_ref().take(rng.usize(..60)).collect_vec();
        std::thread::sleep(std::time::Duration::from_micros(rng.u64(..3000)));
        child.kill().unwrap();
        child.wait().unwrap();
        seen.extend(replies);
        let replies = seen
            .into_iter()
            .filter_map(|reply| serde_json::from_str::<serde_json::Value>(&reply.unwrap()).ok());
        answered.extend(
            replies
                .filter(|reply| reply["decision"] == "grant")
                .map(|reply| reply["case"].as_str().unwrap().to_owned()),
        );
        assert!(feeder.join().unwrap().is_err());
    }
    let ran =
        feed(command(&args), answered.iter().map(|case| line(case, "approve")).join("").as_bytes());
    assert!(answered.len() > 1000);
    assert_eq!(ran.out.matches(r#""reason":"sod""#).count(), answered.len());
}

#[test]
#[cfg(unix)]
fn a_failed_write_grants_nothing() {
    let policy = four_eyes_folder();
    let journal = policy.path().join("j");
    // The shell limits the size of files to one block, so the journal cannot take these.
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 1; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_wherefore"),
        "monitor",
        path(&policy),
        "--journal",
        path(&journal),
    ]);
    limited
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped());
    let ran = feed(limited, line(&"x".repeat(2000), "enter").as_bytes());
    assert_eq!(
        (
            ran.status,
            ran.out.contains(r#""decision":"deny""#),
            ran.err.contains("nothing is granted")
        ),
        (2, true, true),
        "{}",
        ran.err
    );
    assert_eq!(Monitor::with_journal(four_eyes(), &journal).unwrap().open_cases(), 0);
}
