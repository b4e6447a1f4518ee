//! The journal's file on disk: its path, durable appends, and the check that the file has not been
//! moved or truncated.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::format::{Chain, HEADER, KeptFiles};
use super::lock::{Lock, Locking};
use super::reader::End;
use super::stat::{FileId, Stat};
use crate::base::error::{Error, ErrorKind, Place, Result};

/// Why the journal can take no more records.
pub(super) enum Failure {
    Io(io::Error),
    /// The journal's path now leads to another file, or to no file.
    Moved,
    /// Another program has truncated the file or appended to it.
    Altered,
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

pub(super) struct Location {
    /// The path as the user wrote it, for messages.
    pub(super) name: String,
    /// The canonical path.
    pub(super) path: PathBuf,
    /// The path that a restart would open: absolute, but with symbolic links left unresolved.
    given: PathBuf,
    /// The identity of the open file. This changes only while the [`Disk`] is locked.
    id: Mutex<FileId>,
    /// How many bytes of the file are synced. This changes only while the [`Disk`] is locked.
    committed: Arc<AtomicU64>,
}

impl Location {
    pub(super) fn committed_bytes(&self) -> u64 {
        self.committed.load(Ordering::SeqCst)
    }

    /// Whether a restart would find every committed byte. While a compaction swaps the files, the
    /// answer can be false for a moment although nothing is lost. Lock the [`Disk`] to rule that
    /// out.
    pub(super) fn seems_intact(&self) -> bool {
        let committed = self.committed_bytes();
        self.bytes_on_disk().is_ok_and(|bytes| bytes >= committed)
    }

    /// Returns the length of the open file. Fails if the journal's path leads to another file, or
    /// to none.
    fn bytes_on_disk(&self) -> Result<u64, Failure> {
        match Stat::at(&self.given) {
            Ok(found) if found.id == *self.id.lock() => Ok(found.bytes),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause.into()),
            _ => Err(Failure::Moved),
        }
    }

    pub(super) fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The path at which compaction writes the new file.
    pub(super) fn draft(&self) -> PathBuf {
        self.hidden_file("compacting")
    }

    /// Returns `.JOURNAL.EXTENSION` in the journal's folder. The leading dot keeps a glob such as
    /// `JOURNAL*` from matching the file.
    fn hidden_file(&self, extension: &str) -> PathBuf {
        self.path.with_file_name(format!(".{}.{extension}", self.file_name()))
    }

    /// Compaction keeps the old journal, `file`, under the name `JOURNAL.N`. This returns the next
    /// free number `N`, and that path. A path that another file has taken is skipped. A leftover
    /// hard link to `file` is deleted, and its path is reused.
    pub(super) fn next_kept(&self, kept: &KeptFiles, file: &File) -> io::Result<(u64, PathBuf)> {
        let own = Stat::of(file)?;
        let mut number = kept.last();
        loop {
            number += 1;
            let path = self.path.with_file_name(kept.file_name(number));
            match fs::symlink_metadata(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(cause) => return Err(cause),
                // An interrupted compaction left this hard link to the journal itself.
                Ok(other) if other.is_file() && own.is_at(&path) => fs::remove_file(&path)?,
                Ok(_) => continue,
            }
            return Ok((number, path));
        }
    }

    /// Syncs the journal's folder so that renames are durable, on systems that can do so.
    pub(super) fn sync_folder(&self) -> io::Result<()> {
        match self.path.parent() {
            Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
            _ => Ok(()),
        }
    }
}

pub(super) struct Disk {
    pub(super) file: File,
    pub(super) lock: Lock,
    pub(super) chain: Chain,
    pub(super) kept: KeptFiles,
    is_older_version: bool,
    committed: Arc<AtomicU64>,
}

impl Disk {
    /// Opens or creates the file, and locks it.
    pub(super) fn open(path: &Path, locking: Locking) -> Result<(Location, Self)> {
        let name = path.display().to_string();
        let failed = |cause: io::Error| Error::io(&name, &cause);
        let refused = |message: &str| Error::new(ErrorKind::Io, message).at(Place::file(&name));
        let locked = || refused("this journal is locked: another monitor is writing to it");
        let opened = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = opened.map_err(failed)?;
        if !file.metadata().map_err(failed)?.is_file() {
            return Err(refused("a journal must be a regular file"));
        }
        let id = Stat::of(&file).map_err(failed)?.id;
        let committed = Arc::<AtomicU64>::default();
        let location = Location {
            name: name.clone(),
            path: fs::canonicalize(path).map_err(failed)?,
            given: std::path::absolute(path).map_err(failed)?,
            id: Mutex::new(id),
            committed: Arc::clone(&committed),
        };
        let lock = match Lock::acquire(locking, &file, &location.hidden_file("lock")) {
            Ok(lock) => lock,
            Err(TryLockError::WouldBlock) => return Err(locked()),
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
        };
        let disk = Self {
            file,
            lock,
            chain: Chain::default(),
            kept: KeptFiles::default(),
            is_older_version: false,
            committed,
        };
        // Another monitor may have replaced the file by compaction before we locked it.
        if Stat::at(&location.path).map_err(failed)?.id != id {
            return Err(locked());
        }
        Ok((location, disk))
    }

    /// Prepares to append at `end`, and removes what a crash has left behind.
    pub(super) fn resume(&mut self, location: &Location, end: &End) -> io::Result<()> {
        self.chain = end.chain;
        self.is_older_version = end.is_older_version;
        self.kept = end.kept.clone();
        if self.kept.name.is_empty() {
            self.kept.name = location.file_name();
        }
        // This cuts off a last line that a crash left incomplete.
        self.file.set_len(end.bytes)?;
        self.file.seek(SeekFrom::End(0))?;
        if end.bytes == 0 {
            self.file.write_all(HEADER.as_bytes())?;
        }
        self.committed.store(self.file.stream_position()?, Ordering::SeqCst);
        self.file.sync_all()?;
        if location.draft().exists() {
            // Called only to delete the hard link that the interrupted compaction may have left.
            location.next_kept(&self.kept, &self.file)?;
            fs::remove_file(location.draft())?;
        }
        // The file's name might not be durable yet: the file may be new, or the previous monitor
        // may have died just after renaming it. For a file that is not new, lacking permission to
        // sync the folder is not an error.
        match location.sync_folder() {
            Err(cause) if end.bytes > 0 && cause.kind() == io::ErrorKind::PermissionDenied => {
                Ok(())
            }
            synced => synced,
        }
    }

    /// Fails unless the journal's path leads to this file, and the file's length is the committed
    /// length.
    pub(super) fn verify(&self, location: &Location) -> Result<(), Failure> {
        if location.bytes_on_disk()? != self.committed.load(Ordering::SeqCst) {
            return Err(Failure::Altered);
        }
        Ok(())
    }

    /// Appends and syncs `records`, which has one record on each line. Call [`Disk::verify`] first.
    pub(super) fn write(&mut self, location: &Location, records: &[u8]) -> Result<(), Failure> {
        let committed = self.committed.load(Ordering::SeqCst);
        if self.is_older_version {
            self.upgrade()?;
        }
        let mut lines = Vec::with_capacity(2 * records.len());
        for record in records.split(|&byte| byte == b'\n').filter(|record| !record.is_empty()) {
            self.chain.encode(record, &mut lines);
        }
        let written = self.append(location, committed, &lines);
        if written.is_ok() {
            self.committed.store(committed + lines.len() as u64, Ordering::SeqCst);
        } else if self.has_line_end_at(committed).unwrap_or(true) {
            // Remove the records, so that a restart does not count grants that were never answered.
            // If the removal fails too, a restart counts those grants, which can only make the
            // duties of their cases stricter. A file with no newline before `committed` was
            // truncated by another program, and is left alone.
            let _ = self.file.set_len(committed).and_then(|()| self.file.sync_data());
        }
        written
    }

    /// Writes and syncs `lines` at `start`, which is the end of the file. Then checks that a
    /// restart would find the lines.
    fn append(&mut self, location: &Location, start: u64, lines: &[u8]) -> Result<(), Failure> {
        self.file.seek(SeekFrom::Start(start))?;
        self.file.write_all(lines)?;
        self.file.sync_data()?;
        // If the file was truncated just before the write, the write filled the gap with zeros. The
        // length is then right, so also check for the newline before `start`.
        let end = start + lines.len() as u64;
        if location.bytes_on_disk()? != end || !self.has_line_end_at(start)? {
            return Err(Failure::Altered);
        }
        Ok(())
    }

    /// Whether the byte before `offset` is a newline.
    fn has_line_end_at(&mut self, offset: u64) -> io::Result<bool> {
        let mut byte = [0];
        self.file.seek(SeekFrom::Start(offset.saturating_sub(1)))?;
        Ok(self.file.read(&mut byte)? == 1 && byte == *b"\n")
    }

    /// Upgrades a file of an older version by overwriting its header. The old and new headers
    /// differ in only one byte, so the write is atomic.
    fn upgrade(&mut self) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(HEADER.as_bytes())?;
        self.file.sync_data()?;
        self.file.seek(SeekFrom::End(0))?;
        self.is_older_version = false;
        Ok(())
    }

    /// Switches to the compacted file.
    pub(super) fn replace(&mut self, location: &Location, successor: Successor) {
        let Successor { file, lock, stat: Stat { id, bytes }, chain, kept } = successor;
        *location.id.lock() = id;
        self.file = file;
        if let Some(lock) = lock {
            self.lock = lock;
        }
        self.chain = chain;
        self.kept = kept;
        self.is_older_version = false;
        self.committed.store(bytes, Ordering::SeqCst);
    }
}

/// A compacted file that is synced, and ready to take the journal's place.
pub(super) struct Successor {
    pub(super) file: File,
    /// The lock on the new file, or `None` if the existing lock is on a hidden file beside the
    /// journal, and so stays valid.
    pub(super) lock: Option<Lock>,
    pub(super) stat: Stat,
    pub(super) chain: Chain,
    pub(super) kept: KeptFiles,
}
