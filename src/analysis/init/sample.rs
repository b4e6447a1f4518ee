//! Reads a file whose columns are not known yet, and collects a profile of each column's values for
//! `init`.

use std::path::Path;

use itertools::Itertools;

use super::header_guesses::is_known;
use crate::base::error::Result;
use crate::input::Source;
use crate::input::formats::{self, Fit, Fitter, Layout, Need, Wanted};
use crate::input::profile::{ColumnProfile, Profile};

/// A line with this many known column names is treated as the header line.
const KNOWN_HEADERS: usize = 3;

pub(super) struct Sample {
    /// The file's name up to its first dot.
    pub(super) stem: String,
    pub(super) is_xes: bool,
    pub(super) profile: Profile,
}

impl Sample {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let fit = |row: &[&str]| {
            let found = row.iter().filter(|header| is_known(header)).unique().count();
            Fit { found, suffices: found >= KNOWN_HEADERS }
        };
        // First look for the header line by its known column names. If that fails or finds no known
        // name, read again, and let the shape of the rows decide.
        match Self::read_with(path, Some(&fit)) {
            Ok(sample) if sample.profile.columns.iter().any(|c| is_known(&c.header)) => Ok(sample),
            by_names => Self::read_with(path, None).or(by_names),
        }
    }

    fn read_with(path: &Path, fit: Option<&Fitter<'_>>) -> Result<Self> {
        let toml = |lines: &str| format!("[[log]]\n{lines}");
        let layout = Layout::undeclared(fit, &toml);
        let table = formats::open(Source::open(path)?.decode_table()?, &layout)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = name.split('.').find(|part| !part.is_empty()).unwrap_or("log").to_owned();
        let (headers, is_xes) = (&table.head().columns, table.head().is_xes);
        let mut profile = Profile::new(headers, 0..headers.len());
        // An error value in a cell, such as `#N/A`, matters only if a field is read from that cell.
        // No field is read yet, so `uses` is always false.
        let wanted = Wanted { needs: vec![Need::Watch; headers.len()], uses: &|_, _| false };
        table.read(&wanted, &mut [&mut profile])?;
        profile.finish_sample();
        Ok(Self { stem, is_xes, profile })
    }

    /// Returns the columns that are not all blank, or all columns if the file has no rows.
    pub(super) fn filled(&self) -> impl Iterator<Item = &ColumnProfile> + Clone {
        let Profile { columns, rows, .. } = &self.profile;
        columns.iter().filter(move |column| column.blanks < *rows || *rows == 0)
    }

    /// Returns the column for the first of `keys` that matches a header. `keys` is a
    /// space-separated list from [`crate::input::headers`]. Only the [`filled`](Self::filled)
    /// columns are considered.
    pub(super) fn named(&self, keys: &str) -> Option<&ColumnProfile> {
        keys.split_whitespace().find_map(|key| self.filled().find(|column| column.key == key))
    }
}
