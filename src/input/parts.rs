//! Finds the files that match a pattern, and the *parts* of a table. A part is one file of a table
//! that was written as a folder of files, such as `part-0001.parquet`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use super::headers::matches;
use crate::base::error::{Error, Place, Result};

/// Table formats that keep outdated files beside the current ones. Each pair is the metadata folder
/// that identifies the format, and the format's name for messages.
const VERSIONED: [(&str, &str); 2] = [("_delta_log", "a Delta"), (".hoodie", "a Hudi")];
/// The most levels of subfolders that are searched for parts. The limit also stops a loop of
/// symbolic links.
const DEPTH: usize = 16;

pub(crate) struct StoredPart {
    pub(super) path: PathBuf,
    pub(super) size: u64,
}

/// Returns a folder's files and subfolders, sorted by name, each with its name in lower case.
/// Hidden files and editors' lock and backup files are left out.
pub(crate) fn entries(folder: &Path) -> Result<Vec<(String, PathBuf)>> {
    let list = || -> io::Result<Vec<_>> {
        std::fs::read_dir(folder)?
            .map(|e| e.map(|e| (e.file_name().to_string_lossy().to_lowercase(), e.path())))
            .collect()
    };
    let mut entries = list().map_err(|cause| Error::io(&folder.display().to_string(), &cause))?;
    entries.retain(|(name, _)| !is_hidden(name));
    entries.sort();
    Ok(entries)
}

fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '~']) || name.ends_with('~')
}

/// Whether a file or folder may hold rows. Names like `_SUCCESS` and `__MACOSX` are for metadata
/// from the program that wrote the files. A name that starts with `_` still counts if it has a `.`
/// or `=`, as `_a.csv` does.
pub(super) fn is_part(name: &str) -> bool {
    !is_hidden(name) && (!name.starts_with('_') || name.contains(['.', '=']))
}

/// Returns the files that a pattern matches, in order. A relative pattern starts at `root`.
///
/// If the pattern matches only folders, the files inside those folders are returned. If the pattern
/// matches some file too, the matching folders are skipped, except those named like `key=value`. So
/// if `exports` has files, `exports/*` does not reach into `exports/old`.
pub(crate) fn matching(root: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    // A drive letter, a network share or a leading slash takes the place of `root`.
    let (mut start, mut rest) = (root.to_owned(), Path::new(pattern).components());
    while let Some(first @ (Component::Prefix(_) | Component::RootDir)) = rest.clone().next() {
        start.push(first);
        rest.next();
    }
    let mut found = vec![start];
    let rest = rest.as_path().to_string_lossy();
    let mut steps = rest.split(['/', '\\']).filter(|it| !it.is_empty() && *it != ".").peekable();
    while let Some(part) = steps.next() {
        let is_last = steps.peek().is_none();
        let inside = |folder: PathBuf| {
            if folder.join(part).exists() {
                return vec![folder.join(part)];
            }
            let entries = entries(&folder).unwrap_or_default().into_iter();
            let is_match = |name: &str| (!is_last || is_part(name)) && matches(part, name);
            entries.filter(|(name, _)| is_match(name)).map(|(_, path)| path).collect()
        };
        found = found.into_iter().flat_map(inside).collect();
    }
    let (has_files, mut files) = (found.iter().any(|path| !path.is_dir()), Vec::new());
    for path in found {
        if !path.is_dir() {
            files.push(path);
        } else if path != root && (!has_files || file_name(&path).contains('=')) {
            add_parts(&path, 0, &mut files)?;
        }
    }
    Ok(files)
}

fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

fn add_parts(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if depth > DEPTH {
        let error = Error::limit(format!("this is more than {DEPTH} folders deep"));
        return Err(error.at(Place::file(&folder.display().to_string())));
    }
    let mut entries = entries(folder)?;
    entries.sort_by_cached_key(|(name, _)| natural_key(name));
    for (_, path) in entries.into_iter().filter(|(name, _)| is_part(name)) {
        if path.is_dir() {
            add_parts(&path, depth + 1, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

/// Returns a key by which `part-9` sorts before `part-10`.
pub(super) fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}

/// Lists a folder's parts, and returns a reader of all their bytes. Each file is opened only when
/// the reader reaches it.
pub(super) fn open_folder(folder: &Path) -> Result<(Vec<StoredPart>, impl Read + Send + use<>)> {
    let mut paths = Vec::new();
    add_parts(folder, 0, &mut paths)?;
    if paths.is_empty() {
        let error = Error::invalid("this folder has no file to read");
        return Err(error.at(Place::file(&folder.display().to_string())));
    }
    let stored = |path: &PathBuf| match path.metadata() {
        Ok(metadata) => Ok(StoredPart { path: path.clone(), size: metadata.len() }),
        Err(cause) => Err(Error::io(&path.display().to_string(), &cause)),
    };
    let parts: Vec<StoredPart> = paths.iter().map(stored).collect::<Result<_>>()?;
    let waiting = paths.into_iter().zip(parts.iter().map(|part| part.size)).rev().collect();
    Ok((parts, Joined { waiting, open: None }))
}

/// Reads several files one after another. Each file is read only up to the size that it had when it
/// was listed.
struct Joined {
    /// The files that are still to be opened, in reverse order, each with its listed size.
    waiting: Vec<(PathBuf, u64)>,
    open: Option<io::Take<File>>,
}

impl Read for Joined {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(file) = self.open.as_mut().filter(|file| file.limit() > 0) {
                return match file.read(buffer)? {
                    0 if !buffer.is_empty() => Err(io::Error::other("it shrank while it was read")),
                    count => Ok(count),
                };
            }
            let Some((path, size)) = self.waiting.pop() else { return Ok(0) };
            self.open = Some(File::open(path)?.take(size));
        }
    }
}

/// Returns the key and value of each `key=value` folder on a file's path.
pub(super) fn partitions(path: &str) -> Vec<(String, String)> {
    let folders = path.rsplit_once(['/', '\\']).map_or("", |(folders, _)| folders);
    let pairs = folders.split(['/', '\\']).filter_map(|folder| folder.split_once('='));
    let value =
        |text| if text == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { unescape(text) };
    pairs
        .filter(|(key, _)| !key.is_empty())
        .map(|(key, text)| (unescape(key), value(text)))
        .collect()
}

/// Decodes percent escapes like `%2F` in a folder's name. `%00` is left as it is.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        // `from_str_radix` would accept a sign.
        let hex = piece.get(..2).filter(|hex| !hex.starts_with('+'));
        match hex.and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte @ 1..) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            _ => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

/// Refuses a file of a Delta, Hudi or Iceberg table, since the files of those formats also hold
/// removed rows.
pub(super) fn check_unversioned(part: &Path) -> Result<()> {
    let Some(table) = part.ancestors().skip(1).find(|folder| !file_name(folder).contains('='))
    else {
        return Ok(());
    };
    let is_iceberg = || {
        let metadata = entries(&table.with_file_name("metadata")).unwrap_or_default();
        metadata.iter().any(|(name, _)| name.ends_with(".metadata.json"))
    };
    let marked = VERSIONED.iter().find(|(marker, _)| table.join(marker).is_dir());
    let format = match marked {
        Some((_, format)) => format,
        None if file_name(table) == "data" && is_iceberg() => "an Iceberg",
        None => return Ok(()),
    };
    Err(versioned(format).at(Place::file(&part.display().to_string())))
}

/// Refuses a path in an archive that belongs to a Delta or Hudi table.
#[cfg(feature = "archives")]
pub(super) fn check_unversioned_member(path: &str) -> Result<()> {
    let marked = VERSIONED.iter().find(|(marker, _)| path.split('/').any(|name| name == *marker));
    marked.map_or(Ok(()), |(_, format)| Err(versioned(format)))
}

fn versioned(format: &str) -> Error {
    Error::invalid(format!("this is part of {format} table, whose files also hold removed rows"))
        .help("export the table's current rows as Parquet or CSV")
}

#[test]
fn only_two_hexadecimal_digits_are_an_escape() {
    assert_eq!(unescape("a%2Fb%+5%zz%00%"), "a/b%+5%zz%00%");
}
