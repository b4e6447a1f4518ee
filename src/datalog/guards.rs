//! The two factors of `authorized`: `can(subject, task)` and `consents(owner, task, purpose)`.
//!
//! Their join is never stored. "For every use of the task" is a subset test on bits.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::holdings::Holdings;
use super::joins::{Joins, Vocabulary};
use super::terms::Terms;
use crate::bits::{Id, Set, id, ids, word_ones};
use crate::facts::{Facts, Relation};
use crate::names::Name;
use crate::time::{Period, Time};

id! {
    /// Someone who is or has been in Subjects.
    SubjectId
}

id! {
    /// A purpose that has a workflow.
    PurposeId
}

const SUBJECT_RELATIONS: [Relation; 3] = [Relation::Rcp, Relation::HasRole, Relation::Subjects];
const OWNER_RELATIONS: [Relation; 2] = [Relation::Dcp, Relation::Owners];

/// The subjects who can do one job.
#[derive(Clone, Default)]
struct Able {
    always: Set<SubjectId>,
    /// Those for whom it depends on the time.
    sometimes: Set<SubjectId>,
}

/// For one task, periods in which some owner consents, and who. Both ends increase along the list.
type Consenters = Vec<(Period, Name)>;

#[derive(Clone)]
pub(crate) struct Guards {
    pub(crate) vocabulary: Vocabulary,
    pub(crate) terms: Terms,
    joins: Joins,
    /// In order of name, then those added since.
    pub(crate) subject_names: Vec<Name>,
    subject_ids: Vec<Option<SubjectId>>,
    pub(crate) subjects: Set<SubjectId>,
    permissions: Vec<Holdings>,
    able: Vec<Able>,
    jobs_by_first_need: Vec<Vec<usize>>,
    /// Those that the files name.
    named_owners: Set<Name>,
    owners: OnceLock<Vec<Name>>,
    consents: Vec<Holdings>,
    consenters: Vec<OnceLock<Vec<Consenters>>>,
    /// Whether any answer may depend on the time.
    pub(crate) dated: bool,
    pub(crate) dated_permissions: bool,
}

impl Guards {
    pub(crate) fn derive(facts: &Facts, vocabulary: Vocabulary) -> Self {
        let joins = Joins::new(facts, &vocabulary);
        let subjects: Set<Name> =
            SUBJECT_RELATIONS.iter().flat_map(|&relation| facts.keys(relation)).collect();
        let subject_names = facts.names.sorted(subjects.iter());
        let permissions: Vec<_> = subject_names
            .par_iter()
            .with_min_len(256)
            .map(|&s| joins.permissions(facts, s))
            .collect();
        let everyone = (0..facts.names.len()).into_par_iter().with_min_len(4096);
        let consents: Vec<_> =
            everyone.map(|owner| joins.consents(facts, Name::new(owner))).collect();
        let mut jobs_by_first_need = vec![Vec::new(); vocabulary.needs.len() + 1];
        for (job, needs) in vocabulary.jobs.iter().enumerate() {
            jobs_by_first_need[needs.first().unwrap_or(vocabulary.needs.len())].push(job);
        }
        let owners = OWNER_RELATIONS.iter().flat_map(|&relation| facts.keys(relation));
        let mut guards = Self {
            subject_ids: vec![None; facts.names.len()],
            subjects: Set::full(subject_names.len()),
            able: vec![Able::default(); vocabulary.jobs.len()],
            named_owners: owners.filter(|&owner| owner != Name::STAR).collect(),
            owners: OnceLock::new(),
            terms: Terms::default(),
            consenters: vec![OnceLock::new(); vocabulary.purposes.len()],
            dated: permissions.iter().chain(&consents).any(Holdings::is_dated),
            dated_permissions: permissions.iter().any(Holdings::is_dated),
            vocabulary,
            joins,
            subject_names,
            permissions,
            jobs_by_first_need,
            consents,
        };
        for subject in ids::<SubjectId>(guards.subject_names.len()) {
            guards.subject_ids[guards.subject_names[subject.index()].index()] = Some(subject);
            guards.enrol(subject);
        }
        guards
    }

    /// Enters a subject under the jobs that they can do.
    fn enrol(&mut self, subject: SubjectId) {
        let (always, ever) = self.permissions[subject.index()].bounds();
        for &job in ever
            .iter()
            .chain([self.vocabulary.needs.len()])
            .flat_map(|need| &self.jobs_by_first_need[need])
        {
            if self.vocabulary.jobs[job].is_subset(&always) {
                self.able[job].always.insert(subject);
            } else if self.vocabulary.jobs[job].is_subset(&ever) {
                self.able[job].sometimes.insert(subject);
            }
        }
    }

    /// Derives again what depends on the rows of `relation` about one subject or owner.
    pub(crate) fn update(&mut self, facts: &Facts, relation: Relation, name: Name) {
        let is_in =
            |relations: &[Relation]| relations.iter().any(|&r| !facts.about(r, name).is_empty());
        self.terms.update(facts, relation, name);
        self.subject_ids.resize(facts.names.len(), None);
        self.consents.resize_with(facts.names.len(), Holdings::default);
        if matches!(relation, Relation::Dcp | Relation::Withdrawn | Relation::Owners) {
            self.consents[name.index()] = self.joins.consents(facts, name);
            self.dated |= self.consents[name.index()].is_dated();
            let is_owner = name != Name::STAR && is_in(&OWNER_RELATIONS);
            if is_owner != self.named_owners.contains(name) {
                self.update_owners(facts, name, is_owner);
            }
            self.consenters.fill_with(OnceLock::new);
            return;
        }
        let subject = *self.subject_ids[name.index()].get_or_insert_with(|| {
            self.subject_names.push(name);
            self.permissions.push(Holdings::default());
            SubjectId::new(self.subject_names.len() - 1)
        });
        self.permissions[subject.index()] = self.joins.permissions(facts, name);
        self.dated_permissions |= self.permissions[subject.index()].is_dated();
        self.dated |= self.dated_permissions;
        for able in &mut self.able {
            able.always.remove(subject);
            able.sometimes.remove(subject);
        }
        self.subjects.set(subject, is_in(&SUBJECT_RELATIONS));
        if self.subjects.contains(subject) {
            self.enrol(subject);
        }
    }

    fn update_owners(&mut self, facts: &Facts, name: Name, is_owner: bool) {
        let was_blank = self.named_owners.is_empty();
        self.named_owners.set(name, is_owner);
        match self.owners.get_mut().filter(|_| !was_blank && !self.named_owners.is_empty()) {
            None => self.owners = OnceLock::new(),
            Some(owners) => match owners
                .binary_search_by_key(&&facts.names[name], |&owner| &facts.names[owner])
            {
                Ok(at) => drop(owners.remove(at)),
                Err(at) => owners.insert(at, name),
            },
        }
    }

    /// The number of someone who is or has been in Subjects.
    #[inline]
    pub(crate) fn number(&self, name: Name) -> Option<SubjectId> {
        *self.subject_ids.get(name.index())?
    }

    /// The subject, if the name is in Subjects.
    #[inline]
    pub(crate) fn subject(&self, name: Name) -> Option<SubjectId> {
        self.number(name).filter(|&subject| self.subjects.contains(subject))
    }

    /// Owners, in order of name. A policy that names none has the blank one.
    pub(crate) fn owners(&self, facts: &Facts) -> &[Name] {
        self.owners.get_or_init(|| match self.named_owners.is_empty() {
            true => vec![Name::BLANK],
            false => facts.names.sorted(self.named_owners.iter()),
        })
    }

    /// The owners that the files name, in no set order.
    pub(crate) fn named_owners(&self) -> impl Iterator<Item = Name> {
        self.named_owners.iter()
    }

    pub(crate) fn is_owner(&self, name: Name) -> bool {
        self.named_owners.contains(name) || (name == Name::BLANK && self.named_owners.is_empty())
    }

    /// The needs that a subject is permitted at `time`.
    pub(crate) fn permitted(&self, subject: SubjectId, time: Time) -> Set {
        self.permissions[subject.index()].at(time)
    }

    #[inline]
    pub(crate) fn can(&self, subject: SubjectId, job: usize, time: Time) -> bool {
        let able = &self.able[job];
        able.always.contains(subject)
            || (able.sometimes.contains(subject)
                && self.vocabulary.jobs[job].is_subset(&self.permitted(subject, time)))
    }

    /// Those who can do a job, found as they are asked for.
    #[inline]
    pub(crate) fn each_able(&self, job: usize, time: Time) -> impl Iterator<Item = SubjectId> {
        let able = &self.able[job];
        able.always
            .iter()
            .chain(able.sometimes.iter().filter(move |&subject| self.can(subject, job, time)))
    }

    #[inline]
    pub(crate) fn anyone_can(&self, job: usize, time: Time) -> bool {
        !self.able[job].always.is_empty() || self.each_able(job, time).next().is_some()
    }

    pub(crate) fn able(&self, job: usize, time: Time) -> Set<SubjectId> {
        let mut able = Set::from_words(self.able[job].always.words());
        able.extend(
            self.able[job].sometimes.iter().filter(|&subject| self.can(subject, job, time)),
        );
        able
    }

    /// Fetches into the cache what asking about each subject, owner, purpose and task will need.
    pub(crate) fn warm(&self, asked: impl Iterator<Item = (Name, Name, PurposeId, usize)> + Clone) {
        let subjects = asked.clone().filter_map(|(subject, _, purpose, task)| {
            let able = &self.able[self.vocabulary.purposes[purpose.index()].jobs[task]];
            Some(able.always.word(self.number(subject)?.index() / 64))
        });
        let consents = asked
            .filter_map(|(_, owner, ..)| self.consents.get(owner.index()))
            .map(Holdings::touch);
        std::hint::black_box(subjects.chain(consents).fold(0, |all, word| all ^ word));
    }

    /// Whether the owner has rows of their own that bear on the purpose.
    #[inline]
    pub(crate) fn has_own_consents(&self, owner: Name, purpose: PurposeId) -> bool {
        self.consents.get(owner.index()).is_some_and(|own| own.mentions(purpose.0))
    }

    /// One word of the purpose's objects that the owner releases at `time`. It narrows `steady` to
    /// the times at which that stays so.
    #[inline(always)]
    fn released_word(
        &self,
        (owner, purpose): (Name, PurposeId),
        word: usize,
        time: Time,
        steady: &mut Period,
    ) -> u64 {
        let [all, barred_to_all] =
            self.consents[Name::STAR.index()].word(purpose.0, word, time, steady);
        let [own, barred] = match self.consents.get(owner.index()) {
            Some(holdings) => holdings.word(purpose.0, word, time, steady),
            None => [0; 2],
        };
        (all | own) & !(barred_to_all | barred)
    }

    /// The purpose's objects that the owner releases at `time`.
    pub(crate) fn released(&self, owner: Name, purpose: PurposeId, time: Time) -> Set {
        let (mut released, mut steady) = (Set::default(), Period::ALWAYS);
        for word in 0..self.vocabulary.purposes[purpose.index()].objects.len().div_ceil(64) {
            released.add_word(word, self.released_word((owner, purpose), word, time, &mut steady));
        }
        released
    }

    /// Whether the subject can do one task of the purpose, and the owner consents to it.
    #[inline]
    pub(crate) fn allows(
        &self,
        (subject, owner): (Name, Name),
        purpose: PurposeId,
        task: usize,
        time: Time,
    ) -> bool {
        let (demands, mut steady) = (&self.vocabulary.purposes[purpose.index()], Period::ALWAYS);
        // The wait for the owner's memory then overlaps the wait for the subject's.
        std::hint::black_box(self.consents.get(owner.index()).map(Holdings::touch));
        let is_released = |(word, objects): (usize, &u64)| {
            objects & !self.released_word((owner, purpose), word, time, &mut steady) == 0
        };
        self.number(subject).is_some_and(|id| self.can(id, demands.jobs[task], time))
            && demands.objects_by_task[task].words().iter().enumerate().all(is_released)
    }

    /// The purpose's tasks that the owner consents to at `time`, and how long that stays so.
    #[inline]
    pub(crate) fn consents<I: Id>(
        &self,
        owner: Name,
        purpose: PurposeId,
        time: Time,
    ) -> (Set<I>, Period) {
        let demands = &self.vocabulary.purposes[purpose.index()];
        let (mut tasks, mut steady) = (Set::full(demands.jobs.len()), Period::ALWAYS);
        for (word, objects) in demands.tasks_by_object.chunks(64).enumerate() {
            let released = self.released_word((owner, purpose), word, time, &mut steady);
            for object in word_ones(!released & u64::MAX >> (64 - objects.len())) {
                for (index, &users) in objects[object].words().iter().enumerate() {
                    tasks.remove_word(index, users);
                }
            }
        }
        (tasks, steady)
    }

    /// One of Owners who consents to the purpose's task at `time`.
    pub(crate) fn consenter(
        &self,
        facts: &Facts,
        purpose: PurposeId,
        task: usize,
        time: Time,
    ) -> Option<Name> {
        let list = &self.consenters[purpose.index()]
            .get_or_init(|| self.find_consenters(facts, purpose))[task];
        let (period, owner) = list.get(list.partition_point(|(period, _)| period.until <= time))?;
        period.contains(time).then_some(*owner)
    }

    fn find_consenters(&self, facts: &Facts, purpose: PurposeId) -> Vec<Consenters> {
        let mut lists =
            vec![Consenters::new(); self.vocabulary.purposes[purpose.index()].jobs.len()];
        let mut open: Set = Set::full(lists.len());
        for &owner in self.owners(facts) {
            let mut time = Time::MIN;
            while time < Time::MAX && !open.is_empty() {
                let (tasks, steady) = self.consents::<usize>(owner, purpose, time);
                for task in tasks.and(&open).iter() {
                    lists[task].push((steady, owner));
                    open.set(task, steady != Period::ALWAYS);
                }
                time = steady.until;
            }
        }
        for list in &mut lists {
            list.sort_by_key(|(period, _)| period.from);
            let mut covered = Time::MIN;
            list.retain(|(period, _)| {
                let extends = covered < period.until;
                covered = covered.max(period.until);
                extends
            });
        }
        lists
    }
}
