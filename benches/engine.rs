//! Loading, deriving, deciding and auditing, and users' rules beside hand-written datafrog.
#![allow(
    missing_docs,
    clippy::unwrap_used,
    clippy::panic,
    reason = "a benchmark, whose macros define items"
)]

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use datafrog::{Iteration, Relation};
use wherefore::{AuditOptions, Change, Fact, Filter, Log, Monitor, Policy};

fn organisation(criterion: &mut Criterion) {
    let folder = support::organisation();
    let (policy, log) =
        (Policy::load(folder.join("policy")).unwrap(), Log::open(folder.join("log.csv")).unwrap());
    let (monitor, everything) = (Monitor::new(policy.clone()), Filter::default());

    let mut group = criterion.benchmark_group("organisation");
    group.sample_size(10);
    group
        .bench_function("load policy", |b| b.iter(|| Policy::load(folder.join("policy")).unwrap()));
    group.bench_function("load log", |b| b.iter(|| Log::open(folder.join("log.csv")).unwrap()));
    // A change to a role's grants derives all guards again, from the facts in memory.
    let all_guards = Change::default().removing(Fact::new("role_grant", ["no", "such", "grant"]));
    group.bench_function("derive guards", |b| b.iter(|| monitor.change(&all_guards).unwrap()));
    group.bench_function("count tuples", |b| b.iter(|| policy.now().count(&everything).unwrap()));
    group.bench_function("check", |b| b.iter(|| policy.now().check(&everything).unwrap().count()));
    group.bench_function("audit", |b| {
        b.iter(|| policy.now().audit(&log, AuditOptions::default()).unwrap().summary().findings)
    });
    group.finish();

    let requests = support::requests(&folder, &policy, 200_000);
    let mut next = requests.iter().cycle();
    criterion.bench_function("one/authorized", |b| {
        b.iter(|| next.next().map(|r| policy.authorized(&r.subject, &r.task, &r.owner, &r.purpose)))
    });
    let (mut monitor, mut next) = (monitor, requests.iter());
    criterion.bench_function("one/decision", |b| {
        b.iter_custom(|count| {
            let one = |_| {
                if next.len() == 0 {
                    (monitor, next) = (Monitor::new(policy.clone()), requests.iter());
                }
                let started = std::time::Instant::now();
                let _ = std::hint::black_box(monitor.decide(next.next().unwrap()));
                started.elapsed()
            };
            (0..count).map(one).sum()
        });
    });
}

fn closure(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let chain: Vec<(u32, u32)> = (1..1415).map(|node| (node - 1, node)).collect();
    let random = (0..3200).map(|_| (rng.u32(..1070), rng.u32(..1070))).collect();
    for (name, edges) in [("chain", chain), ("random", random)] {
        let by_rules = || {
            let facts =
                edges.iter().map(|(a, b)| Fact::new("edge", [a.to_string(), b.to_string()]));
            Policy::builder()
                .facts(facts)
                .rules("path(X, Y) :- edge(X, Y).\npath(X, Z) :- edge(X, Y), path(Y, Z).")
                .build()
                .unwrap()
        };
        let by_hand = || {
            let (mut iteration, edge_by_target) =
                (Iteration::new(), Relation::from_iter(edges.iter().map(|&(x, y)| (y, x))));
            let path = iteration.variable::<(u32, u32)>("path");
            path.extend(edges.iter().copied());
            while iteration.changed() {
                path.from_join(&path, &edge_by_target, |_, &z, &x| (x, z));
            }
            path.complete()
        };
        let pairs = by_hand().len();
        assert_eq!(by_rules().now().query("path(X, Y)").unwrap().len(), pairs);
        let mut group = criterion.benchmark_group(format!("closure of {name}, {pairs} pairs"));
        group
            .sample_size(10)
            .bench_function("rules", |b| b.iter(by_rules))
            .bench_function("datafrog", |b| b.iter(by_hand));
    }
}

criterion_group!(benches, organisation, closure);
criterion_main!(benches);
