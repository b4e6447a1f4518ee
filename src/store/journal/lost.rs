//! Refuses to start a new journal in place of a lost one, since the monitor would forget its open
//! cases.
//!
//! Compaction replaces the journal with a shorter file, and leaves the old file beside it as a
//! *kept file*, named `JOURNAL.N`. It never leaves the journal missing or empty. So if the journal
//! is missing or empty while kept files exist, another program or a person has moved or emptied it.

use std::fs;
use std::path::{Path, PathBuf};

use super::format::starts;
use super::stat::Stat;
use crate::base::error::{Error, ErrorKind, Place, Result};
use crate::input::Source;

/// The most symbolic links to follow, in case they form a circle.
const MAX_LINKS: usize = 40;

/// Fails if the journal at `path` has a kept file. `state` describes the journal in the error
/// message, and is "missing" or "empty".
pub(super) fn refuse_if_files_are_kept(path: &Path, state: &str) -> Result<()> {
    let Some(kept) = newest_kept_file(&follow_links(path)) else { return Ok(()) };
    let message = format!(
        "this journal is {state}, but its older file {} is there, so open cases would be forgotten",
        kept.display()
    );
    let help = "put the journal back; or, to start with no cases and no live changes, move its \
                numbered files to another folder";
    Err(Error::new(ErrorKind::Io, message).at(Place::file(&path.display().to_string())).help(help))
}

/// Follows symbolic links to the final path. Unlike `fs::canonicalize`, this works even if the last
/// target is missing.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    path
}

fn newest_kept_file(journal: &Path) -> Option<PathBuf> {
    let name = journal.file_name()?.to_string_lossy();
    // It is safe to give up on an unreadable folder: creating a journal requires opening its folder
    // to sync it, so the monitor fails to start anyway.
    let entries = fs::read_dir(journal.with_file_name(".")).ok()?;
    let mut numbered = Vec::new();
    for file_name in entries.flatten().map(|entry| entry.file_name()) {
        if let Some(number) = kept_number(&name, &file_name.to_string_lossy()) {
            numbered.push((number, journal.with_file_name(file_name)));
        }
    }
    numbered.sort_unstable();
    // An interrupted compaction may have left a `JOURNAL.N` that is only a hard link to the current
    // journal. Such a link is not an older file, so skip it.
    let own = Stat::at(journal).ok();
    let is_own = |path: &Path| own.as_ref().is_some_and(|own| own.is_at(path));
    numbered.into_iter().map(|(_, path)| path).rfind(|path| !is_own(path) && may_be_journal(path))
}

/// The `N` of a file that is called `JOURNAL.N` or `JOURNAL.N.gz`.
fn kept_number(journal: &str, file_name: &str) -> Option<u64> {
    let ending = file_name.strip_prefix(journal)?.strip_prefix('.')?;
    ending.strip_suffix(".gz").unwrap_or(ending).parse().ok()
}

/// Whether the file starts like a journal. A file that cannot be opened is assumed to be one.
fn may_be_journal(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    let Ok(source) = Source::open(path) else { return true };
    source.decode().is_ok_and(|mut text| text.head().is_ok_and(starts))
}
