//! Numbers the lines of several files in one sequence, so that a row or an event needs only four
//! bytes to say where it came from.

use super::error::{Error, Place, Result};
use super::limits;

/// A list of files whose lines are numbered consecutively. A line's number in that sequence is its
/// *position*. Position 0 belongs to no file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Positions {
    /// For each file: the position just before its first line, and its name.
    files: Vec<(u32, String)>,
    end: u32,
}

impl Positions {
    /// Creates a list of one file, so that each position equals its line number.
    pub(crate) fn single(file: &str, lines: u32) -> Self {
        Self { files: vec![(0, file.to_owned())], end: lines }
    }

    pub(crate) fn end(&self) -> u32 {
        self.end
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(_, file)| &**file)
    }

    /// Describes a position as `line 7`, or as `line 7 of FILE` if there are several files.
    pub(crate) fn cite(&self, position: u32) -> Option<String> {
        let (file, line) = self.locate(position)?;
        Some(if self.files.len() > 1 {
            format!("line {line} of {file}")
        } else {
            format!("line {line}")
        })
    }

    /// Appends a file, and returns the offset that turns its line numbers into positions.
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

    /// Returns the file and line of a position, if the position is in a file.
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
