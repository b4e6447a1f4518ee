//! Live changes, worklists and threads.

use std::collections::BTreeMap;
use std::sync::Barrier;
use std::time::Duration;

use itertools::Itertools;
use rayon::prelude::*;
use wherefore::{
    Budget, Change, Fact, Fault, Filter, Monitor, Notation, Policy, Request, Situation, Verdict,
};

use crate::explain::changed;
use crate::model::{Case, Model, Reference, TASKS, day, random_fact, random_requests};
use crate::{costly, facts, seeds};

#[test]
fn any_run_of_changes_gives_the_answers_of_a_fresh_policy() {
    let mut stranded = 0;
    for (seed, mut rng) in seeds(costly(150)) {
        let mut model = Model::random(&mut rng);
        let (monitor, mut cases) =
            (Monitor::new(model.policy()).at(day(5)), BTreeMap::<String, Case>::new());
        let mut reference = Reference::new(&model, day(5));
        for requests in random_requests(&mut rng, 48).chunks(6) {
            for request in requests.iter().map(|request| request.clone().at(day(5))) {
                let case = cases
                    .get(&request.case)
                    .cloned()
                    .unwrap_or_else(|| Case::new(&request.purpose, &request.owner));
                let (faults, next) = reference.judge(&case, &request);
                let decision = monitor.decide(&request).unwrap();
                assert_eq!(decision.reason, faults.first().copied(), "seed {seed}");
                assert!(
                    !decision.granted || decision.verdict == reference.verdict(&next),
                    "seed {seed}"
                );
                cases.extend(decision.granted.then_some((request.case, next)));
            }
            let live = model.facts.iter().filter(|fact| {
                !matches!(&*fact.relation, "cont" | "def" | "sod" | "bod" | "owner_task")
            });
            let count = rng.usize(..4);
            let change = rng
                .choose_multiple(live.cloned(), count)
                .into_iter()
                .fold(Change::default(), Change::removing);
            let change = (0..rng.usize(..3))
                .map(|_| random_fact(&mut rng, true))
                .fold(change, Change::adding);
            model = changed(&model, &change);
            let before = std::mem::replace(&mut reference, Reference::new(&model, day(5)));
            let expected = cases
                .iter()
                .filter(|(_, case)| before.completes(case) && !reference.completes(case))
                .map(|(id, _)| id.clone())
                .collect_vec();
            stranded += expected.len();
            assert_eq!(monitor.change(&change).unwrap().stranded, expected, "seed {seed}");

            let answers = |policy: &Policy| {
                let (snapshot, all) = (policy.at(day(3)), Filter::default());
                let checks = snapshot
                    .check(&all)
                    .unwrap()
                    .map(|c| format!("{} {} {:?}", c.purpose, c.owner, c.achievable))
                    .collect_vec();
                (
                    snapshot
                        .derive(&all)
                        .unwrap()
                        .sorted()
                        .map(|tuple| format!("{tuple:?}"))
                        .collect_vec(),
                    checks,
                )
            };
            assert_eq!(monitor.with_policy(answers), answers(&model.policy()), "seed {seed}");
        }
    }
    assert!(stranded > costly(20));
}

#[test]
fn worklists_are_the_requests_that_a_dry_run_grants() {
    for (seed, mut rng) in seeds(50) {
        let monitor = Monitor::new(Model::random(&mut rng).policy()).at(day(5));
        for request in
            random_requests(&mut rng, 12).into_iter().filter(|request| request.purpose != "none")
        {
            let Request { case, owner, purpose, .. } = &request;
            let situation = Situation::starting(case, owner, purpose);
            let grants = |subject: &str, task: &str| {
                monitor.dry_run(&Request::new(case, subject, task, owner, purpose)).unwrap().granted
            };
            let tasks =
                TASKS.into_iter().filter(|task| grants(&request.subject, task)).collect_vec();
            assert_eq!(
                monitor.tasks_for(&situation, &request.subject).unwrap().names,
                tasks,
                "seed {seed}"
            );
            let subjects = ["ann", "bo", "cy", "ola", "pim", "zed"]
                .into_iter()
                .filter(|subject| grants(subject, "a"))
                .collect_vec();
            assert_eq!(
                monitor.subjects_for(&situation, "a").unwrap().names,
                subjects,
                "seed {seed}"
            );
            assert_eq!(monitor.dry_run(&request).unwrap(), monitor.decide(&request).unwrap());
        }
    }
}

pub(crate) fn four_eyes() -> Policy {
    Policy::builder()
        .facts(facts(
            "cont w enter; cont w approve; sod w enter approve; subjects ann; subjects bo",
        ))
        .build()
        .unwrap()
}

#[test]
fn racing_requests_are_never_both_granted_against_a_duty() {
    let (monitor, barrier) = (Monitor::new(four_eyes()), Barrier::new(4));
    let race = |task: &str| {
        let request = |case: usize| Request::new(&case.to_string(), "ann", task, "", "w");
        (0..2000)
            .map(|case| (barrier.wait(), monitor.decide(&request(case)).unwrap().granted).1)
            .collect_vec()
    };
    let granted = std::thread::scope(|scope| {
        ["enter", "approve", "enter", "approve"]
            .map(|task| scope.spawn(move || race(task)))
            .map(|t| t.join().unwrap())
    });
    assert!((0..2000).all(|case| granted[0][case] != granted[1][case]
        && granted[0][case] == granted[2][case]
        && granted[1][case] == granted[3][case]));
}

#[test]
fn a_monitor_can_be_called_from_rayon_while_facts_change() {
    let monitor = Monitor::new(four_eyes());
    (0..200).into_par_iter().for_each(|n: usize| match n % 10 {
        0 => assert_eq!(
            monitor
                .change(
                    &Change::default()
                        .adding(Fact::new("role_grant", ["r", "read", &n.to_string()]))
                )
                .unwrap()
                .stranded,
            [""; 0]
        ),
        _ => assert!(monitor.decide(&Request::new("c", "ann", "enter", "", "w")).unwrap().granted),
    });
    assert_eq!(monitor.status("c").unwrap().unwrap().grants, 180);
}

#[test]
fn a_change_is_all_or_nothing_and_reruns_the_rules() {
    let given = facts(
        "cont w post; uses post write ledger; dcp ledger * w; has_role ann clerk; away nobody",
    );
    let policy = Policy::builder()
        .facts(given)
        .rules(r#"rcp(S, "write", "ledger") :- has_role(S, "clerk"), !away(S)."#)
        .build()
        .unwrap();
    let (monitor, request) = (Monitor::new(policy), Request::new("c", "ann", "post", "", "w"));
    let away = Change::default().adding(Fact::new("away", ["ann"]));
    for bad in facts("sod w post post; rcp too few; unheard of; part_of a a") {
        assert!(monitor.change(&away.clone().adding(bad)).is_err());
        assert!(monitor.dry_run(&request).unwrap().granted);
    }
    assert_eq!(monitor.change(&away).unwrap().warnings, []);
    assert_eq!(monitor.dry_run(&request).unwrap().reason, Some(Fault::NoPermission));
    let warnings = monitor
        .change(&Change::default().removing(Fact::new("has_role", ["Ann", "clerk"])))
        .unwrap()
        .warnings;
    assert_eq!(warnings[0].message, "has_role(Ann, clerk) is not stored, so it was not removed");
}

#[test]
fn a_change_is_warned_of_what_it_brings_and_of_nothing_older() {
    let given = facts(
        "cont w view; cont w edit; uses view read x; uses edit write x; uses typo read x; \
         part_of x all; rcp ann read x; dcp x ola w; withdrawn all ola w; away nobody",
    );
    let rules = r#"forbidden(S, "read", "x") :- away(S). rcp("ann", "read", "x") :- subjects(_)."#;
    let policy = Policy::builder().facts(given).facts(facts("subjects bo")).rules(rules).build();
    let monitor = Monitor::new(policy.unwrap());
    let fact = |text| facts(text).remove(0);
    for (change, expected) in [
        (Change::default().adding(fact("role_inherits a b")), None),
        (Change::default().adding(fact("withdrawn x ola w")), None),
        (Change::default().adding(fact("dcp all ola w")), Some("can never take effect")),
        (Change::default().adding(fact("away anne")), Some("the subject `anne` appears nowhere")),
        (Change::default().removing(fact("uses edit write x")), Some("`edit` of `w` uses nothing")),
        (Change::default().removing(fact("rcp ann read x")), Some("a rule still derives it")),
    ] {
        let warnings = monitor.change(&change).unwrap().warnings;
        assert_eq!(warnings.len(), usize::from(expected.is_some()), "{warnings:?}");
        assert!(expected.is_none_or(|text| warnings[0].message.contains(text)), "{warnings:?}");
    }
}

#[test]
fn a_closed_case_is_forgotten() {
    let monitor = Monitor::new(four_eyes());
    assert!(monitor.decide(&Request::new("c", "ann", "enter", "zed", "w")).unwrap().granted);
    let status = monitor.close("c").unwrap().unwrap();
    assert_eq!(
        (&*status.owner, status.grants, status.verdict, monitor.open_cases()),
        ("zed", 1, Verdict::TempTrue, 0)
    );
    assert!(monitor.decide(&Request::new("c", "ann", "approve", "", "w")).unwrap().granted);
}

#[test]
fn what_is_undecided_is_denied() {
    let builder =
        Policy::builder().workflow("w", Notation::Ltlf, "F a & F b").facts(facts("subjects ann"));
    let monitor =
        Monitor::new(builder.budget(Budget::default().timeout(Duration::ZERO)).build().unwrap());
    let decision = monitor.decide(&Request::new("c", "ann", "a", "", "w")).unwrap();
    assert_eq!(
        (decision.granted, decision.verdict, decision.reason, monitor.open_cases()),
        (false, Verdict::Unknown, Some(Fault::Undecided), 0)
    );
}

#[test]
fn every_command_survives_being_written_and_read() {
    use wherefore::protocol::{Command, Message};

    let request = Request::new("c", "ann", "a", "ola", "p").at(day(3));
    let situation = Situation::starting("c", "ola", "p");
    for command in [
        Command::Decide(request.clone()),
        Command::DryRun(request),
        Command::TasksFor(situation.clone(), "ann".into()),
        Command::SubjectsFor(situation, "a".into()),
        Command::Status("c".into()),
        Command::Close("c".into()),
        Command::Change(Change::default().adding(Fact::new("subjects", ["bo"]))),
    ] {
        let line = serde_json::to_string(&command).unwrap();
        assert_eq!(Message::parse(&line, None).command.unwrap(), command);
        assert_eq!(serde_json::from_str::<Command>(&line).unwrap(), command);
    }
}

#[test]
fn a_warning_of_a_live_change_fails_a_strict_run() {
    let folder = tempfile::tempdir().unwrap();
    let requests = folder.path().join("requests.jsonl");
    let status = |subject: &str, flags: &[&str]| {
        let fact = Fact::new("rcp", [subject, "read", "jobOffers"]);
        let line = serde_json::json!({"op": "change", "remove": [fact]});
        std::fs::write(&requests, format!("{line}\n")).unwrap();
        let command = ["monitor", "facts/job-hunting/policy", requests.to_str().unwrap()];
        crate::support::run(&[&command, flags].concat()).status
    };
    assert_eq!(status("adam", &["--strict"]), 0);
    assert_eq!(status("adan", &[]), 0);
    assert_eq!(status("adan", &["--strict"]), 2);
}

#[test]
fn the_journal_has_each_decision_after_just_the_changes_that_it_saw() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("journal");
    let policy = Policy::builder().workflow("p", Notation::Ltlf, "G a").build().unwrap();
    let monitor = Monitor::with_journal(policy, &path).unwrap();
    let ann = Fact::new("subjects", ["ann"]);
    let turns = [Change::default().adding(ann.clone()), Change::default().removing(ann)];
    let request = Request::new("c", "ann", "a", "", "p");
    let race = |batch: &wherefore::Batch| {
        std::thread::scope(|scope| {
            let changer = scope.spawn(|| {
                for change in turns.iter().cycle().take(400) {
                    batch.change(change).unwrap();
                }
            });
            while !changer.is_finished() {
                let _ = batch.decide(&request).unwrap();
            }
        });
    };
    monitor.batch(race).unwrap();

    let mut is_subject = false;
    for line in std::fs::read_to_string(&path).unwrap().lines().skip(1) {
        let record = &serde_json::from_str::<serde_json::Value>(line).unwrap()["record"];
        match record.get("change") {
            Some(change) => is_subject = change.get("add").is_some(),
            None if record.get("revision").is_some() => {}
            None => assert_eq!(record.get("grant").is_some(), is_subject, "{line}"),
        }
    }
}
