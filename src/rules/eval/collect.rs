//! Gathers a plan's matches, on several threads once there is enough work.
//!
//! What the plan's lead finds is cut into pieces, whose results are put together in order. So
//! neither the rows, nor their order, nor the first error depends on the threads.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::compare::Doubts;
use super::fault::{Stop, most_rows};
use super::machine::{Flow, Machine, Round};
use super::steps::{Outcome, Plan};
use crate::rules::rows::{RowSet, Rows, pick};
use crate::rules::table::Table;

/// Rows of the lead that are held at once, and that make one piece.
const BATCH: usize = 1 << 17;
const PIECE: usize = 128;
/// Steps that are worth starting threads for.
const WORTH_THREADS: u64 = 100_000;
/// Rows that may be held before their repeats are dropped.
const LOOSE_ROWS: usize = 1 << 22;

/// Rows that have been found, perhaps more than once.
pub(super) struct Found {
    pub(super) rows: Rows,
    /// Whether none can be found twice.
    is_distinct: bool,
    tidy_at: usize,
}

impl Found {
    pub(super) fn new(arity: usize, is_distinct: bool) -> Self {
        Self { rows: Rows::new(arity), is_distinct, tidy_at: LOOSE_ROWS }
    }

    pub(super) fn into_table(self) -> Table {
        if self.is_distinct {
            Table::of_different(self.rows)
        } else {
            Table::of_set(RowSet::of(&self.rows))
        }
    }

    #[inline(always)]
    fn keep_small(&mut self, known: &RowSet) -> Flow {
        if self.rows.len() < self.tidy_at { Ok(()) } else { self.tidy(known) }
    }

    #[cold]
    fn tidy(&mut self, known: &RowSet) -> Flow {
        if !self.is_distinct {
            self.rows = RowSet::of(&known.lacking(std::mem::take(&mut self.rows))).rows;
        }
        let (len, most) = (self.rows.len(), most_rows(self.rows.arity()));
        if known.len() + len > most {
            return Err(Stop::TooManyRows(most));
        }
        self.tidy_at = (2 * len).min(most).max(len + LOOSE_ROWS);
        Ok(())
    }
}

/// Adds the `columns` of each match to `found`. Rows that are `known` may be left out.
pub(super) fn collect<'a>(
    plan: &Plan<'a>,
    columns: &[usize],
    round: Round<'a, '_>,
    known: &RowSet,
    found: &mut Found,
    doubts: &mut Doubts,
) -> Flow {
    let job = Job { plan, columns, round, known };
    let mut leader = Machine::new(round);
    if plan.lead == 0 || plan.lead == plan.steps.len() {
        let flow = leader.run(&plan.steps, &mut |machine| job.keep(machine, found));
        doubts.add(leader.doubts);
        return flow;
    }
    let mut follower = Machine::new(round);
    let mut batch = Rows::new(plan.led.len());
    leader.run(&plan.steps[..plan.lead], &mut |machine| {
        batch.push(pick(&machine.registers, &plan.led));
        if batch.len() == BATCH {
            job.batch(&batch, &mut follower, found)?;
            batch.clear();
        }
        Ok(())
    })?;
    job.batch(&batch, &mut follower, found)?;
    doubts.add(leader.doubts);
    doubts.add(follower.doubts);
    Ok(())
}

struct Job<'a, 'r, 'j> {
    plan: &'j Plan<'a>,
    columns: &'j [usize],
    round: Round<'a, 'r>,
    known: &'j RowSet,
}

impl<'a, 'r> Job<'a, 'r, '_> {
    #[inline(always)]
    fn keep(&self, machine: &Machine, found: &mut Found) -> Flow {
        found.rows.push(pick(&machine.registers, self.columns));
        found.keep_small(self.known)
    }

    fn piece(
        &self,
        batch: &Rows,
        piece: usize,
        machine: &mut Machine<'a, 'r>,
        found: &mut Found,
    ) -> Flow {
        let steps = &self.plan.steps[self.plan.lead..];
        for number in piece * PIECE..batch.len().min((piece + 1) * PIECE) {
            machine.fill(&self.plan.led, batch.get(number));
            machine.run(steps, &mut |machine| self.keep(machine, found))?;
        }
        Ok(())
    }

    fn batch(&self, batch: &Rows, machine: &mut Machine<'a, 'r>, found: &mut Found) -> Flow {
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
            for outcome in self.share(batch, pieces.clone(), found.is_distinct) {
                machine.doubts.add(outcome.doubts);
                found.rows.append(outcome.result?);
                found.keep_small(self.known)?;
                pieces.start += 1;
            }
        }
        Ok(())
    }

    /// The outcomes of the first of these pieces, in order. The threads stop taking more once they
    /// hold many rows, or one has failed.
    fn share(&self, batch: &Rows, pieces: Range<usize>, is_distinct: bool) -> Vec<Outcome<Rows>> {
        let (next, held) = (AtomicUsize::new(pieces.start), AtomicUsize::new(0));
        let work = || {
            let mut machine = Machine::new(self.round);
            let mut done = Vec::new();
            while held.load(Relaxed) < LOOSE_ROWS {
                let piece = next.fetch_add(1, Relaxed);
                if piece >= pieces.end {
                    break;
                }
                let mut found = Found::new(self.columns.len(), is_distinct);
                let flow = self.piece(batch, piece, &mut machine, &mut found);
                let result = flow.map(|()| self.known.lacking(found.rows));
                held.fetch_add(result.as_ref().map_or(LOOSE_ROWS, Rows::len), Relaxed);
                done.push((piece, Outcome { result, doubts: std::mem::take(&mut machine.doubts) }));
            }
            done
        };
        let mut done: Vec<_> =
            self.round.meter.on_each_thread(work).into_iter().flatten().collect();
        done.sort_unstable_by_key(|(piece, _)| *piece);
        // A piece that is missing runs again.
        let in_order = done.into_iter().zip(pieces).take_while(|((piece, _), due)| piece == due);
        in_order.map(|((_, outcome), _)| outcome).collect()
    }
}
