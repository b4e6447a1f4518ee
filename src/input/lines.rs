//! Adapts a [`Text`] to `BufRead`, for the XML parser and the journal's reader.

use std::io::{self, BufRead, Read};

use super::decode::count_lines;
use super::formats::{CHUNK_BYTES, too_long};
use super::text::{Text, to_utf8};
use crate::base::error::{Place, Result};

/// A buffered reader that counts lines, and can limit the length of a token, such as an XML tag.
pub(crate) struct Lines<'a> {
    text: Text<'a>,
    ready: Vec<u8>,
    used: usize,
    pub(super) line: u32,
    /// The length of the current token so far, in bytes. The caller sets this to zero before each
    /// token.
    pub(super) token: usize,
    longest: usize,
    /// Whether bytes that are not UTF-8 are read as Windows-1252.
    converts_legacy: bool,
    /// The first line that had bytes which are not UTF-8.
    pub(super) legacy: Option<u32>,
}

impl<'a> Lines<'a> {
    /// Creates a reader that neither converts bytes nor limits tokens.
    pub(crate) fn exact(text: Text<'a>) -> Self {
        Self { converts_legacy: false, ..Self::utf8(text, usize::MAX) }
    }

    /// Creates a reader that always yields UTF-8, and refuses a token of more than `longest` bytes.
    pub(super) fn utf8(text: Text<'a>, longest: usize) -> Self {
        let ready = Vec::new();
        Self {
            text,
            ready,
            used: 0,
            line: 1,
            token: 0,
            longest,
            converts_legacy: true,
            legacy: None,
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.text.fill_to(CHUNK_BYTES)?;
        let pending = &mut self.text.pending;
        // The last character may be incomplete, so leave it for the next refill.
        let last_start = pending.iter().rposition(|byte| !(0x80..0xc0).contains(byte));
        let end = last_start.filter(|&at| at > 0 && !self.text.ended).unwrap_or(pending.len());
        let rest = pending.split_off(end);
        self.ready = std::mem::replace(pending, rest);
        self.used = 0;
        if self.converts_legacy {
            let (text, legacy) =
                to_utf8(std::mem::take(&mut self.ready), &self.text.name, self.line)?;
            self.ready = text.into_bytes();
            self.legacy = self.legacy.or(legacy);
        }
        Ok(())
    }
}

impl BufRead for Lines<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.token > self.longest {
            return Err(io::Error::other(too_long().at(Place::line(&self.text.name, self.line))));
        } else if self.used == self.ready.len() {
            self.refill().map_err(io::Error::other)?;
        }
        Ok(&self.ready[self.used..])
    }

    fn consume(&mut self, count: usize) {
        self.line =
            self.line.saturating_add(count_lines(&self.ready[self.used..self.used + count]));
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
