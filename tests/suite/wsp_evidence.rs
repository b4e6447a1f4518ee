//! Exported formulas and unsatisfiable cores, against brute force.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use itertools::Itertools;
use wherefore::wsp::{Constraint, ExportFormat, Instance};
use wherefore::{Budget, ErrorKind, Source};

use crate::support::{command, feed, run};
use crate::{pick, seeds};

/// A tiny instance with any kinds of constraint. Lists may be empty or have repeats.
fn random(rng: &mut Rng) -> Instance {
    let [steps, users] = [(); 2].map(|()| pick(rng, &[0, 1, 2, 2, 3, 3, 3, 3, 4, 4]));
    let some =
        |rng: &mut Rng, of: usize| (0..rng.usize(..=2 * of)).map(|_| rng.usize(..of)).collect_vec();
    let mut instance = Instance::new(steps, users).unwrap();
    for _ in 0..rng.usize(..=6) {
        let (first, second) = (rng.usize(..steps.max(1)), rng.usize(..steps.max(1)));
        let bound = pick(rng, &[0, 1, 1, 2, 2, 2, 3, 3, 4, 5, usize::MAX]);
        let (scope, listed) = (some(rng, steps), some(rng, users));
        let constraint = match rng.u8(..9) {
            0 => Constraint::Authorisations { user: rng.usize(..users.max(1)), steps: scope },
            1 | 2 => Constraint::Separation(first, second),
            3 => Constraint::Binding(first, second),
            4 => Constraint::AtMost(bound, scope),
            5 => Constraint::AtLeast(bound, scope),
            6 => Constraint::OneTeam {
                steps: scope,
                teams: (0..rng.usize(..=3)).map(|_| some(rng, users)).collect(),
            },
            7 => Constraint::SuperUsers { steps: scope, limit: bound, users: listed },
            _ => Constraint::Dependent {
                first,
                second,
                if_users: listed,
                then_users: some(rng, users),
            },
        };
        // An instance with no steps or no users refuses the constraints that name one.
        instance.add(constraint).ok();
    }
    instance
}

fn plans(instance: &Instance) -> BTreeSet<Vec<usize>> {
    let all = (0..instance.steps()).map(|_| 0..instance.users()).multi_cartesian_product();
    all.filter(|plan| instance.accepts(plan)).collect()
}

/// A sum of terms, each a coefficient and a variable, that must be at least `bound`.
struct Inequality {
    terms: Vec<(i64, usize)>,
    bound: i64,
}

/// An exported formula, read strictly.
struct Formula {
    variables: usize,
    inequalities: Vec<Inequality>,
    /// The variable, step and user of each comment.
    legend: Vec<[usize; 3]>,
}

impl Formula {
    fn of(instance: &Instance, format: ExportFormat) -> Self {
        let mut text = Vec::new();
        instance.export(format, &mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(format == ExportFormat::Dimacs || text.starts_with("* #variable= "));
        let number = |word: &str| word.parse::<i64>().unwrap();
        let index = |word: &str| number(word.trim_start_matches(['x', 's', 'u'])) as usize;
        let (mut header, mut inequalities, mut legend) = (None, Vec::new(), Vec::new());
        for line in text.lines() {
            match &line.split(' ').collect_vec()[..] {
                ["p", "cnf", variables, lines]
                | ["*", "#variable=", variables, "#constraint=", lines] => {
                    header = Some((index(variables), index(lines)));
                }
                ["c" | "*", variable, step, user] => {
                    legend.push([index(variable), index(step) - 1, index(user) - 1]);
                }
                [terms @ .., ">=", bound, ";"] if format == ExportFormat::Opb => {
                    let terms = terms.chunks(2).map(|term| (number(term[0]), index(term[1])));
                    inequalities.push(Inequality { terms: terms.collect(), bound: number(bound) });
                }
                [literals @ .., "0"] if format == ExportFormat::Dimacs => {
                    let literals = literals.iter().map(|word| number(word));
                    let bound = 1 - literals.clone().filter(|&literal| literal < 0).count() as i64;
                    let terms = literals.map(|each| (each.signum(), each.unsigned_abs() as usize));
                    inequalities.push(Inequality { terms: terms.collect(), bound });
                }
                _ => panic!("malformed line: {line}"),
            }
        }
        for Inequality { terms, .. } in &inequalities {
            assert!(!terms.is_empty() && terms.iter().map(|term| term.1).all_unique(), "{text}");
        }
        let highest = inequalities.iter().flat_map(|each| &each.terms).map(|term| term.1).max();
        let variables = highest.unwrap_or(0);
        assert_eq!(header, Some((variables, inequalities.len())), "{text}");
        Self { variables, inequalities, legend }
    }

    /// Whether some model extends `values`. Unit propagation runs first, and then a variable of an
    /// inequality that could still fail is tried both ways.
    fn is_satisfiable(&self, mut values: Vec<Option<bool>>) -> bool {
        let open = loop {
            let (mut open, mut has_changed) = (None, false);
            for Inequality { terms, bound } in &self.inequalities {
                let free = terms.iter().filter(|term| values[term.1].is_none()).collect_vec();
                let best = terms.iter().filter(|term| values[term.1].unwrap_or(term.0 > 0));
                let slack = best.map(|term| term.0).sum::<i64>() - bound;
                if slack < 0 {
                    return false;
                }
                if free.iter().map(|term| term.0.abs()).sum::<i64>() > slack {
                    open = open.or(Some(free[0].1));
                }
                for &(coefficient, variable) in free.into_iter().filter(|term| term.0.abs() > slack)
                {
                    values[variable] = Some(coefficient > 0);
                    has_changed = true;
                }
            }
            if !has_changed {
                break open;
            }
        };
        open.is_none_or(|variable| {
            [true, false].into_iter().any(|value| {
                values[variable] = Some(value);
                self.is_satisfiable(values.clone())
            })
        })
    }

    /// Adds to `found` the plan of every model that extends `values`, going by the comments.
    fn find_plans(&self, mut values: Vec<Option<bool>>, found: &mut BTreeSet<Vec<usize>>) {
        if !self.is_satisfiable(values.clone()) {
            return;
        }
        if let Some(&[variable, ..]) = self.legend.iter().find(|entry| values[entry[0]].is_none()) {
            for value in [true, false] {
                values[variable] = Some(value);
                self.find_plans(values.clone(), found);
            }
        } else {
            let chosen = self.legend.iter().filter(|entry| values[entry[0]] == Some(true));
            let (steps, users): (Vec<_>, Vec<_>) = chosen.map(|entry| (entry[1], entry[2])).unzip();
            assert!(steps.into_iter().eq(0..users.len()));
            found.insert(users);
        }
    }
}

#[test]
fn the_models_of_an_export_are_the_plans() {
    for (seed, mut rng) in seeds(300) {
        let instance = random(&mut rng);
        for format in [ExportFormat::Dimacs, ExportFormat::Opb] {
            let (formula, mut found) = (Formula::of(&instance, format), BTreeSet::new());
            formula.find_plans(vec![None; formula.variables + 1], &mut found);
            assert_eq!(found, plans(&instance), "seed {seed}, {format:?}: {instance}");
        }
    }
}

#[test]
fn wide_cardinality_constraints_export_to_small_formulas() {
    let mut instance = Instance::new(40, 60).unwrap();
    instance.add(Constraint::AtMost(20, (0..40).collect())).unwrap();
    instance.add(Constraint::AtLeast(20, (0..40).collect())).unwrap();
    assert!(Formula::of(&instance, ExportFormat::Dimacs).inequalities.len() < 20_000);
}

#[test]
fn cores_are_unsatisfiable_and_minimal() {
    let is_authorisation = |each: &&Constraint| matches!(each, Constraint::Authorisations { .. });
    let mut largest = 0;
    for (seed, mut rng) in seeds(3000) {
        let instance = random(&mut rng);
        let core = instance.core(Budget::default().threads(1)).unwrap();
        assert_eq!(core.is_some(), plans(&instance).is_empty(), "seed {seed}: {instance}");
        let Some(core) = core else { continue };
        let (given, kept) = (instance.constraints(), core.constraints());
        assert!(kept.iter().all(|constraint| given.contains(constraint)), "seed {seed}");
        assert!(kept.iter().filter(is_authorisation).eq(given.iter().filter(is_authorisation)));

        let core = Instance::read(Source::new("core", core.to_string().as_bytes())).unwrap();
        assert_eq!((core.steps(), core.users()), (instance.steps(), instance.users()));
        assert!(plans(&core).is_empty(), "seed {seed}: {core}");
        let others = core.constraints().iter().positions(|each| !is_authorisation(&each));
        largest = largest.max(others.clone().count());
        for dropped in others {
            let (mut rest, mut constraints) =
                (Instance::new(core.steps(), core.users()).unwrap(), core.constraints().to_vec());
            constraints.remove(dropped);
            constraints.into_iter().for_each(|constraint| rest.add(constraint).unwrap());
            assert!(!plans(&rest).is_empty(), "seed {seed}: {core}");
        }
    }
    assert!(largest >= 3);
}

#[test]
fn a_core_that_runs_out_of_time_is_not_printed() {
    let no_time = Budget::default().timeout(Duration::ZERO);
    let error = Instance::new(1, 0).unwrap().core(no_time).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Undecided);

    // The first constraint is false at a glance. Without it, the instance is far too hard.
    let hard = run(&["generate", "--family", "jair", "--steps", "100"]).out;
    let hard = Instance::read(Source::new("hard", hard.as_bytes())).unwrap();
    let mut instance = Instance::new(hard.steps(), hard.users()).unwrap();
    instance.add(Constraint::Separation(0, 0)).unwrap();
    hard.constraints().iter().for_each(|constraint| instance.add(constraint.clone()).unwrap());
    let wsp = command(&["wsp", "-", "--core", "--timeout", "0.5", "--threads", "1"]);
    let ran = feed(wsp, instance.to_string().as_bytes());
    assert_eq!(ran.status, 3);
    assert!(["unsat\n", "unknown\n"].contains(&ran.out.as_str()), "{}", ran.out);
}

#[test]
fn json_names_the_plan_and_csv_stays_text() {
    let wsp =
        |more: &[&str]| run(&[&["wsp", "facts/wsp/purchase.txt", "--threads", "1"], more].concat());
    let text = wsp(&[]).out;
    let json: serde_json::Value = serde_json::from_str(&wsp(&["--format", "json"]).out).unwrap();
    for (step, user) in text.lines().skip(1).map(|line| line.split_once(": ").unwrap()) {
        assert_eq!(json["plan"][step], user);
    }
    assert_eq!(wsp(&["--format", "csv"]).out, text);
    assert_eq!(wsp(&["--core"]).out, text);
    assert_eq!(wsp(&["--export", "opb", "--format", "json"]).status, 2);
}
