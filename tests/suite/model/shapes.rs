//! Variations on the plain model. Each reaches code that a small LTLf policy does not.

use std::fmt;

use fastrand::Rng;
use itertools::iproduct;
use wherefore::{Fact, Notation, Request};

use super::people::{self, FEATURES, Feature};
use super::{Model, OBJECTS, PURPOSES, SUBJECTS, TASKS, day, random_requests, workflows};
use crate::{facts, pick, seeds};

/// More than a 64-bit word of people, which is also more than the look-ahead's quick try looks at
/// (48), and more runs than a case scans one by one (32).
const CROWD: usize = 66;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Plain,
    Declare,
    Bpmn,
    /// An owner's consents take two or three 64-bit words.
    ManyObjects,
    /// A crowd of subjects does `a` in one case, until hardly anyone is left for `b`.
    ManySubjects,
    /// The same with a crowd of owners, whose tasks those are.
    ManyOwners,
    /// The plain model with one feature more.
    With(Feature),
    /// With all of them.
    WithAll,
    /// With a few of them, which the seed picks.
    WithSome,
}

/// Each shape, and how many seeds it gets for a hundred plain ones.
const SHARES: [(Shape, u64); 16] = [
    (Shape::Plain, 100),
    (Shape::Declare, 25),
    (Shape::Bpmn, 25),
    (Shape::ManyObjects, 8),
    (Shape::ManySubjects, 3),
    (Shape::ManyOwners, 2),
    (Shape::With(Feature::Aliases), 10),
    (Shape::With(Feature::Stars), 10),
    (Shape::With(Feature::Relationships), 10),
    (Shape::With(Feature::Groups), 10),
    (Shape::With(Feature::AtMost), 10),
    (Shape::With(Feature::Twice), 10),
    (Shape::With(Feature::Choices), 20),
    (Shape::With(Feature::Claims), 15),
    (Shape::WithAll, 10),
    (Shape::WithSome, 20),
];

/// One input of a random test. It prints as what is needed to find it again.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    shape: Shape,
    seed: u64,
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}, seed {}", self.shape, self.seed)
    }
}

/// That many plain trials and the other shapes' shares, each with its generator.
pub(crate) fn trials(plain: u64) -> impl Iterator<Item = (Trial, Rng)> {
    SHARES.into_iter().flat_map(move |(shape, share)| {
        seeds((plain * share).div_ceil(100)).map(move |(seed, rng)| (Trial { shape, seed }, rng))
    })
}

impl Trial {
    pub(crate) fn is_crowded(self) -> bool {
        matches!(self.shape, Shape::ManySubjects | Shape::ManyOwners)
    }

    pub(crate) fn features(self) -> Vec<Feature> {
        match self.shape {
            Shape::With(feature) => vec![feature],
            Shape::WithAll => FEATURES.to_vec(),
            Shape::WithSome => {
                let mut rng = Rng::with_seed(!self.seed);
                FEATURES.into_iter().filter(|_| rng.bool()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// A fact that may change on a running monitor.
    pub(crate) fn live_fact(self, rng: &mut Rng) -> Fact {
        people::live_fact(&self.features(), rng)
    }

    pub(crate) fn model(self, rng: &mut Rng) -> Model {
        let mut model = Model::random(rng);
        match self.shape {
            Shape::Plain => {}
            Shape::Declare => {
                model.notation = Notation::Declare;
                model.workflow = workflows::declare(rng);
            }
            Shape::Bpmn => {
                model.notation = Notation::Bpmn;
                model.workflow = workflows::bpmn(rng);
            }
            Shape::ManyObjects => add_objects(&mut model, rng),
            Shape::ManySubjects => add_subjects(&mut model, rng),
            Shape::ManyOwners => add_owners(&mut model, rng),
            Shape::With(_) | Shape::WithAll | Shape::WithSome => {
                people::add(&self.features(), &mut model, rng);
            }
        }
        model
    }

    /// `count` random requests, after the long case of a crowd if there is one.
    pub(crate) fn requests(self, rng: &mut Rng, count: usize) -> Vec<Request> {
        let mut requests = Vec::new();
        if self.is_crowded() {
            let mut members = crowd();
            rng.shuffle(&mut members);
            let request = |member: &str, task| {
                let owner = if self.shape == Shape::ManyOwners { member } else { "ola" };
                Request::new("long", member, task, owner, "p").at(day(5))
            };
            requests.extend(members.iter().map(|member| request(member, "a")));
            for member in &members[CROWD - 4..] {
                requests.extend([request(member, "b"), request(member, pick(rng, &TASKS))]);
            }
        }
        requests.extend(random_requests(rng, count));
        if self.features().contains(&Feature::Aliases) {
            people::use_accounts(&mut requests, rng);
        }
        requests
    }
}

fn crowd() -> Vec<String> {
    (0..CROWD).map(|number| format!("m{number}")).collect()
}

/// Everything is permitted and released but for a few gaps, so that each single bit matters.
fn add_objects(model: &mut Model, rng: &mut Rng) {
    let objects: Vec<_> = (0..rng.usize(65..150)).map(|number| format!("o{number}")).collect();
    model.facts.retain(|fact| fact.relation != "uses");
    for object in &objects {
        model.facts.push(Fact::new("uses", [pick(rng, &TASKS), "read", object]));
        model.facts.push(Fact::new("part_of", [object, "bulk"]));
    }
    for subject in SUBJECTS {
        model.facts.push(Fact::new("rcp", [subject, "read", "bulk"]));
        let object = &objects[rng.usize(..objects.len())];
        model.facts.extend(rng.bool().then(|| Fact::new("forbidden", [subject, "read", object])));
    }
    for (owner, purpose) in iproduct!(["ola", "pim", "*"], PURPOSES) {
        let gap = rng.usize(..objects.len());
        let from = rng.bool().then(|| day(rng.i64(1..9)));
        let consent = |object: &str| Fact::new("dcp", [object, owner, purpose]);
        if rng.bool() {
            let withdrawal = Fact::new("withdrawn", [&objects[gap], owner, purpose]);
            model.facts.extend([consent("bulk"), withdrawal.valid(from, None)]);
        } else {
            let others = objects.iter().filter(|&object| *object != objects[gap]);
            model.facts.extend(others.map(|object| consent(object)));
            model.facts.extend(from.map(|_| consent(&objects[gap]).valid(from, None)));
        }
    }
}

/// Lets `a` repeat, with its doers barred from `b`. No duty is left on `d`, to spare the reference.
fn make_room_for_a_crowd(model: &mut Model, rng: &mut Rng) {
    let workflows = ["F b", "F b\nF c", "G(a -> F b)", "F(b | c)", "!c W b\nF c"];
    model.workflow = pick(rng, &workflows).to_owned();
    let binds_a = rng.u8(..4) == 0;
    model.facts.retain(|fact| {
        let has = |task: &str| fact.names.iter().any(|name| name == task);
        match &*fact.relation {
            "sod" => !has("d"),
            "bod" => !(has("d") || has("a")),
            "owner_task" | "withdrawn" => false,
            _ => true,
        }
    });
    model.facts.extend(facts("sod w a b"));
    model.facts.extend(binds_a.then(|| Fact::new("bod", ["w", "a", "c"])));
    for (object, purpose) in iproduct!(OBJECTS, PURPOSES) {
        model.facts.push(Fact::new("dcp", [object, "*", purpose]));
    }
}

fn add_subjects(model: &mut Model, rng: &mut Rng) {
    make_room_for_a_crowd(model, rng);
    model.facts.extend(facts("uses b sign x; role_grant crowd sign x"));
    for (action, object) in iproduct!(["read", "write"], OBJECTS) {
        model.facts.push(Fact::new("role_grant", ["crowd", action, object]));
    }
    for member in crowd() {
        let until = (rng.u8(..20) == 0).then(|| day(rng.i64(3..9)));
        model.facts.push(Fact::new("has_role", [&member, "crowd"]).valid(None, until));
    }
}

fn add_owners(model: &mut Model, rng: &mut Rng) {
    make_room_for_a_crowd(model, rng);
    let keeps_others = rng.bool();
    model.facts.retain(|fact| match &*fact.relation {
        "def" => false,
        "owners" => keeps_others,
        "dcp" => keeps_others || fact.names[1] == "*",
        _ => true,
    });
    model.facts.extend(facts("def p w many; def q w many; owner_task w a; owner_task w b"));
    model.facts.extend(crowd().iter().map(|member| Fact::new("owners", [member])));
}
