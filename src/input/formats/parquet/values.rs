//! Finds the logical type of a Parquet column, and writes Parquet's byte arrays as text.

use std::fmt::Write;

use half::f16;
use parquet::basic::{ConvertedType, LogicalType as ParquetType, TimeUnit};
use parquet::schema::types::ColumnDescriptor;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::damaged;
use crate::input::formats::values::{DECIMAL_DIGITS, LogicalType, NANOS, Writer};

impl LogicalType {
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let per_second = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOS,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(ParquetType::Timestamp(stamp)), _) => Self::Timestamp {
                per_second: per_second(&stamp.unit),
                is_utc: stamp.is_adjusted_to_u_t_c,
            },
            (Some(ParquetType::Time(time)), _) => Self::Time { per_second: per_second(&time.unit) },
            (Some(ParquetType::Uuid), _) => Self::Uuid,
            (Some(ParquetType::Float16), _) => Self::Half,
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp { per_second: 1000, is_utc: true },
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { per_second: 1_000_000, is_utc: true },
            (_, Old::TIME_MILLIS) => Self::Time { per_second: 1000 },
            (_, Old::TIME_MICROS) => Self::Time { per_second: 1_000_000 },
            (_, Old::DATE) => Self::Date,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale().max(0) as usize },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::UTF8 | Old::ENUM | Old::JSON) => Self::Text,
            _ => Self::Plain,
        }
    }
}

impl Writer {
    #[inline]
    pub(super) fn binary(&mut self, value: &[u8]) -> Result<()> {
        match self.meaning {
            _ if value.len() as u64 > limits::DOCUMENT_BYTES => {
                let most = limits::DOCUMENT_BYTES >> 20;
                return Err(Error::limit(format!("a cell is longer than the limit of {most} MiB")));
            }
            LogicalType::Half => {
                self.half(f16::from_le_bytes(value.try_into().map_err(damaged)?))?
            }
            LogicalType::Text => self.bytes.extend_from_slice(value),
            LogicalType::Decimal { .. } if value.len() > DECIMAL_DIGITS => {
                return Err(damaged("a decimal is too long"));
            }
            LogicalType::Decimal { scale } => {
                self.decimal(&num_bigint::BigInt::from_signed_bytes_be(value).to_string(), scale)?;
            }
            LogicalType::Plain if !value.contains(&0) && str::from_utf8(value).is_ok() => {
                self.bytes.extend_from_slice(value);
            }
            // Write any other bytes in hexadecimal, with dashes if they are a UUID.
            meaning => self.write(|out| {
                for (index, byte) in value.iter().enumerate() {
                    if matches!((meaning, index), (LogicalType::Uuid, 4 | 6 | 8 | 10)) {
                        out.push('-');
                    }
                    let _ = write!(out, "{byte:02x}");
                }
            }),
        }
        Ok(())
    }

    /// Writes a 16-bit float. A whole number is written exactly. Any other number gets the fewest
    /// digits that parse back to the same float, as wider floats do. So the float nearest to 0.1 is
    /// written as `0.1`.
    fn half(&mut self, half: f16) -> Result<()> {
        let exact = half.to_f64();
        if exact.is_nan() {
            return Ok(());
        } else if exact.fract() == 0.0 {
            return self.plain(exact);
        }
        let mut rounded = (0..5).filter_map(|digits| format!("{exact:.digits$e}").parse().ok());
        self.plain(rounded.find(|&short| f16::from_f64(short) == half).unwrap_or(exact))
    }
}
