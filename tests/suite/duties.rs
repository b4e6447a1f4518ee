//! Groups in duties, limits on subjects, and tasks that are separated from themselves.

use std::collections::BTreeSet;

use itertools::Itertools;
use wherefore::{Cause, Fact, Fault, Filter, Graph, Monitor, Notation, Policy, Request, Verdict};

use crate::{accepts, facts, pick, seeds};

const TASKS: [&str; 3] = ["a", "b", "c"];
const PEOPLE: [&str; 3] = ["ann", "bo", "cy"];
const TWO_APPROVALS: &str = "enter & X (approve & X (approve & last))";

fn build(notation: Notation, workflow: &str, text: &str) -> Policy {
    let builder = Policy::builder().workflow("p", notation, workflow);
    facts(text).into_iter().fold(builder, |builder, fact| builder.fact(fact)).build().unwrap()
}

fn decide(monitor: &Monitor, subject: &str, task: &str) -> wherefore::Decision {
    monitor.decide(&Request::new("c", subject, task, "ola", "p")).unwrap()
}

fn is_achievable(policy: &Policy) -> bool {
    let filter = Filter::default();
    policy.now().check(&filter).unwrap().next().unwrap().achievable.unwrap()
}

#[test]
fn two_approvals_need_two_approvers() {
    let one = "sod p approve approve; uses approve sign x; dcp x ola p; rcp ann sign x";
    let policy = build(Notation::Ltlf, TWO_APPROVALS, one);
    let why = policy.now().explain_purpose("p", None).unwrap();
    assert!(why.cause.contains(&Cause::Duty(Fact::new("sod", ["p", "approve", "approve"]))));
    assert!(why.repair.unwrap().remove.is_empty());
    assert_eq!(decide(&Monitor::new(policy), "ann", "enter").reason, Some(Fault::DeadEnd));

    let policy = build(Notation::Ltlf, TWO_APPROVALS, &format!("{one}; rcp bo sign x"));
    let filter = Filter::default();
    assert_eq!(policy.now().resilience(&filter, 1).unwrap().next().unwrap().survives, Some(false));
    assert_eq!(policy.now().plans("p", None).unwrap().warnings().len(), 1);
    let monitor = Monitor::new(policy);
    assert!(decide(&monitor, "ann", "enter").granted);
    assert!(decide(&monitor, "ann", "approve").granted);
    assert_eq!(decide(&monitor, "ann", "approve").detail, "ann also did approve");
    assert!(decide(&monitor, "bo", "approve").granted);
}

#[test]
fn a_repair_takes_in_as_many_people_as_there_are_runs() {
    let text = "sod p a a; owners ola; subjects ann";
    let policy = build(Notation::Declare, "Existence5[a]", text);
    let repair = policy.now().explain_purpose("p", None).unwrap().repair.unwrap();
    assert_eq!((repair.add.len(), repair.remove.len()), (4, 0));
}

#[test]
fn many_owners_each_sign_once() {
    let owners = (0..9).map(|n| format!("owners o{n}")).join(";");
    let text = format!("def p p many; owner_task p a; sod p a a; {owners}");
    assert!(is_achievable(&build(Notation::Declare, "Existence9[a]", &text)));
    assert!(!is_achievable(&build(Notation::Declare, "Existence10[a]", &text)));
}

#[test]
fn a_full_group_takes_nobody_new() {
    let text = "group desk a; group desk b; at_most p desk 2; owners ola; \
                subjects ann; subjects bo; subjects cy";
    let monitor = Monitor::new(build(Notation::Ltlf, "F a & F b", text));
    assert!(decide(&monitor, "ann", "a").granted);
    assert!(decide(&monitor, "bo", "a").granted);
    let denial = decide(&monitor, "cy", "b");
    assert_eq!(denial.reason, Some(Fault::TooMany));
    assert_eq!(denial.detail, "at most 2 may do the tasks of desk, and ann, bo already did");
    assert!(decide(&monitor, "bo", "b").granted);
}

/// A diagram that runs one of some sequences.
fn choice_of(sequences: &[Vec<&str>]) -> String {
    let mut text = "<startEvent id='s'/><exclusiveGateway id='g'/><endEvent id='e'/>".to_owned();
    let mut flows = vec![("s".to_owned(), "g".to_owned())];
    for (branch, tasks) in sequences.iter().enumerate() {
        let mut path = vec!["g".to_owned()];
        for (at, task) in tasks.iter().enumerate() {
            text += &format!("<task id='t{branch}_{at}' name='{task}'/>");
            path.push(format!("t{branch}_{at}"));
        }
        path.push("e".to_owned());
        flows.extend(path.into_iter().tuple_windows::<(_, _)>());
    }
    for (number, (from, to)) in flows.iter().enumerate() {
        text += &format!("<sequenceFlow id='f{number}' sourceRef='{from}' targetRef='{to}'/>");
    }
    format!(
        "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL'>\
         <process id='p'>{text}</process></definitions>"
    )
}

/// Who has done which task.
type Done = BTreeSet<(&'static str, &'static str)>;

/// The duties as they are defined, pair by pair.
#[derive(Default)]
struct Plain {
    may: Done,
    apart: Done,
    bound: Done,
    limits: Vec<(Vec<&'static str>, usize)>,
}

impl Plain {
    fn fault(&self, done: &Done, subject: &str, task: &'static str) -> Option<Fault> {
        let is_full = |(tasks, most): &(Vec<&str>, usize)| {
            let members = done.iter().filter(|run| tasks.contains(&run.1)).map(|run| run.0);
            let members: BTreeSet<_> = members.collect();
            tasks.contains(&task) && !members.contains(subject) && members.len() >= *most
        };
        if done.iter().any(|&(who, what)| who == subject && self.apart.contains(&(task, what))) {
            Some(Fault::Sod)
        } else if done.iter().any(|&(s, what)| s != subject && self.bound.contains(&(task, what))) {
            Some(Fault::Bod)
        } else {
            self.limits.iter().any(is_full).then_some(Fault::TooMany)
        }
    }

    /// What has been done at the end of each completion.
    fn endings(&self, graph: &Graph, state: usize, done: &Done) -> BTreeSet<Done> {
        let mut seen = BTreeSet::new();
        let mut stack = vec![(state, done.clone())];
        while let Some((state, done)) = stack.pop() {
            if !seen.insert((state, done.clone())) {
                continue;
            }
            for &(subject, task) in &self.may {
                if let (Some(next), None) =
                    (step(graph, state, task), self.fault(&done, subject, task))
                {
                    stack.push((next, done.iter().copied().chain([(subject, task)]).collect()));
                }
            }
        }
        seen.into_iter().filter(|(state, _)| graph.accepting[*state]).map(|end| end.1).collect()
    }
}

fn step(graph: &Graph, state: usize, task: &str) -> Option<usize> {
    let edge = graph.edges.iter().find(|edge| edge.from == state && edge.tasks.contains(&task));
    edge.map(|edge| edge.to)
}

fn random_policy(rng: &mut fastrand::Rng) -> (Policy, Plain) {
    let mut plain = Plain::default();
    let mut text = vec!["owners ola".to_owned()];
    for task in TASKS {
        text.push(format!("cont p {task}; uses {task} {task} x; dcp x ola p"));
        for subject in PEOPLE.into_iter().filter(|_| rng.u8(..5) > 0) {
            plain.may.insert((subject, task));
            text.push(format!("rcp {subject} {task} x"));
        }
    }
    let group = TASKS[rng.usize(..2)..].to_vec();
    text.extend(group.iter().map(|task| format!("group g {task}")));
    let tasks = |name| if name == "g" { group.clone() } else { vec![name] };
    for _ in 0..rng.usize(1..4) {
        let first = pick(rng, &["a", "b", "c", "g"]);
        let second = if rng.bool() { first } else { pick(rng, &["a", "b", "c", "g"]) };
        let relation = pick(rng, &["sod", "sod", "sod", "bod"]);
        text.push(format!("{relation} p {first} {second}"));
        let pairs = if relation == "sod" { &mut plain.apart } else { &mut plain.bound };
        for (a, b) in tasks(first).into_iter().cartesian_product(tasks(second)) {
            pairs.extend([(a, b), (b, a)]);
        }
    }
    if rng.bool() {
        let most = pick(rng, &[0, 1, 2, 2, 2, 3]);
        text.push(format!("at_most p g {most}"));
        plain.limits.push((group, most));
    }
    let mut sequences = Vec::new();
    for _ in 0..rng.usize(1..4) {
        sequences.push((0..rng.usize(2..6)).map(|_| pick(rng, &TASKS)).collect_vec());
    }
    let in_order = |tasks: &Vec<&str>| {
        tasks.iter().fold("true".to_owned(), |rest, task| format!("F ({task} & X ({rest}))"))
    };
    let (notation, workflow) = match rng.bool() {
        true => (Notation::Bpmn, choice_of(&sequences)),
        false => (Notation::Ltlf, sequences.iter().map(in_order).join(" | ")),
    };
    (build(notation, &workflow, &text.join(";")), plain)
}

#[test]
fn checks_plans_and_decisions_agree_with_trying_everything() {
    let mut dead_ends = 0;
    for (seed, mut rng) in seeds(300) {
        let (policy, plain) = random_policy(&mut rng);
        let graph = policy.graph("p", 1000).unwrap();
        let endings = plain.endings(&graph, 0, &Done::new());
        assert_eq!(is_achievable(&policy), !endings.is_empty(), "seed {seed}");

        let filter = Filter::default();
        let check = policy.now().check(&filter).unwrap().next().unwrap();
        let mut done = Done::new();
        for step in check.witness() {
            let &run = plain.may.iter().find(|&&run| run == (step.subject, step.task)).unwrap();
            assert_eq!(plain.fault(&done, run.0, run.1), None, "seed {seed}");
            done.insert(run);
        }
        let order = check.witness().map(|step| step.task).collect_vec();
        assert_eq!(accepts(&graph, &order), !endings.is_empty(), "seed {seed}");

        let plans = policy.now().plans("p", None).unwrap();
        let tasks = plans.tasks();
        let plan =
            |done: &Done| done.iter().filter(|run| tasks.contains(&run.1)).copied().collect();
        let is_plan = |plan: &Done| plan.iter().map(|run| run.1).all_unique();
        let count = endings.iter().map(plan).filter(is_plan).unique().count();
        assert_eq!(plans.count().unwrap().to_u128(), Some(count as u128), "seed {seed}");

        let monitor = Monitor::new(policy.clone());
        let (mut state, mut done) = (0, Done::new());
        for _ in 0..10 {
            let Some(&(subject, task)) = rng.choice(&plain.may) else { break };
            let after: Done = done.iter().copied().chain([(subject, task)]).collect();
            let next = step(&graph, state, task);
            let expected = plain.fault(&done, subject, task).or_else(|| match next {
                None => Some(Fault::Workflow),
                Some(next) => {
                    plain.endings(&graph, next, &after).is_empty().then_some(Fault::DeadEnd)
                }
            });
            let decision = decide(&monitor, subject, task);
            assert_eq!(decision.reason, expected, "seed {seed}");
            dead_ends += usize::from(expected == Some(Fault::DeadEnd));
            if let (Some(next), None) = (next, expected) {
                (state, done) = (next, after);
                assert_eq!(decision.verdict == Verdict::TempFalse, !graph.accepting[state]);
            }
        }
    }
    assert!(dead_ends > 50, "only {dead_ends} dead ends");
}
