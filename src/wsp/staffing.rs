//! Separation and binding alone, over steps that need not all run: the core of the solver.
//!
//! This file states the problem. `shrink` solves it, and `count` counts its plans.

use crate::bits::Set;

/// The user of each step, or `None` where it does not run.
pub(crate) type Staff = Vec<Option<usize>>;

/// Steps to staff. A duty between two steps counts only if both run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Staffing {
    /// Who may do each step.
    pub(crate) users: Vec<Set>,
    /// The steps that each is separated from. Symmetric.
    pub(crate) apart: Vec<Set>,
    /// The other steps that each is bound to. Symmetric.
    pub(crate) bound: Vec<Set>,
    /// Of each of these sets, at least one step must run.
    pub(crate) covers: Vec<Set>,
}

impl Staffing {
    /// Steps with these users, no duties, and none that must run.
    pub(crate) fn new(users: Vec<Set>) -> Self {
        let none = vec![Set::default(); users.len()];
        Self { users, apart: none.clone(), bound: none, covers: Vec::new() }
    }

    pub(crate) fn separate(&mut self, a: usize, b: usize) {
        self.apart[a].insert(b);
        self.apart[b].insert(a);
    }

    pub(crate) fn bind(&mut self, a: usize, b: usize) {
        if a != b {
            self.bound[a].insert(b);
            self.bound[b].insert(a);
        }
    }

    pub(crate) fn require(&mut self, step: usize) {
        self.covers.push(Set::from_iter([step]));
    }

    /// Who may do `step`, given who does the others.
    pub(crate) fn candidates(&self, step: usize, staff: &[Option<usize>]) -> Set {
        let mut users = self.users[step].clone();
        for user in self.apart[step].iter().filter_map(|other| staff[other]) {
            users.remove(user);
        }
        for user in self.bound[step].iter().filter_map(|other| staff[other]) {
            users = if users.contains(user) { Set::from_iter([user]) } else { Set::default() };
        }
        users
    }

    /// The steps that are alone in a cover.
    pub(super) fn required(&self) -> Set {
        self.covers.iter().filter(|cover| cover.len() == 1).filter_map(Set::first).collect()
    }

    /// Makes one step of bound steps that must all run, and returns which stands for each.
    pub(super) fn merge_bound(&mut self) -> Option<Vec<usize>> {
        let able: Set = (0..self.users.len()).filter(|&s| !self.users[s].is_empty()).collect();
        self.covers.iter_mut().for_each(|cover| cover.keep_only(&able));
        if self.covers.iter().any(Set::is_empty) {
            return None;
        }
        let mut required = self.required();
        self.covers.retain(|cover| !cover.meets(&required));
        let mut leader: Vec<usize> = (0..self.users.len()).collect();
        for step in required.clone().iter() {
            while let Some(other) = self.bound[step].and(&required).first() {
                self.absorb(step, other);
                required.remove(other);
                leader[other] = step;
            }
        }
        if required.iter().any(|s| self.users[s].is_empty() || self.apart[s].contains(s)) {
            return None;
        }
        required.iter().for_each(|step| self.require(step));
        Some(leader)
    }

    /// Gives `step` the limits and duties of `other`, which is left with no duties.
    pub(super) fn absorb(&mut self, step: usize, other: usize) {
        self.users[step] = self.users[step].and(&self.users[other]);
        for partner in std::mem::take(&mut self.apart[other]).iter() {
            self.apart[partner].remove(other);
            self.separate(step, if partner == other { step } else { partner });
        }
        for partner in std::mem::take(&mut self.bound[other]).iter() {
            self.bound[partner].remove(other);
            self.bind(step, partner);
        }
    }
}
