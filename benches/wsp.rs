//! The solver against steps, users, density and threads, and beside the paper's enumeration.
#![allow(missing_docs, clippy::unwrap_used, reason = "a benchmark, whose macros define items")]

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use wherefore::Budget;
use wherefore::cli::lab::exhaustive;
use wherefore::cli::lab::shape::{Authorised, Shape};
use wherefore::wsp::Instance;

fn instances(shape: Shape) -> Vec<Instance> {
    (1..=5).map(|seed| shape.instance(seed).unwrap()).collect()
}

fn axes(criterion: &mut Criterion) {
    let base = Shape {
        steps: 50,
        users: 500,
        authorised: Authorised::Chance(0.2),
        density: 0.14,
        at_most: 27,
        ..Shape::default()
    };
    let small = Shape {
        steps: 8,
        users: 20,
        authorised: Authorised::Chance(0.25),
        density: 0.5,
        ..Shape::default()
    };
    let mut group = criterion.benchmark_group("wsp");
    group.sample_size(10).measurement_time(Duration::from_secs(2));
    let mut solve = |name: String, shape, threads| {
        let (instances, budget) = (instances(shape), Budget::default().threads(threads));
        group.bench_function(name, |b| {
            b.iter(|| instances.iter().map(|instance| instance.solve(budget).nodes).sum::<u64>())
        });
    };
    for steps in [20, 40, 60] {
        solve(format!("steps/{steps}"), Shape { steps, at_most: steps * 53 / 100, ..base }, 1);
    }
    for users in [100, 10_000] {
        solve(
            format!("users, duties alone/{users}"),
            Shape { users, at_most: 0, bindings: 4, ..base },
            1,
        );
    }
    for density in [0.04, 0.14, 0.3] {
        solve(format!("density/{density}"), Shape { density, ..base }, 1);
    }
    for threads in [1, 2] {
        solve(
            format!("threads/{threads}"),
            Shape { steps: 60, at_most: 32, density: 0.11, ..base },
            threads,
        );
    }
    solve("8 steps/solver".to_owned(), small, 1);
    let instances = instances(small);
    group.bench_function("8 steps/exhaustive", |b| {
        b.iter(|| {
            instances
                .iter()
                .map(|instance| exhaustive::solve(instance, Duration::MAX).1)
                .sum::<u64>()
        })
    });
}

criterion_group!(benches, axes);
criterion_main!(benches);
