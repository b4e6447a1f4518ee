//! Opens a log. It may be an export or a monitor's journal, and only this file knows of both.

use std::path::Path;

use crate::error::Result;
use crate::input::{self, Log, ReadOptions, Source};
use crate::journal;

impl Log {
    /// Reads a log in any of the formats, or a monitor's journal. The content tells which it is.
    pub fn read(source: Source<'_>, options: &ReadOptions) -> Result<Self> {
        let mut text = source.decode()?;
        if journal::starts(text.head()?) {
            journal::read_log(text)
        } else {
            input::read_export(text, options)
        }
    }

    /// Reads a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::open(path)?, &ReadOptions::default())
    }
}
