//! Finds which combinations of conditions one event can satisfy, by building a sample event for
//! each.
//!
//! A test compares an attribute with constants or with other attributes. Its result depends only on
//! whether the attribute's value is below, equal to or above each of those. So it is enough to try
//! each constant and a few values close to it. For `A.x > 5`, the values tried include 5, just
//! below 5, just above 5, some text, and a missing value.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::condition::{Condition, Operand, Test};
use super::value::{Value, Values};
use crate::base::limits;
use crate::base::number::Number;

/// Returns one event for each possible combination of truth values of `conditions`, or `None` if
/// there are too many. `keys` is the number of attributes in an event.
pub(super) fn samples(conditions: &[&Condition], keys: usize) -> Option<Vec<Values>> {
    let tests = conditions.iter().flat_map(|condition| condition.tests()).collect_vec();
    // Choose values for one group of keys (attributes) at a time. If two events would give the same
    // results whatever values the remaining groups get, keep only one of the two.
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

/// Evaluates a condition using only the `settled` keys, which are the attributes whose values have
/// been chosen. If those keys do not decide the condition, returns `None`, and appends to `trace`
/// what is known of the condition's parts. Two events with equal traces then get the same result
/// for any values of the other keys.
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

/// Groups the keys of `tests`, so that keys that are compared with each other share a group.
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

/// Returns values for a group of keys: one assignment for each possible combination of results of
/// `tests`. Returns `None` if there are too many to try.
fn choices(group: &BTreeSet<usize>, tests: &[&Test], keys: usize) -> Option<Vec<Values>> {
    let group_size = group.len() as i32;
    let mut candidates = BTreeSet::from([None]);
    // Add texts that equal no constant. Each starts with a space, which no real value does, because
    // real values are trimmed.
    candidates.extend((0..group_size).map(|nth| Some(Value::Text(format!(" {nth}").into()))));
    let zero = Operand::Constant(Value::Number { number: Number::default(), nudge: 0 });
    for operand in tests.iter().flat_map(|test| &test.operands).chain([&zero]) {
        match operand {
            Operand::Constant(Value::Number { number, .. }) => {
                // A nudge is a tiny step above or below the number. There are enough steps on each
                // side for all keys of the group to differ, in any order.
                for nudge in -group_size..=group_size {
                    candidates.insert(Some(Value::Number { number: number.clone(), nudge }));
                }
            }
            Operand::Constant(text) => candidates.extend([Some(text.clone())]),
            Operand::Attribute(..) => {}
        }
    }
    if candidates.len().checked_pow(group_size as u32)? > limits::SAMPLES {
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
