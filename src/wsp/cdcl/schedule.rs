//! When to restart, and which learnt clauses to forget.
//!
//! A restless phase restarts whenever its clauses get worse, which suits proofs. A steady one
//! seldom does, and keeps returning to its best assignment, which suits finding a solution.

use super::Solver;

/// Conflicts in the first phase. Each later pair of phases is longer by as many.
const PHASE: u64 = 1000;
/// The fewest conflicts between restarts, in a steady phase and in a restless one.
const STEADY_RUN: u64 = 500;
const RESTLESS_RUN: u64 = 20;
/// Conflicts before clauses are first forgotten, and how much longer each later wait is.
const FIRST_WAIT: u64 = 1500;
const WAIT_GROWTH: u64 = 100;
/// Clauses of this glue are kept for good, and those of this glue while they are used.
const LASTING_GLUE: u32 = 2;
const USEFUL_GLUE: u32 = 6;

#[derive(Default)]
pub(super) struct Schedule {
    pub(super) steady: bool,
    phases: u64,
    forgettings: u64,
    // Conflicts since each event.
    since_phase: u64,
    since_restart: u64,
    since_forgetting: u64,
    // Moving averages.
    recent_glue: f64,
    usual_glue: f64,
    /// The length of the trail that the targets come from.
    target_length: usize,
}

impl Schedule {
    pub(super) fn conflict(&mut self, glue: u32) {
        self.since_phase += 1;
        self.since_restart += 1;
        self.since_forgetting += 1;
        self.recent_glue += (f64::from(glue) - self.recent_glue) / 32.0;
        self.usual_glue += (f64::from(glue) - self.usual_glue) / self.since_phase.min(4096) as f64;
    }

    fn restart_is_due(&self) -> bool {
        let worsening =
            self.since_restart >= RESTLESS_RUN && self.recent_glue > 1.1 * self.usual_glue;
        self.since_restart >= STEADY_RUN || (worsening && !self.steady)
    }
}

impl Solver {
    /// At a conflict, keeps the phases of the levels before it if they are the best so far.
    pub(super) fn keep_target(&mut self) {
        let sound = self.decisions.last().copied().unwrap_or(0);
        if self.schedule.steady && sound > self.schedule.target_length {
            self.schedule.target_length = sound;
            for literal in &self.trail[..sound] {
                self.targets[literal.variable()] = literal.is_positive();
            }
        }
    }

    pub(super) fn restart_if_due(&mut self) -> bool {
        if !self.schedule.restart_is_due() {
            return false;
        }
        self.backtrack(0);
        let schedule = &mut self.schedule;
        schedule.since_restart = 0;
        schedule.target_length = 0;
        if schedule.since_phase >= PHASE * (1 + schedule.phases / 2) {
            schedule.since_phase = 0;
            schedule.phases += 1;
            schedule.steady = !schedule.steady;
            self.targets.clone_from(&self.phases);
        }
        if schedule.since_forgetting >= FIRST_WAIT + WAIT_GROWTH * schedule.forgettings {
            schedule.since_forgetting = 0;
            schedule.forgettings += 1;
            self.forget();
        }
        true
    }

    /// Forgets the worse of the learnt clauses. At the root no reason is read, so any may go.
    fn forget(&mut self) {
        let given = self.clauses.partition_point(|clause| clause.glue == 0);
        let mut learnt = self.clauses.split_off(given);
        let Some(start) = learnt.first().map(|clause| clause.start) else { return };
        let literals = self.literals.split_off(start as usize);
        for triggers in &mut self.triggers {
            triggers.watches.retain(|watch| (watch.clause as usize) < given);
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
