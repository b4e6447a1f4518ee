//! Defines [`Request`], which a monitor grants or denies, and checks the names in a request.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

use super::error::{Error, Result};
use super::names::trim;
use super::time::Time;
use super::verbatim::Verbatim;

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
    /// The case that the request belongs to.
    pub case: String,
    /// The person who asks.
    pub subject: String,
    /// The task that the subject wants to do.
    pub task: String,
    /// The person whose data the task uses. It is blank if the policy has no owners.
    #[serde(default)]
    pub owner: String,
    /// The purpose for which the task is done.
    #[serde(default)]
    pub purpose: String,
    /// The time at which the policy is applied. The default is now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Time>,
    /// Other values, such as an amount, for conditions and rules to test.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "as_texts")]
    pub attributes: BTreeMap<String, String>,
    /// An idempotency key, which makes the request safe to send again. See [`Request::with_key`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

/// Deserializes an object of attributes, and turns each value into text. A JSON number is kept as
/// it was written, a null is a missing attribute, and an array or object is an error.
pub(crate) fn as_texts<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<String, String>, D::Error> {
    let mut texts = BTreeMap::new();
    let values = Option::<BTreeMap<String, Verbatim>>::deserialize(from)?;
    for (key, Verbatim(value)) in values.unwrap_or_default() {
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

/// Whether the attribute key `given` is probably a mistake for `wanted`. That is so if the two keys
/// differ only in letter case, in surrounding spaces, or in the suffix `[]`. That suffix marks an
/// attribute that was sent as a list.
///
/// The keys `wanted` and `case:wanted` are both correct, so this returns `false` for them.
pub(crate) fn is_near_miss(given: &str, wanted: &str) -> bool {
    if given == wanted || given.strip_prefix("case:") == Some(wanted) {
        return false;
    }
    let key = given.trim().trim_end_matches("[]");
    let of_case = key.split_once(':').filter(|(prefix, _)| prefix.eq_ignore_ascii_case("case"));
    let matches = |key: &str| {
        key.chars().flat_map(char::to_lowercase).eq(wanted.chars().flat_map(char::to_lowercase))
    };
    matches(key) || of_case.is_some_and(|(_, key)| matches(key))
}

impl Request {
    /// Creates a request with no time.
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

    /// Sets the idempotency key. Until the case is closed, a monitor answers a repeat of the
    /// request as it did the first time, and counts the request once. A different request with the
    /// same key is an error, even if that request belongs to another case.
    ///
    /// The monitor does not remember an error or an undecided answer, so the request may be tried
    /// again. If a request is denied and its case is not open, the monitor may forget the key: see
    /// [`Monitor::max_open_cases`](crate::Monitor::max_open_cases).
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

    /// Returns the case and the other names, trimmed, or an error if [`check`] refuses them.
    pub(crate) fn checked(&self) -> Result<(&str, Named<&str>)> {
        let (case, names) = (trim(&self.case), self.names());
        check(case, &names)?;
        Ok((case, names))
    }

    /// Returns the names other than the case, trimmed.
    #[inline]
    pub(crate) fn names(&self) -> Named<&str> {
        let Self { subject, task, owner, purpose, .. } = self;
        Named { subject, task, owner, purpose }.map(|text| trim(text))
    }
}

/// The names in a request, other than its case. `N` is either a string, or a name that is interned
/// in a log or a policy.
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

/// Refuses a request with a blank case, a blank task, or the owner `*`.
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
