//! Decides which entries of `wherefore.toml` apply to each file, while one log or one policy is
//! read.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::config::Config;
use super::decode::unpacked_name;
use super::export::Part;
use super::headers::matches;
use super::mapping::{Declared, Entry};
use super::parts::matching;
use crate::base::error::Result;

/// The entries of `wherefore.toml` and their state, for one load of a log or a policy.
pub(crate) struct Reading {
    /// The `[[source]]` entries. An entry's `history` is what it remembers from the files read so
    /// far, such as its `unique` keys. The history is empty at the start of each load, and clones
    /// of the entry share it.
    pub(crate) sources: Vec<Entry>,
    pub(super) logs: Vec<Entry>,
    /// For each entry in `sources`, the files that the entry's pattern matches.
    pub(crate) source_files: Vec<Result<Vec<PathBuf>>>,
    /// Maps the canonical path of each file in `source_files` to the indices of the sources that
    /// match the file.
    sources_of: HashMap<PathBuf, Vec<usize>>,
    is_exhaustive: bool,
}

impl Reading {
    pub(crate) fn new(config: &Config) -> Self {
        let fresh = |entry: &Entry| Entry { history: Default::default(), ..entry.clone() };
        let files = |entry: &Entry| matching(&config.folder, entry.file.as_deref().unwrap_or(""));
        let source_files: Vec<_> = config.sources.iter().map(files).collect();
        let mut sources_of = HashMap::<_, Vec<_>>::new();
        for (index, files) in source_files.iter().enumerate() {
            for path in files.iter().flatten().filter_map(|path| path.canonicalize().ok()) {
                sources_of.entry(path).or_default().push(index);
            }
        }
        Self {
            sources: config.sources.iter().map(fresh).collect(),
            logs: config.logs.iter().map(fresh).collect(),
            source_files,
            sources_of,
            is_exhaustive: config.is_exhaustive,
        }
    }

    fn sources_matching(&self, path: Option<&Path>) -> &[usize] {
        let path =
            path.filter(|_| !self.sources_of.is_empty()).and_then(|it| it.canonicalize().ok());
        path.and_then(|path| self.sources_of.get(&path)).map_or(&[], Vec::as_slice)
    }

    /// Returns the `[[log]]` entries whose pattern matches the name of the file, or the name of the
    /// folder or archive that holds it.
    fn logs_matching(&self, part: &Part<'_>) -> impl Iterator<Item = Entry> {
        let is_match = |pattern: &str, name: &str| {
            let name = name.trim_end_matches(['/', '\\']);
            let leaf = name.rsplit(['/', '\\']).next().unwrap_or(name);
            [leaf, unpacked_name(leaf), name].iter().any(|name| matches(pattern, name))
        };
        let applies = move |entry: &&Entry| {
            let pattern = entry.file.as_deref().unwrap_or("*");
            is_match(pattern, &part.text.name) || is_match(pattern, &part.given)
        };
        self.logs.iter().filter(applies).cloned()
    }

    pub(super) fn of_log(&self, part: &Part<'_>) -> Declared {
        let others = self.sources_matching(part.path.as_deref()).iter();
        Declared {
            entries: self.logs_matching(part).collect(),
            others: others.map(|&index| self.sources[index].clone()).collect(),
            is_exhaustive: self.is_exhaustive,
        }
    }

    /// Returns the entries that apply to a file whose rows are facts, not events. `source` is the
    /// index of the `[[source]]` entry that reads the file, if there is one.
    pub(crate) fn of_source(&self, source: Option<usize>, part: &Part<'_>) -> Declared {
        let others = self.sources_matching(part.path.as_deref()).iter();
        let others = others.filter(|&&index| Some(index) != source);
        let others = others.map(|&index| self.sources[index].clone());
        Declared {
            entries: Vec::from_iter(source.map(|index| self.sources[index].clone())),
            others: others.chain(self.logs_matching(part)).collect(),
            is_exhaustive: self.is_exhaustive,
        }
    }
}
