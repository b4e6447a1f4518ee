//! Leaves out of a sequence of a workflow the steps that it can do without.

use super::automaton::Workflow;
use super::language::Language;
use super::task::TaskId;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};

impl Workflow {
    /// Shortens a sequence of the workflow until no one step can be left out. If the budget runs
    /// out first, what is left is still a sequence of the workflow.
    pub(crate) fn trim(&self, order: &mut Vec<TaskId>, meter: &mut Meter) -> Result<(), Undecided> {
        loop {
            let before = order.len();
            for at in (0..before).rev() {
                meter.tick()?;
                if order.len() > 1 && self.fits_without(order, at, meter)? {
                    order.remove(at);
                }
            }
            if order.len() == before {
                return Ok(());
            }
        }
    }

    fn fits_without(
        &self,
        order: &[TaskId],
        at: usize,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let rest = order[..at].iter().chain(&order[at + 1..]);
        if let Language::Constraints(all) = &self.language {
            let mut affected = all.changed_by(order[at].index());
            let tasks = rest.map(|task| task.index());
            return Ok(affected.all(|dfa| dfa.accepts(dfa.run(0, tasks.clone()))));
        }
        let mut position = self.language.start();
        for &task in rest {
            position = self.language.step(&position, task, meter)?;
            if position.configs.is_empty() {
                return Ok(false);
            }
        }
        self.language.accepts(&position, meter)
    }
}
