//! The journal's format: a header line, then one checksummed JSON record on each line.
//!
//! Each checksum continues the one before, so a line that is lost or moved is noticed too, unless
//! no line follows it.
//!
//! Version 2 only adds records, so a file is upgraded by changing the digit in its header.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::facts::Fact;
use crate::monitor::Kept;

/// How the header of every version starts.
const MAGIC: &str = r#"{"wherefore_journal":"#;
pub(super) const HEADER: &str = "{\"wherefore_journal\":2}\n";
pub(super) const HEADER_1: &str = "{\"wherefore_journal\":1}\n";

pub(super) const MOST_KEPT: u64 = 100_000_000;

const BEFORE_CRC: &str = r#"{"crc":""#;
const CRC_DIGITS: usize = 8;
const BEFORE_RECORD: &str = r#"","record":"#;
const AFTER_RECORD: &str = "}";

/// `R` is a request and `C` a [`ChangeRecord`], or references to them.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record<R, C> {
    Grant(R),
    Deny {
        request: R,
        reason: String,
    },
    /// A grant or denial with a key. It is one record, so that no crash can part the two.
    Keyed {
        request: R,
        kept: Box<Kept>,
    },
    Close(String),
    Change(C),
    /// A case that was closed, whose other records compaction has dropped.
    Closed(String),
    /// The policy that made the decisions which follow.
    Revision(String),
    /// The first record of a compacted journal.
    Follows(KeptFiles),
    /// The records that follow are copies from the kept file with this number.
    CarriedFrom(u64),
    /// The copies end here. It has the last checksum of the last kept file.
    Resumes(String),
}

/// The files that compaction has kept. They lie beside the journal, as `name.1`, `name.2` and so on.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeptFiles {
    pub(super) name: String,
    /// The first and last number of each run. Numbers that other files had taken lie between runs.
    runs: Vec<(u64, u64)>,
}

impl KeptFiles {
    /// Oldest first.
    pub(super) fn numbers(&self) -> impl Iterator<Item = u64> {
        self.runs.iter().flat_map(|&(first, last)| first..=last)
    }

    /// Zero if there is none.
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

    /// Whether it names files of the journal's own folder, and no more than a folder can hold.
    pub(super) fn is_sound(&self) -> bool {
        let is_bare = Path::new(&self.name).file_name().is_some_and(|name| *name == *self.name);
        let in_order = self.runs.iter().flat_map(|&(first, last)| [first, last]).is_sorted();
        is_bare && in_order && self.last() <= MOST_KEPT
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
    /// Each fact to remove is one row that was there. Otherwise it is as the caller gave it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) exact: bool,
    /// These are all the changes in force, and the earlier ones are retired.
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

    /// Moves past a line that is whole and comes next, and returns its record. `line` lacks its end.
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
