//! A stream of rows under a header, as a table, CSV or a JSON array.

use std::io::{self, Write};

use clap::ValueEnum;
use serde::Serializer;

use super::escape::escape;
use super::out::Out;
use super::text;

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
pub(crate) enum Format {
    /// For people
    Text,
    /// For spreadsheets and scripts
    Csv,
    /// For programs
    Json,
    /// One page to hand over (audit and conflicts)
    Html,
    /// For Graphviz (graph only)
    Dot,
    /// For Mermaid (graph only)
    Mermaid,
}

/// A table is aligned in runs of this many rows, so that a long one streams.
const ALIGNED: usize = 1000;

pub(crate) struct Rows<'a> {
    pub(crate) out: &'a mut Out,
    format: Format,
    columns: Vec<String>,
    /// How many rows a table shows.
    shown: usize,
    count: usize,
    table: Vec<Vec<String>>,
    line: Vec<u8>,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(
        out: &'a mut Out,
        format: Format,
        columns: &[impl AsRef<str>],
        shown: usize,
    ) -> io::Result<Self> {
        let columns: Vec<String> =
            columns.iter().map(|column| column.as_ref().to_owned()).collect();
        let mut rows = Self {
            out,
            format,
            columns: columns.clone(),
            shown,
            count: 0,
            table: Vec::new(),
            line: Vec::new(),
        };
        match format {
            Format::Csv => rows.csv(columns.iter().map(String::as_str))?,
            Format::Json => write!(rows.out, "[")?,
            _ => rows.table.push(columns),
        }
        Ok(rows)
    }

    pub(crate) fn csv_with(out: &'a mut Out, columns: &[&str]) -> io::Result<Self> {
        Self::new(out, Format::Csv, columns, usize::MAX)
    }

    /// Adds a row, and says whether more are wanted.
    #[inline]
    pub(crate) fn push<'c>(
        &mut self,
        cells: impl IntoIterator<Item = &'c str>,
    ) -> io::Result<bool> {
        self.count += 1;
        match self.format {
            Format::Csv => self.csv(cells)?,
            Format::Json => {
                writeln!(self.out, "{}", if self.count > 1 { "," } else { "" })?;
                let cells: Vec<&str> = cells.into_iter().collect();
                serde_json::Serializer::new(&mut *self.out)
                    .collect_map(self.columns.iter().zip(cells))?;
            }
            _ if self.count > self.shown => return Ok(false),
            _ => {
                let or_dash = |cell: &'c str| if cell.is_empty() { "-" } else { cell };
                self.table.push(cells.into_iter().map(or_dash).map(str::to_owned).collect());
            }
        }
        if self.table.len() == ALIGNED {
            text::table(self.out, "", &std::mem::take(&mut self.table))?;
        }
        Ok(!self.out.closed)
    }

    /// `total` is how many rows there are in all, if that is known.
    pub(crate) fn finish(self, total: Option<usize>) -> io::Result<()> {
        match self.format {
            Format::Csv => Ok(()),
            Format::Json => writeln!(self.out, "\n]"),
            _ => {
                text::table(self.out, "", &self.table)?;
                if self.count <= self.shown {
                    return Ok(());
                }
                text::cut(self.out, total.map(|total| total - self.shown))
            }
        }
    }

    #[inline]
    fn csv<'c>(&mut self, cells: impl IntoIterator<Item = &'c str>) -> io::Result<()> {
        self.line.clear();
        for cell in cells {
            let cell = if self.out.is_terminal { escape(cell) } else { cell.into() };
            let quoted = cell.bytes().fold(false, |any, byte| {
                any | matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t')
            });
            if quoted {
                self.line.push(b'"');
            }
            // A leading apostrophe keeps a spreadsheet from running the cell as a formula.
            if is_formula(&cell) {
                self.line.push(b'\'');
            }
            if quoted {
                self.line.extend_from_slice(cell.replace('"', "\"\"").as_bytes());
                self.line.push(b'"');
            } else {
                self.line.extend_from_slice(cell.as_bytes());
            }
            self.line.push(b',');
        }
        self.line.pop();
        // An empty line would be read as no row at all.
        self.line.extend_from_slice(if self.line.is_empty() { b"\"\"\n" } else { b"\n" });
        self.out.write_all(&self.line)
    }
}

#[inline]
fn is_formula(cell: &str) -> bool {
    match cell.as_bytes() {
        [b'-', rest @ ..] => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        [first, ..] => b"=+@\t\r".contains(first),
        [] => false,
    }
}
