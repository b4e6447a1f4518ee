//! A monitor's keys, its limits on cases, and requests that race.

use std::sync::Barrier;

use wherefore::{Change, Fact, Fault, Monitor, Notation, Policy, Request, Situation};

use crate::facts;

fn policy() -> Policy {
    Policy::builder()
        .workflow("pay", Notation::Ltlf, "prepare & X (approve & last)")
        .facts(facts("subjects ann; subjects bo; sod pay prepare approve"))
        .build()
        .unwrap()
}

fn ask(case: &str, subject: &str, task: &str) -> Request {
    Request::new(case, subject, task, "", "pay")
}

fn reason(monitor: &Monitor, request: &Request) -> Option<Fault> {
    monitor.decide(request).unwrap().reason
}

/// What each of several threads returns, when all start together.
fn race<T: Send>(threads: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(threads), &work);
    std::thread::scope(|scope| {
        let run = |nth| {
            scope.spawn(move || {
                start.wait();
                work(nth)
            })
        };
        let running: Vec<_> = (0..threads).map(run).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn a_repeat_gets_the_first_answer_until_its_case_is_closed_even_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Monitor::with_journal(policy(), folder.path().join("journal")).unwrap();
    let early = ask("c", "bo", "approve").with_key("early");
    let prepare = ask("c", "ann", "prepare").attribute("amount", 5).with_key("prepare");
    let mut monitor = start();
    let answers = [&early, &prepare].map(|request| monitor.decide(request).unwrap());
    assert_eq!([answers[0].granted, answers[1].granted], [false, true]);
    for _ in 0..2 {
        assert_eq!([&early, &prepare].map(|request| monitor.decide(request).unwrap()), answers);
        assert_eq!(monitor.dry_run(&prepare).unwrap(), answers[1]);
        assert_eq!(monitor.status("c").unwrap().unwrap().grants, 1);
        for other in [
            prepare.clone().attribute("amount", 6),
            prepare.clone().at("2026-01-01".parse().unwrap()),
            ask("d", "ann", "prepare").attribute("amount", 5).with_key("prepare"),
            ask("d", "ann", "prepare").with_key(" "),
        ] {
            assert!(monitor.decide(&other).is_err(), "{other:?}");
        }
        drop(monitor);
        monitor = start();
    }
    monitor.close("c").unwrap();
    drop(monitor);
    assert_eq!(reason(&start(), &ask("d", "bo", "prepare").with_key("early")), None);
}

#[test]
fn an_undecided_request_keeps_no_key() {
    let policy = Policy::builder()
        .workflow("pay", Notation::Ltlf, "F a & F b")
        .facts(facts("subjects ann"))
        .budget(wherefore::Budget::default().timeout(std::time::Duration::ZERO));
    let monitor = Monitor::new(policy.build().unwrap());
    for case in ["c", "d"] {
        assert_eq!(reason(&monitor, &ask(case, "ann", "a").with_key("k")), Some(Fault::Undecided));
    }
}

#[test]
fn only_the_newest_keys_without_an_open_case_are_kept() {
    let monitor = Monitor::new(policy()).max_open_cases(2);
    let deny = |case| reason(&monitor, &ask(case, "bo", "approve").with_key(case));
    assert!(deny("opened").is_some());
    assert_eq!(reason(&monitor, &ask("opened", "ann", "prepare")), None);
    assert!(["a", "b", "c"].map(deny).iter().all(Option::is_some));
    let is_free = |key| monitor.dry_run(&ask("z", "ann", "prepare").with_key(key)).is_ok();
    assert_eq!(["opened", "a", "b", "c"].map(is_free), [false, true, false, false]);
}

#[test]
fn requests_that_race_count_once_and_keep_to_the_limit() {
    for _ in 0..30 {
        let monitor = Monitor::new(policy()).max_open_cases(3);
        let repeats = race(6, |_| reason(&monitor, &ask("c", "ann", "prepare").with_key("k")));
        assert_eq!(repeats, [None; 6]);
        assert_eq!(monitor.status("c").unwrap().unwrap().grants, 1);

        let mut reasons = race(6, |nth| reason(&monitor, &ask(&nth.to_string(), "ann", "prepare")));
        reasons.retain(Option::is_some);
        assert_eq!(reasons, [Some(Fault::TooManyCases); 4]);
        let list = monitor.tasks_for(&Situation::starting("d", "", "pay"), "ann").unwrap();
        assert!(list.names.is_empty());
        assert_eq!(reason(&monitor, &ask("c", "bo", "approve")), None);
        monitor.close("c").unwrap();
        assert_eq!(reason(&monitor, &ask("d", "ann", "prepare")), None);
    }
}

#[test]
fn a_change_names_every_case_that_was_granted_as_it_came() {
    for _ in 0..30 {
        let monitor = Monitor::new(policy());
        let mut lists = race(4, |thread| {
            if thread == 0 {
                while monitor.open_cases() < 10 {
                    std::thread::yield_now();
                }
                let dismiss = Change::default().removing(Fact::new("subjects", ["bo"]));
                return monitor.change(&dismiss).unwrap().stranded;
            }
            let cases = (0..).map(|nth| format!("{thread} {nth}"));
            cases
                .take_while(|case| reason(&monitor, &ask(case, "ann", "prepare")).is_none())
                .collect()
        });
        let stranded = lists.remove(0);
        let mut granted = lists.concat();
        granted.sort();
        assert_eq!(stranded, granted);
    }
}

#[test]
fn a_closed_case_is_refused_on_request_even_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Monitor::with_journal(policy(), folder.path().join("journal")).unwrap();
    let prepare = ask("c", "ann", "prepare");
    let monitor = start().refusing_closed();
    monitor.close("c").unwrap();
    assert_eq!(reason(&monitor, &prepare), None);
    monitor.close("c").unwrap();
    assert_eq!(reason(&monitor, &prepare), Some(Fault::CaseClosed));
    assert_eq!(monitor.dry_run(&prepare).unwrap().reason, Some(Fault::CaseClosed));
    drop(monitor);
    assert_eq!(reason(&start().refusing_closed(), &prepare), Some(Fault::CaseClosed));
    assert_eq!(reason(&start(), &prepare), None);
}

#[test]
fn the_open_cases_are_listed_with_their_grants() {
    let monitor = Monitor::new(policy());
    let time = "2026-01-01".parse().unwrap();
    let grants = [
        ask("a", "ann", "prepare").at(time),
        ask("a", "bo", "approve").attribute("amount", 5).at(time),
        ask("b", "bo", "prepare").at(time),
    ];
    for nth in [2, 0, 1] {
        assert_eq!(reason(&monitor, &grants[nth]), None);
    }
    assert!(reason(&monitor, &ask("b", "bo", "approve")).is_some());
    let listed: Vec<_> = monitor.cases().into_iter().map(|open| open.grants).collect();
    assert_eq!(listed, [&grants[..2], &grants[2..]]);
}

#[test]
fn a_duty_remembers_each_of_many_strangers_even_once_the_policy_knows_them() {
    let policy = Policy::builder()
        .workflow("poll", Notation::Ltlf, "G (sign | witness)")
        .facts(facts("def poll poll many; owner_task poll sign; owner_task poll witness"))
        .facts(facts("sod poll sign witness; subjects clerk"));
    let monitor = Monitor::new(policy.build().unwrap());
    let act = |nth: usize, task| {
        let owner = format!("o{nth}");
        reason(&monitor, &Request::new("c", &owner, task, &owner, "poll"))
    };
    assert!((0..50).all(|nth| act(nth, "sign").is_none()));
    assert!((0..50).all(|nth| act(nth, "witness") == Some(Fault::Sod)));
    monitor.change(&Change::default().adding(Fact::new("subjects", ["o7"]))).unwrap();
    assert!((0..50).all(|nth| act(nth, "witness") == Some(Fault::Sod)));
    assert_eq!(act(50, "witness"), None);
}
