//! Describes a kind of result as a table of typed columns.
//!
//! A [`Table`] holds no rows. Each column has a name, a type, and a function that takes the
//! column's value from a row of type `R`. A printer (text, CSV, JSON, HTML or Python) takes one row
//! at a time and asks each column for its value, so rows can be streamed, and their text need not
//! be copied.
//!
//! A table is an ordinary value, so its columns may be chosen at run time. For example, a query's
//! table has a column for each variable.

use std::borrow::Borrow;
use std::fmt::{self, Write};

use itertools::Itertools;
use serde::ser::{Error, Serialize, SerializeMap, Serializer};
use serde_json::value::RawValue;

use super::time::Time;

/// The type of a column's values.
#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ColumnType {
    Text,
    Integer,
    Flag,
    Time,
}

/// One cell of a table.
#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum Value<'a> {
    /// Text, which may be blank.
    Text(&'a str),
    /// A count or a line number.
    Integer(u64),
    /// `None` means that the answer is undecided.
    Flag(Option<bool>),
    /// `None` means that the row has no time.
    Time(Option<Time>),
}

impl Value<'_> {
    pub(crate) fn is_blank(&self) -> bool {
        matches!(
            self,
            Self::Text("") | Self::Integer(0) | Self::Flag(Some(false)) | Self::Time(None)
        )
    }
}

type Borrower<R, T> = Box<dyn Fn(&R) -> &T + Send + Sync>;
type Formatter<R> = Box<dyn Fn(&R, &mut String) -> fmt::Result + Send + Sync>;
type Copier<R, T> = Box<dyn Fn(&R) -> T + Send + Sync>;
type Json = serde_json::Result<Box<RawValue>>;

/// How a column takes its value from a row.
enum Getter<R: ?Sized> {
    Text(Borrower<R, str>),
    /// A list of texts, and the separator that joins them.
    List(Borrower<R, [String]>, &'static str),
    Formatted(Formatter<R>),
    Integer(Copier<R, u64>),
    Flag(Copier<R, Option<bool>>),
    Time(Copier<R, Option<Time>>),
}

/// One column of a [`Table`].
pub struct Column<R: ?Sized> {
    name: String,
    getter: Getter<R>,
    /// Whether JSON leaves the key out when the value is blank, zero or false.
    is_optional: bool,
    /// If set, returns the array or object that JSON shows in place of the cell.
    nested: Option<Copier<R, Json>>,
}

impl<R: ?Sized> Column<R> {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn column_type(&self) -> ColumnType {
        match self.getter {
            Getter::Text(_) | Getter::List(..) | Getter::Formatted(_) => ColumnType::Text,
            Getter::Integer(_) => ColumnType::Integer,
            Getter::Flag(_) => ColumnType::Flag,
            Getter::Time(_) => ColumnType::Time,
        }
    }

    /// Returns the column's value in `row`. Text that cannot be borrowed from the row is built in
    /// `buffer`, which the caller reuses from cell to cell.
    #[inline]
    pub fn value<'a>(&self, row: &'a R, buffer: &'a mut String) -> Value<'a> {
        match &self.getter {
            Getter::Text(_) | Getter::List(..) | Getter::Formatted(_) => {
                Value::Text(self.text(row, buffer))
            }
            Getter::Integer(get) => Value::Integer(get(row)),
            Getter::Flag(get) => Value::Flag(get(row)),
            Getter::Time(get) => Value::Time(get(row)),
        }
    }

    /// Returns the column's value in `row` as CSV and text tables show it.
    #[inline]
    pub(crate) fn text<'a>(&self, row: &'a R, buffer: &'a mut String) -> &'a str {
        buffer.clear();
        // Writing to a `String` cannot fail.
        let _ = match &self.getter {
            Getter::Text(get) => return get(row),
            Getter::List(get, separator) => write!(buffer, "{}", get(row).iter().format(separator)),
            Getter::Formatted(format) => format(row, buffer),
            Getter::Integer(get) => write!(buffer, "{}", get(row)),
            Getter::Flag(get) => match get(row) {
                Some(flag) => write!(buffer, "{flag}"),
                None => return "unknown",
            },
            Getter::Time(get) => match get(row) {
                Some(time) => write!(buffer, "{time}"),
                None => return "",
            },
        };
        buffer
    }
}

/// The columns of a result whose rows have the type `R`, in order.
pub struct Table<R: ?Sized> {
    columns: Vec<Column<R>>,
}

impl<R: ?Sized> Table<R> {
    pub(crate) fn new() -> Self {
        Self { columns: Vec::new() }
    }

    /// Adds a column of text that the row already holds.
    pub(crate) fn text(self, name: &str, get: impl Fn(&R) -> &str + Send + Sync + 'static) -> Self {
        self.with(name, Getter::Text(Box::new(get)))
    }

    /// Adds a column of text that `format` writes for each row.
    pub(crate) fn formatted(
        self,
        name: &str,
        format: impl Fn(&R, &mut String) -> fmt::Result + Send + Sync + 'static,
    ) -> Self {
        self.with(name, Getter::Formatted(Box::new(format)))
    }

    /// Adds a column of lists. JSON shows an array, and the other outputs join the items with
    /// `separator`.
    pub(crate) fn list(
        self,
        name: &str,
        separator: &'static str,
        get: impl Fn(&R) -> &[String] + Send + Sync + 'static,
    ) -> Self {
        self.with(name, Getter::List(Box::new(get), separator))
    }

    pub(crate) fn integer(
        self,
        name: &str,
        get: impl Fn(&R) -> u64 + Send + Sync + 'static,
    ) -> Self {
        self.with(name, Getter::Integer(Box::new(get)))
    }

    pub(crate) fn flag(
        self,
        name: &str,
        get: impl Fn(&R) -> Option<bool> + Send + Sync + 'static,
    ) -> Self {
        self.with(name, Getter::Flag(Box::new(get)))
    }

    pub(crate) fn time(
        self,
        name: &str,
        get: impl Fn(&R) -> Option<Time> + Send + Sync + 'static,
    ) -> Self {
        self.with(name, Getter::Time(Box::new(get)))
    }

    fn with(mut self, name: &str, getter: Getter<R>) -> Self {
        self.columns.push(Column {
            name: name.to_owned(),
            getter,
            is_optional: false,
            nested: None,
        });
        self
    }

    /// Makes the most recently added column optional: JSON omits the column from a row where its
    /// value is blank, zero or false. A column of lists and a nested column are never omitted.
    pub(crate) fn optional(mut self) -> Self {
        if let Some(column) = self.columns.last_mut() {
            column.is_optional = true;
        }
        self
    }

    /// Gives the most recently added column a nested form: JSON shows what `get` returns, in place
    /// of the cell.
    pub(crate) fn nested(mut self, get: impl Fn(&R) -> Json + Send + Sync + 'static) -> Self {
        if let Some(column) = self.columns.last_mut() {
            column.nested = Some(Box::new(get));
        }
        self
    }

    /// Removes the column called `name`, for an output that does not show it.
    pub(crate) fn without(mut self, name: &str) -> Self {
        self.columns.retain(|column| column.name != name);
        self
    }

    /// Keeps only the columns after the one called `name`. This is for an output that has its own
    /// code for the leading columns. It prints the rest from the table, and so shows any column
    /// that is added later.
    pub(crate) fn after(self, name: &str) -> Self {
        let columns = self.columns.into_iter().skip_while(|column| column.name != name);
        Self { columns: columns.skip(1).collect() }
    }

    /// Moves the named columns to the front, for an output whose order differs from the table's.
    pub(crate) fn starting_with(mut self, names: &[&str]) -> Self {
        let position = |column: &Column<R>| names.iter().position(|name| *name == column.name);
        self.columns.sort_by_key(|column| position(column).unwrap_or(names.len()));
        self
    }

    /// Returns the columns, in order.
    pub fn columns(&self) -> &[Column<R>] {
        &self.columns
    }

    /// Returns a view of `row` that serializes as a map from column names to values.
    pub(crate) fn record(&self, row: impl Borrow<R>) -> impl Serialize {
        Record { table: self, row }
    }
}

struct Record<'a, R: ?Sized, B> {
    table: &'a Table<R>,
    row: B,
}

impl<R: ?Sized, B: Borrow<R>> Serialize for Record<'_, R, B> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        let (row, mut buffer) = (self.row.borrow(), String::new());
        for column in &self.table.columns {
            if let Some(get) = &column.nested {
                map.serialize_entry(&column.name, &get(row).map_err(S::Error::custom)?)?;
            } else if let Getter::List(get, _) = &column.getter {
                map.serialize_entry(&column.name, get(row))?;
            } else {
                let value = column.value(row, &mut buffer);
                if !(column.is_optional && value.is_blank()) {
                    map.serialize_entry(&column.name, &value)?;
                }
            }
        }
        map.end()
    }
}
