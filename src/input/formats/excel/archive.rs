//! Opens the *parts* of a zipped workbook, which are the files in the archive. Each part must match
//! its checksum, be within the size limits, and unpack to no more than the size that the archive
//! states for it.

use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::sync::Arc;

use flate2::bufread::DeflateDecoder;
use foldhash::HashMap;
use memchr::memmem::Finder;
use zip::{CompressionMethod, ZipArchive};

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::decode::check_expansion;
use crate::input::formats::binary::damaged;

/// The XML tag that marks merged cells in an xlsx sheet.
const MERGE_TAG: &[u8] = b"mergeCell";

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The unpacked bytes of a part.
pub(super) type Unpacked = Box<dyn Read + Send + Sync>;

#[derive(Clone, Copy)]
pub(super) enum Standard {
    /// xlsx or xlsb.
    OfficeOpen,
    /// ods.
    OpenDocument,
}

pub(super) struct Archive {
    pub(super) standard: Standard,
    parts: HashMap<String, Part>,
}

/// A file in the archive. It has been checked, so it can be unpacked without the zip's index.
#[derive(Clone)]
pub(super) struct Part {
    archive: Arc<Vec<u8>>,
    packed: Range<usize>,
    is_deflated: bool,
    /// Whether [`MERGE_TAG`] occurs anywhere in the part.
    pub(super) has_merge_tag: bool,
}

impl AsRef<[u8]> for Part {
    fn as_ref(&self) -> &[u8] {
        self.archive.get(self.packed.clone()).unwrap_or_default()
    }
}

impl Part {
    pub(super) fn unpack(&self) -> Unpacked {
        let packed = Cursor::new(self.clone());
        if self.is_deflated { Box::new(DeflateDecoder::new(packed)) } else { Box::new(packed) }
    }
}

/// Normalises a part's name for look-up, since the programs that write workbooks differ in their
/// use of capitals and slashes.
fn key(name: &[u8]) -> String {
    String::from_utf8_lossy(name).to_lowercase().replace('\\', "/").trim_start_matches('/').into()
}

fn standard(zip: &mut Zip<'_>) -> Option<Standard> {
    let names: Vec<String> = zip.file_names_raw().map(key).collect();
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let is_of_workbook = |name: &String| name.starts_with("xl/") || name.ends_with("workbook.xml");
    if has("xl/workbook.bin") || has("_rels/.rels") && names.iter().any(is_of_workbook) {
        return Some(Standard::OfficeOpen);
    }
    let is_spreadsheet = match zip.by_name("mimetype") {
        Ok(part) => {
            io::read_to_string(part.take(100)).is_ok_and(|text| text.contains("spreadsheet"))
        }
        Err(_) => has("meta-inf/manifest.xml"),
    };
    (is_spreadsheet && has("content.xml")).then_some(Standard::OpenDocument)
}

impl Archive {
    pub(super) fn open(bytes: Vec<u8>) -> Result<Self> {
        let bytes = Arc::new(bytes);
        let mut zip = Zip::new(Cursor::new(&bytes)).map_err(damaged)?;
        let standard = standard(&mut zip).ok_or_else(|| {
            Error::invalid("this is a zip archive, and no workbook").help("unpack it first")
        })?;
        if zip.has_duplicate_names() {
            return Err(damaged("two parts have one name"));
        }
        check_sizes(&mut zip, bytes.len())?;
        let (mut parts, mut buffer) = (HashMap::default(), vec![0; 1 << 16]);
        for index in 0..zip.len() {
            let part = zip.by_index(index).map_err(damaged)?;
            let name = key(part.name_raw());
            // No checksum covers the name, so compare the name in the zip's index with the name in
            // the part's local header, where the name starts at byte 30. Other fields, such as
            // times, are not compared, since a valid file may give them different values in the two
            // places.
            let header = bytes.get(part.header_start() as usize + 30..).unwrap_or_default();
            if name.is_ascii() && header.get(..part.name_raw().len()).map(key) != Some(name.clone())
            {
                return Err(damaged("a part has two names"));
            }
            let start = part.data_start().ok_or_else(|| damaged("a part has no data"))? as usize;
            let packed = start..start.saturating_add(part.compressed_size() as usize);
            let (is_deflated, size) =
                (part.compression() != CompressionMethod::Stored, part.size());
            let has_merge_tag = check_part(part, size, &mut buffer)?;
            parts.insert(name, Part { archive: bytes.clone(), packed, is_deflated, has_merge_tag });
        }
        Ok(Self { standard, parts })
    }

    pub(super) fn find(&self, name: &str) -> Option<&Part> {
        self.parts.get(&key(name.as_bytes()))
    }

    pub(super) fn part(&self, name: &str) -> Result<&Part> {
        self.find(name).ok_or_else(|| damaged(format!("it has no part `{name}`")))
    }
}

fn check_sizes(zip: &mut Zip<'_>, packed: usize) -> Result<()> {
    let mut total = 0_u64;
    for index in 0..zip.len() {
        total = total.saturating_add(zip.by_index_raw(index).map_err(damaged)?.size());
    }
    check_expansion("the workbook", packed as u64, total)?;
    if total > limits::BINARY_BYTES {
        let most = limits::BINARY_BYTES >> 30;
        return Err(Error::limit(format!("the workbook unpacks past the limit of {most} GiB"))
            .help("save the sheet as CSV"));
    }
    Ok(())
}

/// Reads a part to its end, which makes the zip reader verify the checksum. Returns whether the
/// part contains [`MERGE_TAG`].
fn check_part(mut part: impl Read, size: u64, buffer: &mut [u8]) -> Result<bool> {
    let finder = Finder::new(MERGE_TAG);
    let (mut unpacked, mut kept, mut has_tag) = (0, 0, false);
    loop {
        let count = part.read(&mut buffer[kept..]).map_err(damaged)?;
        unpacked += count as u64;
        if count == 0 {
            return Ok(has_tag);
        } else if unpacked > size {
            return Err(damaged("a part is larger than it says"));
        }
        let end = kept + count;
        has_tag = has_tag || finder.find(&buffer[..end]).is_some();
        // Keep the last few bytes, since the tag may be split between two reads.
        kept = end.min(MERGE_TAG.len());
        buffer.copy_within(end - kept..end, 0);
    }
}
