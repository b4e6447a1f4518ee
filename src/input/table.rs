//! Reads the rows of a CSV file on several threads.

use std::sync::atomic::{AtomicU32, Ordering};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::chunks::{CHUNK_BYTES, Chunk, Chunks, split, too_long};
use super::header::{Column, Header, Wanted};
use super::options::ReadOptions;
use super::source::{Text, legacy_warning, to_utf8};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::limits;
use crate::names::WARMED;

/// Takes the rows that one thread reads. A row has the wanted fields, trimmed.
pub(crate) trait Sink: Send {
    fn row(&mut self, line: u32, cells: &[&str]) -> Result<()>;
    /// Sees the next few rows in advance.
    fn warm<'r>(&self, _rows: impl Iterator<Item = &'r [&'r str]> + Clone) {}
    /// The next row, if any, is from elsewhere in the file.
    fn flush(&mut self) {}
}

/// A CSV file whose header has been found.
pub(crate) struct Table<'a> {
    chunks: Chunks<'a>,
    header: Header,
}

impl<'a> Table<'a> {
    /// Finds `columns`, or takes every column in order if none is given. `relation` is the name
    /// that the options know the file by, or `None` for a log.
    pub(crate) fn open(
        mut text: Text<'a>,
        columns: &[Column],
        relation: Option<&str>,
        options: &ReadOptions,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let wanted = Wanted::new(columns, &options.mapping(relation), relation)?;
        text.fill_to(CHUNK_BYTES)?;
        if !text.pending.contains(&b'\n') {
            text.fill_to(limits::RECORD_BYTES)?;
        }
        let ends = || memchr::memchr_iter(b'\n', &text.pending).map(|at| at + 1);
        let size = match ends().nth(4 * super::header::HEADER_LINES as usize) {
            Some(size) => size,
            None if text.ended => text.pending.len(),
            None => ends().next_back().ok_or_else(|| too_long().at(Place::line(&text.name, 1)))?,
        };
        let (head, _) = to_utf8(text.pending[..size].to_vec(), &text.name, 1)?;
        let header =
            Header::find(&(head + "\n"), &text.name, &wanted).map_err(|(error, _)| error)?;
        if header.found.len() > limits::ARITY {
            let message = format!("a relation may have at most {} columns", limits::ARITY);
            return Err(Error::limit(message).at(Place::line(&text.name, header.line)));
        }
        warnings.extend(header.warnings(&text.name, &wanted));
        let start =
            ends().nth(header.lines.saturating_sub(1) as usize).unwrap_or(text.pending.len());
        text.pending.drain(..start);
        Ok(Self {
            chunks: Chunks { text, delimiter: header.delimiter, line: header.lines + 1 },
            header,
        })
    }

    /// Whether the file has the wanted column with this index.
    pub(crate) fn has(&self, column: usize) -> bool {
        self.header.found.get(column).is_some_and(Option::is_some)
    }

    pub(crate) fn headers(&self) -> &[String] {
        &self.header.names
    }

    pub(crate) fn header_place(&self) -> Place {
        Place::line(&self.chunks.text.name, self.header.line)
    }

    /// The headers that no wanted column took.
    pub(crate) fn ignored(&self) -> impl Iterator<Item = &str> {
        let names = self.header.names.iter().enumerate();
        names.filter(|(at, _)| !self.header.found.contains(&Some(*at))).map(|(_, name)| &**name)
    }

    /// Hands each row to a sink, of which each thread has its own. Of several errors, the one
    /// highest in the file wins.
    pub(crate) fn read<S: Sink>(
        self,
        warnings: &mut Vec<Diagnostic>,
        start: impl Fn() -> S + Sync,
    ) -> Result<Vec<S>> {
        let Self { chunks, header } = self;
        let file = chunks.text.name.clone();
        let small = chunks.text.ended;
        let chunks = Mutex::new(Some(chunks));
        let (legacy, repeated) = (AtomicU32::new(u32::MAX), AtomicU32::new(u32::MAX));

        let parse = |state: &mut S, chunk: Chunk| {
            let (text, guessed) = to_utf8(chunk.bytes, &file, chunk.line)?;
            legacy.fetch_min(guessed.unwrap_or(u32::MAX), Ordering::Relaxed);
            let (mut unquoted, width) = (String::new(), header.found.len());
            let (mut lines, mut cells) = (Vec::with_capacity(WARMED), vec![""; WARMED * width]);
            let mut deliver = |lines: &mut Vec<u32>, cells: &[&str]| {
                let rows = cells[..lines.len() * width].chunks_exact(width);
                state.warm(rows.clone());
                lines.drain(..).zip(rows).try_for_each(|(line, row)| {
                    state.row(line, row).map_err(|error| error.at(Place::line(&file, line)))
                })
            };
            let parsed =
                split(&text, &mut unquoted, header.delimiter, chunk.line, |line, fields| {
                    let row = &mut cells[lines.len() * width..][..width];
                    match header
                        .select(fields, row)
                        .map_err(|error| error.at(Place::line(&file, line)))?
                    {
                        true if header.is_repeated(fields) => {
                            repeated.fetch_min(line, Ordering::Relaxed);
                        }
                        true => lines.push(line),
                        false => {}
                    }
                    if lines.len() == WARMED { deliver(&mut lines, &cells) } else { Ok(()) }
                });
            deliver(&mut lines, &cells).and(parsed)
        };
        let work = |_| {
            let mut state = start();
            loop {
                let next = {
                    let mut chunks = chunks.lock();
                    let next = chunks.as_mut().map_or(Ok(None), Chunks::next);
                    chunks.take_if(|_| next.is_err());
                    next
                };
                let Some(chunk) = next? else { return Ok(state) };
                parse(&mut state, chunk).inspect_err(|_| *chunks.lock() = None)?;
                state.flush();
            }
        };
        let results: Vec<Result<S>> = match small {
            true => vec![work(0)],
            false => (0..rayon::current_num_threads()).into_par_iter().map(work).collect(),
        };

        let errors = results.iter().filter_map(|result| result.as_ref().err());
        if let Some(error) = errors.min_by_key(|error| error.line().unwrap_or(u32::MAX)) {
            return Err(error.clone());
        }
        let line = |first: AtomicU32| Some(first.into_inner()).filter(|&line| line != u32::MAX);
        warnings.extend(line(legacy).map(|line| legacy_warning(&file, line)));
        warnings.extend(line(repeated).map(|line| {
            Diagnostic::new(Place::line(&file, line), "passed over rows that repeat the header")
        }));
        results.into_iter().collect()
    }
}
