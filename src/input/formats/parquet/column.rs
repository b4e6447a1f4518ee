//! Decodes one column of one row group, a batch of rows at a time.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Type;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::file::metadata::ColumnChunkMetaData;

use super::memory::{Account, Reservation};
use super::pages::{Pages, unwrapped};
use super::strings::{Strings, not_text};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::damaged;
use crate::input::formats::table::CellType;
use crate::input::formats::values::{LogicalType, NANOS, Writer};

pub(super) enum Column {
    Strings(Box<Strings>),
    Typed(Box<Typed>),
}

pub(super) struct Typed {
    reader: ColumnReader,
    cells: Cells,
}

struct Cells {
    writer: Writer,
    /// For each cell, the offset in `writer.bytes` at which its text ends.
    ends: Vec<usize>,
    levels: Vec<i16>,
    /// Parquet gives each row a *definition level*. A row with this level has a value, and a row
    /// with a lower level is null.
    defined: i16,
    /// The number of rows to skip before the next read.
    skip: usize,
    /// The memory reserved for the cells' text. The text can be far larger than the Parquet page
    /// that encodes it, since a long value may be stored once and repeated in every row.
    holding: Reservation,
}

impl Column {
    pub(super) fn open(
        file: &Bytes,
        chunk: &ColumnChunkMetaData,
        skip: usize,
        account: &Arc<Account>,
    ) -> Result<Self> {
        let column = chunk.column_descr_ptr();
        let (mut writer, defined) = (Writer::new(LogicalType::of(&column)), column.max_def_level());
        writer.is_lenient = true;
        let pages = Pages::open(file, chunk, account.holding())?;
        let is_text = column.physical_type() == Type::BYTE_ARRAY
            && matches!(writer.meaning, LogicalType::Text);
        if is_text && Strings::can_read(chunk) {
            return Ok(Self::Strings(Box::new(Strings::open(pages, defined, skip)?)));
        }
        let (ends, levels, holding) = (Vec::new(), Vec::new(), account.holding());
        let cells = Cells { writer, ends, levels, defined, skip, holding };
        let reader = get_column_reader(column, Box::new(pages));
        Ok(Self::Typed(Box::new(Typed { reader, cells })))
    }

    pub(super) fn cell_type(&self) -> CellType {
        use ColumnReader::{
            DoubleColumnReader, FloatColumnReader, Int32ColumnReader, Int64ColumnReader,
        };
        let Self::Typed(typed) = self else { return CellType::Text };
        match (typed.cells.writer.meaning, &typed.reader) {
            (LogicalType::Decimal { .. } | LogicalType::Unsigned | LogicalType::Half, _)
            | (LogicalType::Plain, Int32ColumnReader(_) | Int64ColumnReader(_))
            | (_, FloatColumnReader(_) | DoubleColumnReader(_)) => CellType::Number,
            _ => CellType::Text,
        }
    }

    /// Returns the next `count` cells. A null or a NaN is blank.
    pub(super) fn next(&mut self, count: usize) -> Result<Vec<&str>> {
        match self {
            Self::Strings(strings) => strings.next(count),
            Self::Typed(typed) => typed.next(count),
        }
    }
}

impl Typed {
    fn next(&mut self, count: usize) -> Result<Vec<&str>> {
        let cells = &mut self.cells;
        match &mut self.reader {
            ColumnReader::BoolColumnReader(from) => {
                cells.fill(from, count, |out, flag| out.plain(flag))
            }
            ColumnReader::Int32ColumnReader(from) => cells.fill(from, count, |out, &number| {
                out.integer(number.into(), number.cast_unsigned().into())
            }),
            ColumnReader::Int64ColumnReader(from) => {
                cells.fill(from, count, |out, &number| out.integer(number, number.cast_unsigned()))
            }
            ColumnReader::Int96ColumnReader(from) => cells.fill(from, count, |out, stamp| {
                // The first two words of an INT96 are the nanoseconds since midnight.
                let of_day = u64::from(stamp.data()[1]) << 32 | u64::from(stamp.data()[0]);
                out.timestamp(stamp.to_seconds(), (of_day % NANOS as u64) as i64)
            }),
            ColumnReader::FloatColumnReader(from) => {
                cells.fill(
                    from,
                    count,
                    |out, number| if number.is_nan() { Ok(()) } else { out.plain(number) },
                )
            }
            ColumnReader::DoubleColumnReader(from) => {
                cells.fill(
                    from,
                    count,
                    |out, number| if number.is_nan() { Ok(()) } else { out.plain(number) },
                )
            }
            ColumnReader::ByteArrayColumnReader(from) => {
                cells.fill(from, count, |out, bytes| out.binary(bytes.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(from) => {
                cells.fill(from, count, |out, bytes| out.binary(bytes.data()))
            }
        }?;
        let bytes = &cells.writer.bytes;
        let text = str::from_utf8(bytes).ok().filter(|_| memchr::memchr(0, bytes).is_none());
        let text = text.ok_or_else(not_text)?;
        let (mut all, mut start) = (Vec::with_capacity(count), 0);
        for &end in &cells.ends {
            all.push(text.get(start..end).ok_or_else(not_text)?);
            start = end;
        }
        Ok(all)
    }
}

impl Cells {
    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        count: usize,
        write: impl Fn(&mut Writer, &T::T) -> Result<()>,
    ) -> Result<()> {
        let too_short = || damaged("it has fewer values than rows");
        let skip = std::mem::take(&mut self.skip);
        if skip > 0 && reader.skip_records(skip).map_err(unwrapped)? != skip {
            return Err(too_short());
        }
        self.writer.bytes.clear();
        self.ends.clear();
        self.levels.clear();
        let mut values = Vec::with_capacity(count);
        let (rows, ..) = reader
            .read_records(count, Some(&mut self.levels), None, &mut values)
            .map_err(unwrapped)?;
        if rows != count {
            return Err(too_short());
        }
        // A column that cannot be null has no levels.
        self.levels.resize(count, self.defined);
        let mut values = values.iter();
        for &level in &self.levels {
            if level == self.defined {
                write(&mut self.writer, values.next().ok_or_else(too_short)?)?;
            }
            if self.writer.bytes.len() as u64 > limits::DOCUMENT_BYTES {
                let most = limits::DOCUMENT_BYTES >> 20;
                return Err(Error::limit(format!(
                    "{count} cells are longer than the limit of {most} MiB"
                )));
            }
            self.ends.push(self.writer.bytes.len());
        }
        self.holding.grow_to(self.writer.bytes.capacity() as u64)
    }
}
