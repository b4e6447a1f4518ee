//! The solver against brute force, and its text format.

use std::time::Duration;

use fastrand::Rng;
use itertools::Itertools;
use wherefore::wsp::{Answer, Constraint, Instance};
use wherefore::{Budget, Source};

use crate::seeds;

fn random(rng: &mut Rng, steps: usize, users: usize) -> Instance {
    let mut instance = Instance::new(steps, users).unwrap();
    let some = |rng: &mut Rng, of: usize, percent: u8| {
        (0..of).filter(|_| rng.u8(..100) < percent).collect_vec()
    };
    for _ in 0..rng.usize(..=2 * steps) {
        let (a, b, share) = (rng.usize(..steps), rng.usize(..steps), rng.u8(40..=100));
        let constraint = match rng.u8(..12) {
            0..=2 => {
                Constraint::Authorisations { user: rng.usize(..users), steps: some(rng, steps, 65) }
            }
            3..=6 if a != b || rng.u8(..20) == 0 => Constraint::Separation(a, b),
            3..=7 => Constraint::Binding(a, b),
            8 | 9 => Constraint::AtMost(
                rng.usize(1..=4) - usize::from(rng.u8(..30) == 0),
                some(rng, steps, share),
            ),
            10 => Constraint::AtLeast(rng.usize(..=4), some(rng, steps, share)),
            _ => Constraint::OneTeam {
                steps: some(rng, steps, 40),
                teams: (0..rng.usize(1..=3)).map(|_| some(rng, users, 60)).collect(),
            },
        };
        instance.add(constraint).unwrap();
    }
    instance
}

fn read(text: &str) -> wherefore::Result<Instance> {
    Instance::read(Source::new("i.txt", text.as_bytes()))
}

fn is_sat(instance: &Instance, threads: usize) -> bool {
    let answer = instance.solve(Budget::default().threads(threads)).answer;
    assert_ne!(answer, Answer::Unknown, "{instance}");
    answer != Answer::Unsat
}

#[test]
fn the_solver_agrees_with_brute_force() {
    let mut counts = [0; 2];
    for (seed, mut rng) in seeds(2500) {
        let (steps, users) = (rng.usize(1..=7), rng.usize(1..=4));
        let instance = random(&mut rng, steps, users);
        let plain = (0..steps)
            .map(|_| 0..users)
            .multi_cartesian_product()
            .any(|plan| instance.accepts(&plan));
        assert_eq!(is_sat(&instance, 1), plain, "seed {seed}: {instance}");
        assert_eq!(read(&instance.to_string()).unwrap(), instance);
        counts[usize::from(plain)] += 1;

        // Idle steps and barred users change nothing but the width of the solver's rows.
        let (more_steps, more_users) = crate::pick(&mut rng, &[(0, 300), (100, 0), (200, 1100)]);
        let mut padded = Instance::new(steps + more_steps, users + more_users).unwrap();
        let idle = |mut allowed: Vec<usize>| {
            allowed.extend(steps..steps + more_steps);
            allowed
        };
        let widened = instance.constraints().iter().cloned().map(|constraint| match constraint {
            Constraint::Authorisations { user, steps } => {
                Constraint::Authorisations { user, steps: idle(steps) }
            }
            other => other,
        });
        let barred = (users..users + more_users)
            .map(|user| Constraint::Authorisations { user, steps: Vec::new() });
        if seed % 10 == 0 {
            widened.chain(barred).for_each(|constraint| padded.add(constraint).unwrap());
            assert_eq!(is_sat(&padded, 1), plain, "seed {seed}");
        }
    }
    assert!(counts.iter().all(|&count| count > 500), "{counts:?}");
}

#[test]
fn answers_do_not_depend_on_threads() {
    let generate = |args: &str, seed: u64| {
        read(
            &crate::support::run(
                &format!("generate --seed {seed} {args}").split(' ').collect_vec(),
            )
            .out,
        )
        .unwrap()
    };
    let mut answers = Vec::new();
    for args in [
        "--steps 30 --users 300 --at-most 26 --at-least 20 --authorised 0.28",
        "--steps 45 --users 10 --density 0.5 --authorised 0.52",
    ] {
        for (seed, _) in seeds(12) {
            let instance = generate(args, seed);
            answers.push(is_sat(&instance, 1));
            assert_eq!(Some(&is_sat(&instance, 4)), answers.last(), "{args}, seed {seed}");
        }
    }
    assert!(answers.contains(&true) && answers.contains(&false));
}

#[test]
fn matching_refutes_too_few_users_without_search() {
    let mut instance = Instance::new(100, 99).unwrap();
    (0..100)
        .array_combinations()
        .for_each(|[a, b]| instance.add(Constraint::Separation(a, b)).unwrap());
    (0..99).for_each(|user| {
        instance
            .add(Constraint::Authorisations {
                user,
                steps: (0..100).filter(|&s| s != user).collect(),
            })
            .unwrap()
    });
    let outcome = instance.solve(Budget::default());
    assert_eq!((outcome.answer, outcome.nodes < 10), (Answer::Unsat, true));
}

#[test]
fn no_budget_is_unknown() {
    assert_eq!(
        Instance::new(3, 3).unwrap().solve(Budget::default().timeout(Duration::ZERO)).answer,
        Answer::Unknown
    );
}

#[test]
fn the_format_is_lenient_about_spelling_and_strict_about_meaning() {
    let loose = read("\u{feff} #steps : 2\r\n#USERS:2 \r\n\r\n#constraints: 2\r\nAUTHORISATIONS  U1\r\n one-team s1  S2(u1)( u2 )").unwrap();
    assert_eq!(loose.solve(Budget::default()).answer, Answer::Sat(vec![1, 1]));
    for (constraints, expected) in [
        ("Separation s1 s2", "i.txt:4: unknown constraint `Separation`"),
        ("\nBinding-of-duty s1 s3", "i.txt:5: step s3 is out of range"),
        ("Authorisations u0 s1", "i.txt:4: expected one of u1"),
        ("One-team s1 (u1", "i.txt:4: malformed One-team"),
        ("", "declares 1 constraints, but there are 0"),
    ] {
        let error = read(&format!("#Steps: 2\n#Users: 2\n#Constraints: 1\n{constraints}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(
        read("#Steps: 99999999999\n#Users: 1\n#Constraints: 0")
            .unwrap_err()
            .to_string()
            .contains("too many")
    );
}

/// Twelve steps need eight users, and all but two steps depend on the same five.
#[test]
fn at_least_is_bounded_by_a_matching() {
    let mut instance = Instance::new(12, 15).unwrap();
    for user in 5..15 {
        instance.add(Constraint::Authorisations { user, steps: vec![0, 1] }).unwrap();
    }
    let (mut short, mut enough) = (instance.clone(), instance);
    short.add(Constraint::AtLeast(8, (0..12).collect())).unwrap();
    enough.add(Constraint::AtLeast(7, (0..12).collect())).unwrap();
    let outcome = short.solve(Budget::default().threads(1));
    assert_eq!(outcome.answer, Answer::Unsat);
    assert!(outcome.nodes < 10, "{} nodes", outcome.nodes);
    assert!(matches!(enough.solve(Budget::default().threads(1)).answer, Answer::Sat(_)));
}
