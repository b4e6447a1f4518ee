//! Solves a [`Staffing`] by shrinking it, and searching only what is left.
//!
//! Bound steps that must all run become one step. Then a step with more users than separations is
//! set aside: whoever its partners get, a user is left for it. That may free others in turn. What
//! remains goes to `colouring`, and the steps set aside are staffed last, in reverse order, so that
//! each meets only the partners that were counted against it.

use foldhash::{HashMap, HashMapExt};

use super::colouring::Colouring;
use super::search;
use super::staffing::{Staff, Staffing};
use super::trail::ANY_WIDTH;
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

impl Staffing {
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

    /// Sets aside steps with more users than separations, which can always be staffed last. It
    /// leaves the search with few users however many the instance has.
    fn peel(&mut self) -> Vec<usize> {
        let sizes: Vec<usize> = self.users.iter().map(Set::len).collect();
        let mut easy = Vec::new();
        loop {
            let mut open = self.open();
            let before = easy.len();
            for step in open.clone().iter() {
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
