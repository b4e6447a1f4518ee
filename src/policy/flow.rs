//! A workflow with its duties: the paper's pre-automaton, which no change of facts touches.

use foldhash::HashMap;

use crate::bits::Id;
use crate::facts::{Relation, Row};
use crate::names::{Name, Names};
use crate::workflow::{TaskId, TaskSet, Workflow};

/// A separation or binding of duty.
#[derive(Clone, Copy)]
pub(crate) struct Duty {
    /// `Sod` or `Bod`.
    pub(crate) relation: Relation,
    pub(crate) tasks: [TaskId; 2],
    pub(crate) row: Row,
}

impl Duty {
    pub(crate) fn separates(&self) -> bool {
        self.relation == Relation::Sod
    }
}

pub(crate) struct Flow {
    pub(crate) name: Name,
    pub(crate) workflow: Workflow,
    pub(crate) task_names: Vec<Name>,
    task_ids: HashMap<Name, TaskId>,
    pub(crate) owner_tasks: TaskSet,
    pub(crate) duties: Vec<Duty>,
    /// The tasks that are in any duty.
    pub(crate) duty_tasks: TaskSet,
    /// For each task, those that it is separated from, and bound to.
    pub(crate) apart: Vec<TaskSet>,
    pub(crate) bound: Vec<TaskSet>,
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
            apart: none.clone(),
            bound: none,
        }
    }

    /// Adds a duty, unless it is there already.
    pub(super) fn add(&mut self, duty: Duty) {
        let [a, b] = duty.tasks;
        let partners = if duty.separates() { &mut self.apart } else { &mut self.bound };
        if partners[a.index()].insert(b) {
            partners[b.index()].insert(a);
            self.duty_tasks.extend(duty.tasks);
            self.duties.push(duty);
        }
    }

    #[inline]
    pub(crate) fn task(&self, name: Name) -> Option<TaskId> {
        self.task_ids.get(&name).copied()
    }

    pub(crate) fn name(&self, task: TaskId) -> &str {
        &self.workflow.tasks[task]
    }
}
