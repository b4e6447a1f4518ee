//! Leaves out of a sequence of a workflow the steps that it can do without.

use foldhash::HashSet;

use super::automaton::Workflow;
use super::conditions::LetterId;
use super::language::{Language, Position};
use super::task::TaskId;
use crate::bits::Id;
use crate::budget::{Meter, Undecided};

/// How many steps may be tried in finding letters for a sequence of tasks.
const SPELLING_STEPS: usize = 100_000;

impl Workflow {
    /// Shortens a sequence of the workflow until no one step can be left out. If the budget runs
    /// out first, what is left is still a sequence of the workflow.
    pub(crate) fn trim(&self, order: &mut Vec<TaskId>, meter: &mut Meter) -> Result<(), Undecided> {
        let mut letters = self.spell(order, meter)?;
        let outcome = self.trim_letters(&mut letters, meter);
        *order = letters.into_iter().map(|letter| self.alphabet.task(letter)).collect();
        outcome
    }

    /// A letter for each task, such that the workflow accepts them.
    fn spell(&self, order: &[TaskId], meter: &mut Meter) -> Result<Vec<LetterId>, Undecided> {
        if self.alphabet.is_plain() {
            return Ok(order.iter().map(|&task| self.alphabet.letter(task, &[])).collect());
        }
        let mut seen = HashSet::default();
        let mut stack = vec![(self.language.start(), Vec::new())];
        while let Some((position, letters)) = stack.pop().filter(|_| seen.len() < SPELLING_STEPS) {
            meter.tick()?;
            let Some(&task) = order.get(letters.len()) else {
                if self.language.accepts(&position, meter)? {
                    return Ok(letters);
                }
                continue;
            };
            for &letter in self.alphabet.of_task(task).iter().rev() {
                let next = self.language.step(&position, letter, meter)?;
                if seen.insert((next.clone(), letters.len())) {
                    stack.push((next, [&letters[..], &[letter]].concat()));
                }
            }
        }
        Err(Undecided)
    }

    fn trim_letters(&self, order: &mut Vec<LetterId>, meter: &mut Meter) -> Result<(), Undecided> {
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
    fn positions(&self, order: &[LetterId], meter: &mut Meter) -> Result<Vec<Position>, Undecided> {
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
        tasks: &[LetterId],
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
