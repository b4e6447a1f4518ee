//! Lists plans by backtracking, in an order that does not depend on how the work is split.

use std::ops::ControlFlow;

use crate::base::bits::Set;
use crate::wsp::staffing::{Staff, Staffing};

/// A node of the search: the users chosen so far, and the steps that still need one.
#[derive(Clone)]
pub(crate) struct Branch {
    staff: Staff,
    left: Set,
}

impl Staffing {
    /// Returns the root of the search. Each of `covers` must be a single step.
    pub(crate) fn root(&self) -> Branch {
        Branch { staff: vec![None; self.users.len()], left: self.required() }
    }

    /// Returns an upper bound on the number of plans in a branch.
    pub(crate) fn most_plans(&self, branch: &Branch) -> usize {
        let counts = branch.left.iter().map(|step| self.candidates(step, &branch.staff).len());
        counts.fold(1, usize::saturating_mul)
    }

    /// Calls `visit` with each child of `branch`: one for each candidate of the step that has the
    /// fewest candidates. `visit` must leave the child as it found it.
    #[inline]
    pub(crate) fn each_child<B>(
        &self,
        branch: &mut Branch,
        mut visit: impl FnMut(&mut Branch) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let options = branch.left.iter().map(|step| (step, self.candidates(step, &branch.staff)));
        let Some((step, users)) = options.min_by_key(|(_, users)| users.len()) else {
            return ControlFlow::Continue(());
        };
        branch.left.remove(step);
        for user in users.iter() {
            branch.staff[step] = Some(user);
            visit(branch)?;
        }
        branch.staff[step] = None;
        branch.left.insert(step);
        ControlFlow::Continue(())
    }

    /// Calls `visit` with each plan in a branch.
    pub(crate) fn each_plan(&self, branch: &mut Branch, visit: &mut impl FnMut(&[Option<usize>])) {
        if branch.left.is_empty() {
            return visit(&branch.staff);
        }
        let _: ControlFlow<()> = self.each_child(branch, |child| {
            self.each_plan(child, visit);
            ControlFlow::Continue(())
        });
    }
}
