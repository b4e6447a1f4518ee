//! Runs a *plan*, which is a rule's body compiled into steps, and collects the *matches*: the ways
//! to satisfy that body. Several threads are used if there is enough work.
//!
//! One thread runs the plan's first steps, which are called the *prefix*. The prefix's rows are
//! buffered in *batches*, and each batch is split into *pieces*. Threads run the remaining steps on
//! one piece at a time, and their results are appended in order. So the rows, their order and the
//! first error do not depend on the number of threads.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::compare::OrderWarnings;
use super::fault::{Stop, most_rows};
use super::machine::{Machine, Round, RunResult};
use super::steps::{Plan, WorkResult};
use crate::datalog::lang::rows::{RowSet, Rows, pick};
use crate::datalog::lang::table::Table;

/// The number of prefix rows in a batch.
const BATCH: usize = 1 << 17;
/// The number of prefix rows in a piece.
const PIECE: usize = 128;
/// More threads are used if a batch's remaining pieces are expected to run more than this many
/// steps in total.
const WORTH_THREADS: u64 = 100_000;
/// The number of rows that may pile up before duplicates are removed.
const MOST_BUFFERED_ROWS: usize = 1 << 22;

/// The rows found so far, which may include duplicates.
pub(super) struct Found {
    pub(super) rows: Rows,
    /// Whether the plan is known never to find a row twice.
    is_distinct: bool,
    deduplicate_at: usize,
}

impl Found {
    pub(super) fn new(arity: usize, is_distinct: bool) -> Self {
        Self { rows: Rows::new(arity), is_distinct, deduplicate_at: MOST_BUFFERED_ROWS }
    }

    pub(super) fn into_table(self) -> Table {
        if self.is_distinct {
            Table::from_distinct_rows(self.rows)
        } else {
            Table::of_set(RowSet::of(&self.rows))
        }
    }

    #[inline(always)]
    fn keep_small(&mut self, known: &RowSet) -> RunResult {
        if self.rows.len() < self.deduplicate_at { Ok(()) } else { self.deduplicate(known) }
    }

    /// Removes duplicates and `known` rows, unless `is_distinct` is set. Then fails if the found
    /// and `known` rows together exceed the limit on a relation's size.
    #[cold]
    fn deduplicate(&mut self, known: &RowSet) -> RunResult {
        if !self.is_distinct {
            self.rows = RowSet::of(&known.lacking(std::mem::take(&mut self.rows))).rows;
        }
        let (len, most) = (self.rows.len(), most_rows(self.rows.arity()));
        if known.len() + len > most {
            return Err(Stop::TooManyRows(most));
        }
        self.deduplicate_at = (2 * len).min(most).max(len + MOST_BUFFERED_ROWS);
        Ok(())
    }
}

/// Adds the `columns` of each match to `found`. Rows that are already in `known` may be left out.
pub(super) fn collect<'a>(
    plan: &Plan<'a>,
    columns: &[usize],
    round: Round<'a, '_>,
    known: &RowSet,
    found: &mut Found,
    order_warnings: &mut OrderWarnings,
) -> RunResult {
    let collector = Collector { plan, columns, round, known };
    let mut leader = Machine::new(round);
    if plan.prefix_len == 0 || plan.prefix_len == plan.steps.len() {
        let result = leader.run(&plan.steps, &mut |machine| collector.keep(machine, found));
        order_warnings.add(leader.order_warnings);
        return result;
    }
    let mut follower = Machine::new(round);
    let mut batch = Rows::new(plan.prefix_registers.len());
    leader.run(&plan.steps[..plan.prefix_len], &mut |machine| {
        batch.push(pick(&machine.registers, &plan.prefix_registers));
        if batch.len() == BATCH {
            collector.batch(&batch, &mut follower, found)?;
            batch.clear();
        }
        Ok(())
    })?;
    collector.batch(&batch, &mut follower, found)?;
    order_warnings.add(leader.order_warnings);
    order_warnings.add(follower.order_warnings);
    Ok(())
}

struct Collector<'a, 'r, 'j> {
    plan: &'j Plan<'a>,
    columns: &'j [usize],
    round: Round<'a, 'r>,
    known: &'j RowSet,
}

impl<'a, 'r> Collector<'a, 'r, '_> {
    #[inline(always)]
    fn keep(&self, machine: &Machine, found: &mut Found) -> RunResult {
        found.rows.push(pick(&machine.registers, self.columns));
        found.keep_small(self.known)
    }

    fn piece(
        &self,
        batch: &Rows,
        piece: usize,
        machine: &mut Machine<'a, 'r>,
        found: &mut Found,
    ) -> RunResult {
        let steps = &self.plan.steps[self.plan.prefix_len..];
        for number in piece * PIECE..batch.len().min((piece + 1) * PIECE) {
            machine.fill(&self.plan.prefix_registers, batch.get(number));
            machine.run(steps, &mut |machine| self.keep(machine, found))?;
        }
        Ok(())
    }

    /// Runs a batch. Starts on this thread, to measure the work, and then uses more threads if
    /// enough work is left.
    fn batch(&self, batch: &Rows, machine: &mut Machine<'a, 'r>, found: &mut Found) -> RunResult {
        let mut pieces = 0..batch.len().div_ceil(PIECE);
        let steps_before = machine.steps;
        while let Some(piece) = pieces.next() {
            self.piece(batch, piece, machine, found)?;
            let steps_each = (machine.steps - steps_before) / (piece as u64 + 1);
            if steps_each * pieces.len() as u64 > WORTH_THREADS && self.round.meter.threads() > 1 {
                break;
            }
        }
        while !pieces.is_empty() {
            for outcome in self.run_in_parallel(batch, pieces.clone(), found.is_distinct) {
                machine.order_warnings.add(outcome.order_warnings);
                found.rows.append(outcome.result?);
                found.keep_small(self.known)?;
                pieces.start += 1;
            }
        }
        Ok(())
    }

    /// Runs pieces on all threads, and returns their results in order. The threads stop early once
    /// a piece has failed or their results total [`MOST_BUFFERED_ROWS`] rows, so the last pieces
    /// may have no result.
    fn run_in_parallel(
        &self,
        batch: &Rows,
        pieces: Range<usize>,
        is_distinct: bool,
    ) -> Vec<WorkResult<Rows>> {
        let (next, held) = (AtomicUsize::new(pieces.start), AtomicUsize::new(0));
        let work = || {
            let mut machine = Machine::new(self.round);
            let mut done = Vec::new();
            while held.load(Relaxed) < MOST_BUFFERED_ROWS {
                let piece = next.fetch_add(1, Relaxed);
                if piece >= pieces.end {
                    break;
                }
                let mut found = Found::new(self.columns.len(), is_distinct);
                let result = self.piece(batch, piece, &mut machine, &mut found);
                let result = result.map(|()| self.known.lacking(found.rows));
                // A failure counts as a full buffer, which makes every thread stop.
                held.fetch_add(result.as_ref().map_or(MOST_BUFFERED_ROWS, Rows::len), Relaxed);
                done.push((
                    piece,
                    WorkResult {
                        result,
                        order_warnings: std::mem::take(&mut machine.order_warnings),
                    },
                ));
            }
            done
        };
        let mut done: Vec<_> =
            self.round.meter.on_each_thread(work).into_iter().flatten().collect();
        done.sort_unstable_by_key(|(piece, _)| *piece);
        // Stop at the first piece that has no result. The caller runs that piece and the later ones
        // again.
        let in_order = done.into_iter().zip(pieces).take_while(|((piece, _), due)| piece == due);
        in_order.map(|((_, outcome), _)| outcome).collect()
    }
}
