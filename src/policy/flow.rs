//! Defines [`Flow`]: a compiled workflow together with its duties.
//!
//! In the paper that the README cites, a flow is called a *pre-automaton*. A change to a running
//! policy never alters a flow, so the policy's old and new versions share their flows.

use foldhash::HashMap;
use itertools::Itertools;

use crate::base::bits::Id;
use crate::base::names::{Name, Names};
use crate::facts::{Relation, Row};
use crate::workflow::{TaskId, TaskSet, Workflow};

/// What a duty requires of the subjects who do its tasks in one case.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum DutyKind {
    /// A duty has two *sides*, each a set of tasks. No subject may do a task from each side. If a
    /// task is on both sides, each repetition of that task needs a different subject.
    Separate,
    /// A task on one side and a task on the other must be done by the same subject.
    Bind,
    /// At most this many subjects do the duty's tasks. Both sides hold the same tasks.
    AtMost(usize),
}

/// A separation of duty, a binding of duty, or a limit on the number of subjects.
pub(crate) struct Duty {
    pub(crate) rule: DutyKind,
    /// The task or group that names each side, as written in `rows[0]`.
    pub(crate) names: [Name; 2],
    /// The two sets of tasks that the duty relates.
    pub(crate) sides: [TaskSet; 2],
    /// Every row that states the duty. It is never empty.
    pub(crate) rows: Vec<Row>,
}

impl Duty {
    pub(crate) fn relation(&self) -> Relation {
        match self.rule {
            DutyKind::Separate => Relation::Sod,
            DutyKind::Bind => Relation::Bod,
            DutyKind::AtMost(_) => Relation::AtMost,
        }
    }

    /// Returns the first row that states the duty.
    pub(crate) fn row(&self) -> &Row {
        &self.rows[0]
    }

    /// Returns the two sides in both orders.
    pub(crate) fn both_orders(&self) -> [(&TaskSet, &TaskSet); 2] {
        let [first, second] = &self.sides;
        [(first, second), (second, first)]
    }

    /// Returns every pair of a task from the first side and a task from the second.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [TaskId; 2]> {
        self.sides[0].iter().flat_map(|a| self.sides[1].iter().map(move |b| [a, b]))
    }

    /// Whether both sides contain at least one of `tasks`.
    pub(crate) fn is_met_by(&self, tasks: &TaskSet) -> bool {
        self.sides.iter().all(|side| side.meets(tasks))
    }
}

/// An `at_most` duty: no more than `most` subjects do these tasks in a case.
pub(crate) struct Quota {
    /// The group's name.
    pub(crate) group: Name,
    pub(crate) tasks: TaskSet,
    pub(crate) most: usize,
}

/// A compiled workflow, with its duties indexed by task.
pub(crate) struct Flow {
    pub(crate) name: Name,
    pub(crate) workflow: Workflow,
    pub(crate) task_names: Vec<Name>,
    task_ids: HashMap<Name, TaskId>,
    /// The tasks that only the owner of the data may do.
    pub(crate) owner_tasks: TaskSet,
    pub(crate) duties: Vec<Duty>,
    /// The index of each duty in `duties`, keyed by its rule and its sorted sides.
    duty_numbers: HashMap<(DutyKind, [TaskSet; 2]), usize>,
    /// The tasks that are in any duty.
    pub(crate) duty_tasks: TaskSet,
    /// For each task, the tasks that it is separated from.
    pub(crate) separated: Vec<TaskSet>,
    /// For each task, the tasks that it is bound to.
    pub(crate) bound: Vec<TaskSet>,
    /// The tasks that are separated from themselves, so that each repetition needs a new subject.
    pub(crate) self_separated: TaskSet,
    pub(crate) quotas: Vec<Quota>,
}

impl Flow {
    pub(super) fn new(name: &str, workflow: Workflow, names: &mut Names) -> Self {
        let task_names: Vec<Name> = workflow.tasks.names().map(|name| names.intern(name)).collect();
        let none = vec![TaskSet::default(); task_names.len()];
        Self {
            task_ids: task_names.iter().copied().zip(workflow.tasks.ids()).collect(),
            name: names.intern(name),
            workflow,
            task_names,
            owner_tasks: TaskSet::default(),
            duties: Vec::new(),
            duty_tasks: TaskSet::default(),
            separated: none.clone(),
            bound: none,
            duty_numbers: HashMap::default(),
            self_separated: TaskSet::default(),
            quotas: Vec::new(),
        }
    }

    /// Adds a duty. If an equal duty exists, the new duty's rows are added to the existing duty
    /// instead.
    pub(super) fn add(&mut self, duty: Duty) {
        let mut sides = duty.sides.clone();
        sides.sort_by(|a, b| a.iter().cmp(b.iter()));
        let number = *self.duty_numbers.entry((duty.rule, sides)).or_insert(self.duties.len());
        if let Some(existing) = self.duties.get_mut(number) {
            existing.rows.extend(duty.rows);
            return;
        }
        let [first, second] = &duty.sides;
        self.duty_tasks.add_all(&first.or(second));
        let link = |partners: &mut [TaskSet]| {
            for (side, other) in duty.both_orders() {
                side.iter().for_each(|task| partners[task.index()].add_all(other));
            }
        };
        match duty.rule {
            DutyKind::Separate => {
                link(&mut self.separated);
                self.self_separated.add_all(&first.and(second));
            }
            DutyKind::Bind => link(&mut self.bound),
            DutyKind::AtMost(most) => {
                self.quotas.push(Quota { group: duty.names[0], tasks: first.clone(), most });
            }
        }
        self.duties.push(duty);
    }

    /// Returns the quotas that include this task.
    #[inline]
    pub(crate) fn quotas_of(&self, task: TaskId) -> impl Iterator<Item = &Quota> {
        self.quotas.iter().filter(move |quota| quota.tasks.contains(task))
    }

    /// Returns how many distinct owners a search must consider when each request may be for a
    /// different owner. If owners can finish a case at all, or can break a duty on a task in
    /// `owner_tasks`, then this many owners can do so. `usize::MAX` means that there is no bound.
    pub(crate) fn owners_needed(&self) -> usize {
        if self.self_separated.meets(&self.owner_tasks) {
            return usize::MAX;
        }
        let on_owners = self.quotas.iter().filter(|quota| quota.tasks.meets(&self.owner_tasks));
        let widest = on_owners.map(|quota| quota.most).max().unwrap_or(0);
        // To the largest limit, add one owner for each task in `owner_tasks`, and a margin of two.
        widest.saturating_add(self.owner_tasks.len() + 2)
    }

    /// Returns the pairs of tasks that `rule` applies to. The result never has both `[a, b]` and
    /// `[b, a]`.
    pub(crate) fn pairs(&self, rule: DutyKind) -> impl Iterator<Item = [TaskId; 2]> {
        let duties = self.duties.iter().filter(move |duty| duty.rule == rule);
        duties.flat_map(Duty::pairs).unique_by(|&[a, b]| (a.min(b), a.max(b)))
    }

    #[inline]
    pub(crate) fn task(&self, name: Name) -> Option<TaskId> {
        self.task_ids.get(&name).copied()
    }

    pub(crate) fn name(&self, task: TaskId) -> &str {
        &self.workflow.tasks[task]
    }
}
