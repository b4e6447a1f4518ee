//! Gives numbers to the actions and objects that tasks use, so that permissions and consents can be
//! bit sets.

use indexmap::IndexSet;

use crate::base::bits::{Id, Set, id};
use crate::base::names::Name;
use crate::facts::{Row, UseRow};

id! {
    /// The index of a purpose that has a workflow.
    PurposeId
}

id! {
    /// The index of a job: the set of needs of some task. A subject who can do one task of a job
    /// can do all the tasks of that job.
    JobId
}

pub(super) type Numbering<T> = IndexSet<T, foldhash::fast::RandomState>;

/// A permission that some task needs, or a claim: the right to act for a reserved purpose.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Need {
    pub(crate) action: Name,
    pub(crate) object: Name,
}

impl Need {
    /// Encodes a claim as a need with a blank action. No row has a blank action, so a claim never
    /// equals a permission.
    fn claim(purpose: Name) -> Self {
        Self { action: Name::BLANK, object: purpose }
    }

    /// Returns the purpose, if this need is a claim.
    pub(crate) fn claimed(self) -> Option<Name> {
        (self.action == Name::BLANK).then_some(self.object)
    }
}

/// What one purpose's tasks use. A task's sets are empty if it uses nothing, or if the owner does
/// the task.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    pub(crate) purpose: Name,
    pub(crate) objects: Numbering<Name>,
    /// For each task, the objects that it uses, as indexes into `objects`.
    pub(crate) objects_by_task: Vec<Set>,
    pub(super) tasks_by_object: Vec<Set>,
    /// For each task, its job.
    pub(crate) jobs: Vec<JobId>,
    /// For each task, the job that it would have if the purpose needed no claim.
    pub(crate) jobs_without_claim: Vec<JobId>,
    /// The index in [`Vocabulary::needs`] of the purpose's claim, if `acts_for` reserves the
    /// purpose.
    pub(crate) claim: Option<usize>,
}

/// The numbering of everything that tasks use. A permission or consent for anything else never
/// affects an answer.
#[derive(Clone, Default)]
pub(crate) struct Vocabulary {
    /// Each action and object that some task uses, and each claim.
    pub(crate) needs: Numbering<Need>,
    /// The needs of each job.
    jobs: Numbering<Set>,
    pub(crate) purposes: Vec<Demands>,
}

impl Vocabulary {
    /// Adds a purpose, with the `uses` rows of each of its tasks. A task that the owner does has
    /// `None` in place of its rows.
    pub(crate) fn add<'a>(
        &mut self,
        purpose: Name,
        is_reserved: bool,
        tasks: impl Iterator<Item = Option<&'a [&'a Row]>>,
    ) {
        let claim = is_reserved.then(|| number(&mut self.needs, Need::claim(purpose)));
        let mut demands = Demands { purpose, claim, ..Demands::default() };
        for rows in tasks {
            let mut needs = Set::default();
            let mut objects = Set::default();
            for row in rows.unwrap_or_default() {
                let UseRow { action, object, .. } = row.as_use();
                needs.insert(number(&mut self.needs, Need { action, object }));
                objects.insert(number(&mut demands.objects, object));
            }
            demands.jobs_without_claim.push(JobId::new(number(&mut self.jobs, needs.clone())));
            needs.extend(claim.filter(|_| rows.is_some()));
            demands.jobs.push(JobId::new(number(&mut self.jobs, needs)));
            demands.objects_by_task.push(objects);
        }
        demands.tasks_by_object.resize(demands.objects.len(), Set::default());
        for (task, objects) in demands.objects_by_task.iter().enumerate() {
            for object in objects.iter() {
                demands.tasks_by_object[object].insert(task);
            }
        }
        self.purposes.push(demands);
    }

    /// The job of one of a purpose's tasks.
    #[inline]
    pub(crate) fn job(&self, purpose: PurposeId, task: usize) -> JobId {
        self.purposes[purpose.index()].jobs[task]
    }

    /// Returns the permissions among these needs, leaving out the claims.
    pub(crate) fn permissions_in(&self, needs: &Set) -> impl Iterator<Item = Need> {
        needs.iter().map(|need| self.needs[need]).filter(|need| need.claimed().is_none())
    }

    pub(crate) fn job_count(&self) -> usize {
        self.jobs.len()
    }

    #[inline]
    pub(crate) fn needs_of(&self, job: JobId) -> &Set {
        &self.jobs[job.index()]
    }
}

/// Returns the number of `item`, giving it the next free number if it is new.
fn number<T: std::hash::Hash + Eq>(numbering: &mut Numbering<T>, item: T) -> usize {
    let (number, _is_new) = numbering.insert_full(item);
    number
}
