//! One call has one budget, however many searches it takes.

use std::time::Instant;

use crate::judge::Judge;
use crate::policy::Policy;

/// When a call began to spend the policy's budget.
#[derive(Clone, Copy)]
pub(super) struct Allowance(Instant);

impl Allowance {
    pub(super) fn start() -> Self {
        Self(Instant::now())
    }

    /// A judge for one search, with the time that is left.
    pub(super) fn judge(self, policy: &Policy) -> Judge<'_> {
        Judge::new(policy, policy.budget.less(self.0.elapsed()))
    }
}
