//! The lock that keeps a second monitor from writing to a journal.

use std::fs::{File, TryLockError};
use std::path::Path;

/// Which file is locked.
#[derive(Clone, Copy)]
pub(super) enum Locking {
    /// The journal itself is locked, so the lock works even if a second monitor opens the file by
    /// another path.
    Journal,
    /// A hidden file beside the journal is locked. On Windows, a lock on the journal itself would
    /// stop compaction and audits from reading the journal. The hidden file is never deleted. If it
    /// were, one monitor could hold a lock on the deleted file while another monitor locked a new
    /// file with the same name.
    SideFile,
}

impl Locking {
    pub(super) const NATIVE: Self = if cfg!(windows) { Self::SideFile } else { Self::Journal };
}

pub(super) struct Lock {
    file: File,
    locking: Locking,
}

impl Lock {
    pub(super) fn acquire(
        locking: Locking,
        journal: &File,
        side_file: &Path,
    ) -> Result<Self, TryLockError> {
        let file = match locking {
            Locking::Journal => journal.try_clone(),
            Locking::SideFile => {
                File::options().write(true).create(true).truncate(false).open(side_file)
            }
        };
        Self::on(file.map_err(TryLockError::Error)?, locking)
    }

    /// Locks the file that is about to replace the journal. Returns `None` if the lock is on a side
    /// file, since that lock stays valid.
    pub(super) fn for_successor(&self, successor: &File) -> std::io::Result<Option<Self>> {
        match self.locking {
            Locking::Journal => Ok(Some(Self::on(successor.try_clone()?, self.locking)?)),
            Locking::SideFile => Ok(None),
        }
    }

    fn on(file: File, locking: Locking) -> Result<Self, TryLockError> {
        file.try_lock()?;
        Ok(Self { file, locking })
    }
}

/// Unlocks explicitly. Closing the file is not enough: if another thread is spawning a child
/// process at that moment, the child briefly shares the open file, and so keeps the lock alive.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
