//! Compaction: replaces the journal by a file with only the records that a restart needs, and keeps
//! the old file as `JOURNAL.N`.
//!
//! The new file is written from the old one while decisions still append to the old one. *Commits*,
//! which write appended records to disk, are blocked only while the last few records are copied and
//! the files are renamed. At every moment the journal's path names a locked file from which the
//! effect of every answered request can be restored, so a crash loses nothing.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, Take, Write};
use std::path::PathBuf;

use super::disk::Successor;
use super::format::{Chain, ChangeRecord, HEADER, Record};
use super::permissions;
use super::reader::{Line, Reader, damaged, parse};
use super::stat::Stat;
use super::writer::Writer;
use crate::base::error::{Error, ErrorKind, Place, Result};
use crate::base::request::Request;

/// Compaction copies newly committed records in rounds. When no more than `SHORT_TAIL` bytes are
/// left, or after `CATCH_UPS` rounds, compaction blocks commits and copies the rest.
const SHORT_TAIL: u64 = 64 << 10;
const CATCH_UPS: usize = 8;
/// The new file is synced in pieces of this size, because one large sync would stall commits.
const SYNC_EVERY: usize = 1 << 20;

/// A record to copy into the new file.
pub(crate) struct RecordCopy {
    /// The record's line in the old file.
    pub(crate) line: u32,
    /// The number of the old file in which the record was first written, such as 1 for `journal.1`.
    pub(crate) origin: u64,
    pub(crate) json: Box<[u8]>,
}

/// Chooses the records that a compaction keeps.
pub(crate) trait Retention {
    /// Receives the next record in two forms: parsed, and as a copy that `finish` may return.
    fn take(&mut self, record: Record<Request, ChangeRecord>, copy: RecordCopy) -> Result<()>;

    /// Returns records that restore the same state as all the records received.
    fn finish(&mut self) -> Result<Vec<RecordCopy>>;
}

pub(crate) struct Rewritten {
    pub(crate) old_file: PathBuf,
    pub(crate) bytes_before: u64,
    pub(crate) bytes_after: u64,
    /// The size of the new file, without the records that arrived during the compaction.
    pub(super) live_bytes: u64,
}

/// Compacts the journal. The caller must not run two compactions at once.
pub(super) fn rewrite(writer: &Writer, retention: &mut impl Retention) -> Result<Rewritten> {
    let rewritten = try_rewrite(writer, retention);
    // Remove the unfinished new file. If the journal's writer has failed too, leave the file for
    // the monitor to remove when it next starts.
    if rewritten.is_err() && writer.check().is_ok() {
        let _ = fs::remove_file(writer.location.draft());
    }
    rewritten
}

fn try_rewrite(writer: &Writer, retention: &mut impl Retention) -> Result<Rewritten> {
    let location = &writer.location;
    let failed = |cause| failure(writer, &cause);
    let mut kept = writer.verified_disk()?.kept.clone();
    let file = File::open(&location.path).map_err(failed)?;
    let (number, old_file) = location.next_kept(&kept, &file).map_err(failed)?;
    kept.push(number);
    let mut draft = Draft::create(writer).map_err(failed)?;
    let mut old = Old { reader: Reader::new(BufReader::new(file.take(0)), &location.name), writer };

    draft.record(&Record::Follows(kept.clone()))?;
    old.fold(number, retention)?;
    let mut copies = retention.finish()?;
    copies.sort_unstable_by_key(|copy| copy.line);
    for copy in copies {
        draft.carry(copy.origin, &copy.json)?;
    }
    let live_bytes = draft.bytes;
    for _ in 0..CATCH_UPS {
        old.read_on(|line| draft.carry(number, line.json))?;
        draft.sync().map_err(failed)?;
        if old.unread_bytes() <= SHORT_TAIL {
            break;
        }
    }

    // Holding `disk` blocks commits until this function returns.
    let mut disk = writer.verified_disk()?;
    if Stat::of(&disk.file).map_err(failed)?.id != Stat::at(&location.path).map_err(failed)?.id {
        return Err(failed(io::Error::other("another file has taken its name")));
    }
    old.read_on(|line| draft.carry(number, line.json))?;
    draft.record(&Record::Resumes(disk.chain.digits()))?;
    permissions::copy(&disk.file, draft.file.get_ref()).map_err(failed)?;
    draft.sync().map_err(failed)?;
    let Draft { file, chain, bytes, .. } = draft;
    let file = file.into_inner().map_err(|cause| failed(cause.into_error()))?;
    let lock = disk.lock.for_successor(&file).map_err(failed)?;
    let stat = Stat { bytes, ..Stat::of(&file).map_err(failed)? };
    // Link the old file to its new name before the rename, so that the journal's path always
    // exists.
    fs::hard_link(&location.path, &old_file).map_err(failed)?;
    let renamed =
        location.sync_folder().and_then(|()| fs::rename(location.draft(), &location.path));
    if let Err(cause) = renamed {
        let _ = fs::remove_file(&old_file);
        return Err(failed(cause));
    }
    let bytes_before = location.committed_bytes();
    disk.replace(location, Successor { file, lock, stat, chain, kept });
    // If the rename is not durable, a crash could undo it and lose later appends. So if this sync
    // fails, the writer must refuse all further appends.
    location.sync_folder().map_err(|cause| writer.fail(cause.into()))?;
    Ok(Rewritten { old_file, bytes_before, bytes_after: bytes, live_bytes })
}

pub(super) fn failure(writer: &Writer, cause: &io::Error) -> Error {
    let message = format!("the journal could not be compacted, and stays as it is: {cause}");
    Error::new(ErrorKind::Io, message).at(Place::file(&writer.location.name))
}

/// The file that is being replaced. Only what has been committed is read.
struct Old<'a> {
    reader: Reader<'a, BufReader<Take<File>>>,
    writer: &'a Writer,
}

impl Old<'_> {
    fn unread_bytes(&self) -> u64 {
        self.writer.location.committed_bytes() - self.reader.end.bytes
    }

    fn read_on(&mut self, mut visit: impl FnMut(Line<'_>) -> Result<()>) -> Result<()> {
        let (start, unread) = (self.reader.end.bytes, self.unread_bytes());
        self.reader.source.get_mut().set_limit(unread);
        while let Some(line) = self.reader.next()? {
            visit(line)?;
        }
        if self.reader.end.bytes != start + unread {
            return Err(damaged(Place::file(&self.writer.location.name)));
        }
        Ok(())
    }

    /// Passes the committed records to `retention`, except the markers of an earlier compaction.
    /// `number` is the `N` in `JOURNAL.N`, the name under which the old file will be kept.
    fn fold(&mut self, number: u64, retention: &mut impl Retention) -> Result<()> {
        let (name, mut origin) = (&self.writer.location.name, number);
        self.read_on(|Line { number: line, json }| {
            match parse(json, || Place::line(name, line))? {
                Record::Follows(_) => {}
                Record::CarriedFrom(earlier) => origin = earlier,
                Record::Resumes(_) => origin = number,
                record => retention.take(record, RecordCopy { line, origin, json: json.into() })?,
            }
            Ok(())
        })
    }
}

/// The new file, before it has the journal's name.
struct Draft<'a> {
    writer: &'a Writer,
    file: BufWriter<File>,
    chain: Chain,
    bytes: u64,
    unsynced: usize,
    origin: Option<u64>,
    line: Vec<u8>,
}

impl<'a> Draft<'a> {
    fn create(writer: &'a Writer) -> io::Result<Self> {
        let path = writer.location.draft();
        let _ = fs::remove_file(&path);
        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file = options.open(path)?;
        file.write_all(HEADER.as_bytes())?;
        Ok(Self {
            writer,
            bytes: file.stream_position()?,
            file: BufWriter::new(file),
            chain: Chain::default(),
            unsynced: 0,
            origin: None,
            line: Vec::new(),
        })
    }

    /// Copies a record that was first written to the old file numbered `origin`. A marker goes
    /// before the record if the previous copy had a different origin.
    fn carry(&mut self, origin: u64, json: &[u8]) -> Result<()> {
        if self.origin.replace(origin) != Some(origin) {
            self.record(&Record::CarriedFrom(origin))?;
        }
        self.write(json).map_err(|cause| failure(self.writer, &cause))
    }

    fn record(&mut self, record: &Record<&Request, &ChangeRecord>) -> Result<()> {
        let json = self.writer.json(record)?;
        self.write(&json).map_err(|cause| failure(self.writer, &cause))
    }

    fn write(&mut self, json: &[u8]) -> io::Result<()> {
        self.line.clear();
        self.chain.encode(json, &mut self.line);
        self.file.write_all(&self.line)?;
        self.bytes += self.line.len() as u64;
        self.unsynced += self.line.len();
        if self.unsynced >= SYNC_EVERY { self.sync() } else { Ok(()) }
    }

    fn sync(&mut self) -> io::Result<()> {
        self.unsynced = 0;
        self.file.flush()?;
        self.file.get_ref().sync_all()
    }
}
