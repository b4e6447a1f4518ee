//! Builds the AuthZEN evaluation (a request for one decision) that a search repeats for each
//! candidate. An AuthZEN *search* asks which subjects, resources or actions would be allowed.
//!
//! A search judges a candidate by evaluating the request with that candidate filled in. So a search
//! and an evaluation cannot disagree.

use crate::{Policy, Request};

use super::attributes::Flattener;
use super::parts::Parts;
use super::question::Question;
use crate::cli::serve::json::Json;
use crate::cli::serve::refusal::Result;
use crate::cli::serve::state::Service;

/// The part of a request that a search looks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sought {
    Subject,
    Resource,
    Action,
}

impl Sought {
    /// The key of the sought entity in a request.
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
            Self::Action => "action",
        }
    }

    /// Builds the entity that a search returns for the candidate `name`.
    ///
    /// The entity's `properties` and `type` are copied from the request, but an action has no
    /// `type`. The candidate goes in the key `id`, or in the key `name` for an action. The
    /// `[authzen]` settings may say that the subject, owner or task is at another path inside this
    /// entity, such as `resource.properties.owner`. If so, the candidate goes at that path too.
    pub(super) fn entity<'a>(
        self,
        policy: &Policy,
        body: &Json<'a>,
        name: &str,
    ) -> Result<Json<'a>> {
        let places = policy.authzen();
        let (id, path, kept): (_, _, &[&str]) = match self {
            Self::Subject => ("id", &places.subject, &["type", "properties"]),
            Self::Resource => ("id", &places.owner, &["type", "properties"]),
            Self::Action => ("name", &places.task, &["properties"]),
        };
        let mut entity = Json::Object(Vec::new());
        for key in kept {
            if let Some(value) = body.get(self.key()).and_then(|given| given.get(key)) {
                entity.set(key, value.clone())?;
            }
        }
        let name = Json::Text(name.to_owned().into());
        if let Some((outer, inner)) = path.split_once('.')
            && outer == self.key()
        {
            entity.set(inner, name.clone())?;
        }
        entity.set(id, name)?;
        Ok(entity)
    }

    /// Returns the evaluation that asks about `name`.
    pub(super) fn evaluation<'a>(
        self,
        policy: &Policy,
        body: &Json<'a>,
        name: &str,
    ) -> Result<Json<'a>> {
        let mut evaluation = Json::Object(Vec::new());
        for key in ["subject", "resource", "action", "context"] {
            if key == self.key() {
                evaluation.set(key, self.entity(policy, body, name)?)?;
            } else if let Some(value) = body.get(key) {
                evaluation.set(key, value.clone())?;
            }
        }
        Ok(evaluation)
    }
}

/// A parsed evaluation with *holes*. A hole is a field or attribute whose value is the candidate's
/// name. Filling the holes saves reading the body again for each candidate.
pub(super) struct Template {
    pub(super) question: Question,
    /// Whether each of [`fields`] is a hole.
    field_holes: [bool; 5],
    attribute_holes: Vec<String>,
}

impl Template {
    /// Builds the template by reading the request twice, with two different candidate names. Any
    /// field or attribute that differs between the two results is a hole.
    pub(super) fn read(
        service: &Service,
        policy: &Policy,
        sought: Sought,
        body: &Json<'_>,
    ) -> Result<Self> {
        let question_for = |name| -> Result<Question> {
            let evaluation = sought.evaluation(policy, body, name)?;
            let parts = Parts { own: &evaluation, defaults: None };
            let mut question = Question::read(service, policy, parts)?;
            if question.needs_attributes(policy) {
                question.request.attributes = Flattener::default().attributes(parts)?;
            }
            Ok(question)
        };
        let mut question = question_for("")?;
        let mut other = question_for("other")?.request;
        let attributes = question.request.attributes.iter();
        let differing = attributes.filter(|(key, text)| other.attributes.get(*key) != Some(text));
        let attribute_holes = differing.map(|(key, _)| key.clone()).collect();
        let (own, others) = (fields(&mut question.request), fields(&mut other));
        let field_holes = std::array::from_fn(|index| own[index] != others[index]);
        Ok(Self { question, field_holes, attribute_holes })
    }

    pub(super) fn fill(&mut self, name: &str) -> &Question {
        let request = &mut self.question.request;
        for (field, is_hole) in fields(request).into_iter().zip(self.field_holes) {
            if is_hole {
                name.clone_into(field);
            }
        }
        for key in &self.attribute_holes {
            request.attributes.insert(key.clone(), name.to_owned());
        }
        &self.question
    }
}

fn fields(request: &mut Request) -> [&mut String; 5] {
    let Request { case, subject, task, owner, purpose, .. } = request;
    [case, subject, task, owner, purpose]
}
