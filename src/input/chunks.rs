//! Cuts CSV text into runs of whole records, and those into fields.

use memchr::{memchr, memrchr};

use super::source::{Text, count_lines};
use crate::bits::word_ones;
use crate::error::{Error, Place, Result};
use crate::limits;

/// Large enough to be worth a lock, small enough to stay in a core's cache.
pub(super) const CHUNK_BYTES: usize = 1 << 16;

/// Whole records, and the line on which the first begins.
pub(super) struct Chunk {
    pub(super) bytes: Vec<u8>,
    pub(super) line: u32,
}

pub(super) struct Chunks<'a> {
    pub(super) text: Text<'a>,
    pub(super) delimiter: u8,
    pub(super) line: u32,
}

impl Chunks<'_> {
    pub(super) fn next(&mut self) -> Result<Option<Chunk>> {
        let mut size = CHUNK_BYTES;
        loop {
            self.text.fill_to(size)?;
            let Text { pending, name, ended, .. } = &mut self.text;
            if *ended && pending.last().is_some_and(|&last| last != b'\n') {
                pending.push(b'\n');
            }
            let place =
                |pending: &[u8], at| Place::line(name, self.line + count_lines(&pending[..at]));
            let end = match whole_records(pending, self.delimiter) {
                Ok(Scan { open: Some(quote), end: 0 }) if *ended => {
                    return Err(unclosed_quote().at(place(pending, quote)));
                }
                Ok(scan) => scan.end,
                Err(at) => return Err(stray_quote().at(place(pending, at))),
            };
            if pending.is_empty() {
                return Ok(None);
            } else if end == 0 && size >= limits::RECORD_BYTES {
                return Err(too_long().at(place(pending, 0)));
            } else if end == 0 {
                size *= 2;
                continue;
            }
            let mut rest = Vec::with_capacity(CHUNK_BYTES + 1);
            rest.extend_from_slice(&pending[end..]);
            pending.truncate(end);
            let chunk = Chunk { bytes: std::mem::replace(pending, rest), line: self.line };
            self.line += count_lines(&chunk.bytes);
            if self.line as usize > limits::ROWS {
                let message = format!("the file has more than {} lines", limits::ROWS);
                return Err(Error::limit(message).at(Place::file(name)));
            }
            return Ok(Some(chunk));
        }
    }
}

pub(super) fn unclosed_quote() -> Error {
    Error::invalid("this quote is never closed")
        .help("close it, and write a quote inside a field twice")
}

pub(super) fn stray_quote() -> Error {
    Error::invalid("the field that this quote opens goes on after its closing quote")
        .help("look for a missing quote, and write a quote inside a field twice")
}

pub(super) fn too_long() -> Error {
    Error::limit(format!(
        "this record is longer than the limit of {} MiB",
        limits::RECORD_BYTES >> 20
    ))
    .help("look for a quote that is never closed")
}

pub(super) struct Scan {
    /// Where the last whole record ends.
    pub(super) end: usize,
    /// A quote that is still open at the end of the bytes.
    pub(super) open: Option<usize>,
}

/// Follows the quotes from the start of a record. The error is the position of a quote whose
/// field has text after it closes: the csv crate would run such rows together without a word.
pub(super) fn whole_records(bytes: &mut [u8], delimiter: u8) -> Result<Scan, usize> {
    let (mut end, mut at) = (0, 0);
    loop {
        let quote = memchr(b'"', &bytes[at..]).map(|offset| at + offset);
        if let Some(offset) = memrchr(b'\n', &bytes[at..quote.unwrap_or(bytes.len())]) {
            end = at + offset + 1;
        }
        let Some(quote) = quote else { return Ok(Scan { end, open: None }) };
        at = quote + 1;
        let field = bytes[..quote].iter().rposition(|&byte| byte != b' ').map_or(0, |i| i + 1);
        if field > 0 && ![delimiter, b'\n'].contains(&bytes[field - 1]) {
            continue;
        }
        // `a, "b"` becomes `a," b"`, which the csv crate takes as quoted and we trim.
        bytes.swap(field, quote);
        loop {
            let Some(offset) = memchr(b'"', &bytes[at..]) else {
                return Ok(Scan { end, open: Some(field) });
            };
            at += offset + 1;
            if bytes.get(at) != Some(&b'"') {
                break;
            }
            at += 1;
        }
        let after = bytes[at..].iter().find(|&&byte| byte != b' ');
        if after.is_some_and(|byte| ![delimiter, b'\n'].contains(byte)) {
            return Err(field);
        }
    }
}

/// Calls `record` with the line and fields of each record of `text`, which ends in a line end.
///
/// `unquoted` gives the fields somewhere to live, so that they outlast the call that sees them.
#[inline]
pub(super) fn split<'t>(
    text: &'t str,
    unquoted: &'t mut String,
    delimiter: u8,
    mut line: u32,
    mut record: impl FnMut(u32, &[&'t str]) -> Result<()>,
) -> Result<()> {
    if memchr(b'"', text.as_bytes()).is_some() {
        let (mut records, mut spans) = (Vec::new(), Vec::new());
        split_quoted(text, delimiter, line, |line, _, fields| {
            records.push((line, spans.len()..spans.len() + fields.len()));
            spans.extend(fields.iter().map(|field| {
                unquoted.push_str(field);
                unquoted.len() - field.len()..unquoted.len()
            }));
            Ok(())
        })?;
        let fields: Vec<&str> = spans.into_iter().map(|span| &unquoted[span]).collect();
        return records.into_iter().try_for_each(|(line, span)| record(line, &fields[span]));
    }
    let (mut fields, mut start) = (Vec::new(), 0);
    for (block, bytes) in text.as_bytes().chunks(64).enumerate() {
        for end in word_ones(separators(bytes, delimiter)).map(|bit| 64 * block + bit) {
            fields.push(&text[start..end]);
            start = end + 1;
            if text.as_bytes()[end] == b'\n' {
                record(line, &fields)?;
                fields.clear();
                line += 1;
            }
        }
    }
    Ok(())
}

/// A bit for each delimiter and line end among up to 64 bytes. They are too close together for
/// `memchr` to pay.
#[inline(always)]
fn separators(bytes: &[u8], delimiter: u8) -> u64 {
    let is_separator = |byte: u8| u8::from((byte == delimiter) | (byte == b'\n'));
    let Ok(block) = <&[u8; 64]>::try_from(bytes) else {
        return bytes.iter().rfold(0, |all, &byte| all << 1 | u64::from(is_separator(byte)));
    };
    let mut hits = [0; 64];
    hits.iter_mut().zip(block).for_each(|(hit, &byte)| *hit = is_separator(byte));
    // The multiplication gathers the low bits of eight bytes into the top one.
    let gather = |eight| u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    hits.as_chunks().0.iter().rfold(0, |all, &eight| all << 8 | gather(eight))
}

/// As [`split`], for any text. `record` is also told the offset at which the record ends.
pub(super) fn split_quoted(
    text: &str,
    delimiter: u8,
    first_line: u32,
    mut record: impl FnMut(u32, usize, &[&str]) -> Result<()>,
) -> Result<()> {
    // A leading line end keeps the csv crate from taking U+FEFF in mid-file for a byte-order mark.
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .terminator(csv::Terminator::Any(b'\n'))
        .from_reader(std::io::Read::chain(&b"\n"[..], text.as_bytes()));
    let mut fields = csv::StringRecord::new();
    let (mut line, mut start) = (first_line, 0);
    while reader.read_record(&mut fields).map_err(|cause| Error::invalid(cause.to_string()))? {
        let blank = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        let at = line + blank as u32;
        start = reader.position().byte() as usize - 1;
        line = first_line + reader.position().line() as u32 - 2;
        record(at, start, &fields.iter().collect::<smallvec::SmallVec<[&str; 32]>>())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_split_agrees_with_the_csv_crate() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let pieces =
                (0..rng.usize(..150)).map(|_| ["a", "é", " ", ",", ";", "\n"][rng.usize(..6)]);
            let text = pieces.collect::<String>() + "\n";
            let (mut quick, mut plain) = (Vec::new(), Vec::new());
            let keep = |rows: &mut Vec<_>, line, fields: &[&str]| {
                rows.extend((fields != [""]).then(|| (line, fields.join("|"))));
                Ok(())
            };
            split(&text, &mut String::new(), b',', 7, |line, fields| {
                keep(&mut quick, line, fields)
            })
            .unwrap();
            split_quoted(&text, b',', 7, |line, _, fields| keep(&mut plain, line, fields)).unwrap();
            assert_eq!(quick, plain, "{text:?}");
        }
    }
}
