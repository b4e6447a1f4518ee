//! The first step of reading: turns a file of any format into numbered rows of cells.
//!
//! To add a format, write a file here that implements [`Table`], and make [`open`] recognise the
//! format by its first bytes. Nothing here knows what a column means.

#[cfg(any(feature = "excel", feature = "parquet"))]
mod binary;
mod chunks;
mod columns;
mod csv;
#[cfg(feature = "excel")]
mod excel;
mod json;
mod matrix;
#[cfg(feature = "parquet")]
mod parquet;
mod partitions;
mod repeats;
mod sparse;
mod table;
mod values;
mod xes;

pub(super) use chunks::{CHUNK_BYTES, too_long};
pub use columns::{Cell, Columns};
pub(super) use csv::CsvStream;
#[cfg(feature = "excel")]
pub(super) use excel::Workbook;
pub(super) use json::{LiveCells, check_json_path};
pub(crate) use table::{
    Adviser, CellType, Fit, Fitter, Head, Layout, Need, RowSink, Rows, Table, Wanted,
};

use super::decode::Binary;
use super::text::Text;
use crate::base::error::Result;

/// Detects the format from the content, and reads far enough to know the columns.
pub(crate) fn open<'a>(mut text: Text<'a>, layout: &Layout<'_>) -> Result<Box<dyn Table + 'a>> {
    let (is_json, is_xml) = text.head().map(|head| (json::starts(head), head.starts_with(b"<")))?;
    let table: Box<dyn Table> = match text.binary {
        _ if let Some(table) = text.table.take() => Box::new(columns::open(&text.name, table)?),
        None if is_json => {
            // Skip `adapt`, since the JSON reader itself parses the JSON text in the columns that
            // the `json` setting lists.
            return Ok(reshape(Box::new(json::read(text, layout)?), layout));
        }
        None if is_xml => Box::new(xes::read(text, layout)?),
        None => Box::new(csv::Csv::open(text, layout)?),
        #[cfg(feature = "excel")]
        Some(Binary::Workbook) => Workbook::open(text)?.only_sheet(layout)?,
        #[cfg(not(feature = "excel"))]
        Some(Binary::Workbook) => return Err(not_built(&text, "a workbook", "excel")),
        #[cfg(feature = "parquet")]
        Some(Binary::Parquet) => Box::new(parquet::open(text)?),
        #[cfg(not(feature = "parquet"))]
        Some(Binary::Parquet) => return Err(not_built(&text, "a Parquet file", "parquet")),
    };
    adapt(table, layout)
}

/// Applies the settings that work alike for every format with flat rows. It parses cells that hold
/// JSON, turns a matrix of conflicting tasks into pairs, and adds a column for each `key=value`
/// folder on the file's path.
pub(super) fn adapt<'a>(
    table: Box<dyn Table + 'a>,
    layout: &Layout<'_>,
) -> Result<Box<dyn Table + 'a>> {
    if layout.json.is_empty() {
        return Ok(reshape(table, layout));
    }
    Ok(reshape(Box::new(json::read_cells(table, layout)?), layout))
}

fn reshape<'a>(mut table: Box<dyn Table + 'a>, layout: &Layout<'_>) -> Box<dyn Table + 'a> {
    if layout.is_matrix {
        table = Box::new(matrix::Matrix::new(table));
    }
    if !layout.partitions.is_empty() {
        table = Box::new(partitions::Partitioned::new(table, layout.partitions));
    }
    table
}

#[cfg(not(all(feature = "excel", feature = "parquet")))]
fn not_built(text: &Text<'_>, what: &str, feature: &str) -> crate::base::error::Error {
    let message = format!("this is {what}, and this build lacks the cargo feature `{feature}`");
    crate::base::error::Error::invalid(message).at(crate::base::error::Place::file(&text.name))
}
