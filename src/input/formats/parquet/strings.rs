//! A fast decoder for Parquet text columns in the plain and dictionary encodings. The parquet
//! crate's decoder updates a reference count for each cell, whereas this one only points into the
//! dictionary.

use std::ops::Range;

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;

use crate::base::error::{Error, Result};
use crate::input::formats::binary::damaged;

pub(super) struct Strings {
    pages: Box<dyn PageReader>,
    /// The definition level of a row that has a value.
    defined: u32,
    /// An upper bound on the number of rows in the pages that are still to be decoded.
    unread: usize,
    /// The dictionary's values, and then those of plain pages.
    text: String,
    dictionary: Vec<Range<usize>>,
    cells: Vec<Range<usize>>,
    /// The index in `cells` of the next cell to return.
    next: usize,
}

pub(super) fn not_text() -> Error {
    Error::invalid("a cell is not UTF-8, or has a NUL character")
}

fn bad_page() -> Error {
    damaged("a page does not hold what it says")
}

impl Strings {
    pub(super) fn can_read(chunk: &ColumnChunkMetaData) -> bool {
        use Encoding::{PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY};
        chunk
            .encodings()
            .all(|used| matches!(used, PLAIN | PLAIN_DICTIONARY | RLE | RLE_DICTIONARY))
    }

    /// Opens a column chunk of `rows` rows, and skips the first `skip` of them.
    pub(super) fn open(
        pages: Box<dyn PageReader>,
        defined: i16,
        rows: usize,
        mut skip: usize,
    ) -> Result<Self> {
        let (text, dictionary, cells) = Default::default();
        let mut strings =
            Self { pages, defined: defined as u32, unread: rows, text, dictionary, cells, next: 0 };
        while skip > strings.cells.len() {
            let page = strings.pages.peek_next_page().map_err(damaged)?.ok_or_else(bad_page)?;
            match page.num_levels.filter(|_| !page.is_dict) {
                Some(count) if count <= skip => {
                    strings.pages.skip_next_page().map_err(damaged)?;
                    skip -= count;
                }
                _ => strings.read_page()?,
            }
        }
        strings.next = skip;
        Ok(strings)
    }

    pub(super) fn next(&mut self, count: usize) -> Result<Vec<&str>> {
        if self.cells.len() < self.next + count {
            self.forget_used();
            while self.cells.len() < count {
                self.read_page()?;
            }
        }
        let mut all = Vec::with_capacity(count);
        for cell in &self.cells[self.next..][..count] {
            all.push(self.text.get(cell.clone()).ok_or_else(not_text)?);
        }
        self.next += count;
        Ok(all)
    }

    fn forget_used(&mut self) {
        self.cells.drain(..std::mem::take(&mut self.next));
        let kept = self.dictionary.last().map_or(0, |last| last.end);
        let mut rest = String::new();
        for cell in self.cells.iter_mut().filter(|cell| cell.end > kept) {
            let start = kept + rest.len();
            rest.push_str(&self.text[cell.clone()]);
            *cell = start..kept + rest.len();
        }
        self.text.truncate(kept);
        self.text.push_str(&rest);
    }

    fn read_page(&mut self) -> Result<()> {
        let page = self.pages.get_next_page().map_err(damaged)?.ok_or_else(bad_page)?;
        let (mut data, count) = (&page.buffer()[..], page.num_values() as usize);
        let levels = match page {
            Page::DictionaryPage { .. } if self.text.is_empty() => {
                self.dictionary = self.plain(data, count)?;
                return Ok(());
            }
            Page::DictionaryPage { .. } => return Err(bad_page()),
            Page::DataPage { .. } if self.defined == 0 => &[][..],
            Page::DataPage { .. } => counted_bytes(&mut data)?,
            Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                take(&mut data, rep_levels_byte_len as usize)?;
                take(&mut data, def_levels_byte_len as usize)?
            }
        };
        self.unread = self.unread.checked_sub(count).ok_or_else(bad_page)?;
        let levels = if self.defined == 0 {
            vec![0; count]
        } else {
            runs(levels, self.defined.ilog2() + 1, count)?
        };
        let defined = self.defined;
        let present = levels.iter().filter(|&&level| level == defined).count();
        match page.encoding() {
            _ if present == 0 => self.cells.resize(self.cells.len() + count, 0..0),
            Encoding::PLAIN => {
                let mut values = self.plain(data, present)?.into_iter();
                let cell =
                    |&level| if level == defined { values.next().unwrap_or(0..0) } else { 0..0 };
                self.cells.extend(levels.iter().map(cell));
            }
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                let width = take(&mut data, 1)?[0];
                let codes = runs(data, width.into(), present)?;
                if codes.iter().max().is_some_and(|&code| code as usize >= self.dictionary.len()) {
                    return Err(bad_page());
                }
                let mut values = codes.iter().map(|&code| self.dictionary[code as usize].clone());
                let cell =
                    |&level| if level == defined { values.next().unwrap_or(0..0) } else { 0..0 };
                self.cells.extend(levels.iter().map(cell));
            }
            _ => return Err(bad_page()),
        }
        Ok(())
    }

    /// Decodes `count` length-prefixed values into `text`, and returns their ranges.
    fn plain(&mut self, mut data: &[u8], count: usize) -> Result<Vec<Range<usize>>> {
        let (base, mut bytes) = (self.text.len(), Vec::with_capacity(data.len()));
        let mut values = Vec::with_capacity(count.min(data.len() / 4));
        for _ in 0..count {
            let start = base + bytes.len();
            bytes.extend_from_slice(counted_bytes(&mut data)?);
            values.push(start..base + bytes.len());
        }
        self.text.push_str(str::from_utf8(&bytes).map_err(|_| not_text())?);
        let are_whole = values.iter().all(|value| self.text.is_char_boundary(value.end));
        if are_whole && memchr::memchr(0, &bytes).is_none() { Ok(values) } else { Err(not_text()) }
    }
}

#[inline]
fn take<'d>(data: &mut &'d [u8], count: usize) -> Result<&'d [u8]> {
    data.split_off(..count).ok_or_else(bad_page)
}

#[inline]
fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |all, &byte| all << 8 | u64::from(byte))
}

#[inline]
fn counted_bytes<'d>(data: &mut &'d [u8]) -> Result<&'d [u8]> {
    let length = little_endian(take(data, 4)?);
    take(data, length as usize)
}

/// Decodes `count` numbers of `width` bits from Parquet's hybrid of run-length encoding and
/// bit-packing. Each run is one repeated number, or bit-packed groups of eight.
fn runs(mut data: &[u8], width: u32, count: usize) -> Result<Vec<u32>> {
    let (mut numbers, width) = (Vec::with_capacity(count), width as usize);
    while numbers.len() < count {
        let last = data.iter().take(5).position(|&byte| byte < 0x80);
        let header = take(&mut data, last.filter(|_| width <= 32).ok_or_else(bad_page)? + 1)?;
        let header = header.iter().rfold(0, |all, &byte| all << 7 | usize::from(byte & 0x7f));
        let (length, left) = (header >> 1, count - numbers.len());
        if header & 1 == 0 {
            let number = little_endian(take(&mut data, width.div_ceil(8))?);
            numbers.resize(numbers.len() + length.min(left), number as u32);
            continue;
        }
        let length = length.saturating_mul(8).min(left);
        let packed = take(&mut data, (length * width).div_ceil(8))?;
        numbers.extend((0..length).map(|nth| {
            let (rest, shift) = (&packed[nth * width / 8..], nth * width % 8);
            let word = rest
                .first_chunk()
                .map_or_else(|| little_endian(rest), |word| u64::from_le_bytes(*word));
            (word >> shift & ((1 << width) - 1)) as u32
        }));
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parquet::data_type::{ByteArray, ByteArrayType};
    use parquet::file::properties::{WriterProperties, WriterVersion};
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::parser::parse_message_type;

    use super::*;
    use crate::base::seeds::seeds;

    #[test]
    fn reads_back_what_the_crate_writes() {
        for (seed, mut rng) in seeds(300) {
            let (is_optional, kinds) = (rng.bool(), 1 << rng.usize(..10));
            let cell =
                |_| (!is_optional || rng.u8(..4) > 0).then(|| format!("é{}", rng.usize(..kinds)));
            let cells: Vec<Option<String>> = (0..600).map(cell).collect();
            let properties = WriterProperties::builder()
                .set_writer_version(if rng.bool() {
                    WriterVersion::PARQUET_1_0
                } else {
                    WriterVersion::PARQUET_2_0
                })
                .set_encoding(Encoding::PLAIN)
                .set_dictionary_enabled(rng.u8(..4) > 0)
                .set_dictionary_page_size_limit(rng.usize(1..3000))
                .set_write_batch_size(rng.usize(1..50))
                .set_data_page_row_count_limit(rng.usize(1..400));
            let repetition = if is_optional { "optional" } else { "required" };
            let schema =
                parse_message_type(&format!("message m {{ {repetition} binary a (UTF8); }}"));
            let mut file = SerializedFileWriter::new(
                Vec::new(),
                Arc::new(schema.unwrap()),
                Arc::new(properties.build()),
            )
            .unwrap();
            let values: Vec<ByteArray> =
                cells.iter().flatten().map(|cell| cell.as_str().into()).collect();
            let levels: Vec<i16> = cells.iter().map(|cell| cell.is_some().into()).collect();
            let mut group = file.next_row_group().unwrap();
            let mut column = group.next_column().unwrap().unwrap();
            column
                .typed::<ByteArrayType>()
                .write_batch(&values, is_optional.then_some(&levels[..]), None)
                .unwrap();
            column.close().unwrap();
            group.close().unwrap();

            let file =
                SerializedFileReader::new(bytes::Bytes::from(file.into_inner().unwrap())).unwrap();
            let pages = file.get_row_group(0).unwrap().get_column_page_reader(0).unwrap();
            let skip = rng.usize(..cells.len());
            let mut strings = Strings::open(pages, is_optional.into(), cells.len(), skip).unwrap();
            for run in cells[skip..].chunks(rng.usize(1..200)) {
                let expected: Vec<&str> =
                    run.iter().map(|cell| cell.as_deref().unwrap_or("")).collect();
                assert_eq!(strings.next(run.len()).unwrap(), expected, "seed {seed}");
            }
        }
    }
}
