//! Decoded input, read a piece at a time, with `\n` for every line end.

use std::io::{self, Read};

use encoding_rs::WINDOWS_1252;

use super::decode::{Binary, Reader};
use super::formats::Columns;
use crate::error::{Diagnostic, Error, Place, Result};

/// Decoded input. Its bytes may still be Windows-1252, which [`to_utf8`] puts right.
pub(crate) struct Text<'a> {
    pub(crate) name: String,
    reader: Reader<'a>,
    after_cr: bool,
    /// What has been read and not yet used.
    pub(super) pending: Vec<u8>,
    pub(super) ended: bool,
    /// Set where the input is no text at all, and has not been decoded.
    pub(super) binary: Option<Binary>,
    /// Set where the input is in memory, and there are no bytes.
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
            table: None,
        }
    }

    /// Up to `most` bytes of binary input.
    #[cfg(any(feature = "excel", feature = "parquet"))]
    pub(super) fn into_bytes(self, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.reader.take(most).read_to_end(&mut bytes);
        read.map_err(|cause| Error::io(&self.name, &cause))?;
        Ok(bytes)
    }

    /// Reads once, adding at most `most` bytes to `pending`; false at the end of the input.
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

    /// The start of the input, past any white space.
    pub(crate) fn head(&mut self) -> Result<&[u8]> {
        if self.binary.is_none() {
            self.fill_to(1 << 12)?;
        }
        Ok(self.pending.trim_ascii_start())
    }
}

pub(super) fn count_lines(bytes: &[u8]) -> u32 {
    memchr::memchr_iter(b'\n', bytes).count() as u32
}

/// Reads whatever is not UTF-8 as Windows-1252, and returns the first line where it had to.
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

pub(super) fn legacy_warning(file: &str, line: u32) -> Diagnostic {
    Diagnostic::new(Place::line(file, line), "bytes that are not UTF-8 were read as Windows-1252")
        .help("if names look wrong, save the file as UTF-8".to_owned())
}
