//! Totals the conflicts of an access review by control and by role. A subject has a *conflict* if
//! they can do both *sides* (tasks) of a separation of duty, or if a rule derives one. A conflict
//! is *accepted* if an exception in the policy excuses it.

use std::cmp::Reverse;

use foldhash::HashMap;
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::holder::Holder;
use super::review::Conflicts;
use super::via::Via;
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::policy::{Control, Controls, Snapshot};

/// The result of one control in an access review.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ControlConflicts<'a> {
    /// The control.
    #[serde(flatten)]
    pub control: &'a Control,
    /// The number of subjects whose conflict under the control is not accepted.
    pub failed: usize,
    /// The number of subjects whose conflict under the control is accepted.
    pub accepted: usize,
}

/// The conflicts that one role contributes to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RoleConflicts<'a> {
    /// The role.
    pub role: &'a str,
    /// The number of unaccepted conflicts in which the role gives a permission that either task
    /// needs. These conflicts list the role in [`Conflict::via`](super::Conflict::via).
    pub conflicts: usize,
    /// The number of subjects who have those conflicts.
    pub subjects: usize,
    /// The ids of the controls whose two separated tasks are both permitted by this role alone. A
    /// control is listed even if nobody holds the role.
    pub within: Vec<&'a str>,
}

type ByRole<'a> = HashMap<Name, RoleConflicts<'a>>;

impl<'a> Conflicts<'a> {
    /// Every control that was reviewed: most severe first, and then in order of id.
    pub fn controls(&self) -> Vec<ControlConflicts<'a>> {
        let controls = &self.snapshot.policy.controls;
        let untouched = |control| ControlConflicts { control, failed: 0, accepted: 0 };
        let mut results = controls.all().iter().map(untouched).collect_vec();
        for breach in self.breaches() {
            let result = &mut results[breach.control.index()];
            if breach.is_accepted() {
                result.accepted += 1;
            } else {
                result.failed += 1;
            }
        }
        self.reviewed()
            .into_iter()
            .map(|control| results[control.index()].clone())
            .sorted_by_key(|result| Controls::severity_rank(&result.control.severity))
            .collect()
    }

    /// The roles that contribute to a conflict or that alone permit both tasks of a separation. The
    /// role with the most conflicts comes first.
    pub fn roles(&self) -> Vec<RoleConflicts<'a>> {
        let Snapshot { policy, time } = self.snapshot;
        let parts: Vec<ByRole> = self
            .holders
            .par_iter()
            .fold(ByRole::default, |all, one| self.count_by_role(all, one))
            .collect();
        let mut roles = ByRole::default();
        for (role, part) in parts.into_iter().flatten() {
            let total = roles.entry(role).or_default();
            total.conflicts += part.conflicts;
            total.subjects += part.subjects;
        }
        for (role, needs) in policy.guards.needs_by_role(time) {
            let pairs = self.pairs.open_to(&needs).into_iter().map(|pair| self.pairs.get(pair));
            // If neither task needs a permission, the role is not the cause.
            let given = pairs.filter(|pair| {
                pair.sides.iter().any(|side| !self.pairs.needs_of(side.job).is_empty())
            });
            for control in given.map(|pair| pair.control).dedup() {
                roles.entry(role).or_default().within.push(&policy.controls[control].id);
            }
        }
        roles
            .into_iter()
            .map(|(role, counts)| RoleConflicts { role: policy.text(role), ..counts })
            .sorted_by_key(|role| (Reverse(role.conflicts), role.role))
            .collect()
    }

    /// Adds one subject's unaccepted conflicts to the totals of the roles that cause them.
    fn count_by_role(&self, mut roles: ByRole<'a>, holder: &Holder) -> ByRole<'a> {
        let mut via = Via::new(self.snapshot, &self.pairs, holder.subject);
        let mut charged = Vec::new();
        for breach in holder.breaches.iter().filter(|breach| !breach.is_accepted()) {
            for &pair in &breach.pairs {
                charged.extend(via.roles(self.pairs.get(pair)));
            }
        }
        charged.sort_unstable();
        for (conflicts, role) in charged.into_iter().dedup_with_count() {
            let counts = roles.entry(role).or_default();
            counts.conflicts += conflicts;
            counts.subjects += 1;
        }
        roles
    }
}
