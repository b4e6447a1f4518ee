//! Checks a zipped workbook before it is parsed. Its checksums must hold, and its parts must be
//! within the size limits and no larger than they claim.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::decode::check_expansion;
use crate::input::formats::binary::damaged;

pub(super) enum WorkbookFormat {
    Xlsx,
    Xlsb,
    Ods,
}

pub(super) fn check(bytes: &[u8]) -> Result<WorkbookFormat> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut kind, mut total, mut held) = (None, 0_u64, 0_u64);
    let mut is_xml = Vec::new();
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase().replace('\\', "/");
        match name.rsplit('/').next() {
            Some("workbook.bin") => kind = Some(WorkbookFormat::Xlsb),
            Some("content.xml") => kind = kind.or(Some(WorkbookFormat::Ods)),
            Some("[content_types].xml" | "workbook.xml") => {
                kind = kind.or(Some(WorkbookFormat::Xlsx))
            }
            _ => {}
        }
        is_xml.push(name.ends_with(".xml"));
        total = total.saturating_add(part.size());
        // Sheets are streamed, but every other part is held in memory.
        if !name.contains("worksheets/") {
            held = held.saturating_add(part.size());
        }
    }
    let Some(kind) = kind else {
        return Err(
            Error::invalid("this is a zip archive, and no workbook").help("unpack it first")
        );
    };
    check_expansion("the workbook", bytes.len() as u64, total)?;
    if total > limits::BINARY_BYTES || held > limits::WORKBOOK_HELD_BYTES {
        let (all, held) = (limits::BINARY_BYTES >> 30, limits::WORKBOOK_HELD_BYTES >> 20);
        let message = format!(
            "the workbook unpacks past the limit of {all} GiB, or {held} MiB beside its sheets"
        );
        return Err(Error::limit(message).help("save the sheet as CSV"));
    }
    for (index, is_xml) in is_xml.into_iter().enumerate() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = part.size();
        check_part(part, size, is_xml)?;
    }
    Ok(kind)
}

fn check_part(mut part: impl Read, size: u64, is_xml: bool) -> Result<()> {
    let mut buffer = vec![0; 1 << 16];
    let (mut unpacked, mut since_tag) = (0, 0);
    loop {
        let count = part.read(&mut buffer).map_err(damaged)?;
        if count == 0 {
            return Ok(());
        }
        unpacked += count as u64;
        since_tag =
            memchr::memrchr(b'<', &buffer[..count]).map_or(since_tag + count, |at| count - at);
        if unpacked > size {
            return Err(damaged("a part is larger than it says"));
        } else if is_xml && since_tag > limits::RECORD_BYTES {
            let most = limits::RECORD_BYTES >> 20;
            return Err(Error::limit(format!("a cell is longer than the limit of {most} MiB")));
        }
    }
}
