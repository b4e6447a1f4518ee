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

use wherefore::{Change, Fact, Monitor, Policy, Request};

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

fn main() {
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
