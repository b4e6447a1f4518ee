//! Finds an event for each way in which some conditions on one event can turn out.
//!
//! Tests only tell a value by how it lies among their constants, and among the attributes that it
//! is compared with. So a few values on and beside each constant stand for all.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::condition::{Condition, Operand, Test};
use super::value::{Number, Value, Values};
use crate::limits;

/// One event for each satisfiable combination of `conditions`, or `None` if there are too many.
pub(super) fn samples(conditions: &[&Condition], keys: usize) -> Option<Vec<Values>> {
    let tests = conditions.iter().flat_map(|condition| condition.tests()).collect_vec();
    let mut events = vec![vec![None; keys]];
    let mut settled = BTreeSet::new();
    for group in linked_keys(&tests) {
        let is_about_group = |test: &&Test| test.attributes().any(|(_, key)| group.contains(&key));
        let own = tests.iter().copied().filter(is_about_group).collect_vec();
        let choices = choices(&group, &own, keys)?;
        if events.len() * choices.len() > limits::SAMPLES {
            return None;
        }
        settled.extend(group.iter().copied());
        let combined = events.iter().cartesian_product(&choices).map(|(event, choice)| {
            let mut event = event.clone();
            group.iter().for_each(|&key| event[key] = choice[key].clone());
            event
        });
        let outcome = |event: &Values| {
            let mut trace = Vec::new();
            for condition in conditions {
                let truth = decide(condition, event, &settled, &mut trace);
                trace.push(truth);
            }
            trace
        };
        events = combined.unique_by(outcome).collect();
    }
    (events.len() <= limits::LETTERS).then_some(events)
}

/// The truth of a condition, if the `settled` keys decide it. If not, `trace` gains what is known
/// of its parts, so that events with one trace fare alike whatever the other keys are.
fn decide(
    condition: &Condition,
    event: &Values,
    settled: &BTreeSet<usize>,
    trace: &mut Vec<Option<bool>>,
) -> Option<bool> {
    let (parts, decisive) = match condition {
        Condition::Test(test) => {
            let is_settled = test.attributes().all(|(_, key)| settled.contains(&key));
            return is_settled.then(|| test.holds(event, event));
        }
        Condition::Not(inner) => return decide(inner, event, settled, trace).map(|truth| !truth),
        Condition::All(parts) => (parts, false),
        Condition::Any(parts) => (parts, true),
    };
    let start = trace.len();
    let mut whole = Some(!decisive);
    for part in parts {
        let truth = decide(part, event, settled, trace);
        trace.push(truth);
        if truth == Some(decisive) {
            whole = truth;
            break;
        } else if truth.is_none() {
            whole = None;
        }
    }
    if whole.is_some() {
        trace.truncate(start);
    }
    whole
}

/// The keys of `tests`, with those that are compared with one another together.
fn linked_keys(tests: &[&Test]) -> Vec<BTreeSet<usize>> {
    let mut groups: Vec<BTreeSet<usize>> = Vec::new();
    for test in tests {
        let keys: BTreeSet<usize> = test.attributes().map(|(_, key)| key).collect();
        let met = groups.extract_if(.., |group| !group.is_disjoint(&keys));
        let merged = met.flatten().chain(keys.iter().copied()).collect();
        groups.push(merged);
    }
    groups
}

/// Values for a group of keys, one set for each way in which their `tests` can turn out.
fn choices(group: &BTreeSet<usize>, tests: &[&Test], keys: usize) -> Option<Vec<Values>> {
    let room = group.len() as i32;
    let mut candidates = BTreeSet::from([None]);
    // No real value starts with a space.
    candidates.extend((0..room).map(|nth| Some(Value::Text(format!(" {nth}").into()))));
    let zero = Operand::Constant(Value::Number(Number::default()));
    for operand in tests.iter().flat_map(|test| &test.operands).chain([&zero]) {
        match operand {
            Operand::Constant(Value::Number(number)) => {
                for nudge in -room..=room {
                    let mut beside = number.clone();
                    beside.nudge = nudge;
                    candidates.insert(Some(Value::Number(beside)));
                }
            }
            Operand::Constant(text) => candidates.extend([Some(text.clone())]),
            Operand::Attribute(..) => {}
        }
    }
    if candidates.len().checked_pow(room as u32)? > limits::SAMPLES {
        return None;
    }
    let events = group.iter().map(|_| &candidates).multi_cartesian_product().map(|values| {
        let mut event = vec![None; keys];
        group.iter().zip(values).for_each(|(&key, value)| event[key] = value.clone());
        event
    });
    let outcome = |event: &Values| tests.iter().map(|test| test.holds(event, event)).collect_vec();
    Some(events.unique_by(outcome).collect())
}
