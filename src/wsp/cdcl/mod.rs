//! A small solver for clauses and counts that learns a clause from each conflict.
//!
//! It follows MiniSat (Eén and Sörensson, 2003), keeps learnt clauses by their glue (Audemard and
//! Simon, 2009), and alternates between restless and steady phases as CaDiCaL does. It is our own
//! because it must count without extra variables, and pause after a given effort and go on later.
//!
//! **Invariant.** Once `propagate` finds no conflict, a clause whose first or second literal is
//! false has a true one. Going back only unsets literals, so the watches are never undone.

mod analyse;
mod cover;
mod order;
mod propagate;
mod schedule;

use std::ops::Not;

use self::order::Order;
use self::schedule::Schedule;
use crate::budget::{Meter, Undecided};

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
    Decision,
    /// This literal is false, and one of the two must hold.
    Pair(Lit),
    Clause(u32),
    /// The literals of this count that were true before it.
    Count(u32),
}

/// Three or more literals in [`Solver::literals`], of which one must hold.
#[derive(Clone, Copy)]
struct Clause {
    start: u32,
    len: u32,
    /// The decision levels that it spanned when it was learnt, or 0 if it was given.
    glue: u32,
    /// It has been part of a conflict since clauses were last forgotten.
    used: bool,
}

impl Clause {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

#[derive(Clone, Copy)]
struct Watch {
    clause: u32,
    /// Another of its literals. While that is true, the clause need not be read.
    blocker: Lit,
}

/// At most so many of the literals hold.
struct Count {
    most: usize,
    literals: Vec<Lit>,
    cover: Option<cover::Cover>,
}

/// What to look at when a literal becomes true.
#[derive(Default)]
struct Triggers {
    implied: Vec<Lit>,
    counts: Vec<u32>,
    watches: Vec<Watch>,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Sat,
    Unsat,
    Paused,
}

/// Constraints and the state of the search. All must be added before the first run.
#[derive(Default)]
pub(super) struct Solver {
    clauses: Vec<Clause>,
    literals: Vec<Lit>,
    counts: Vec<Count>,
    contradicted: bool,
    // For each literal.
    values: Vec<Value>,
    triggers: Vec<Triggers>,
    // For each variable.
    levels: Vec<u32>,
    /// Where it is on the trail.
    positions: Vec<u32>,
    reasons: Vec<Reason>,
    phases: Vec<bool>,
    /// The phases of the longest trail without a conflict, which a steady phase goes back to.
    targets: Vec<bool>,
    marks: Vec<analyse::Mark>,
    /// The true literals, in the order that they were set.
    trail: Vec<Lit>,
    propagated: usize,
    /// Where each decision is on the trail.
    decisions: Vec<usize>,
    order: Order,
    schedule: Schedule,
    scratch: analyse::Scratch,
    /// About how many literals have been read.
    effort: u64,
}

impl Solver {
    /// A new variable, which is first tried with the value `phase`.
    pub(super) fn variable(&mut self, phase: bool) -> Lit {
        let variable = self.levels.len();
        self.values.extend([Value::Unset; 2]);
        self.triggers.extend([Triggers::default(), Triggers::default()]);
        self.levels.push(0);
        self.positions.push(0);
        self.reasons.push(Reason::Decision);
        self.phases.push(phase);
        self.targets.push(phase);
        self.marks.push(analyse::Mark::None);
        self.order.add_variable();
        Lit::new(variable, true)
    }

    /// One of these literals, which are of different variables, must hold.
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

    /// At most `most` of these literals, which are of different variables, may hold.
    pub(super) fn at_most(&mut self, most: usize, literals: Vec<Lit>) {
        if most == 0 {
            literals.iter().for_each(|&literal| self.clause(&[!literal]));
        } else if most + 1 == literals.len() {
            self.clause(&literals.iter().map(|&literal| !literal).collect::<Vec<_>>());
        } else if most < literals.len() {
            for literal in &literals {
                self.triggers[literal.index()].counts.push(self.counts.len() as u32);
            }
            self.counts.push(Count { most, literals, cover: None });
        }
    }

    pub(super) fn at_least(&mut self, least: usize, literals: &[Lit]) {
        match literals.len().checked_sub(least) {
            Some(most) => self.at_most(most, literals.iter().map(|&literal| !literal).collect()),
            None => self.contradicted = true,
        }
    }

    /// Whether the literal holds in the solution that was found.
    pub(super) fn holds(&self, literal: Lit) -> bool {
        self.value(literal) == Value::True
    }

    /// Searches on, for about this much more effort.
    pub(super) fn run(&mut self, effort: u64, meter: &mut Meter) -> Result<Verdict, Undecided> {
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
                return Ok(Verdict::Paused);
            } else if !self.restart_if_due() && !self.decide() {
                return Ok(Verdict::Sat);
            }
        }
        Ok(Verdict::Unsat)
    }

    /// Sets the most active variable; false if all are set.
    fn decide(&mut self) -> bool {
        while let Some(variable) = self.order.pop() {
            self.effort += 8;
            let phases = if self.schedule.steady { &self.targets } else { &self.phases };
            let literal = Lit::new(variable, phases[variable]);
            if self.value(literal) == Value::Unset {
                self.decisions.push(self.trail.len());
                self.assign(literal, Reason::Decision);
                return true;
            }
        }
        false
    }

    /// Stores a clause of two or more literals, and returns it as a reason for the first.
    fn attach(&mut self, literals: &[Lit], glue: u32) -> Reason {
        let (first, second) = (literals[0], literals[1]);
        if literals.len() == 2 {
            self.triggers[(!first).index()].implied.push(second);
            self.triggers[(!second).index()].implied.push(first);
            return Reason::Pair(second);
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

    /// Goes back until only `level` decisions stand.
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
