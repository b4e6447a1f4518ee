//! Tests each search method by itself against brute force. Tests through the public interface would
//! not reach the clause learner, because backtracking solves a small instance before the learner
//! starts.

use fastrand::Rng;
use itertools::Itertools;

use super::cdcl::{RunResult, Solver};
use super::learner::{HEAD_START, Learner};
use super::{Constraint, Instance, Staffing, case_split};
use crate::Budget;
use crate::base::bits::Set;
use crate::base::budget::Meter;
use crate::base::seeds::seeds;

fn meter() -> Meter {
    Budget::default().threads(1).start()
}

fn random_ids(rng: &mut Rng, of: usize, percent: u8) -> Vec<usize> {
    (0..of).filter(|_| rng.u8(..100) < percent).collect()
}

fn constraint(rng: &mut Rng, steps: usize, users: usize) -> Constraint {
    let (first, second) = (rng.usize(..steps), rng.usize(..steps));
    let share = rng.u8(20..=120);
    let scope = random_ids(rng, steps, share);
    match rng.u8(..14) {
        0..=1 => Constraint::Authorisations {
            user: rng.usize(..users),
            steps: random_ids(rng, steps, 65),
        },
        2..=6 if first != second => Constraint::Separation(first, second),
        2..=7 => Constraint::Binding(first, second),
        8..=9 => Constraint::AtMost(rng.usize(1..=3) - usize::from(rng.u8(..30) == 0), scope),
        10 => Constraint::AtLeast(rng.usize(..=3), scope),
        11 => {
            let teams = (0..rng.usize(1..=3)).map(|_| random_ids(rng, users, 60)).collect();
            Constraint::OneTeam { steps: scope, teams }
        }
        12 => Constraint::SuperUsers {
            steps: scope,
            limit: rng.usize(..=3),
            users: random_ids(rng, users, 60),
        },
        _ => Constraint::Dependent {
            first,
            second,
            if_users: random_ids(rng, users, 60),
            then_users: random_ids(rng, users, 40),
        },
    }
}

#[test]
fn every_search_agrees_with_brute_force_on_every_kind_of_constraint() {
    let mut counts = [0; 2];
    for (seed, mut rng) in seeds(2000) {
        let rng = &mut rng;
        let steps = if seed % 20 == 0 { 8 } else { rng.usize(1..=5) };
        let users = rng.usize(1..=if steps == 8 { 3 } else { 4 });
        let mut instance = Instance::new(steps, users).unwrap();
        for _ in 0..rng.usize(..=2 * steps) {
            instance.add(constraint(rng, steps, users)).unwrap();
        }
        let mut plans = (0..steps).map(|_| 0..users).multi_cartesian_product();
        let plain = plans.any(|plan| instance.accepts(&plan));
        counts[usize::from(plain)] += 1;

        let learnt =
            Learner::of(&instance).and_then(|learner| learner.alone(&mut meter()).unwrap());
        for (name, plan) in [
            ("learner", learnt.map(|staff| staff.into_iter().flatten().collect())),
            ("cases", case_split::solve(&instance, &mut meter()).unwrap()),
            ("parts", instance.search_by_components(&mut meter()).unwrap()),
        ] {
            let accepted = plan.map(|plan| instance.accepts(&plan));
            assert_eq!(accepted, plain.then_some(true), "{name}, seed {seed}: {instance}");
        }
    }
    assert!(counts.iter().all(|&count| count > 400), "{counts:?}");
}

/// Too large for brute force, so the learner is held to the pattern search.
#[test]
fn ordering_equal_users_under_a_wide_limit_changes_no_answer() {
    let mut counts = [0; 2];
    for (seed, mut rng) in seeds(300) {
        let (rng, steps, users) = (&mut rng, 9, 9);
        let mut instance = Instance::new(steps, users).unwrap();
        let profiles = [80, 65, 50].map(|percent| random_ids(rng, steps, percent));
        for user in 0..users {
            let steps = profiles[rng.usize(..3)].clone();
            instance.add(Constraint::Authorisations { user, steps }).unwrap();
        }
        for [a, b] in (0..steps).array_combinations().filter(|_| rng.u8(..4) == 0) {
            instance.add(Constraint::Separation(a, b)).unwrap();
        }
        let scope = (rng.usize(..2)..steps).collect();
        instance.add(Constraint::AtMost(rng.usize(3..=5), scope)).unwrap();
        instance.add(constraint(rng, steps, users)).unwrap();
        let searched = case_split::solve(&instance, &mut meter()).unwrap().is_some();
        let learnt = Learner::of(&instance).and_then(|it| it.alone(&mut meter()).unwrap());
        let accepted =
            learnt.map(|staff| instance.accepts(&staff.into_iter().flatten().collect_vec()));
        assert_eq!(accepted, searched.then_some(true), "seed {seed}: {instance}");
        counts[usize::from(searched)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 40), "{counts:?}");
}

fn staffing(rng: &mut Rng, steps: usize, users: usize) -> Staffing {
    let share = rng.u8(60..=120);
    let mut problem =
        Staffing::new((0..steps).map(|_| Set::from_iter(random_ids(rng, users, share))).collect());
    for [a, b] in (0..steps).array_combinations() {
        match rng.u8(..12) {
            0..=3 => problem.separate(a, b),
            4 => problem.bind(a, b),
            _ => {}
        }
    }
    for _ in 0..rng.usize(..=3) {
        let most = rng.usize(1..=2) - usize::from(rng.u8(..20) == 0);
        problem.at_most(most, Set::from_iter(random_ids(rng, steps, 65)));
    }
    problem
}

fn keeps(problem: &Staffing, staff: &[Option<usize>]) -> bool {
    let users = |steps: &Set| steps.iter().filter_map(|step| staff[step]).collect::<Set>();
    let fits = |step: usize, user: usize| {
        problem.users[step].contains(user)
            && !users(&problem.apart[step]).contains(user)
            && users(&problem.bound[step]).iter().all(|other| other == user)
    };
    staff.iter().enumerate().all(|(step, user)| user.is_none_or(|user| fits(step, user)))
        && problem.covers.iter().all(|cover| !users(cover).is_empty())
        && problem.limits.iter().all(|limit| users(&limit.steps).len() <= limit.most)
}

#[test]
fn staffing_with_limits_and_optional_steps_agrees_with_brute_force() {
    let mut counts = [0; 2];
    for (seed, mut rng) in seeds(1500) {
        let rng = &mut rng;
        let (steps, users) = (rng.usize(1..=5), rng.usize(1..=3));
        let mut problem = staffing(rng, steps, users);
        for _ in 0..rng.usize(..=2 * steps) {
            problem.covers.push((0..rng.usize(1..=2)).map(|_| rng.usize(..steps)).collect());
        }
        let options = (0..steps).map(|_| (0..users).map(Some).chain([None]));
        let plain = options.multi_cartesian_product().any(|staff| keeps(&problem, &staff));
        counts[usize::from(plain)] += 1;

        let presolved = problem.clone().presolve(&Set::default());
        let learnt = presolved
            .and_then(|presolved| Learner::new(presolved, vec![]).alone(&mut meter()).unwrap());
        for staff in [problem.solve(&mut meter()).unwrap(), learnt] {
            let kept = staff.map(|staff| keeps(&problem, &staff));
            assert_eq!(kept, plain.then_some(true), "seed {seed}: {problem:?}");
        }
    }
    assert!(counts.iter().all(|&count| count > 300), "{counts:?}");
}

#[test]
fn plans_under_limits_are_counted_and_listed_exactly() {
    for (seed, mut rng) in seeds(600) {
        let rng = &mut rng;
        let (steps, users) = (rng.usize(1..=5), rng.usize(1..=4));
        let mut problem = staffing(rng, steps, users);
        let required = random_ids(rng, steps, 85);
        required.iter().for_each(|&step| problem.require(step));
        let options = (0..steps).map(|step| match required.contains(&step) {
            true => (0..users).map(Some).collect(),
            false => vec![None],
        });
        let plain = options.multi_cartesian_product().filter(|s| keeps(&problem, s)).collect_vec();
        assert_eq!(problem.count(&meter()), Ok(plain.len().into()), "seed {seed}");

        let mut listed = Vec::new();
        problem.each_plan(&mut problem.root(), &mut |staff| listed.push(staff.to_vec()));
        listed.sort();
        assert_eq!(listed, plain, "seed {seed}");
    }
}

/// The search is long enough to restart, switch mode and delete learnt clauses.
#[test]
fn pigeons_fit_only_in_as_many_holes() {
    for (holes, verdict) in [(7, RunResult::Unsat), (8, RunResult::Sat)] {
        let mut solver = Solver::default();
        let mut pigeon = |_| (0..holes).map(|_| solver.variable(true)).collect_vec();
        let pigeons = (0..8).map(&mut pigeon).collect_vec();
        pigeons.iter().for_each(|pigeon| solver.clause(pigeon));
        for hole in 0..holes {
            solver.at_most(1, pigeons.iter().map(|pigeon| pigeon[hole]).collect());
        }
        assert_eq!(solver.run(u64::MAX, &mut meter()), Ok(verdict));
    }
}

/// These instances are too large for brute force, and large enough to give the learner conflicts.
#[test]
fn the_learner_agrees_with_the_tree_search_on_wide_counts() {
    let mut counts = [0; 2];
    for (seed, mut rng) in seeds(300) {
        let rng = &mut rng;
        let (steps, users) = (rng.usize(9..=12), rng.usize(5..=12));
        let mut instance = Instance::new(steps, users).unwrap();
        for user in 0..users {
            instance
                .add(Constraint::Authorisations { user, steps: random_ids(rng, steps, 50) })
                .unwrap();
        }
        for [a, b] in (0..steps).array_combinations().filter(|_| rng.u8(..8) == 0) {
            instance.add(Constraint::Separation(a, b)).unwrap();
        }
        instance.add(Constraint::AtMost(rng.usize(2..=4), random_ids(rng, steps, 90))).unwrap();
        instance.add(Constraint::AtLeast(rng.usize(2..=4), random_ids(rng, steps, 80))).unwrap();
        instance.add(constraint(rng, steps, users)).unwrap();

        let has_plan = case_split::solve(&instance, &mut meter()).unwrap().is_some();
        counts[usize::from(has_plan)] += 1;
        let staff = Learner::of(&instance).and_then(|learner| learner.alone(&mut meter()).unwrap());
        let accepted =
            staff.map(|staff| instance.accepts(&staff.into_iter().flatten().collect_vec()));
        assert_eq!(accepted, has_plan.then_some(true), "seed {seed}: {instance}");
    }
    assert!(counts.iter().all(|&count| count > 40), "{counts:?}");
}

/// Mycielski's graph on 23 vertices needs five colours but has no triangle, so cliques do not help.
#[test]
fn staffing_that_outlasts_its_head_start_is_still_decided() {
    let mut edges = vec![(0, 1)];
    let mut steps = 2;
    for _ in 0..3 {
        let shadows = edges.iter().flat_map(|&(a, b)| [(a, b + steps), (b, a + steps)]);
        edges.extend(shadows.chain((steps..2 * steps).map(|s| (s, 2 * steps))).collect_vec());
        steps = 2 * steps + 1;
    }
    let mut problem = Staffing::new(vec![Set::full(4); steps]);
    (0..steps).for_each(|step| problem.require(step));
    edges.iter().for_each(|&(a, b)| problem.separate(a, b));
    for threads in [1, 3] {
        let meter = &mut Budget::default().threads(threads).start();
        assert_eq!(problem.solve(meter), Ok(None));
        assert!(meter.nodes > HEAD_START + steps as u64);
    }
}
