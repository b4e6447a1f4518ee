//! Checks a request's values. Everything that can grant a request uses this one check: decisions,
//! dry runs, worklists (lists of possible next tasks or subjects), and AuthZEN evaluations with or
//! without a case.
//!
//! The check has three parts. It compares the request with the `[requests]` table of
//! `wherefore.toml`. It refuses a value that a Declare condition or an enforced rule cannot test,
//! such as text in place of a number. Finally it runs the enforced rules. `product::judge` checks
//! everything else.

use super::history::{Grant, History};
use crate::base::budget::Meter;
use crate::base::error::ErrorKind;
use crate::base::fault::Fault;
use crate::policy::Policy;
use crate::policy::requests::describe_missing;
use crate::policy::rules::controls::{Keys, NearMisses, Ruling};
use crate::policy::rules::events::CaseEvent;
use crate::store::Decision;

/// The case that a request belongs to, with the requests that were granted in that case so far, if
/// any.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub(super) case: &'a str,
    pub(super) history: Option<&'a History>,
}

/// What kind of request is being checked.
#[derive(Clone, Copy)]
pub(super) enum Asked<'a> {
    InCase(Past<'a>),
    /// A possible next request that a worklist is testing. Its attributes are not known yet, so no
    /// attribute counts as missing.
    Candidate(Past<'a>),
    /// A request with no case. No workflow applies, and neither does any rule that reads other
    /// events.
    #[cfg_attr(not(feature = "serve"), expect(dead_code, reason = "only AuthZEN has no case"))]
    WithoutCase,
}

/// Returns a denial if the request cannot be judged, if it violates an enforced control, or if
/// running the rules gives an error. `grant` is the request, in the form in which it would be
/// recorded. The policy must have the request's purpose and task.
#[inline]
pub(super) fn denial(
    policy: &Policy,
    asked: Asked,
    grant: Grant,
    meter: &Meter,
) -> Option<Decision> {
    let bad_request = shortfall(policy, asked, grant).or_else(|| match asked {
        Asked::InCase(_) => doubtful_condition(policy, grant),
        Asked::Candidate(_) | Asked::WithoutCase => None,
    });
    match bad_request {
        Some(detail) => Some(Decision::denial(Fault::BadRequest, detail)),
        None => rule_denial(policy, asked, grant, meter),
    }
}

/// Whether to call [`denial`] even for a request that has another fault. The call may find the
/// fault `bad-request`, which is reported in place of any fault that sorts after it.
#[inline]
pub(super) fn may_be_bad(policy: &Policy, grant: Grant) -> bool {
    !grant.attributes.is_empty() || !policy.facts.requests.is_empty()
}

/// Returns the denial of a request that has no case, or `None` if the request is allowed.
#[cfg(feature = "serve")]
pub(crate) fn denial_without_case(policy: &Policy, request: &crate::Request) -> Option<Decision> {
    let snapshot = request.time.map_or_else(|| policy.now(), |time| policy.at(time));
    let names = request.names();
    let fault = snapshot.refusal(names.subject, names.task, names.owner, names.purpose);
    let refusal = fault.map(|fault| Decision::denial(fault, fault.meaning().to_owned()));
    let has_checks = policy.reads_attributes_without_case() || policy.facts.requests.known_owner;
    if !has_checks || fault.is_some_and(|fault| fault < Fault::BadRequest) {
        return refusal;
    }
    let names = policy.resolve_accounts(names, snapshot.time);
    let attributes = &super::history::attributes(request, names.subject);
    let grant = Grant { names, time: snapshot.time, attributes };
    let screened = denial(policy, Asked::WithoutCase, grant, &policy.budget.start());
    refusal.into_iter().chain(screened).min_by_key(|denial| denial.reason)
}

/// If the request does not meet the requirements of `[requests]`, returns the reason.
#[inline]
fn shortfall(policy: &Policy, asked: Asked, grant: Grant) -> Option<String> {
    if policy.facts.requests.is_empty() {
        return None;
    }
    let (owner, task) = (grant.names.owner, grant.names.task);
    policy.owner_shortfall(policy.name(owner), owner).or_else(|| match asked {
        Asked::Candidate(_) => None,
        _ => {
            policy.attribute_shortfall(task, |key| grant.attribute(key), |key| grant.near_miss(key))
        }
    })
}

/// Describes the problem, if a condition of the workflow cannot judge one of the request's values.
#[inline]
fn doubtful_condition(policy: &Policy, grant: Grant) -> Option<String> {
    if grant.attributes.is_empty() {
        return None;
    }
    let flow = &policy.purpose(policy.name(grant.names.purpose)?)?.flow;
    let (workflow, task) = (&flow.workflow, flow.task(policy.name(grant.names.task)?)?);
    let key = |index| workflow.alphabet.keys.get_index(index).map_or("", |(key, _)| key.as_str());
    let values = policy.condition_values(workflow, grant.time, |key| grant.attribute(key));
    let has_near_miss = |index| grant.near_miss(key(index)).is_some();
    let key = key(workflow.tests.doubtful_key(task, &values, &has_near_miss)?);
    Some(match grant.attribute(key) {
        Some(text) => format!("`{key}` is `{text}`, but a condition needs a number like 1234.5"),
        None => describe_missing(key, grant.near_miss(key)),
    })
}

#[inline]
fn rule_denial(policy: &Policy, asked: Asked, grant: Grant, meter: &Meter) -> Option<Decision> {
    let controls = &policy.controls;
    let (rules, past) = match asked {
        Asked::InCase(past) | Asked::Candidate(past) => (&controls.enforced, past),
        Asked::WithoutCase => (&controls.enforced_without_case, Past { case: "", history: None }),
    };
    if rules.is_empty() {
        return None;
    }
    let grants = past.history.into_iter().flat_map(History::grants).chain([grant]);
    let grants: Vec<_> = grants.map(|it| (it, attributes(policy, rules.keys(), it))).collect();
    let events: Vec<CaseEvent> = grants
        .iter()
        .map(|&(Grant { names, time, .. }, ref attributes)| CaseEvent {
            names: policy.resolve_accounts(names, time),
            time,
            attributes,
        })
        .collect();
    let near_misses: Vec<_> =
        grants.iter().map(|&(it, _)| near_misses(policy, rules.keys(), it)).collect();
    match rules.judge(policy.at(grant.time), past.case, &events, &near_misses, meter) {
        Ok(Ruling::Judged(broken)) if broken.is_empty() => None,
        Ok(Ruling::Judged(mut broken)) => {
            broken.sort_by_key(|&control| &controls[control].id);
            let ids = broken.iter().map(|&control| controls[control].id.clone()).collect();
            let denial = Decision::denial(Fault::Rule, controls.why_violated(&broken));
            Some(Decision { controls: ids, ..denial })
        }
        Ok(Ruling::BadRequest(detail)) => Some(Decision::denial(Fault::BadRequest, detail)),
        Err(error) if error.kind() == ErrorKind::Undecided => {
            Some(Decision::denial(Fault::Undecided, Fault::Undecided.meaning().to_owned()))
        }
        Err(error) => {
            Some(Decision::denial(Fault::Undecided, format!("a control failed: {error}")))
        }
    }
}

/// Returns the grant's attributes that `keys` selects, with each value in its canonical spelling.
fn attributes(policy: &Policy, keys: &Keys, grant: Grant) -> Vec<(String, String)> {
    let given = grant.attributes.iter().map(|(key, _)| key.as_str());
    let others = given
        .filter(|&key| keys.all && !keys.named.contains(key) && !key.starts_with("wherefore:"));
    let read = |key: &str| {
        Some((key.to_owned(), policy.attribute_value(key, grant.attribute(key)?).into_owned()))
    };
    keys.named.iter().map(String::as_str).chain(others).filter_map(read).collect()
}

/// Finds the attribute keys that rules may ask for, but that the grant spells slightly differently,
/// such as `Amount` for `amount`. Returns each such key with the grant's spelling, which is called
/// a *near miss*.
fn near_misses<'a>(policy: &Policy, keys: &Keys, grant: Grant<'a>) -> NearMisses<'a> {
    let named = keys.named.iter();
    let mut found: Vec<_> =
        named.filter_map(|key| Some((key.clone(), grant.near_miss(key)?))).collect();
    // If `keys.all` is set, a rule gives an attribute's key as a variable, so the key may be any
    // name in the policy. `spellings` finds those names by their lower-case form. It lacks names
    // that were added after loading, so also try the given key in lower case, in upper case and
    // capitalised.
    for (given, _) in grant.attributes.iter().filter(|_| keys.all) {
        let key = given.trim().trim_end_matches("[]");
        let (first, rest) = key.split_at(key.ceil_char_boundary(1));
        let capitalised = first.to_uppercase() + &rest.to_lowercase();
        let usual = [key.to_owned(), key.to_lowercase(), key.to_uppercase(), capitalised];
        let known = policy.controls.spellings.get(&key.to_lowercase()).into_iter().flatten();
        for key in usual.into_iter().chain(known.cloned()) {
            if policy.name(&key).is_some() && grant.attribute(&key).is_none() {
                found.extend(grant.near_miss(&key).map(|given| (key, given)));
            }
        }
    }
    found
}
