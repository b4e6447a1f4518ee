//! Causes, repairs, differences and absences against brute force.

use std::collections::BTreeSet;

use itertools::Itertools;
use wherefore::{
    Aspect, AuditOptions, Cause, Change, Explanation, Fact, Fault, Filter, Log, Policy, Request,
    Shift,
};

use crate::model::{Case, Model, Reference, TASKS, day, random_fact, random_requests, trials};
use crate::{costly, facts, seeds};

/// A model without hierarchies or prohibitions, in which lifting one restriction lifts no other.
fn flat_model(rng: &mut fastrand::Rng) -> Model {
    let mut model = Model::random(rng);
    model.facts.retain(|fact| {
        !matches!(&*fact.relation, "part_of" | "subpurpose" | "forbidden" | "withdrawn")
    });
    model
}

pub(crate) fn changed(model: &Model, change: &Change) -> Model {
    let removes =
        |old: &Fact, fact: &Fact| old == fact || *old == Fact::new(&fact.relation, &fact.names);
    let kept =
        model.facts.iter().filter(|fact| !change.remove.iter().any(|old| removes(old, fact)));
    Model { facts: kept.chain(&change.add).cloned().collect(), ..model.clone() }
}

/// Whether a case has a completion after these requests.
fn completes(model: &Model, (purpose, owner): (&str, &str), past: &[Request]) -> bool {
    let reference = Reference::new(model, day(5));
    reference.completes(
        &past
            .iter()
            .fold(Case::new(purpose, owner), |case, request| reference.judge(&case, request).1),
    )
}

/// The model with every restriction lifted but those that are `kept`.
fn lifted(model: &Model, kept: &[Cause], (purpose, owner): (&str, &str)) -> Model {
    let reference = Reference::new(model, day(5));
    let mut people = reference.subjects.iter().copied().collect_vec();
    if !kept.contains(&Cause::Subjects) {
        let owners =
            if owner == "*" { reference.owners.iter().copied().collect() } else { vec![owner] };
        people.extend(
            owners.into_iter().filter(|owner| !owner.is_empty()).chain(["n1", "n2", "n3", "n4"]),
        );
    }
    let mut lifted = model.clone();
    lifted.facts.retain(|fact| {
        !matches!(&*fact.relation, "sod" | "bod") || kept.contains(&Cause::Duty(fact.clone()))
    });
    lifted.facts.extend(people.iter().map(|person| Fact::new("subjects", [person])));
    for uses in model.facts.iter().filter(|fact| fact.relation == "uses") {
        let (action, object) = (uses.names[1].clone(), uses.names[2].clone());
        if !kept.contains(&Cause::Permission { action: action.clone(), object: object.clone() }) {
            lifted
                .facts
                .extend(people.iter().map(|person| Fact::new("rcp", [*person, &action, &object])));
        }
        lifted.facts.extend(
            (!kept.contains(&Cause::Consent { object: object.clone() }))
                .then(|| Fact::new("dcp", [&object, "*", purpose])),
        );
    }
    lifted
}

/// The cause leaves no completion by itself, and leaves one without any of its parts.
fn assert_minimal(model: &Model, why: &Explanation, whose: (&str, &str), past: &[Request]) {
    assert!(!completes(&lifted(model, &why.cause, whose), whose, past), "{why}");
    for fewer in why
        .cause
        .iter()
        .cloned()
        .combinations(why.cause.len().saturating_sub(1))
        .filter(|_| !why.cause.is_empty())
    {
        assert!(completes(&lifted(model, &fewer, whose), whose, past), "{why}");
    }
}

#[test]
fn causes_are_minimal_and_repairs_smallest() {
    let mut repaired = 0;
    for (seed, mut rng) in seeds(60) {
        let model = flat_model(&mut rng);
        let (policy, reference) = (model.policy(), Reference::new(&model, day(5)));
        let Some(whose) =
            reference.checks().into_iter().find(|&whose| !completes(&model, whose, &[]))
        else {
            continue;
        };
        let why = policy.at(day(5)).explain_purpose(whose.0, Some(whose.1)).unwrap();
        assert_minimal(&model, &why, whose, &[]);
        assert_eq!(why.repair.is_some(), !why.cause.is_empty(), "seed {seed}: {why}");
        let Some(repair) = why
            .repair
            .as_ref()
            .filter(|repair| repair.remove.is_empty() && repair.add.len() > 1 && whose.1 != "*")
        else {
            continue;
        };
        // No single fact would have done, and no part of the repair.
        let uses = model.facts.iter().filter(|fact| fact.relation == "uses").flat_map(|uses| {
            let grants = ["ann", "bo", "cy", "new"]
                .map(|who| Fact::new("rcp", [who, &uses.names[1], &uses.names[2]]));
            grants.into_iter().chain([Fact::new("dcp", [&uses.names[2], "*", whose.0])])
        });
        for fewer in uses
            .map(|fact| vec![fact])
            .chain(repair.add.iter().cloned().combinations(repair.add.len() - 1))
        {
            assert!(
                !completes(
                    &changed(&model, &fewer.into_iter().fold(Change::default(), Change::adding)),
                    whose,
                    &[]
                ),
                "seed {seed}: {why}"
            );
        }
        repaired += 1;
    }
    assert!(repaired > 3);
}

#[test]
fn repairs_work_with_hierarchies_and_prohibitions() {
    let mut repaired = 0;
    for (trial, mut rng) in trials(costly(200)) {
        let model = trial.model(&mut rng);
        let policy = model.policy();
        for whose in Reference::new(&model, day(5)).checks() {
            let why = policy.at(day(5)).explain_purpose(whose.0, Some(whose.1)).unwrap();
            assert_eq!(why.repair.is_some(), !why.cause.is_empty(), "{trial}: {why}");
            if let Some(repair) = &why.repair {
                assert!(completes(&changed(&model, repair), whose, &[]), "{trial}: {why}");
                repaired += 1;
            }
        }
    }
    assert!(repaired > costly(100));
}

#[test]
fn dead_ends_have_minimal_causes_and_working_repairs() {
    let mut explained = 0;
    for (seed, mut rng) in seeds(150) {
        let (model, mut requests) = (flat_model(&mut rng), random_requests(&mut rng, 12));
        requests.iter_mut().for_each(|request| request.time = None);
        let (policy, log) = (model.policy(), Log::from_requests(&requests).unwrap());
        let audit = policy.at(day(5)).audit(&log, AuditOptions::default()).unwrap();
        let Some(found) = audit.findings().find(|finding| finding.kind == Fault::DeadEnd) else {
            continue;
        };
        let past = requests[..found.line as usize]
            .iter()
            .filter(|request| request.case == found.event.case)
            .cloned()
            .collect_vec();
        let why = policy
            .at(day(5))
            .explain_case(&log, &found.event.case, AuditOptions::default())
            .unwrap();
        let many = Reference::new(&model, day(5)).is_many(&found.event.purpose);
        let whose = (&*found.event.purpose, if many { "*" } else { &found.event.owner });
        assert_minimal(&model, &why, whose, &past);
        assert!(
            why.repair.iter().all(|repair| completes(&changed(&model, repair), whose, &past)),
            "seed {seed}: {why}"
        );
        explained += 1;
    }
    assert!(explained > 15);
}

#[test]
fn a_tuple_is_explained_by_what_is_missing_or_overrides() {
    for (seed, mut rng) in seeds(70) {
        let model = Model::random(&mut rng);
        let (policy, reference) = (model.policy(), Reference::new(&model, day(5)));
        for task in TASKS.into_iter().filter(|task| !reference.is_owner_task(task)) {
            let why = policy.at(day(5)).explain_tuple("bo", task, "ola", "p").unwrap();
            let objects = ["missing: ", "it is overridden", "is not among"]
                .iter()
                .any(|words| why.to_string().contains(words));
            assert_eq!(
                !objects,
                reference.authorized.contains(&["bo", task, "ola", "p"]),
                "seed {seed}: {why}"
            );
        }
    }
}

#[test]
fn a_grant_is_traced_to_rows_and_rules() {
    let policy = Policy::load("facts/clinic/policy").unwrap();
    let trace = |subject, task| {
        policy.now().explain_tuple(subject, task, "pat", "treatment").unwrap().to_string()
    };
    let (by_role, by_rule) = (trace("ada", "admit"), trace("dana", "countersign"));
    for place in [
        "has_role.csv:2",
        "role_inherits.csv:2",
        "role_grant.csv:2",
        "dcp.csv:2",
        "part_of.csv:2",
        "subpurpose.csv:2",
    ] {
        assert!(by_role.contains(place), "{by_role}");
    }
    assert!(
        by_rule.contains("supervision.dl:7") && by_rule.contains("reports_to.csv:4"),
        "{by_rule}"
    );
}

#[test]
fn absences_agree_with_brute_force() {
    for (trial, mut rng) in trials(costly(200)).filter(|(trial, _)| !trial.is_crowded()) {
        let (mut model, absent, everything) =
            (trial.model(&mut rng), rng.usize(..=2), Filter::default());
        model.facts.extend(facts("subjects di").into_iter().filter(|_| rng.bool()));
        let (policy, reference) = (model.policy(), Reference::new(&model, day(5)));
        for answer in policy.at(day(5)).resilience(&everything, absent).unwrap() {
            let case = Case::new(answer.purpose, answer.owner);
            let stops = |away: &Vec<&str>| {
                let moves = reference
                    .moves(&case)
                    .into_iter()
                    .filter(|(task, who)| reference.is_owner_task(task) || !away.contains(who));
                !reference.completes_by(&case, &moves.collect())
            };
            let smallest = reference
                .subjects
                .iter()
                .copied()
                .powerset()
                .filter(|away| away.len() <= absent)
                .find(stops);
            assert_eq!(answer.survives, Some(smallest.is_none()), "{trial}");
            assert!(
                smallest.is_none_or(
                    |away| away.len() == answer.stopped_by.len() && stops(&answer.stopped_by)
                ),
                "{trial}"
            );
        }
    }
}

#[test]
fn a_difference_of_owners_is_reported_as_that() {
    let policy = |more: &str| {
        let base = facts("cont w a; uses a read x; rcp ann read x; dcp x * w; owners ola");
        Policy::builder().facts(base).facts(facts(more)).build().unwrap()
    };
    for (more, expected) in [
        ("withdrawn x kim w", "consent lost x kim"),
        ("owners kim", "owner gained  kim, achievable gained  kim"),
        ("def w w many", "workflow gained many owners "),
    ] {
        let (old, new) = (policy(""), policy(more));
        let found = old.now().diff(new.now());
        let mut found =
            found.iter().map(|d| format!("{} {} {} {}", d.aspect, d.shift, d.what, d.who));
        assert_eq!(found.join(", "), expected);
    }
}

#[test]
fn differences_agree_with_brute_force() {
    for (seed, mut rng) in seeds(70) {
        let mut old = Model::random(&mut rng);
        // Ola has rows of her own for both purposes, so that hers are listed and not left to `*`.
        old.facts.extend(facts(
            "uses a read w; dcp w ola p; dcp w ola q; rcp ann read w; rcp bo read w",
        ));
        old.facts.retain(|fact| *fact != Fact::new("owner_task", ["w", "a"]));
        let mut new = old.clone();
        new.facts.retain(|fact| {
            matches!(&*fact.relation, "cont" | "def" | "uses" | "owner_task")
                || fact.names[0] == "w" && fact.relation == "dcp"
                || rng.u8(..10) > 0
        });
        new.facts.extend((0..2).map(|_| random_fact(&mut rng, true)));
        let (before, after) = (old.policy(), new.policy());
        let found = before.at(day(5)).diff(after.at(day(5)));
        assert_eq!(before.at(day(5)).diff(old.policy().at(day(5))), []);

        let holding = |(model, policy): (&Model, &Policy)| {
            let reference = Reference::new(model, day(5));
            let can = reference
                .permitted
                .iter()
                .filter(|t| !reference.is_owner_task(t[1]))
                .map(|t| (Aspect::Task, format!(" {} {}", t[1], t[0])));
            let achievable = reference
                .checks()
                .into_iter()
                .filter(|&(p, o)| reference.completes(&Case::new(p, o)));
            let released = policy.at(day(5)).query(r#"released(X, "ola", P)"#).unwrap();
            let released = released
                .rows()
                .map(Vec::from_iter)
                .map(|row| (Aspect::Consent, format!("{} {} ola", row[1], row[0])))
                .collect_vec();
            can.chain(achievable.map(|(p, o)| (Aspect::Achievable, format!("{p}  {o}"))))
                .chain(released)
                .collect::<BTreeSet<_>>()
        };
        let [held, holds] = [(&old, &before), (&new, &after)].map(holding);
        for (shift, expected) in [(Shift::Lost, &held - &holds), (Shift::Gained, &holds - &held)] {
            let got = found.iter().filter(|d| {
                d.shift == shift
                    && !matches!(d.aspect, Aspect::Workflow | Aspect::Owner | Aspect::Conflict)
                    && (d.aspect != Aspect::Consent || d.who == "ola")
            });
            assert_eq!(
                got.map(|d| (d.aspect, format!("{} {} {}", d.purpose, d.what, d.who)))
                    .collect::<BTreeSet<_>>(),
                expected,
                "seed {seed}"
            );
        }
        let duties = |model: &Model| {
            model.facts.iter().filter(|fact| matches!(&*fact.relation, "sod" | "bod")).count()
        };
        assert_eq!(
            found.iter().filter(|d| d.aspect == Aspect::Workflow).count(),
            2 * (duties(&old) - duties(&new)),
            "seed {seed}"
        );
    }
}
