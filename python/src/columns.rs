//! Hands a result table to Python: its schema as JSON, and its cells as one list for each column.

use pyo3::prelude::*;
use serde_json::json;
use wherefore::Time;
use wherefore::cli::results::{Table, Value};

/// A cell that owns its text, so that it can be collected without the GIL.
#[derive(IntoPyObject)]
pub(crate) enum OwnedValue {
    Text(String),
    Integer(u64),
    Flag(Option<bool>),
    /// Microseconds since 1970 in UTC.
    Time(Option<i64>),
}

/// The cells of a table, by column and then by row.
pub(crate) type Cells = Vec<Vec<OwnedValue>>;

/// Returns the name and type of each column, and the number of rows.
pub(crate) fn schema<R: ?Sized>(table: &Table<R>, count: usize) -> serde_json::Value {
    let columns = table.columns().iter().map(|column| (column.name(), column.column_type()));
    json!({"columns": columns.collect::<Vec<_>>(), "count": count})
}

/// Turns a stream of rows into [`Cells`].
pub(crate) struct Collector<'a, R: ?Sized> {
    table: &'a Table<R>,
    buffer: String,
    pub(crate) cells: Cells,
}

impl<'a, R: ?Sized> Collector<'a, R> {
    pub(crate) fn new(table: &'a Table<R>) -> Self {
        let cells = table.columns().iter().map(|_| Vec::new()).collect();
        Self { table, buffer: String::new(), cells }
    }

    pub(crate) fn push(&mut self, row: &R) {
        for (column, cells) in self.table.columns().iter().zip(&mut self.cells) {
            cells.push(match column.value(row, &mut self.buffer) {
                Value::Text(text) => OwnedValue::Text(text.to_owned()),
                Value::Integer(number) => OwnedValue::Integer(number),
                Value::Flag(flag) => OwnedValue::Flag(flag),
                Value::Time(time) => OwnedValue::Time(time.map(Time::unix_micros)),
            });
        }
    }
}
