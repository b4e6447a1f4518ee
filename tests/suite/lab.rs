//! The families of `generate` that imitate real processes, and counting in `bench`.

use itertools::Itertools;
use wherefore::Source;
use wherefore::wsp::{Constraint, Instance};

use crate::support::{Ran, rows, run};

fn run_with_path(line: &str, path: &std::path::Path) -> Ran {
    run(&line.split(' ').chain(path.to_str()).collect_vec())
}

fn generate(family: &str, steps: usize) -> Vec<Constraint> {
    let text = run(&["generate", "--family", family, "--steps", &steps.to_string()]).out;
    Instance::read(Source::new(family, text.as_bytes())).unwrap().constraints().to_vec()
}

#[test]
fn a_long_process_constrains_only_nearby_steps() {
    let spans = generate("long", 200).into_iter().filter_map(|constraint| match constraint {
        Constraint::Separation(a, b) => Some(a.abs_diff(b)),
        Constraint::AtMost(_, steps) | Constraint::AtLeast(_, steps) => {
            Some(steps.iter().max()? - steps.iter().min()?)
        }
        _ => None,
    });
    assert_eq!(spans.filter(|span| (1..20).contains(span)).count(), 200 + 30 + 30);
}

#[test]
fn seniority_has_a_constraint_for_each_pair_and_rank() {
    let is_dependent = |each: &Constraint| matches!(each, Constraint::Dependent { .. });
    assert_eq!(generate("seniority", 20).into_iter().filter(is_dependent).count(), 10 * 8);
}

#[test]
fn a_crew_is_drawn_from_repeated_profiles() {
    let constraints = generate("crew", 70);
    let profiles = constraints.iter().filter_map(|constraint| match constraint {
        Constraint::Authorisations { steps, .. } => Some(steps),
        _ => None,
    });
    assert_eq!(profiles.dedup_with_count().map(|(users, _)| users).collect_vec(), [10; 60]);
    assert_eq!(constraints.last(), Some(&Constraint::AtMost(8, (0..70).collect())));
}

#[test]
fn a_family_may_have_very_few_steps() {
    for (family, steps) in ["long", "seniority", "crew"].into_iter().cartesian_product(0..3) {
        assert!(!generate(family, steps).is_empty());
    }
}

#[test]
fn a_policy_refuses_by_name_what_it_cannot_state() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("policy");
    for (flags, kind) in [
        ("--family crew", "At-most-k"),
        ("--family long --at-most 0", "At-least-k"),
        ("--family seniority --at-most 0", "Assignment-dependent"),
        ("--teams 1", "One-team"),
    ] {
        let ran = run_with_path(&format!("generate {flags} --policy"), &folder);
        assert!(ran.status == 2 && ran.err.contains(kind) && !folder.exists(), "{}", ran.err);
    }
}

#[test]
fn bench_counts_the_plans_of_the_generated_policy() {
    let scratch = tempfile::tempdir().unwrap();
    let policy = scratch.path().join("policy");
    run_with_path("generate --steps 5 --users 24 --authorised 0.5 --density 0.3 --policy", &policy);
    let expected = run_with_path("plans --count", &policy).out;
    let bench = |timeout: u8| {
        let sweep = "--sweep threads --thread-counts 1,2 --base-steps 5 --samples 1";
        let line = format!("bench --count {sweep} --timeout {timeout} --out");
        assert_eq!(run_with_path(&line, scratch.path()).status, 0);
        let written = std::fs::read_to_string(scratch.path().join("bench.csv")).unwrap();
        rows(&written, &["solver", "answer", "plans"])
    };
    assert_eq!(bench(60), [["count", "sat", expected.trim()]; 2]);
    assert_eq!(bench(0), [["count", "unknown", ""]; 2]);
}
