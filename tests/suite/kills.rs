//! The `monitor` command, killed at random while it decides, compacts and reloads.
//!
//! `WHEREFORE_SEEDS=40` makes 200 rounds.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use itertools::Itertools;
use serde_json::{Value, json};
use wherefore::{Log, Monitor, Policy};

use crate::seeds;
use crate::support::{command, feed, folder, path};

const REQUESTS: usize = 120;
const CASES: usize = 12;
/// How many lines are sent at once.
const BURST: usize = 20;

/// A round's requests, each with a key that is also its `id` and an attribute. Among them are
/// compactions, reloads, and the closes of the cases of the round before.
fn script(round: u64, rng: &mut fastrand::Rng) -> Vec<Value> {
    let mut lines = Vec::new();
    for n in 0..REQUESTS {
        let (key, case) = (format!("{round}-{n}"), format!("{round}-{}", n % CASES));
        lines.push(json!({
            "id": key, "key": key, "case": case, "subject": "ann", "task": "enter",
            "attributes": {"mark": key},
        }));
        if round > 0 && n < CASES {
            lines.push(json!({"op": "close", "case": format!("{}-{n}", round - 1)}));
        }
        match rng.u8(..30) {
            0 => lines.push(json!({"op": "compact"})),
            1 => lines.push(json!({"op": "reload"})),
            _ => {}
        }
    }
    lines
}

fn text(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).join("")
}

/// The replies that came before the kill. `meanwhile` is called once the monitor is running.
fn run_and_kill(
    args: &[&str],
    script: &[Value],
    rng: &mut fastrand::Rng,
    meanwhile: impl Fn(),
) -> Vec<Value> {
    let mut child = command(args).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let (mut replies, mut took) = (Vec::new(), Duration::ZERO);
    let (calm, rest) = script.split_at(BURST * rng.usize(2..6));
    for burst in calm.chunks(BURST) {
        let started = Instant::now();
        stdin.write_all(text(burst).as_bytes()).unwrap();
        replies.extend(lines.by_ref().take(burst.len()));
        took = started.elapsed();
        meanwhile();
    }
    assert_eq!(replies.len(), calm.len());
    // The kill comes at about the time that the monitor is working on these.
    stdin.write_all(text(rest).as_bytes()).unwrap();
    std::thread::sleep(took.mul_f64(2.0 * rng.f64()));
    child.kill().unwrap();
    child.wait().unwrap();
    replies.extend(lines);
    replies.iter().filter_map(|reply| serde_json::from_str(reply).ok()).collect()
}

fn grants_by_id(replies: impl IntoIterator<Item = Value>) -> BTreeMap<String, Value> {
    let mut grants = BTreeMap::new();
    for reply in replies {
        assert!(reply.get("error").is_none(), "{reply}");
        if let Some(id) = reply["id"].as_str() {
            assert_eq!(reply["decision"], "grant", "{reply}");
            grants.insert(id.to_owned(), reply);
        }
    }
    grants
}

/// How often each request counts toward an open case.
fn counted(policy: &Path, journal: &Path) -> BTreeMap<String, usize> {
    let monitor = Monitor::with_journal(Policy::load(policy).unwrap(), journal).unwrap();
    let grants = monitor.cases().into_iter().flat_map(|case| case.grants);
    grants.map(|grant| grant.attributes["mark"].clone()).counts().into_iter().collect()
}

#[test]
fn no_answered_grant_is_lost_and_no_retry_counts_twice() {
    let policy = folder(&[
        ("cont.csv", "workflow,task\nw,enter\nw,approve"),
        ("sod.csv", "workflow,task1,task2\nw,enter,approve"),
        ("subjects.csv", "subject\nann\nbo"),
    ]);
    let scratch = tempfile::tempdir().unwrap();
    let journal = scratch.path().join("j");
    let args = ["monitor", path(&policy), "--journal", path(&journal), "--compact-at", "1000"];
    let (mut requests, mut while_compacting) = (0, 0);
    for (round, mut rng) in seeds(5) {
        let script = script(round, &mut rng);
        let subjects = format!("subject\nann\nbo\nnew{round}");
        let edit = || fs::write(policy.path().join("subjects.csv"), &subjects).unwrap();
        let answered = grants_by_id(run_and_kill(&args, &script, &mut rng, edit));
        while_compacting += usize::from(scratch.path().join(".j.compacting").exists());
        let restored = counted(policy.path(), &journal);
        for id in answered.keys() {
            assert_eq!(restored.get(id), Some(&1), "{id} was answered");
        }

        let again = feed(command(&args), text(&script).as_bytes());
        let again = grants_by_id(again.out.lines().map(|line| serde_json::from_str(line).unwrap()));
        assert_eq!(again.len(), REQUESTS, "round {round}");
        for (id, first) in &answered {
            for field in ["verdict", "revision"] {
                assert_eq!(again[id][field], first[field], "{id}");
            }
        }
        let each_once: BTreeMap<_, _> = again.into_keys().map(|id| (id, 1)).collect();
        assert_eq!(counted(policy.path(), &journal), each_once, "round {round}");
        requests += REQUESTS;
    }
    let log = Log::open(&journal).unwrap();
    assert_eq!((log.len(), log.warnings().len()), (requests, 0));
    let rounds = requests / REQUESTS;
    writeln!(std::io::stderr(), "{while_compacting} of {rounds} kills cut a compaction short").ok();
}
