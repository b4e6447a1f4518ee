//! Encodes rows as CSV or JSON in memory, so that any thread can do the encoding.

use std::io::{self, Write};

use super::csv;
use super::out::Out;
use crate::base::table::Table;

#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    Csv {
        is_for_terminal: bool,
    },
    /// The elements of an array, each on a line of its own.
    Json,
}

/// Consecutive rows of a table, ready to print.
#[derive(Default)]
pub(crate) struct Block {
    bytes: Vec<u8>,
    /// The end of each row in `bytes`.
    ends: Vec<usize>,
    /// Whether each row starts with a comma, which the first row of an array must lose.
    has_commas: bool,
    cell_buffer: String,
    /// The first row that could not be encoded. It is reported when the block is printed.
    error: Option<String>,
}

impl Block {
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub(crate) fn push<R: ?Sized>(&mut self, table: &Table<R>, encoding: Encoding, row: &R) {
        let start = self.bytes.len();
        if let Encoding::Csv { is_for_terminal } = encoding {
            for column in table.columns() {
                csv::push(
                    &mut self.bytes,
                    column.text(row, &mut self.cell_buffer),
                    is_for_terminal,
                );
            }
            csv::end_line(&mut self.bytes, start);
        } else {
            self.has_commas = true;
            self.bytes.extend_from_slice(b",\n");
            if let Err(cause) = serde_json::to_writer(&mut self.bytes, &table.record(row)) {
                self.error.get_or_insert(cause.to_string());
            }
        }
        self.ends.push(self.bytes.len());
    }

    /// Prints the first `count` rows. `is_first` says whether they are the first of their table.
    #[inline]
    pub(super) fn print(&self, count: usize, is_first: bool, out: &mut Out) -> io::Result<()> {
        if let Some(error) = &self.error {
            return Err(io::Error::other(error.clone()));
        }
        let Some(&end) = self.ends[..count].last() else { return Ok(()) };
        out.write_all(&self.bytes[usize::from(is_first && self.has_commas)..end])
    }
}
