//! Defines [`Journal`], the open file in which a monitor records its decisions and policy changes.
//! The writer appends records, and the compactor rewrites the file to keep it small.

use std::io::BufReader;
use std::path::Path;
use std::sync::Arc;

use super::compactor::Compactor;
use super::disk::Disk;
use super::format::{ChangeRecord, Record};
use super::lock::Locking;
use super::lost::refuse_if_files_are_kept;
use super::reader;
use super::rewrite::{Retention, Rewritten};
use super::writer::Writer;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::request::Request;

pub(crate) struct Journal {
    compactor: Compactor,
    pub(crate) writer: Arc<Writer>,
}

impl Journal {
    /// Opens or creates a journal, locks it, and calls `visit` with the line number and content of
    /// each record. If a crash left the last line incomplete, that line is removed. Fails if the
    /// journal is missing or empty while older files that compaction kept are still beside it,
    /// because open cases would then be forgotten.
    pub(crate) fn open(
        path: &Path,
        warnings: &mut Vec<Diagnostic>,
        visit: impl FnMut(u32, Record<Request, ChangeRecord>) -> Result<()>,
    ) -> Result<Self> {
        Self::open_locking(path, Locking::NATIVE, warnings, visit)
    }

    pub(super) fn open_locking(
        path: &Path,
        locking: Locking,
        warnings: &mut Vec<Diagnostic>,
        mut visit: impl FnMut(u32, Record<Request, ChangeRecord>) -> Result<()>,
    ) -> Result<Self> {
        if matches!(path.try_exists(), Ok(false)) {
            refuse_if_files_are_kept(path, "missing")?;
        }
        let (location, mut disk) = Disk::open(path, locking)?;
        let mut is_empty = true;
        let source = BufReader::new(&disk.file);
        let end = reader::read(source, &location.name, warnings, |line, record| {
            is_empty = false;
            visit(line, record)
        })?;
        if is_empty {
            refuse_if_files_are_kept(path, "empty")?;
        }
        disk.resume(&location, &end).map_err(|cause| Error::io(&location.name, &cause))?;
        let writer = Arc::new(Writer::new(location, disk));
        Ok(Self { compactor: Compactor::new(end.carried_bytes), writer })
    }

    pub(crate) fn compact_at(&mut self, bytes: u64) {
        self.compactor.compact_at(bytes);
    }

    pub(crate) fn compact(&self, retention: &mut impl Retention) -> Result<Rewritten> {
        self.compactor.compact(&self.writer, retention)
    }

    pub(crate) fn compact_if_due<R: Retention + Send + 'static>(&self, make: impl FnOnce() -> R) {
        self.compactor.compact_if_due(&self.writer, make);
    }

    pub(crate) fn compaction_failure(&self) -> Option<Error> {
        self.compactor.failure()
    }

    #[cfg(any(test, feature = "serve"))]
    pub(crate) fn compaction_failures(&self) -> u64 {
        self.compactor.failures()
    }
}
