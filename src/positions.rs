//! One number for a line of any of several files, so that a row or an event needs only four bytes
//! to say where it is from.

use crate::error::{Error, Place, Result};
use crate::limits;

/// Files whose lines are numbered on from one to the next. Position 0 is in no file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Positions {
    /// Each file, and the position just before its first line.
    files: Vec<(u32, String)>,
    end: u32,
}

impl Positions {
    /// One file, whose positions are its lines.
    pub(crate) fn single(file: &str, lines: u32) -> Self {
        Self { files: vec![(0, file.to_owned())], end: lines }
    }

    pub(crate) fn end(&self) -> u32 {
        self.end
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(_, file)| &**file)
    }

    /// `line 7`, or among several files `line 7 of FILE`.
    pub(crate) fn cite(&self, position: u32) -> Option<String> {
        let (file, line) = self.locate(position)?;
        Some(if self.files.len() > 1 {
            format!("line {line} of {file}")
        } else {
            format!("line {line}")
        })
    }

    /// Makes room for a file, and returns what to add to its lines.
    pub(crate) fn add(&mut self, file: &str, lines: u32) -> Result<u32> {
        let base = self.end;
        if base as usize + lines as usize > limits::ROWS {
            let message = format!("the files have more than {} lines in all", limits::ROWS);
            return Err(Error::limit(message).at(Place::file(file)));
        }
        self.files.push((base, file.to_owned()));
        self.end += lines;
        Ok(base)
    }

    /// The file and line, unless the position is in none.
    #[inline]
    pub(crate) fn locate(&self, position: u32) -> Option<(&str, u32)> {
        let (base, file) =
            self.files[..self.files.partition_point(|file| file.0 < position)].last()?;
        (position <= self.end).then_some((file, position - base))
    }

    pub(crate) fn place(&self, position: u32) -> Option<Place> {
        self.locate(position).map(|(file, line)| Place::line(file, line))
    }
}
