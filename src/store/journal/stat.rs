//! Finds the identity and the length of the file that a path or a handle refers to.

use std::fs::File;
use std::io;
use std::path::Path;

/// A file's device number and inode number (or file index), or `None` on a system that has neither.
pub(super) type FileId = Option<(u64, u64)>;

pub(super) struct Stat {
    pub(super) id: FileId,
    pub(super) bytes: u64,
}

impl Stat {
    /// Whether `path` is known to lead to this same file.
    pub(super) fn is_at(&self, path: &Path) -> bool {
        self.id.is_some() && Self::at(path).is_ok_and(|other| other.id == self.id)
    }
}

#[cfg(not(windows))]
impl Stat {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        file.metadata().map(|metadata| Self::new(&metadata))
    }

    /// Follows symbolic links.
    pub(super) fn at(path: &Path) -> io::Result<Self> {
        path.metadata().map(|metadata| Self::new(&metadata))
    }

    fn new(metadata: &std::fs::Metadata) -> Self {
        #[cfg(unix)]
        let id = {
            use std::os::unix::fs::MetadataExt;
            Some((metadata.dev(), metadata.ino()))
        };
        #[cfg(not(unix))]
        let id = None;
        Self { id, bytes: metadata.len() }
    }
}

#[cfg(windows)]
impl Stat {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        let about = winapi_util::file::information(file)?;
        let id = Some((about.volume_serial_number(), about.file_index()));
        Ok(Self { id, bytes: about.file_size() })
    }

    /// Follows symbolic links.
    pub(super) fn at(path: &Path) -> io::Result<Self> {
        Self::of(&File::open(path)?)
    }
}
