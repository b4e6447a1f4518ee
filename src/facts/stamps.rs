//! Detects that a policy folder changed while it was read, so that no policy mixes old and new
//! files.
//!
//! A *stamp* is a file's identity, size and times. Each file that a load may read is stamped before
//! and after the load. A stamp includes the ctime (the time of the inode's last change), so
//! replacing a file is noticed even if the original is put back.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::relation::Relation;
use super::store::Facts;
use crate::base::error::{Error, ErrorKind, Place, Result};
use crate::input::parts::{entries, matching};
use crate::input::{CONFIG_FILE, Config};

/// How long to wait after a recent change. Two writes within one tick of the file system's clock
/// can leave equal stamps, so the wait is longer than a tick.
const SETTLING: Duration = Duration::from_millis(20);

/// The most links that are followed to one file. Linux gives up at the same number.
const MAX_LINKS: usize = 40;

#[derive(Clone, PartialEq)]
struct Stamp {
    /// The device and the inode, on systems that have them.
    identity: Option<(u64, u64)>,
    size: u64,
    modified: Option<SystemTime>,
    /// The ctime, which a rename also sets, and which no program can set back.
    changed: Option<SystemTime>,
}

impl Stamp {
    #[cfg(unix)]
    fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        let seconds = Duration::from_secs(metadata.ctime().unsigned_abs());
        let nanoseconds = Duration::from_nanos(metadata.ctime_nsec().unsigned_abs());
        Self {
            identity: Some((metadata.dev(), metadata.ino())),
            size: metadata.len(),
            modified: metadata.modified().ok(),
            changed: SystemTime::UNIX_EPOCH.checked_add(seconds.saturating_add(nanoseconds)),
        }
    }

    #[cfg(not(unix))]
    fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().ok();
        Self { identity: None, size: metadata.len(), modified, changed: modified }
    }

    fn is_recent(&self) -> bool {
        self.changed.is_some_and(|time| time.elapsed().unwrap_or_default() < SETTLING)
    }

    /// Whether a folder was replaced, or was moved away and back. A move updates `changed` but not
    /// `modified`. Adding a file to the folder, such as a journal, updates both, and so is not
    /// taken for a move.
    fn was_moved(&self, later: &Self) -> bool {
        self.identity != later.identity
            || (self.modified == later.modified && self.changed != later.changed)
    }
}

/// The state of a policy folder at one moment.
#[derive(Clone)]
pub(crate) struct Stamps {
    root: PathBuf,
    /// For each file, the stamps of the symbolic links on its path, followed by the file's own
    /// stamp. A pipe has no stamps.
    files: BTreeMap<PathBuf, Vec<Stamp>>,
    /// The root, and its subfolders that hold any of `files`.
    folders: BTreeMap<PathBuf, Stamp>,
}

impl Stamps {
    /// Stamps the folder. A file or folder that cannot be read gets no stamp, and the load itself
    /// reports the error.
    pub(crate) fn of(root: &Path) -> Self {
        let (mut files, mut folders) = (BTreeMap::new(), BTreeMap::new());
        for path in readable_files(root) {
            for folder in path.ancestors().skip(1).take_while(|folder| folder.starts_with(root)) {
                if !folders.contains_key(folder)
                    && let Ok(metadata) = fs::metadata(folder)
                {
                    folders.insert(folder.to_owned(), Stamp::of(&metadata));
                }
            }
            let mut stamps = Vec::new();
            // A pipe gets no stamp, because writing to a pipe changes its times.
            if let Some(metadata) = fs::metadata(&path).ok().filter(Metadata::is_file) {
                stamp_links(Path::new(""), &path, &mut stamps);
                stamps.push(Stamp::of(&metadata));
            }
            files.insert(path, stamps);
        }
        Self { root: root.to_owned(), files, folders }
    }

    /// Sleeps for `SETTLING` if any file or folder changed less than that long ago. Any further
    /// change then either comes before the load, or is late enough to get a different stamp.
    pub(crate) fn settle(&self) {
        if self.files.values().flatten().chain(self.folders.values()).any(Stamp::is_recent) {
            std::thread::sleep(SETTLING);
        }
    }

    pub(crate) fn is_outdated(&self) -> bool {
        self.first_change(|_| false).is_some()
    }

    /// Fails if the folder changed during a load. `read` lists the files that the load read, and
    /// `facts` is the load's result.
    pub(crate) fn check(&self, read: &[PathBuf], facts: &Facts) -> Result<()> {
        // Allow changes to a CSV file that was listed but not read, since it may be a growing log.
        // The exception is a file named like a built-in relation, whose header is always read.
        let is_only_seen = |path: &PathBuf| {
            let mut others =
                facts.unread.iter().filter(|(name, _)| Relation::named(name).is_none());
            others.any(|(_, other)| other == path) && !read.contains(path)
        };
        let appeared = read.iter().find(|path| !self.files.contains_key(*path)).cloned();
        let Some(path) = appeared.or_else(|| self.first_change(is_only_seen)) else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Io, "this changed while the policy was being read")
            .at(Place::file(&path.display().to_string()))
            .help("try again when the folder has been written"))
    }

    fn first_change(&self, is_exempt: impl Fn(&PathBuf) -> bool) -> Option<PathBuf> {
        let now = Self::of(&self.root);
        let has_changed =
            |path: &&PathBuf| self.files.get(*path) != now.files.get(*path) && !is_exempt(path);
        let file = self.files.keys().chain(now.files.keys()).find(has_changed);
        let folder = self.folders.iter().find(|(path, stamp)| {
            now.folders.get(*path).is_some_and(|later| stamp.was_moved(later))
        });
        file.or(folder.map(|(path, _)| path)).cloned()
    }
}

/// Lists the files that a load may read, including the `[[source]]` files outside the folder.
fn readable_files(root: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (name, path) in entries(root).unwrap_or_default() {
        if matches!(name.as_str(), "workflows" | "rules" | "controls") {
            files.extend(entries(&path).unwrap_or_default().into_iter().map(|(_, path)| path));
        } else if name == CONFIG_FILE || name.ends_with(".csv") || name.ends_with(".csv.gz") {
            files.push(path);
        }
    }
    // Skip a `wherefore.toml` that is a pipe: it can be read only once, and the load needs it.
    if root.join(CONFIG_FILE).is_file()
        && let Ok(config) = Config::load(root)
    {
        let patterns = config.sources.iter().filter_map(|entry| entry.file.as_deref());
        files.extend(patterns.flat_map(|pattern| matching(root, pattern).unwrap_or_default()));
    }
    files
}

/// Stamps each link that is followed on `path`, which starts at `base`.
fn stamp_links(base: &Path, path: &Path, stamps: &mut Vec<Stamp>) {
    let mut reached = base.to_owned();
    for part in path.components() {
        let parent = reached.clone();
        reached.push(part);
        if stamps.len() < MAX_LINKS
            && let Some(link) = fs::symlink_metadata(&reached).ok().filter(Metadata::is_symlink)
        {
            stamps.push(Stamp::of(&link));
            stamp_links(&parent, &fs::read_link(&reached).unwrap_or_default(), stamps);
        }
    }
}
