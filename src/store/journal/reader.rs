//! Reads a journal's records in order, and verifies their checksums.
//!
//! The only damage that a crash can do is to cut the last line short. The request on such a *torn*
//! line was never answered, so the line is dropped with a warning. Any other damage may hide a
//! grant, and is an error.

use std::io::{BufRead, Read};

use serde::de::DeserializeOwned;

use super::format::{Chain, HEADER, KeptFiles, OLDER_HEADERS, Record, starts};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::request::Request;

/// The most bytes of the first line that are read, in case the file is large and is not a journal.
const LONGEST_HEADER: u64 = 100;

/// What reading a journal has found out about the file: where its intact records end, their running
/// checksum, its format version, and which older files compaction has kept.
#[derive(Default)]
pub(super) struct End {
    pub(super) bytes: u64,
    pub(super) chain: Chain,
    pub(super) is_older_version: bool,
    pub(super) kept: KeptFiles,
    /// The size that the file had just after compaction, or zero if there has been no compaction.
    /// *Compaction* starts a new file with copies of the records that are still needed.
    pub(super) carried_bytes: u64,
}

/// Hands each record and its line number to `visit`.
pub(super) fn read<C: DeserializeOwned>(
    source: impl BufRead,
    file: &str,
    warnings: &mut Vec<Diagnostic>,
    mut visit: impl FnMut(u32, Record<Request, C>) -> Result<()>,
) -> Result<End> {
    let mut reader = Reader::new(source, file);
    let (mut kept, mut carried_bytes, mut is_carrying) = (KeptFiles::default(), 0, false);
    while let Some(Line { number, json }) = reader.next()? {
        let place = || Place::line(file, number);
        let record = parse(json, place)?;
        // A compacted journal starts with `Follows`. Then come the copied records, with a
        // `CarriedFrom` before those of each older file, and then `Resumes`. These three markers
        // are valid nowhere else.
        match &record {
            Record::Follows(files) if number == 2 && files.is_sound() => {
                kept = files.clone();
                is_carrying = true;
            }
            Record::CarriedFrom(_) if is_carrying => {}
            Record::Resumes(_) if is_carrying => {
                carried_bytes = reader.end.bytes;
                is_carrying = false;
            }
            Record::Follows(_) | Record::CarriedFrom(_) | Record::Resumes(_) => {
                return Err(damaged(place()));
            }
            _ => {}
        }
        visit(number, record).map_err(|error| error.at(place()))?;
    }
    let place = Place::line(file, reader.lines.saturating_add(1));
    // A crash cannot make the file end among the copied records, because compaction syncs them
    // before it renames the file into place. So such an end is damage.
    if is_carrying {
        return Err(damaged(place));
    }
    if reader.is_torn {
        let message =
            "dropped the last record, which is torn: it was cut short before it was answered";
        warnings.push(Diagnostic::new(Code::TornRecord, place, message));
    }
    Ok(End { kept, carried_bytes, ..reader.end })
}

pub(super) fn parse<C: DeserializeOwned>(
    json: &[u8],
    place: impl FnOnce() -> Place,
) -> Result<Record<Request, C>> {
    serde_json::from_slice(json).map_err(|_| damaged(place()))
}

/// A whole record, whose checksum is right.
pub(super) struct Line<'a> {
    pub(super) number: u32,
    pub(super) json: &'a [u8],
}

pub(super) struct Reader<'a, R> {
    pub(super) source: R,
    file: &'a str,
    bytes: Vec<u8>,
    /// How many whole lines have been read.
    lines: u32,
    is_torn: bool,
    pub(super) end: End,
}

impl<'a, R: BufRead> Reader<'a, R> {
    pub(super) fn new(source: R, file: &'a str) -> Self {
        Self { source, file, bytes: Vec::new(), lines: 0, is_torn: false, end: End::default() }
    }

    /// Returns the next record, or `None` at the end or at a torn line. If `None` was not due to a
    /// torn line, this method may be called again once the source has grown.
    pub(super) fn next(&mut self) -> Result<Option<Line<'_>>> {
        if self.lines == 0 {
            let is_whole = self.read_line(LONGEST_HEADER)?;
            check_header(&self.bytes).map_err(|error| error.at(Place::line(self.file, 1)))?;
            if !is_whole {
                return Ok(None);
            }
            self.end.is_older_version =
                OLDER_HEADERS.iter().any(|header| self.bytes == header.as_bytes());
        }
        let number = self.lines.saturating_add(1);
        let is_whole = self.read_line(u64::MAX)?;
        let Some((_, body)) = self.bytes.split_last() else { return Ok(None) };
        match self.end.chain.decode(body) {
            Some(json) if is_whole => Ok(Some(Line { number, json })),
            None if !is_whole => Ok(None),
            // This is either a whole line with a bad checksum, or an intact record followed by a
            // byte other than a newline. A torn write can cause neither.
            _ => Err(damaged(Place::line(self.file, number))),
        }
    }

    /// Reads one line, and returns whether it ends in a newline.
    fn read_line(&mut self, longest: u64) -> Result<bool> {
        self.bytes.clear();
        let read = self.source.by_ref().take(longest).read_until(b'\n', &mut self.bytes);
        read.map_err(|cause| Error::io(self.file, &cause))?;
        let is_whole = self.bytes.ends_with(b"\n");
        self.is_torn = !is_whole && !self.bytes.is_empty();
        if is_whole {
            self.lines = self.lines.saturating_add(1);
            self.end.bytes += self.bytes.len() as u64;
        }
        Ok(is_whole)
    }
}

/// Accepts a header, or the start of one that a crash has cut short.
fn check_header(line: &[u8]) -> Result<()> {
    if OLDER_HEADERS.iter().chain([&HEADER]).any(|header| header.as_bytes().starts_with(line)) {
        Ok(())
    } else if starts(line) {
        Err(Error::invalid("this journal has a format version that this release cannot read"))
    } else {
        Err(Error::invalid("this is not a journal"))
    }
}

pub(super) fn damaged(place: Place) -> Error {
    Error::invalid("the journal is damaged here").at(place).help("restore it from a backup")
}
