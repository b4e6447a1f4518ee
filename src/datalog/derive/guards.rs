//! Derives [`Permissions`] and [`Consents`] from the facts, and updates them when facts change. A
//! request is authorized only if it passes both of these *guards*.
//!
//! The combinations of subject, task and owner that pass both guards are never stored. Each subject
//! and each owner has *holdings*: what the rows about that person allow or forbid. So when one
//! person's rows change, only that person's holdings are derived again. [`Relationships`] between a
//! subject and an owner are kept separately, and make exceptions to the permissions.

use std::sync::Arc;

use rayon::prelude::*;

use super::consents::Consents;
use super::holdings::Holdings;
use super::joins::Joins;
use super::permissions::Permissions;
use super::relationships::Relationships;
use super::roster::Roster;
use super::terms::Terms;
use super::vocabulary::{PurposeId, Vocabulary};
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::facts::{Facts, Relation, Row};

/// The fewest subjects that are worth handing to another thread.
const SUBJECTS_PER_THREAD: usize = 256;
/// The fewest names that are worth handing to another thread. The number is large because consents
/// are derived for every name in the policy, and most names have none.
const NAMES_PER_THREAD: usize = 4096;

/// A question: may the subject do this task of the purpose, on the owner's data?
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub(crate) subject: Name,
    pub(crate) owner: Name,
    pub(crate) purpose: PurposeId,
    /// The task's number in the purpose's workflow.
    pub(crate) task: usize,
}

/// Everything that is derived from a policy's facts to decide who may do each task.
#[derive(Clone)]
pub(crate) struct Guards {
    pub(crate) vocabulary: Arc<Vocabulary>,
    pub(crate) terms: Terms,
    pub(crate) roster: Roster,
    pub(crate) permissions: Permissions,
    pub(crate) consents: Consents,
    pub(crate) relationships: Relationships,
    pub(super) joins: Joins,
}

impl Guards {
    pub(crate) fn derive(facts: &Facts, vocabulary: Vocabulary) -> Self {
        let vocabulary = Arc::new(vocabulary);
        let joins = Joins::new(facts, &vocabulary);
        let roster = Roster::new(facts);
        let subjects = roster.names().par_iter().with_min_len(SUBJECTS_PER_THREAD);
        let by_subject: Vec<_> =
            subjects.map(|&subject| joins.permissions(facts, subject)).collect();
        let everyone = (0..facts.names.len()).into_par_iter().with_min_len(NAMES_PER_THREAD);
        // The spare room saves a live change that adds an owner from copying the whole list.
        let mut by_owner = Vec::with_capacity(2 * facts.names.len());
        by_owner.par_extend(everyone.map(|owner| joins.consents(facts, Name::new(owner))));
        let mut relationships = Relationships::new(facts);
        by_subject.iter().for_each(|holdings| relationships.add_affected(holdings, &vocabulary));
        Self {
            relationships,
            permissions: Permissions::new(Arc::clone(&vocabulary), by_subject),
            consents: Consents::new(Arc::clone(&vocabulary), by_owner),
            terms: Terms::default(),
            vocabulary,
            roster,
            joins,
        }
    }

    /// Derives one subject's or owner's holdings again, after their rows of `relation` changed.
    pub(crate) fn update(&mut self, facts: &Facts, relation: Relation, name: Name) {
        self.terms.update(facts, relation, facts.about(relation, name));
        if relation.is_about_owner() {
            self.set_owner(facts, name, self.joins.consents(facts, name));
        } else {
            self.set_subject(facts, name, self.joins.permissions(facts, name));
        }
    }

    /// A faster [`Guards::update`] for one added row. Works out what that row alone allows or
    /// forbids, and merges the result into the person's holdings. Falls back on `update` for a row
    /// of `choices`, or a row about a new subject.
    pub(crate) fn add(&mut self, facts: &Facts, relation: Relation, row: &Row) {
        let (name, row) = (relation.key_of(&row.names), std::slice::from_ref(row));
        let alone = |wanted| if wanted == relation { row } else { &[] };
        self.terms.update(facts, relation, row);
        if relation == Relation::Choices {
            // An owner's latest choice (an opt-in or an opt-out) overrides the earlier ones, so a
            // new choice cannot just be merged in.
            self.update(facts, relation, name);
        } else if relation.is_about_owner() {
            let more = self.joins.consents_from(facts, alone);
            let all = self.consents.holdings(name).map(|held| held.with(&more));
            self.set_owner(facts, name, all.unwrap_or(more));
        } else if let Some(subject) = self.roster.number(name) {
            let more = self.joins.permissions_from(alone);
            self.set_subject(facts, name, self.permissions.holdings(subject).with(&more));
        } else {
            // A new subject may already be named in prohibitions, which are not in any holdings
            // yet.
            self.update(facts, relation, name);
        }
    }

    fn set_owner(&mut self, facts: &Facts, name: Name, holdings: Holdings) {
        self.roster.update_owner(facts, name);
        self.consents.replace(name, holdings);
    }

    fn set_subject(&mut self, facts: &Facts, name: Name, holdings: Holdings) {
        let subject = self.roster.update_subject(facts, name);
        self.relationships.look_up_self(facts);
        self.relationships.add_affected(&holdings, &self.vocabulary);
        self.permissions.replace(subject, holdings);
        if self.roster.subjects().contains(subject) {
            self.permissions.add_to_index(subject);
        }
    }

    /// Updates `relationships` after the `related` rows of one subject and owner changed.
    pub(crate) fn update_relationships(&mut self, facts: &Facts, subject: Name, owner: Name) {
        self.relationships.update(facts, subject, owner);
    }

    /// Whether any answer may depend on the time.
    #[inline]
    pub(crate) fn is_dated(&self) -> bool {
        self.permissions.is_dated() || self.consents.is_dated() || self.relationships.is_dated()
    }

    /// Whether the subject can do the task, and the owner consents to it.
    #[inline]
    pub(crate) fn allows(&self, access: Access, time: Time) -> bool {
        let Access { subject, owner, purpose, task } = access;
        // Prefetch the owner's data, so that the CPU waits for it and for the subject's data at the
        // same time.
        std::hint::black_box(self.consents.touch(owner));
        let Some(subject) = self.roster.number(subject) else { return false };
        self.can(subject, self.vocabulary.job(purpose, task), owner, time)
            && self.consents.covers(owner, purpose, task, time)
    }
}
