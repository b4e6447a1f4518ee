//! Splits CSV or JSON Lines into chunks of whole records, which threads can parse independently.
//! Also splits CSV chunks into fields.

use memchr::{memchr, memchr2, memrchr};

use crate::base::bits::word_ones;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::limits;
use crate::input::decode::count_lines;
use crate::input::ledger::Ledger;
use crate::input::text::Text;

/// The usual size of a chunk: large enough that the lock taken for each chunk costs little, and
/// small enough for a core's cache.
pub(crate) const CHUNK_BYTES: usize = 1 << 16;

/// Whole records, and the line on which the first record begins.
pub(super) struct Chunk {
    pub(super) bytes: Vec<u8>,
    pub(super) line: u32,
    pub(super) is_last: bool,
}

pub(super) struct Chunks<'a> {
    pub(super) text: Text<'a>,
    /// The delimiter, if fields may be quoted. A quoted field can hold line ends, so a record may
    /// span lines. With `None`, each line is a record.
    pub(super) delimiter_if_quoted: Option<u8>,
    /// The TOML that turns off quoting for this file. Errors about quotes suggest it.
    pub(super) no_quotes: String,
    pub(super) line: u32,
    /// The number of lines at the end of the file that are still to be passed over.
    footer: u32,
    pub(super) ledger: Ledger,
}

impl<'a> Chunks<'a> {
    /// Starts at line 1, with each line as a record.
    pub(super) fn of_lines(text: Text<'a>, footer: u32) -> Self {
        let (no_quotes, ledger) = Default::default();
        Self { text, delimiter_if_quoted: None, no_quotes, line: 1, footer, ledger }
    }

    /// Returns how many bytes at the start of the buffer `text.pending` are certain to come before
    /// the footer. At the end of the file, also removes the footer and counts its lines in the
    /// ledger.
    fn before_footer(&mut self) -> usize {
        let pending = &mut self.text.pending;
        if self.footer == 0 {
            return pending.len();
        }
        let last_kept = memchr::memrchr_iter(b'\n', pending).nth(self.footer as usize);
        let end = last_kept.map_or(0, |at| at + 1);
        if self.text.ended {
            let first = self.line + count_lines(&pending[..end]);
            let lines = (first..).zip(pending[end..].split(|&byte| byte == b'\n'));
            for (line, _) in lines.filter(|(_, text)| !text.is_empty()) {
                self.ledger.pass("the footer", line);
            }
            pending.truncate(end);
            self.footer = 0;
        }
        end
    }

    pub(super) fn next(&mut self) -> Result<Option<Chunk>> {
        let mut size = CHUNK_BYTES;
        loop {
            self.text.fill_to(size)?;
            if self.text.ended && self.text.pending.last().is_some_and(|&last| last != b'\n') {
                self.text.pending.push(b'\n');
            }
            let body = self.before_footer();
            let Text { pending, name, ended, .. } = &mut self.text;
            let place =
                |pending: &[u8], at| Place::line(name, self.line + count_lines(&pending[..at]));
            let advise = |error: Diagnostic| error.toml(&self.no_quotes);
            let scan = match self.delimiter_if_quoted {
                Some(delimiter) => whole_records(&mut pending[..body], delimiter),
                None => Ok(Scan {
                    end: memrchr(b'\n', &pending[..body]).map_or(0, |at| at + 1),
                    open: None,
                }),
            };
            let end = match scan {
                Ok(Scan { open: Some(quote), end: 0 }) if *ended => {
                    return Err(unclosed_quote().at(place(pending, quote)).with(advise));
                }
                Ok(scan) => scan.end,
                Err(at) => return Err(stray_quote().at(place(pending, at)).with(advise)),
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
            let is_last = *ended && rest.is_empty();
            let chunk = Chunk { bytes: std::mem::replace(pending, rest), line: self.line, is_last };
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

pub(crate) fn too_long() -> Error {
    Error::limit(format!(
        "this record is longer than the limit of {} MiB",
        limits::RECORD_BYTES >> 20
    ))
    .help("look for a quote that is never closed")
}

/// The result of [`whole_records`].
pub(super) struct Scan {
    /// Where the last whole record ends.
    pub(super) end: usize,
    /// The position of a quote that is still open at the end of the bytes.
    pub(super) open: Option<usize>,
}

/// Finds the end of the last whole record, by tracking which quotes are open. `bytes` must begin at
/// the start of a record. Also edits `bytes`, moving each opening quote in front of any spaces that
/// precede it.
///
/// The error is the position of a stray quote. A quote is stray if the quoted text holds a
/// delimiter or a line end, and more text follows the closing quote in the same field. The csv
/// crate would silently join the rows between two such quotes into one record. A field like
/// `"A" grade` can be read in only one way, and is accepted.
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
        // A quote in the middle of a field is an ordinary character.
        if field > 0 && ![delimiter, b'\n'].contains(&bytes[field - 1]) {
            continue;
        }
        // `a, "b"` becomes `a," b"`, which the csv crate reads as a quoted field. The space is
        // trimmed later.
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
        let goes_on = after.is_some_and(|byte| ![delimiter, b'\n'].contains(byte));
        if goes_on && memchr2(delimiter, b'\n', &bytes[field..at]).is_some() {
            return Err(field);
        }
    }
}

/// Receives the fields of records, one at a time.
pub(super) trait Fields<'t> {
    fn field(&mut self, text: &'t str);
    /// Ends a record, which starts on `line` and consists of the fields since the last call.
    fn end_record(&mut self, line: u32) -> Result<()>;
}

/// Splits text that has no quoting into fields and records. The text must end in a line end.
#[inline]
pub(super) fn split_plain<'t>(
    text: &'t str,
    delimiter: u8,
    mut line: u32,
    fields: &mut impl Fields<'t>,
) -> Result<()> {
    let mut start = 0;
    for (block, bytes) in text.as_bytes().chunks(64).enumerate() {
        for bit in word_ones(separators(bytes, delimiter)) {
            let end = 64 * block + bit;
            fields.field(&text[start..end]);
            start = end + 1;
            if bytes[bit] == b'\n' {
                fields.end_record(line)?;
                line += 1;
            }
        }
    }
    Ok(())
}

/// Returns a mask with a bit set for each delimiter and line end among up to 64 bytes. `memchr`
/// would be no faster, because delimiters are usually only a few bytes apart.
#[inline(always)]
fn separators(bytes: &[u8], delimiter: u8) -> u64 {
    let is_separator = |byte: u8| u8::from((byte == delimiter) | (byte == b'\n'));
    let Ok(block) = <&[u8; 64]>::try_from(bytes) else {
        return bytes.iter().rfold(0, |all, &byte| all << 1 | u64::from(is_separator(byte)));
    };
    let mut hits = [0; 64];
    hits.iter_mut().zip(block).for_each(|(hit, &byte)| *hit = is_separator(byte));
    // The multiplication gathers the low bits of eight bytes into the top byte.
    let gather = |eight| u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    hits.as_chunks().0.iter().rfold(0, |all, &eight| all << 8 | gather(eight))
}

/// A copy of some records, with their quotes removed.
#[derive(Default)]
pub(super) struct Unquoted {
    text: String,
    /// Where each field ends in `text`.
    ends: Vec<usize>,
    /// Each record's line, and how many fields it has.
    records: Vec<(u32, usize)>,
    /// The line of the first record that looks like several rows joined by a stray quote.
    pub(super) joined_rows: Option<u32>,
}

impl Unquoted {
    /// Reads up to `most` records from text that [`whole_records`] has accepted.
    pub(super) fn read(text: &str, delimiter: u8, first_line: u32, most: usize) -> Result<Self> {
        // The csv crate drops a leading U+FEFF as a byte-order mark, but this text may be from the
        // middle of a file. Prepending a line end prevents that.
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .terminator(csv::Terminator::Any(b'\n'))
            .from_reader(std::io::Read::chain(&b"\n"[..], text.as_bytes()));
        let (mut all, mut record) = (Self::default(), csv::StringRecord::new());
        let (mut line, mut start) = (first_line, 0);
        while all.records.len() < most
            && reader.read_record(&mut record).map_err(|cause| Error::invalid(cause.to_string()))?
        {
            let blank = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
            let (record_line, end) = (line + blank as u32, reader.position().byte() as usize - 1);
            // Subtract 2, because the reader counts lines from 1 and has also read the prepended
            // line end.
            line = first_line + reader.position().line() as u32 - 2;
            if line > record_line + 1
                && looks_like_rows(&text[start + blank..end], delimiter, record.len())
            {
                all.joined_rows.get_or_insert(record_line);
            }
            start = end;
            all.records.push((record_line, record.len()));
            for field in &record {
                all.text.push_str(field);
                all.ends.push(all.text.len());
            }
        }
        Ok(all)
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &str> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.text[start..end])
    }

    pub(super) fn hand_to<'t>(&'t self, fields: &mut impl Fields<'t>) -> Result<()> {
        let mut all = self.fields();
        for &(line, count) in &self.records {
            all.by_ref().take(count).for_each(|field| fields.field(field));
            fields.end_record(line)?;
        }
        Ok(())
    }
}

/// Whether at least two of a record's lines each have enough delimiters for a whole row. A real
/// record with line breaks has its delimiters spread over its lines.
fn looks_like_rows(record: &str, delimiter: u8, fields: usize) -> bool {
    let is_row = |line: &&str| line.bytes().filter(|&byte| byte == delimiter).count() + 1 >= fields;
    record.lines().filter(is_row).count() > 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::seeds::seeds;

    #[derive(Default)]
    struct Collected<'t> {
        fields: Vec<&'t str>,
        records: Vec<(u32, Vec<&'t str>)>,
    }

    impl<'t> Fields<'t> for Collected<'t> {
        fn field(&mut self, text: &'t str) {
            self.fields.push(text);
        }

        fn end_record(&mut self, line: u32) -> Result<()> {
            let fields = std::mem::take(&mut self.fields);
            if fields != [""] {
                self.records.push((line, fields));
            }
            Ok(())
        }
    }

    #[test]
    fn the_quick_split_agrees_with_the_csv_crate() {
        for (_, mut rng) in seeds(1) {
            for _ in 0..2000 {
                let pieces =
                    (0..rng.usize(..150)).map(|_| ["a", "é", " ", ",", ";", "\n"][rng.usize(..6)]);
                let text = pieces.collect::<String>() + "\n";
                let unquoted = Unquoted::read(&text, b',', 7, usize::MAX).unwrap();
                let (mut quick, mut plain) = (Collected::default(), Collected::default());
                split_plain(&text, b',', 7, &mut quick).unwrap();
                unquoted.hand_to(&mut plain).unwrap();
                assert_eq!(quick.records, plain.records, "{text:?}");
            }
        }
    }
}
