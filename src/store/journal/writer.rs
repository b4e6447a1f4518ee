//! Appends to the journal, with group commit: records queue in memory, and one of the waiting
//! threads writes and syncs them all.
//!
//! Records reach the file in the order in which they were queued, with no gaps. After a failed
//! write, the monitor's memory has changes that the disk lacks, so every later commit fails too.
//! Commits also fail once the file has been moved or truncated, because a restart would then forget
//! what was granted.

use std::sync::OnceLock;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::disk::{Disk, Failure, Location};
use super::format::{ChangeRecord, Record};
use crate::base::error::{Error, ErrorKind, Place, Result};
use crate::base::request::Request;

/// The writing side of a journal, which the monitor shares with the compaction thread. `queue` and
/// `disk` are never locked together.
pub(crate) struct Writer {
    pub(super) location: Location,
    queue: Mutex<Queue>,
    /// Signalled when a group has been written, or has failed.
    group_ended: Condvar,
    pub(super) disk: Mutex<Disk>,
    failure: OnceLock<Error>,
}

#[derive(Default)]
struct Queue {
    /// The records that are not written yet, as lines of JSON.
    records: Vec<u8>,
    /// How many records have been queued since the start. `synced` of them are on disk.
    queued: u64,
    synced: u64,
    is_being_written: bool,
    /// The policy revision that was queued last.
    revision: String,
}

impl Queue {
    fn push(&mut self, json: &[u8]) {
        self.records.extend_from_slice(json);
        self.records.push(b'\n');
        self.queued += 1;
    }
}

impl Writer {
    pub(super) fn new(location: Location, disk: Disk) -> Self {
        let (queue, group_ended, failure) = Default::default();
        Self { location, queue, group_ended, disk: Mutex::new(disk), failure }
    }

    /// Queues a record. The record describes a change to some state, and the caller must hold that
    /// state's lock. Records about the same state are then queued in the order in which they took
    /// effect.
    pub(crate) fn append(&self, record: &Record<&Request, &ChangeRecord>) -> Result<()> {
        let json = self.json(record)?;
        self.queue.lock().push(&json);
        Ok(())
    }

    /// Queues a decision if `holds` returns true, and returns whether the decision was queued.
    /// `holds` runs under the queue's lock, so no other record can come between the test and the
    /// append. If the policy's `revision` has changed since the last decision, a revision record is
    /// queued first.
    pub(crate) fn append_if(
        &self,
        record: &Record<&Request, &ChangeRecord>,
        revision: &str,
        holds: impl FnOnce() -> bool,
    ) -> Result<bool> {
        let json = self.json(record)?;
        let mut queue = self.queue.lock();
        if !holds() {
            return Ok(false);
        }
        if queue.revision != revision {
            queue.push(&self.json(&Record::Revision(revision.to_owned()))?);
            revision.clone_into(&mut queue.revision);
        }
        queue.push(&json);
        Ok(true)
    }

    /// Returns once every record queued so far is on disk.
    pub(crate) fn commit(&self) -> Result<()> {
        let mut queue = self.queue.lock();
        let wanted = queue.queued;
        if queue.synced == wanted {
            // There is nothing to write, but the caller's answer may depend on earlier records. So
            // check that the file is still intact.
            drop(queue);
            return self.verify();
        }
        while queue.synced < wanted {
            self.check()?;
            if queue.is_being_written {
                self.group_ended.wait(&mut queue);
            } else {
                self.write_group(&mut queue)?;
            }
        }
        Ok(())
    }

    /// Fails if an earlier write has failed.
    pub(crate) fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    /// Like [`Writer::check`], but also fails if the file has been moved or truncated. That failure
    /// is permanent.
    pub(crate) fn verify(&self) -> Result<()> {
        self.check()?;
        if self.location.seems_intact() {
            return Ok(());
        }
        // A compaction may be replacing the file, so check again under the lock on `disk`.
        self.verified_disk().map(drop)
    }

    /// Locks the disk, and fails unless the file is as the last write left it.
    pub(super) fn verified_disk(&self) -> Result<MutexGuard<'_, Disk>> {
        let disk = self.disk.lock();
        self.check()?;
        disk.verify(&self.location).map_err(|failure| self.fail(failure))?;
        Ok(disk)
    }

    pub(super) fn json(&self, record: &Record<&Request, &ChangeRecord>) -> Result<Vec<u8>> {
        serde_json::to_vec(record).map_err(|cause| Error::io(&self.location.name, &cause.into()))
    }

    /// Writes and syncs the queued records. Other threads can queue the next group meanwhile.
    fn write_group(&self, queue: &mut MutexGuard<'_, Queue>) -> Result<()> {
        queue.is_being_written = true;
        let (records, last) = (std::mem::take(&mut queue.records), queue.queued);
        let written = MutexGuard::unlocked(queue, || {
            let mut disk = self.verified_disk()?;
            disk.write(&self.location, &records).map_err(|failure| self.fail(failure))
        });
        queue.is_being_written = false;
        if written.is_ok() {
            queue.synced = last;
        }
        self.group_ended.notify_all();
        written
    }

    /// Makes every later commit fail, and returns the error of the first failure.
    pub(super) fn fail(&self, failure: Failure) -> Error {
        let lost = |how: &str| {
            let message = format!("the journal was {how} while it was open, so nothing is granted");
            (message, "put the journal back as it was, and start the monitor again")
        };
        let (message, help) = match failure {
            Failure::Io(cause) => (
                format!("the journal could not be written, so nothing is granted: {cause}"),
                "make room, and start the monitor again",
            ),
            Failure::Moved => lost("moved, replaced or deleted"),
            Failure::Altered => lost("cut or written to by another program"),
        };
        let error =
            Error::new(ErrorKind::Io, message).at(Place::file(&self.location.name)).help(help);
        self.failure.get_or_init(|| error).clone()
    }
}
