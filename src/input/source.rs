//! Defines [`Source`], an input to read: a named stream of bytes, or a table in memory.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::decode::{Binary, Reader, peek, transcode, unpack};
use super::formats::Columns;
use super::parts::{self, StoredPart};
use super::text::{Text, undeclarable_legacy_warning};
use crate::base::error::{Diagnostic, Error, Place, Result};

/// Bytes or a table to read, with the name that messages should call them by.
pub struct Source<'a> {
    name: String,
    /// The path, if the source was opened as a file.
    pub(crate) path: Option<PathBuf>,
    /// The files of a folder. `reader` gives their bytes one after another.
    pub(super) parts: Vec<StoredPart>,
    pub(super) reader: Reader<'a>,
    table: Option<Box<dyn Columns + 'a>>,
}

impl<'a> Source<'a> {
    /// Wraps any reader, such as standard input or a byte slice.
    pub fn new(name: &str, reader: impl Read + Send + 'a) -> Self {
        Self {
            name: name.to_owned(),
            path: None,
            parts: Vec::new(),
            reader: Box::new(reader),
            table: None,
        }
    }

    /// Wraps columns in memory, which are read like a file with the same rows. Messages use a row's
    /// position, counted from 1, as its line number. Such a source has no bytes, so an adapter
    /// given to [`Source::wrap`] reads nothing.
    pub fn table(name: &str, columns: impl Columns + 'a) -> Self {
        Self { table: Some(Box::new(columns)), ..Self::new(name, std::io::empty()) }
    }

    /// Opens a file, or a folder of files that are the parts of one table. For a folder, an adapter
    /// given to [`Source::wrap`] reads the files one after another, sorted by path.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        if path.as_ref().is_dir() {
            let (parts, reader) = parts::open_folder(path.as_ref())?;
            return Ok(Self { parts, ..Self::new(&name, reader) });
        }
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

    /// Opens the source as text, undoing compression and converting its encoding to UTF-8.
    pub(crate) fn decode(self) -> Result<Text<'a>> {
        if self.table.is_some() || !self.parts.is_empty() {
            let what = if self.table.is_some() { "a table" } else { "a folder" };
            let error = Error::invalid(format!("this is {what}, but text is needed here"));
            return Err(error.at(Place::file(&self.name)));
        }
        let read = unpack(self.reader, &self.name).and_then(|it| transcode(it, &self.name));
        let (reader, has_known_encoding) = read.map_err(|cause| Error::io(&self.name, &cause))?;
        let mut text = Text::new(self.name, reader);
        text.has_known_encoding = has_known_encoding;
        Ok(text)
    }

    /// Works like [`Source::decode`], but also accepts a table, a workbook or a Parquet file.
    pub(crate) fn decode_table(self) -> Result<Text<'a>> {
        let fail = |cause| Error::io(&self.name, &cause);
        if !self.parts.is_empty() {
            // `decode` returns the error for a folder.
            return self.decode();
        }
        let reader = unpack(self.reader, &self.name).map_err(fail)?;
        let (head, mut reader) = peek(reader, |head| head.len() >= 4).map_err(fail)?;
        let (binary, mut has_known_encoding) = (Binary::of(&head), false);
        if binary.is_none() {
            (reader, has_known_encoding) = transcode(reader, &self.name).map_err(fail)?;
        }
        let mut text = Text::new(self.name, reader);
        text.binary = binary;
        text.has_known_encoding = has_known_encoding;
        text.table = self.table;
        Ok(text)
    }

    /// Reads the whole source as a string. More than `limit` bytes is an error.
    pub(crate) fn text(self, limit: u64, warnings: &mut Vec<Diagnostic>) -> Result<String> {
        let name = self.name.clone();
        let (string, legacy) = self.decode()?.into_string(limit)?;
        warnings.extend(legacy.map(|line| undeclarable_legacy_warning(&name, line)));
        Ok(string)
    }
}
