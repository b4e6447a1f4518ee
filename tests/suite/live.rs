//! Changes that reshape a running monitor's derivation: new `uses` and hierarchy rows.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherefore::{Change, Filter, Monitor};

use crate::explain::changed;
use crate::model::{Case, Reference, day, random_deep_fact, random_fact, trials};

#[test]
fn new_uses_and_hierarchy_rows_give_the_answers_of_brute_force() {
    for (trial, mut rng) in trials(50) {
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
