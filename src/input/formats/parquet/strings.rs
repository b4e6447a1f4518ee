//! A fast decoder for Parquet text columns in the plain and dictionary encodings. The parquet
//! crate's decoder updates a reference count for each cell, whereas this decoder represents a cell
//! as a range of one shared string.

use std::ops::Range;

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::file::metadata::ColumnChunkMetaData;

use super::header::{PageKind, bad_page};
use super::memory::RUN;
use super::pages::Pages;
use super::runs::Runs;
use crate::base::error::{Error, Result};
use crate::input::formats::binary::Fields;

pub(super) struct Strings {
    pages: Pages,
    /// Parquet gives each row a *definition level*. A row with this level has a value, and a row
    /// with a lower level is null.
    defined: u32,
    /// The number of rows in the current page that have not been decoded. `levels` and `values`
    /// hold their definition levels and their values.
    unread: usize,
    levels: Runs,
    values: Values,
    /// The dictionary's values, followed by the plain-encoded values of the current batch of rows.
    text: String,
    dictionary: Vec<Range<usize>>,
    cells: Vec<Range<usize>>,
    /// Buffers for decoded definition levels and for decoded indexes into the dictionary.
    numbers: [Vec<u32>; 2],
}

enum Values {
    Plain(Bytes),
    /// Indexes into the dictionary.
    Codes(Runs),
}

pub(super) fn not_text() -> Error {
    Error::invalid("a cell is not UTF-8, or has a NUL character")
}

impl Strings {
    /// Whether this decoder supports every encoding that the chunk uses. The delta encodings are
    /// supported because [`Pages`] rewrites them as plain.
    pub(super) fn can_read(chunk: &ColumnChunkMetaData) -> bool {
        use Encoding::{DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY};
        use Encoding::{PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY};
        chunk.encodings().all(|used| {
            matches!(used, PLAIN | PLAIN_DICTIONARY | RLE | RLE_DICTIONARY)
                || matches!(used, DELTA_BYTE_ARRAY | DELTA_LENGTH_BYTE_ARRAY)
        })
    }

    /// Opens a column chunk, and skips its first `skip` rows.
    pub(super) fn open(pages: Pages, defined: i16, mut skip: usize) -> Result<Self> {
        let (unread, levels, text, dictionary, cells, numbers) = Default::default();
        let (defined, values) = (defined as u32, Values::Plain(Bytes::new()));
        let mut strings =
            Self { pages, defined, unread, levels, values, text, dictionary, cells, numbers };
        // Skip whole data pages without decoding them. A dictionary page is always read.
        while skip > 0 && strings.unread == 0 {
            let header = strings.pages.peek()?.ok_or_else(bad_page)?;
            if header.kind != PageKind::Dictionary && header.values as usize <= skip {
                strings.pages.pass();
                skip -= header.values as usize;
            } else {
                strings.read_page()?;
            }
        }
        for skipped in (0..skip).step_by(RUN) {
            strings.decode(RUN.min(skip - skipped))?;
        }
        Ok(strings)
    }

    pub(super) fn next(&mut self, count: usize) -> Result<Vec<&str>> {
        self.decode(count)?;
        let mut all = Vec::with_capacity(count);
        for cell in &self.cells {
            all.push(self.text.get(cell.clone()).ok_or_else(not_text)?);
        }
        Ok(all)
    }

    /// Replaces `cells` with the next `count` cells.
    fn decode(&mut self, count: usize) -> Result<()> {
        self.cells.clear();
        self.text.truncate(self.dictionary.last().map_or(0, |last| last.end));
        while self.cells.len() < count {
            while self.unread == 0 {
                self.read_page()?;
            }
            self.decode_in_page(self.unread.min(count - self.cells.len()))?;
        }
        Ok(())
    }

    fn decode_in_page(&mut self, count: usize) -> Result<()> {
        let ([levels, codes], defined) = (&mut self.numbers, self.defined);
        self.unread -= count;
        let mut present = count;
        if defined > 0 {
            self.levels.read(count, levels)?;
            present = levels.iter().filter(|&&level| level == defined).count();
        }
        let start = self.cells.len();
        match &mut self.values {
            Values::Plain(data) => plain(data, present, &mut self.text, &mut self.cells)?,
            Values::Codes(runs) => {
                runs.read(present, codes)?;
                if codes.iter().max().is_some_and(|&code| code as usize >= self.dictionary.len()) {
                    return Err(bad_page());
                }
                self.cells.extend(codes.iter().map(|&code| self.dictionary[code as usize].clone()));
            }
        }
        if present < count {
            // Nulls have no stored value, so the values are packed at the front. Append blanks,
            // then swap each value into its row. Going backwards never displaces a value that has
            // yet to move.
            self.cells.resize(start + count, 0..0);
            for row in (0..count).rev().filter(|&row| levels[row] == defined) {
                present -= 1;
                self.cells.swap(start + present, start + row);
            }
        }
        Ok(())
    }

    fn read_page(&mut self) -> Result<()> {
        let page = self.pages.read()?.ok_or_else(bad_page)?;
        let (mut data, count) = (page.buffer().clone(), page.num_values() as usize);
        let levels = match page {
            Page::DictionaryPage { .. } if self.text.is_empty() && self.dictionary.is_empty() => {
                return plain(&mut data, count, &mut self.text, &mut self.dictionary);
            }
            Page::DictionaryPage { .. } => return Err(bad_page()),
            Page::DataPage { .. } if self.defined == 0 => Bytes::new(),
            Page::DataPage { .. } => {
                let length = data.try_get_u32_le().map_err(|_| bad_page())?;
                take(&mut data, length)?
            }
            Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                take(&mut data, rep_levels_byte_len)?;
                take(&mut data, def_levels_byte_len)?
            }
        };
        self.levels = Runs::new(levels, (u32::BITS - self.defined.leading_zeros()) as usize);
        self.values = match page.encoding() {
            Encoding::PLAIN => Values::Plain(data),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                // A page that has only nulls may omit the bit width.
                let width = data.try_get_u8().unwrap_or(0);
                Values::Codes(Runs::new(data, width.into()))
            }
            _ => Values::Plain(Bytes::new()),
        };
        self.unread = count;
        Ok(())
    }
}

fn take(data: &mut Bytes, count: u32) -> Result<Bytes> {
    if count as usize <= data.len() { Ok(data.split_to(count as usize)) } else { Err(bad_page()) }
}

/// Moves `count` length-prefixed values from `data` to `text`, and appends their ranges.
fn plain(
    data: &mut Bytes,
    count: usize,
    text: &mut String,
    ranges: &mut Vec<Range<usize>>,
) -> Result<()> {
    let (first, mut rest, mut bytes) = (ranges.len(), Fields(data), Vec::new());
    ranges.reserve(count.min(data.len() / 4));
    for _ in 0..count {
        let (start, length) = (text.len() + bytes.len(), rest.u32()? as usize);
        bytes.extend_from_slice(rest.bytes(length)?);
        ranges.push(start..start + length);
    }
    data.advance(data.len() - rest.0.len());
    text.push_str(str::from_utf8(&bytes).map_err(|_| not_text())?);
    let are_whole = ranges[first..].iter().all(|value| text.is_char_boundary(value.end));
    if are_whole && memchr::memchr(0, &bytes).is_none() { Ok(()) } else { Err(not_text()) }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parquet::data_type::{ByteArray, ByteArrayType};
    use parquet::file::properties::{WriterProperties, WriterVersion};
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::parser::parse_message_type;

    use super::super::memory::Memory;
    use super::*;
    use crate::base::seeds::seeds;

    #[test]
    fn reads_back_what_the_crate_writes() {
        let encodings =
            [Encoding::PLAIN, Encoding::DELTA_BYTE_ARRAY, Encoding::DELTA_LENGTH_BYTE_ARRAY];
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
                .set_encoding(encodings[rng.usize(..3)])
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

            let bytes = Bytes::from(file.into_inner().unwrap());
            let file = SerializedFileReader::new(bytes.clone()).unwrap();
            let holding = Memory::new(bytes.len(), 1).account().holding();
            let pages = Pages::open(&bytes, file.metadata().row_group(0).column(0), holding);
            let skip = rng.usize(..cells.len());
            let mut strings = Strings::open(pages.unwrap(), is_optional.into(), skip).unwrap();
            for run in cells[skip..].chunks(rng.usize(1..200)) {
                let expected: Vec<&str> =
                    run.iter().map(|cell| cell.as_deref().unwrap_or("")).collect();
                assert_eq!(strings.next(run.len()).unwrap(), expected, "seed {seed}");
            }
        }
    }
}
