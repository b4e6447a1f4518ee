//! Solves a [`Staffing`] by shrinking it, and searching only what is left.
//!
//! Bound steps that must all run become one step. Then a step with more users than separations is
//! set aside: whoever its partners get, a user is left for it. That may free others in turn. What
//! remains goes to `colouring`, and the steps set aside are staffed last, in reverse order, so that
//! each meets only the partners that were counted against it.

use foldhash::{HashMap, HashMapExt};

use super::colouring::Colouring;
use super::learner::{HEAD_START, Learner};
use super::search;
use super::staffing::{Staff, Staffing};
use super::trail::ANY_WIDTH;
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// What is left of a problem to search, and how to get from its plan to a plan of the whole.
#[derive(Clone)]
pub(super) struct Core {
    pub(super) problem: Staffing,
    /// The step that stands for each.
    pub(super) leader: Vec<usize>,
    /// The steps that were set aside, in order.
    easy: Vec<usize>,
}

impl Core {
    /// Extends a plan of the core to the steps that were set aside or merged.
    pub(super) fn complete(&self, mut staff: Staff) -> Staff {
        for &step in self.easy.iter().rev() {
            staff[step] = self.problem.candidates(step, &staff).first();
        }
        for step in 0..staff.len() {
            staff[step] = staff[self.leader[step]];
        }
        staff
    }

    fn solve(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        if self.problem.covers.is_empty() {
            return Ok(Some(self.complete(vec![None; self.leader.len()])));
        }
        let search =
            |meter: &mut Meter| Ok(self.problem.search(meter)?.map(|staff| self.complete(staff)));
        // Within a pattern search, the learner already works on the whole instance.
        if meter.is_supervised() {
            return search(meter);
        }
        meter
            .within(HEAD_START + self.leader.len() as u64, search)
            .or_else(|Undecided| Learner::new(self.clone(), Vec::new()).race(meter, search))
    }
}

impl Staffing {
    /// Staffs enough steps to meet every cover, and then as many others as come easily.
    pub(crate) fn solve(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        let Some(core) = self.clone().shrink(&Set::default()) else { return Ok(None) };
        let Some(mut staff) = core.solve(meter)? else { return Ok(None) };
        for step in 0..staff.len() {
            if staff[step].is_none() {
                staff[step] = self.candidates(step, &staff).first();
            }
        }
        Ok(Some(staff))
    }

    /// The core, which keeps the `pinned` steps, or `None` if there is plainly no plan.
    pub(super) fn shrink(mut self, pinned: &Set) -> Option<Core> {
        let leader = self.merge_bound()?;
        let mut pinned: Set = pinned.iter().map(|step| leader[step]).collect();
        self.limits.iter().for_each(|limit| pinned.add_all(&limit.steps));
        let easy = self.peel(&pinned);
        Some(Core { problem: self, leader, easy })
    }

    /// Sets aside steps with more users than separations, which can always be staffed last. It
    /// leaves the search with few users however many the instance has.
    fn peel(&mut self, pinned: &Set) -> Vec<usize> {
        let sizes: Vec<usize> = self.users.iter().map(Set::len).collect();
        let mut easy = Vec::new();
        loop {
            let mut open = self.open();
            let before = easy.len();
            for step in open.minus(pinned).iter() {
                let is_bound = self.bound[step].meets(&open);
                if !is_bound && sizes[step] > self.apart[step].and(&open).len() {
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

    /// The steps that are in some cover.
    pub(super) fn open(&self) -> Set {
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
            dense.users[step] = if open.contains(step) {
                self.users[step].iter().map(renumber).collect()
            } else {
                Set::default()
            };
            dense.apart[step].keep_only(&open);
            dense.bound[step].keep_only(&open);
        }
        let staff = if users.len() <= 64 {
            Colouring::<1>::new(&dense, users.len()).map(|space| search::solve(space, meter))
        } else {
            Colouring::<ANY_WIDTH>::new(&dense, users.len())
                .map(|space| search::solve(space, meter))
        };
        let staff = staff.transpose()?.flatten();
        Ok(staff.map(|staff| staff.into_iter().map(|user| user.map(|u| users[u])).collect()))
    }
}
