//! Lists the pairs of tasks that a separation of duty keeps apart. An index quickly finds the pairs
//! where a subject can do both tasks.
//!
//! A *need* is one permission that a task requires. A *job* is the set of needs of a task, so tasks
//! with the same job can be done by the same subjects.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use crate::base::bits::{Id, Set, id, ids};
use crate::base::names::Name;
use crate::datalog::derive::JobId;
use crate::facts::{Relation, Row};
use crate::policy::{ControlId, DutyKind, Policy, Purpose};

id! {
    /// The id of a pair of tasks that one control separates. A *control* is a named requirement
    /// that audits report on.
    PairId
}

#[derive(Clone, Copy)]
pub(super) struct Side {
    pub(super) task: Name,
    pub(super) job: JobId,
}

pub(super) struct Pair {
    pub(super) control: ControlId,
    pub(super) sides: [Side; 2],
}

/// An entry in the index of pairs, which is keyed by the job of a pair's first side.
#[derive(Clone, Copy)]
struct Partner {
    pair: PairId,
    second: JobId,
}

pub(super) struct Pairs {
    /// The needs of each job. A job has few needs, so a list is quicker to test than a set.
    needs: Vec<Vec<usize>>,
    /// Every pair, sorted by the id of its control.
    pub(super) all: Vec<Pair>,
    /// For each job, the pairs that have the job on their first side.
    partners: Vec<Vec<Partner>>,
    /// The jobs of the separated tasks, grouped by their lowest-numbered need. A subject who lacks
    /// that need can do none of the group's jobs, so the whole group is skipped.
    jobs_by_first_need: Vec<Vec<JobId>>,
    /// The job with no needs, if some separated task has it.
    job_without_needs: Option<JobId>,
}

impl Pairs {
    pub(super) fn new(policy: &Policy) -> Self {
        let (all, vocabulary) = (separated(policy), &*policy.guards.vocabulary);
        let mut partners = vec![Vec::new(); vocabulary.job_count()];
        let mut jobs = Set::<JobId>::default();
        for (index, Pair { sides: [first, second], .. }) in all.iter().enumerate() {
            let partner = Partner { pair: PairId::new(index), second: second.job };
            partners[first.job.index()].push(partner);
            jobs.extend([first.job, second.job]);
        }
        let mut jobs_by_first_need = vec![Vec::new(); vocabulary.needs.len()];
        let mut job_without_needs = None;
        for job in jobs.iter() {
            match vocabulary.needs_of(job).first() {
                Some(need) => jobs_by_first_need[need].push(job),
                None => job_without_needs = Some(job),
            }
        }
        let needs =
            ids(vocabulary.job_count()).map(|job| vocabulary.needs_of(job).iter().collect());
        Self { needs: needs.collect(), all, partners, jobs_by_first_need, job_without_needs }
    }

    pub(super) fn get(&self, pair: PairId) -> &Pair {
        &self.all[pair.index()]
    }

    pub(super) fn needs_of(&self, job: JobId) -> &[usize] {
        &self.needs[job.index()]
    }

    /// Returns the pairs in which a subject who holds `needs` can do both tasks. The ids are
    /// sorted.
    pub(super) fn open_to(&self, needs: &Set) -> Vec<PairId> {
        let mut jobs: Set<JobId> = self.job_without_needs.into_iter().collect();
        for &job in needs.iter().flat_map(|need| &self.jobs_by_first_need[need]) {
            if self.needs_of(job).iter().all(|&need| needs.contains(need)) {
                jobs.insert(job);
            }
        }
        let mut pairs = Vec::new();
        for partner in jobs.iter().flat_map(|job| &self.partners[job.index()]) {
            if jobs.contains(partner.second) {
                pairs.push(partner.pair);
            }
        }
        pairs.sort_unstable();
        pairs
    }

    /// Returns the separated tasks that need no permission, and so are open to everyone.
    pub(super) fn free_tasks(&self) -> Vec<Name> {
        let sides = self.all.iter().flat_map(|pair| pair.sides);
        sides
            .filter(|side| Some(side.job) == self.job_without_needs)
            .map(|side| side.task)
            .unique()
            .collect()
    }
}

/// Returns the pairs of separated tasks. A pair appears once for each control that separates it. A
/// `sod` row that separates a task or group from itself is skipped. Within a pair, the tasks are in
/// the same order as in the first row that names them.
fn separated(policy: &Policy) -> Vec<Pair> {
    let members = policy.facts.all(Relation::Group).map(Row::as_member);
    let mut groups = HashMap::<Name, Vec<Name>>::default();
    members.for_each(|member| groups.entry(member.group).or_default().push(member.task));
    // An owner task (one that only the data's owner may do) needs no permission, so it cannot be
    // part of a conflict.
    let sides = |purpose: &Purpose, name: Name| {
        let names = groups.get(&name).map_or(std::slice::from_ref(&name), Vec::as_slice);
        let side = |&name: &Name| {
            let task = purpose.flow.task(name)?;
            let side = Side { task: name, job: policy.job_without_claim(purpose, task) };
            (!purpose.flow.owner_tasks.contains(task)).then_some(side)
        };
        names.iter().filter_map(side).collect_vec()
    };
    let (mut pairs, mut seen) = (Vec::new(), HashSet::default());
    for purpose in &policy.purposes {
        for duty in purpose.flow.duties.iter().filter(|duty| duty.rule == DutyKind::Separate) {
            for row in duty.rows.iter().filter(|row| row.as_duty().task1 != row.as_duty().task2) {
                let Some(control) = policy.controls.of_row(&policy.facts, duty, row) else {
                    continue;
                };
                let firsts = sides(purpose, row.as_duty().task1);
                let seconds = sides(purpose, row.as_duty().task2);
                for (a, b) in firsts.into_iter().cartesian_product(seconds) {
                    if seen.insert((control, a.task.min(b.task), a.task.max(b.task))) {
                        pairs.push(Pair { control, sides: [a, b] });
                    }
                }
            }
        }
    }
    pairs.sort_by_key(|pair| &policy.controls[pair.control].id);
    pairs
}
