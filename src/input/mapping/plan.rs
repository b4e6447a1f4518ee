//! Works out the records for a batch of rows. A *record* is the fields that one `[[source]]` or
//! `[[log]]` entry takes from a row. This file decides which entries keep each row, and builds each
//! record's cells. A cell that needs no change is borrowed from its row.

use std::fmt::Write;
use std::ops::Range;

use smallvec::SmallVec;

use super::binding::{Binding, BoundEntry, CellSource, Computed, List, Piece};
use super::convert::{Converter, TypedCell};
use super::history::CELL_END;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::names::trim;
use crate::base::time::Time;
use crate::input::formats::{CellType, Rows};
use crate::input::times::TimeParser;

pub(super) struct PlannedRecord {
    pub(super) row: usize,
    pub(super) entry: usize,
    pub(super) is_kept: bool,
}

/// What planning keeps from one batch to the next.
#[derive(Default)]
pub(super) struct PlanState {
    /// How many rows each entry has kept.
    pub(super) kept: Vec<usize>,
    /// The parser for fields of the types `time` and `date`. Its `sightings` also collect the
    /// suspicious values of all other converted fields, such as currencies.
    pub(super) parser: TimeParser,
    pub(super) records: Vec<PlannedRecord>,
    /// The text of the computed cells that cannot be borrowed from their rows.
    pub(super) text: String,
    /// For each cell stored in `text`, its index in [`Planner::cells`] and its range in `text`.
    pub(super) written: Vec<(usize, Range<usize>)>,
    /// The line of the most recent row, and how many rows so far were on that line.
    pub(super) same_line: (u32, usize),
}

pub(super) struct Planner<'r, 's> {
    pub(super) binding: &'r Binding,
    pub(super) state: &'s mut PlanState,
    /// The cells of all records, one record after another. A cell whose text is in
    /// [`PlanState::text`] is blank here, and the caller fills it in after planning.
    pub(super) cells: Vec<&'r str>,
    /// Each row that an entry leaves out, with the reason.
    pub(super) left_out: Vec<(usize, &'r str)>,
}

/// One row of a batch.
#[derive(Clone, Copy)]
struct Row<'r> {
    rows: &'r Rows<'r>,
    index: usize,
}

impl<'r> Row<'r> {
    fn cells(self) -> &'r [&'r str] {
        self.rows.row(self.index)
    }

    fn line(self) -> u32 {
        self.rows.lines[self.index]
    }

    #[inline]
    fn typed(self, column: usize) -> TypedCell<'r> {
        (self.cells()[column], self.rows.cell_type(self.index, column))
    }

    /// Returns the parts of a list, without the blank parts. A *list* is a field with several
    /// values in one row, because it has `split` or `every`.
    fn parts(self, list: &List) -> Vec<TypedCell<'r>> {
        let mut parts = Vec::new();
        for (cell, cell_type) in list.columns.iter().map(|&column| self.typed(column)) {
            match &list.options.split {
                _ if list.options.is_blank(trim(cell)) => {}
                Some(separator) => parts.extend(cell.split(separator).map(|it| (it, cell_type))),
                None => parts.push((cell, cell_type)),
            }
        }
        parts.retain(|(part, _)| !list.options.is_blank(trim(part)));
        parts
    }
}

impl<'r> Planner<'r, '_> {
    /// Plans the records that one entry takes from the row at `index`.
    #[inline(always)]
    pub(super) fn plan(&mut self, entry: usize, rows: &'r Rows<'r>, index: usize) -> Result<()> {
        let (bound, row) = (&self.binding.entries[entry], Row { rows, index });
        if bound.is_plain {
            self.state.kept[entry] += 1;
            self.state.records.push(PlannedRecord { row: index, entry, is_kept: true });
            return self.add_cells(bound, row, &[]);
        }
        self.plan_fully(entry, row)
    }

    fn plan_fully(&mut self, entry: usize, row: Row<'r>) -> Result<()> {
        let (binding, cells) = (self.binding, row.cells());
        let bound = &binding.entries[entry];
        if bound.each.as_ref().is_some_and(|(column, each)| cells[*column] != each) {
            return Ok(());
        }
        binding.check_json(bound, cells)?;
        bound.statuses.iter().try_for_each(|check| binding.check_status(check, cells))?;
        let failed = bound.failed_filter(cells);
        self.state.kept[entry] += usize::from(failed.is_none());
        let (records, written) = (self.state.records.len(), self.state.written.len());
        let reason = match failed {
            None => self.add_kept(entry, row)?,
            Some(filter) => {
                self.left_out.push((row.index, &filter.reason));
                // With `next = true`, a row that is filtered out still ends the periods of other
                // rows.
                if bound.has_next {
                    return self.add_records(entry, row, false).map(drop);
                } else if !binding.mapping.sees_unkept
                    || self.add_records(entry, row, false).is_ok()
                {
                    return Ok(());
                }
                // Building the records failed. The row is filtered out, and its records were built
                // only because the sink asked to see such rows (`sees_unkept`). So ignore the error
                // and drop any partial records below.
                Some(&*filter.reason)
            }
        };
        if let Some(reason) = reason {
            self.left_out.push((row.index, reason));
            self.state.records.truncate(records);
            self.state.written.truncate(written);
            self.cells.truncate(records * binding.width());
        }
        Ok(())
    }

    /// Adds the records of a row that passed the filters. Returns a reason if the row must be
    /// passed over after all. The caller must then remove the records.
    fn add_kept(&mut self, entry: usize, row: Row<'r>) -> Result<Option<&'static str>> {
        let first_cell = self.cells.len();
        if !self.add_records(entry, row, true)? {
            return Ok(Some("every column of its list is blank"));
        }
        let has_unique = !self.binding.entries[entry].unique.is_empty();
        let is_repeat = has_unique && self.is_repeat(entry, row, first_cell)?;
        Ok(is_repeat.then_some("it repeats an earlier row"))
    }

    /// Adds one record for each combination of parts, taking one part from each of the entry's
    /// lists. Returns false, and adds nothing, if a list is empty and its `needs_part` is set.
    fn add_records(&mut self, entry: usize, row: Row<'r>, is_kept: bool) -> Result<bool> {
        let bound = &self.binding.entries[entry];
        let lists: Vec<_> = bound.lists.iter().map(|list| row.parts(list)).collect();
        if bound.lists.iter().zip(&lists).any(|(list, parts)| list.needs_part && parts.is_empty()) {
            return Ok(false);
        }
        let count = lists.iter().fold(1_usize, |all, parts| all.saturating_mul(parts.len().max(1)));
        if count > limits::SPLIT_ROWS {
            let most = limits::SPLIT_ROWS;
            return Err(Error::limit(format!("this row splits into more than {most} rows")));
        }
        for mut variant in 0..count {
            // `variant` is a mixed-radix number with one digit for each list.
            let choose = |parts: &Vec<TypedCell<'r>>| {
                let (length, rest) = (parts.len().max(1), variant);
                variant /= length;
                parts.get(rest % length).copied().unwrap_or(("", CellType::Text))
            };
            let chosen: SmallVec<[_; 2]> = lists.iter().map(choose).collect();
            self.add_cells(bound, row, &chosen)?;
            self.state.records.push(PlannedRecord { row: row.index, entry, is_kept });
        }
        Ok(true)
    }

    /// Adds the cells of one record. `chosen` has one part of each of the entry's lists.
    #[inline(always)]
    fn add_cells(
        &mut self,
        bound: &'r BoundEntry,
        row: Row<'r>,
        chosen: &[TypedCell<'r>],
    ) -> Result<()> {
        let first = self.cells.len();
        self.cells.extend(bound.plain_cells(row.cells()));
        for &field in &bound.computed {
            let start = self.state.text.len();
            let slice = match &bound.cell_sources[field] {
                CellSource::Computed(computed) => {
                    self.compute(bound, field, computed, row, chosen)?
                }
                _ => self.name_row(row),
            };
            match slice {
                Some(slice) => self.cells[first + field] = slice,
                None => self.state.written.push((first + field, start..self.state.text.len())),
            }
        }
        Ok(())
    }

    #[inline]
    fn compute(
        &mut self,
        bound: &BoundEntry,
        field: usize,
        computed: &Computed,
        row: Row<'r>,
        chosen: &[TypedCell<'r>],
    ) -> Result<Option<&'r str>> {
        let PlanState { parser, text, .. } = &mut *self.state;
        let mut converter = Converter {
            options: &computed.options,
            style: &bound.styles[field],
            is_built_in_time: computed.is_built_in_time,
            parser,
            line: row.line(),
        };
        let cell = |piece: &Piece| match *piece {
            Piece::Column(column) => row.typed(column),
            Piece::List(list) => chosen[list],
        };
        match (&computed.pieces[..], computed.range_end) {
            ([only], None) => converter.convert(&[cell(only)], text),
            ([first], Some(last)) => {
                converter.range(cell(first), row.typed(last), text).map(|()| None)
            }
            (pieces, _) => {
                converter.convert(&pieces.iter().map(cell).collect::<SmallVec<[_; 4]>>(), text)
            }
        }
    }

    /// Writes the case name `FILE:LINE`, for an entry that makes each row its own case. Several
    /// JSON rows may share a line, so the later ones get a suffix like `#2`.
    fn name_row(&mut self, row: Row<'r>) -> Option<&'r str> {
        let _ = write!(self.state.text, "{}:{}", self.binding.head.file, row.line());
        if let (_, nth @ 2..) = self.state.same_line {
            let _ = write!(self.state.text, "#{nth}");
        }
        None
    }

    /// Whether an earlier row had this row's `unique` key. It is an error if the two rows' fields
    /// differ. The row's records start at `first_cell`.
    fn is_repeat(&mut self, entry: usize, row: Row<'r>, first_cell: usize) -> Result<bool> {
        let (binding, state) = (self.binding, &*self.state);
        let (bound, names) = (&binding.entries[entry], binding.names());
        let key = bound.unique.iter().flat_map(|&column| [trim(row.cells()[column]), CELL_END]);
        let mut written = state.written[state.written.partition_point(|it| it.0 < first_cell)..]
            .iter()
            .peekable();
        let mut content = String::new();
        for (index, &cell) in self.cells.iter().enumerate().skip(first_cell) {
            let span = written.next_if(|(at, _)| *at == index);
            let cell = span.map_or(cell, |(_, span)| &state.text[span.clone()]);
            let field = index % binding.width();
            match bound.cell_sources[field] {
                _ if field >= names.len() => continue,
                CellSource::Row => {}
                // Two rows may write the same time in different ways, so compare times in one form.
                _ if binding.is_built_in_time(field)
                    && let Some(time) = Time::iso(cell) =>
                {
                    time.write_seconds(&mut content);
                }
                _ => content.push_str(cell),
            }
            content.push_str(CELL_END);
        }
        let mut history = binding.mapping.entries[entry].history.lock();
        let here = (&*binding.head.file, row.line());
        let Some((first, file, line)) =
            history.first_like(&key.collect::<String>(), &content, here)
        else {
            return Ok(false);
        };
        let Some(at) = first.split(CELL_END).zip(content.split(CELL_END)).position(|(a, b)| a != b)
        else {
            return Ok(true);
        };
        let (key, field) = (binding.quoted(&bound.unique), names[at % names.len()]);
        let message =
            format!("this row has the same {key} as {file}:{line}, but another `{field}`");
        Err(Error::invalid(message)
            .help("if both rows count, add a column to `unique` that tells them apart"))
    }
}
