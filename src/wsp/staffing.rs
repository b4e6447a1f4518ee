//! Separation and binding alone, over steps that need not all run: the core of the solver.
//!
//! This file shrinks the problem. What is left, if anything, is searched by `colouring`.

use foldhash::{HashMap, HashMapExt};

use super::colouring::Colouring;
use super::search;
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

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

    /// Staffs enough steps to meet every cover, and then as many others as come easily.
    pub(crate) fn solve(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        let mut core = self.clone();
        let Some(leader) = core.merge_bound() else { return Ok(None) };
        let easy = core.peel();
        let mut staff = vec![None; self.users.len()];
        if !core.covers.is_empty() {
            let Some(found) = core.search(meter)? else { return Ok(None) };
            staff = found;
        }
        for &step in easy.iter().rev() {
            staff[step] = core.candidates(step, &staff).first();
        }
        for step in 0..staff.len() {
            staff[step] = staff[leader[step]];
        }
        for step in 0..staff.len() {
            if staff[step].is_none() {
                staff[step] = self.candidates(step, &staff).first();
            }
        }
        Ok(Some(staff))
    }

    /// Who may do `step`, given who does the others.
    pub(crate) fn candidates(&self, step: usize, staff: &[Option<usize>]) -> Set {
        let mut users = self.users[step].clone();
        self.apart[step]
            .iter()
            .filter_map(|other| staff[other])
            .for_each(|user| users.remove(user));
        for user in self.bound[step].iter().filter_map(|other| staff[other]) {
            users = users.contains(user).then_some(user).into_iter().collect();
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

    /// Sets aside steps with more users than separations, which can always be staffed last. It
    /// leaves the search with few users however many the instance has.
    fn peel(&mut self) -> Vec<usize> {
        let sizes: Vec<usize> = self.users.iter().map(Set::len).collect();
        let mut easy = Vec::new();
        loop {
            let mut open = self.open();
            let before = easy.len();
            for step in open.clone().iter() {
                if !self.bound[step].meets(&open) && sizes[step] > self.apart[step].and(&open).len()
                {
                    open.remove(step);
                    easy.push(step);
                }
            }
            if easy.len() == before {
                return easy;
            }
            self.covers.retain(|cover| cover.is_subset(&open));
        }
    }

    fn open(&self) -> Set {
        self.covers.iter().fold(Set::default(), |all, cover| all.or(cover))
    }

    /// Searches the steps that are still in a cover, with their users renumbered densely.
    fn search(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        let open = self.open();
        let mut users = Vec::new();
        let mut number = HashMap::new();
        let mut dense = self.clone();
        for step in 0..self.users.len() {
            let renumber = |user| {
                *number.entry(user).or_insert_with(|| {
                    users.push(user);
                    users.len() - 1
                })
            };
            let candidates = self.users[step].iter().take_while(|_| open.contains(step));
            dense.users[step] = candidates.map(renumber).collect();
            dense.apart[step].keep_only(&open);
            dense.bound[step].keep_only(&open);
        }
        let staff = if users.len() <= 64 {
            Colouring::<1>::new(&dense, users.len()).map(|space| search::solve(space, meter))
        } else {
            Colouring::<0>::new(&dense, users.len()).map(|space| search::solve(space, meter))
        };
        let staff = staff.transpose()?.flatten();
        Ok(staff.map(|staff| staff.into_iter().map(|user| user.map(|u| users[u])).collect()))
    }
}
