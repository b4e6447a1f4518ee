//! Turns each batch of rows into records, passes the records to a sink, and counts every row as
//! either used or *passed over* (left out, with a reason). A *record* is the fields that one
//! `[[source]]` or `[[log]]` entry takes from a row.
//!
//! This is the hottest loop of an audit. All the records of a batch are built before the sink gets
//! any of them, so the sink can prefetch for the whole batch.

use super::binding::{Binding, BoundEntry};
use super::plan::{PlanState, Planner};
use super::record::{Record, RecordSink, RecordUse};
use crate::base::error::{Error, Place, Result};
use crate::base::names::trim;
use crate::input::formats::{CellType, RowSink, Rows};
use crate::input::ledger::Ledger;
use crate::input::profile::Profile;
use crate::input::signs::{Sign, Spot};

/// The most recent non-blank cell of each column that has the option `fill`. In such a column, a
/// blank cell takes the value above it.
type Above = Vec<(String, CellType)>;

/// One thread's counts, and its scratch buffers.
pub(crate) struct MapperState {
    pub(crate) ledger: Ledger,
    pub(crate) profile: Profile,
    pub(super) plan: PlanState,
    above: Vec<Above>,
    /// Whether rows come from a live stream, so that no check can wait for the end of the file.
    pub(crate) is_live: bool,
}

/// Receives rows from the reader of a file format, and passes records to a sink.
pub(crate) struct Mapper<'a, S> {
    pub(crate) binding: &'a Binding,
    pub(crate) sink: &'a mut S,
    pub(crate) state: &'a mut MapperState,
}

impl Binding {
    /// Starts a *profile* (a summary of the values seen) for the *unread* columns: those that no
    /// entry either reads or lists under `ignore`.
    pub(super) fn empty_profile(&self) -> Profile {
        Profile::new(&self.head.columns, self.unread.iter().map(|unread| unread.column))
    }

    /// Whether a row is counted in the profile of the unread columns. In a log, only used rows are
    /// counted. In a relation's file, a row is counted even if the sink passed over it, for example
    /// because a cell says `denied`. To suggest a filter on that cell's column, a warning needs
    /// both the values that grant and the values that deny.
    fn profiles(&self, used: &RecordUse) -> bool {
        matches!(used, RecordUse::Used) || self.mapping.relation.is_some()
    }

    pub(crate) fn mapper_state(&self) -> MapperState {
        let above = |bound: &BoundEntry| vec![Default::default(); bound.fills.len()];
        MapperState {
            ledger: Ledger::default(),
            profile: self.empty_profile(),
            plan: PlanState { kept: vec![0; self.entries.len()], ..PlanState::default() },
            above: self.entries.iter().map(above).collect(),
            is_live: false,
        }
    }
}

/// Returns the rows as an entry with `fill` sees them, and the cells to carry into the next batch.
fn filled<'r>(bound: &BoundEntry, rows: &Rows<'r>, above: &'r Above) -> (Rows<'r>, Above) {
    let (mut filled, mut last_cells) = (rows.clone(), Vec::new());
    for ((column, options), (text, cell_type)) in bound.fills.iter().zip(above) {
        let mut last = (&**text, *cell_type);
        for index in 0..rows.lines.len() {
            let cell = rows.row(index)[*column];
            if options.is_blank(trim(cell)) {
                filled.replace(index, *column, last);
            } else {
                last = (cell, rows.cell_type(index, *column));
            }
        }
        last_cells.push((last.0.to_owned(), last.1));
    }
    (filled, last_cells)
}

impl<S: RecordSink> RowSink for Mapper<'_, S> {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        let entries = &self.binding.entries;
        if rows.has_numbers() {
            self.note_stored_decimals(rows);
        }
        if let [only] = &entries[..]
            && only.is_plain
            && only.computed.is_empty()
            && only.fills.is_empty()
        {
            return self.take_plain(rows, only);
        } else if entries.iter().all(|bound| bound.fills.is_empty()) {
            return self.take_views(rows, |_| rows);
        }
        let above = std::mem::take(&mut self.state.above);
        let views = entries.iter().zip(&above).map(|(bound, above)| filled(bound, rows, above));
        let (views, above): (Vec<_>, _) = views.unzip();
        self.state.above = above;
        self.take_views(rows, |entry| &views[entry])
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}

impl<S: RecordSink> Mapper<'_, S> {
    /// In a column with no declared type, the dot in `1.234` could be a decimal point or could
    /// group thousands, which deserves a warning. But if the file stores the cell as a number, the
    /// dot is certainly a decimal point. This method notes such columns, so that they get no
    /// warning.
    fn note_stored_decimals(&mut self, rows: &Rows<'_>) {
        let sightings = &mut self.state.ledger.sightings;
        for &column in &self.binding.untyped_columns {
            let is_decimal = |&index: &usize| {
                rows.cell_type(index, column) == CellType::Number
                    && rows.row(index)[column].contains('.')
            };
            if let Some(index) = (0..rows.lines.len()).find(is_decimal) {
                sightings.note(Spot::Column(column), Sign::DecimalDot, "", rows.lines[index]);
            }
        }
    }

    /// The fast path, for a file with a single entry that turns every row into one record and takes
    /// every field straight from the row.
    fn take_plain(&mut self, rows: &Rows<'_>, entry: &BoundEntry) -> Result<()> {
        let (binding, width) = (self.binding, self.binding.width());
        let MapperState { ledger, profile, plan, .. } = &mut *self.state;
        plan.kept[0] += rows.lines.len();
        let mut cells = Vec::with_capacity(rows.lines.len() * width);
        for index in 0..rows.lines.len() {
            cells.extend(entry.plain_cells(rows.row(index)));
        }
        self.sink.warm(cells.chunks_exact(width.max(1)));
        for (index, &line) in rows.lines.iter().enumerate() {
            let (row, cells) = (rows.row(index), &cells[index * width..][..width]);
            let record = Record { line, cells, is_kept: true, row, entry, binding };
            let used = self.sink.take(&record);
            let used = used.map_err(|error| error.at(Place::line(&binding.head.file, line)))?;
            if rows.is_whole && binding.profiles(&used) {
                profile.count_row(row, line);
            }
            match used {
                RecordUse::Used => ledger.used += 1,
                RecordUse::Passed(reason) => ledger.pass(reason, line),
            }
        }
        Ok(())
    }

    /// The general path. Given an entry's index, `view` returns the rows with that entry's `fill`
    /// applied.
    #[inline]
    fn take_views<'r>(
        &'r mut self,
        rows: &'r Rows<'r>,
        view: impl Fn(usize) -> &'r Rows<'r>,
    ) -> Result<()> {
        let (binding, width) = (self.binding, self.binding.width());
        let at = |error: Error, row| error.at(Place::line(&binding.head.file, rows.lines[row]));
        let MapperState { ledger, profile, plan: state, is_live, .. } = &mut *self.state;
        state.records.clear();
        state.text.clear();
        state.written.clear();
        let cells = Vec::with_capacity(rows.lines.len() * binding.entries.len() * width);
        let mut planner = Planner { binding, state, cells, left_out: Vec::new() };
        // If a row fails, the rows above it still go to the sink, which may fail on one of them. So
        // the error that is reported is the earliest in the file.
        let (mut count, mut planning) = (0, Ok(()));
        while count < rows.lines.len() && planning.is_ok() {
            planning = plan_row(&mut planner, &view, count, *is_live).map_err(|it| at(it, count));
            count += usize::from(planning.is_ok());
        }

        let Planner { state, mut cells, left_out, .. } = planner;
        // Computed cells were written to `state.text`, which can be borrowed only now that it has
        // stopped growing.
        for (index, span) in &state.written {
            cells[*index] = &state.text[span.clone()];
        }
        self.sink.warm(cells.chunks_exact(width.max(1)));
        let mut records = state.records.iter().enumerate().peekable();
        for (index, &line) in rows.lines[..count].iter().enumerate() {
            let row = rows.row(index);
            let mut outcome = None;
            while let Some((nth, planned)) = records.next_if(|(_, planned)| planned.row == index) {
                let (cells, entry) =
                    (&cells[nth * width..][..width], &binding.entries[planned.entry]);
                let record = Record { line, cells, is_kept: planned.is_kept, row, entry, binding };
                let used = self.sink.take(&record).map_err(|error| at(error, index))?;
                // A row is used if any of its records is.
                if planned.is_kept && !matches!(outcome, Some(RecordUse::Used)) {
                    outcome = Some(used);
                }
            }
            if rows.is_whole && outcome.as_ref().is_some_and(|used| binding.profiles(used)) {
                profile.count_row(row, line);
            }
            match outcome {
                Some(RecordUse::Used) => ledger.used += 1,
                Some(RecordUse::Passed(reason)) => ledger.pass(reason, line),
                None => {
                    let first = left_out.get(left_out.partition_point(|(row, _)| *row < index));
                    debug_assert!(first.is_some_and(|it| it.0 == index), "the row was left out");
                    ledger.pass(first.map_or("", |(_, reason)| reason), line);
                }
            }
        }
        planning
    }
}

#[inline(always)]
fn plan_row<'r>(
    planner: &mut Planner<'r, '_>,
    view: &impl Fn(usize) -> &'r Rows<'r>,
    index: usize,
    is_live: bool,
) -> Result<()> {
    let (binding, line) = (planner.binding, view(0).lines[index]);
    let (last_line, nth) = planner.state.same_line;
    planner.state.same_line = (line, if line == last_line { nth + 1 } else { 1 });
    for nth in 0..binding.entries.len() {
        // The events of a newest-first log are reversed after reading. So apply the entries in
        // reverse here, and the events of one row end up in the order of the entries.
        let entry =
            if binding.is_newest_first && !is_live { binding.entries.len() - 1 - nth } else { nth };
        planner.plan(entry, view(entry), index)?;
    }
    if is_live {
        let sightings = &mut planner.state.parser.sightings;
        binding.check_consistent(sightings).inspect_err(|_| sightings.forget_line(line))?;
    }
    Ok(())
}
