//! Plans in numbers that are large enough to be shared out among threads.

use std::ops::ControlFlow;

use itertools::Itertools;
use wherefore::{Budget, Fact, Notation, Policy};

use crate::support::{folder, path, run};
use crate::{facts, seeds};

const USERS: usize = 7;

/// Seven tasks, of which the first `required` must run. Returns the facts, the workflow, and a test
/// of whether a choice of users is a plan.
fn random_duties(
    rng: &mut fastrand::Rng,
    required: usize,
) -> (Vec<Fact>, String, impl Fn(&[Option<usize>]) -> bool + use<>) {
    let may = [(); 7].map(|()| (0..USERS).filter(|_| rng.u8(..7) > 0).collect_vec());
    let chain = (0..7).tuple_windows().map(|(a, b)| [a, b]);
    let apart = chain.chain((0..7).array_combinations().filter(|_| rng.u8(..6) == 0)).collect_vec();
    let mut rows = vec!["dcp * * *".to_owned()];
    for (task, users) in may.iter().enumerate() {
        rows.push(format!("cont w t{task}; uses t{task} do t{task}"));
        rows.extend(users.iter().map(|user| format!("rcp {user} do t{task}")));
    }
    rows.extend(apart.iter().map(|[a, b]| format!("sod w t{a} t{b}")));
    let is_plan = move |users: &[Option<usize>]| {
        let fits = |task: usize| users[task].map_or(task >= required, |it| may[task].contains(&it));
        (0..7).all(fits) && apart.iter().all(|&[a, b]| users[a].is_none() || users[a] != users[b])
    };
    (facts(&rows.join(";")), (0..required).map(|task| format!("F t{task}")).join(" & "), is_plan)
}

#[test]
fn counts_and_listings_agree_with_brute_force_on_any_number_of_threads() {
    for (seed, mut rng) in seeds(2) {
        let (facts, workflow, is_plan) = random_duties(&mut rng, if seed % 2 == 0 { 7 } else { 1 });
        let list = |threads, most: usize| {
            let builder = Policy::builder().workflow("w", Notation::Ltlf, &workflow);
            let budget = Budget::default().threads(threads);
            let policy = builder.facts(facts.clone()).budget(budget).build().unwrap();
            let (plans, mut listed) = (policy.now().plans("w", None).unwrap(), Vec::new());
            let columns = (0..7).sorted_by_key(|&at| plans.tasks()[at]).collect_vec();
            let visit = |plan: &[Option<&str>]| {
                listed.push(columns.iter().map(|&at| plan[at]?.parse().ok()).collect_vec());
                if listed.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            plans.for_each(visit).unwrap();
            (plans.count().unwrap().to_u128().unwrap() as usize, listed)
        };
        let choices = || [None].into_iter().chain((0..USERS).map(Some));
        let (mut expected, mut users) = (0, [None; 7]);
        for mut number in 0..(USERS + 1).pow(7) {
            for user in &mut users {
                (*user, number) =
                    (choices().nth(number % (USERS + 1)).unwrap(), number / (USERS + 1));
            }
            expected += usize::from(is_plan(&users));
        }

        let (count, listed) = list(1, usize::MAX);
        assert!(expected > 20_000, "seed {seed}: {expected} plans are too few to share out");
        assert_eq!((count, listed.len()), (expected, expected), "seed {seed}");
        assert!(
            listed.iter().all(|plan| is_plan(plan)) && listed.iter().all_unique(),
            "seed {seed}"
        );
        assert!(list(3, usize::MAX) == (count, listed.clone()), "seed {seed}");
        let most = rng.usize(1..expected);
        assert!(list(2, most).1 == listed[..most], "seed {seed}");
    }
}

#[test]
fn the_command_counts_sixteen_connected_tasks_and_stops_a_listing_at_its_limit() {
    let root = folder(&[("README.md", "")]);
    let policy = root.path().join("policy");
    let shape = "generate --steps 16 --users 24 --authorised 0.5 --density 0.3 --seed 1 --policy";
    run(&[shape.split(' ').collect_vec(), vec![path(&policy)]].concat());
    let plans = |more: &[&str]| run(&[&["plans", path(&policy)], more].concat());
    assert_eq!(plans(&["--count"]).out.trim(), "42609696867230100");
    let [one, two] =
        ["1", "2"].map(|n| plans(&["--format", "csv", "--limit", "5000", "--threads", n]));
    assert!(one.out == two.out && one.out.lines().count() == 5001);
    for limit in [0, 1, 3000] {
        let json = plans(&["--format", "json", "--limit", &limit.to_string()]).out;
        assert_eq!(serde_json::from_str::<Vec<serde_json::Value>>(&json).unwrap().len(), limit);
    }
}
