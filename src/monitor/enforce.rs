//! Holds a request against the controls that are rules and are enforced.

use super::answers::Decision;
use super::cases::Shard;
use super::decide::denial;
use super::history::{Grant, History};
use crate::budget::Meter;
use crate::error::ErrorKind;
use crate::judge::Fault;
use crate::names::trim;
use crate::policy::Policy;
use crate::request::Request;
use crate::rules::events::Step;

/// The case that a request belongs to, with its grants if it has any.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub(super) case: &'a str,
    pub(super) history: Option<&'a History>,
}

/// A copy of a case's history, if rules will need it after its lock has gone.
pub(super) fn history_for_rules(policy: &Policy, shard: &mut Shard, case: &str) -> Option<History> {
    if policy.controls.enforced.is_empty() {
        return None;
    }
    shard.get(case).map(|open| open.history.clone())
}

/// The attributes of a request that any control names, since a live change may enforce it.
#[inline]
pub(super) fn attributes(policy: &Policy, request: &Request) -> Vec<(String, String)> {
    let keys = &policy.controls.rules.violations.keys;
    if !keys.all && keys.named.is_empty() {
        return Vec::new();
    }
    let given =
        |key: &str| request.attributes.get(key).map(|it| trim(it)).filter(|it| !it.is_empty());
    let others = request
        .attributes
        .keys()
        .filter(|key| keys.all && !keys.named.contains(*key) && !key.starts_with("wherefore:"));
    let kept = |key: &String| {
        let text = given(key).or_else(|| given(&format!("case:{key}")))?;
        Some((key.clone(), text.to_owned()))
    };
    keys.named.iter().chain(others).filter_map(kept).collect()
}

/// The denial of a request that violates an enforced control, or on which its rules fail.
#[inline]
pub(super) fn objection(
    policy: &Policy,
    past: Past,
    grant: Grant,
    meter: &Meter,
) -> Option<Decision> {
    let controls = &policy.controls;
    if controls.enforced.is_empty() {
        return None;
    }
    let grants = past.history.into_iter().flat_map(History::grants).chain([grant]);
    let steps: Vec<Step> = grants
        .map(|Grant { names, time, attributes, .. }| Step {
            names: policy.in_person(names, time),
            time,
            attributes,
        })
        .collect();
    let snapshot = policy.at(grant.time);
    match controls.enforced.broken_by_last(snapshot, past.case, &steps, meter.clone()) {
        Ok(broken) if broken.is_empty() => None,
        Ok(mut broken) => {
            broken.sort_by_key(|&control| &controls[control].id);
            let ids = broken.iter().map(|&control| controls[control].id.clone()).collect();
            Some(Decision { controls: ids, ..denial(Fault::Rule, controls.why_violated(&broken)) })
        }
        Err(error) if error.kind() == ErrorKind::Undecided => {
            Some(denial(Fault::Undecided, Fault::Undecided.meaning().to_owned()))
        }
        Err(error) => Some(denial(Fault::Undecided, format!("a control failed: {error}"))),
    }
}
