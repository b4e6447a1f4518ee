//! Holds the state of one thread while it runs a rule. The methods that run the rule are in
//! `run.rs` and `compute.rs`.

use std::sync::Arc;

use foldhash::HashMap;
use regex::Regex;

use super::compare::OrderWarnings;
use super::fault::Stop;
use super::growing::Growing;
use super::lower::Lowered;
use crate::base::budget::Meter;
use crate::datalog::lang::value::{Value, Values};

/// The budget's meter is ticked once for this many steps of work.
const STEPS_PER_TICK: u64 = 256;

/// `Ok` to go on to the next match, or the reason to stop.
pub(super) type RunResult = Result<(), Stop>;
/// The callback for each *match*, or way to satisfy the rule's body. The match's values are in the
/// machine's registers.
pub(super) type Sink<'s, 'a, 'r> = dyn FnMut(&mut Machine<'a, 'r>) -> RunResult + 's;

/// The inputs that stay fixed during one run of a rule.
#[derive(Clone, Copy)]
pub(super) struct Round<'a, 'r> {
    pub(super) rule: &'a Lowered<'a>,
    pub(super) values: &'r Values<'r>,
    pub(super) growing: &'r [Growing],
    /// An atom is *growing* if the current stratum defines its relation, and a rule's growing atoms
    /// are numbered from 0. The atom numbered `delta` reads only the rows that the previous round
    /// added. Atoms with lower numbers read only older rows, and atoms with higher numbers read all
    /// rows.
    pub(super) delta: usize,
    pub(super) meter: &'r Meter,
}

/// One thread's counters, caches and registers. A *register* is a slot for one variable, constant
/// or `_` of the rule.
pub(super) struct Machine<'a, 'r> {
    pub(super) round: Round<'a, 'r>,
    pub(super) registers: Vec<Value>,
    pub(super) order_warnings: OrderWarnings,
    pub(super) steps: u64,
    next_tick: u64,
    meter: Meter,
    /// A cache of dates as text, keyed by the number of days since 1970.
    pub(super) dates: HashMap<i64, Value>,
    /// A cache of compiled regular expressions.
    pub(super) patterns: HashMap<Value, Arc<Regex>>,
}

impl<'a, 'r> Machine<'a, 'r> {
    pub(super) fn new(round: Round<'a, 'r>) -> Self {
        Self {
            round,
            registers: round.rule.registers.clone(),
            order_warnings: OrderWarnings::default(),
            steps: 0,
            next_tick: STEPS_PER_TICK,
            meter: round.meter.worker(),
            dates: HashMap::default(),
            patterns: HashMap::default(),
        }
    }

    /// Charges this many steps to the budget, and fails once the budget is spent.
    #[inline(always)]
    pub(super) fn spend(&mut self, steps: u64) -> RunResult {
        self.steps += steps;
        while self.steps >= self.next_tick {
            self.next_tick += STEPS_PER_TICK;
            self.meter.tick()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn fill(&mut self, registers: &[usize], row: &[Value]) {
        for (&register, &value) in registers.iter().zip(row) {
            self.registers[register] = value;
        }
    }
}
