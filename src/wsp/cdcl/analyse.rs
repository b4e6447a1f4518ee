//! Conflict analysis: turns a conflict into a learnt clause that prevents it from happening again.
//!
//! The clause starts as the literals of the violated constraint. Each literal of the latest
//! decision level is replaced by the literals that forced it, until only one literal of that level
//! remains (the first unique implication point). The clause is then minimised, by dropping the
//! literals that the others imply.

use std::mem::take;

use super::propagate::Conflict;
use super::{Lit, Mark, Reason, Scratch, Solver};

/// The longest chain of reasons that minimisation follows.
const MAX_DEPTH: usize = 64;

impl Solver {
    /// Learns a clause, backtracks to the level where the clause forces a literal, and sets that
    /// literal. Returns the clause's *glue*: its number of decision levels.
    pub(super) fn learn(&mut self, conflict: Conflict) -> u32 {
        let mut scratch = take(&mut self.scratch);
        self.resolve(conflict, &mut scratch);
        let glue = self.minimise(&mut scratch);
        self.effort += 16 * scratch.marked.len() as u64;
        scratch.marked.drain(..).for_each(|variable| self.marks[variable] = Mark::None);
        self.order.decay(self.schedule.mode);

        let learnt = &mut scratch.learnt;
        if let Some(latest) = (1..learnt.len()).max_by_key(|&index| self.level(learnt[index])) {
            learnt.swap(1, latest);
            self.backtrack(self.level(learnt[1]));
            let reason = self.attach(learnt, glue);
            self.assign(learnt[0], reason);
        } else {
            self.backtrack(0);
            self.assign(learnt[0], Reason::Decision);
        }
        self.scratch = scratch;
        glue
    }

    /// Builds the clause in `scratch.learnt`, with the one literal of the latest level first.
    fn resolve(&mut self, conflict: Conflict, scratch: &mut Scratch) {
        let Scratch { learnt, causes, marked, .. } = scratch;
        learnt.clear();
        match conflict {
            Conflict::Binary(a, b) => causes.extend([a, b]),
            Conflict::Clause(id) => {
                self.clauses[id as usize].used = true;
                causes.extend(&self.literals[self.clauses[id as usize].range()]);
            }
            Conflict::AtMost(id) => self.explain_at_most(id, self.trail.len(), causes),
        }
        let mut pending = 0;
        let mut position = self.trail.len();
        loop {
            for cause in causes.drain(..) {
                let variable = cause.variable();
                if self.marks[variable] == Mark::None && self.level(cause) > 0 {
                    self.marks[variable] = Mark::Seen;
                    marked.push(variable);
                    self.order.bump(variable);
                    if self.level(cause) == self.decisions.len() {
                        pending += 1;
                    } else {
                        learnt.push(cause);
                    }
                }
            }
            position -= 1;
            while self.marks[self.trail[position].variable()] == Mark::None {
                position -= 1;
            }
            let literal = self.trail[position];
            pending -= 1;
            if pending == 0 {
                learnt.insert(0, !literal);
                return;
            }
            let reason = self.reasons[literal.variable()];
            if let Reason::Clause(id) = reason {
                self.clauses[id as usize].used = true;
            }
            self.explain(literal, causes);
        }
    }

    /// Drops the literals that the others imply, and returns the clause's glue.
    fn minimise(&mut self, scratch: &mut Scratch) -> u32 {
        let mut learnt = take(&mut scratch.learnt);
        scratch.has_level.clear();
        scratch.has_level.resize(self.decisions.len() + 1, false);
        learnt.iter().for_each(|&literal| scratch.has_level[self.level(literal)] = true);
        let first = learnt[0];
        learnt.retain(|&literal| literal == first || !self.follows(literal, 0, scratch));
        let glue = learnt.iter().filter(|&&l| take(&mut scratch.has_level[self.level(l)])).count();
        scratch.learnt = learnt;
        glue as u32
    }

    /// Whether a false literal is redundant: each of its causes is in the clause, or is itself
    /// redundant. Returns false for a decision, and past [`MAX_DEPTH`].
    fn follows(&mut self, literal: Lit, depth: usize, scratch: &mut Scratch) -> bool {
        let reason = self.reasons[literal.variable()];
        if matches!(reason, Reason::Decision) || depth > MAX_DEPTH {
            return false;
        }
        let start = scratch.causes.len();
        self.explain(literal, &mut scratch.causes);
        let follows = (start..scratch.causes.len()).all(|index| {
            let cause = scratch.causes[index];
            let (variable, level) = (cause.variable(), self.level(cause));
            if level > 0 && self.marks[variable] == Mark::None {
                let follows = scratch.has_level[level] && self.follows(cause, depth + 1, scratch);
                self.marks[variable] = if follows { Mark::Seen } else { Mark::Needed };
                scratch.marked.push(variable);
            }
            self.marks[variable] != Mark::Needed
        });
        scratch.causes.truncate(start);
        follows
    }

    /// Appends the false literals that caused `literal` to be set.
    #[inline]
    fn explain(&self, literal: Lit, causes: &mut Vec<Lit>) {
        match self.reasons[literal.variable()] {
            Reason::Decision => {}
            Reason::Binary(other) => causes.push(other),
            Reason::Clause(id) => {
                causes.extend(&self.literals[self.clauses[id as usize].range()][1..]);
            }
            Reason::AtMost(id) => {
                self.explain_at_most(id, self.positions[literal.variable()] as usize, causes);
            }
        }
    }

    /// Appends to `causes` the negation of each literal of the at-most constraint that became true
    /// before index `before` of the trail.
    fn explain_at_most(&self, id: u32, before: usize, causes: &mut Vec<Lit>) {
        let is_cause =
            |&&l: &&Lit| self.holds(l) && (self.positions[l.variable()] as usize) < before;
        causes.extend(self.at_mosts[id as usize].literals.iter().filter(is_cause).map(|&l| !l));
    }

    #[inline]
    fn level(&self, literal: Lit) -> usize {
        self.levels[literal.variable()] as usize
    }
}
