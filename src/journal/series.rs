//! Finds the files that make up each journal: those that compaction kept, and then the journal.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;

use super::format::{KeptFiles, Record};
use super::reader::{Reader, parse};
use crate::error::{Diagnostic, Place, Result, counted, listing};
use crate::input::{Source, Text};

/// How many missing files a warning names.
const NAMED: usize = 5;

/// A journal, or a kept file of one, that the user has given.
pub(crate) struct Given<'a> {
    text: Text<'a>,
    /// Where it really is, if it is a file.
    path: Option<PathBuf>,
    /// The files before it.
    kept: KeptFiles,
}

impl<'a> Given<'a> {
    pub(crate) fn new(mut text: Text<'a>, path: Option<PathBuf>) -> Result<Self> {
        // Damage is reported when the whole file is read.
        let mut reader = Reader::new(text.head()?, "");
        let first = reader.next().ok().flatten();
        let kept = match first.map(|line| parse::<IgnoredAny>(line.json, || Place::file(""))) {
            Some(Ok(Record::Follows(kept))) if kept.is_sound() => kept,
            _ => KeptFiles::default(),
        };
        Ok(Self { text, path: path.and_then(|path| fs::canonicalize(path).ok()), kept })
    }

    /// The path of a file in the same folder, written as the user wrote this one's where that leads there.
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
    /// It is opened in its turn, as there may be thousands.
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
    /// `None` for the newest.
    pub(super) number: Option<u64>,
    pub(super) content: Content<'a>,
}

pub(super) struct Series<'a> {
    /// Oldest first.
    pub(super) parts: Vec<Part<'a>>,
    /// It names the files that are missing.
    pub(super) warning: Option<Diagnostic>,
}

/// Each journal, in the order given. A file that a later one follows is only a part of that one.
pub(super) fn gather(given: Vec<Given<'_>>) -> Vec<Series<'_>> {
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

fn series_of<'a>(newest: Given<'a>, unclaimed: &mut [Option<Given<'a>>]) -> Series<'a> {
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
        Diagnostic::new(Place::file(&newest.text.name), message).help(help)
    });
    parts.push(Part { number: None, content: Content::Given(Box::new(newest.text)) });
    Series { parts, warning }
}

/// A kept file may have been moved, or packed with gzip.
fn find<'a>(
    name: &str,
    newest: &Given<'_>,
    unclaimed: &mut [Option<Given<'a>>],
) -> Option<Content<'a>> {
    let beside = newest.beside(name).or_else(|| newest.beside(&format!("{name}.gz")));
    let real = beside.as_ref().and_then(|path| fs::canonicalize(path).ok());
    let position = |is_it: &dyn Fn(&Given<'_>) -> bool| {
        unclaimed.iter().position(|given| given.as_ref().is_some_and(is_it))
    };
    let at = position(&|given| real.is_some() && given.path == real)
        .or_else(|| position(&|given| given.is_called(name)));
    match at.and_then(|at| unclaimed[at].take()) {
        Some(given) => Some(Content::Given(Box::new(given.text))),
        None => beside.map(Content::Found),
    }
}
