//! Separation, binding and at-most, over steps that need not all run: the core of the solver.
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
    pub(crate) limits: Vec<Limit>,
}

/// At most so many users do those of the steps that run.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub(crate) most: usize,
    pub(crate) steps: Set,
}

impl Staffing {
    /// Steps with these users, no duties, and none that must run.
    pub(crate) fn new(users: Vec<Set>) -> Self {
        let none = vec![Set::default(); users.len()];
        Self { users, apart: none.clone(), bound: none, covers: Vec::new(), limits: Vec::new() }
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

    /// Lets at most `most` users do those of `steps` that run.
    pub(crate) fn at_most(&mut self, most: usize, steps: Set) {
        if steps.len() > most {
            self.limits.push(Limit { most, steps });
        }
    }

    /// Adds a step that only `user` may do, and that must run.
    pub(crate) fn add_done(&mut self, user: usize) -> usize {
        let step = self.add_step(Set::from_iter([user]));
        self.require(step);
        step
    }

    /// Adds a step with the users, duties and limits of `step`, and separated from it.
    pub(crate) fn add_rival(&mut self, step: usize) -> usize {
        let rival = self.add_step(self.users[step].clone());
        self.apart[step].clone().iter().for_each(|other| self.separate(rival, other));
        self.bound[step].clone().iter().for_each(|other| self.bind(rival, other));
        self.separate(rival, step);
        for limit in self.limits.iter_mut().filter(|limit| limit.steps.contains(step)) {
            limit.steps.insert(rival);
        }
        rival
    }

    fn add_step(&mut self, users: Set) -> usize {
        self.users.push(users);
        self.apart.push(Set::default());
        self.bound.push(Set::default());
        self.users.len() - 1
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
        for limit in self.limits.iter().filter(|limit| limit.steps.contains(step)) {
            let others = limit.steps.iter().filter(|&other| other != step);
            let used: Set = others.filter_map(|other| staff[other]).collect();
            if used.len() >= limit.most {
                users.keep_only(&used);
            }
        }
        users
    }

    /// The steps that are alone in a cover.
    pub(super) fn required(&self) -> Set {
        self.covers.iter().filter(|cover| cover.len() == 1).filter_map(Set::first).collect()
    }

    /// Makes one step of bound steps that must all run, and returns which stands for each.
    pub(super) fn merge_bound(&mut self) -> Option<Vec<usize>> {
        for limit in self.limits.iter().filter(|limit| limit.most == 0) {
            limit.steps.iter().for_each(|step| self.users[step] = Set::default());
        }
        self.limits.retain(|limit| limit.steps.len() > limit.most);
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
        for limit in self.limits.iter_mut().filter(|limit| limit.steps.contains(other)) {
            limit.steps.remove(other);
            limit.steps.insert(step);
        }
    }
}
