//! Leaves out of a sequence of a workflow the steps that it can do without.

use super::automaton::Workflow;
use super::language::{Language, Position};
use super::task::TaskId;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};

impl Workflow {
    /// Shortens a sequence of the workflow until no one step can be left out. If the budget runs
    /// out first, what is left is still a sequence of the workflow.
    pub(crate) fn trim(&self, order: &mut Vec<TaskId>, meter: &mut Meter) -> Result<(), Undecided> {
        loop {
            let before = order.len();
            // Going backwards leaves the positions before each step as they are.
            let positions = self.positions(order, meter)?;
            for at in (0..before).rev() {
                meter.tick()?;
                let is_spare = match &self.language {
                    _ if order.len() == 1 => false,
                    Language::Constraints(all) => {
                        let rest = order[..at].iter().chain(&order[at + 1..]);
                        let tasks = rest.map(|task| task.index());
                        let mut affected = all.changed_by(order[at].index());
                        affected.all(|dfa| dfa.accepts(dfa.run(0, tasks.clone())))
                    }
                    Language::Diagram(_) => self.ends(&positions[at], &order[at + 1..], meter)?,
                };
                if is_spare {
                    order.remove(at);
                }
            }
            if order.len() == before {
                return Ok(());
            }
        }
    }

    /// Where a diagram stands before each step. Constraints have no use for it.
    fn positions(&self, order: &[TaskId], meter: &mut Meter) -> Result<Vec<Position>, Undecided> {
        let mut positions = vec![self.language.start()];
        if let Language::Diagram(_) = self.language {
            for (at, &task) in order.iter().enumerate() {
                positions.push(self.language.step(&positions[at], task, meter)?);
            }
        }
        Ok(positions)
    }

    /// Whether `tasks` finish the workflow from a position.
    fn ends(
        &self,
        from: &Position,
        tasks: &[TaskId],
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let mut position = from.clone();
        for &task in tasks {
            position = self.language.step(&position, task, meter)?;
            if position.configs.is_empty() {
                return Ok(false);
            }
        }
        self.language.accepts(&position, meter)
    }
}
