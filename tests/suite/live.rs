//! Changes that reshape a running monitor's derivation: new `uses` and hierarchy rows, aliases,
//! `*` and relationships.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherefore::{Change, Fault, Filter, Monitor, Request, Situation};

use crate::costly;
use crate::explain::changed;
use crate::model::{Case, Reference, TASKS, day, random_deep_fact, random_fact, trials};

#[test]
fn new_uses_and_hierarchy_rows_give_the_answers_of_brute_force() {
    for (trial, mut rng) in trials(costly(15)) {
        let mut model = trial.model(&mut rng);
        let monitor = Monitor::new(model.policy()).at(day(5));
        let mut reference = Reference::new(&model, day(5));
        let mut cases = BTreeMap::<String, Case>::new();
        let requests = trial.requests(&mut rng, 32);
        for requests in requests.chunks(requests.len().div_ceil(4)) {
            for request in requests.iter().map(|request| request.clone().at(day(5))) {
                let new = Case::new(&request.purpose, &request.owner);
                let (faults, next) =
                    reference.judge(cases.get(&request.case).unwrap_or(&new), &request);
                let decision = monitor.decide(&request).unwrap();
                assert_eq!(decision.reason, faults.first().copied(), "{trial}: {request:?}");
                if decision.granted {
                    assert_eq!(decision.verdict, reference.verdict(&next), "{trial}: {request:?}");
                    cases.insert(request.case, next);
                }
            }

            // A plain fact follows, since it updates in place what the deep one derived afresh.
            for fact in [random_deep_fact(&mut rng), random_fact(&mut rng, true)] {
                let change = Change::default().adding(fact);
                model = changed(&model, &change);
                let before = std::mem::replace(&mut reference, Reference::new(&model, day(5)));
                let expected = cases
                    .iter()
                    .filter(|(_, case)| before.completes(case) && !reference.completes(case))
                    .map(|(id, _)| id.clone())
                    .collect_vec();
                assert_eq!(monitor.change(&change).unwrap().stranded, expected, "{trial}");
            }

            let count = monitor.with_policy(|policy| policy.at(day(5)).count(&Filter::default()));
            let expected =
                reference.authorized.iter().filter(|[_, _, o, _]| reference.owners.contains(o));
            assert_eq!(count.unwrap(), expected.count() as u128, "{trial}");
        }
    }
}

/// A case after these grants, or `None` if they no longer fit together.
fn replayed(reference: &Reference, grants: &[Request]) -> Option<Case> {
    let start = Case::new(&grants[0].purpose, &grants[0].owner);
    grants.iter().try_fold(start, |case, grant| {
        let (faults, next) = reference.judge(&case, grant);
        let clashes = |fault: &Fault| matches!(fault, Fault::Sod | Fault::Bod | Fault::TooMany);
        (!faults.iter().any(clashes)).then_some(next)
    })
}

#[test]
fn changes_to_who_is_who_give_the_answers_and_worklists_of_brute_force() {
    for (trial, mut rng) in trials(30).filter(|(trial, _)| !trial.features().is_empty()) {
        let mut model = trial.model(&mut rng);
        let monitor = Monitor::new(model.policy()).at(day(5));
        let mut reference = Reference::new(&model, day(5));
        let mut histories = BTreeMap::<String, Vec<Request>>::new();
        for requests in trial.requests(&mut rng, 32).chunks(6) {
            for mut request in requests.iter().map(|request| request.clone().at(day(5))) {
                let case = match histories.get(&request.case) {
                    Some(grants) => replayed(&reference, grants),
                    None => Some(Case::new(&request.purpose, &request.owner)),
                };
                let Some(case) = case else {
                    assert!(!monitor.decide(&request).unwrap().granted, "{trial}: {request:?}");
                    continue;
                };
                if request.purpose != "none" {
                    assert_worklists(&monitor, &reference, &case, &request, &trial.to_string());
                }
                let (faults, next) = reference.judge(&case, &request);
                let decision = monitor.decide(&request).unwrap();
                assert_eq!(decision.reason, faults.first().copied(), "{trial}: {request:?}");
                if decision.granted {
                    assert_eq!(decision.verdict, reference.verdict(&next), "{trial}: {request:?}");
                    request.subject = reference.person(&request.subject).to_owned();
                    histories.entry(request.case.clone()).or_default().push(request);
                }
            }

            let mut change = Change::default();
            for _ in 0..3 {
                let fact = trial.live_fact(&mut rng);
                let others = model.facts.iter().filter(|old| old.relation == fact.relation);
                // Ann keeps her second account, by which she is also known as an owner.
                let removable = others.filter(|old| old.names != ["ann2", "ann"]);
                change = match rng.choose_multiple(removable, 1).pop() {
                    Some(old) if rng.bool() => change.removing(old.clone()),
                    _ => change.adding(fact),
                };
            }
            model = changed(&model, &change);
            let before = std::mem::replace(&mut reference, Reference::new(&model, day(5)));
            let completes = |reference: &Reference, grants: &[Request]| {
                replayed(reference, grants).is_some_and(|case| reference.completes(&case))
            };
            let expected = histories
                .iter()
                .filter(|(_, grants)| completes(&before, grants) && !completes(&reference, grants))
                .map(|(id, _)| id.clone())
                .collect_vec();
            let revision = || monitor.with_policy(|policy| policy.revision().to_owned());
            let (old, mut foreseen) = (revision(), monitor.dry_run_change(&change).unwrap());
            assert!(std::mem::take(&mut foreseen.dry_run) && revision() == old, "{trial}");
            assert_eq!(foreseen.stranded, expected, "{trial}: {change:?}");
            assert_eq!(monitor.change(&change).unwrap(), foreseen, "{trial}: {change:?}");

            let count = monitor.with_policy(|policy| policy.at(day(5)).count(&Filter::default()));
            let expected =
                reference.authorized.iter().filter(|[_, _, o, _]| reference.owners.contains(o));
            assert_eq!(count.unwrap(), expected.count() as u128, "{trial}: {change:?}");
        }
    }
}

/// The worklists of the request's subject, and of the task `a`.
fn assert_worklists(
    monitor: &Monitor,
    reference: &Reference,
    case: &Case,
    request: &Request,
    trial: &str,
) {
    let Request { subject, owner, purpose, .. } = request;
    let situation = Situation::starting(&request.case, owner, purpose);
    let grants = |subject: &str, task: &str| {
        reference.judge(case, &Request::new("c", subject, task, owner, purpose)).0.is_empty()
    };
    let tasks = TASKS.into_iter().filter(|task| grants(subject, task)).collect_vec();
    assert_eq!(monitor.tasks_for(&situation, subject).unwrap().names, tasks, "{trial}");
    let people = ["ann", "bo", "cy", "ola", "pim", "sos", "zed"].into_iter();
    let able = people.filter(|&who| reference.person(who) == who && grants(who, "a"));
    assert_eq!(monitor.subjects_for(&situation, "a").unwrap().names, able.collect_vec(), "{trial}");
}
