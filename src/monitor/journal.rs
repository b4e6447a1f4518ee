//! Writes the journal. Records gather in memory, and whoever commits first syncs them all.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::OnceLock;

use parking_lot::Mutex;

use super::overrides::Entry;
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result};
use crate::input::journal::{self, HEADER, Record};
use crate::request::Request;

pub(super) struct Journal {
    name: String,
    /// The lines that are yet to be written, and the checksum of the last.
    pending: Mutex<(Vec<u8>, u32)>,
    /// The file, and how much of it is committed.
    file: Mutex<(File, u64)>,
    /// After a failed write, memory is ahead of the disk, and nothing more may be answered.
    failure: OnceLock<Error>,
}

impl Journal {
    /// Opens or creates a journal, locks it, and hands each of its records to `visit`.
    pub(super) fn open(
        path: &Path,
        warnings: &mut Vec<Diagnostic>,
        visit: impl FnMut(u32, Record<Request, Entry>) -> Result<()>,
    ) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |cause: io::Error| Error::io(&name, &cause);
        let refuse = |message: &str| Err(Error::new(ErrorKind::Io, message).at(Place::file(&name)));
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)
            .map_err(failed)?;
        match file.try_lock() {
            _ if !file.metadata().map_err(failed)?.is_file() => {
                return refuse("a journal must be a regular file");
            }
            Err(TryLockError::WouldBlock) => {
                return refuse("this journal is locked: another monitor is writing to it");
            }
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
            Ok(()) => {}
        }
        let mut end = journal::read(BufReader::new(&file), &name, warnings, visit)?;
        file.set_len(end.bytes).and_then(|()| file.seek(SeekFrom::End(0))).map_err(failed)?;
        if end.bytes == 0 {
            file.write_all(HEADER.as_bytes()).map_err(failed)?;
            end.bytes = HEADER.len() as u64;
            sync_folder(path).map_err(failed)?;
        }
        file.sync_all().map_err(failed)?;
        Ok(Self {
            name,
            pending: Mutex::new((Vec::new(), end.crc)),
            file: Mutex::new((file, end.bytes)),
            failure: OnceLock::new(),
        })
    }

    pub(super) fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |error| Err(error.clone()))
    }

    /// Queues a record. The caller holds the lock that orders it among those that it depends on.
    pub(super) fn append(&self, record: &Record<&Request, &Entry>) -> Result<()> {
        let json =
            serde_json::to_vec(record).map_err(|cause| Error::io(&self.name, &cause.into()))?;
        let (lines, crc) = &mut *self.pending.lock();
        journal::encode(&json, crc, lines);
        Ok(())
    }

    /// Returns once every record queued so far is on disk.
    pub(super) fn commit(&self) -> Result<()> {
        let (file, committed) = &mut *self.file.lock();
        self.check()?;
        let lines = std::mem::take(&mut self.pending.lock().0);
        if lines.is_empty() {
            return Ok(());
        } else if let Err(cause) = file.write_all(&lines).and_then(|()| file.sync_data()) {
            // What was not answered should not come back as granted. If even this fails, it may,
            // which can only make later duties stricter.
            let _ = file.set_len(*committed).and_then(|()| file.sync_data());
            let error = Error::new(
                ErrorKind::Io,
                format!("the journal could not be written, so nothing is granted: {cause}"),
            );
            return Err(self
                .failure
                .get_or_init(|| {
                    error.at(Place::file(&self.name)).help("make room, and start the monitor again")
                })
                .clone());
        }
        *committed += lines.len() as u64;
        Ok(())
    }
}

/// Makes a new file's name as durable as its content, where the system allows.
fn sync_folder(path: &Path) -> io::Result<()> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
