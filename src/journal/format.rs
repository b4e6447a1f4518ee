//! The journal's format: a header line, then one checksummed JSON record on each line.
//!
//! Each checksum continues the one before, so a line that is lost or moved is noticed too, unless
//! no line follows it.

use serde::{Deserialize, Serialize};

use crate::facts::Fact;
use crate::monitor::Kept;

/// How the header of every version starts.
const MAGIC: &str = r#"{"wherefore_journal":"#;
pub(super) const HEADER: &str = "{\"wherefore_journal\":1}\n";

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

    fn digits(self) -> String {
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
