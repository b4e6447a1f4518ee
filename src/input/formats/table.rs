//! Defines the interface between the file formats and the *mapping* (`input::mapping`), which makes
//! fields from rows. A [`Table`] has named columns, and passes its rows to a [`RowSink`] in small
//! batches.
//!
//! An *entry* is a `[[log]]` or `[[source]]` of `wherefore.toml`. `keep`, `skip` and `each` are
//! settings of an entry.

use parking_lot::Mutex;
use rayon::prelude::*;

use crate::base::error::{Error, Place, Result};
use crate::base::names::PREFETCH_BATCH;
use crate::input::ledger::Ledger;

/// How a file stored a cell. The mapping gets the cell as text in either case.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum CellType {
    #[default]
    Text,
    /// A number. Its decimal mark is always `.`, even if the column's text cells use a comma.
    Number,
}

/// The types of a list of cells. Cells past the end are text, so a text format stores nothing.
#[derive(Clone, Default)]
pub(super) struct CellTypes(Vec<CellType>);

impl CellTypes {
    #[inline]
    pub(super) fn get(&self, index: usize) -> CellType {
        self.0.get(index).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn set(&mut self, index: usize, cell_type: CellType) {
        if cell_type != CellType::Text {
            self.0.resize(self.0.len().max(index + 1), CellType::Text);
        }
        if let Some(known) = self.0.get_mut(index) {
            *known = cell_type;
        }
    }
}

/// A file whose columns are known, and whose rows have not been read yet.
pub(crate) trait Table {
    fn head(&self) -> &Head;

    /// Passes each row to one of `sinks`, which has one sink for each thread. Returns a ledger,
    /// which counts the lines that were not rows. If there are several errors, returns the earliest
    /// in the file. If `wanted` does not need a column, a format may leave that column blank.
    fn read(self: Box<Self>, wanted: &Wanted<'_>, sinks: &mut [&mut dyn RowSink])
    -> Result<Ledger>;
}

/// How much of a column a format must decode.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Nothing,
    /// Enough cells to tell what kinds of value the column holds.
    Sample,
    /// Every cell, although no field is made from the column. The cells are searched for words like
    /// `denied`, which make a row grant nothing.
    Watch,
    /// Every cell, for a field or a filter.
    Read,
}

/// The cells that the mapping needs from a format.
#[cfg_attr(not(feature = "excel"), allow(dead_code, reason = "only some formats ask"))]
pub(crate) struct Wanted<'a> {
    /// How much of each column must be decoded.
    pub(crate) needs: Vec<Need>,
    pub(crate) uses: &'a Uses<'a>,
}

/// Takes a row and the index of a column, and returns whether the mapping would use that cell once
/// the `keep` and `skip` filters are applied.
type Uses<'a> = dyn Fn(&[&str], usize) -> bool + Sync + 'a;

impl Wanted<'_> {
    pub(super) fn all(width: usize) -> Self {
        Self { needs: vec![Need::Read; width], uses: &|_, _| true }
    }
}

/// The name and the columns of a file.
#[derive(Clone, Default)]
pub(crate) struct Head {
    pub(crate) file: String,
    /// The line of the header, or of the first row if the format has no header.
    pub(crate) line: u32,
    pub(crate) columns: Vec<String>,
    /// Whether headers that are XES keys, such as `org:resource`, are preferred when a field's
    /// column is chosen.
    pub(crate) is_xes: bool,
    /// Whether the columns are inferred from the rows' keys, as in JSON and XES. If so, a file with
    /// no rows has no columns.
    pub(crate) is_inferred: bool,
    pub(crate) is_workbook: bool,
    /// Whether the file is a workbook that counts its days from 1904.
    pub(crate) counts_from_1904: bool,
    /// The JSON keys whose value is a list in at least one record.
    pub(crate) lists: Vec<String>,
    /// The columns whose values cannot be read as cells, such as Parquet's lists.
    pub(crate) unreadable_columns: Vec<usize>,
    /// The columns that come from `key=value` folders on the file's path, such as `year=2026`.
    pub(crate) partition_columns: Vec<usize>,
    /// A column with no header that is always blank. It stands in for a key that no record has.
    pub(crate) blank_column: Option<usize>,
    /// A column with no header. For each row, it holds the `each` setting that produced the row,
    /// which is the path of a JSON list. The column exists only if the file's entries have
    /// different values of `each`.
    pub(crate) each_column: Option<usize>,
    /// A column with no header that holds an error message if one of the row's cells is declared as
    /// JSON but is not valid JSON.
    pub(crate) fault_column: Option<usize>,
}

impl Head {
    pub(crate) fn place(&self) -> Place {
        Place::line(&self.file, self.line)
    }

    /// Whether a column was added for the mapping's own use.
    pub(crate) fn is_hidden(&self, column: usize) -> bool {
        [self.blank_column, self.each_column, self.fault_column].contains(&Some(column))
    }
}

/// What a format needs to know to find a file's header and rows.
pub(crate) struct Layout<'a> {
    /// Scores how well a row would serve as the header. With `None`, any names are acceptable.
    pub(crate) fit: Option<&'a Fitter<'a>>,
    pub(crate) toml: &'a Adviser<'a>,
    /// Whether a quote can open a field.
    pub(crate) has_quotes: bool,
    /// The line of the header, if it is declared.
    pub(crate) header: Option<u32>,
    /// The number of lines to pass over at the end.
    pub(crate) footer: u32,
    /// Whether the file is a conflict matrix, with tasks down its first column and along its
    /// header.
    pub(crate) is_matrix: bool,
    /// The columns whose cells hold JSON text.
    pub(crate) json: Vec<String>,
    /// The distinct values of `each` among the file's entries. A value is the path of a JSON list
    /// whose members become rows, or is empty if the entry has no `each`.
    pub(crate) each: Vec<String>,
    /// The column names that the file's entries refer to.
    pub(crate) named: Vec<String>,
    /// The keys and values of the `key=value` folders that become columns.
    pub(crate) partitions: &'a [(String, String)],
}

impl<'a> Layout<'a> {
    /// The layout of a file about which nothing is declared.
    pub(crate) fn undeclared(fit: Option<&'a Fitter<'a>>, toml: &'a Adviser<'a>) -> Self {
        Self {
            fit,
            toml,
            has_quotes: true,
            header: None,
            footer: 0,
            is_matrix: false,
            json: Vec::new(),
            each: Vec::new(),
            named: Vec::new(),
            partitions: &[],
        }
    }
}

/// Formats lines of TOML as a suggested change to the file's entry, for an error or a warning.
pub(crate) type Adviser<'a> = dyn Fn(&str) -> String + Sync + 'a;

pub(crate) type Fitter<'a> = dyn Fn(&[&str]) -> Fit + Sync + 'a;

/// How well a row would serve as the header.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fit {
    /// The number of wanted columns that the row names.
    pub(crate) found: usize,
    /// Whether the row names every column that is required.
    pub(crate) suffices: bool,
}

/// A batch of rows, each with a cell for every column. Cells are not trimmed.
#[derive(Clone)]
pub(crate) struct Rows<'t> {
    pub(crate) lines: Vec<u32>,
    pub(crate) cells: Vec<&'t str>,
    types: CellTypes,
    pub(crate) width: usize,
    /// False if this batch leaves the [`Need::Sample`] columns blank.
    pub(crate) is_whole: bool,
}

impl<'t> Rows<'t> {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            lines: Vec::with_capacity(PREFETCH_BATCH),
            cells: Vec::with_capacity(PREFETCH_BATCH * width),
            types: CellTypes::default(),
            width,
            is_whole: true,
        }
    }

    #[inline]
    pub(crate) fn row(&self, index: usize) -> &[&'t str] {
        &self.cells[index * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn cell_type(&self, row: usize, column: usize) -> CellType {
        self.types.get(row * self.width + column)
    }

    /// Whether any cell of the batch was stored as a number.
    #[inline]
    pub(crate) fn has_numbers(&self) -> bool {
        !self.types.0.is_empty()
    }

    /// Replaces a cell of a finished row.
    pub(crate) fn replace(
        &mut self,
        row: usize,
        column: usize,
        (text, cell_type): (&'t str, CellType),
    ) {
        self.cells[row * self.width + column] = text;
        self.types.set(row * self.width + column, cell_type);
    }

    /// Starts a row of blank cells, for [`Rows::set`] to fill in.
    #[inline]
    pub(super) fn start_row(&mut self) {
        self.cells.resize(self.cells.len() + self.width, "");
    }

    /// Fills in one cell of the row that has been started.
    #[inline]
    pub(super) fn set(&mut self, column: usize, text: &'t str, cell_type: CellType) {
        let index = self.lines.len() * self.width + column;
        self.cells[index] = text;
        self.types.set(index, cell_type);
    }

    /// Ends the current row, which is on `line`. A full batch is passed to `sink`.
    #[inline]
    pub(crate) fn end_row(&mut self, line: u32, sink: &mut dyn RowSink) -> Result<()> {
        self.lines.push(line);
        debug_assert_eq!(self.cells.len(), self.lines.len() * self.width);
        if self.lines.len() == PREFETCH_BATCH { self.flush(sink) } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self, sink: &mut dyn RowSink) -> Result<()> {
        let result = if self.lines.is_empty() { Ok(()) } else { sink.take(self) };
        self.lines.clear();
        self.cells.clear();
        self.types.0.clear();
        result
    }
}

/// Receives the rows that one thread reads.
pub(crate) trait RowSink: Send {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()>;
    /// Marks the end of a block, which is a stretch of consecutive rows. The next row that this
    /// sink gets may be from elsewhere in the file.
    fn end_block(&mut self);
}

/// Parses the blocks of a file in parallel, with one thread for each sink. `next` returns the next
/// block and runs under a lock, so the slow work belongs in `parse`.
pub(super) fn in_parallel<B>(
    sinks: &mut [&mut dyn RowSink],
    next: impl FnMut() -> Result<Option<B>> + Send,
    parse: impl Fn(B, &mut dyn RowSink, &mut Ledger) -> Result<()> + Sync,
) -> Result<Ledger> {
    // On an error `next` is set to `None`, which stops the other threads after their current
    // blocks.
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
