//! Narrowed questions, and questions that meet a limit.

use std::collections::BTreeSet;
use std::time::Duration;

use itertools::Itertools;
use wherefore::{Budget, ErrorKind, Fault, Filter, Monitor, Notation, Policy, Request, Verdict};

use crate::model::{Case, Feature, Model, PURPOSES, Reference, TASKS, day, trials};
use crate::{facts, pick, seeds};

#[test]
fn any_filter_selects_what_brute_force_does() {
    for (trial, mut rng) in trials(100) {
        let model = trial.model(&mut rng);
        let (policy, reference) = (model.policy(), Reference::new(&model, day(5)));
        for _ in 0..8 {
            let mut maybe = |names: &[&'static str]| rng.bool().then(|| pick(&mut rng, names));
            let wanted = [
                maybe(&["ann", "bo", "ola", "eve"]),
                maybe(&TASKS),
                maybe(&["ola", "ann", "zed"]),
                maybe(&PURPOSES),
            ];
            let [subject, task, owner, purpose] = wanted;
            let filter = subject.into_iter().fold(Filter::default(), Filter::subject);
            let filter = task.into_iter().fold(filter, Filter::task);
            let filter = owner.into_iter().fold(filter, Filter::owner);
            let filter = purpose.into_iter().fold(filter, Filter::purpose);

            let is_wanted = |tuple: &[&str; 4]| {
                reference.owners.contains(tuple[2])
                    && wanted.iter().zip(tuple).all(|(want, name)| want.is_none_or(|w| w == *name))
            };
            let expected = reference.authorized.iter().copied().filter(is_wanted).collect_vec();
            let derived = policy.at(day(5)).derive(&filter).unwrap();
            let derived = derived.map(|t| [t.subject, t.task, t.owner, t.purpose]);
            assert_eq!(derived.sorted().collect_vec(), expected, "{trial}: {filter:?}");

            let is_stranger = |name: &&str| !reference.owners.contains(name);
            let unknown_subject =
                subject.filter(is_stranger).filter(|s| !reference.subjects.contains(s));
            let unknown = unknown_subject.into_iter().chain(owner.filter(is_stranger));
            assert_eq!(filter.warnings(&policy).len(), unknown.count(), "{trial}: {filter:?}");
        }
    }
}

#[test]
fn can_and_consents_are_the_two_factors_of_authorized() {
    let has_factors = |features: Vec<Feature>| {
        !features.contains(&Feature::Relationships) && !features.contains(&Feature::Claims)
    };
    for (trial, mut rng) in trials(100).filter(|(trial, _)| has_factors(trial.features())) {
        let model = trial.model(&mut rng);
        let (policy, reference) = (model.policy(), Reference::new(&model, day(5)));
        let expected: BTreeSet<_> = reference
            .authorized
            .iter()
            .filter(|[_, t, o, _]| !reference.is_owner_task(t) && reference.owners.contains(o))
            .map(|tuple| tuple.to_vec())
            .collect();
        let answers = policy.at(day(5)).query("can(S, T), consents(O, T, P)").unwrap();
        assert_eq!(answers.variables(), ["S", "T", "O", "P"]);
        assert_eq!(
            answers.rows().map(Vec::from_iter).collect::<BTreeSet<_>>(),
            expected,
            "{trial}"
        );
    }
}

/// The random model is seldom staffed well enough for the search to have to back up.
#[test]
fn absences_from_a_full_team_agree_with_brute_force() {
    let team = ["ann", "bo", "cy", "di", "ed"];
    let mut survivors = 0;
    for (seed, mut rng) in seeds(80) {
        let mut rows = vec!["def p w one; def q w one; cont w d".to_owned()];
        for task in ["a", "b", "c"] {
            rows.push(format!("cont w {task}; uses {task} do {task}; dcp {task} * p"));
            let able = team.iter().filter(|_| rng.u8(..4) > 0);
            rows.extend(able.map(|subject| format!("rcp {subject} do {task}")));
        }
        for pair in ["a b", "b c", "a c"] {
            rows.push(format!("{} w {pair}", pick(&mut rng, &["sod", "sod", "sod", "bod"])));
        }
        let model = Model {
            notation: Notation::Ltlf,
            workflow: pick(&mut rng, &["F a & F b & F c", "F a & F(b | c)"]).to_owned(),
            facts: facts(&rows.join(";")),
            open_world: None,
        };
        let (policy, mut reference) = (model.policy(), Reference::new(&model, day(5)));
        reference.takes_shortcuts = true;
        let (case, absent) = (Case::new("p", ""), rng.usize(1..=3));
        let stops = |away: &Vec<&str>| {
            let present = reference.moves(&case).into_iter().filter(|(_, who)| !away.contains(who));
            !reference.completes_by(&case, &present.collect())
        };
        let smallest = team.into_iter().powerset().filter(|away| away.len() <= absent).find(stops);

        let filter = Filter::default().purpose("p");
        let answer = policy.at(day(5)).resilience(&filter, absent).unwrap().next().unwrap();
        assert_eq!(answer.survives, Some(smallest.is_none()), "seed {seed}");
        match smallest {
            Some(away) => {
                assert_eq!(answer.stopped_by.len(), away.len(), "seed {seed}");
                assert!(stops(&answer.stopped_by), "seed {seed}");
            }
            None => survivors += 1,
        }
    }
    assert!(survivors > 10, "{survivors}");
}

#[test]
fn a_spent_budget_leaves_each_answer_undecided() {
    let policy = Policy::builder()
        .workflow("w", Notation::Ltlf, "F b")
        .facts(facts("cont w a; sod w a b; subjects ann; subjects bo"))
        .budget(Budget::default().timeout(Duration::ZERO))
        .build()
        .unwrap();
    assert_eq!(policy.now().check(&Filter::default()).unwrap().next().unwrap().achievable, None);
    assert!(policy.now().plans("w", None).unwrap().count().is_err());
    let decision = Monitor::new(policy).decide(&Request::new("c", "ann", "a", "", "w")).unwrap();
    assert_eq!(
        (decision.granted, decision.verdict, decision.reason),
        (false, Verdict::Unknown, Some(Fault::Undecided))
    );
}

#[test]
fn plans_need_an_owner_where_there_are_several_and_take_a_stranger() {
    let rows =
        "cont w a; cont w b; sod w a b; owner_task w a; subjects ann; owners ola; owners pim";
    let builder = Policy::builder().workflow("w", Notation::Ltlf, "F a & F b");
    let policy = builder.facts(facts(rows)).build().unwrap();
    let error = policy.now().plans("w", None).err().unwrap();
    assert!(error.to_string().contains("depends on the owner"), "{error}");

    let mut listed = Vec::new();
    let list = |plan: &[Option<&str>]| {
        listed.push(plan.iter().flatten().join(" "));
        std::ops::ControlFlow::Continue(())
    };
    policy.now().plans("w", Some("zed")).unwrap().for_each(list).unwrap();
    assert_eq!(listed, ["zed ann"]);
}

#[test]
fn a_graph_over_its_limit_is_refused() {
    let policy = Policy::builder().workflow("w", Notation::Ltlf, "F a & F b").build().unwrap();
    assert_eq!(policy.graph("w", 4).unwrap().accepting.len(), 4);
    assert_eq!(policy.graph("w", 3).unwrap_err().kind(), ErrorKind::Limit);
}
