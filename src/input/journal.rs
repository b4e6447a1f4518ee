//! The journal's format: a header line, then one checksummed JSON record on each line.
//!
//! Each checksum continues the one before, so a line that is lost or moved is noticed too, unless
//! no line follows it.

use std::io::{BufRead, Read};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Diagnostic, Error, Place, Result};
use crate::request::Request;

const MAGIC: &str = r#"{"wherefore_journal":"#;
pub(crate) const HEADER: &str = "{\"wherefore_journal\":1}\n";
/// What stands before, between and after a line's checksum and record.
const FRAME: [&str; 3] = [r#"{"crc":""#, r#"","record":"#, "}\n"];

/// `R` is a request and `C` a change of facts, or references to them.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record<R, C> {
    Grant(R),
    Deny { request: R, reason: String },
    Close(String),
    Change(C),
}

pub(super) fn starts(head: &[u8]) -> bool {
    head.starts_with(MAGIC.as_bytes())
}

fn checksum(before: u32, record: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    hasher.update(record);
    hasher.finalize()
}

/// Appends a record's line, and brings `crc` up to date.
pub(crate) fn encode(record: &[u8], crc: &mut u32, out: &mut Vec<u8>) {
    *crc = checksum(*crc, record);
    let [before, between, after] = FRAME;
    out.extend_from_slice(format!("{before}{crc:08x}{between}").as_bytes());
    out.extend_from_slice(record);
    out.extend_from_slice(after.as_bytes());
}

/// The record and checksum of a line, if it is whole. `line` lacks its line end.
fn decode(line: &[u8], crc: u32) -> Option<(&[u8], u32)> {
    let (stated, rest) = line.strip_prefix(FRAME[0].as_bytes())?.split_at_checked(8)?;
    let record = rest.strip_prefix(FRAME[1].as_bytes())?.strip_suffix(b"}")?;
    let crc = checksum(crc, record);
    (stated == format!("{crc:08x}").as_bytes()).then_some((record, crc))
}

/// Where the whole records of a journal end.
#[derive(Default)]
pub(crate) struct End {
    pub(crate) bytes: u64,
    pub(crate) crc: u32,
}

/// Hands each record and its line to `visit`. A last line that was cut short is dropped with a
/// warning: it was never answered. Any other damage is an error.
pub(crate) fn read<C: DeserializeOwned>(
    mut reader: impl BufRead,
    file: &str,
    warnings: &mut Vec<Diagnostic>,
    mut visit: impl FnMut(u32, Record<Request, C>) -> Result<()>,
) -> Result<End> {
    let (mut end, mut bytes) = (End::default(), Vec::new());
    for line in 1..u32::MAX {
        let place = || Place::line(file, line);
        let damaged = || {
            Error::invalid("the journal is damaged here")
                .at(place())
                .help("restore it from a backup")
        };
        bytes.clear();
        let most = if line == 1 { 100 } else { u64::MAX };
        reader
            .by_ref()
            .take(most)
            .read_until(b'\n', &mut bytes)
            .map_err(|cause| Error::io(file, &cause))?;
        if line == 1 && !HEADER.as_bytes().starts_with(&bytes) {
            let message = if starts(&bytes) {
                "this journal has a format version that this release cannot read"
            } else {
                "this is not a journal"
            };
            return Err(Error::invalid(message).at(place()));
        }
        let Some((&last, body)) = bytes.split_last() else { break };
        if last != b'\n' && decode(body, end.crc).is_some() {
            return Err(damaged());
        } else if last != b'\n' {
            warnings.push(Diagnostic::new(
                place(),
                "dropped the last record, which is torn: it was cut short before it was answered",
            ));
            break;
        } else if line > 1 {
            let (record, crc) = decode(body, end.crc).ok_or_else(damaged)?;
            visit(line, serde_json::from_slice(record).map_err(|_| damaged())?)
                .map_err(|error| error.at(place()))?;
            end.crc = crc;
        }
        end.bytes += bytes.len() as u64;
    }
    Ok(end)
}
