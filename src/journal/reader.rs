//! Reads a journal from first to last.
//!
//! A crash can only cut the last line short, and that line was never answered, so it is dropped
//! with a warning. Any other damage may hide a grant, and is an error.

use std::io::{BufRead, Read};

use serde::de::DeserializeOwned;

use super::format::{Chain, HEADER, Record, starts};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::request::Request;

/// No more than this is read of a first line, which may be that of any large file.
const LONGEST_HEADER: u64 = 100;

/// Where the whole records of a journal end.
#[derive(Default)]
pub(super) struct End {
    pub(super) bytes: u64,
    pub(super) chain: Chain,
}

/// Hands each record and its line to `visit`.
pub(super) fn read<C: DeserializeOwned>(
    mut reader: impl BufRead,
    file: &str,
    warnings: &mut Vec<Diagnostic>,
    mut visit: impl FnMut(u32, Record<Request, C>) -> Result<()>,
) -> Result<End> {
    let mut end = End::default();
    let mut bytes = Vec::new();
    for line in 1..u32::MAX {
        let place = || Place::line(file, line);
        let is_header = line == 1;
        let longest = if is_header { LONGEST_HEADER } else { u64::MAX };
        bytes.clear();
        let mut limited = reader.by_ref().take(longest);
        limited.read_until(b'\n', &mut bytes).map_err(|cause| Error::io(file, &cause))?;
        if is_header {
            check_header(&bytes).map_err(|error| error.at(place()))?;
        }
        let Some((&last, body)) = bytes.split_last() else { break };
        if last != b'\n' {
            // A whole record with another byte for its line end was not cut short.
            if end.chain.decode(body).is_some() {
                return Err(damaged(place()));
            }
            let message =
                "dropped the last record, which is torn: it was cut short before it was answered";
            warnings.push(Diagnostic::new(place(), message));
            break;
        }
        if !is_header {
            let json = end.chain.decode(body).ok_or_else(|| damaged(place()))?;
            let record = serde_json::from_slice(json).map_err(|_| damaged(place()))?;
            visit(line, record).map_err(|error| error.at(place()))?;
        }
        end.bytes += bytes.len() as u64;
    }
    Ok(end)
}

/// Accepts the header, or as much of it as a crash has left.
fn check_header(line: &[u8]) -> Result<()> {
    if HEADER.as_bytes().starts_with(line) {
        Ok(())
    } else if starts(line) {
        Err(Error::invalid("this journal has a format version that this release cannot read"))
    } else {
        Err(Error::invalid("this is not a journal"))
    }
}

fn damaged(place: Place) -> Error {
    Error::invalid("the journal is damaged here").at(place).help("restore it from a backup")
}
