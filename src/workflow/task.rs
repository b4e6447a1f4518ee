//! Numbers the tasks of one workflow, and maps between their names and numbers.

use crate::base::bits::{Id, Set, id, ids};
use crate::base::error::{Error, Result};
use crate::base::limits;

id! {
    /// The number of a task within one workflow.
    TaskId
}

pub(crate) type TaskSet = Set<TaskId>;

/// Task names, numbered in the order in which they were first met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tasks(indexmap::IndexSet<String, foldhash::fast::RandomState>);

impl Tasks {
    /// Returns the task's id, adding the task if it is new. Fails if there are too many tasks.
    pub(crate) fn add(&mut self, name: &str) -> Result<TaskId> {
        match self.get(name) {
            Some(task) => Ok(task),
            None if self.len() == limits::TASKS => {
                Err(Error::limit(format!("a workflow may have at most {} tasks", limits::TASKS)))
            }
            None => Ok(TaskId::new(self.0.insert_full(name.to_owned()).0)),
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<TaskId> {
        self.0.get_index_of(name).map(TaskId::new)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = TaskId> + Clone + use<> {
        ids(self.len())
    }

    pub(crate) fn all(&self) -> TaskSet {
        Set::full(self.len())
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(String::as_str)
    }
}

impl std::ops::Index<TaskId> for Tasks {
    type Output = str;

    fn index(&self, task: TaskId) -> &str {
        &self.0[task.index()]
    }
}
