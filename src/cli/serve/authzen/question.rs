//! Converts an AuthZEN request to a [`Request`].

use crate::{AuthzenPlaces, Decision, Fault, Policy, Request};

use super::parts::Parts;
use crate::cli::serve::refusal::Result;
use crate::cli::serve::state::{Service, only_purpose};
use crate::monitor::denial_without_case;

pub(super) struct Question {
    pub(super) request: Request,
    /// Whether the request names a case. Without a case, duties and the order of tasks are not
    /// checked.
    pub(super) has_case: bool,
    /// Why the request fails the `[authzen]` settings of `wherefore.toml`, if it does: it has the
    /// wrong subject type or resource type, or lacks a required case.
    pub(super) misfit: Option<String>,
}

impl Question {
    /// Reads a question, but leaves its attributes empty.
    pub(super) fn read(service: &Service, policy: &Policy, parts: Parts<'_>) -> Result<Self> {
        parts.check()?;
        let places = policy.authzen();
        let subject = parts.required_name(&places.subject)?;
        let task = parts.required_name(&places.task)?;
        let owner = parts.name(&places.owner)?.unwrap_or_default();
        let purpose = match parts.name(&places.purpose)? {
            Some(purpose) => purpose,
            None => only_purpose(policy).unwrap_or_default().to_owned(),
        };
        let given_time = if service.trusts_time { parts.time()? } else { None };
        let time = given_time.or(service.fixed_time);
        let case = parts.name(&places.case)?;
        let has_case = case.is_some();
        let case = case.unwrap_or_default();
        let request = Request { case, subject, task, owner, purpose, time, ..Request::default() };
        Ok(Self { request, has_case, misfit: misfit(places, parts, has_case)? })
    }

    /// Whether the answer can depend on attributes. If not, answering takes only a few look-ups.
    pub(super) fn needs_attributes(&self, policy: &Policy) -> bool {
        self.has_case || policy.reads_attributes_without_case()
    }

    /// The approximate size of the question's names in memory.
    pub(super) fn bytes(&self) -> usize {
        let Request { case, subject, task, owner, purpose, .. } = &self.request;
        let texts = [case, subject, task, owner, purpose];
        texts.iter().map(|text| size_of::<String>() + text.len()).sum()
    }

    /// Returns the denial, or `None` for a grant. Evaluations and searches both get their decisions
    /// from this function.
    pub(super) fn denial(&self, service: &Service, policy: &Policy) -> Result<Option<Decision>> {
        if let Some(detail) = &self.misfit {
            // Faults sort by priority. An unknown purpose or task is reported in place of
            // `bad-request`, as in the monitor and the audit.
            return Ok(Some(match refusal(policy, &self.request) {
                Some(fault) if fault < Fault::BadRequest => {
                    Decision::denial(fault, fault.meaning().to_owned())
                }
                _ => Decision::denial(Fault::BadRequest, detail.clone()),
            }));
        }
        if !self.has_case {
            return Ok(denial_without_case(policy, &self.request));
        }
        let decision = service.monitor.dry_run(&self.request).or_else(|error| {
            // If a journal failure caused the error, the reply must be a 503, as it is at every
            // other endpoint.
            service.check_journal().and(Err(error.into()))
        })?;
        Ok(if decision.granted { None } else { Some(decision) })
    }
}

/// Returns why the request is not authorized, ignoring its case and its attributes.
pub(super) fn refusal(policy: &Policy, request: &Request) -> Option<Fault> {
    let Request { subject, task, owner, purpose, time, .. } = request;
    let snapshot = time.map_or_else(|| policy.now(), |time| policy.at(time));
    snapshot.refusal(subject, task, owner, purpose)
}

fn misfit(places: &AuthzenPlaces, parts: Parts<'_>, has_case: bool) -> Result<Option<String>> {
    let types = [("subject.type", &places.subject_type), ("resource.type", &places.resource_type)];
    for (path, wanted) in types {
        if let Some(wanted) = wanted
            && parts.required(path)? != wanted
        {
            return Ok(Some(format!("`{path}` must be `{wanted}`")));
        }
    }
    if places.require_case && !has_case {
        return Ok(Some(format!("`{}` is missing, and the policy requires a case", places.case)));
    }
    Ok(None)
}
