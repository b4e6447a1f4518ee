//! Prints the rows of any [`Table`] as they come: as aligned text, as CSV or as a JSON array.

use std::borrow::Borrow;
use std::io::{self, Write};

use clap::ValueEnum;

use super::csv::CsvLine;
use super::out::Out;
use super::text;
use crate::base::table::Table;

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
pub(crate) enum Format {
    /// For people
    Text,
    /// For spreadsheets and scripts
    Csv,
    /// For programs
    Json,
    /// One page to hand over (audit, usage and conflicts)
    Html,
    /// For Graphviz (graph only)
    Dot,
    /// For Mermaid (graph only)
    Mermaid,
}

/// Text is aligned in blocks of this many lines, so that a long table need not be held in memory.
const ALIGNED_LINES: usize = 1000;

/// Prints one table, a row at a time.
pub(crate) struct Rows<'a, R: ?Sized> {
    pub(crate) out: &'a mut Out,
    format: Format,
    table: Table<R>,
    /// The most rows that text shows. CSV and JSON have no limit.
    shown: usize,
    /// The number of rows pushed so far.
    count: usize,
    /// The lines of text that wait to be aligned.
    pending: Vec<Vec<String>>,
    csv_line: CsvLine,
    cell_buffer: String,
}

impl<'a, R: ?Sized> Rows<'a, R> {
    /// Starts a table. In text, only the first `shown` rows are printed.
    pub(crate) fn new(
        out: &'a mut Out,
        format: Format,
        table: Table<R>,
        shown: usize,
    ) -> io::Result<Self> {
        let (mut pending, mut csv_line) = (Vec::new(), CsvLine::default());
        match format {
            Format::Csv => {
                table.columns().iter().for_each(|column| csv_line.push(out, column.name()));
                csv_line.print(out)?;
            }
            Format::Json => write!(out, "[")?,
            _ => pending.push(text::header(&table)),
        }
        let cell_buffer = String::new();
        Ok(Self { out, format, table, shown, count: 0, pending, csv_line, cell_buffer })
    }

    /// Starts a table in CSV, which needs no call of [`Self::finish`].
    pub(crate) fn csv(out: &'a mut Out, table: Table<R>) -> io::Result<Self> {
        Self::new(out, Format::Csv, table, usize::MAX)
    }

    /// Prints a row, or in text queues it for alignment. Returns `false` once further rows would
    /// not be seen, because text is past its limit or standard output is closed.
    #[inline]
    pub(crate) fn push(&mut self, row: &R) -> io::Result<bool> {
        self.count += 1;
        match self.format {
            Format::Csv => {
                for column in self.table.columns() {
                    self.csv_line.push(self.out, column.text(row, &mut self.cell_buffer));
                }
                self.csv_line.print(self.out)?;
            }
            Format::Json => {
                writeln!(self.out, "{}", if self.count > 1 { "," } else { "" })?;
                serde_json::to_writer(&mut *self.out, &self.table.record(row))?;
            }
            _ if self.count > self.shown => return Ok(false),
            _ => {
                self.pending.push(text::cells(&self.table, row));
                if self.pending.len() == ALIGNED_LINES {
                    text::table(self.out, "", &std::mem::take(&mut self.pending))?;
                }
            }
        }
        Ok(!self.out.closed)
    }

    /// Prints rows until there are no more, or further rows would not be seen.
    pub(crate) fn extend(&mut self, rows: impl IntoIterator<Item: Borrow<R>>) -> io::Result<()> {
        for row in rows {
            if !self.push(row.borrow())? {
                break;
            }
        }
        Ok(())
    }

    /// Ends the table. If text output left rows out, prints a note. The note says how many rows are
    /// missing if `total` is given.
    pub(crate) fn finish(self, total: Option<usize>) -> io::Result<()> {
        match self.format {
            Format::Csv => Ok(()),
            Format::Json => writeln!(self.out, "\n]"),
            _ => {
                text::table(self.out, "", &self.pending)?;
                if self.count <= self.shown {
                    return Ok(());
                }
                text::print_omitted(self.out, total.map(|total| total - self.shown))
            }
        }
    }
}
