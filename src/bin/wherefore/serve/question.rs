//! Reads an AuthZEN request as one of ours.

use wherefore::{Policy, Request, Time};

use super::Service;
use super::json::Json;
use super::refusal::{Refusal, Result};

/// What a search leaves open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sought {
    Subject,
    Resource,
    Action,
}

pub(super) struct Question {
    pub(super) request: Request,
    /// Without one, it asks only whether the request is authorized.
    pub(super) has_case: bool,
}

/// An evaluation's object, and the one that gives the parts which it lacks.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    pub(super) own: &'a Json<'a>,
    pub(super) defaults: Option<&'a Json<'a>>,
}

impl<'a> Parts<'a> {
    fn part(self, name: &str) -> Option<&'a Json<'a>> {
        self.own.get(name).or_else(|| self.defaults?.get(name))
    }

    /// What is at a place such as `resource.properties.owner`.
    fn at(self, place: &str) -> Result<Option<&'a Json<'a>>> {
        let mut keys = place.split('.');
        let mut found = keys.next().and_then(|name| self.part(name));
        for key in keys {
            let Some(outer) = found else { break };
            if !outer.is_object() {
                return Err(Refusal::bad(format!("what holds `{place}` must be an object")));
            }
            found = outer.get(key);
        }
        Ok(found)
    }

    /// A string that AuthZEN requires.
    pub(super) fn required(self, place: &str) -> Result<&'a str> {
        let found = self.at(place)?.ok_or_else(|| missing(place))?;
        found.as_text().ok_or_else(|| Refusal::bad(format!("`{place}` must be a string")))
    }

    fn name(self, place: &str) -> Result<Option<String>> {
        let not_a_name = || Refusal::bad(format!("`{place}` must be a string or a whole number"));
        match self.at(place)? {
            None => Ok(None),
            // A fraction has several spellings, and a long number has lost its last digits.
            Some(Json::Number(number)) if number.is_f64() => Err(not_a_name()),
            Some(found) => found.scalar().map(Some).ok_or_else(not_a_name),
        }
    }

    fn required_name(self, place: &str) -> Result<String> {
        self.name(place)?.ok_or_else(|| missing(place))
    }

    fn check(self, sought: Option<Sought>) -> Result<()> {
        if !self.own.is_object() {
            return Err(Refusal::bad("an evaluation must be an object"));
        }
        self.required("subject.type")?;
        self.required("resource.type")?;
        for (what, place) in [
            (Sought::Subject, "subject.id"),
            (Sought::Resource, "resource.id"),
            (Sought::Action, "action.name"),
        ] {
            if sought != Some(what) {
                self.required(place)?;
            }
        }
        Ok(())
    }

    fn time(self) -> Result<Option<Time>> {
        let parse = |text: String| {
            text.parse().map_err(|cause| Refusal::bad(format!("`context.time`: {cause}")))
        };
        self.name("context.time")?.map(parse).transpose()
    }
}

fn missing(place: &str) -> Refusal {
    Refusal::bad(format!("`{place}` is missing"))
}

pub(super) fn only_purpose(policy: &Policy) -> Option<&str> {
    let mut purposes = policy.purposes();
    purposes.next().filter(|_| purposes.next().is_none())
}

impl Question {
    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let Request { case, subject, task, owner, purpose, attributes, .. } = &self.request;
        let attributes = attributes.iter().flat_map(|(key, value)| [key, value]);
        let texts = [case, subject, task, owner, purpose].into_iter().chain(attributes);
        texts.map(|text| size_of::<String>() + text.len()).sum()
    }

    /// What is `sought` is left blank.
    pub(super) fn read(
        service: &Service,
        policy: &Policy,
        parts: Parts<'_>,
        sought: Option<Sought>,
    ) -> Result<Self> {
        parts.check(sought)?;
        let places = policy.authzen();
        let mut request = Request::default();
        if sought != Some(Sought::Subject) {
            request.subject = parts.required_name(&places.subject)?;
        }
        if sought != Some(Sought::Action) {
            request.task = parts.required_name(&places.task)?;
        }
        if sought != Some(Sought::Resource) {
            request.owner = parts.name(&places.owner)?.unwrap_or_default();
        }
        request.purpose = match parts.name(&places.purpose)? {
            Some(purpose) => purpose,
            None => only_purpose(policy).unwrap_or_default().to_owned(),
        };
        let given_time = if service.trusts_time { parts.time()? } else { None };
        request.time = given_time.or(service.fixed_time);

        let Some(case) = parts.name(&places.case)? else {
            return Ok(Self { request, has_case: false });
        };
        request.case = case;
        for place in ["resource.properties", "action.properties", "context"] {
            for (key, value) in parts.at(place)?.map_or(&[][..], Json::members) {
                request.attributes.extend(value.scalar().map(|text| (key.to_string(), text)));
            }
        }
        Ok(Self { request, has_case: true })
    }
}
