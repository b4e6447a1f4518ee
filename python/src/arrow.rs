//! Reads a pandas, Polars or Arrow table as a log, through the Arrow C stream interface.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{
    Array, ArrayAccessor, ArrowPrimitiveType, RecordBatch, RecordBatchReader, types,
};
use arrow_schema::{ArrowError, DataType, TimeUnit};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use wherefore::{Cell, Columns, Source};

const BLANK: Cell<'static> = Cell::Text("");
const NANOS: i64 = 1_000_000_000;
const MILLIS_A_DAY: i64 = 86_400_000;

/// Reads any object that has `__arrow_c_stream__` as a log. Its columns are shared, not copied.
pub(crate) fn log(name: &str, table: &Bound<'_, PyAny>) -> PyResult<Source<'static>> {
    let fail = |cause: ArrowError| {
        PyValueError::new_err(format!("{name}: the table cannot be read: {cause}"))
    };
    let capsule = portable(table)?.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and `capsule` keeps it alive.
    // `from_raw` leaves a released stream in its place, so the capsule does not free it again.
    #[allow(unsafe_code, reason = "the Arrow C stream interface hands over a pointer")]
    let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
    let reader = reader.map_err(fail)?;
    let headers = reader.schema().fields().iter().map(|field| field.name().clone()).collect();
    // The stream may call into Python, so read all of it now, while the GIL is held.
    let mut batches = Vec::new();
    for batch in reader {
        table.py().check_signals()?;
        batches.push(batch.map_err(fail)?);
    }
    Ok(Source::table(name, Batches { headers, batches }))
}

/// In a Polars table, casts to text each column whose type Arrow cannot import. Any other table is
/// returned unchanged.
fn portable<'py>(table: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let py = table.py();
    let polars = py.import("sys")?.getattr("modules")?.call_method1("get", ("polars",))?;
    if polars.is_none() || !table.is_instance(&polars.getattr("DataFrame")?)? {
        return Ok(table.clone());
    }
    let casts = PyDict::new(py);
    for name in ["Null", "Int128", "UInt128"] {
        if let Some(kind) = polars.getattr_opt(name)? {
            casts.set_item(kind, polars.getattr("String")?)?;
        }
    }
    table.call_method1("cast", (casts,))
}

struct Batches {
    headers: Vec<String>,
    batches: Vec<RecordBatch>,
}

impl Columns for Batches {
    fn headers(&self) -> Vec<String> {
        self.headers.clone()
    }

    fn batches(&self) -> Vec<usize> {
        self.batches.iter().map(RecordBatch::num_rows).collect()
    }

    fn cells(
        &self,
        batch: usize,
        column: usize,
        rows: Range<usize>,
    ) -> Result<Vec<Cell<'_>>, String> {
        if crate::calls::is_stopped() {
            return Err("stopped".to_owned());
        }
        let rows = rows.map(Some).collect();
        Picked { array: self.batches[batch].column(column).as_ref(), rows }.cells()
    }
}

/// A selection of rows from an array. A row of `None` comes from a null key in a dictionary.
struct Picked<'a> {
    array: &'a dyn Array,
    rows: Vec<Option<usize>>,
}

impl<'a> Picked<'a> {
    fn cells(&self) -> Result<Vec<Cell<'a>>, String> {
        let array = self.array;
        Ok(match array.data_type() {
            DataType::Null => vec![BLANK; self.rows.len()],
            DataType::Utf8 => self.each(array.as_string::<i32>(), Cell::Text),
            DataType::LargeUtf8 => self.each(array.as_string::<i64>(), Cell::Text),
            DataType::Utf8View => self.each(array.as_string_view(), Cell::Text),
            DataType::Dictionary(..) => self.look_up()?,
            DataType::Boolean => self
                .each(array.as_boolean(), |flag| Cell::Text(if flag { "true" } else { "false" })),
            DataType::Int8 => self.whole::<types::Int8Type>(Cell::Integer),
            DataType::Int16 => self.whole::<types::Int16Type>(Cell::Integer),
            DataType::Int32 => self.whole::<types::Int32Type>(Cell::Integer),
            DataType::Int64 => self.whole::<types::Int64Type>(Cell::Integer),
            DataType::UInt8 => self.whole::<types::UInt8Type>(Cell::Integer),
            DataType::UInt16 => self.whole::<types::UInt16Type>(Cell::Integer),
            DataType::UInt32 => self.whole::<types::UInt32Type>(Cell::Integer),
            DataType::UInt64 => self.values::<types::UInt64Type>(|number| {
                let large = Cell::Decimal { unscaled: number.into(), scale: 0 };
                i64::try_from(number).map_or(large, Cell::Integer)
            }),
            DataType::Float16 => {
                self.values::<types::Float16Type>(|half| short_float(half.to_f32()))
            }
            DataType::Float32 => self.values::<types::Float32Type>(short_float),
            DataType::Float64 => self.values::<types::Float64Type>(Cell::Float),
            DataType::Decimal32(_, scale @ 0..) => self.decimals::<types::Decimal32Type>(*scale),
            DataType::Decimal64(_, scale @ 0..) => self.decimals::<types::Decimal64Type>(*scale),
            DataType::Decimal128(_, scale @ 0..) => self.decimals::<types::Decimal128Type>(*scale),
            DataType::Date32 => self.whole::<types::Date32Type>(Cell::Date),
            DataType::Date64 => self
                .whole::<types::Date64Type>(|millis| Cell::Date(millis.div_euclid(MILLIS_A_DAY))),
            DataType::Time32(TimeUnit::Second) => self.times::<types::Time32SecondType>(1),
            DataType::Time32(TimeUnit::Millisecond) => {
                self.times::<types::Time32MillisecondType>(1000)
            }
            DataType::Time64(TimeUnit::Microsecond) => {
                self.times::<types::Time64MicrosecondType>(1_000_000)
            }
            DataType::Time64(TimeUnit::Nanosecond) => {
                self.times::<types::Time64NanosecondType>(NANOS)
            }
            DataType::Timestamp(unit, zone) => {
                // If a timestamp has any time zone, Arrow stores it in UTC.
                let is_utc = zone.as_ref().is_some_and(|zone| !zone.is_empty());
                match unit {
                    TimeUnit::Second => self.stamps::<types::TimestampSecondType, 1>(is_utc),
                    TimeUnit::Millisecond => {
                        self.stamps::<types::TimestampMillisecondType, 1000>(is_utc)
                    }
                    TimeUnit::Microsecond => {
                        self.stamps::<types::TimestampMicrosecondType, 1_000_000>(is_utc)
                    }
                    TimeUnit::Nanosecond => {
                        self.stamps::<types::TimestampNanosecondType, NANOS>(is_utc)
                    }
                }
            }
            other => {
                return Err(format!(
                    "its type, {other}, cannot be read: cast it to text, or drop it"
                ));
            }
        })
    }

    /// Returns the cells of a dictionary array, by looking up each key.
    fn look_up(&self) -> Result<Vec<Cell<'a>>, String> {
        let dictionary = self.array.as_any_dictionary();
        let values = dictionary.values().as_ref();
        let row = |key| match key {
            Cell::Text(_) => Ok(None),
            Cell::Integer(key) if (0..values.len() as i64).contains(&key) => Ok(Some(key as usize)),
            _ => Err("a key is not in its dictionary".to_owned()),
        };
        let keys = Picked { array: dictionary.keys(), rows: self.rows.clone() }.cells()?;
        let rows = keys.into_iter().map(row).collect::<Result<_, _>>()?;
        Picked { array: values, rows }.cells()
    }

    fn each<A: ArrayAccessor>(
        &self,
        array: A,
        cell: impl Fn(A::Item) -> Cell<'a>,
    ) -> Vec<Cell<'a>> {
        let cell = |row: &Option<usize>| match *row {
            Some(row) if array.is_valid(row) => cell(array.value(row)),
            _ => BLANK,
        };
        self.rows.iter().map(cell).collect()
    }

    fn values<T: ArrowPrimitiveType>(&self, cell: impl Fn(T::Native) -> Cell<'a>) -> Vec<Cell<'a>> {
        self.each(self.array.as_primitive::<T>(), cell)
    }

    fn whole<T: ArrowPrimitiveType<Native: Into<i64>>>(
        &self,
        cell: impl Fn(i64) -> Cell<'a>,
    ) -> Vec<Cell<'a>> {
        self.values::<T>(|number| cell(number.into()))
    }

    fn decimals<T: ArrowPrimitiveType<Native: Into<i128>>>(&self, scale: i8) -> Vec<Cell<'a>> {
        let scale = scale.unsigned_abs();
        self.values::<T>(|digits| Cell::Decimal { unscaled: digits.into(), scale })
    }

    fn times<T: ArrowPrimitiveType<Native: Into<i64>>>(&self, per_second: i64) -> Vec<Cell<'a>> {
        self.whole::<T>(|ticks| Cell::TimeOfDay(ticks.saturating_mul(NANOS / per_second)))
    }

    fn stamps<T: ArrowPrimitiveType<Native = i64>, const PER_SECOND: i64>(
        &self,
        is_utc: bool,
    ) -> Vec<Cell<'a>> {
        self.values::<T>(|ticks| Cell::Timestamp {
            seconds: ticks.div_euclid(PER_SECOND),
            nanos: (ticks.rem_euclid(PER_SECOND) * (NANOS / PER_SECOND)) as u32,
            is_utc,
        })
    }
}

/// Widens an `f32` through its decimal text, since a cast would turn 0.1 into 0.10000000149011612.
fn short_float<'a>(number: f32) -> Cell<'a> {
    Cell::Float(number.to_string().parse().unwrap_or(number.into()))
}
