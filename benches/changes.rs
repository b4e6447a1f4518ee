//! Long runs of live changes, and how long decisions take beside a reload.
#![allow(
    missing_docs,
    clippy::unwrap_used,
    clippy::panic,
    clippy::print_stdout,
    reason = "a benchmark"
)]

mod support;

use std::time::Instant;

use wherefore::{Change, Fact, Monitor, Policy, Request};

const CHANGES: usize = 20_000;

fn adding(fact: Fact) -> Change {
    Change::default().adding(fact)
}

/// The memory in use, where the system tells it.
fn resident() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let size = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    size.unwrap_or("unknown").trim().to_owned()
}

fn time(title: &str, monitor: &Monitor, changes: impl Iterator<Item = Change>) {
    let started = Instant::now();
    let count =
        changes.map(|change| monitor.change(&change).unwrap()).fold(0, |count, _| count + 1);
    println!("{title}: {count} changes in {:.2?}, resident {}", started.elapsed(), resident());
}

fn beside_reloads(monitor: &Monitor, requests: &[Request]) {
    let mut times = Vec::new();
    std::thread::scope(|scope| {
        let reloads = scope.spawn(|| (0..5).for_each(|_| drop(monitor.reload().unwrap())));
        for request in requests.iter().cycle().take_while(|_| !reloads.is_finished()) {
            let started = Instant::now();
            let _ = monitor.decide(request).unwrap();
            times.push(started.elapsed());
        }
    });
    times.sort_unstable();
    let (count, slowest) = (times.len(), times.last().unwrap());
    let p99 = times[count * 99 / 100];
    println!("{count} decisions beside 5 reloads: p99 {p99:.2?}, slowest {slowest:.2?}");
}

fn main() {
    let folder = support::organisation();
    let builder = Policy::builder().folder(folder.join("policy")).fact(Fact::new("note", ["n"]));
    let policy = builder.rules("noted(X) :- note(X).").build().unwrap();
    let fresh = || Monitor::new(policy.clone());
    let each = |fact: fn(usize) -> Fact| (0..CHANGES).map(fact).map(adding);
    let come_and_go = |fact: Fact| [adding(fact.clone()), Change::default().removing(fact)];

    let monitor = fresh();
    for round in 0..5 {
        let hire = |n| Fact::new("rcp", [&format!("new{round}x{n}"), "pay", "order"]);
        time("ever-new names", &monitor, (0..5 * CHANGES).map(hire).flat_map(come_and_go));
    }
    time("one fact", &fresh(), each(|_| Fact::new("rcp", ["ann", "pay", "order"])));
    time("one key", &fresh(), each(|n| Fact::new("rcp", ["ann", "pay", &format!("order{n}")])));
    time("a user's relation", &fresh(), each(|n| Fact::new("note", [format!("n{n}")])));
    let tie = |n| Fact::new("related", [&format!("s{}", n % 2000), "treats", &format!("o{n}")]);
    time("related", &fresh(), (0..CHANGES).map(tie).flat_map(come_and_go));
    beside_reloads(&fresh(), &support::requests(&folder, &policy, 200_000));
}
