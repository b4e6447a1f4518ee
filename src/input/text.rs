//! Buffers a decoded input piece by piece, and turns every kind of line end into `\n`.

use std::io::{self, Read};

use encoding_rs::{Encoding, WINDOWS_1252};

use super::decode::{Binary, Reader, count_lines, decode_as};
use super::formats::{Adviser, Columns};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};

/// An input that is being read. Text with no declared encoding may still hold Windows-1252 bytes,
/// which [`to_utf8`] converts.
pub(crate) struct Text<'a> {
    pub(crate) name: String,
    reader: Reader<'a>,
    /// Whether the last byte was `\r`, so that a following `\n` belongs to the same line end.
    after_cr: bool,
    /// The bytes that have been read but not yet consumed.
    pub(super) pending: Vec<u8>,
    pub(super) ended: bool,
    /// The format, if the input is binary. Binary input is not decoded.
    pub(super) binary: Option<Binary>,
    /// Whether the encoding was detected from the bytes, for example from a byte-order mark.
    pub(super) has_known_encoding: bool,
    /// The input's columns, if the caller gave a table in memory. There are then no bytes to read.
    pub(crate) table: Option<Box<dyn Columns + 'a>>,
}

impl<'a> Text<'a> {
    pub(super) fn new(name: String, reader: Reader<'a>) -> Self {
        Self {
            name,
            reader,
            after_cr: false,
            pending: Vec::new(),
            ended: false,
            binary: None,
            has_known_encoding: false,
            table: None,
        }
    }

    #[cfg(any(feature = "archives", feature = "excel"))]
    pub(super) fn is_workbook(&self) -> bool {
        matches!(self.binary, Some(Binary::Workbook))
    }

    /// Decodes the text with a declared encoding, unless an encoding was detected from the bytes.
    /// Call this before any text is consumed.
    pub(super) fn in_encoding(mut self, encoding: Option<&'static Encoding>) -> Self {
        let is_open = self.binary.is_none() && !self.has_known_encoding;
        let Some(encoding) = encoding.filter(|_| is_open) else { return self };
        // The buffered bytes are about to be read again. If they end in a `\r` that was turned into
        // `\n`, put the `\r` back. Otherwise a `\n` still in the reader would count as a second
        // line end.
        if let Some(last) = self.pending.last_mut().filter(|_| self.after_cr) {
            *last = b'\r';
        }
        let bytes = Box::new(io::Cursor::new(self.pending).chain(self.reader));
        let reader = decode_as(encoding, bytes, &self.name);
        Self { table: self.table, ..Self::new(self.name, reader) }
    }

    /// Reads the rest as a string, and also returns the number of the first line that is not UTF-8,
    /// if there is one. Fails if there are more than `limit` bytes.
    pub(super) fn into_string(mut self, limit: u64) -> Result<(String, Option<u32>)> {
        self.fill_to(1 << 16)?;
        while !self.ended && self.pending.len() as u64 <= limit {
            self.fill_to((2 * self.pending.len()).min(limit as usize + 1))?;
        }
        if self.pending.len() as u64 > limit {
            let message = format!("the file is larger than the limit of {} MiB", limit >> 20);
            return Err(Error::limit(message).at(Place::file(&self.name)));
        }
        to_utf8(self.pending, &self.name, 1)
    }

    /// Reads up to `most` bytes of binary input, without changing line ends.
    #[cfg(any(feature = "archives", feature = "excel", feature = "parquet"))]
    pub(super) fn into_bytes(self, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.reader.take(most).read_to_end(&mut bytes);
        read.map_err(|cause| Error::io(&self.name, &cause))?;
        Ok(bytes)
    }

    /// Reads once, adding at most `most` bytes to `pending`. Returns false at the end of the input.
    pub(super) fn fill(&mut self, most: usize) -> Result<bool> {
        let start = self.pending.len();
        self.pending.resize(start + most, 0);
        let count = loop {
            match self.reader.read(&mut self.pending[start..]) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                result => break result,
            }
        };
        self.pending.truncate(start + count.as_ref().map_or(0, |&count| count));
        self.ended = count.map_err(|cause| Error::io(&self.name, &cause))? == 0;
        self.unify_line_ends(start);
        Ok(!self.ended)
    }

    /// Reads until `pending` has `size` bytes or the input ends.
    pub(super) fn fill_to(&mut self, size: usize) -> Result<()> {
        while !self.ended && self.pending.len() < size {
            let start = self.pending.len();
            self.pending.reserve(size - start);
            let read =
                self.reader.by_ref().take((size - start) as u64).read_to_end(&mut self.pending);
            self.ended = read.map_err(|cause| Error::io(&self.name, &cause))? < size - start;
            self.unify_line_ends(start);
        }
        Ok(())
    }

    /// Rewrites each `\r\n` or lone `\r` in `pending[start..]` as `\n`, in place.
    fn unify_line_ends(&mut self, start: usize) {
        let bytes = &mut self.pending;
        let (mut read, mut write) = (start, start);
        while read < bytes.len() {
            if std::mem::take(&mut self.after_cr) && bytes[read] == b'\n' {
                read += 1;
            }
            let cr = memchr::memchr(b'\r', &bytes[read..]);
            let run = cr.map_or(bytes.len() - read, |at| at + 1);
            if read != write {
                bytes.copy_within(read..read + run, write);
            }
            (read, write) = (read + run, write + run);
            if cr.is_some() {
                bytes[write - 1] = b'\n';
                self.after_cr = true;
            }
        }
        bytes.truncate(write);
    }

    /// Buffers the first 4 KiB, and returns the buffer without leading white space. Binary input
    /// gives no bytes.
    pub(crate) fn head(&mut self) -> Result<&[u8]> {
        if self.binary.is_none() {
            self.fill_to(1 << 12)?;
        }
        Ok(self.pending.trim_ascii_start())
    }
}

/// Converts bytes to a string, reading any that are not UTF-8 as Windows-1252. Also returns the
/// line of the first such byte, if there is one. A NUL byte is an error.
pub(super) fn to_utf8(
    bytes: Vec<u8>,
    file: &str,
    first_line: u32,
) -> Result<(String, Option<u32>)> {
    if let Some(at) = memchr::memchr(0, &bytes) {
        return Err(Error::invalid("this is not text: it has a NUL byte")
            .at(Place::line(file, first_line + count_lines(&bytes[..at])))
            .help("save the file as UTF-8"));
    }
    let mixed = match String::from_utf8(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(mixed) => mixed,
    };
    let line = first_line + count_lines(&mixed.as_bytes()[..mixed.utf8_error().valid_up_to()]);
    let mut text = String::with_capacity(mixed.as_bytes().len());
    for piece in mixed.as_bytes().utf8_chunks() {
        text.push_str(piece.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
    }
    Ok((text, Some(line)))
}

pub(super) fn legacy_warning(file: &str, line: u32, toml: &Adviser<'_>) -> Diagnostic {
    let help = "if that is right, declare it; if names look wrong, declare the true `encoding`";
    undeclarable_legacy_warning(file, line)
        .help(help.to_owned())
        .toml(toml("encoding = \"windows-1252\""))
}

/// Returns the warning that bytes were read as Windows-1252. It does not advise declaring an
/// `encoding`, so it suits files that cannot have an entry in `wherefore.toml`, such as workflows.
pub(super) fn undeclarable_legacy_warning(file: &str, line: u32) -> Diagnostic {
    Diagnostic::new(
        Code::LegacyEncoding,
        Place::line(file, line),
        "bytes that are not UTF-8 were read as Windows-1252",
    )
    .help("if names look wrong, save the file as UTF-8".to_owned())
}
