//! Every answer against brute force, on random policies with roles, prohibitions and periods.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::ControlFlow;

use itertools::Itertools;
use wherefore::{AuditOptions, Fault, Filter, Log, Monitor, Policy, Request, Time, Verdict};

use crate::model::{Case, Model, PURPOSES, Reference, TASKS, day, random_requests, trials};
use crate::{costly, seeds};

#[test]
fn derive_and_query_agree_with_the_crepe_definition() {
    for (trial, mut rng) in trials(100) {
        let (model, time) = (trial.model(&mut rng), day(rng.i64(0..10)));
        let (policy, reference) = (model.policy(), Reference::new(&model, time));
        let (snapshot, everything) = (policy.at(time), Filter::default());
        let expected = reference
            .authorized
            .iter()
            .copied()
            .filter(|tuple| reference.owners.contains(tuple[2]))
            .collect_vec();
        let derived = |filter| {
            snapshot
                .derive(filter)
                .unwrap()
                .map(|t| [t.subject, t.task, t.owner, t.purpose])
                .sorted()
                .collect_vec()
        };
        assert_eq!(derived(&everything), expected, "{trial}");
        assert_eq!(snapshot.count(&everything).unwrap(), expected.len() as u128);
        let narrow = Filter::default().subject("ann").task("a");
        assert_eq!(
            derived(&narrow),
            expected.iter().copied().filter(|t| t[..2] == ["ann", "a"]).collect_vec()
        );
        let answers = snapshot.query("authorized(S, T, O, P)").unwrap();
        assert_eq!(answers.rows().map(Vec::from_iter).collect_vec(), expected);
        for (s, t, o, p) in itertools::iproduct!(
            ["ann", "bo", "ola", "zed", "sos", ""],
            TASKS,
            ["ola", "ann", "zed", "", "*"],
            PURPOSES
        ) {
            let holds = reference.authorized.contains(&[reference.person(s), t, o, p]);
            assert_eq!(snapshot.authorized(s, t, o, p), holds, "{trial}: {s} {t} {o} {p}");
        }
    }
}

#[test]
fn check_and_plans_agree_with_brute_force() {
    let mut achievable = [0; 2];
    for (trial, mut rng) in trials(costly(100)) {
        let (model, time, everything) =
            (trial.model(&mut rng), day(rng.i64(0..10)), Filter::default());
        let (policy, reference) = (model.policy(), Reference::new(&model, time));
        let checks = policy.at(time).check(&everything).unwrap().collect_vec();
        assert_eq!(
            checks.iter().map(|check| (check.purpose, check.owner)).collect_vec(),
            reference.checks()
        );
        for check in checks {
            let start = Case::new(check.purpose, check.owner);
            assert_eq!(check.achievable, Some(reference.completes(&start)), "{trial}");
            achievable[usize::from(check.achievable == Some(true))] += 1;
            let end = check.witness().fold(start.clone(), |case, step| {
                let (faults, next) = reference.judge(
                    &case,
                    &Request::new("c", step.subject, step.task, step.owner, check.purpose),
                );
                assert_eq!(faults, [], "{trial}");
                next
            });
            assert_eq!(Some(reference.is_finished(&end)), check.achievable, "{trial}");

            if trial.is_crowded() {
                // Too many substitutions to try.
                continue;
            }
            let plans = policy.at(time).plans(check.purpose, Some(check.owner)).unwrap();
            let mut listed = Vec::new();
            plans
                .for_each(|plan| {
                    listed.push(
                        plans
                            .tasks()
                            .iter()
                            .zip(plan)
                            .filter_map(|(task, who)| Some(format!("{task} {}", (*who)?)))
                            .sorted()
                            .collect_vec(),
                    );
                    ControlFlow::Continue(())
                })
                .unwrap();
            let expected = reference
                .plans(&start)
                .iter()
                .map(|plan| plan.iter().map(|(task, who)| format!("{task} {who}")).collect_vec())
                .collect_vec();
            assert_eq!(plans.count().unwrap().to_u128(), Some(expected.len() as u128), "{trial}");
            assert_eq!(listed.into_iter().sorted().collect_vec(), expected, "{trial}");
        }
    }
    assert!(achievable.iter().all(|&count| count > costly(50)), "{achievable:?}");
}

#[test]
fn tasks_that_never_run_agree_with_brute_force() {
    for (seed, mut rng) in seeds(100) {
        let (model, time) = (Model::random(&mut rng), day(5));
        let policy = model.policy();
        let never_runs = |purpose: &str, task: &&str| {
            let forced = Reference::new(
                &Model { workflow: format!("{}\nF {task}", model.workflow), ..model.clone() },
                time,
            );
            !forced
                .checks()
                .iter()
                .any(|&(p, owner)| p == purpose && forced.completes(&Case::new(p, owner)))
        };
        for review in policy.at(time).review(&Filter::default()).unwrap() {
            let expected =
                TASKS.into_iter().filter(|task| never_runs(review.purpose, task)).collect_vec();
            assert_eq!(
                review.never_run.unwrap().into_iter().sorted().collect_vec(),
                expected,
                "seed {seed}"
            );
        }
    }
}

/// The reference at each time, made when first needed.
fn references(model: &Model) -> impl FnMut(Option<Time>) -> std::rc::Rc<Reference> {
    let mut made = BTreeMap::new();
    move |time| {
        std::rc::Rc::clone(
            made.entry(time)
                .or_insert_with(|| Reference::new(model, time.unwrap_or(day(5))).into()),
        )
    }
}

#[test]
fn the_monitor_agrees_with_brute_force() {
    let mut seen = BTreeSet::new();
    for (trial, mut rng) in trials(costly(100)) {
        let model = trial.model(&mut rng);
        let (monitor, mut reference, mut cases) =
            (Monitor::new(model.policy()), references(&model), HashMap::new());
        for request in trial.requests(&mut rng, 40) {
            let reference = reference(request.time);
            let case = cases
                .get(&request.case)
                .cloned()
                .unwrap_or_else(|| Case::new(&request.purpose, &request.owner));
            let (faults, next) = reference.judge(&case, &request);
            let verdict = if faults.is_empty() { reference.verdict(&next) } else { Verdict::False };
            let decision = monitor.decide(&request).unwrap();
            assert_eq!(
                (decision.granted, decision.verdict, decision.reason),
                (faults.is_empty(), verdict, faults.first().copied()),
                "{trial}: {request:?}"
            );
            cases.extend(decision.granted.then_some((request.case, next)));
            seen.insert((verdict.as_str(), decision.reason));
        }
    }
    assert_eq!(seen.len(), 16, "every verdict and every fault of a request: {seen:?}");
}

#[test]
fn the_shortcuts_of_the_reference_change_no_answer() {
    for (trial, mut rng) in trials(50).filter(|(trial, _)| !trial.is_crowded()) {
        let model = trial.model(&mut rng);
        let (plain, mut quick) = (Reference::new(&model, day(5)), Reference::new(&model, day(5)));
        quick.takes_shortcuts = true;
        for (purpose, owner) in plain.checks() {
            let mut case = Case::new(purpose, owner);
            for request in random_requests(&mut rng, 4) {
                assert_eq!(quick.completes(&case), plain.completes(&case), "{trial}");
                assert_eq!(quick.verdict(&case), plain.verdict(&case), "{trial}");
                let request = Request::new("c", &request.subject, &request.task, owner, purpose);
                case = plain.judge(&case, &request).1;
            }
        }
    }
}

#[test]
fn the_audit_agrees_with_brute_force() {
    for (trial, mut rng) in trials(costly(125)) {
        let (model, closed, timed) = (trial.model(&mut rng), rng.bool(), rng.bool());
        let mut requests = trial.requests(&mut rng, 24);
        // Long faultless cases come from leaving out most of what is not even authorized.
        let policy = model.policy();
        requests.retain(|r| {
            policy.at(day(5)).authorized(&r.subject, &r.task, &r.owner, &r.purpose)
                || rng.u8(..3) == 0
        });
        requests.iter_mut().filter(|_| !timed).for_each(|request| request.time = None);
        assert_eq!(
            findings(&policy, &requests, closed),
            expected_findings(&model, &requests, closed),
            "{trial}"
        );
    }
}

#[test]
fn an_open_world_audit_agrees_with_brute_force() {
    for (trial, mut rng) in trials(costly(40)).filter(|(trial, _)| !trial.is_crowded()) {
        let (mut model, closed) = (trial.model(&mut rng), rng.bool());
        let mut requests = trial.requests(&mut rng, 16);
        requests
            .iter_mut()
            .filter(|_| rng.u8(..8) == 0)
            .for_each(|request| request.subject.clear());
        if rng.bool() {
            // Duties alone, as in a four-eyes audit.
            let kept = ["cont", "def", "sod", "bod", "group", "at_most", "alias"];
            model.facts.retain(|fact| kept.contains(&&*fact.relation));
        }
        let is_in_log =
            |task: &str| requests.iter().any(|r| r.task == task && PURPOSES.contains(&&*r.purpose));
        model.facts.retain(|fact| fact.relation != "cont" || !is_in_log(&fact.names[1]));
        model.open_world = Some(requests.clone());
        assert_eq!(
            findings(&model.policy(), &requests, closed),
            expected_findings(&model, &requests, closed),
            "{trial}"
        );
    }
}

/// The line and kind of each finding.
fn findings(policy: &Policy, requests: &[Request], closed: bool) -> Vec<(u32, Fault)> {
    let log = Log::from_requests(requests).unwrap();
    let audit = policy.at(day(5)).audit(&log, AuditOptions::default().closed(closed)).unwrap();
    audit.findings().map(|finding| (finding.line, finding.kind)).collect()
}

fn expected_findings(model: &Model, requests: &[Request], closed: bool) -> Vec<(u32, Fault)> {
    let (mut reference, mut expected) = (references(model), Vec::new());
    let events = (1_u32..).zip(requests).sorted_by_key(|(_, request)| request.time);
    for events in events.into_group_map_by(|(_, request)| &request.case).into_values() {
        let (mut case, mut found) =
            (Case::new(&events[0].1.purpose, &events[0].1.owner), Vec::new());
        for &(line, request) in &events {
            let faults;
            (faults, case) = reference(request.time).judge(&case, request);
            for fault in faults {
                let has_left = found.iter().any(|&(_, kind)| kind == Fault::Workflow);
                found.extend(
                    (!(fault == Fault::Workflow && has_left
                        || fault == Fault::DeadEnd && !found.is_empty()))
                    .then_some((line, fault)),
                );
            }
        }
        if closed
            && PURPOSES.contains(&case.purpose)
            && !reference(None).is_finished(&case)
            && found.iter().all(|f| f.1 != Fault::Workflow)
        {
            found.push((events[events.len() - 1].0, Fault::Incomplete));
        }
        expected.extend(found);
    }
    expected.sort();
    expected
}
