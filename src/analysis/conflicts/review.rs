//! Runs an access review, which finds the subjects who have the permissions for both sides of a
//! separation of duty. [`Conflicts`] holds the result.
//!
//! Subjects are reviewed independently, in parallel, and only the ids of each subject's conflicting
//! pairs of tasks are kept. A *row* is one [`Conflict`], and its text is built only when the row is
//! read.

use std::fmt;

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::holder::{Breach, Holder};
use super::pairs::{PairId, Pairs};
use super::rules;
use super::via::Via;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result, listing};
use crate::base::time::Time;
use crate::datalog::derive::SubjectId;
use crate::facts::Relation;
use crate::policy::{ControlId, Snapshot};

/// The most tasks that one warning lists.
const LISTED: usize = 8;
/// Roughly how many rows are built at a time, in parallel.
const BATCH: usize = 8192;

/// A subject who has the permissions for two tasks that a control separates. A rule can also derive
/// a `conflict`. For such a conflict, `task1`, `task2` and `via` are blank.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Conflict<'a> {
    /// The person. The permissions may be spread over several of their accounts.
    pub subject: &'a str,
    /// The control's id.
    pub control: &'a str,
    /// The control's severity, or blank.
    pub severity: &'a str,
    /// A task from the first side of the separation.
    pub task1: &'a str,
    /// A task from the second side of the separation.
    pub task2: &'a str,
    /// The roles and direct permissions (`rcp` rows) that let the subject do the tasks, joined by
    /// `;`. The roles and rows for `task1` come first.
    pub via: String,
    /// The reason for accepting the conflict, or blank if it is not accepted.
    pub accepted: &'a str,
}

/// The result of an access review.
pub struct Conflicts<'a> {
    pub(super) snapshot: Snapshot<'a>,
    pub(super) pairs: Pairs,
    /// The subjects with conflicts, sorted by name.
    pub(super) holders: Vec<Holder>,
    warnings: Vec<Diagnostic>,
    /// The warnings that `allow` in `wherefore.toml` acknowledges: first the policy's warnings, and
    /// then the review's own.
    pub(crate) acknowledged: Vec<Diagnostic>,
}

impl<'a> Snapshot<'a> {
    /// Finds the subjects who have the permissions for both sides of a `sod` row, and the subjects
    /// for whom a rule derives a `conflict`. A `sod` row with the same name on both sides is
    /// skipped.
    ///
    /// A grant counts even if it requires a relationship with the owner. A prohibition that
    /// requires a relationship is ignored. Consents are ignored too. For a policy with no
    /// workflows, see
    /// [`PolicyBuilder::for_access_review`](crate::PolicyBuilder::for_access_review).
    pub fn conflicts(self) -> Result<Conflicts<'a>> {
        let pairs = Pairs::new(self.policy);
        let subjects = self.policy.guards.roster.subjects().iter().collect_vec();
        let mut holders: Vec<Holder> =
            subjects.into_par_iter().filter_map(|subject| self.holder(&pairs, subject)).collect();
        let warnings = rules::add_conflicts(self, &mut holders)?;
        holders.sort_by_key(|holder| self.policy.text(holder.subject));
        let acknowledged = self.policy.acknowledged.clone();
        let mut conflicts = Conflicts { snapshot: self, pairs, holders, warnings, acknowledged };
        conflicts.warnings.extend(conflicts.nothing_to_review());
        conflicts.warnings.extend(conflicts.free_tasks());
        conflicts.warnings.extend(super::empty_roles::warning(self));
        conflicts.warnings.extend(conflicts.idle_exceptions());
        conflicts.acknowledged.extend(self.policy.allowed.take_from(&mut conflicts.warnings));
        Ok(conflicts)
    }

    /// Returns one subject's conflicts over pairs of tasks, or `None` if the subject has none.
    fn holder(self, pairs: &Pairs, subject: SubjectId) -> Option<Holder> {
        let Self { policy, time } = self;
        let open = pairs.open_to(&policy.guards.permissions.within_reach(subject, time));
        if open.is_empty() {
            return None;
        }
        let subject = policy.guards.roster.name(subject);
        let mut breaches = Vec::new();
        for run in open.chunk_by(|&a, &b| pairs.get(a).control == pairs.get(b).control) {
            let control = pairs.get(run[0]).control;
            let accepting = policy.controls.accepting(control, policy.text(subject), None, time);
            let exceptions = accepting.sorted_unstable().collect();
            breaches.push(Breach { control, pairs: run.to_vec(), is_from_rule: false, exceptions });
        }
        Some(Holder { subject, breaches })
    }
}

impl<'a> Conflicts<'a> {
    /// Every conflict, accepted or not, in order of subject and then of control.
    pub fn rows(&self) -> impl Iterator<Item = Conflict<'a>> {
        let mut rest = self.holders.as_slice();
        let batches = std::iter::from_fn(move || {
            let mut rows = 0;
            // A batch ends with the subject that brings it to `BATCH` rows, or with the last
            // subject.
            let is_full = |holder: &Holder| {
                rows += holder.breaches.iter().map(Breach::rows).sum::<usize>();
                rows >= BATCH
            };
            let last = rest.iter().position(is_full).or(rest.len().checked_sub(1))?;
            rest.split_off(..=last)
        });
        let worded = move |holder: &Holder| {
            let mut via = Via::new(self.snapshot, &self.pairs, holder.subject);
            self.rows_of(holder, |pair| via.text(self.pairs.get(pair))).collect_vec()
        };
        batches.flat_map(move |batch| batch.par_iter().map(worded).collect::<Vec<_>>()).flatten()
    }

    /// Returns the rows of each subject in turn, in the order of [`Self::rows`]. Leaves `via`
    /// blank, because it is slow to build.
    pub(crate) fn rows_by_subject(&self) -> impl Iterator<Item: Iterator<Item = Conflict<'a>>> {
        self.holders.iter().map(move |holder| self.rows_of(holder, |_| String::new()))
    }

    fn rows_of(
        &self,
        holder: &Holder,
        mut via: impl FnMut(PairId) -> String,
    ) -> impl Iterator<Item = Conflict<'a>> {
        let policy = self.snapshot.policy;
        let breaches = holder.breaches.iter();
        let pairs = breaches.flat_map(|breach| {
            let pairs = breach.pairs.iter().copied().map(Some);
            pairs.chain(breach.is_from_rule.then_some(None)).map(move |pair| (breach, pair))
        });
        pairs.map(move |(breach, pair)| {
            let control = &policy.controls[breach.control];
            let tasks = |pair| self.pairs.get(pair).sides.map(|side| policy.text(side.task));
            let [task1, task2] = pair.map(tasks).unwrap_or_default();
            let exception = breach.exceptions.first().map(|&at| &policy.controls.exceptions[at]);
            Conflict {
                subject: policy.text(holder.subject),
                control: &control.id,
                severity: &control.severity,
                task1,
                task2,
                via: pair.map(&mut via).unwrap_or_default(),
                accepted: exception.map_or("", |exception| &exception.reason),
            }
        })
    }

    /// How many rows there are, accepted or not.
    pub fn len(&self) -> usize {
        self.breaches().map(Breach::rows).sum()
    }

    /// Whether there is no row at all.
    pub fn is_empty(&self) -> bool {
        self.holders.is_empty()
    }

    /// How many rows are accepted.
    pub fn accepted(&self) -> usize {
        self.breaches().filter(|breach| breach.is_accepted()).map(Breach::rows).sum()
    }

    /// How many subjects were reviewed.
    pub fn subjects(&self) -> usize {
        self.snapshot.policy.guards.roster.subjects().len()
    }

    /// How many subjects have a conflict that is not accepted.
    pub fn failed_subjects(&self) -> usize {
        let fails = |holder: &&Holder| !holder.breaches.iter().all(Breach::is_accepted);
        self.holders.iter().filter(fails).count()
    }

    /// The time for which the permissions were reviewed.
    pub fn time(&self) -> Time {
        self.snapshot.time
    }

    /// The review's warnings, which say why its result may mislead. The policy's warnings are not
    /// included.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    #[cfg(feature = "report")]
    pub(crate) fn policy(&self) -> &'a crate::policy::Policy {
        self.snapshot.policy
    }

    pub(super) fn breaches(&self) -> impl Iterator<Item = &Breach> {
        self.holders.iter().flat_map(|holder| &holder.breaches)
    }

    /// Returns the controls that the review covers, sorted by id.
    pub(super) fn reviewed(&self) -> Vec<ControlId> {
        let controls = &self.snapshot.policy.controls;
        let separations = self.pairs.all.iter().map(|pair| pair.control).dedup();
        let all = separations.chain(controls.rule_controls(|stated| stated.has_conflicts));
        all.sorted_by_key(|&control| &controls[control].id).dedup().collect()
    }

    /// Warns if no conflict could have been found.
    fn nothing_to_review(&self) -> Option<Diagnostic> {
        let Snapshot { policy, time } = self.snapshot;
        let mut subjects = policy.guards.roster.subjects().iter();
        let has_any = |subject| {
            let needs = policy.guards.permissions.within_reach(subject, time);
            policy.guards.vocabulary.permissions_in(&needs).next().is_some()
        };
        let message = if self.pairs.all.is_empty() && !policy.controls.rules.conflicts.is_empty() {
            return None;
        } else if self.pairs.all.is_empty() {
            "no `sod` row keeps two tasks apart that subjects do, so nothing was reviewed"
        } else if self.is_empty() && !subjects.any(has_any) {
            "at this time nobody has a permission that a task uses, so nothing could conflict"
        } else {
            return None;
        };
        Some(Diagnostic::unplaced(Code::NothingTested, message.to_owned()))
    }

    /// Warns of separated tasks that need no permission.
    fn free_tasks(&self) -> Option<Diagnostic> {
        let (policy, tasks) = (self.snapshot.policy, self.pairs.free_tasks());
        if tasks.is_empty() {
            return None;
        }
        let message = format!(
            "`uses` has no row for {}, so every subject counts as able to do that",
            listing(tasks.iter().map(|&task| format!("`{}`", policy.text(task))), LISTED)
        );
        let file = policy.facts.files[Relation::Uses as usize].as_deref().unwrap_or("uses");
        let help = "list the permissions that each task needs in uses.csv".to_owned();
        Some(Diagnostic::new(Code::TaskUsesNothing, Place::file(file), message).help(help))
    }

    /// Warns about rows of `accepted` that have expired, or that match no conflict.
    fn idle_exceptions(&self) -> Vec<Diagnostic> {
        let controls = &self.snapshot.policy.controls;
        let mut used: Set =
            self.breaches().flat_map(|breach| &breach.exceptions).copied().collect();
        // An exception for a single case applies only to audits, so it is not reported as unused.
        used.extend(controls.exceptions.iter().positions(|exception| exception.case.is_some()));
        let reviewed: Set<ControlId> = self.reviewed().into_iter().collect();
        controls.idle_warnings(&used, |control| reviewed.contains(control), self.snapshot.time)
    }
}

impl fmt::Debug for Conflicts<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Conflicts").field("len", &self.len()).finish_non_exhaustive()
    }
}
