//! Tests the staged search, which finishes a workflow by satisfying one automaton at a time. Its
//! answers are compared with an exhaustive walk of the product of the automata.

use fastrand::Rng;

use super::*;
use crate::base::budget::Budget;
use crate::base::seeds::seeds;
use crate::workflow::language::Language;
use crate::workflow::{Draft, Notation, State, TaskSet, Workflow};

const UNARY: [&str; 7] =
    ["Existence", "Existence", "Existence2", "Absence2", "Exactly1", "Init", "End"];
const BINARY: [&str; 16] = [
    "Choice",
    "Exclusive Choice",
    "Responded Existence",
    "Co-Existence",
    "Response",
    "Alternate Response",
    "Chain Response",
    "Precedence",
    "Alternate Precedence",
    "Chain Precedence",
    "Succession",
    "Alternate Succession",
    "Chain Succession",
    "Not Co-Existence",
    "Not Succession",
    "Not Chain Succession",
];

/// Returns a random Declare model that always uses the staged search.
fn model(rng: &mut Rng, tasks: usize, constraints: usize) -> Workflow {
    let mut lines = (0..tasks).map(|task| format!("activity t{task}")).collect_vec();
    for _ in 0..constraints {
        let a = rng.usize(..tasks);
        let b = (a + rng.usize(1..tasks)) % tasks;
        lines.push(match rng.u8(..4) {
            0 => format!("{}[t{a}]", UNARY[rng.usize(..UNARY.len())]),
            _ => format!("{}[t{a}, t{b}]", BINARY[rng.usize(..BINARY.len())]),
        });
    }
    let (deadline, warnings) = (&mut Deadline::new(Budget::default()), &mut Vec::new());
    let draft = Draft::parse("w", Notation::Declare, &lines.join("\n"), deadline, warnings);
    let workflow = draft.unwrap().compile(deadline, warnings).unwrap();
    conjunction(&workflow).needs_stages.store(true, Ordering::Relaxed);
    workflow
}

fn conjunction(workflow: &Workflow) -> &Conjunction {
    match &workflow.language {
        Language::Constraints(all) => all,
        Language::Diagram(_) => unreachable!(),
    }
}

fn after(all: &Conjunction, config: &[u16], tasks: impl IntoIterator<Item = usize>) -> Config {
    let mut config = Config::from(config);
    tasks.into_iter().for_each(|task| all.step(&mut config, task));
    config
}

/// Whether some sequence of tasks, starting from the automata's states in `config`, satisfies
/// `constraints`. The sequence may use only allowed tasks, and must include a task from each
/// required set. Finds the answer by visiting every state.
fn walk(
    all: &Conjunction,
    config: &[u16],
    constraints: &[usize],
    requirements: Requirements,
) -> bool {
    let mut seen = foldhash::HashSet::default();
    let mut stack = vec![(Config::from(config), requirements.required.to_vec())];
    while let Some((config, required)) = stack.pop() {
        let mut dfas = constraints.iter().flat_map(|&index| all.constraints[index].dfas.iter());
        if dfas.any(|dfa| all.is_dead(&config, dfa))
            || !seen.insert((config.clone(), required.clone()))
        {
            continue;
        }
        if required.is_empty() && constraints.iter().all(|&index| all.is_met(&config, index)) {
            return true;
        }
        for task in requirements.allowed.iter() {
            let left = required.iter().filter(|set| !set.contains(task)).cloned().collect();
            stack.push((after(all, &config, [task]), left));
        }
    }
    false
}

#[test]
fn answers_cuts_and_culprits_agree_with_the_whole_product() {
    let (mut routes, mut cuts, mut contradictions) = (0, 0, 0);
    for (seed, mut rng) in seeds(1500) {
        let rng = &mut rng;
        let (tasks, size) = (rng.usize(3..8), rng.usize(2..9));
        let workflow = model(rng, tasks, size);
        let (all, meter) = (conjunction(&workflow), &mut Budget::default().start());
        let (every, constraints) = (Set::full(tasks), (0..size).collect_vec());
        let config = after(all, &all.start(), (0..rng.usize(..2)).map(|_| rng.usize(..tasks)));
        let allowed: Set = (0..tasks).filter(|_| rng.u8(..6) > 0).collect();
        let required: Vec<Set> = (0..rng.usize(..3))
            .map(|_| Set::from_iter([rng.usize(..tasks), rng.usize(..tasks)]))
            .collect();
        match all
            .finish(&config, Requirements { allowed: &allowed, required: &required }, meter)
            .unwrap()
        {
            SearchResult::Moves(moves) => {
                let used: Set = moves.iter().copied().collect();
                assert!(all.accepts(&after(all, &config, moves)), "seed {seed}");
                assert!(used.is_subset(&allowed), "seed {seed}");
                assert!(required.iter().all(|set| set.meets(&used)), "seed {seed}");
                routes += 1;
            }
            SearchResult::Cut(cut) => {
                assert!(!cut.meets(&allowed), "seed {seed}");
                let requirements =
                    Requirements { allowed: &every.minus(&cut), required: &required };
                assert!(!walk(all, &config, &constraints, requirements), "seed {seed}");
                cuts += usize::from(!cut.is_empty());
            }
        }
        let can_meet = |subset: &[usize]| {
            walk(all, &config, subset, Requirements { allowed: &every, required: &[] })
        };
        if !can_meet(&constraints)
            && let Culprits::Together(together) = all.culprits(&config, meter).unwrap()
        {
            assert!(!can_meet(&together), "seed {seed}");
            let mut smaller = together.iter().copied().combinations(together.len() - 1);
            assert!(smaller.all(|subset| can_meet(&subset)), "seed {seed}");
            contradictions += 1;
        }
    }
    assert!(routes > 100 && cuts > 100 && contradictions > 100, "{routes} {cuts} {contradictions}");
}

#[test]
fn large_models_take_few_nodes_and_their_witnesses_have_no_step_to_spare() {
    let mut witnesses = 0;
    for (seed, mut rng) in seeds(40) {
        let workflow = model(&mut rng, 60, 40);
        let (all, meter) = (conjunction(&workflow), &mut Budget::default().start());
        let start = workflow.node(&State::START);
        let found = workflow.finish(start, &workflow.tasks.all(), &TaskSet::default(), meter);
        assert!(meter.nodes < 20_000, "seed {seed}: {}", meter.nodes);
        let Ok(mut route) = found.unwrap() else { continue };
        workflow.trim(&mut route.order, meter).unwrap();
        let order = route.order.iter().map(|task| task.index()).collect_vec();
        let fits = |tasks: Vec<usize>| all.accepts(&after(all, &all.start(), tasks));
        assert!(fits(order.clone()), "seed {seed}");
        assert!(!order.iter().copied().combinations(order.len() - 1).any(fits), "seed {seed}");
        witnesses += 1;
    }
    assert!(witnesses > 3);
}

#[test]
fn tasks_found_unusable_change_no_later_answer() {
    let mut unusable = 0;
    for (seed, mut rng) in seeds(300) {
        let workflow = model(&mut rng, 6, 5);
        let (all, meter) = (conjunction(&workflow), &mut Budget::default().start());
        let (start, tasks) = (workflow.node(&State::START), workflow.tasks.all());
        for task in tasks.iter().chain(tasks.iter()) {
            let found = workflow.finish(start, &tasks, &TaskSet::from_iter([task]), meter).unwrap();
            let requirements = Requirements {
                allowed: &Set::full(6),
                required: &[Set::from_iter([task.index()])],
            };
            let expected = walk(all, &all.start(), &[0, 1, 2, 3, 4], requirements);
            assert_eq!(found.is_ok(), expected, "seed {seed}");
            unusable += usize::from(!expected);
        }
    }
    assert!(unusable > 100);
}
