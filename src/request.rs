//! A request: the unit that the monitor decides and that a log records.

use serde::{Deserialize, Serialize};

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
}

impl Request {
    /// A request with no time.
    pub fn new(case: &str, subject: &str, task: &str, owner: &str, purpose: &str) -> Self {
        let [case, subject, task, owner, purpose] =
            [case, subject, task, owner, purpose].map(str::to_owned);
        Self { case, subject, task, owner, purpose, time: None }
    }

    /// Sets the time.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// The case, subject, task, owner and purpose, trimmed and checked.
    pub(crate) fn fields(&self) -> Result<[&str; 5]> {
        let fields =
            [&self.case, &self.subject, &self.task, &self.owner, &self.purpose].map(|f| trim(f));
        check(fields[0], fields[2], fields[3]).map(|()| fields)
    }
}

/// Refuses what no request may be.
#[inline]
pub(crate) fn check(case: &str, task: &str, owner: &str) -> Result<()> {
    if case.is_empty() || task.is_empty() {
        let field = if case.is_empty() { "case" } else { "task" };
        return Err(
            Error::invalid(format!("the {field} is blank")).help("fill it in, or remove the row")
        );
    }
    check_owner(owner)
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
