//! Shortens a *witness*: an example sequence of tasks that a workflow accepts. A task is removed
//! from the sequence if the workflow still accepts the rest.

use foldhash::HashSet;

use super::automaton::Workflow;
use super::conditions::LetterId;
use super::language::{Language, Position};
use super::task::TaskId;
use crate::base::bits::Id;
use crate::base::budget::{Meter, Undecided};

/// The most states that [`Workflow::letters_for`] visits before it gives up.
const MAX_LETTER_TRIES: usize = 100_000;

impl Workflow {
    /// Shortens an accepted sequence until no single task can be removed. If the result is
    /// `Undecided`, `order` is still accepted, but may have tasks that could be removed.
    pub(crate) fn trim(&self, order: &mut Vec<TaskId>, meter: &mut Meter) -> Result<(), Undecided> {
        let mut letters = self.letters_for(order, meter)?;
        let outcome = self.trim_letters(&mut letters, meter);
        *order = letters.into_iter().map(|letter| self.alphabet.task(letter)).collect();
        outcome
    }

    /// Chooses a *letter* (an input of the automata) for each task in `order`, such that the
    /// workflow accepts the letters. If conditions test a task's data, the task has several
    /// letters, which stand for the different outcomes of those conditions. Returns `Undecided` if
    /// no such choice is found.
    fn letters_for(&self, order: &[TaskId], meter: &mut Meter) -> Result<Vec<LetterId>, Undecided> {
        if self.alphabet.is_plain() {
            return Ok(order.iter().map(|&task| self.alphabet.letter(task, &[])).collect());
        }
        let mut seen = HashSet::default();
        let mut stack = vec![(self.language.start(), Vec::new())];
        while let Some((position, letters)) = stack.pop().filter(|_| seen.len() < MAX_LETTER_TRIES)
        {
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
            // Work backwards, so that removing a letter leaves `positions` valid for the earlier
            // letters.
            let positions = self.positions(order, meter)?;
            for at in (0..before).rev() {
                meter.tick()?;
                let is_spare = match &self.language {
                    // No workflow accepts the empty sequence.
                    _ if order.len() == 1 => false,
                    Language::Constraints(all) => {
                        let rest = order[..at].iter().chain(&order[at + 1..]);
                        let tasks = rest.map(|task| task.index());
                        let mut affected = all.changed_by(order[at].index());
                        affected.all(|dfa| dfa.accepts(dfa.run(0, tasks.clone())))
                    }
                    Language::Diagram(_) => {
                        self.finishes(&positions[at], &order[at + 1..], meter)?
                    }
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

    /// For a BPMN diagram, returns the [`Position`] (the possible markings of its Petri net) at the
    /// start and after each letter. For a workflow that is made of constraints, returns only the
    /// start, since `trim_letters` runs the constraints' automata again from the start.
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
    fn finishes(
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
