//! Holds a request against the controls that are rules and are enforced.

use super::answers::Decision;
use super::decide::denial;
use super::history::{Grant, History};
use crate::budget::Meter;
use crate::error::ErrorKind;
use crate::judge::Fault;
use crate::names::trim;
use crate::policy::Policy;
use crate::rules::events::Step;

/// The case that a request belongs to, with its grants if it has any.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub(super) case: &'a str,
    pub(super) history: Option<&'a History>,
}

/// The attributes of a grant that controls name.
fn attributes(policy: &Policy, grant: Grant<'_>) -> Vec<(String, String)> {
    let keys = &policy.controls.rules.violations.keys;
    if !keys.all && keys.named.is_empty() {
        return Vec::new();
    }
    let named = keys.named.iter().map(String::as_str);
    let others = grant.attributes.iter().map(|(key, _)| key.as_str()).filter(|key| {
        keys.all && !named.clone().any(|it| it == *key) && !key.starts_with("wherefore:")
    });
    let kept = |key: &str| Some((key.to_owned(), trim(grant.attribute(key)?).to_owned()));
    named.clone().chain(others).filter_map(kept).collect()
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
    let grants: Vec<_> = grants.map(|grant| (grant, attributes(policy, grant))).collect();
    let steps: Vec<Step> = grants
        .iter()
        .map(|&(Grant { names, time, .. }, ref attributes)| Step {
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
