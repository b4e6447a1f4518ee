//! Prints the rows of any [`Table`] as they come: as aligned text, as CSV or as a JSON array.

use std::borrow::Borrow;
use std::io::{self, Write};

use clap::ValueEnum;

use super::block::{Block, Encoding};
use super::out::Out;
use super::{csv, text};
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
    /// The memory that each row of CSV or JSON is encoded in.
    block: Block,
}

impl<'a, R: ?Sized> Rows<'a, R> {
    /// Starts a table. In text, only the first `shown` rows are printed.
    pub(crate) fn new(
        out: &'a mut Out,
        format: Format,
        table: Table<R>,
        shown: usize,
    ) -> io::Result<Self> {
        let mut pending = Vec::new();
        match format {
            Format::Csv => {
                let mut line = Vec::new();
                table
                    .columns()
                    .iter()
                    .for_each(|it| csv::push(&mut line, it.name(), out.is_terminal));
                csv::end_line(&mut line, 0);
                out.write_all(&line)?;
            }
            Format::Json => write!(out, "[")?,
            _ => pending.push(text::header(&table)),
        }
        Ok(Self { out, format, table, shown, count: 0, pending, block: Block::default() })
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
            Format::Csv | Format::Json => {
                self.block.clear();
                let encoding = self.encoding();
                self.block.push(&self.table, encoding, row);
                self.block.print(1, self.count == 1, self.out)?;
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

    /// Returns how rows are encoded, if the format is CSV or JSON.
    pub(crate) fn encoding(&self) -> Encoding {
        match self.format {
            Format::Json => Encoding::Json,
            _ => Encoding::Csv { is_for_terminal: self.out.is_terminal },
        }
    }

    /// Prints the first `count` rows of a block, which has this table's [`Self::encoding`]. Returns
    /// `false` once standard output is closed.
    pub(crate) fn push_block(&mut self, block: &Block, count: usize) -> io::Result<bool> {
        block.print(count, self.count == 0, self.out)?;
        self.count += count;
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
