//! A change to the facts of a policy, as a program gives it.

use serde::{Deserialize, Serialize};

use crate::facts::Fact;

/// Facts to remove and then facts to add, all at once.
///
/// Any fact may change but those that shape workflows: `sod`, `bod`, `cont`, `def` and
/// `owner_task`. A fact to remove that has no period removes its rows whatever their periods.
///
/// ```
/// use wherefore::{Change, Fact};
///
/// let handover = Change::default()
///     .removing(Fact::new("has_role", ["ann", "approver"]))
///     .adding(Fact::new("has_role", ["bo", "approver"]));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Change {
    /// The facts to remove.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Fact>,
    /// The facts to add.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Fact>,
}

impl Change {
    /// Also adds this fact.
    #[must_use]
    pub fn adding(mut self, fact: Fact) -> Self {
        self.add.push(fact);
        self
    }

    /// Also removes this fact.
    #[must_use]
    pub fn removing(mut self, fact: Fact) -> Self {
        self.remove.push(fact);
        self
    }

    pub(super) fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.remove.iter().chain(&self.add)
    }
}
