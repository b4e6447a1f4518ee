//! A file or stream as text: unzipped, transcoded to UTF-8, and with `\n` for every line end.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::{Diagnostic, Error, Place, Result};
use crate::limits;

type Reader<'a> = Box<dyn Read + Send + 'a>;

/// Bytes to read, with the name that messages should call them by.
pub struct Source<'a> {
    name: String,
    reader: Reader<'a>,
}

impl<'a> Source<'a> {
    /// Any reader, such as standard input or a byte slice.
    pub fn new(name: &str, reader: impl Read + Send + 'a) -> Self {
        Self { name: name.to_owned(), reader: Box::new(reader) }
    }

    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|cause| Error::io(&name, &cause))?;
        Ok(Self::new(&name, file))
    }

    /// The name that messages use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Passes the bytes through an adapter, such as one that counts or hashes them.
    #[must_use]
    pub fn wrap<R: Read + Send + 'a>(
        self,
        adapter: impl FnOnce(Box<dyn Read + Send + 'a>) -> R,
    ) -> Self {
        Self { name: self.name, reader: Box::new(adapter(self.reader)) }
    }

    pub(crate) fn decode(self) -> Result<Text<'a>> {
        let reader = decode(self.reader).map_err(|cause| Error::io(&self.name, &cause))?;
        Ok(Text { name: self.name, reader, after_cr: false, pending: Vec::new(), ended: false })
    }

    /// The whole of a file that has at most `limit` bytes.
    pub(crate) fn text(self, limit: u64, warnings: &mut Vec<Diagnostic>) -> Result<String> {
        let mut text = self.decode()?;
        while text.fill(text.pending.len().max(1 << 16))? {
            if text.pending.len() as u64 > limit {
                let message = format!("the file is larger than the limit of {} MiB", limit >> 20);
                return Err(Error::limit(message).at(Place::file(&text.name)));
            }
        }
        let (string, legacy) = to_utf8(text.pending, &text.name, 1)?;
        warnings.extend(legacy.map(|line| legacy_warning(&text.name, line)));
        Ok(string)
    }
}

/// Reads until `enough` is content with the start, and puts what it read back.
fn peek<'a>(
    mut reader: Reader<'a>,
    enough: impl Fn(&[u8]) -> bool,
) -> io::Result<(Vec<u8>, Reader<'a>)> {
    let mut head = Vec::new();
    let mut buffer = [0; 512];
    while !enough(&head) {
        match reader.read(&mut buffer) {
            Ok(0) => break,
            Ok(count) => head.extend_from_slice(&buffer[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn decode(reader: Reader<'_>) -> io::Result<Reader<'_>> {
    let (head, mut reader) = peek(reader, |head| head.len() >= 2)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        reader =
            Box::new(Gzip { decoder: MultiGzDecoder::new(reader.take(u64::MAX)), produced: 0 });
    }
    // A live stream is never asked for more than its first line.
    let (head, mut reader) = peek(reader, |head| match head {
        [b'<', ..] => head.contains(&b'>') || head.len() >= 256,
        _ => head.len() >= 4 || (head.len() >= 2 && head.contains(&b'\n')),
    })?;
    let encoding = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => {
            reader.read_exact(&mut [0; 3])?;
            UTF_8
        }
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => UTF_16BE,
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            let error = Error::invalid("this is a workbook or a zip archive, not text");
            return Err(io::Error::other(
                error.help("save the sheet as CSV, or unpack the archive"),
            ));
        }
        _ => declared_encoding(&head).map_err(io::Error::other)?,
    };
    if encoding == UTF_8 {
        return Ok(reader);
    }
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(reader)))
}

/// The encoding that an XML declaration names, else UTF-8.
fn declared_encoding(head: &[u8]) -> Result<&'static Encoding> {
    let head = String::from_utf8_lossy(head);
    let declaration = head.strip_prefix("<?xml").and_then(|rest| rest.split('>').next());
    let label =
        declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(UTF_8) };
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::output_encoding).ok_or_else(
        || Error::invalid(format!("unknown encoding `{label}`")).help("save the file as UTF-8"),
    )
}

struct Gzip<'a> {
    decoder: MultiGzDecoder<io::Take<Reader<'a>>>,
    produced: u64,
}

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::Interrupted => cause,
            _ => io::Error::other(Error::invalid(format!("damaged gzip data: {cause}"))),
        })?;
        self.produced += count as u64;
        let consumed = u64::MAX - self.decoder.get_ref().limit();
        let allowed = limits::DOCUMENT_BYTES + consumed.saturating_mul(limits::COMPRESSION_RATIO);
        if self.produced > allowed.min(limits::DECOMPRESSED_BYTES) {
            let (ratio, most) = (limits::COMPRESSION_RATIO, limits::DECOMPRESSED_BYTES >> 30);
            let message = format!(
                "the gzip data expands past the limit of {ratio} times its size, or {most} GiB"
            );
            return Err(io::Error::other(Error::limit(message).help("unpack it first")));
        }
        Ok(count)
    }
}

/// Decoded input. Its bytes may still be Windows-1252, which [`to_utf8`] puts right.
pub(crate) struct Text<'a> {
    pub(super) name: String,
    reader: Reader<'a>,
    after_cr: bool,
    /// What has been read and not yet used.
    pub(super) pending: Vec<u8>,
    pub(super) ended: bool,
}

impl Text<'_> {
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
        self.fill_to(1 << 12)?;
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
