//! Reads delimited text on several threads. This includes *ruled lists*: plain-text tables that
//! have `|` between their cells and are ruled with lines of dashes.

mod header;
mod records;
mod stream;

pub(super) use header::HEADER_LINES;
use header::{Header, NO_QUOTES};
pub(crate) use stream::CsvStream;

use super::chunks::{CHUNK_BYTES, Chunks, too_long};
use super::table::{Head, Layout, RowSink, Table, Wanted, in_parallel};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::input::decode::count_lines;
use crate::input::ledger::Ledger;
use crate::input::text::{Text, to_utf8};

pub(super) struct Csv<'a> {
    head: Head,
    header: Header,
    /// The text, starting at the header.
    chunks: Chunks<'a>,
    ledger: Ledger,
}

impl<'a> Csv<'a> {
    pub(super) fn open(mut text: Text<'a>, layout: &Layout<'_>) -> Result<Self> {
        let file = text.name.clone();
        text.fill_to(CHUNK_BYTES)?;
        let last_line = header::last_line(layout);
        if (count_lines(&text.pending) as usize) < last_line {
            text.fill_to(limits::RECORD_BYTES)?;
        }
        let line_ends = || memchr::memchr_iter(b'\n', &text.pending).map(|at| at + 1);
        // The header starts no later than `last_line`, but a quoted header may span several lines.
        // So the text to search extends past `last_line`.
        let size = match line_ends().nth(last_line + HEADER_LINES) {
            Some(size) => size,
            None if text.ended => text.pending.len(),
            None => line_ends().next_back().ok_or_else(|| too_long().at(Place::line(&file, 1)))?,
        };
        let (start, _) = to_utf8(text.pending[..size].to_vec(), &file, 1)?;
        let Some(header) = Header::find(&start, layout) else {
            return Err(no_header(&file, layout));
        };
        let mut ledger = Ledger::default();
        records::pass_titles(&start, &header, layout, &file, &mut ledger);
        let above = line_ends().take(header.line as usize - 1).last().unwrap_or(0);
        text.pending.drain(..above);
        let mut chunks = Chunks::of_lines(text, layout.footer);
        chunks.delimiter_if_quoted = header.dialect.has_quotes.then_some(header.dialect.delimiter);
        (chunks.no_quotes, chunks.line) = (header.toml(NO_QUOTES), header.line);
        Ok(Self { head: head(file, &header), header, chunks, ledger })
    }
}

fn no_header(file: &str, layout: &Layout<'_>) -> Error {
    let error = match layout.header {
        Some(_) => Error::invalid("there is no header on this line, which `header` names"),
        None => {
            Error::invalid("the file has no header").help("start it with a line of column names")
        }
    };
    error.at(Place::line(file, layout.header.unwrap_or(1)))
}

fn head(file: String, header: &Header) -> Head {
    Head { file, line: header.line, columns: header.names.clone(), ..Head::default() }
}

impl Table for Csv<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(self: Box<Self>, _: &Wanted<'_>, sinks: &mut [&mut dyn RowSink]) -> Result<Ledger> {
        let Self { head, header, mut chunks, mut ledger } = *self;
        let threads = if chunks.text.ended { 1 } else { sinks.len() };
        ledger.merge(in_parallel(
            &mut sinks[..threads],
            || chunks.next(),
            |chunk, sink, ledger| records::parse(chunk, &header, &head.file, sink, ledger),
        )?);
        ledger.merge(chunks.ledger);
        Ok(ledger)
    }
}
