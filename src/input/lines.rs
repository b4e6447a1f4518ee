//! Decoded text as a buffered reader.

use std::io::{self, BufRead, Read};

use super::chunks::{CHUNK_BYTES, too_long};
use super::source::{Text, count_lines};
use crate::error::Place;

/// Counts lines, and bounds what is read between two resets of `token`.
pub(super) struct Lines<'a> {
    text: Text<'a>,
    used: usize,
    pub(super) line: u32,
    pub(super) token: usize,
    longest: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: Text<'a>, longest: usize) -> Self {
        Self { text, used: 0, line: 1, token: 0, longest }
    }
}

impl BufRead for Lines<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.token > self.longest {
            return Err(io::Error::other(too_long().at(Place::line(&self.text.name, self.line))));
        } else if self.used == self.text.pending.len() {
            self.text.pending.clear();
            self.used = 0;
            self.text.fill_to(CHUNK_BYTES).map_err(io::Error::other)?;
        }
        Ok(&self.text.pending[self.used..])
    }

    fn consume(&mut self, count: usize) {
        self.line =
            self.line.saturating_add(count_lines(&self.text.pending[self.used..self.used + count]));
        self.used += count;
        self.token += count;
    }
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
