//! What every format gives: named columns, and numbered rows in small batches.

use parking_lot::Mutex;
use rayon::prelude::*;

use crate::error::{Error, Place, Result};
use crate::input::ledger::Ledger;
use crate::names::WARMED;

/// Ends a cell that the file stored as a number, and whose decimal mark is therefore `.` whatever
/// its other cells have. It is white space, so it goes when the cell is trimmed.
pub(crate) const TYPED_NUMBER: char = '\u{2009}';

/// A file whose columns are known, and whose rows are yet to be handed out.
pub(crate) trait Table {
    fn head(&self) -> &Head;

    /// Hands each row to one of `sinks`, of which each thread has its own, and accounts for what
    /// is no row. Of several errors, the one highest in the file wins.
    /// A format may leave blank the columns that are not `wanted`.
    fn read(self: Box<Self>, wanted: &Wanted<'_>, sinks: &mut [&mut dyn RowSink])
    -> Result<Ledger>;
}

/// How much of a column is looked at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Nothing,
    /// Enough cells to say what sort of column it is.
    Sample,
    /// Every cell, though no field is made of it.
    Watch,
    Read,
}

#[cfg_attr(not(feature = "excel"), allow(dead_code, reason = "only some formats ask"))]
pub(crate) struct Wanted<'a> {
    /// One for each column.
    pub(crate) needs: Vec<Need>,
    pub(crate) uses: &'a Uses<'a>,
}

/// Whether a row's cell in some column would be used, given `keep` and `skip`.
type Uses<'a> = dyn Fn(&[&str], usize) -> bool + Sync + 'a;

impl Wanted<'_> {
    pub(super) fn all(width: usize) -> Self {
        Self { needs: vec![Need::Read; width], uses: &|_, _| true }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Head {
    pub(crate) file: String,
    /// The header's line, or where there is none the first row's.
    pub(crate) line: u32,
    pub(crate) columns: Vec<String>,
    /// Whether keys such as `org:resource` have their standard meaning, whatever else there is.
    pub(crate) is_xes: bool,
    /// Whether the columns are those that the rows happen to have, so that no rows means none.
    pub(crate) is_inferred: bool,
}

impl Head {
    pub(crate) fn place(&self) -> Place {
        Place::line(&self.file, self.line)
    }
}

/// What a format must be told before it can find the header.
pub(crate) struct Layout<'a> {
    /// How well a row would do as the header. With `None`, any names will do.
    pub(crate) fit: Option<&'a Fitter<'a>>,
    /// Whether a quote can open a field.
    pub(crate) has_quotes: bool,
    /// The sheet to read, if the file is a workbook.
    #[cfg_attr(not(feature = "excel"), allow(dead_code, reason = "only workbooks have sheets"))]
    pub(crate) sheet: Option<&'a str>,
    pub(crate) is_matrix: bool,
    /// Some lines of TOML, as part of the entry for this file.
    pub(crate) toml: &'a (dyn Fn(&str) -> String + Sync),
}

pub(crate) type Fitter<'a> = dyn Fn(&[&str]) -> Fit + Sync + 'a;

#[derive(Clone, Copy, Default)]
pub(crate) struct Fit {
    /// How many of the wanted columns a row names.
    pub(crate) found: usize,
    /// Whether it names all that are needed.
    pub(crate) suffices: bool,
}

/// A few rows, each with a cell for every column. Cells are not trimmed.
pub(crate) struct Rows<'t> {
    pub(crate) lines: Vec<u32>,
    pub(crate) cells: Vec<&'t str>,
    pub(crate) width: usize,
    /// False where the columns that are not needed have been left blank.
    pub(crate) is_whole: bool,
}

impl<'t> Rows<'t> {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            lines: Vec::with_capacity(WARMED),
            cells: Vec::with_capacity(WARMED * width),
            width,
            is_whole: true,
        }
    }

    #[inline]
    pub(crate) fn row(&self, index: usize) -> &[&'t str] {
        &self.cells[index * self.width..][..self.width]
    }

    /// Takes the cells that were pushed last as the row on `line`, and hands on a full batch.
    #[inline]
    pub(crate) fn end_row(&mut self, line: u32, sink: &mut dyn RowSink) -> Result<()> {
        self.lines.push(line);
        debug_assert_eq!(self.cells.len(), self.lines.len() * self.width);
        if self.lines.len() == WARMED { self.flush(sink) } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self, sink: &mut dyn RowSink) -> Result<()> {
        let result = if self.lines.is_empty() { Ok(()) } else { sink.take(self) };
        self.lines.clear();
        self.cells.clear();
        result
    }
}

/// Takes the rows that one thread reads.
pub(crate) trait RowSink: Send {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()>;
    /// The next row, if any, is from elsewhere in the file.
    fn end_block(&mut self);
}

/// Shares out the blocks of a file among the sinks' threads. `next` runs under a lock, so the slow
/// part belongs in `parse`.
pub(super) fn in_parallel<B>(
    sinks: &mut [&mut dyn RowSink],
    next: impl FnMut() -> Result<Option<B>> + Send,
    parse: impl Fn(B, &mut dyn RowSink, &mut Ledger) -> Result<()> + Sync,
) -> Result<Ledger> {
    // An error takes `next` away, which stops the other threads after their blocks.
    let next = Mutex::new(Some(next));
    let work = |sink: &mut &mut dyn RowSink| {
        let mut ledger = Ledger::default();
        loop {
            let block = {
                let mut next = next.lock();
                let block = next.as_mut().map_or(Ok(None), |next| next());
                next.take_if(|_| block.is_err());
                block
            };
            let Some(block) = block? else { return Ok(ledger) };
            parse(block, *sink, &mut ledger).inspect_err(|_| *next.lock() = None)?;
            sink.end_block();
        }
    };
    let results: Vec<Result<Ledger>> = match sinks {
        [only] => vec![work(only)],
        _ => sinks.par_iter_mut().map(work).collect(),
    };
    first_error(&results)?;
    let mut all = Ledger::default();
    results.into_iter().flatten().for_each(|ledger| all.merge(ledger));
    Ok(all)
}

fn first_error<T>(results: &[Result<T>]) -> Result<()> {
    let errors = results.iter().filter_map(|result| result.as_ref().err());
    let first: Option<&Error> = errors.min_by_key(|error| error.line().unwrap_or(u32::MAX));
    first.map_or(Ok(()), |error| Err(error.clone()))
}
