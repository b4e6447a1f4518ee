//! Defines [`Change`], with which a program adds and removes facts of a policy that is in use.

use serde::{Deserialize, Serialize};

use crate::facts::Fact;

/// An atomic change to a policy: some facts are removed, and then others are added.
///
/// Any fact may change except those that shape workflows: `sod`, `bod`, `at_most`, `group`, `cont`,
/// `def` and `owner_task`. If a fact to remove has no validity period, every row with the same
/// names is removed, whatever its period. Such a removal stays in force: if a later reload finds a
/// matching row in the policy's folder, that row is removed too.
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
