//! A workflow with its duties: the paper's pre-automaton, which no change of facts touches.

use foldhash::HashMap;
use itertools::Itertools;

use crate::bits::Id;
use crate::facts::{Relation, Row};
use crate::names::{Name, Names};
use crate::workflow::{TaskId, TaskSet, Workflow};

/// What a duty asks of those who do its tasks.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    /// Nobody does a task of each side. So nobody does twice a task that is on both.
    Separate,
    /// Whoever does a task of one side is the same as whoever does a task of the other.
    Bind,
    /// At most so many subjects do its tasks. Its two sides are the same.
    AtMost(usize),
}

/// A separation, a binding or a limit.
pub(crate) struct Duty {
    pub(crate) rule: Rule,
    /// The task or group that the first row gives for each side.
    pub(crate) names: [Name; 2],
    pub(crate) sides: [TaskSet; 2],
    /// Every row that states it: one at least.
    pub(crate) rows: Vec<Row>,
}

impl Duty {
    pub(crate) fn relation(&self) -> Relation {
        match self.rule {
            Rule::Separate => Relation::Sod,
            Rule::Bind => Relation::Bod,
            Rule::AtMost(_) => Relation::AtMost,
        }
    }

    /// The first row that states it.
    pub(crate) fn row(&self) -> &Row {
        &self.rows[0]
    }

    /// Its two sides, each way round.
    pub(crate) fn ways(&self) -> [(&TaskSet, &TaskSet); 2] {
        let [first, second] = &self.sides;
        [(first, second), (second, first)]
    }

    /// Each task of one side with each of the other.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [TaskId; 2]> {
        self.sides[0].iter().flat_map(|a| self.sides[1].iter().map(move |b| [a, b]))
    }

    /// Whether each side has one of `tasks`.
    pub(crate) fn is_met_by(&self, tasks: &TaskSet) -> bool {
        self.sides.iter().all(|side| side.meets(tasks))
    }
}

/// At most so many subjects do these tasks in a case.
pub(crate) struct Quota {
    /// The group's name.
    pub(crate) group: Name,
    pub(crate) tasks: TaskSet,
    pub(crate) most: usize,
}

pub(crate) struct Flow {
    pub(crate) name: Name,
    pub(crate) workflow: Workflow,
    pub(crate) task_names: Vec<Name>,
    task_ids: HashMap<Name, TaskId>,
    pub(crate) owner_tasks: TaskSet,
    pub(crate) duties: Vec<Duty>,
    /// Where each duty is in `duties`, by its rule and its sides in order.
    duty_numbers: HashMap<(Rule, [TaskSet; 2]), usize>,
    /// The tasks that are in any duty.
    pub(crate) duty_tasks: TaskSet,
    /// For each task, those that it is separated from, and bound to.
    pub(crate) apart: Vec<TaskSet>,
    pub(crate) bound: Vec<TaskSet>,
    /// The tasks that are separated from themselves, so that each run needs another subject.
    pub(crate) counted: TaskSet,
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
            apart: none.clone(),
            bound: none,
            duty_numbers: HashMap::default(),
            counted: TaskSet::default(),
            quotas: Vec::new(),
        }
    }

    /// Adds a duty. If it is there already, only its rows are added.
    pub(super) fn add(&mut self, duty: Duty) {
        let mut sides = duty.sides.clone();
        sides.sort_by(|a, b| a.iter().cmp(b.iter()));
        let number = *self.duty_numbers.entry((duty.rule, sides)).or_insert(self.duties.len());
        if let Some(known) = self.duties.get_mut(number) {
            known.rows.extend(duty.rows);
            return;
        }
        let [first, second] = &duty.sides;
        self.duty_tasks.add_all(&first.or(second));
        let link = |partners: &mut [TaskSet]| {
            for (side, other) in duty.ways() {
                side.iter().for_each(|task| partners[task.index()].add_all(other));
            }
        };
        match duty.rule {
            Rule::Separate => {
                link(&mut self.apart);
                self.counted.add_all(&first.and(second));
            }
            Rule::Bind => link(&mut self.bound),
            Rule::AtMost(most) => {
                self.quotas.push(Quota { group: duty.names[0], tasks: first.clone(), most });
            }
        }
        self.duties.push(duty);
    }

    /// The quotas that count those who do a task.
    #[inline]
    pub(crate) fn quotas_of(&self, task: TaskId) -> impl Iterator<Item = &Quota> {
        self.quotas.iter().filter(move |quota| quota.tasks.contains(task))
    }

    /// How many fresh owners are enough to finish a case, or to break any duty that they can.
    pub(crate) fn owners_needed(&self) -> usize {
        if self.counted.meets(&self.owner_tasks) {
            return usize::MAX;
        }
        let on_owners = self.quotas.iter().filter(|quota| quota.tasks.meets(&self.owner_tasks));
        let widest = on_owners.map(|quota| quota.most).max().unwrap_or(0);
        // One for each owner's task, and two to spare.
        widest.saturating_add(self.owner_tasks.len() + 2)
    }

    /// The pairs of tasks that a rule holds between, each once.
    pub(crate) fn pairs(&self, rule: Rule) -> impl Iterator<Item = [TaskId; 2]> {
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
