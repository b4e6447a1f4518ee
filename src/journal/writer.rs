//! Writes the journal. Records gather in memory, and whoever commits first syncs them all.
//!
//! The file is always a prefix of the records in the order in which they were queued. After a
//! failed write, memory is ahead of the disk, so every later commit fails too.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::OnceLock;

use parking_lot::Mutex;

use super::format::{Chain, ChangeRecord, HEADER, Record};
use super::reader;
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result};
use crate::request::Request;

pub(crate) struct Journal {
    name: String,
    /// Locked after `disk`.
    queue: Mutex<Queue>,
    disk: Mutex<Disk>,
    failure: OnceLock<Error>,
}

/// The lines that are yet to be written.
struct Queue {
    lines: Vec<u8>,
    chain: Chain,
}

struct Disk {
    file: File,
    committed_bytes: u64,
}

impl Disk {
    fn write(&mut self, lines: &[u8]) -> io::Result<()> {
        let written = self.file.write_all(lines).and_then(|()| self.file.sync_data());
        if written.is_ok() {
            self.committed_bytes += lines.len() as u64;
        } else {
            // What was not answered should not come back as granted. If even this fails, it may,
            // which can only make later duties stricter.
            let _ = self.file.set_len(self.committed_bytes).and_then(|()| self.file.sync_data());
        }
        written
    }
}

/// Closing is not enough: a child process that is just being started shares the file, and its lock.
impl Drop for Disk {
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

impl Journal {
    /// Opens or creates a journal, locks it, and hands each of its records to `visit`.
    pub(crate) fn open(
        path: &Path,
        warnings: &mut Vec<Diagnostic>,
        visit: impl FnMut(u32, Record<Request, ChangeRecord>) -> Result<()>,
    ) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |cause: io::Error| Error::io(&name, &cause);
        let mut file = open_locked(path, &name)?;
        let mut end = reader::read(BufReader::new(&file), &name, warnings, visit)?;
        // This cuts off a torn line.
        file.set_len(end.bytes).map_err(failed)?;
        file.seek(SeekFrom::End(0)).map_err(failed)?;
        if end.bytes == 0 {
            file.write_all(HEADER.as_bytes()).map_err(failed)?;
            end.bytes = HEADER.len() as u64;
            sync_folder(path).map_err(failed)?;
        }
        file.sync_all().map_err(failed)?;
        Ok(Self {
            name,
            queue: Mutex::new(Queue { lines: Vec::new(), chain: end.chain }),
            disk: Mutex::new(Disk { file, committed_bytes: end.bytes }),
            failure: OnceLock::new(),
        })
    }

    /// Fails if any write has.
    pub(crate) fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    /// Queues a record. The caller holds the lock that orders it among those that it depends on.
    pub(crate) fn append(&self, record: &Record<&Request, &ChangeRecord>) -> Result<()> {
        self.append_if(record, || true).map(drop)
    }

    /// Queues a record if `holds`, and says whether it did. No other record comes between the two.
    pub(crate) fn append_if(
        &self,
        record: &Record<&Request, &ChangeRecord>,
        holds: impl FnOnce() -> bool,
    ) -> Result<bool> {
        let json =
            serde_json::to_vec(record).map_err(|cause| Error::io(&self.name, &cause.into()))?;
        let Queue { lines, chain } = &mut *self.queue.lock();
        if !holds() {
            return Ok(false);
        }
        chain.encode(&json, lines);
        Ok(true)
    }

    /// Returns once every record queued so far is on disk.
    pub(crate) fn commit(&self) -> Result<()> {
        let mut disk = self.disk.lock();
        self.check()?;
        let lines = std::mem::take(&mut self.queue.lock().lines);
        if lines.is_empty() {
            return Ok(());
        }
        disk.write(&lines).map_err(|cause| {
            let message =
                format!("the journal could not be written, so nothing is granted: {cause}");
            let error = Error::new(ErrorKind::Io, message)
                .at(Place::file(&self.name))
                .help("make room, and start the monitor again");
            self.failure.get_or_init(|| error).clone()
        })
    }
}

fn open_locked(path: &Path, name: &str) -> Result<File> {
    let failed = |cause: io::Error| Error::io(name, &cause);
    let refused = |message: &str| Error::new(ErrorKind::Io, message).at(Place::file(name));
    let opened = File::options().read(true).write(true).create(true).truncate(false).open(path);
    let file = opened.map_err(failed)?;
    if !file.metadata().map_err(failed)?.is_file() {
        return Err(refused("a journal must be a regular file"));
    }
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(refused("this journal is locked: another monitor is writing to it"))
        }
        Err(TryLockError::Error(cause)) => Err(failed(cause)),
    }
}

/// Makes a new file's name as durable as its content, where the system allows.
fn sync_folder(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = parent.unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
