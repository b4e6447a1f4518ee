//! A request: the unit that the monitor decides and that a log records.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::names::trim;
use crate::time::Time;

/// A subject asks to do a task of a case, on an owner's data, for a purpose.
///
/// ```
/// let request = wherefore::Request::new("case-1", "bob", "interview", "sam", "jobHunting");
/// let dated = request.at("2026-03-15".parse()?);
/// # Ok::<(), wherefore::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// The case that it belongs to.
    pub case: String,
    /// Who asks.
    pub subject: String,
    /// What they would do.
    pub task: String,
    /// Whose data it is; blank where the policy has no owners.
    #[serde(default)]
    pub owner: String,
    /// What it is for.
    #[serde(default)]
    pub purpose: String,
    /// The time whose policy judges it; by default, now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Time>,
    /// What else is known of it, such as an amount, for conditions and rules to test.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "as_texts")]
    pub attributes: BTreeMap<String, String>,
    /// Makes it safe to send again: see [`Request::with_key`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

/// Numbers and truth values become text, as they are in a log. A null is no attribute.
pub(crate) fn as_texts<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<String, String>, D::Error> {
    let mut texts = BTreeMap::new();
    for (key, value) in Option::<BTreeMap<String, Value>>::deserialize(from)?.unwrap_or_default() {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => text,
            Value::Bool(_) | Value::Number(_) => value.to_string(),
            Value::Array(_) | Value::Object(_) => {
                let message =
                    format!("the attribute `{key}` must be text, a number, true or false");
                return Err(de::Error::custom(message));
            }
        };
        texts.insert(key, text);
    }
    Ok(texts)
}

impl Request {
    /// A request with no time.
    pub fn new(case: &str, subject: &str, task: &str, owner: &str, purpose: &str) -> Self {
        let [case, subject, task, owner, purpose] =
            [case, subject, task, owner, purpose].map(str::to_owned);
        Self { case, subject, task, owner, purpose, ..Self::default() }
    }

    /// Sets the time.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Sets the key. Until the case is closed, a monitor gives a repeat of the request its first
    /// answer and counts it once. Any other request with that key is an error, in any case.
    ///
    /// An error or an undecided answer is not kept, so the request may be tried again.
    #[must_use]
    pub fn with_key(self, key: &str) -> Self {
        Self { key: Some(key.to_owned()), ..self }
    }

    /// Sets one attribute.
    #[must_use]
    pub fn attribute(mut self, key: &str, value: impl ToString) -> Self {
        self.attributes.insert(key.to_owned(), value.to_string());
        self
    }

    /// The case and the other names, trimmed and checked.
    pub(crate) fn checked(&self) -> Result<(&str, Named<&str>)> {
        let Self { case, subject, task, owner, purpose, .. } = self;
        let (case, names) =
            (trim(case), Named { subject, task, owner, purpose }.map(|text| trim(text)));
        check(case, &names)?;
        Ok((case, names))
    }
}

/// Who does what, on whose data and what for: as text, or as the names of a log or a policy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Named<N> {
    pub(crate) subject: N,
    pub(crate) task: N,
    pub(crate) owner: N,
    pub(crate) purpose: N,
}

impl<N> Named<N> {
    #[inline(always)]
    pub(crate) fn map<M>(self, mut rename: impl FnMut(N) -> M) -> Named<M> {
        Named {
            subject: rename(self.subject),
            task: rename(self.task),
            owner: rename(self.owner),
            purpose: rename(self.purpose),
        }
    }
}

/// Refuses what no request may be.
#[inline]
pub(crate) fn check(case: &str, names: &Named<&str>) -> Result<()> {
    if case.is_empty() || names.task.is_empty() {
        let field = if case.is_empty() { "case" } else { "task" };
        return Err(Error::invalid(format!("the {field} is blank"))
            .help("fill it in, or leave the row out"));
    }
    check_owner(names.owner)
}

#[inline]
pub(crate) fn check_owner(owner: &str) -> Result<()> {
    if owner == "*" {
        return Err(Error::invalid(
            "`*` means every owner in a consent, and cannot be a request's owner",
        )
        .help("name the owner, or leave it blank"));
    }
    Ok(())
}
