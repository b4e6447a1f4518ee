//! Reads the attributes of a request or an event, and checks them against the `[requests]` table of
//! `wherefore.toml`.
//!
//! The monitor and the audit both read attributes through this file, so they cannot disagree.

use std::borrow::Cow;

use super::model::Policy;
use crate::base::error::{Error, Result};
use crate::base::names::{Name, trim};
use crate::base::time::Time;
use crate::input::ValueType;
use crate::workflow::{Value, Values, Workflow};

/// Describes an attribute that is missing. `near_miss` is a similar key that the request has.
pub(crate) fn describe_missing(key: &str, near_miss: Option<&str>) -> String {
    match near_miss {
        Some(given) if given.ends_with("[]") => format!("`{key}` is a list, and not one value"),
        Some(given) => format!("the policy reads `{key}`, but the request has `{given}`"),
        None => format!("`{key}` is required, and is missing"),
    }
}

impl Policy {
    /// Fails if `[requests]` names a task that is in no workflow. A misspelt task would otherwise
    /// switch the requirement off silently.
    pub(super) fn check_required_tasks(&self) -> Result<()> {
        // A policy of these kinds takes its tasks from a log or from its duties, so it may lack a
        // task whose name is spelt correctly.
        if self.open_world || self.for_review {
            return Ok(());
        }
        let known = || self.purposes().flat_map(|purpose| self.task_names(purpose));
        for required in self.facts.requests.attributes.values() {
            let mut tasks = required.tasks.iter().flatten();
            if let Some(task) = tasks.find(|task| !known().any(|known| known == *task)) {
                return Err(Error::unknown("task", task, known()).at(required.place.clone()));
            }
        }
        Ok(())
    }

    /// If the `known_owner` setting is on, says why an owner is missing or unknown. `text` is the
    /// owner's name.
    pub(crate) fn owner_shortfall(&self, owner: Option<Name>, text: &str) -> Option<String> {
        if !self.facts.requests.known_owner {
            None
        } else if text.is_empty() {
            Some("the owner is required, and is missing".to_owned())
        } else if !owner.is_some_and(|owner| self.guards.roster.is_owner(owner)) {
            Some(format!("the owner `{text}` is not among the policy's owners"))
        } else {
            None
        }
    }

    /// Checks the attributes that `[requests]` requires for `task`, and describes the first one
    /// that is missing or has the wrong type. `attribute` looks a key up, and `near_miss` finds a
    /// similar key for the message.
    pub(crate) fn attribute_shortfall<'t>(
        &self,
        task: &str,
        attribute: impl Fn(&str) -> Option<&'t str>,
        near_miss: impl Fn(&str) -> Option<&'t str>,
    ) -> Option<String> {
        for (key, required) in &self.facts.requests.attributes {
            if required.tasks.as_ref().is_some_and(|tasks| !tasks.iter().any(|it| it == task)) {
                continue;
            }
            let Some(text) = attribute(key).map(trim).filter(|text| !text.is_empty()) else {
                return Some(describe_missing(key, near_miss(key)));
            };
            if required.value_type.canonical(text).is_none() {
                let expected = required.value_type.description();
                return Some(format!("`{key}` is `{text}`, and must be {expected}"));
            }
        }
        None
    }

    /// Returns the type that `[requests]` declares for an attribute, or [`ValueType::Name`] by
    /// default.
    pub(crate) fn attribute_type(&self, key: &str) -> ValueType {
        self.facts.requests.attributes.get(key).map_or(ValueType::Name, |it| it.value_type)
    }

    /// Returns an attribute's value in the canonical spelling of the type declared for `key`. A
    /// value that does not fit that type is only trimmed.
    pub(crate) fn attribute_value<'t>(&self, key: &str, text: &'t str) -> Cow<'t, str> {
        let text = trim(text);
        self.attribute_type(key).canonical(text).unwrap_or(text.into())
    }

    /// Returns the values that `workflow`'s conditions test, for an event at `time`.
    ///
    /// If a value is an account (an alias), it is replaced by the person who holds the account.
    /// Otherwise one person with two accounts could satisfy a condition that asks for two people,
    /// such as `different org:resource`. The value is not replaced if a condition compares that
    /// attribute as a number, or if a condition uses that value as a constant.
    #[inline]
    pub(crate) fn condition_values<'t>(
        &self,
        workflow: &Workflow,
        time: Time,
        attribute: impl Fn(&str) -> Option<&'t str>,
    ) -> Values {
        let read = |(key, &is_number): (&String, &bool)| {
            let text = self.attribute_value(key, attribute(key)?);
            let person = self.facts.person(&text, time);
            let stays = is_number || person == text || workflow.tests.has_constant(&text);
            Value::read(if stays { &text } else { person })
        };
        workflow.alphabet.keys.iter().map(read).collect()
    }
}
