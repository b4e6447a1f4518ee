//! Reads the header of a Parquet page.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::thrift::{FALSE, I32, STRUCT, malformed};
use crate::base::error::{Error, Result};
use crate::input::formats::binary::{Fields, damaged};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PageKind {
    Data,
    DataV2,
    Dictionary,
    /// A page that holds no values, and is passed over.
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) kind: PageKind,
    /// The size of the page's data in bytes, as stored.
    pub(super) packed: u32,
    /// The size of the page's data in bytes, once decompressed.
    pub(super) unpacked: u32,
    pub(super) checksum: Option<u32>,
    /// The number of values, including nulls.
    pub(super) values: u32,
    pub(super) encoding: Encoding,
    /// The encoding of the *definition levels*, the numbers that say which values are null.
    pub(super) level_encoding: Encoding,
    /// This field and those below it are stored only in a [`PageKind::DataV2`] header.
    nulls: u32,
    definition_bytes: u32,
    repetition_bytes: u32,
    pub(super) is_compressed: bool,
}

pub(super) fn bad_page() -> Error {
    damaged("a page does not hold what it says")
}

impl Header {
    pub(super) fn read(data: &mut Fields<'_>) -> Result<Self> {
        let mut header = Self {
            kind: PageKind::Other,
            packed: 0,
            unpacked: 0,
            checksum: None,
            values: 0,
            encoding: Encoding::PLAIN,
            level_encoding: Encoding::RLE,
            nulls: 0,
            definition_bytes: 0,
            repetition_bytes: 0,
            is_compressed: true,
        };
        // The ids are those of `PageHeader` in `parquet.thrift`. `stated` is the page type: 0 for
        // data, 1 for an index, 2 for a dictionary, and 3 for version 2 data.
        let (mut id, mut stated) = (0, None);
        while let Some(field) = data.field(&mut id)? {
            match (field, stated) {
                ((1, I32), _) => stated = Some(data.count()?),
                ((2, I32), _) => header.unpacked = data.count()?,
                ((3, I32), _) => header.packed = data.count()?,
                ((4, I32), _) => header.checksum = Some(data.zigzag()? as u32),
                ((5, STRUCT), Some(0)) => header.read_details(PageKind::Data, data)?,
                ((7, STRUCT), Some(2)) => header.read_details(PageKind::Dictionary, data)?,
                ((8, STRUCT), Some(3)) => header.read_details(PageKind::DataV2, data)?,
                ((_, kind), _) => data.skip(kind)?,
            }
        }
        let is_known = header.kind != PageKind::Other || stated == Some(1);
        if is_known { Ok(header) } else { Err(malformed()) }
    }

    fn read_details(&mut self, page: PageKind, data: &mut Fields<'_>) -> Result<()> {
        use PageKind::{Data, DataV2, Dictionary};
        self.kind = page;
        let mut id = 0;
        while let Some((id, kind)) = data.field(&mut id)? {
            match (page, id, kind) {
                (_, 1, I32) => self.values = data.count()?,
                (Data | Dictionary, 2, I32) | (DataV2, 4, I32) => self.encoding = encoding(data)?,
                (Data, 3, I32) => self.level_encoding = encoding(data)?,
                (DataV2, 2, I32) => self.nulls = data.count()?,
                (DataV2, 5, I32) => self.definition_bytes = data.count()?,
                (DataV2, 6, I32) => self.repetition_bytes = data.count()?,
                (DataV2, 7, FALSE) => self.is_compressed = false,
                _ => data.skip(kind)?,
            }
        }
        Ok(())
    }

    /// The size in bytes of the levels at the start of a [`PageKind::DataV2`] page, which encode
    /// its lists and nulls. These bytes are never compressed.
    pub(super) fn level_bytes(&self) -> usize {
        self.definition_bytes as usize + self.repetition_bytes as usize
    }

    /// Builds the parquet crate's [`Page`] from this header and the decompressed bytes. The column
    /// must not hold lists, since each value is counted as one row.
    pub(super) fn page(&self, buf: Bytes) -> Page {
        let (num_values, encoding) = (self.values, self.encoding);
        match self.kind {
            PageKind::Dictionary => {
                Page::DictionaryPage { buf, num_values, encoding, is_sorted: false }
            }
            PageKind::DataV2 => Page::DataPageV2 {
                buf,
                num_values,
                encoding,
                num_nulls: self.nulls,
                num_rows: num_values,
                def_levels_byte_len: self.definition_bytes,
                rep_levels_byte_len: self.repetition_bytes,
                is_compressed: false,
                statistics: None,
            },
            PageKind::Data | PageKind::Other => Page::DataPage {
                buf,
                num_values,
                encoding,
                def_level_encoding: self.level_encoding,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            },
        }
    }
}

fn encoding(data: &mut Fields<'_>) -> Result<Encoding> {
    let code = data.count()?;
    let known = Encoding::VARIANTS.iter().find(|&&known| known as u32 == code);
    known.copied().ok_or_else(|| damaged(format!("a page has the unknown encoding {code}")))
}
