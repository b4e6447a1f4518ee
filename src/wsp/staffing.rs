//! Defines the staffing problem: give users to steps under separation, binding and at-most
//! constraints, where some steps are optional.
//!
//! Two callers state their questions as this problem. One is the search in `pattern`. The other is
//! a policy's look-ahead, which asks whether a case can still be completed. `solve_staffing` solves
//! the problem, and `plans` counts its plans.

use crate::base::bits::Set;

/// A plan: the user of each step, or `None` for a step that does not run.
pub(crate) type Staff = Vec<Option<usize>>;

/// A staffing problem. A *duty* (a separation or binding) applies only if both its steps run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Staffing {
    /// For each step, the users who may do it.
    pub(crate) users: Vec<Set>,
    /// For each step, the steps that must have a different user. Symmetric.
    pub(crate) apart: Vec<Set>,
    /// For each step, the other steps that must have the same user. Symmetric.
    pub(crate) bound: Vec<Set>,
    /// The *covers*. A cover is a set of steps of which at least one must run. A step alone in a
    /// cover is *required*.
    pub(crate) covers: Vec<Set>,
    pub(crate) limits: Vec<Limit>,
}

/// An at-most constraint: the `steps` that run have at most `most` users between them.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub(crate) most: usize,
    pub(crate) steps: Set,
}

impl Staffing {
    /// Creates a problem with these users for each step, no constraints, and no required steps.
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

    /// Adds a [`Limit`], unless it has too few steps ever to be exceeded.
    pub(crate) fn at_most(&mut self, most: usize, steps: Set) {
        if steps.len() > most {
            self.limits.push(Limit { most, steps });
        }
    }

    /// Adds a required step that only `user` may do, to stand for work already done. Returns the
    /// step.
    pub(crate) fn add_done(&mut self, user: usize) -> usize {
        let step = self.add_step(Set::from_iter([user]));
        self.require(step);
        step
    }

    /// Adds a copy of `step`, with the same users, duties and limits, and separates it from `step`.
    /// Returns the copy.
    pub(crate) fn add_separated_copy(&mut self, step: usize) -> usize {
        let copy = self.add_step(self.users[step].clone());
        self.apart[step].clone().iter().for_each(|other| self.separate(copy, other));
        self.bound[step].clone().iter().for_each(|other| self.bind(copy, other));
        self.separate(copy, step);
        for limit in self.limits.iter_mut().filter(|limit| limit.steps.contains(step)) {
            limit.steps.insert(copy);
        }
        copy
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

    /// Returns the users who may do `step`, given the users of the other steps in `staff`.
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

    /// Returns the steps that are in some cover.
    pub(super) fn open(&self) -> Set {
        self.covers.iter().fold(Set::default(), |all, cover| all.or(cover))
    }

    /// Returns the steps that must run, because they are alone in a cover.
    pub(super) fn required(&self) -> Set {
        self.covers.iter().filter(|cover| cover.len() == 1).filter_map(Set::first).collect()
    }

    /// Merges required steps that are bound to each other, and simplifies the covers and limits.
    /// Returns the step that each step was merged into (itself if none), or `None` if the problem
    /// turns out to have no plan.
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

    /// Merges `other` into `step`, which takes over the duties and limits of `other`. `step` keeps
    /// only the users who may do both steps.
    fn absorb(&mut self, step: usize, other: usize) {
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
