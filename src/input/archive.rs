//! Reads a zip archive in which each file, or *part*, holds some of the rows of one table.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::decode::{Reader, check_expansion};
use super::parts::{check_unversioned_member, is_part, natural_key};
use crate::base::error::{Error, Place, Result};

/// A workbook is a zip archive too. Any of these files shows that an archive is a workbook.
const OF_WORKBOOKS: [&str; 4] =
    ["[content_types].xml", "content.xml", "workbook.xml", "workbook.bin"];

pub(super) struct Archive<'a> {
    name: &'a str,
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The path and index of each part, sorted by path, with `part2` before `part10`.
    parts: Vec<(String, usize)>,
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the zip archive is damaged, or cannot be read: {cause}"))
        .help("unpack it first")
        .at(Place::file(name))
}

impl<'a> Archive<'a> {
    /// Returns `None` if the bytes are a workbook, or are not a zip archive at all.
    pub(super) fn open(name: &'a str, bytes: &'a [u8]) -> Result<Option<Self>> {
        let zip = Some(bytes).filter(|bytes| bytes.starts_with(b"PK"));
        let Some(Ok(mut zip)) = zip.map(|bytes| ZipArchive::new(Cursor::new(bytes))) else {
            return Ok(None);
        };
        let paths = zip.file_names().map(|path| Ok(path?.replace('\\', "/")));
        let paths: Vec<String> =
            paths.collect::<zip::result::ZipResult<_>>().map_err(|cause| damaged(name, cause))?;
        let leaf = |path: &String| path.rsplit('/').next().unwrap_or_default().to_lowercase();
        if paths.iter().any(|path| OF_WORKBOOKS.contains(&&*leaf(path))) {
            return Ok(None);
        }
        let (mut parts, mut total) = (Vec::new(), 0_u64);
        for (index, path) in paths.into_iter().enumerate() {
            check_unversioned_member(&path).map_err(|error| error.at(Place::file(name)))?;
            if !path.ends_with('/') && path.split('/').all(|name| name == "." || is_part(name)) {
                let file = zip.by_index_raw(index).map_err(|cause| damaged(name, cause))?;
                total = total.saturating_add(file.size());
                parts.push((path, index));
            }
        }
        check_expansion("the zip archive", bytes.len() as u64, total)
            .map_err(|error| error.at(Place::file(name)))?;
        if parts.is_empty() {
            return Err(Error::invalid("this archive has no file to read").at(Place::file(name)));
        }
        parts.sort_by_cached_key(|(path, _)| natural_key(&path.to_lowercase()));
        Ok(Some(Self { name, zip, parts }))
    }

    pub(super) fn for_each_file(
        mut self,
        take: &mut dyn FnMut(&str, Reader<'_>) -> Result<()>,
    ) -> Result<()> {
        for (path, index) in &self.parts {
            let mut file = self.zip.by_index(*index).map_err(|cause| damaged(self.name, cause))?;
            let size = file.size();
            take(path, Box::new(file.by_ref().take(size)))?;
            // Reading past the end makes the `zip` crate verify the checksum.
            if file.read(&mut [0]).map_err(|cause| damaged(self.name, cause))? > 0 {
                return Err(damaged(self.name, format!("`{path}` is larger than it says")));
            }
        }
        Ok(())
    }
}
