//! Undoes compression and converts character encodings to UTF-8. Damaged input is an error,
//! and is never patched up.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::bufread::GzDecoder;

use crate::base::error::{Error, Place, Result};
use crate::base::limits;

pub(super) type Reader<'a> = Box<dyn Read + Send + 'a>;

/// The formats that cannot be read as text. Each has its first bytes, its description, and the
/// advice to give.
#[rustfmt::skip]
const FOREIGN: [(&[u8], &str, &str); 13] = [
    (b"PK\x03\x04", "a workbook or a zip archive", "save the sheet as CSV, or unpack the archive"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Office file", "save the sheet as CSV"),
    (b"PAR1", "a Parquet file", "export it as CSV"),
    (b"%PDF", "a PDF document", "export the data as CSV"),
    (b"SQLite f", "an SQLite database", "export the table as CSV"),
    (b"ARROW1", "an Arrow file", "export it as CSV"),
    (b"Obj\x01", "an Avro file", "export it as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first"),
    (b"\xfd7zXZ", "compressed with xz", "unpack it first"),
    (b"BZh91AY", "compressed with bzip2", "unpack it first"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (b"\xff\xfe\0\0", "in UTF-32", "save the file as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32", "save the file as UTF-8"),
];

/// The binary formats that can hold a table.
#[derive(Clone, Copy)]
pub(super) enum Binary {
    Workbook,
    Parquet,
}

impl Binary {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head.get(..4)? {
            b"PK\x03\x04" | b"\xd0\xcf\x11\xe0" => Some(Self::Workbook),
            b"PAR1" => Some(Self::Parquet),
            _ => None,
        }
    }
}

/// Reads until `enough` accepts the bytes so far, or the input ends. Returns those bytes, and a
/// reader that starts again from the first byte.
pub(super) fn peek<'a>(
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

/// Returns a file's name without an ending that says how the file is compressed.
pub(crate) fn unpacked_name(name: &str) -> &str {
    let is_packed = |ending: &str| ["gz", "zst", "zstd", "br"].contains(&&*ending.to_lowercase());
    name.rsplit_once('.').filter(|(_, ending)| is_packed(ending)).map_or(name, |(stem, _)| stem)
}

/// Returns a reader of the file's bytes, decompressed if need be. Brotli has no magic number, so it
/// is recognised by the ending `.br`.
pub(super) fn unpack<'a>(reader: Reader<'a>, name: &str) -> io::Result<Reader<'a>> {
    // The longest magic number below has four bytes. Stop sooner at the end of a line, since a live
    // stream may send nothing more for a while.
    let is_enough = |head: &[u8]| head.len() >= 4 || (head.len() >= 2 && head.ends_with(b"\n"));
    let (head, reader) = peek(reader, is_enough)?;
    let (consumed, is_brotli) = (Arc::new(AtomicU64::new(0)), name.to_lowercase().ends_with(".br"));
    let counted = |reader| {
        BufReader::with_capacity(1 << 15, Counted { reader, consumed: Arc::clone(&consumed) })
    };
    let (method, reader): (_, Reader<'a>) = match head[..] {
        #[cfg(feature = "archives")]
        _ if is_brotli => {
            ("brotli", Box::new(brotli_decompressor::Decompressor::new(counted(reader), 1 << 15)))
        }
        #[cfg(not(feature = "archives"))]
        _ if is_brotli => {
            return Err(io::Error::other("brotli needs the cargo feature `archives`"));
        }
        [0x1f, 0x8b, ..] => ("gzip", Box::new(Gzip(Some(GzDecoder::new(counted(reader)))))),
        // The second byte pattern is that of a zstd *skippable frame*, a block of metadata with
        // which parallel compressors begin a file.
        #[cfg(feature = "archives")]
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(zstd::Decoder::with_buffer(counted(reader))?))
        }
        _ => return Ok(reader),
    };
    Ok(Box::new(Unpacked { method, reader, consumed, produced: 0 }))
}

/// Returns a reader that converts the text to UTF-8. The encoding is found from a byte-order mark,
/// the zero bytes of UTF-16, or an XML declaration. The returned flag says whether the reader
/// decodes the bytes. It is false if they pass through unchecked, which they do when no encoding is
/// found and when an XML declaration says UTF-8. A file in [`FOREIGN`] is an error.
pub(super) fn transcode<'a>(reader: Reader<'a>, file: &str) -> io::Result<(Reader<'a>, bool)> {
    // Wait for as few bytes as possible, since a live stream may have sent only its first line.
    let (head, mut reader) = peek(reader, |head| match head {
        [b'<', ..] => head.contains(&b'>') || head.len() >= 256,
        _ => head.len() >= 8 || (head.len() >= 2 && head.contains(&b'\n')),
    })?;
    if let Some((_, what, help)) = FOREIGN.iter().find(|(start, ..)| head.starts_with(start)) {
        let error = Error::invalid(format!("this is {what}, which cannot be read here"));
        return Err(io::Error::other(error.help(*help)));
    }
    let encoding = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => {
            reader.read_exact(&mut [0; 3])?;
            return Ok((reader, true));
        }
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => UTF_16BE,
        _ => declared_encoding(&head).map_err(io::Error::other)?,
    };
    if encoding == UTF_8 {
        return Ok((reader, false));
    }
    Ok((decode_as(encoding, reader, file), true))
}

pub(super) fn decode_as<'a>(
    encoding: &'static Encoding,
    reader: Reader<'a>,
    file: &str,
) -> Reader<'a> {
    Box::new(Transcoder {
        reader: BufReader::with_capacity(1 << 15, reader),
        decoder: encoding.new_decoder_with_bom_removal(),
        ready: Cursor::default(),
        place: Place::line(file, 1),
        ended: false,
    })
}

pub(super) fn count_lines(bytes: &[u8]) -> u32 {
    memchr::memchr_iter(b'\n', bytes).count() as u32
}

/// Returns the encoding that an XML declaration names, or else UTF-8.
fn declared_encoding(head: &[u8]) -> Result<&'static Encoding> {
    let head = String::from_utf8_lossy(head);
    let declaration = head.strip_prefix("<?xml").and_then(|rest| rest.split('>').next());
    let label =
        declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(UTF_8) };
    // The declaration was readable as ASCII, so the file is not in UTF-16 even if it says so.
    Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::output_encoding).ok_or_else(
        || Error::invalid(format!("unknown encoding `{label}`")).help("save the file as UTF-8"),
    )
}

/// Converts text to UTF-8, and fails on bytes that are invalid in its encoding. Replacing such
/// bytes with U+FFFD could make two different names equal.
struct Transcoder<'a> {
    reader: BufReader<Reader<'a>>,
    decoder: Decoder,
    ready: Cursor<Vec<u8>>,
    /// The line that decoding has reached.
    place: Place,
    ended: bool,
}

impl Transcoder<'_> {
    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.reader.fill_buf()?;
        self.ended = bytes.is_empty();
        let room = self.decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = vec![0; room.unwrap_or(0)];
        let (result, read, written) =
            self.decoder.decode_to_utf8_without_replacement(bytes, &mut text, self.ended);
        self.reader.consume(read);
        text.truncate(written);
        self.place.line = self.place.line.map(|line| line.saturating_add(count_lines(&text)));
        self.ready = Cursor::new(text);
        if let DecoderResult::Malformed(..) = result {
            let encoding = self.decoder.encoding().name();
            let error = Error::invalid(format!(
                "these bytes are no character in {encoding}, so two names could be taken for one"
            ));
            return Err(io::Error::other(
                error
                    .at(self.place.clone())
                    .help("export the file again, or correct its `encoding`"),
            ));
        }
        Ok(())
    }
}

impl Read for Transcoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.ended {
            self.decode_more()?;
        }
        self.ready.read(buffer)
    }
}

/// Decompresses a series of concatenated gzip streams (*members*), and skips the zero bytes that
/// some tools add after a member.
struct Gzip<'a>(Option<GzDecoder<BufReader<Counted<'a>>>>);

impl Gzip<'_> {
    fn start_next_member(&mut self) -> io::Result<()> {
        let Some(finished) = self.0.take() else { return Ok(()) };
        let mut rest = finished.into_inner();
        loop {
            let bytes = rest.fill_buf()?;
            if bytes.is_empty() {
                return Ok(());
            }
            let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
            if zeros == 0 {
                self.0 = Some(GzDecoder::new(rest));
                return Ok(());
            }
            rest.consume(zeros);
        }
    }
}

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.start_next_member()?;
        }
        Ok(0)
    }
}

/// Counts the compressed bytes that a decoder has taken.
struct Counted<'a> {
    reader: Reader<'a>,
    consumed: Arc<AtomicU64>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.consumed.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Reads from a decompressor, names the compression method in any error, and fails on a
/// decompression bomb (see [`check_expansion`]).
struct Unpacked<'a> {
    method: &'static str,
    reader: Reader<'a>,
    consumed: Arc<AtomicU64>,
    produced: u64,
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let method = self.method;
        let count = self.reader.read(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::Interrupted => cause,
            _ => io::Error::other(Error::invalid(format!("damaged {method} data: {cause}"))),
        })?;
        self.produced += count as u64;
        let consumed = self.consumed.load(Ordering::Relaxed);
        check_expansion(&format!("the {method} data"), consumed, self.produced)
            .map_err(io::Error::other)?;
        Ok(count)
    }
}

/// Refuses a decompression bomb: data that expands far more than real data does.
pub(super) fn check_expansion(what: &str, packed: u64, unpacked: u64) -> Result<()> {
    let allowed = limits::DOCUMENT_BYTES + packed.saturating_mul(limits::COMPRESSION_RATIO);
    if unpacked <= allowed.min(limits::DECOMPRESSED_BYTES) {
        return Ok(());
    }
    let (ratio, most) = (limits::COMPRESSION_RATIO, limits::DECOMPRESSED_BYTES >> 30);
    let message = format!("{what} expands past the limit of {ratio} times its size, or {most} GiB");
    Err(Error::limit(message).help("unpack it first, or export it as CSV"))
}
