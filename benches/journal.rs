//! A monitor with a journal: one thread against 64, and memory and restart time as cases come and go.
//!
//! `WHEREFORE_REQUESTS` is how many requests the second part makes. The usual ten million write 3 GB.
#![allow(
    clippy::unwrap_used,
    clippy::print_stdout,
    reason = "a benchmark that prints its own table"
)]

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use wherefore::{Batch, Fact, Monitor, Policy, Request};

/// How many cases are open at any time, and how many requests share a write.
const OPEN: usize = 1000;

fn open(journal: &Path) -> Monitor {
    let facts = [
        Fact::new("cont", ["w", "enter"]),
        Fact::new("cont", ["w", "approve"]),
        Fact::new("sod", ["w", "enter", "approve"]),
        Fact::new("subjects", ["ann"]),
        Fact::new("subjects", ["bo"]),
    ];
    Monitor::with_journal(Policy::builder().facts(facts).build().unwrap(), journal).unwrap()
}

fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn decisions_a_second(threads: usize) -> f64 {
    let folder = scratch();
    let monitor = open(&folder.path().join("journal"));
    let started = Instant::now();
    std::thread::scope(|scope| {
        for thread in 0..threads {
            let monitor = &monitor;
            scope.spawn(move || {
                for n in (0..u64::MAX).take_while(|_| started.elapsed() < Duration::from_secs(2)) {
                    let request = Request::new(&format!("{thread}-{n}"), "ann", "enter", "", "w");
                    assert!(monitor.decide(&request).unwrap().granted);
                }
            });
        }
    });
    monitor.open_cases() as f64 / started.elapsed().as_secs_f64()
}

/// Opens one case, and finishes and closes an older one. Each has an owner of its own.
fn step(batch: &Batch<'_>, number: usize) {
    let decide = |number: usize, subject, task| {
        let (case, owner) = (format!("case {number}"), format!("owner {number}"));
        assert!(batch.decide(&Request::new(&case, subject, task, &owner, "w")).unwrap().granted);
    };
    decide(number, "ann", "enter");
    if let Some(older) = number.checked_sub(OPEN) {
        decide(older, "bo", "approve");
        batch.close(&format!("case {older}")).unwrap();
    }
}

/// A line of the process's status, where the system tells.
fn memory(label: &str) -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(label));
    value.unwrap_or("unknown").trim().to_owned()
}

fn long_run(requests: usize) {
    let folder = scratch();
    let journal = folder.path().join("journal");
    let mut monitor = open(&journal);
    let mut cases = 0;
    for tenth in [1, 2, 5, 10] {
        while 2 * cases < requests / 10 * tenth {
            monitor
                .batch(|batch| (cases..cases + OPEN).for_each(|case| step(batch, case)))
                .unwrap();
            cases += OPEN;
        }
        let (resident, peak) = (memory("VmRSS:"), memory("VmHWM:"));
        drop(monitor);
        let started = Instant::now();
        monitor = open(&journal);
        println!(
            "after {} requests: resident {resident}, peak {peak}, journal {} kB, restart {:.2?}",
            2 * cases,
            fs::metadata(&journal).unwrap().len() / 1000,
            started.elapsed()
        );
        assert_eq!(monitor.open_cases(), OPEN);
    }
}

fn main() {
    let requests = std::env::var("WHEREFORE_REQUESTS");
    long_run(requests.map_or(10_000_000, |count| count.parse().unwrap()));
    let [one, many] = [1, 64].map(decisions_a_second);
    println!("decisions a second: {one:.0} on 1 thread, {many:.0} on 64 ({:.1} times)", many / one);
}
