//! Who is related to whom, and which jobs that can bear on.
//!
//! What a relationship gives or bars is in the subject's holdings, whoever the owner is. So nothing
//! is derived for a pair of people, and a changed `related` row touches one owner's short list.

use foldhash::HashMap;
use itertools::Itertools;
use smallvec::SmallVec;

use super::holdings::Holdings;
use super::vocabulary::{JobId, Vocabulary};
use crate::bits::{Id, Set, ids};
use crate::facts::{Facts, Relation, Row};
use crate::names::Name;
use crate::time::{Period, Time};

/// The relationship that everyone has to themselves.
pub(crate) const SELF: &str = "self";

/// The relationships of one subject to one owner. If there is any, `*` is among them.
pub(crate) type Standing = SmallVec<[Name; 4]>;

/// A `related` row, filed under its owner.
#[derive(Clone, Copy)]
struct Tie {
    subject: Name,
    relationship: Name,
    period: Period,
}

impl Tie {
    fn of(row: &Row) -> Self {
        let related = row.as_related();
        Self { subject: related.subject, relationship: related.relationship, period: row.period }
    }
}

/// Some needs, and the jobs that have any of them.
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
pub(crate) struct Ties {
    /// For each name as an owner, in order of subject.
    by_owner: Vec<Vec<Tie>>,
    /// How many rows have each relationship.
    counts: HashMap<Name, usize>,
    /// [`SELF`], if the policy has that name.
    own: Option<Name>,
    /// What some relationship gives, and what some bars. Neither shrinks in a live change.
    given: Affected,
    barred: Affected,
    dated: bool,
}

impl Ties {
    pub(super) fn new(facts: &Facts) -> Self {
        let mut ties = Self { own: facts.names.get(SELF), ..Self::default() };
        let rows = facts.all(Relation::Related);
        if rows.clone().next().is_none() {
            return ties;
        }
        let mut lengths = vec![0_u32; facts.names.len()];
        rows.clone().for_each(|row| lengths[row.as_related().owner.index()] += 1);
        ties.by_owner = lengths.iter().map(|&length| Vec::with_capacity(length as usize)).collect();
        // The rows come in order of subject.
        for row in rows {
            let tie = Tie::of(row);
            ties.count(tie);
            ties.by_owner[row.as_related().owner.index()].push(tie);
        }
        ties
    }

    fn count(&mut self, tie: Tie) {
        *self.counts.entry(tie.relationship).or_default() += 1;
        self.dated |= tie.period != Period::ALWAYS;
    }

    /// Takes in what relationships give a subject and bar them from.
    pub(super) fn note(&mut self, holdings: &Holdings, vocabulary: &Vocabulary) {
        let stakes = holdings.at_stake();
        self.given.add(&stakes.given, vocabulary);
        self.barred.add(&stakes.barred, vocabulary);
    }

    /// A live change may be the first to name [`SELF`].
    pub(super) fn learn_names(&mut self, facts: &Facts) {
        self.own = facts.names.get(SELF);
    }

    /// Reads the rows of one subject and owner again.
    pub(super) fn update(&mut self, facts: &Facts, subject: Name, owner: Name) {
        if self.by_owner.len() <= owner.index() {
            self.by_owner.resize_with(owner.index() + 1, Vec::new);
        }
        let rows = facts.about(Relation::Related, subject).iter();
        let new = rows.filter(|row| row.as_related().owner == owner).map(Tie::of).collect_vec();
        new.iter().for_each(|&tie| self.count(tie));
        let list = &mut self.by_owner[owner.index()];
        let start = list.partition_point(|tie| tie.subject < subject);
        let end = list.partition_point(|tie| tie.subject <= subject);
        for old in list.splice(start..end, new) {
            self.counts.entry(old.relationship).and_modify(|count| *count -= 1);
        }
    }

    /// Whether any relationship gives or bars anything. If not, no owner is an exception.
    #[inline]
    pub(crate) fn matter(&self) -> bool {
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

    /// Whether who can do the job may depend on the owner.
    #[inline]
    pub(crate) fn bear_on(&self, job: JobId) -> bool {
        self.may_give(job) || self.may_bar(job)
    }

    /// Whether any answer may depend on the time.
    #[inline]
    pub(super) fn is_dated(&self) -> bool {
        self.dated && self.matter()
    }

    /// The same, for one owner.
    #[inline]
    pub(crate) fn is_dated_toward(&self, owner: Name) -> bool {
        self.is_dated() && self.toward(owner).iter().any(|tie| tie.period != Period::ALWAYS)
    }

    /// Whether some row has the relationship.
    pub(crate) fn has(&self, relationship: Name) -> bool {
        self.counts.get(&relationship).is_some_and(|&count| count > 0)
    }

    pub(crate) fn relationships(&self) -> impl Iterator<Item = Name> {
        self.counts.keys().copied().filter(|&name| self.has(name)).sorted()
    }

    #[inline]
    fn toward(&self, owner: Name) -> &[Tie] {
        self.by_owner.get(owner.index()).map_or(&[], Vec::as_slice)
    }

    /// Reads the memory that a question about the owner will, for the sake of the cache.
    #[inline]
    pub(super) fn touch(&self, owner: Name) -> u64 {
        self.toward(owner).first().map_or(0, |tie| tie.subject.0.into())
    }

    /// Each who has a relationship to the owner at some time, once. The owner is one of them.
    #[inline]
    pub(crate) fn circle(&self, owner: Name) -> impl Iterator<Item = Name> {
        let others = self.toward(owner).iter().map(|tie| tie.subject).dedup();
        others.filter(move |&subject| subject != owner).chain([owner])
    }

    #[inline]
    pub(crate) fn standing(&self, subject: Name, owner: Name, time: Time) -> Standing {
        let ties = self.toward(owner);
        let start = ties.partition_point(|tie| tie.subject < subject);
        let mut standing = Standing::new();
        for tie in ties[start..].iter().take_while(|tie| tie.subject == subject) {
            if tie.period.contains(time) {
                standing.push(tie.relationship);
            }
        }
        let is_own = subject == owner && subject != Name::BLANK;
        if is_own {
            standing.extend(self.own);
        }
        if is_own || !standing.is_empty() {
            standing.push(Name::STAR);
        }
        standing
    }
}
