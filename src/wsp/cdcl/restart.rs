//! Restarts the search and deletes learnt clauses when `schedule` says so. This module also saves
//! the longest assignment without a conflict, for [`Mode::Stable`] to return to.
//!
//! A clause's *glue* is its number of decision levels when it was learnt. Lower is better.

use super::Solver;
use super::schedule::Mode;

/// A learnt clause with at most this glue is kept even if no conflict uses it.
const LASTING_GLUE: u32 = 2;
/// A learnt clause with at most this glue is kept as long as conflicts use it.
const USEFUL_GLUE: u32 = 6;

impl Solver {
    /// Called at a conflict. In stable mode, saves the assignment from before the last decision in
    /// `targets`, if that assignment is the longest since the last restart.
    pub(super) fn keep_target(&mut self) {
        let conflict_free = self.decisions.last().copied().unwrap_or(0);
        if self.schedule.mode == Mode::Stable && conflict_free > self.schedule.target_length {
            self.schedule.target_length = conflict_free;
            for literal in &self.trail[..conflict_free] {
                self.targets[literal.variable()] = literal.is_positive();
            }
        }
    }

    /// Restarts if a restart is due, and returns whether it did. A restart also switches mode and
    /// deletes learnt clauses, if those are due.
    pub(super) fn restart_if_due(&mut self) -> bool {
        if !self.schedule.restart_is_due() {
            return false;
        }
        self.backtrack(0);
        self.schedule.restarted();
        if self.schedule.switch_mode_if_due() {
            self.targets.clone_from(&self.phases);
        }
        if self.schedule.start_reduction_if_due() {
            self.reduce_learnt();
        }
        true
    }

    /// Deletes the learnt clauses that are already satisfied. Also deletes the worst two thirds of
    /// the clauses that [`LASTING_GLUE`] and [`USEFUL_GLUE`] do not protect. Call this method only
    /// at level 0, where assignments are final and no clause is needed as a reason.
    fn reduce_learnt(&mut self) {
        let original_count = self.clauses.partition_point(|clause| clause.glue == 0);
        let mut learnt = self.clauses.split_off(original_count);
        let Some(start) = learnt.first().map(|clause| clause.start) else { return };
        let literals = self.literals.split_off(start as usize);
        for triggers in &mut self.triggers {
            triggers.watches.retain(|watch| (watch.clause as usize) < original_count);
        }
        let mut doubtful: Vec<_> = learnt
            .extract_if(.., |c| c.glue > if c.used { USEFUL_GLUE } else { LASTING_GLUE })
            .collect();
        doubtful.sort_by_key(|clause| (!clause.used, clause.glue, clause.len));
        doubtful.truncate(doubtful.len() / 3);
        for mut clause in learnt.into_iter().chain(doubtful) {
            clause.start -= start;
            let literals = &literals[clause.range()];
            if !literals.iter().any(|&literal| self.holds(literal)) {
                self.attach(literals, clause.glue);
            }
        }
    }
}
