//! What an average hides: a monitor's percentiles, and its memory as cases come and go.
#![allow(
    clippy::unwrap_used,
    clippy::panic,
    clippy::print_stdout,
    reason = "a benchmark that prints its own table"
)]

mod support;

use std::hint::black_box;
use std::time::{Duration, Instant};

use wherefore::{Budget, Change, Fact, Fault, Monitor, Notation, Policy, Request};

fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let started = Instant::now();
    black_box(work());
    started.elapsed()
}

fn report(name: &str, times: impl Iterator<Item = Duration>) {
    let mut times: Vec<Duration> = times.collect();
    times.sort_unstable();
    let [median, p99] = [50, 99].map(|percent| times[times.len() * percent / 100]);
    println!("{name}: median {median:.2?}, 99th percentile {p99:.2?}, of {}", times.len());
}

/// Resident memory, where the system tells.
fn resident() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))
        .unwrap_or("unknown")
        .trim()
        .to_owned()
}

/// The purpose `easy` needs no search, and one for `hard` outlasts its budget: it must colour
/// Mycielski's graph of 95 tasks with six people, who are one too few.
fn easy_and_hard() -> Policy {
    let (mut tasks, mut apart) = (2, vec![(0, 1)]);
    while tasks < 95 {
        let shadows = apart.iter().flat_map(|&(a, b)| [(a, tasks + b), (b, tasks + a)]);
        let spokes = (0..tasks).map(|task| (tasks + task, 2 * tasks));
        apart.extend(shadows.chain(spokes).collect::<Vec<_>>());
        tasks = 2 * tasks + 1;
    }
    let order: String =
        (1..tasks).map(|next| format!(" & G(t{} -> X t{next})", next - 1)).collect();
    let hard = format!("t0{order} & G(t{} -> last)", tasks - 1);
    let sod = |(a, b)| Fact::new("sod", ["hard".to_owned(), format!("t{a}"), format!("t{b}")]);
    Policy::builder()
        .workflow("hard", Notation::Ltlf, &hard)
        .workflow("easy", Notation::Ltlf, "prepare & X (approve & last)")
        .facts(apart.into_iter().map(sod))
        .facts((0..6).map(|nth| Fact::new("subjects", [format!("s{nth}")])))
        .budget(Budget::default().timeout(Duration::from_secs(2)).threads(1))
        .build()
        .unwrap()
}

fn beside_a_search_and_reloads() {
    let policy = easy_and_hard();
    let monitor = Monitor::new(policy.clone());
    let easy = |case: &str| Request::new(case, "s0", "prepare", "", "easy");
    for case in 0..10_000 {
        assert!(monitor.decide(&easy(&format!("open {case}"))).unwrap().granted);
    }
    let (mut decisions, mut reloads) = (Vec::new(), Vec::new());
    let is_over = std::sync::atomic::AtomicBool::new(false);
    let goes_on = || !is_over.load(std::sync::atomic::Ordering::Relaxed);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let hard = monitor.decide(&Request::new("hard", "s0", "t0", "", "hard"));
            is_over.store(true, std::sync::atomic::Ordering::Relaxed);
            assert_eq!(hard.unwrap().reason, Some(Fault::Undecided));
        });
        scope.spawn(|| {
            while goes_on() {
                reloads.push(timed(|| monitor.reload_with(policy.clone()).unwrap()));
            }
        });
        // Paced, so that a stall counts for every request that would have come during it.
        let mut due = Instant::now();
        while goes_on() {
            let request = easy(&format!("case {}", decisions.len()));
            due += Duration::from_micros(200);
            let pause = due.saturating_duration_since(Instant::now());
            std::thread::sleep(pause);
            let began = if pause.is_zero() { due } else { Instant::now() };
            due = began;
            assert!(monitor.decide(&request).unwrap().granted);
            decisions.push(began.elapsed());
            monitor.close(&request.case).unwrap();
        }
    });
    report("decide, beside a search and reloads", decisions.into_iter());
    report("reload, with 10000 open cases and a search", reloads.into_iter());
}

/// Each owner is new to the policy, and does a task that a duty remembers or one that none does.
fn many_owners_in_one_case() {
    let policy = Policy::builder()
        .workflow("poll", Notation::Ltlf, "G (vote | sign | count) & F count")
        .fact(Fact::new("def", ["poll", "poll", "many"]))
        .facts(["vote", "sign"].map(|task| Fact::new("owner_task", ["poll", task])))
        .fact(Fact::new("sod", ["poll", "sign", "count"]))
        .fact(Fact::new("subjects", ["clerk"]))
        .build()
        .unwrap();
    for task in ["vote", "sign"] {
        for owners in [10_000, 20_000] {
            let monitor = Monitor::new(policy.clone());
            let all = timed(|| {
                for owner in (0..owners).map(|nth| format!("owner {nth}")) {
                    let request = Request::new("c", &owner, task, &owner, "poll");
                    assert!(monitor.decide(&request).unwrap().granted);
                }
            });
            println!("{owners} owners {task} in one case: {all:.2?}");
        }
    }
}

fn main() {
    beside_a_search_and_reloads();
    many_owners_in_one_case();

    let folder = support::organisation();
    let policy = Policy::load(folder.join("policy")).unwrap();
    let requests = support::requests(&folder, &policy, 1_000_000);

    let granted = requests
        .iter()
        .find(|r| policy.authorized(&r.subject, &r.task, &r.owner, &r.purpose))
        .unwrap();
    let churn = Monitor::new(policy.clone());
    for case in 0..=1_000_000 {
        let mut request: Request = granted.clone();
        request.case = format!("case {case}");
        assert!(
            churn.decide(&request).unwrap().granted
                && churn.close(&request.case).unwrap().is_some()
        );
        if case % 250_000 == 0 {
            println!("resident after {case} cases opened and closed: {}", resident());
        }
    }

    let all = timed(|| {
        requests
            .iter()
            .filter(|r| policy.authorized(&r.subject, &r.task, &r.owner, &r.purpose))
            .count()
    });
    println!("authorized: mean {:.2?}, of {}", all / requests.len() as u32, requests.len());

    let consents = policy.now().query(r#"dcp(X, O, P), O != "*""#).unwrap();
    let monitor = Monitor::new(policy);
    report("decide", requests.iter().map(|request| timed(|| monitor.decide(request))));
    let changes = consents.rows().step_by(consents.len().div_ceil(1000)).flat_map(|row| {
        let consent = Fact::new("dcp", row);
        [Change::default().removing(consent.clone()), Change::default().adding(consent)]
    });
    report(
        &format!("change one consent, with {} open cases", monitor.open_cases()),
        changes.map(|change| timed(|| monitor.change(&change).unwrap())),
    );
}
