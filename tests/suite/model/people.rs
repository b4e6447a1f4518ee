//! Adds aliases, `*`, relationships, the richer duties, choices and reserved purposes to a model.

use fastrand::Rng;
use itertools::Itertools;
use wherefore::{Fact, Request};

use super::{Model, OBJECTS, OWNERS, SUBJECTS, TASKS, day, purposes, random_fact};
use crate::{facts, pick};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    Aliases,
    Stars,
    Relationships,
    Groups,
    AtMost,
    /// `sod` of a task with itself.
    Twice,
    /// `choices`, and the legal bases in `purposes`.
    Choices,
    /// `acts_for`.
    Claims,
}

pub(super) const FEATURES: [Feature; 8] = [
    Feature::Aliases,
    Feature::Stars,
    Feature::Relationships,
    Feature::Groups,
    Feature::AtMost,
    Feature::Twice,
    Feature::Choices,
    Feature::Claims,
];

/// `ann2` is always Ann's, `sos` is lent out, and `cy` may turn out to be an account of Bo's.
const ACCOUNTS: [&str; 2] = ["ann2", "sos"];

/// The aliases that may come and go. No two of them clash.
fn loans() -> [Fact; 4] {
    let lent = |names: [&str; 2], from, until| {
        Fact::new("alias", names).valid(Some(day(from)), Some(day(until)))
    };
    [
        lent(["sos", "ann"], 1, 4),
        lent(["sos", "bo"], 4, 7),
        lent(["sos", "ann"], 8, 10),
        lent(["cy", "bo"], 2, 9),
    ]
}

pub(super) fn add(features: &[Feature], model: &mut Model, rng: &mut Rng) {
    let has = |feature| features.contains(&feature);
    if has(Feature::Choices) {
        model.facts.extend((0..rng.usize(..16)).map(|_| purposes::choice(rng)));
        model.facts.extend((0..rng.usize(..3)).map(|_| purposes::basis(rng)));
    }
    if has(Feature::Claims) {
        model.facts.extend((0..rng.usize(2..9)).map(|_| purposes::claim(rng)));
    }
    for fact in &mut model.facts {
        vary(features, fact, rng);
    }
    model.facts.extend((0..rng.usize(..8)).map(|_| live_fact(features, rng)));
    if rng.bool() {
        // Duties matter only where there are people to choose among.
        model.facts.extend(facts("subjects ann; subjects bo; dcp all * p"));
        model.facts.retain(|fact| fact.relation != "uses" || rng.bool());
    }
    if has(Feature::Aliases) {
        model.facts.extend(facts("alias ann2 ann"));
        model.facts.extend(loans()[..3].iter().filter(|_| rng.bool()).cloned());
    }
    if has(Feature::Relationships) {
        model.facts.extend((0..rng.usize(..6)).map(|_| related(features, rng)));
    }
    if has(Feature::Groups) || has(Feature::AtMost) {
        for group in ["g", "h"] {
            // The workflow lacks `far`.
            let count = rng.usize(2..=3);
            let tasks = rng.choose_multiple(TASKS.into_iter().chain(["far"]), count);
            model.facts.extend(tasks.into_iter().map(|task| Fact::new("group", [group, task])));
        }
    }
    if has(Feature::Groups) {
        model.facts.retain(|fact| !matches!(&*fact.relation, "sod" | "bod") || rng.bool());
        let other = pick(rng, &["a", "b", "g", "h"]);
        let mut tasks = ["g", other];
        rng.shuffle(&mut tasks);
        model.facts.push(Fact::new(pick(rng, &["sod", "bod"]), ["w", tasks[0], tasks[1]]));
    }
    if has(Feature::AtMost) {
        for group in &["g", "h"][..rng.usize(1..=2)] {
            model.facts.push(Fact::new("at_most", ["w", group, pick(rng, &["1", "1", "2"])]));
        }
    }
    if has(Feature::Twice) {
        let task = pick(rng, &TASKS);
        model.facts.push(Fact::new("sod", ["w", task, task]));
        let needs = ["true", "F(T & X F T)", "F(T & X F T)", "F(T & X F(T & X F T))"];
        let more = pick(rng, &needs).replace('T', task);
        model.workflow = if rng.bool() { more } else { format!("{}\n{more}", model.workflow) };
    }
}

/// A fact that may change on a running monitor.
pub(super) fn live_fact(features: &[Feature], rng: &mut Rng) -> Fact {
    match rng.u8(..6) {
        0 if features.contains(&Feature::Aliases) => loans()[rng.usize(..4)].clone(),
        1 | 2 if features.contains(&Feature::Relationships) => related(features, rng),
        3 if features.contains(&Feature::Relationships) => {
            let names = [pick(rng, &SUBJECTS), "read", pick(rng, &OBJECTS), relationship(rng)];
            Fact::new(pick(rng, &["rcp", "forbidden"]), names)
        }
        _ => {
            let mut fact = match rng.u8(..8) {
                0..3 if features.contains(&Feature::Choices) => purposes::choice(rng),
                3 if features.contains(&Feature::Choices) => purposes::basis(rng),
                4 | 5 if features.contains(&Feature::Claims) => purposes::claim(rng),
                _ => random_fact(rng, true),
            };
            vary(features, &mut fact, rng);
            fact
        }
    }
}

fn relationship(rng: &mut Rng) -> &'static str {
    pick(rng, &["treats", "treats", "manages", "self"])
}

fn related(features: &[Feature], rng: &mut Rng) -> Fact {
    let names = [pick(rng, &SUBJECTS), pick(rng, &["treats", "manages"]), pick(rng, &OWNERS)];
    let mut bound = |days| (rng.u8(..4) == 0).then(|| day(rng.i64(days)));
    let mut fact = Fact::new("related", names).valid(bound(1..6), bound(4..10));
    vary(features, &mut fact, rng);
    fact
}

/// Now and then puts an account or `*` in the place of a name, or adds a relationship.
fn vary(features: &[Feature], fact: &mut Fact, rng: &mut Rng) {
    let relation = &*fact.relation;
    if features.contains(&Feature::Aliases) {
        let has_subject = ["rcp", "has_role", "forbidden", "subjects", "related"];
        if has_subject.contains(&relation) && rng.u8(..3) == 0 {
            fact.names[0] = pick(rng, &ACCOUNTS).to_owned();
        }
        for name in fact.names.iter_mut().skip(1).filter(|name| *name == "ann" && rng.bool()) {
            *name = "ann2".to_owned();
        }
    }
    let starred = match relation {
        "rcp" | "dcp" | "forbidden" | "withdrawn" => vec![0, 1, 2],
        "role_grant" => vec![1, 2],
        "choices" => vec![0, 2],
        _ => Vec::new(),
    };
    if features.contains(&Feature::Stars) {
        for column in starred.into_iter().filter(|_| rng.u8(..5) == 0).collect_vec() {
            fact.names[column] = "*".to_owned();
        }
    }
    let is_permission = matches!(relation, "rcp" | "role_grant" | "forbidden");
    if features.contains(&Feature::Relationships) && is_permission && rng.u8(..3) == 0 {
        fact.names.push(relationship(rng).to_owned());
    }
}

pub(super) fn use_accounts(requests: &mut [Request], rng: &mut Rng) {
    for request in requests {
        if rng.u8(..4) == 0 {
            request.subject = pick(rng, &ACCOUNTS).to_owned();
        }
        if request.owner == "ann" && rng.u8(..4) == 0 {
            request.owner = "ann2".to_owned();
        }
    }
}
