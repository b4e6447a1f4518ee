//! The journal's file: where it really is, its lock, and appending to it.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::format::{Chain, HEADER, KeptFiles};
use super::reader::End;
use crate::error::{Error, ErrorKind, Place, Result};

pub(super) struct Location {
    /// As the user wrote it.
    pub(super) name: String,
    /// Absolute, and through no link.
    pub(super) path: PathBuf,
    /// How much of the file is on disk. It changes only while the [`Disk`] is locked.
    committed: Arc<AtomicU64>,
}

impl Location {
    pub(super) fn committed_bytes(&self) -> u64 {
        self.committed.load(Ordering::SeqCst)
    }

    pub(super) fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Where the next file is made. It is hidden, so that `journal*` does not list it.
    pub(super) fn draft(&self) -> PathBuf {
        self.path.with_file_name(format!(".{}.compacting", self.file_name()))
    }

    /// The number and path under which `file` will be kept. No other file is ever replaced.
    pub(super) fn next_kept(&self, kept: &KeptFiles, file: &File) -> io::Result<(u64, PathBuf)> {
        let own = file.metadata()?;
        let mut number = kept.last();
        loop {
            number += 1;
            let path = self.path.with_file_name(kept.file_name(number));
            match fs::symlink_metadata(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(cause) => return Err(cause),
                // A compaction was cut short, and left this second name of the journal itself.
                Ok(other) if is_same_file(&own, &other) == Some(true) => fs::remove_file(&path)?,
                Ok(_) => continue,
            }
            return Ok((number, path));
        }
    }

    /// Makes the names in the journal's folder durable, where the system allows.
    pub(super) fn sync_folder(&self) -> io::Result<()> {
        match self.path.parent() {
            Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
            _ => Ok(()),
        }
    }
}

pub(super) struct Disk {
    pub(super) file: File,
    pub(super) chain: Chain,
    pub(super) kept: KeptFiles,
    is_version_1: bool,
    committed: Arc<AtomicU64>,
}

impl Disk {
    /// Opens or creates the file, and locks it.
    pub(super) fn lock(path: &Path) -> Result<(Location, Self)> {
        let name = path.display().to_string();
        let failed = |cause: io::Error| Error::io(&name, &cause);
        let refused = |message: &str| Error::new(ErrorKind::Io, message).at(Place::file(&name));
        let locked = || refused("this journal is locked: another monitor is writing to it");
        let opened = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = opened.map_err(failed)?;
        let own = file.metadata().map_err(failed)?;
        if !own.is_file() {
            return Err(refused("a journal must be a regular file"));
        }
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(locked()),
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
        }
        let committed = Arc::<AtomicU64>::default();
        let disk = Self {
            file,
            chain: Chain::default(),
            kept: KeptFiles::default(),
            is_version_1: false,
            committed: Arc::clone(&committed),
        };
        let path = fs::canonicalize(path).map_err(failed)?;
        // Another monitor may have compacted the journal between the opening and the locking.
        if is_same_file(&own, &fs::metadata(&path).map_err(failed)?) == Some(false) {
            return Err(locked());
        }
        Ok((Location { name, path, committed }, disk))
    }

    /// Gets ready to write at `end`, and clears away what a crash has left.
    pub(super) fn resume(&mut self, location: &Location, end: &End) -> io::Result<()> {
        self.chain = end.chain;
        self.is_version_1 = end.is_version_1;
        self.kept = end.kept.clone();
        if self.kept.name.is_empty() {
            self.kept.name = location.file_name();
        }
        // This cuts off a torn line.
        self.file.set_len(end.bytes)?;
        self.file.seek(SeekFrom::End(0))?;
        if end.bytes == 0 {
            self.file.write_all(HEADER.as_bytes())?;
        }
        self.committed.store(self.file.stream_position()?, Ordering::SeqCst);
        self.file.sync_all()?;
        if location.draft().exists() {
            location.next_kept(&self.kept, &self.file)?;
            fs::remove_file(location.draft())?;
        }
        // The file may be new, or the last monitor may have died just after renaming it.
        match location.sync_folder() {
            Err(cause) if end.bytes > 0 && cause.kind() == io::ErrorKind::PermissionDenied => {
                Ok(())
            }
            synced => synced,
        }
    }

    /// Appends records, which are one on a line, and syncs them.
    pub(super) fn write(&mut self, records: &[u8]) -> io::Result<()> {
        let committed = self.committed.load(Ordering::SeqCst);
        if self.is_version_1 {
            self.upgrade()?;
        }
        let mut lines = Vec::with_capacity(2 * records.len());
        for record in records.split(|&byte| byte == b'\n').filter(|record| !record.is_empty()) {
            self.chain.encode(record, &mut lines);
        }
        let written = self.file.write_all(&lines).and_then(|()| self.file.sync_data());
        if written.is_ok() {
            self.committed.store(committed + lines.len() as u64, Ordering::SeqCst);
        } else {
            // What was not answered should not come back as granted. If even this fails, it may,
            // which can only make later duties stricter.
            let _ = self.file.set_len(committed).and_then(|()| self.file.sync_data());
        }
        written
    }

    /// The headers differ in one byte, so a crash leaves one or the other.
    fn upgrade(&mut self) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(HEADER.as_bytes())?;
        self.file.sync_data()?;
        self.file.seek(SeekFrom::End(0))?;
        self.is_version_1 = false;
        Ok(())
    }

    /// Goes on in another file, which is locked and has `bytes` on disk.
    pub(super) fn replace(&mut self, file: File, bytes: u64, chain: Chain, kept: KeptFiles) {
        let _ = std::mem::replace(&mut self.file, file).unlock();
        self.chain = chain;
        self.kept = kept;
        self.is_version_1 = false;
        self.committed.store(bytes, Ordering::SeqCst);
    }
}

/// Closing is not enough: a child process that is just being started shares the file, and its lock.
impl Drop for Disk {
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

/// `None` where the system does not tell.
#[cfg(unix)]
pub(super) fn is_same_file(a: &Metadata, b: &Metadata) -> Option<bool> {
    use std::os::unix::fs::MetadataExt;
    Some(a.dev() == b.dev() && a.ino() == b.ino())
}

#[cfg(not(unix))]
pub(super) fn is_same_file(_: &Metadata, _: &Metadata) -> Option<bool> {
    None
}
