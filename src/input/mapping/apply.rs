//! Turns each batch of rows into records, passes them to a sink, and counts every row in the
//! ledger.
//!
//! This is the hottest loop of an audit. A batch is handled in three passes: plan the records and
//! compute any cells that need it, gather all the cells, and then call the sink. So the sink can
//! prefetch for the whole batch, and plain cells are never copied.

use std::fmt::Write;
use std::ops::Range;

use itertools::Itertools;

use super::binding::{Binding, BoundEntry, BoundFilter, CellSource};
use super::entry::ColumnOptions;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::limits;
use crate::base::names::trim;
use crate::base::number::shortest_form;
use crate::input::formats::{CellType, RowSink, Rows};
use crate::input::ledger::Ledger;
use crate::input::profile::Profile;
use crate::input::times::TimeStyle;
use crate::input::words::Word;

/// The fields that one entry takes from one row.
pub(crate) struct Record<'r> {
    pub(crate) line: u32,
    /// The trimmed cell of each field.
    pub(crate) cells: &'r [&'r str],
    /// False if `keep` or `skip` leaves the row out. Such a row reaches the sink only if `until`
    /// has `next = true`, because then it still ends the periods of other rows.
    pub(crate) is_kept: bool,
    row: &'r [&'r str],
    entry: &'r BoundEntry,
    binding: &'r Binding,
}

impl Record<'_> {
    #[inline]
    pub(crate) fn style(&self, field: usize) -> &TimeStyle {
        &self.entry.styles[field]
    }

    /// Whether the entry has a source for the field. This row's cell may still be blank.
    #[inline]
    pub(crate) fn has(&self, field: usize) -> bool {
        !matches!(self.entry.cell_sources[field], CellSource::Blank)
    }

    /// Returns the key and value of each attribute that is kept and not blank.
    #[inline]
    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.binding.attributes.iter().filter_map(|attribute| {
            let mut values = attribute.cells.iter().map(|&cell| self.cells[cell]);
            Some((&*attribute.key, values.find(|value| !value.is_empty())?))
        })
    }

    /// Finds the first unread cell that holds a denial, such as `revoked`, and returns its column's
    /// header. A word like `expired` is a denial only if the row has no `until` (`has_end` is
    /// false).
    #[inline]
    pub(crate) fn refusal(&self, has_end: bool) -> Option<&str> {
        let unread = self.binding.unread.iter().find(|unread| {
            let word =
                Word::of(trim(self.row[unread.column])).map(|word| unread.polarity.read(word));
            word == Some(Word::Deny) || (word == Some(Word::Ended) && !has_end)
        })?;
        Some(&self.binding.head.columns[unread.column])
    }
}

/// What a sink did with a record.
pub(crate) enum RecordUse {
    Used,
    /// The record was passed over, for this reason.
    Passed(&'static str),
}

/// Receives the records that one thread reads.
pub(crate) trait RecordSink: Send {
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse>;
    /// Shows the sink the cells of the next few records, so that it can prefetch.
    fn warm<'r>(&self, _records: impl Iterator<Item = &'r [&'r str]> + Clone) {}
    /// Marks the end of a block. The next record, if any, is from elsewhere in the file.
    fn end_block(&mut self) {}
}

/// A record whose cells are yet to be gathered.
struct PlannedRecord {
    row: usize,
    entry: usize,
    is_kept: bool,
}

/// Storage for the computed cells of one batch.
#[derive(Default)]
struct ComputedCells {
    text: String,
    /// The range of `text` for each cell, in the order of the records and their fields.
    spans: Vec<Range<usize>>,
}

/// One thread's counts, and its scratch buffers.
#[derive(Default)]
pub(crate) struct MapperState {
    pub(crate) ledger: Ledger,
    pub(crate) profile: Profile,
    /// How many rows each entry has kept.
    pub(super) kept: Vec<usize>,
    plan: Vec<PlannedRecord>,
    computed: ComputedCells,
}

/// Receives rows from a format, and passes records to a sink.
pub(crate) struct Mapper<'a, S> {
    pub(crate) binding: &'a Binding,
    pub(crate) sink: &'a mut S,
    pub(crate) state: &'a mut MapperState,
}

impl Binding {
    /// Starts a profile of the columns that no entry reads or ignores.
    pub(super) fn empty_profile(&self) -> Profile {
        Profile::new(&self.head.columns, self.unread.iter().map(|unread| unread.column))
    }

    pub(crate) fn mapper_state(&self) -> MapperState {
        MapperState {
            profile: self.empty_profile(),
            kept: vec![0; self.entries.len()],
            ..MapperState::default()
        }
    }
}

impl BoundFilter {
    fn passes(&self, row: &[&str]) -> bool {
        let cell = trim(row[self.column]);
        let is_listed = if cell.is_ascii() {
            self.values.iter().any(|value| value.eq_ignore_ascii_case(cell))
        } else {
            self.values.contains(&cell.to_lowercase())
        };
        is_listed == self.keeps
    }
}

impl BoundEntry {
    #[inline]
    pub(super) fn failed_filter(&self, row: &[&str]) -> Option<&BoundFilter> {
        self.filters.iter().find(|filter| !filter.passes(row))
    }
}

impl<S: RecordSink> RowSink for Mapper<'_, S> {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        let binding = self.binding;
        let at =
            |error: Error, row: usize| error.at(Place::line(&binding.head.file, rows.lines[row]));
        self.state.plan.clear();
        self.state.computed.text.clear();
        self.state.computed.spans.clear();
        // If a row fails, the rows above it still go to the sink, so that the earliest error wins.
        let (mut count, mut planning) = (0, Ok(()));
        while count < rows.lines.len() && planning.is_ok() {
            planning = self.plan_row(rows, count).map_err(|error| at(error, count));
            count += usize::from(planning.is_ok());
        }

        let MapperState { ledger, profile, plan, computed, .. } = &mut *self.state;
        plan.truncate(plan.partition_point(|planned| planned.row < count));
        let (cells, width) = (gather(binding, rows, plan, computed), binding.width());
        self.sink.warm(cells.chunks_exact(width.max(1)));
        let mut records = plan.iter().enumerate().peekable();
        for (index, &line) in rows.lines[..count].iter().enumerate() {
            let row = rows.row(index);
            let (mut is_used, mut reason) = (false, None);
            while let Some((nth, planned)) = records.next_if(|(_, planned)| planned.row == index) {
                let (cells, entry) =
                    (&cells[nth * width..][..width], &binding.entries[planned.entry]);
                let record = Record { line, cells, is_kept: planned.is_kept, row, entry, binding };
                match self.sink.take(&record).map_err(|error| at(error, index))? {
                    _ if !planned.is_kept => {}
                    RecordUse::Used => is_used = true,
                    RecordUse::Passed(why) => reason = Some(why),
                }
            }
            if is_used {
                ledger.used += 1;
                if rows.is_whole {
                    profile.count_row(row, line);
                }
            } else {
                let filtered =
                    || binding.entries[0].failed_filter(row).map(|filter| &*filter.reason);
                let reason = reason.or_else(filtered);
                debug_assert!(reason.is_some(), "a row is used, refused by its sink, or filtered");
                ledger.pass(reason.unwrap_or_default(), line);
            }
        }
        planning
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}

impl<S> Mapper<'_, S> {
    /// Plans the records of one row, and computes any of their cells that need it.
    #[inline]
    fn plan_row(&mut self, rows: &Rows<'_>, index: usize) -> Result<()> {
        let row = rows.row(index);
        for (entry, bound) in self.binding.entries.iter().enumerate() {
            let is_kept = bound.failed_filter(row).is_none();
            self.state.kept[entry] += usize::from(is_kept);
            if !is_kept && !bound.has_next {
                continue;
            } else if !bound.computes_cells {
                self.state.plan.push(PlannedRecord { row: index, entry, is_kept });
                continue;
            }
            for variant in 0..variants(bound, row)? {
                self.compute_cells(bound, rows, index, variant)?;
                self.state.plan.push(PlannedRecord { row: index, entry, is_kept });
            }
        }
        Ok(())
    }

    /// Computes the cells of one record. `variant` picks one part of each cell that is split.
    fn compute_cells(
        &mut self,
        bound: &BoundEntry,
        rows: &Rows<'_>,
        index: usize,
        variant: usize,
    ) -> Result<()> {
        let (row, line) = (rows.row(index), rows.lines[index]);
        let MapperState { computed, ledger, .. } = &mut *self.state;
        let head = &self.binding.head;
        for source in &bound.cell_sources {
            let start = computed.text.len();
            match source {
                CellSource::Row => drop(write!(computed.text, "{}:{line}", head.file)),
                CellSource::Computed { columns, is_time: true, .. } => {
                    join_time(columns, row, &mut computed.text)
                }
                CellSource::Computed { columns, conversion, .. } => {
                    for (nth, &column) in columns.iter().enumerate() {
                        let mut cell = row[column];
                        if let Some(separator) = &conversion.split {
                            cell = part(bound, row, Split { column, separator }, variant);
                        }
                        if nth > 0 {
                            computed.text.push('/');
                        }
                        let cell_type = rows.cell_type(index, column);
                        let is_joined = columns.len() > 1;
                        if !push_name(cell, cell_type, conversion, is_joined, &mut computed.text)? {
                            let message = format!(
                                "`{}` has cells that are not numbers, which stay as they are",
                                head.columns[column]
                            );
                            ledger.warn(Diagnostic::new(
                                Code::NotANumber,
                                Place::line(&head.file, line),
                                message,
                            ));
                        }
                    }
                    // If only the `/` separators were written, all parts are blank, and so is the
                    // name.
                    if computed.text.len() - start < columns.len() {
                        computed.text.truncate(start);
                    }
                }
                _ => continue,
            }
            computed.spans.push(start..computed.text.len());
        }
        Ok(())
    }
}

/// Returns the cells of all planned records, one record after another.
#[inline]
fn gather<'c>(
    binding: &'c Binding,
    rows: &Rows<'c>,
    plan: &[PlannedRecord],
    computed: &'c ComputedCells,
) -> Vec<&'c str> {
    let mut cells = Vec::with_capacity(plan.len() * binding.width());
    let mut spans = computed.spans.iter();
    for planned in plan {
        let row = rows.row(planned.row);
        cells.extend(binding.entries[planned.entry].cell_sources.iter().map(
            |source| match source {
                CellSource::Cell(column) => trim(row[*column]),
                CellSource::Blank => "",
                CellSource::Value(value) => value,
                CellSource::Row | CellSource::Computed { .. } => {
                    spans.next().map_or("", |span| &computed.text[span.clone()])
                }
            },
        ));
    }
    cells
}

fn parts<'t>(cell: &'t str, separator: &str) -> impl Iterator<Item = &'t str> {
    cell.split(separator).filter(|part| !part.trim().is_empty())
}

/// A column, and the separator at which its cells are split. Fields with the same `Split` get the
/// same part of a cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Split<'a> {
    column: usize,
    separator: &'a str,
}

impl Split<'_> {
    fn count(self, row: &[&str]) -> usize {
        parts(row[self.column], self.separator).count().max(1)
    }
}

fn splits(bound: &BoundEntry) -> impl Iterator<Item = Split<'_>> {
    let lists = bound.cell_sources.iter().filter_map(|source| match source {
        CellSource::Computed { columns, conversion, is_time: false } => {
            Some((columns, conversion.split.as_deref()?))
        }
        _ => None,
    });
    lists
        .flat_map(|(columns, separator)| {
            columns.iter().map(move |&column| Split { column, separator })
        })
        .unique()
}

/// Returns the part of a cell that `variant` picks. `variant` is a mixed-radix number with one
/// digit for each split.
fn part<'t>(bound: &BoundEntry, row: &[&'t str], split: Split<'_>, variant: usize) -> &'t str {
    let earlier = splits(bound).take_while(|other| *other != split);
    let digit = earlier.fold(variant, |rest, other| rest / other.count(row)) % split.count(row);
    parts(row[split.column], split.separator).nth(digit).unwrap_or_default()
}

/// Returns the number of records that a row gives: one for each choice of a part from each cell
/// that is split.
#[inline]
fn variants(bound: &BoundEntry, row: &[&str]) -> Result<usize> {
    if !bound.has_splits {
        return Ok(1);
    }
    let count = splits(bound).fold(1_usize, |count, split| count.saturating_mul(split.count(row)));
    if count > limits::SPLIT_ROWS {
        return Err(Error::limit(format!(
            "this row splits into more than {} rows",
            limits::SPLIT_ROWS
        )));
    }
    Ok(count)
}

/// Appends one column's part of a name to `out`. If the options expect a number but the cell is a
/// word, appends the word and returns false. A malformed number is an error.
#[inline]
fn push_name(
    cell: &str,
    cell_type: CellType,
    conversion: &ColumnOptions,
    is_joined: bool,
    out: &mut String,
) -> Result<bool> {
    let (text, mut is_as_expected) = (trim(cell), true);
    if let Some(mark) = conversion.number.filter(|_| !text.is_empty()) {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let zeros = text[..text.len() - 1].bytes().take_while(|&byte| byte == b'0').count();
            out.push_str(&text[zeros..]);
            return Ok(true);
        }
        let mark = if cell_type == CellType::Number { '.' } else { mark };
        if let Some(number) = shortest_form(text, mark) {
            out.push_str(&number);
            return Ok(true);
        } else if !text.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'))
            && text.starts_with(|c: char| !c.is_alphabetic())
        {
            return Err(Error::invalid(format!(
                "`{text}` is not a number with the decimal mark `{mark}`"
            ))
            .help("a number with a large exponent has lost digits, and is refused too"));
        }
        is_as_expected = false;
    }
    let lowered = conversion.lower.then(|| text.to_lowercase());
    let text = lowered.as_deref().unwrap_or(text);
    if is_joined && text.bytes().any(|byte| matches!(byte, b'/' | b'\\')) {
        // Escape the separator, so that joining `a/b` and `c` differs from joining `a` and `b/c`.
        out.push_str(&text.replace('\\', "\\\\").replace('/', "\\/"));
    } else {
        out.push_str(text);
    }
    Ok(is_as_expected)
}

/// Joins a date and a time of day. If there is a time of day, it replaces any midnight that a
/// spreadsheet added to the date.
fn join_time(columns: &[usize], row: &[&str], out: &mut String) {
    let date = trim(row[columns[0]]);
    let rest = columns[1..].iter().map(|&column| trim(row[column])).filter(|cell| !cell.is_empty());
    // If the date is blank and the time of day is all zeros, the row has no time.
    let is_zeros = |cell: &str| cell.bytes().all(|byte| b"0:".contains(&byte));
    if date.is_empty() && rest.clone().all(is_zeros) {
        return;
    }
    let midnights = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];
    let bare = midnights.iter().find_map(|midnight| date.strip_suffix(midnight));
    out.push_str(bare.filter(|_| rest.clone().next().is_some()).unwrap_or(date));
    for cell in rest {
        out.push(' ');
        // `93000` is `093000` after a spreadsheet dropped its leading zero.
        if cell.len() == 5 && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            out.push('0');
        }
        out.push_str(cell);
    }
}
