//! Reads the pages of one column of one row group. This replaces the parquet crate's page reader,
//! which allocates whatever size a page claims and decompresses without a bound. Here, memory is
//! first reserved from the file's budget.

use std::collections::VecDeque;

use bytes::{Buf, Bytes};
use parquet::basic::{CompressionCodec, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescPtr;

use super::codecs::decompress;
use super::delta::Deltas;
use super::header::{Header, PageKind, bad_page};
use super::memory::{RUN, Reservation};
use crate::base::error::{Error, Result};
use crate::input::formats::binary::{Fields, damaged};

/// The bytes of memory that a decoder needs for each value in a dictionary.
const ENTRY_BYTES: u64 = 32;

pub(super) struct Pages {
    /// The pages that are still to be read, and where in the file they end.
    rest: Bytes,
    end: usize,
    /// The header of the next page, once it has been taken from `rest`.
    header: Option<Header>,
    codec: CompressionCodec,
    column: ColumnDescPtr,
    /// The pages that the current batch of rows may still point into, oldest first. Each is stored
    /// as its number of rows and the bytes reserved for it.
    recent: VecDeque<(u64, u64)>,
    /// The total number of rows in `recent`.
    rows: u64,
    /// The bytes reserved for the pages in `recent` and for the dictionary.
    held: u64,
    holding: Reservation,
}

impl Pages {
    pub(super) fn open(
        file: &Bytes,
        chunk: &ColumnChunkMetaData,
        holding: Reservation,
    ) -> Result<Self> {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        let start = usize::try_from(start).map_err(damaged)?;
        let end = start.saturating_add(usize::try_from(chunk.compressed_size()).map_err(damaged)?);
        let rest = file.slice(start.min(file.len())..end.min(file.len()));
        Ok(Self {
            end: start + rest.len(),
            rest,
            header: None,
            codec: chunk.compression_codec(),
            column: chunk.column_descr_ptr(),
            recent: VecDeque::new(),
            rows: 0,
            held: 0,
            holding,
        })
    }

    /// Returns the header of the next page.
    pub(super) fn peek(&mut self) -> Result<Option<Header>> {
        while self.header.is_none() && !self.rest.is_empty() {
            let mut data = Fields(&self.rest);
            let header = Header::read(&mut data)?;
            if header.packed as usize > data.0.len() {
                return Err(bad_page());
            }
            self.rest.advance(self.rest.len() - data.0.len());
            self.header = Some(header);
            if header.kind == PageKind::Other {
                self.pass();
            }
        }
        Ok(self.header)
    }

    /// Moves past the page that has been peeked at, and returns its stored bytes.
    pub(super) fn pass(&mut self) -> Bytes {
        self.rest.split_to(self.header.take().map_or(0, |header| header.packed as usize))
    }

    /// Returns the next page, decompressed. Byte arrays in a delta encoding are converted to
    /// Parquet's `PLAIN` encoding.
    pub(super) fn read(&mut self) -> Result<Option<Page>> {
        let Some(mut header) = self.peek()? else { return Ok(None) };
        let offset = self.end - self.rest.len();
        let mut data = self.pass();
        if header.checksum.is_some_and(|checksum| checksum != crc32fast::hash(&data)) {
            return Err(damaged("a page does not match its checksum"));
        }
        let is_packed = header.is_compressed && self.codec != CompressionCodec::UNCOMPRESSED;
        let size = if is_packed { header.unpacked } else { header.packed };
        self.start_page(&header);
        self.take_room(offset, size.into())?;
        if is_packed {
            let (mut out, levels) = (vec![0; size as usize], header.level_bytes());
            let (head, tail) = out.split_at_mut_checked(levels).ok_or_else(bad_page)?;
            head.copy_from_slice(data.get(..levels).ok_or_else(bad_page)?);
            decompress(self.codec, &data[levels..], tail)?;
            data = out.into();
        }
        if header.kind == PageKind::Dictionary {
            self.hold(ENTRY_BYTES * u64::from(header.values))?;
            // The dictionary is needed until the column ends, so take it off `recent`, where its
            // memory would be released early.
            self.recent.pop_back();
        } else if let Encoding::DELTA_BYTE_ARRAY | Encoding::DELTA_LENGTH_BYTE_ARRAY =
            header.encoding
        {
            data = self.plain(&header, &data, offset)?.into();
            header.encoding = Encoding::PLAIN;
        }
        Ok(Some(header.page(data)))
    }

    /// Adds a page to `recent`. Before that, releases the memory of each page that is followed by
    /// at least [`RUN`] rows in `recent`. `RUN` is the size of a batch, so no batch still uses such
    /// a page.
    fn start_page(&mut self, header: &Header) {
        while let Some((rows, room)) =
            self.recent.pop_front_if(|(rows, _)| self.rows - *rows >= RUN as u64)
        {
            self.rows -= rows;
            self.held -= room;
        }
        let rows = if header.kind == PageKind::Dictionary { 0 } else { header.values.into() };
        self.recent.push_back((rows, 0));
        self.rows += rows;
    }

    /// Reserves more memory for the current page.
    fn hold(&mut self, bytes: u64) -> Result<()> {
        self.holding.grow_to(self.held.saturating_add(bytes))?;
        self.held += bytes;
        if let Some((_, room)) = self.recent.back_mut() {
            *room += bytes;
        }
        Ok(())
    }

    /// Reserves memory for decompressed bytes, and for a decoder's copy of them.
    fn take_room(&mut self, offset: usize, bytes: u64) -> Result<()> {
        self.holding.count_unpacked(offset, bytes)?;
        self.hold(2 * bytes + ENTRY_BYTES)
    }

    /// Converts a page of delta-encoded byte arrays to `PLAIN`. The page starts with its definition
    /// levels, which mark the nulls, and these are copied unchanged.
    fn plain(&mut self, header: &Header, data: &[u8], offset: usize) -> Result<Vec<u8>> {
        let fixed = match self.column.physical_type() {
            Type::BYTE_ARRAY => None,
            Type::FIXED_LEN_BYTE_ARRAY => Some(self.column.type_length().cast_unsigned()),
            _ => return Err(bad_page()),
        };
        let level_bytes = match (header.kind, self.column.max_def_level()) {
            (PageKind::DataV2, _) => header.level_bytes(),
            (_, ..=0) => 0,
            _ if header.level_encoding == Encoding::RLE => 4 + Fields(data).u32()? as usize,
            (_, most) => (header.values as usize * (most.ilog2() as usize + 1)).div_ceil(8),
        };
        let (levels, values) = data.split_at_checked(level_bytes).ok_or_else(bad_page)?;
        self.hold(2 * size_of::<u32>() as u64 * u64::from(header.values))?;
        let has_prefixes = header.encoding == Encoding::DELTA_BYTE_ARRAY;
        let deltas = Deltas::new(Fields(values), has_prefixes, header.values)?;
        let size = deltas.plain_size();
        // Bytes are counted once for each offset, and `read` has already used `offset`.
        self.take_room(offset + 1, size)?;
        let mut out = Vec::with_capacity(levels.len() + size as usize);
        out.extend_from_slice(levels);
        deltas.write_plain(fixed, &mut out)?;
        Ok(out)
    }
}

/// Wraps an error, to pass it through the parquet crate.
fn wrapped(error: Error) -> ParquetError {
    ParquetError::External(Box::new(error))
}

/// Converts an error from the parquet crate. An error that [`wrapped`] made is returned as it
/// originally was.
pub(super) fn unwrapped(cause: ParquetError) -> Error {
    match cause {
        ParquetError::External(cause) => cause.downcast().map_or_else(damaged, |error| *error),
        cause => damaged(cause),
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        self.read().map_err(wrapped)
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        Ok(self.peek().map_err(wrapped)?.map(|header| {
            let is_dict = header.kind == PageKind::Dictionary;
            let rows = (!is_dict).then_some(header.values as usize);
            PageMetadata { num_rows: rows, num_levels: rows, is_dict }
        }))
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.peek().map_err(wrapped)?;
        self.pass();
        Ok(())
    }
}

impl Iterator for Pages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
