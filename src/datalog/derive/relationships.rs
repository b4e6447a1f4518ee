//! Indexes the `related` rows by owner, and tracks which jobs a relationship can affect. A *need*
//! is one permission that a task requires, and a *job* is the set of a task's needs.
//!
//! A grant or a prohibition may apply only if the subject has some relationship to the owner. The
//! relationship then *gives* the grant's needs, or *bars* the prohibition's needs. Those needs are
//! stored in the subject's [`Holdings`], with no mention of any owner. So nothing is derived for a
//! pair of people, and a changed `related` row updates only one owner's list.

use foldhash::HashMap;
use itertools::Itertools;
use smallvec::SmallVec;

use super::holdings::Holdings;
use super::vocabulary::{JobId, Vocabulary};
use crate::base::bits::{Id, Set, ids};
use crate::base::names::Name;
use crate::base::time::{Period, Time};
use crate::facts::{Facts, Relation, Row};

/// The relationship that everyone has to themselves.
pub(crate) const SELF: &str = "self";

/// The relationships of one subject to one owner. A list that is not empty also includes `*`, so
/// that a row which requires `*` matches any relationship.
pub(crate) type RelationshipNames = SmallVec<[Name; 4]>;

/// A `related` row without its owner. The owner is known from the row's place in `by_owner`.
#[derive(Clone, Copy)]
struct Related {
    subject: Name,
    relationship: Name,
    period: Period,
}

impl Related {
    fn of(row: &Row) -> Self {
        let related = row.as_related();
        Self { subject: related.subject, relationship: related.relationship, period: row.period }
    }
}

/// A set of needs, and the jobs that contain at least one of those needs.
#[derive(Clone, Default)]
struct Affected {
    needs: Set,
    jobs: Set<JobId>,
}

impl Affected {
    fn add(&mut self, needs: &Set, vocabulary: &Vocabulary) {
        if !needs.is_subset(&self.needs) {
            self.needs.add_all(needs);
            let jobs = ids::<JobId>(vocabulary.job_count());
            self.jobs = jobs.filter(|&job| vocabulary.needs_of(job).meets(&self.needs)).collect();
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Relationships {
    /// The rows of each owner, indexed by the owner's name. Each list is sorted by subject.
    by_owner: Vec<Vec<Related>>,
    /// How many rows have each relationship.
    counts: HashMap<Name, usize>,
    /// The interned name of [`SELF`], if the policy uses that name.
    self_name: Option<Name>,
    /// The needs that some relationship gives, and their jobs. A change to a loaded policy never
    /// shrinks `given` or `barred`, so both may be supersets of the true sets.
    given: Affected,
    /// The needs that some relationship bars, and their jobs.
    barred: Affected,
    dated: bool,
}

impl Relationships {
    pub(super) fn new(facts: &Facts) -> Self {
        let mut index = Self { self_name: facts.names.get(SELF), ..Self::default() };
        let rows = facts.all(Relation::Related);
        if rows.clone().next().is_none() {
            return index;
        }
        let mut lengths = vec![0_u32; facts.names.len()];
        rows.clone().for_each(|row| lengths[row.as_related().owner.index()] += 1);
        index.by_owner =
            lengths.iter().map(|&length| Vec::with_capacity(length as usize)).collect();
        // The rows come in order of subject, so each owner's list ends up sorted.
        for row in rows {
            let entry = Related::of(row);
            index.count(entry);
            index.by_owner[row.as_related().owner.index()].push(entry);
        }
        index
    }

    fn count(&mut self, entry: Related) {
        *self.counts.entry(entry.relationship).or_default() += 1;
        self.dated |= entry.period != Period::ALWAYS;
    }

    /// Records the needs that relationships give or bar in one subject's holdings.
    pub(super) fn add_affected(&mut self, holdings: &Holdings, vocabulary: &Vocabulary) {
        let affected = holdings.by_relationship();
        self.given.add(&affected.given, vocabulary);
        self.barred.add(&affected.barred, vocabulary);
    }

    /// Looks [`SELF`] up again, since a change to a loaded policy may have introduced that name.
    pub(super) fn look_up_self(&mut self, facts: &Facts) {
        self.self_name = facts.names.get(SELF);
    }

    /// Reloads from `facts` the rows that relate `subject` to `owner`.
    pub(super) fn update(&mut self, facts: &Facts, subject: Name, owner: Name) {
        if self.by_owner.len() <= owner.index() {
            self.by_owner.resize_with(owner.index() + 1, Vec::new);
        }
        let rows = facts.about(Relation::Related, subject).iter();
        let new = rows.filter(|row| row.as_related().owner == owner).map(Related::of).collect_vec();
        new.iter().for_each(|&entry| self.count(entry));
        let list = &mut self.by_owner[owner.index()];
        let start = list.partition_point(|entry| entry.subject < subject);
        let end = list.partition_point(|entry| entry.subject <= subject);
        for old in list.splice(start..end, new) {
            self.counts.entry(old.relationship).and_modify(|count| *count -= 1);
        }
    }

    /// Whether any relationship gives or bars anything. If not, permissions never depend on the
    /// owner.
    #[inline]
    pub(crate) fn affect_any_job(&self) -> bool {
        !self.given.jobs.is_empty() || !self.barred.jobs.is_empty()
    }

    #[inline]
    pub(crate) fn may_give(&self, job: JobId) -> bool {
        self.given.jobs.contains(job)
    }

    #[inline]
    pub(crate) fn may_bar(&self, job: JobId) -> bool {
        self.barred.jobs.contains(job)
    }

    /// Whether the set of subjects who can do the job may depend on the owner.
    #[inline]
    pub(crate) fn affect(&self, job: JobId) -> bool {
        self.may_give(job) || self.may_bar(job)
    }

    /// Whether any answer may depend on the time.
    #[inline]
    pub(super) fn is_dated(&self) -> bool {
        self.dated && self.affect_any_job()
    }

    /// Whether the relationships to this owner can make an answer depend on the time.
    #[inline]
    pub(crate) fn is_dated_toward(&self, owner: Name) -> bool {
        self.is_dated() && self.toward(owner).iter().any(|entry| entry.period != Period::ALWAYS)
    }

    /// Whether some row has the relationship.
    pub(crate) fn has(&self, relationship: Name) -> bool {
        self.counts.get(&relationship).is_some_and(|&count| count > 0)
    }

    pub(crate) fn relationships(&self) -> impl Iterator<Item = Name> {
        self.counts.keys().copied().filter(|&name| self.has(name)).sorted()
    }

    #[inline]
    fn toward(&self, owner: Name) -> &[Related] {
        self.by_owner.get(owner.index()).map_or(&[], Vec::as_slice)
    }

    /// Prefetches the owner's rows into the CPU cache. The result has no meaning.
    #[inline]
    pub(super) fn touch(&self, owner: Name) -> u64 {
        self.toward(owner).first().map_or(0, |entry| entry.subject.0.into())
    }

    /// Returns, once each, the owner and everyone who is related to the owner at any time.
    #[inline]
    pub(crate) fn related_to(&self, owner: Name) -> impl Iterator<Item = Name> {
        let others = self.toward(owner).iter().map(|entry| entry.subject).dedup();
        others.filter(move |&subject| subject != owner).chain([owner])
    }

    /// Returns the subject's relationships to the owner at `time`.
    #[inline]
    pub(crate) fn between(&self, subject: Name, owner: Name, time: Time) -> RelationshipNames {
        let entries = self.toward(owner);
        let start = entries.partition_point(|entry| entry.subject < subject);
        let mut names = RelationshipNames::new();
        for entry in entries[start..].iter().take_while(|entry| entry.subject == subject) {
            if entry.period.contains(time) {
                names.push(entry.relationship);
            }
        }
        let is_self = subject == owner && subject != Name::BLANK;
        if is_self {
            names.extend(self.self_name);
        }
        if is_self || !names.is_empty() {
            names.push(Name::STAR);
        }
        names
    }
}
