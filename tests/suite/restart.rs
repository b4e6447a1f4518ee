//! Restarts on a folder that has been edited meanwhile.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::PathBuf;

use itertools::Itertools;
use wherefore::{Change, ErrorKind, Fact, Fault, Monitor, Policy, Request, Situation, Verdict};

use crate::explain::changed;
use crate::model::{Model, day, random_fact, random_requests};
use crate::support::{folder, path, run};
use crate::{facts, seeds};

const BASE: &str = "cont w view; uses view read x; dcp x * w; owners ola; subjects ann";

struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn journal(&self) -> PathBuf {
        self.0.path().join("j")
    }

    fn start(&self, more: &str, rules: &str) -> wherefore::Result<Monitor> {
        let builder = Policy::builder().facts(facts(BASE)).facts(facts(more)).rules(rules);
        Monitor::with_journal(builder.build().unwrap(), self.journal())
    }

    /// Writes a journal of changes as callers gave them, whether they did anything or not.
    fn write_inexact(&self, changes: &[Change]) {
        let (mut text, mut crc) =
            ("{\"wherefore_journal\":1}\n".to_owned(), crc32fast::Hasher::new());
        for change in changes {
            let record = serde_json::json!({"change": change}).to_string();
            crc.update(record.as_bytes());
            text +=
                &format!("{{\"crc\":\"{:08x}\",\"record\":{record}}}\n", crc.clone().finalize());
        }
        fs::write(self.journal(), text).unwrap();
    }
}

fn adding(text: &str) -> Change {
    facts(text).into_iter().fold(Change::default(), Change::adding)
}

fn removing(text: &str) -> Change {
    facts(text).into_iter().fold(Change::default(), Change::removing)
}

fn ann_views(monitor: &Monitor) -> bool {
    monitor.dry_run(&Request::new("c", "ann", "view", "ola", "w")).unwrap().granted
}

fn warnings(monitor: &Monitor) -> String {
    monitor.warnings().iter().join("\n")
}

#[test]
fn a_change_that_the_folder_agrees_with_is_retired_for_good() {
    let scratch = Scratch::new();
    scratch.start("", "").unwrap().change(&adding("rcp ann read x")).unwrap();
    let monitor = scratch.start("", "").unwrap();
    assert!(ann_views(&monitor) && warnings(&monitor).contains("add rcp(ann, read, x)"));
    drop(monitor);
    let retired = warnings(&scratch.start("rcp ann read x", "").unwrap());
    assert!(retired.contains("retired the live change `add rcp(ann, read, x)`"), "{retired}");
    assert_eq!(scratch.start("rcp ann read x", "").unwrap().warnings(), []);
    assert!(!ann_views(&scratch.start("", "").unwrap()));
}

#[test]
fn a_change_that_did_nothing_does_nothing_later() {
    let scratch = Scratch::new();
    let monitor = scratch.start("rcp ann read x", "").unwrap();
    monitor.change(&removing("withdrawn x ola w")).unwrap();
    monitor.change(&adding("rcp ann read x")).unwrap();
    drop(monitor);
    assert_eq!(fs::read_to_string(scratch.journal()).unwrap().lines().count(), 1);
    assert!(!ann_views(&scratch.start("rcp ann read x; withdrawn x ola w", "").unwrap()));
}

#[test]
fn changes_recorded_as_they_were_given_still_open() {
    let scratch = Scratch::new();
    scratch.write_inexact(&[
        removing("withdrawn x ola w; rcp ann read x; rcp bo read x"),
        adding("rcp ann read x; subjects ann"),
    ]);
    let dated = Fact::new("rcp", ["bo", "read", "x"]).valid(Some(day(1)), None);
    let policy = Policy::builder().facts(facts(BASE)).fact(dated.clone()).build().unwrap();
    let monitor = Monitor::with_journal(policy, scratch.journal()).unwrap();
    assert_eq!(monitor.changes(), adding("rcp ann read x").removing(dated));
    drop(monitor);
    assert!(!ann_views(&scratch.start("withdrawn x ola w", "").unwrap()));
}

#[test]
fn a_case_whose_history_does_not_fit_gets_no_more_grants() {
    let scratch = Scratch::new();
    let duty =
        |first| format!("cont w {first}; cont w approve; sod w {first} approve; subjects bo");
    let request = |case, task| Request::new(case, "ann", task, "", "w");
    let monitor = scratch.start(&duty("prepare"), "").unwrap();
    assert!(monitor.decide(&request("open", "prepare")).unwrap().granted);
    assert!(monitor.decide(&request("shut", "prepare")).unwrap().granted);
    monitor.close("shut").unwrap();
    drop(monitor);

    let monitor = scratch.start(&duty("draft"), "").unwrap();
    assert!(warnings(&monitor).contains("`open`") && !warnings(&monitor).contains("`shut`"));
    assert_eq!(monitor.decide(&request("open", "approve")).unwrap().reason, Some(Fault::DeadEnd));
    assert_eq!(monitor.status("open").unwrap().unwrap().verdict, Verdict::False);
    assert_eq!(monitor.tasks_for(&Situation::new("open"), "bo").unwrap().names, [""; 0]);
    assert!(monitor.decide(&request("shut", "approve")).unwrap().granted);
}

#[test]
fn an_unfit_change_is_dropped_only_if_that_grants_nothing_more() {
    let (bars, permits) = (
        r#"forbidden(S, "read", "x") :- listed(S, _)."#,
        r#"rcp(S, "read", "x") :- listed(S, _)."#,
    );
    let spares = r#"rcp(S, "read", "x") :- subjects(S), !listed(S, "a")."#;
    for (change, folder, rules, starts) in [
        (adding("listed ann"), "listed bo a", permits, true),
        (adding("listed ann"), "listed bo a", bars, false),
        (adding("listed ann"), "listed bo a", spares, false),
        (removing("listed bo"), "listed bo a", bars, true),
        (removing("listed bo"), "listed bo a", permits, false),
        (adding("listed ann"), "", "", false),
        (adding("part_of a b; subjects cy"), "part_of b a", "", true),
        (adding("part_of a b"), "part_of b a; forbidden ann read b", "", false),
    ] {
        let scratch = Scratch::new();
        scratch.start("listed bo", "").unwrap().change(&change).unwrap();
        match scratch.start(folder, rules) {
            Ok(monitor) => assert!(starts && warnings(&monitor).contains("dropped"), "{change:?}"),
            Err(error) => assert!(!starts && error.kind() == ErrorKind::Unfit, "{error}"),
        }
        if starts {
            let kept = scratch.start("listed bo", "").unwrap().changes();
            assert_eq!(
                kept.add.len() + kept.remove.len() + 1,
                change.add.len() + change.remove.len()
            );
        }
    }
}

#[test]
fn the_command_drops_unfit_changes_when_told_to() {
    let scratch = Scratch::new();
    scratch.write_inexact(&[adding("suspended ann")]);
    let (policy, journal) = (folder(&[("cont.csv", "workflow,task\nw,view")]), scratch.journal());
    let args = ["monitor", path(&policy), "--input", "json", "--journal", path(&journal)];
    let refused = run(&args);
    assert!(refused.status == 2 && refused.err.contains("--drop-unfit-changes"), "{}", refused.err);
    let dropped = run(&[&args[..], &["--drop-unfit-changes"]].concat());
    assert!(dropped.status == 0 && dropped.err.contains("add suspended(ann)"), "{}", dropped.err);
    assert_eq!(run(&args).err, "");
}

fn changeable(model: &Model) -> Vec<Fact> {
    let is_fixed =
        |fact: &&Fact| matches!(&*fact.relation, "cont" | "def" | "sod" | "bod" | "owner_task");
    model.facts.iter().filter(|fact| !is_fixed(fact)).unique().cloned().collect()
}

/// The rows of `model` that `other` lacks.
fn beyond(model: &Model, other: &Model) -> HashSet<Fact> {
    model.facts.iter().filter(|fact| !other.facts.contains(fact)).cloned().collect()
}

/// A change that mostly names rows of `known`, which may or may not be stored.
fn random_change(rng: &mut fastrand::Rng, known: &[&Model]) -> Change {
    let known = known.iter().flat_map(|model| changeable(model)).collect_vec();
    let mut some = || {
        let mut facts = Vec::new();
        for _ in 0..rng.usize(..3) {
            let old = rng.choice(&known).filter(|_| rng.u8(..4) > 0).cloned();
            facts.push(old.unwrap_or_else(|| random_fact(rng, true)));
        }
        facts
    };
    let mut change = Change::default();
    (change.remove, change.add) = (some(), some());
    for fact in change.remove.iter_mut().filter(|_| rng.bool()) {
        *fact = undated(fact);
    }
    change
}

fn undated(fact: &Fact) -> Fact {
    fact.clone().valid(None, None)
}

/// The removals that named no period, each with the rows that it spares.
#[derive(Default)]
struct Standing(HashMap<Fact, HashSet<Fact>>);

impl Standing {
    /// `live` is the policy before the change.
    fn follow(&mut self, change: &Change, live: &Model) {
        for fact in &change.remove {
            if *fact == undated(fact) {
                self.0.insert(fact.clone(), HashSet::new());
            } else if live.facts.contains(fact) {
                self.0.entry(undated(fact)).and_modify(|spared| spared.retain(|row| row != fact));
            }
        }
        for fact in &change.add {
            self.0.entry(undated(fact)).and_modify(|spared| spared.extend([fact.clone()]));
        }
    }

    fn keep_those_that_remove(&mut self, removed: &HashSet<Fact>) {
        self.0.retain(|fact, _| removed.iter().any(|row| undated(row) == *fact));
    }

    fn removes(&self, row: &Fact) -> bool {
        self.0.get(&undated(row)).is_some_and(|spared| !spared.contains(row))
    }
}

/// The twin never restarts, and is told of the folder's edits as changes.
#[test]
fn a_restored_monitor_equals_the_live_one() {
    let (mut grants, mut retired, mut redated) = (0, 0, 0);
    for (seed, mut rng) in seeds(40) {
        let (scratch, mut folder) = (Scratch::new(), Model::random(&mut rng));
        let start = |folder: &Model| {
            Monitor::with_journal(folder.policy(), scratch.journal()).unwrap().at(day(5))
        };
        let (first, mut live) = (folder.clone(), folder.clone());
        let (mut monitor, twin) = (start(&folder), Monitor::new(folder.policy()).at(day(5)));
        let mut standing = Standing::default();
        for requests in random_requests(&mut rng, 48).chunks(4) {
            for request in requests {
                let [ours, theirs] = [&monitor, &twin].map(|m| m.decide(request).unwrap());
                assert_eq!((ours.reason, ours.verdict), (theirs.reason, theirs.verdict), "{seed}");
                grants += usize::from(ours.granted);
            }
            if rng.u8(..4) == 0 {
                let case = &requests[0].case;
                assert_eq!(monitor.close(case).unwrap(), twin.close(case).unwrap(), "{seed}");
            }
            let change = random_change(&mut rng, &[&live, &first]);
            standing.follow(&change, &live);
            live = changed(&live, &change);
            standing.keep_those_that_remove(&beyond(&folder, &live));
            let [ours, theirs] = [&monitor, &twin].map(|m| m.change(&change).unwrap());
            assert_eq!(ours.stranded, theirs.stranded, "{seed}");

            if rng.bool() {
                let (added, removed) = (beyond(&live, &folder), beyond(&folder, &live));
                folder = changed(&folder, &random_change(&mut rng, &[&live, &first]));
                for fact in &mut folder.facts {
                    let is_datable = matches!(&*fact.relation, "rcp" | "dcp" | "has_role");
                    if is_datable && removed.contains(fact) && rng.bool() {
                        *fact = fact.clone().valid(None, Some(day(rng.i64(6..9))));
                        redated += usize::from(standing.removes(fact));
                    }
                }
                retired += added.iter().filter(|fact| folder.facts.contains(fact)).count();
                let mut catch_up = Change::default();
                catch_up.remove = changeable(&live);
                let kept = folder
                    .facts
                    .iter()
                    .filter(|fact| !removed.contains(fact) && !standing.removes(fact));
                live.facts = kept.chain(&added).cloned().collect();
                catch_up.add = changeable(&live);
                twin.change(&catch_up).unwrap();
                standing.keep_those_that_remove(&beyond(&folder, &live));
                if rng.u8(..4) == 0 {
                    monitor.compact().unwrap();
                }
                if rng.u8(..3) == 0 {
                    monitor.reload_with(folder.policy()).unwrap();
                } else {
                    drop(monitor);
                    monitor = start(&folder);
                }
            }
            let Change { add, remove, .. } = monitor.changes();
            assert_eq!(HashSet::from_iter(add), beyond(&live, &folder), "{seed}");
            assert_eq!(HashSet::from_iter(remove), beyond(&folder, &live), "{seed}");
            for case in ["0", "1", "2", "3"] {
                assert_eq!(monitor.status(case).unwrap(), twin.status(case).unwrap(), "{seed}");
            }
        }
    }
    assert!(grants > 100 && retired > 0 && redated > 0, "{grants} {retired} {redated}");
}
