//! Finds the files that make up each journal. Compaction replaces a journal with a shorter file,
//! and *keeps* the old file as `JOURNAL.1`, `JOURNAL.2` and so on. A *series* is all the files of
//! one journal: the kept files, and then the current file.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;

use super::format::{KeptFiles, Record};
use super::reader::{Reader, parse};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result, counted, listing};
use crate::input::{Source, Text};

/// The maximum number of missing files that a warning lists by name.
const NAMED: usize = 5;

/// A file that the user gave as a log: a journal, or one of a journal's kept files.
pub(crate) struct GivenFile<'a> {
    text: Text<'a>,
    /// The canonical path, unless the input is a stream.
    path: Option<PathBuf>,
    /// The kept files that came before this file, as its first record lists them.
    kept: KeptFiles,
}

impl<'a> GivenFile<'a> {
    pub(crate) fn new(mut text: Text<'a>, path: Option<PathBuf>) -> Result<Self> {
        // Ignore damage here. It is reported later, when the whole file is read.
        let mut reader = Reader::new(text.head()?, "");
        let first = reader.next().ok().flatten();
        let kept = match first.map(|line| parse::<IgnoredAny>(line.json, || Place::file(""))) {
            Some(Ok(Record::Follows(kept))) if kept.is_sound() => kept,
            _ => KeptFiles::default(),
        };
        Ok(Self { text, path: path.and_then(|path| fs::canonicalize(path).ok()), kept })
    }

    /// Returns the path of `file_name` in this file's folder, if it exists there. To keep messages
    /// clear, the path spells the folder as the user did, unless that spelling leads to a different
    /// file.
    fn beside(&self, file_name: &str) -> Option<PathBuf> {
        let as_written = Path::new(&self.text.name).with_file_name(file_name);
        let real = self.path.as_ref()?.with_file_name(file_name);
        let is_same = fs::canonicalize(&as_written).ok() == fs::canonicalize(&real).ok();
        real.exists().then_some(if is_same { as_written } else { real })
    }

    fn is_called(&self, file_name: &str) -> bool {
        let name = self.text.name.strip_suffix(".gz").unwrap_or(&self.text.name);
        Path::new(name).file_name().is_some_and(|name| name == file_name)
    }
}

pub(super) enum Content<'a> {
    Given(Box<Text<'a>>),
    /// A file that is opened only when it is read, since there may be thousands.
    Found(PathBuf),
}

impl<'a> Content<'a> {
    pub(super) fn open(self) -> Result<Text<'a>> {
        match self {
            Self::Given(text) => Ok(*text),
            Self::Found(path) => Source::open(path)?.decode_table(),
        }
    }
}

/// One file of a journal.
pub(super) struct Part<'a> {
    /// The number of a kept file, or `None` for the newest file of the series.
    pub(super) number: Option<u64>,
    pub(super) content: Content<'a>,
}

pub(super) struct Series<'a> {
    /// The files, oldest first.
    pub(super) parts: Vec<Part<'a>>,
    /// A warning that names the missing files.
    pub(super) warning: Option<Diagnostic>,
}

/// Groups the given files into series, which are in the order in which their newest files were
/// given. A file that a newer file lists as kept becomes part of that newer file's series.
pub(super) fn gather(given: Vec<GivenFile<'_>>) -> Vec<Series<'_>> {
    let mut newest_first: Vec<usize> = (0..given.len()).collect();
    newest_first.sort_by_key(|&at| std::cmp::Reverse(given[at].kept.last()));
    let mut unclaimed: Vec<_> = given.into_iter().map(Some).collect();
    let mut all = Vec::new();
    for at in newest_first {
        if let Some(newest) = unclaimed[at].take() {
            all.push((at, series_of(newest, &mut unclaimed)));
        }
    }
    all.sort_by_key(|&(at, _)| at);
    all.into_iter().map(|(_, series)| series).collect()
}

fn series_of<'a>(newest: GivenFile<'a>, unclaimed: &mut [Option<GivenFile<'a>>]) -> Series<'a> {
    let (mut parts, mut missing) = (Vec::new(), Vec::new());
    for number in newest.kept.numbers() {
        let name = newest.kept.file_name(number);
        match find(&name, &newest, unclaimed) {
            Some(content) => parts.push(Part { number: Some(number), content }),
            None => missing.push(name),
        }
    }
    let warning = (!missing.is_empty()).then(|| {
        let message = format!(
            "cannot find {} that compaction kept, so the cases that closed there are not audited: {}",
            counted(missing.len(), "file"),
            listing(&missing, NAMED)
        );
        let help = "put each beside the journal, or give it as a log too".to_owned();
        Diagnostic::new(Code::MissingKeptFile, Place::file(&newest.text.name), message).help(help)
    });
    parts.push(Part { number: None, content: Content::Given(Box::new(newest.text)) });
    Series { parts, warning }
}

/// Finds a kept file, which may be gzipped, among the given files or beside the journal. A given
/// file that matches is taken out of `unclaimed`.
fn find<'a>(
    name: &str,
    newest: &GivenFile<'_>,
    unclaimed: &mut [Option<GivenFile<'a>>],
) -> Option<Content<'a>> {
    let beside = newest.beside(name).or_else(|| newest.beside(&format!("{name}.gz")));
    let real = beside.as_ref().and_then(|path| fs::canonicalize(path).ok());
    let position = |is_it: &dyn Fn(&GivenFile<'_>) -> bool| {
        unclaimed.iter().position(|given| given.as_ref().is_some_and(is_it))
    };
    let at = position(&|given| real.is_some() && given.path == real)
        .or_else(|| position(&|given| given.is_called(name)));
    match at.and_then(|at| unclaimed[at].take()) {
        Some(given) => Some(Content::Given(Box::new(given.text))),
        None => beside.map(Content::Found),
    }
}
