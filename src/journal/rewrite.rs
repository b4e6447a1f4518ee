//! Replaces the journal by a file with only what still matters, and keeps the old one.
//!
//! The new file is drafted from the old one alone, while that still grows. Commits wait only for
//! the last few records to be copied and the names to change. The journal's name always leads to a
//! file that is locked and has all that was answered, so a crash at any moment loses nothing.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, Take, Write};
use std::path::PathBuf;

use super::disk::is_same_file;
use super::format::{Chain, ChangeRecord, HEADER, Record};
use super::reader::{Line, Reader, damaged, parse};
use super::writer::Shared;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::request::Request;

/// Commits are held up once no more than this is left to copy, or after so many tries to get there.
const SHORT_TAIL: u64 = 64 << 10;
const CATCH_UPS: usize = 8;
/// A sync of much more than this would keep the journal's own syncs waiting.
const SYNC_EVERY: usize = 1 << 20;

/// A record to copy into the new file.
pub(crate) struct Carried {
    /// Its line in the old file.
    pub(crate) line: u32,
    /// The number of the kept file in which it was first written.
    pub(crate) origin: u64,
    pub(crate) json: Box<[u8]>,
}

/// Knows which records still matter.
pub(crate) trait Fold {
    /// Takes in the next record, and the copy of it that it may keep.
    fn take(&mut self, record: Record<Request, ChangeRecord>, copy: Carried) -> Result<()>;

    /// Gives up records that restore the same as all that were taken in.
    fn finish(&mut self) -> Result<Vec<Carried>>;
}

pub(crate) struct Rewritten {
    pub(crate) old_file: PathBuf,
    pub(crate) bytes_before: u64,
    pub(crate) bytes_after: u64,
    /// The size without what was written meanwhile.
    pub(super) live_bytes: u64,
}

/// The caller sees to it that there is one at a time.
pub(super) fn rewrite(shared: &Shared, fold: &mut impl Fold) -> Result<Rewritten> {
    let rewritten = try_rewrite(shared, fold);
    // After a failure of the journal itself, the next start clears up.
    if rewritten.is_err() && shared.check().is_ok() {
        let _ = fs::remove_file(shared.location.draft());
    }
    rewritten
}

fn try_rewrite(shared: &Shared, fold: &mut impl Fold) -> Result<Rewritten> {
    let location = &shared.location;
    let failed = |cause| failure(shared, &cause);
    let file = File::open(&location.path).map_err(failed)?;
    let mut kept = shared.disk.lock().kept.clone();
    let (number, old_file) = location.next_kept(&kept, &file).map_err(failed)?;
    kept.push(number);
    let mut draft = Draft::create(shared, &file).map_err(failed)?;
    let mut old = Old { reader: Reader::new(BufReader::new(file.take(0)), &location.name), shared };

    draft.record(&Record::Follows(kept.clone()))?;
    old.fold(number, fold)?;
    let mut copies = fold.finish()?;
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

    let mut disk = shared.disk.lock();
    shared.check()?;
    let (own, named) = (disk.file.metadata(), fs::metadata(&location.path));
    if is_same_file(&own.map_err(failed)?, &named.map_err(failed)?) == Some(false) {
        return Err(failed(io::Error::other("another file has taken its name")));
    }
    old.read_on(|line| draft.carry(number, line.json))?;
    draft.record(&Record::Resumes(disk.chain.digits()))?;
    draft.sync().map_err(failed)?;
    let Draft { file, chain, bytes, .. } = draft;
    let file = file.into_inner().map_err(|cause| failed(cause.into_error()))?;
    fs::hard_link(&location.path, &old_file).map_err(failed)?;
    let renamed =
        location.sync_folder().and_then(|()| fs::rename(location.draft(), &location.path));
    if let Err(cause) = renamed {
        let _ = fs::remove_file(&old_file);
        return Err(failed(cause));
    }
    let bytes_before = location.committed_bytes();
    disk.replace(file, bytes, chain, kept);
    // If the new name may not last, then nor would anything written from here on.
    location.sync_folder().map_err(|cause| shared.fail(&cause))?;
    Ok(Rewritten { old_file, bytes_before, bytes_after: bytes, live_bytes })
}

pub(super) fn failure(shared: &Shared, cause: &io::Error) -> Error {
    let message = format!("the journal could not be compacted, and stays as it is: {cause}");
    Error::new(ErrorKind::Io, message).at(Place::file(&shared.location.name))
}

/// The file that is being replaced. Only what has been committed is read.
struct Old<'a> {
    reader: Reader<'a, BufReader<Take<File>>>,
    shared: &'a Shared,
}

impl Old<'_> {
    fn unread_bytes(&self) -> u64 {
        self.shared.location.committed_bytes() - self.reader.end.bytes
    }

    fn read_on(&mut self, mut visit: impl FnMut(Line<'_>) -> Result<()>) -> Result<()> {
        let (start, unread) = (self.reader.end.bytes, self.unread_bytes());
        self.reader.source.get_mut().set_limit(unread);
        while let Some(line) = self.reader.next()? {
            visit(line)?;
        }
        if self.reader.end.bytes != start + unread {
            return Err(damaged(Place::file(&self.shared.location.name)));
        }
        Ok(())
    }

    /// `number` is the one under which this file will be kept.
    fn fold(&mut self, number: u64, fold: &mut impl Fold) -> Result<()> {
        let (name, mut origin) = (&self.shared.location.name, number);
        self.read_on(|Line { number: line, json }| {
            match parse(json, || Place::line(name, line))? {
                Record::Follows(_) => {}
                Record::CarriedFrom(earlier) => origin = earlier,
                Record::Resumes(_) => origin = number,
                record => fold.take(record, Carried { line, origin, json: json.into() })?,
            }
            Ok(())
        })
    }
}

/// The new file, before it has the journal's name.
struct Draft<'a> {
    shared: &'a Shared,
    file: BufWriter<File>,
    chain: Chain,
    bytes: u64,
    unsynced: usize,
    origin: Option<u64>,
    line: Vec<u8>,
}

impl<'a> Draft<'a> {
    fn create(shared: &'a Shared, old: &File) -> io::Result<Self> {
        let path = shared.location.draft();
        let _ = fs::remove_file(&path);
        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file = options.open(path)?;
        file.try_lock()?;
        // Those who could read the old file can read this one, as far as we may arrange that.
        let old = old.metadata()?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(&file, None, Some(old.gid()));
            let _ = fchown(&file, Some(old.uid()), None);
        }
        file.set_permissions(old.permissions())?;
        file.write_all(HEADER.as_bytes())?;
        Ok(Self {
            shared,
            bytes: file.stream_position()?,
            file: BufWriter::new(file),
            chain: Chain::default(),
            unsynced: 0,
            origin: None,
            line: Vec::new(),
        })
    }

    fn carry(&mut self, origin: u64, json: &[u8]) -> Result<()> {
        if self.origin.replace(origin) != Some(origin) {
            self.record(&Record::CarriedFrom(origin))?;
        }
        self.write(json).map_err(|cause| failure(self.shared, &cause))
    }

    fn record(&mut self, record: &Record<&Request, &ChangeRecord>) -> Result<()> {
        let json = self.shared.json(record)?;
        self.write(&json).map_err(|cause| failure(self.shared, &cause))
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
