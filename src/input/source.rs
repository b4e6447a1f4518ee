//! Defines [`Source`], an input to read: a named stream of bytes, or a table in memory.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::decode::{Binary, Reader, peek, transcode, unpack};
use super::formats::Columns;
use super::text::{Text, legacy_warning, to_utf8};
use crate::base::error::{Diagnostic, Error, Place, Result};

/// Bytes or a table to read, with the name that messages should call them by.
pub struct Source<'a> {
    name: String,
    /// The path, if the source was opened as a file.
    pub(crate) path: Option<PathBuf>,
    reader: Reader<'a>,
    table: Option<Box<dyn Columns + 'a>>,
}

impl<'a> Source<'a> {
    /// Wraps any reader, such as standard input or a byte slice.
    pub fn new(name: &str, reader: impl Read + Send + 'a) -> Self {
        Self { name: name.to_owned(), path: None, reader: Box::new(reader), table: None }
    }

    /// Wraps columns in memory, which are read like a file with the same rows. Rows are numbered
    /// from 1 in place of lines. Such a source has no bytes for [`Source::wrap`] to see.
    pub fn table(name: &str, columns: impl Columns + 'a) -> Self {
        Self { table: Some(Box::new(columns)), ..Self::new(name, std::io::empty()) }
    }

    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(&path).map_err(|cause| Error::io(&name, &cause))?;
        Ok(Self { path: Some(path.as_ref().to_owned()), ..Self::new(&name, file) })
    }

    /// The name that messages use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Passes the bytes through an adapter, such as one that counts or hashes them.
    #[must_use]
    pub fn wrap<R: Read + Send + 'a>(
        self,
        adapter: impl FnOnce(Box<dyn Read + Send + 'a>) -> R,
    ) -> Self {
        Self { reader: Box::new(adapter(self.reader)), ..self }
    }

    /// Opens the source as text, undoing gzip and converting its encoding to UTF-8.
    pub(crate) fn decode(self) -> Result<Text<'a>> {
        if self.table.is_some() {
            let error = Error::invalid("this is a table, but text is needed here");
            return Err(error.at(Place::file(&self.name)));
        }
        let reader = unpack(self.reader).and_then(|reader| transcode(reader, &self.name));
        let reader = reader.map_err(|cause| Error::io(&self.name, &cause))?;
        Ok(Text::new(self.name, reader))
    }

    /// Works like [`Source::decode`], but also accepts a table, a workbook or a Parquet file.
    pub(crate) fn decode_table(self) -> Result<Text<'a>> {
        let fail = |cause| Error::io(&self.name, &cause);
        let reader = unpack(self.reader).map_err(fail)?;
        let (head, mut reader) = peek(reader, |head| head.len() >= 4).map_err(fail)?;
        let binary = Binary::of(&head);
        if binary.is_none() {
            reader = transcode(reader, &self.name).map_err(fail)?;
        }
        let mut text = Text::new(self.name, reader);
        text.binary = binary;
        text.table = self.table;
        Ok(text)
    }

    /// Reads the whole source as a string. More than `limit` bytes is an error.
    pub(crate) fn text(self, limit: u64, warnings: &mut Vec<Diagnostic>) -> Result<String> {
        let mut text = self.decode()?;
        while text.fill(text.pending.len().max(1 << 16))? {
            if text.pending.len() as u64 > limit {
                let message = format!("the file is larger than the limit of {} MiB", limit >> 20);
                return Err(Error::limit(message).at(Place::file(&text.name)));
            }
        }
        let (string, legacy) = to_utf8(text.pending, &text.name, 1)?;
        warnings.extend(legacy.map(|line| legacy_warning(&text.name, line)));
        Ok(string)
    }
}
