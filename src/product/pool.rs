//! Translates between people's names and the solver's *users*, which are small numbers.

use super::problem::PastRun;
use super::runs::Runs;
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::policy::Policy;

/// Gives a number to each person who takes part in one search. A subject's number is their
/// `SubjectId`. Other people, such as an owner who is not a subject, are numbered after the last
/// subject.
pub(crate) struct Pool<'a> {
    policy: &'a Policy,
    others: indexmap::IndexSet<Name>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(policy: &'a Policy) -> Self {
        Self { policy, others: Default::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.policy.guards.roster.names().len() + self.others.len()
    }

    /// Returns the person's number, and assigns one if they have none.
    pub(super) fn add(&mut self, name: Name) -> usize {
        self.user(name).unwrap_or_else(|| {
            self.policy.guards.roster.names().len() + self.others.insert_full(name).0
        })
    }

    /// Returns the person's number, or `None` if they are not in the pool.
    pub(crate) fn user(&self, name: Name) -> Option<usize> {
        let roster = &self.policy.guards.roster;
        match roster.number(name) {
            Some(subject) => Some(subject.index()),
            None => Some(roster.names().len() + self.others.get_index_of(&name)?),
        }
    }

    pub(crate) fn name(&self, user: usize) -> Name {
        let subjects = self.policy.guards.roster.names();
        subjects.get(user).copied().unwrap_or_else(|| self.others[user - subjects.len()])
    }

    /// Pairs each run (a task done in the case) with the number of the person who did it.
    pub(crate) fn past(&self, runs: &Runs) -> Vec<PastRun> {
        runs.iter().map(|&run| PastRun { run, user: self.user(run.subject) }).collect()
    }
}
