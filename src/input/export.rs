//! Splits an input into its *parts*, the files that hold its rows. A plain file is one part. A
//! folder or a zip archive has a part for each of its files.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::decode::{Binary, Reader};
use super::parts::{self, StoredPart};
use super::source::Source;
use super::text::Text;
use crate::base::error::{Error, Result};

/// A source that has been opened.
pub(crate) enum Export<'a> {
    File(Box<Part<'a>>),
    /// A folder's name, its parts, and one reader that yields the bytes of all the parts in order.
    Folder(String, Vec<StoredPart>, Reader<'a>),
}

/// One file of rows.
pub(crate) struct Part<'a> {
    pub(crate) text: Text<'a>,
    /// The name that the user gave: either this file's name, or the name of the folder or archive
    /// that holds it.
    pub(super) given: String,
    /// The file on disk that holds the bytes.
    pub(crate) path: Option<PathBuf>,
    /// The keys and values of the `key=value` folders on the file's path.
    pub(super) partitions: Vec<(String, String)>,
}

type Taker<'t> = dyn FnMut(Part<'_>) -> Result<()> + 't;

impl<'a> Export<'a> {
    pub(crate) fn open(source: Source<'a>) -> Result<Self> {
        let given = source.name().to_owned();
        if !source.parts.is_empty() {
            return Ok(Self::Folder(given, source.parts, source.reader));
        }
        Ok(Self::File(Box::new(Part::open(source, given)?)))
    }

    /// Opens a file of the policy in `root`. A folder named like `key=value` adds a column only if
    /// that folder is below `root`.
    pub(crate) fn in_policy(root: &Path, path: &Path) -> Result<Self> {
        let source = Source::open(path)?;
        let mut part = Part::open(source, path.display().to_string())?;
        part.partitions =
            parts::partitions(&path.strip_prefix(root).unwrap_or(path).to_string_lossy());
        Ok(Self::File(Box::new(part)))
    }

    pub(crate) fn for_each_part(self, take: &mut Taker<'_>) -> Result<()> {
        let (given, parts, mut reader) = match self {
            Self::File(part) => return part.unzip(take),
            Self::Folder(given, parts, reader) => (given, parts, reader),
        };
        for StoredPart { path, size } in parts {
            let (name, mut bytes) = (path.display().to_string(), reader.by_ref().take(size));
            let mut source = Source::new(&name, &mut bytes);
            source.path = Some(path);
            Part::open(source, given.clone())?.unzip(take)?;
            // Skip any unread bytes of this part, so that `reader` is at the next part.
            io::copy(&mut bytes, &mut io::sink()).map_err(|cause| Error::io(&name, &cause))?;
        }
        Ok(())
    }
}

impl<'a> Part<'a> {
    /// Opens a single file that has no entry in `wherefore.toml`. Folders named like `key=value`
    /// add no columns.
    pub(crate) fn plain(path: &Path) -> Result<Self> {
        let part = Self::open(Source::open(path)?, path.display().to_string())?;
        Ok(Self { partitions: Vec::new(), ..part })
    }

    fn open(source: Source<'a>, given: String) -> Result<Self> {
        let path = source.path.clone();
        let text = source.decode_table()?;
        let mut partitions = Vec::new();
        if let Some(path) = &path {
            partitions = parts::partitions(&text.name);
            if matches!(text.binary, Some(Binary::Parquet)) {
                parts::check_unversioned(path)?;
            }
        }
        Ok(Self { text, given, path, partitions })
    }

    #[cfg(not(feature = "archives"))]
    fn unzip(self, take: &mut Taker<'_>) -> Result<()> {
        take(self)
    }

    /// If this part is a zip archive, calls `take` with each file in it. Otherwise calls `take`
    /// with the part itself. A workbook does not count as an archive.
    #[cfg(feature = "archives")]
    fn unzip(self, take: &mut Taker<'_>) -> Result<()> {
        use super::archive::Archive;

        // An Excel workbook is a zip file, so at this point every zip file is marked as a workbook.
        // `Archive::open` tells the two apart.
        if !self.text.is_workbook() {
            return take(self);
        }
        let Self { text, given, path, partitions } = self;
        let name = text.name.clone();
        let bytes = text.into_bytes(crate::base::limits::BINARY_BYTES + 1)?;
        let Some(archive) = Archive::open(&name, &bytes)? else {
            let mut text = Text::new(name, Box::new(io::Cursor::new(bytes)));
            text.binary = Some(Binary::Workbook);
            return take(Part { text, given, path, partitions });
        };
        archive.for_each_file(&mut |member, reader| {
            let text = Source::new(&format!("{name}/{member}"), reader).decode_table()?;
            let partitions = [partitions.clone(), parts::partitions(member)].concat();
            take(Part { text, given: given.clone(), path: path.clone(), partitions })
        })
    }
}
