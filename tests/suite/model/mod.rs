//! Small random policies, and their answers by brute force.

mod people;
mod purposes;
mod reference;
mod shapes;
mod workflows;

use fastrand::Rng;
use itertools::Itertools;
pub(crate) use people::Feature;
pub(crate) use reference::{Case, Reference};
pub(crate) use shapes::trials;
use wherefore::{Fact, Log, Notation, Policy, Request, Time};

use crate::pick;

pub(crate) const TASKS: [&str; 4] = ["a", "b", "c", "d"];
pub(crate) const PURPOSES: [&str; 2] = ["p", "q"];
const SUBJECTS: [&str; 3] = ["ann", "bo", "cy"];
/// One is a subject too.
const OWNERS: [&str; 3] = ["ola", "pim", "ann"];
const OBJECTS: [&str; 4] = ["x", "y", "z", "all"];
const ROLES: [&str; 3] = ["clerk", "senior", "head"];

pub(crate) fn day(number: i64) -> Time {
    Time::from_unix_micros(number * 86_400_000_000)
}

/// A policy with one workflow, `w`, which both purposes mean.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub(crate) notation: Notation,
    pub(crate) workflow: String,
    pub(crate) facts: Vec<Fact>,
    /// The log that an open world takes its subjects and tasks from.
    pub(crate) open_world: Option<Vec<Request>>,
}

/// A fact of a kind that may change on a running monitor.
pub(crate) fn random_fact(rng: &mut Rng, dated: bool) -> Fact {
    let (subject, action, object) =
        (pick(rng, &SUBJECTS), pick(rng, &["read", "read", "write"]), pick(rng, &OBJECTS));
    let (owner, purpose, role) = (
        pick(rng, &["ola", "pim", "ann", "*", "*"]),
        pick(rng, &["p", "q", "both"]),
        pick(rng, &ROLES),
    );
    let fact = match rng.u8(..20) {
        0..=6 => Fact::new("rcp", [subject, action, object]),
        7..=13 => Fact::new("dcp", [object, owner, purpose]),
        14 | 15 => Fact::new("has_role", [subject, role]),
        16 | 17 => Fact::new("role_grant", [role, action, object]),
        18 => Fact::new("forbidden", [subject, action, object]),
        _ => Fact::new("withdrawn", [object, owner, purpose]),
    };
    let mut bound = |days| (dated && rng.u8(..4) == 0).then(|| day(rng.i64(days)));
    fact.valid(bound(1..6), bound(4..10))
}

/// A `uses` or hierarchy row. Hierarchies run the same way as in [`Model::random`], so no cycle forms.
pub(crate) fn random_deep_fact(rng: &mut Rng) -> Fact {
    let ordered_pair = |rng: &mut Rng, names: &[&'static str]| {
        let first = rng.usize(..names.len() - 1);
        [names[first], pick(rng, &names[first + 1..])]
    };
    match rng.u8(..6) {
        0 => Fact::new("part_of", ordered_pair(rng, &OBJECTS)),
        1 => Fact::new("role_inherits", ordered_pair(rng, &ROLES).into_iter().rev()),
        2 => Fact::new("subpurpose", ordered_pair(rng, &["p", "q", "both"])),
        _ => {
            let action = pick(rng, &["read", "read", "write"]);
            Fact::new("uses", [pick(rng, &TASKS), action, pick(rng, &OBJECTS)])
        }
    }
}

impl Model {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let mut facts = TASKS.map(|task| Fact::new("cont", ["w", task])).to_vec();
        facts.extend(
            PURPOSES.map(|purpose| {
                Fact::new("def", [purpose, "w", pick(rng, &["one", "one", "many"])])
            }),
        );
        let mut maybe = |percent: u8, relation: &str, names: &[&str]| {
            facts.extend((rng.u8(..100) < percent).then(|| Fact::new(relation, names)))
        };
        for task in TASKS {
            maybe(12, "owner_task", &["w", task]);
            maybe(6, "bod", &["w", task, task]);
            ["read", "write"].iter().cartesian_product(OBJECTS).for_each(|(action, object)| {
                maybe(if *action == "read" { 17 } else { 4 }, "uses", &[task, action, object])
            });
        }
        for [a, b] in TASKS.into_iter().array_combinations() {
            maybe(28, "sod", &["w", a, b]);
            maybe(14, "bod", &["w", b, a]);
        }
        SUBJECTS.iter().for_each(|subject| maybe(40, "subjects", &[subject]));
        OWNERS.iter().for_each(|owner| maybe(20, "owners", &[owner]));
        OBJECTS
            .into_iter()
            .array_combinations()
            .for_each(|pair: [_; 2]| maybe(25, "part_of", &pair));
        ROLES
            .into_iter()
            .array_combinations()
            .for_each(|[a, b]| maybe(40, "role_inherits", &[b, a]));
        [["p", "both"], ["q", "both"], ["p", "q"]]
            .iter()
            .for_each(|pair| maybe(50, "subpurpose", pair));
        let dated = rng.bool();
        facts.extend((0..rng.usize(..30)).map(|_| random_fact(rng, dated)));
        Self { notation: Notation::Ltlf, workflow: workflows::ltlf(rng), facts, open_world: None }
    }

    pub(crate) fn policy(&self) -> Policy {
        let builder = Policy::builder()
            .workflow("w", self.notation, &self.workflow)
            .facts(self.facts.clone());
        match &self.open_world {
            Some(requests) => {
                builder.open_world(&Log::from_requests(requests).unwrap()).build().unwrap()
            }
            None => builder.build().unwrap(),
        }
    }

    /// The same model, with what an open world takes from its log written as facts.
    fn spelt_out(&self) -> Self {
        let mut facts = self.facts.clone();
        for request in self.open_world.iter().flatten() {
            if !request.subject.is_empty() {
                facts.push(Fact::new("subjects", [&request.subject]));
            }
            if PURPOSES.contains(&&*request.purpose) {
                facts.push(Fact::new("cont", ["w", &request.task]));
            }
        }
        Self { facts, open_world: None, ..self.clone() }
    }
}

/// Requests that mostly make sense, in a few cases, at random times.
pub(crate) fn random_requests(rng: &mut Rng, count: usize) -> Vec<Request> {
    let cases =
        [(); 4].map(|()| (pick(rng, &["ola", "pim", "ann", "zed", ""]), pick(rng, &PURPOSES)));
    let request = |_| {
        let case = rng.usize(..cases.len());
        let mut or_rarely =
            |usual, odd: &[&'static str]| if rng.u8(..20) == 0 { pick(rng, odd) } else { usual };
        let (owner, purpose) =
            (or_rarely(cases[case].0, &OWNERS), or_rarely(cases[case].1, &["p", "q", "none"]));
        let subject = pick(rng, &["ann", "bo", "cy", "ann", "bo", "cy", owner, owner, "eve"]);
        let task = if rng.u8(..30) == 0 { "other" } else { pick(rng, &TASKS) };
        Request::new(&case.to_string(), subject, task, owner, purpose).at(day(rng.i64(0..10)))
    };
    (0..count).map(request).collect()
}
