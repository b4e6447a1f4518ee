//! The tasks of one workflow.

use crate::bits::{Id, Set, id, ids};
use crate::error::{Error, Result};
use crate::limits;

id! {
    /// A task within one workflow: a letter of its automata.
    TaskId
}

pub(crate) type TaskSet = Set<TaskId>;

/// Task names, numbered in the order in which they were first met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tasks(indexmap::IndexSet<String, foldhash::fast::RandomState>);

impl Tasks {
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
