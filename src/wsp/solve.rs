//! The way in to the solver. No plan leaves it unchecked.

use super::instance::{Answer, Instance, Outcome};
use super::pattern;
use crate::budget::{Budget, Undecided};

impl Instance {
    /// Searches for a plan.
    pub fn solve(&self, budget: Budget) -> Outcome {
        let mut meter = budget.start();
        let answer = match meter.tick().and_then(|()| pattern::solve(self, &mut meter)) {
            Ok(Some(plan)) if self.accepts(&plan) => Answer::Sat(plan),
            Ok(None) => Answer::Unsat,
            // A plan that fails its check would be a fault of ours, and is never passed on.
            Ok(Some(_)) | Err(Undecided) => Answer::Unknown,
        };
        Outcome { answer, nodes: meter.nodes }
    }
}
