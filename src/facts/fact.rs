//! Defines [`Fact`], the public form of one row of a relation.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::relation::{COLUMNS, Relation};
use crate::base::error::{Error, Result};
use crate::base::time::{Period, Time};

/// One row of a relation, with its names in the order of the relation's columns.
///
/// ```
/// use wherefore::Fact;
///
/// let permission = Fact::new("rcp", ["bob", "read", "userProfile"]);
/// let consent = Fact::new("dcp", ["userProfile", "sam", "jobHunting"])
///     .valid(None, Some("2027-01-01".parse()?));
/// assert_eq!(permission.to_string(), "rcp(bob, read, userProfile)");
/// # Ok::<(), wherefore::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Fact {
    /// The relation, named like its file: `rcp`, `dcp`, `has_role` and so on.
    pub relation: String,
    /// One name for each column.
    pub names: Vec<String>,
    /// The time from which the fact holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Time>,
    /// The time at which the fact stops holding.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Time>,
}

impl Fact {
    /// Creates a fact that always holds.
    pub fn new(relation: &str, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names = names.into_iter().map(|name| name.as_ref().to_owned()).collect();
        Self { relation: relation.to_owned(), names, from: None, until: None }
    }

    /// Limits the fact to the times `t` with `from <= t < until`.
    #[must_use]
    pub fn valid(self, from: Option<Time>, until: Option<Time>) -> Self {
        Self { from, until, ..self }
    }

    pub(crate) fn period(&self) -> Period {
        Period::new(self.from, self.until)
    }

    /// Returns the fact's names, trimmed and checked as a row of `relation`.
    pub(crate) fn row(&self, relation: Relation) -> Result<[&str; COLUMNS]> {
        let names: Vec<&str> = self.names.iter().map(|name| name.trim()).collect();
        if !relation.takes(names.len()) {
            let columns: Vec<&str> = relation.columns().iter().map(|column| column.name).collect();
            return Err(Error::invalid(format!("{self} has the wrong number of names"))
                .help(format!("the columns are {}", columns.join(", "))));
        } else if self.period() != Period::ALWAYS && !relation.is_datable() {
            return Err(self.undatable());
        }
        relation.complete(&names).map_err(|error| Error::invalid(format!("{self}: {error}")))
    }

    /// Returns the error for a fact that has a period, though rows of its relation cannot have
    /// periods.
    pub(super) fn undatable(&self) -> Error {
        Error::invalid(format!("{self} has a period, which `{}` facts cannot", self.relation))
    }
}

impl fmt::Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", self.relation, self.names.join(", "))?;
        self.from.iter().try_for_each(|time| write!(f, " from {time}"))?;
        self.until.iter().try_for_each(|time| write!(f, " until {time}"))
    }
}
