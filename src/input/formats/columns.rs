//! Reads a table in memory, such as a data frame, on several threads. Row numbers, counted from 1,
//! serve as line numbers.

use std::ops::Range;

use super::table::{CellType, CellTypes, Head, Need, RowSink, Rows, Table, Wanted, in_parallel};
use super::values::{LogicalType, NANOS, Writer};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::input::ledger::Ledger;

/// The number of rows that are requested at once.
const RUN: usize = 4096;
/// A column with [`Need::Sample`] is read only to see what kinds of value it holds. Such a column
/// is requested only for the runs that start within the table's first `SAMPLE` rows.
const SAMPLE: usize = 16 * RUN;

/// A table in memory, such as a data frame, for [`Source::table`](crate::Source::table).
///
/// ```
/// use std::ops::Range;
/// use wherefore::{Cell, Columns, Log, ReadOptions, Source};
///
/// struct Events(Vec<[&'static str; 3]>);
///
/// impl Columns for Events {
///     fn headers(&self) -> Vec<String> {
///         ["case", "task", "subject"].map(String::from).into()
///     }
///     fn batches(&self) -> Vec<usize> {
///         vec![self.0.len()]
///     }
///     fn cells(&self, _: usize, column: usize, rows: Range<usize>) -> Result<Vec<Cell<'_>>, String> {
///         Ok(self.0[rows].iter().map(|row| Cell::Text(row[column])).collect())
///     }
/// }
///
/// let events = Events(vec![["1", "order", "ann"], ["1", "approve", "bo"]]);
/// let log = Log::read(Source::table("events", events), &ReadOptions::default())?;
/// assert_eq!(log.len(), 2);
/// # Ok::<(), wherefore::Error>(())
/// ```
pub trait Columns: Send + Sync {
    /// The name of each column.
    fn headers(&self) -> Vec<String>;

    /// The number of rows in each batch. A table in one piece has one batch.
    fn batches(&self) -> Vec<usize>;

    /// Returns one column's cells for a range of rows in a batch. Batches, columns and rows are
    /// counted from 0.
    ///
    /// On failure, returns the reason. A failure stops the reading, unless the table is a log and
    /// the column is unused.
    fn cells(
        &self,
        batch: usize,
        column: usize,
        rows: Range<usize>,
    ) -> Result<Vec<Cell<'_>>, String>;
}

/// A value in [`Columns`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// Text, which is read like a cell of a file. A missing value is the empty text.
    Text(&'a str),
    /// A whole number.
    Integer(i64),
    /// A float. A whole number such as `3.0` is read as `3`, and NaN is read as blank.
    Float(f64),
    /// An exact number.
    Decimal {
        /// The digits, without the point.
        unscaled: i128,
        /// The number of digits after the point.
        scale: u8,
    },
    /// Days since 1970 began.
    Date(i64),
    /// Nanoseconds since midnight.
    TimeOfDay(i64),
    /// A date and a time.
    Timestamp {
        /// Whole seconds since 1970 began.
        seconds: i64,
        /// The fraction of a second, in nanoseconds.
        nanos: u32,
        /// False for a local time whose zone is not given.
        is_utc: bool,
    },
}

pub(super) struct InMemory<'a> {
    columns: Box<dyn Columns + 'a>,
    head: Head,
    batches: Vec<usize>,
}

/// Up to [`RUN`] consecutive rows of one batch, for one thread.
struct Run {
    batch: usize,
    rows: Range<usize>,
    /// The number of the table's rows that come before this run.
    before: usize,
}

pub(super) fn open<'a>(name: &str, columns: Box<dyn Columns + 'a>) -> Result<InMemory<'a>> {
    let (headers, batches) = (columns.headers(), columns.batches());
    let rows = batches.iter().copied().fold(0, usize::saturating_add);
    if rows > limits::ROWS || headers.len() > limits::COLUMNS {
        let (rows, columns) = (limits::ROWS, limits::COLUMNS);
        let message = format!("the table has more than {rows} rows or {columns} columns");
        return Err(Error::limit(message).at(Place::file(name)));
    }
    // The process-mining library pm4py names a data frame's columns by their keys in the XES log
    // format. Match such headers as in an XES file.
    let is_xes = headers.iter().any(|header| header == "case:concept:name");
    let headers = headers.iter().map(|header| header.trim().to_owned()).collect();
    let head = Head { file: name.to_owned(), line: 1, columns: headers, is_xes, ..Head::default() };
    Ok(InMemory { columns, head, batches })
}

impl InMemory<'_> {
    fn runs(&self) -> Vec<Run> {
        let (mut runs, mut before) = (Vec::new(), 0);
        for (batch, &count) in self.batches.iter().enumerate() {
            for start in (0..count).step_by(RUN) {
                let rows = start..count.min(start + RUN);
                runs.push(Run { batch, rows, before: before + start });
            }
            before += count;
        }
        runs
    }

    /// Returns one column of a run as texts, with their types. Text cells are borrowed, and other
    /// values are written into `writer`.
    fn texts<'t>(
        &'t self,
        run: &Run,
        column: usize,
        writer: &'t mut Writer,
    ) -> Result<(Vec<&'t str>, CellTypes)> {
        let fail = |row: usize, cause: &str| {
            let place = Place::line(&self.head.file, (run.before + row + 1) as u32);
            Error::invalid(format!("`{}`: {cause}", self.head.columns[column])).at(place)
        };
        let cells = self.columns.cells(run.batch, column, run.rows.clone());
        let cells = cells.map_err(|cause| fail(0, &cause))?;
        if cells.len() != run.rows.len() {
            let cause = format!("{} cells were given for {} rows", cells.len(), run.rows.len());
            return Err(fail(0, &cause));
        }
        let (mut ends, mut types) = (Vec::with_capacity(cells.len()), CellTypes::default());
        for (row, cell) in cells.iter().enumerate() {
            write(cell, writer).map_err(|error| fail(row, &error.diagnostic().message))?;
            ends.push(writer.bytes.len());
            if matches!(cell, Cell::Integer(_) | Cell::Float(_) | Cell::Decimal { .. }) {
                types.set(row, CellType::Number);
            }
        }
        let written = str::from_utf8(&writer.bytes).map_err(|cause| fail(0, &cause.to_string()))?;
        let mut start = 0;
        let text = |(cell, end): (&Cell<'t>, usize)| match *cell {
            Cell::Text(text) => text,
            _ => &written[std::mem::replace(&mut start, end)..end],
        };
        Ok((cells.iter().zip(ends).map(text).collect(), types))
    }

    fn read_run(&self, run: &Run, needs: &[Need], sink: &mut dyn RowSink) -> Result<()> {
        let mut writers: Vec<Writer> =
            needs.iter().map(|_| Writer::new(LogicalType::Plain)).collect();
        let mut rows = Rows::new(needs.len());
        let mut columns = Vec::new();
        for (index, writer) in writers.iter_mut().enumerate() {
            match needs[index] {
                Need::Nothing => {}
                Need::Sample if run.before >= SAMPLE => rows.is_whole = false,
                // This column is only sampled, so a failure to read it is ignored.
                Need::Sample => {
                    columns.extend(self.texts(run, index, writer).map(|texts| (index, texts)));
                }
                Need::Watch | Need::Read => columns.push((index, self.texts(run, index, writer)?)),
            }
        }
        for row in 0..run.rows.len() {
            rows.start_row();
            for (index, (texts, types)) in &columns {
                rows.set(*index, texts[row], types.get(row));
            }
            rows.end_row((run.before + row + 1) as u32, sink)?;
        }
        rows.flush(sink)
    }
}

/// Writes a value as text. A [`Cell::Text`] is only checked for NULs, and is not written.
#[inline]
fn write(cell: &Cell<'_>, writer: &mut Writer) -> Result<()> {
    let mut integer = |meaning, value: i64| {
        writer.meaning = meaning;
        writer.integer(value, value.cast_unsigned())
    };
    match *cell {
        Cell::Text(text) if text.as_bytes().contains(&0) => {
            Err(Error::invalid("a text has a NUL character"))
        }
        Cell::Text(_) => Ok(()),
        Cell::Integer(number) => integer(LogicalType::Plain, number),
        Cell::Float(number) if number.is_nan() => Ok(()),
        Cell::Float(number) => writer.plain(number),
        Cell::Decimal { unscaled, scale } => writer.decimal(&unscaled.to_string(), scale.into()),
        Cell::Date(days) => integer(LogicalType::Date, days),
        Cell::TimeOfDay(nanos) => integer(LogicalType::Time { per_second: NANOS }, nanos),
        Cell::Timestamp { nanos, .. } if i64::from(nanos) >= NANOS => {
            Err(Error::invalid("a time's nanoseconds come to a second or more"))
        }
        Cell::Timestamp { seconds, nanos, is_utc } => {
            writer.timestamp(seconds, nanos.into())?;
            writer.bytes.extend(is_utc.then_some(b'Z'));
            Ok(())
        }
    }
}

impl Table for InMemory<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(
        self: Box<Self>,
        wanted: &Wanted<'_>,
        sinks: &mut [&mut dyn RowSink],
    ) -> Result<Ledger> {
        let mut runs = self.runs().into_iter();
        in_parallel(
            sinks,
            || Ok(runs.next()),
            |run, sink, _| self.read_run(&run, &wanted.needs, sink),
        )
    }
}
