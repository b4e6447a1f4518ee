//! The public types that describe one difference between two policies.

use std::fmt;

use serde::Serialize;

/// What sort of thing differs. Most variants are statements about a policy, and a [`Shift`] says
/// whether the statement is true of the old policy or the new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Aspect {
    /// The policy has the purpose.
    Purpose,
    /// A part of the purpose's workflow: the tasks, their order, the duties, or the data that the
    /// tasks use.
    Workflow,
    /// The policy names the owner.
    Owner,
    /// The subject has the permissions to do the task on the data of an owner with whom the subject
    /// has no relationship.
    Task,
    /// The owner consents to the use of the object for the purpose. The owner `*` stands for every
    /// owner who has no rows of their own.
    Consent,
    /// The purpose is achievable for the owner.
    Achievable,
    /// The subject has the permissions to do the task on the data of an owner with whom the subject
    /// has a relationship. This aspect is reported only if a difference of [`Aspect::Task`] does
    /// not already imply it.
    Relationship,
    /// The subject has the permissions for two tasks that are separated. The shift is
    /// [`Shift::Changed`] if both policies have the conflict, but only one lists it in `accepted`.
    Conflict,
    /// The subject may act for the purpose. The subject `*` means that anyone may, because
    /// `acts_for` does not reserve the purpose.
    ActsFor,
    /// The purpose has the legal basis.
    Basis,
}

/// The direction of a difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shift {
    /// The aspect holds only in the new policy.
    Gained,
    /// The aspect holds only in the old policy.
    Lost,
    /// Both policies have the aspect, in different forms.
    Changed,
    /// The comparison ran out of its budget, or either policy's access review failed.
    Undecided,
}

impl fmt::Display for Aspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Purpose => "purpose",
            Self::Workflow => "workflow",
            Self::Owner => "owner",
            Self::Task => "task",
            Self::Consent => "consent",
            Self::Achievable => "achievable",
            Self::Relationship => "relationship",
            Self::Conflict => "conflict",
            Self::ActsFor => "acts-for",
            Self::Basis => "basis",
        })
    }
}

impl fmt::Display for Shift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gained => "gained",
            Self::Lost => "lost",
            Self::Changed => "changed",
            Self::Undecided => "undecided",
        })
    }
}

/// One difference between two policies. Fields that do not apply to its aspect are blank.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Difference<'a> {
    /// What sort of thing differs.
    pub aspect: Aspect,
    /// The purpose.
    pub purpose: &'a str,
    /// The task, object, conflict, or part of the workflow.
    pub what: String,
    /// The direction of the difference.
    pub shift: Shift,
    /// The subject or owner.
    pub who: &'a str,
}
