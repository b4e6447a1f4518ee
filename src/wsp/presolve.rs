//! Simplifies a [`Staffing`] before it is searched.
//!
//! First, steps that must run and must share a user are merged into one. Then a step with more
//! users than separations is set aside, unless another constraint involves it. The step's
//! *neighbours* (the steps that it is separated from) are too few to take all its users, so the
//! step can always get a user later. Setting a step aside may let its neighbours be set aside too.
//!
//! After the search, the steps that were set aside are staffed in reverse order. Each step then
//! competes for users only with the neighbours that it still had when it was set aside.

use super::staffing::{Staff, Staffing};
use crate::base::bits::Set;

/// A simplified problem, with what is needed to turn its plan into a plan of the original.
#[derive(Clone)]
pub(super) struct Presolved {
    pub(super) problem: Staffing,
    /// For each step, the step that it was merged into, or else itself.
    pub(super) leader: Vec<usize>,
    /// The steps that were set aside, in order.
    set_aside: Vec<usize>,
}

impl Presolved {
    /// Extends a plan of the simplified problem to the steps that were set aside or merged.
    pub(super) fn complete(&self, mut staff: Staff) -> Staff {
        for &step in self.set_aside.iter().rev() {
            staff[step] = self.problem.candidates(step, &staff).first();
        }
        for step in 0..staff.len() {
            staff[step] = staff[self.leader[step]];
        }
        staff
    }
}

impl Staffing {
    /// Simplifies the problem, never setting aside a step that is `pinned` or in an at-most limit.
    /// Returns `None` if simplifying shows that there is no plan.
    pub(super) fn presolve(mut self, pinned: &Set) -> Option<Presolved> {
        let leader = self.merge_bound()?;
        let mut pinned: Set = pinned.iter().map(|step| leader[step]).collect();
        self.limits.iter().for_each(|limit| pinned.add_all(&limit.steps));
        let set_aside = self.set_aside_easy_steps(&pinned);
        Some(Presolved { problem: self, leader, set_aside })
    }

    /// Sets aside the steps with more users than separations, unless they are pinned or have a
    /// binding, and returns them in order. The steps that remain tend to have few users, however
    /// many the instance has.
    fn set_aside_easy_steps(&mut self, pinned: &Set) -> Vec<usize> {
        let sizes: Vec<usize> = self.users.iter().map(Set::len).collect();
        let mut set_aside = Vec::new();
        loop {
            let mut open = self.open();
            let before = set_aside.len();
            for step in open.minus(pinned).iter() {
                let is_bound = self.bound[step].meets(&open);
                if !is_bound && sizes[step] > self.apart[step].and(&open).len() {
                    open.remove(step);
                    set_aside.push(step);
                }
            }
            if set_aside.len() == before {
                return set_aside;
            }
            self.covers.retain(|cover| cover.is_subset(&open));
        }
    }
}
