//! The journal's format: a header line, then one checksummed JSON record on each line.
//!
//! Each checksum covers all the records so far. So if a line is lost or moved, the line that
//! followed it fails its checksum.
//!
//! Each version only adds kinds of record or fields, so an older file is upgraded by changing the
//! digit in its header.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::facts::Fact;
use crate::store::KeyedAnswer;

/// How the header of every version starts.
const MAGIC: &str = r#"{"wherefore_journal":"#;
pub(super) const HEADER: &str = "{\"wherefore_journal\":3}\n";
pub(super) const OLDER_HEADERS: [&str; 2] =
    ["{\"wherefore_journal\":1}\n", "{\"wherefore_journal\":2}\n"];

pub(super) const MAX_KEPT_FILES: u64 = 100_000_000;

const BEFORE_CRC: &str = r#"{"crc":""#;
const CRC_DIGITS: usize = 8;
const BEFORE_RECORD: &str = r#"","record":"#;
const AFTER_RECORD: &str = "}";

/// One record. `R` is a request and `C` is a [`ChangeRecord`]. Both are owned values when a record
/// is read, and references when a record is written.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record<R, C> {
    Grant(R),
    Deny {
        request: R,
        reason: String,
    },
    /// A grant or denial with an idempotency key. One record holds the decision and its key, so a
    /// crash cannot separate them.
    Keyed {
        request: R,
        kept: Box<KeyedAnswer>,
    },
    Close(String),
    Change(C),
    /// Records that a case was closed. Compaction writes this in place of the case's other records.
    Closed(String),
    /// The revision of the policy that made the decisions after this record.
    Revision(String),
    /// The first record of a compacted journal. It lists the older files.
    Follows(KeptFiles),
    /// The records that follow are copies from the kept file with this number.
    CarriedFrom(u64),
    /// The end of the copies. The string is the final checksum of the newest kept file.
    Resumes(String),
}

/// The old journal files that compaction has kept. They lie beside the journal, as `name.1`,
/// `name.2` and so on.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeptFiles {
    pub(super) name: String,
    /// The files' numbers, as inclusive ranges. Compaction skips the number N if an unrelated file
    /// is called `name.N`.
    runs: Vec<(u64, u64)>,
}

impl KeptFiles {
    /// The files' numbers, oldest first.
    pub(super) fn numbers(&self) -> impl Iterator<Item = u64> {
        self.runs.iter().flat_map(|&(first, last)| first..=last)
    }

    /// The newest file's number, or zero if there is no file.
    pub(super) fn last(&self) -> u64 {
        self.runs.last().map_or(0, |&(_, last)| last)
    }

    pub(super) fn push(&mut self, number: u64) {
        match self.runs.last_mut() {
            Some((_, last)) if *last + 1 == number => *last = number,
            _ => self.runs.push((number, number)),
        }
    }

    pub(super) fn file_name(&self, number: u64) -> String {
        format!("{}.{number}", self.name)
    }

    /// Whether the list is plausible: `name` has no folder in it, and the numbers are in order and
    /// at most [`MAX_KEPT_FILES`].
    pub(super) fn is_sound(&self) -> bool {
        let is_bare = Path::new(&self.name).file_name().is_some_and(|name| *name == *self.name);
        let in_order = self.runs.iter().flat_map(|&(first, last)| [first, last]).is_sorted();
        is_bare && in_order && self.last() <= MAX_KEPT_FILES
    }
}

/// A change of facts as the journal holds it.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ChangeRecord {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) remove: Vec<Fact>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) add: Vec<Fact>,
    /// *Standing* removals, which were given without a validity period. Each stays in force, so it
    /// also removes matching rows that appear later, whatever their period.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) standing: Vec<Fact>,
    /// Exceptions to `standing`. These rows match a standing removal, but stay because the same
    /// change or a later one added them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) spared: Vec<Fact>,
    /// Whether each fact in `remove` is exactly one stored row. Older journals have the facts as
    /// the caller gave them, which may match several rows or none.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) exact: bool,
    /// Whether this record lists all the changes in force, and so replaces the earlier records.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) in_force: bool,
}

/// Whether a file that starts with `head` is a journal, of any version.
pub(crate) fn starts(head: &[u8]) -> bool {
    head.starts_with(MAGIC.as_bytes())
}

/// The checksum of all records so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Chain(u32);

impl Chain {
    fn after(self, record: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.0);
        hasher.update(record);
        Self(hasher.finalize())
    }

    pub(super) fn digits(self) -> String {
        format!("{:0CRC_DIGITS$x}", self.0)
    }

    /// Appends the line of the next record to `lines`.
    pub(super) fn encode(&mut self, record: &[u8], lines: &mut Vec<u8>) {
        *self = self.after(record);
        lines.extend_from_slice(BEFORE_CRC.as_bytes());
        lines.extend_from_slice(self.digits().as_bytes());
        lines.extend_from_slice(BEFORE_RECORD.as_bytes());
        lines.extend_from_slice(record);
        lines.extend_from_slice(AFTER_RECORD.as_bytes());
        lines.push(b'\n');
    }

    /// Returns the record in `line`, and adds the record to this checksum. Returns `None` if the
    /// line is malformed, or if its checksum does not follow from this one. `line` must not include
    /// its newline.
    pub(super) fn decode<'l>(&mut self, line: &'l [u8]) -> Option<&'l [u8]> {
        let line = line.strip_prefix(BEFORE_CRC.as_bytes())?;
        let (stated, rest) = line.split_at_checked(CRC_DIGITS)?;
        let record = rest.strip_prefix(BEFORE_RECORD.as_bytes())?;
        let record = record.strip_suffix(AFTER_RECORD.as_bytes())?;
        let next = self.after(record);
        if stated != next.digits().as_bytes() {
            return None;
        }
        *self = next;
        Some(record)
    }
}
