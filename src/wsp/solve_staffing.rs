//! Solves a [`Staffing`]: simplifies it with `presolve`, and searches what remains with
//! `colouring`. That search runs alone for a few hundred nodes. If it has not finished by then, it
//! takes turns with the clause learning in `learner`.

use foldhash::{HashMap, HashMapExt};

use super::colouring::Colouring;
use super::learner::{HEAD_START, Learner};
use super::presolve::Presolved;
use super::search;
use super::staffing::{Staff, Staffing};
use super::trail::ANY_WIDTH;
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

impl Staffing {
    /// Returns a plan that gives a user to at least one step of each set in `covers`, or `None` if
    /// there is no such plan. The plan also gives a user, greedily, to any other step that some
    /// user can still do.
    pub(crate) fn solve(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        let Some(presolved) = self.clone().presolve(&Set::default()) else { return Ok(None) };
        let Some(mut staff) = presolved.solve(meter)? else { return Ok(None) };
        for step in 0..staff.len() {
            if staff[step].is_none() {
                staff[step] = self.candidates(step, &staff).first();
            }
        }
        Ok(Some(staff))
    }

    /// Searches the steps that are still in a cover, with their users renumbered from 0 without
    /// gaps.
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

impl Presolved {
    fn solve(&self, meter: &mut Meter) -> Result<Option<Staff>, Undecided> {
        if self.problem.covers.is_empty() {
            return Ok(Some(self.complete(vec![None; self.leader.len()])));
        }
        let search =
            |meter: &mut Meter| Ok(self.problem.search(meter)?.map(|staff| self.complete(staff)));
        // If the meter already has a node limit or a learner, the caller is the search in
        // `pattern`. Start no learner here, because that search gets a learner for the whole
        // instance if it needs one.
        if meter.has_node_limit_or_rival() {
            return search(meter);
        }
        meter
            .within(HEAD_START + self.leader.len() as u64, search)
            .or_else(|Undecided| Learner::new(self.clone(), Vec::new()).race(meter, search))
    }
}
