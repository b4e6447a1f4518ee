//! A small SAT solver with conflict-driven clause learning (CDCL) and native at-most constraints.
//!
//! The solver guesses a variable's value (a *decision*) and propagates the consequences. When a
//! constraint is violated (a *conflict*), it learns a clause that rules out the cause, and
//! backtracks.
//!
//! The design follows MiniSat (Eén and Sörensson, 2003). The solver ranks learnt clauses by *glue*,
//! also called LBD: the number of decision levels in the clause (Audemard and Simon, 2009). Like
//! CaDiCaL, it alternates between a *focused* mode, which restarts often, and a *stable* mode,
//! which seldom does. We have our own solver for two reasons. It must handle at-most constraints
//! without extra variables, and it must be able to pause after a given amount of work and resume
//! later.
//!
//! **Invariant.** Each clause watches its first two literals. Once `propagate` finds no conflict, a
//! clause with a false watched literal also has a true literal. Backtracking only unsets literals,
//! so it never has to update the watches.

mod analyse;
mod cover;
mod order;
mod propagate;
mod restart;
mod schedule;

use std::ops::Not;

use self::order::Order;
use self::schedule::{Mode, Schedule};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// A variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lit(u32);

impl Lit {
    fn new(variable: usize, positive: bool) -> Self {
        Self(2 * variable as u32 + u32::from(!positive))
    }

    fn variable(self) -> usize {
        self.index() / 2
    }

    fn is_positive(self) -> bool {
        self.0.is_multiple_of(2)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    True,
    False,
    Unset,
}

/// Why a literal is true.
#[derive(Clone, Copy)]
enum Reason {
    /// The literal was a decision, or a clause of one literal forced it.
    Decision,
    /// A clause of two literals, or an at-most-one constraint, forced it. Holds the false literal
    /// that was the cause.
    Binary(Lit),
    /// The clause with this index forced it.
    Clause(u32),
    /// The at-most constraint with this index forced it, given the constraint's literals that were
    /// already true.
    AtMost(u32),
}

/// A clause of three or more literals, stored in [`Solver::literals`].
#[derive(Clone, Copy)]
struct Clause {
    start: u32,
    len: u32,
    /// The number of decision levels in the clause when it was learnt, or 0 for an original clause.
    glue: u32,
    /// Whether the clause has been part of a conflict since learnt clauses were last deleted.
    used: bool,
}

impl Clause {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// An entry in a literal's list of the clauses that watch it.
#[derive(Clone, Copy)]
struct Watch {
    clause: u32,
    /// Another literal of the clause. While the blocker is true, the clause need not be read.
    blocker: Lit,
}

/// The constraint that at most `most` of the literals are true.
struct AtMost {
    most: usize,
    literals: Vec<Lit>,
    cover: Option<Cover>,
}

/// A set cover added to an [`AtMost`]: each literal *serves* some items, and each item must be
/// served by a true literal. See `cover.rs`.
struct Cover {
    /// The number of items.
    items: usize,
    /// For each literal of the constraint, the items that it serves.
    serves: Vec<Set>,
}

/// The constraints to check when one literal becomes true.
#[derive(Default)]
struct Triggers {
    /// The literals that are then forced by clauses of two literals.
    implied: Vec<Lit>,
    at_mosts: Vec<u32>,
    watches: Vec<Watch>,
}

/// What conflict analysis knows about a variable.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    None,
    /// The variable is in the learnt clause, or its value follows from the clause's literals.
    Seen,
    /// The variable's value could not be shown to follow from the clause's literals.
    Needed,
}

/// Buffers for conflict analysis, reused to avoid allocation.
#[derive(Default)]
struct Scratch {
    learnt: Vec<Lit>,
    causes: Vec<Lit>,
    marked: Vec<usize>,
    /// For each decision level, whether the learnt clause has a literal of that level.
    has_level: Vec<bool>,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RunResult {
    Sat,
    Unsat,
    Paused,
}

/// The constraints and the state of the search. Add every constraint before the first run.
#[derive(Default)]
pub(super) struct Solver {
    clauses: Vec<Clause>,
    literals: Vec<Lit>,
    at_mosts: Vec<AtMost>,
    /// Whether the constraints are known to be unsatisfiable.
    contradicted: bool,
    // For each literal.
    values: Vec<Value>,
    triggers: Vec<Triggers>,
    // For each variable.
    levels: Vec<u32>,
    /// The variable's index in `trail`.
    positions: Vec<u32>,
    reasons: Vec<Reason>,
    /// The variable's last value, which focused mode tries first (phase saving).
    phases: Vec<bool>,
    /// The variable's value on the longest recent trail without a conflict, which stable mode tries
    /// first.
    targets: Vec<bool>,
    marks: Vec<Mark>,
    /// The true literals, in the order that they were set.
    trail: Vec<Lit>,
    /// The number of literals in `trail` that have been propagated.
    propagated: usize,
    /// The index in `trail` of each decision.
    decisions: Vec<usize>,
    order: Order,
    schedule: Schedule,
    scratch: Scratch,
    /// The work done so far, roughly in literals read.
    effort: u64,
}

impl Solver {
    /// Adds a variable, which is first tried with the value `phase`. Returns its positive literal.
    pub(super) fn variable(&mut self, phase: bool) -> Lit {
        let variable = self.levels.len();
        self.values.extend([Value::Unset; 2]);
        self.triggers.extend([Triggers::default(), Triggers::default()]);
        self.levels.push(0);
        self.positions.push(0);
        self.reasons.push(Reason::Decision);
        self.phases.push(phase);
        self.targets.push(phase);
        self.marks.push(Mark::None);
        self.order.add_variable();
        Lit::new(variable, true)
    }

    /// Requires at least one of these literals to be true. Their variables must be distinct.
    pub(super) fn clause(&mut self, literals: &[Lit]) {
        match *literals {
            [] => self.contradicted = true,
            [only] => match self.value(only) {
                Value::True => {}
                Value::False => self.contradicted = true,
                Value::Unset => self.assign(only, Reason::Decision),
            },
            _ => {
                self.attach(literals, 0);
            }
        }
    }

    /// Allows at most `most` of these literals to be true. Their variables must be distinct.
    pub(super) fn at_most(&mut self, most: usize, literals: Vec<Lit>) {
        if most == 0 {
            literals.iter().for_each(|&literal| self.clause(&[!literal]));
        } else if most + 1 == literals.len() {
            self.clause(&literals.iter().map(|&literal| !literal).collect::<Vec<_>>());
        } else if most < literals.len() {
            for literal in &literals {
                self.triggers[literal.index()].at_mosts.push(self.at_mosts.len() as u32);
            }
            self.at_mosts.push(AtMost { most, literals, cover: None });
        }
    }

    pub(super) fn at_least(&mut self, least: usize, literals: &[Lit]) {
        match literals.len().checked_sub(least) {
            Some(most) => self.at_most(most, literals.iter().map(|&literal| !literal).collect()),
            None => self.contradicted = true,
        }
    }

    /// Whether the literal is currently true. After [`RunResult::Sat`], this reads the solution.
    pub(super) fn holds(&self, literal: Lit) -> bool {
        self.value(literal) == Value::True
    }

    /// Continues the search, and pauses after about `effort` more work.
    pub(super) fn run(&mut self, effort: u64, meter: &mut Meter) -> Result<RunResult, Undecided> {
        let end = self.effort.saturating_add(effort);
        while !self.contradicted {
            if let Some(conflict) = self.propagate() {
                if self.decisions.is_empty() {
                    self.contradicted = true;
                } else {
                    self.keep_target();
                    let glue = self.learn(conflict);
                    self.schedule.conflict(glue);
                    meter.tick()?;
                }
            } else if self.effort >= end {
                return Ok(RunResult::Paused);
            } else if !self.restart_if_due() && !self.decide() {
                return Ok(RunResult::Sat);
            }
        }
        Ok(RunResult::Unsat)
    }

    /// Assigns the unset variable that is first in `order`. Returns false if every variable is set.
    fn decide(&mut self) -> bool {
        while let Some(variable) = self.order.pop() {
            self.effort += 8;
            let phases = match self.schedule.mode {
                Mode::Stable => &self.targets,
                Mode::Focused => &self.phases,
            };
            let literal = Lit::new(variable, phases[variable]);
            if self.value(literal) == Value::Unset {
                self.decisions.push(self.trail.len());
                self.assign(literal, Reason::Decision);
                return true;
            }
        }
        false
    }

    /// Stores a clause of two or more literals, and returns it as a reason for its first literal.
    fn attach(&mut self, literals: &[Lit], glue: u32) -> Reason {
        let (first, second) = (literals[0], literals[1]);
        if literals.len() == 2 {
            self.triggers[(!first).index()].implied.push(second);
            self.triggers[(!second).index()].implied.push(first);
            return Reason::Binary(second);
        }
        let clause = self.clauses.len() as u32;
        let (start, len) = (self.literals.len() as u32, literals.len() as u32);
        self.clauses.push(Clause { start, len, glue, used: false });
        self.literals.extend_from_slice(literals);
        self.triggers[(!first).index()].watches.push(Watch { clause, blocker: second });
        self.triggers[(!second).index()].watches.push(Watch { clause, blocker: first });
        Reason::Clause(clause)
    }

    #[inline]
    fn value(&self, literal: Lit) -> Value {
        self.values[literal.index()]
    }

    #[inline]
    fn assign(&mut self, literal: Lit, reason: Reason) {
        self.values[literal.index()] = Value::True;
        self.values[(!literal).index()] = Value::False;
        self.levels[literal.variable()] = self.decisions.len() as u32;
        self.positions[literal.variable()] = self.trail.len() as u32;
        self.reasons[literal.variable()] = reason;
        self.trail.push(literal);
    }

    /// Undoes assignments until only `level` decisions remain.
    fn backtrack(&mut self, level: usize) {
        let Some(&keep) = self.decisions.get(level) else { return };
        for literal in self.trail.drain(keep..) {
            self.values[literal.index()] = Value::Unset;
            self.values[(!literal).index()] = Value::Unset;
            self.phases[literal.variable()] = literal.is_positive();
            self.order.insert(literal.variable());
        }
        self.decisions.truncate(level);
        self.propagated = keep;
    }
}
