//! Writes the journal. Records gather in memory, and one of those who wait for them syncs them all.
//!
//! The file is always a prefix of the records in the order in which they were queued. After a
//! failed write, memory is ahead of the disk, so every later commit fails too.

use std::io::{self, BufReader};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::compactor::Compactor;
use super::disk::{Disk, Location};
use super::format::{ChangeRecord, Record};
use super::reader;
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result};
use crate::request::Request;

pub(crate) struct Journal {
    pub(super) compactor: Compactor,
    pub(super) shared: Arc<Shared>,
}

/// What the thread that compacts needs too. `queue` and `disk` are never locked together.
pub(super) struct Shared {
    pub(super) location: Location,
    queue: Mutex<Queue>,
    /// Signalled when a group has been written, or has failed.
    group_ended: Condvar,
    pub(super) disk: Mutex<Disk>,
    failure: OnceLock<Error>,
}

#[derive(Default)]
struct Queue {
    /// The records that are yet to be written, one on a line.
    records: Vec<u8>,
    /// How many records have been queued since the start, and how many of them are on disk.
    queued: u64,
    synced: u64,
    is_being_written: bool,
    /// The last that was queued.
    revision: String,
}

impl Queue {
    fn push(&mut self, json: &[u8]) {
        self.records.extend_from_slice(json);
        self.records.push(b'\n');
        self.queued += 1;
    }
}

impl Journal {
    /// Opens or creates a journal, locks it, and hands each of its records to `visit`.
    pub(crate) fn open(
        path: &Path,
        warnings: &mut Vec<Diagnostic>,
        visit: impl FnMut(u32, Record<Request, ChangeRecord>) -> Result<()>,
    ) -> Result<Self> {
        let (location, mut disk) = Disk::lock(path)?;
        let end = reader::read(BufReader::new(&disk.file), &location.name, warnings, visit)?;
        disk.resume(&location, &end).map_err(|cause| Error::io(&location.name, &cause))?;
        let shared = Shared {
            location,
            queue: Mutex::default(),
            group_ended: Condvar::new(),
            disk: Mutex::new(disk),
            failure: OnceLock::new(),
        };
        Ok(Self { compactor: Compactor::new(end.carried_bytes), shared: Arc::new(shared) })
    }

    /// Fails if any write has.
    pub(crate) fn check(&self) -> Result<()> {
        self.shared.check()
    }

    /// Queues a record. The caller holds the lock that orders it among those that it depends on.
    pub(crate) fn append(&self, record: &Record<&Request, &ChangeRecord>) -> Result<()> {
        let json = self.shared.json(record)?;
        self.shared.queue.lock().push(&json);
        Ok(())
    }

    /// Queues a decision if `holds`, and says whether it did. No other record comes between the two.
    /// The `revision` that made it is recorded first, unless it made the one before too.
    pub(crate) fn append_if(
        &self,
        record: &Record<&Request, &ChangeRecord>,
        revision: &str,
        holds: impl FnOnce() -> bool,
    ) -> Result<bool> {
        let json = self.shared.json(record)?;
        let mut queue = self.shared.queue.lock();
        if !holds() {
            return Ok(false);
        }
        if queue.revision != revision {
            queue.push(&self.shared.json(&Record::Revision(revision.to_owned()))?);
            revision.clone_into(&mut queue.revision);
        }
        queue.push(&json);
        Ok(true)
    }

    /// Returns once every record queued so far is on disk.
    pub(crate) fn commit(&self) -> Result<()> {
        let shared = &*self.shared;
        let mut queue = shared.queue.lock();
        let wanted = queue.queued;
        shared.check()?;
        while queue.synced < wanted {
            shared.check()?;
            if queue.is_being_written {
                shared.group_ended.wait(&mut queue);
            } else {
                shared.write_group(&mut queue)?;
            }
        }
        Ok(())
    }
}

impl Shared {
    pub(super) fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    pub(super) fn json(&self, record: &Record<&Request, &ChangeRecord>) -> Result<Vec<u8>> {
        serde_json::to_vec(record).map_err(|cause| Error::io(&self.location.name, &cause.into()))
    }

    /// Writes all that is queued. Others queue the next group meanwhile.
    fn write_group(&self, queue: &mut MutexGuard<'_, Queue>) -> Result<()> {
        queue.is_being_written = true;
        let (records, last) = (std::mem::take(&mut queue.records), queue.queued);
        let written = MutexGuard::unlocked(queue, || {
            let mut disk = self.disk.lock();
            self.check()?;
            disk.write(&records).map_err(|cause| self.fail(&cause))
        });
        queue.is_being_written = false;
        if written.is_ok() {
            queue.synced = last;
        }
        self.group_ended.notify_all();
        written
    }

    /// Makes every later commit fail.
    pub(super) fn fail(&self, cause: &io::Error) -> Error {
        let message = format!("the journal could not be written, so nothing is granted: {cause}");
        let error = Error::new(ErrorKind::Io, message)
            .at(Place::file(&self.location.name))
            .help("make room, and start the monitor again");
        self.failure.get_or_init(|| error).clone()
    }
}
