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
mod jsonl;
mod matrix;
#[cfg(feature = "parquet")]
mod parquet;
mod sparse;
mod table;
mod values;
mod xes;

pub(super) use chunks::{CHUNK_BYTES, too_long};
pub use columns::{Cell, Columns};
pub(super) use csv::CsvStream;
pub(crate) use table::{CellType, Fit, Fitter, Head, Layout, Need, RowSink, Rows, Table, Wanted};

use super::decode::Binary;
use super::text::Text;
use crate::base::error::Result;

/// Detects the format from the content, and reads far enough to know the columns.
pub(crate) fn open<'a>(mut text: Text<'a>, layout: &Layout<'_>) -> Result<Box<dyn Table + 'a>> {
    let table: Box<dyn Table> = match text.binary {
        _ if let Some(table) = text.table.take() => Box::new(columns::open(&text.name, table)?),
        None => open_text(text, layout)?,
        #[cfg(feature = "excel")]
        Some(Binary::Workbook) => Box::new(excel::open(text, layout)?),
        #[cfg(not(feature = "excel"))]
        Some(Binary::Workbook) => return Err(not_built(&text, "a workbook", "excel")),
        #[cfg(feature = "parquet")]
        Some(Binary::Parquet) => Box::new(parquet::open(text)?),
        #[cfg(not(feature = "parquet"))]
        Some(Binary::Parquet) => return Err(not_built(&text, "a Parquet file", "parquet")),
    };
    Ok(if layout.is_matrix { Box::new(matrix::Matrix::new(table)) } else { table })
}

#[cfg(not(all(feature = "excel", feature = "parquet")))]
fn not_built(text: &Text<'_>, what: &str, feature: &str) -> crate::base::error::Error {
    let message = format!("this is {what}, and this build lacks the cargo feature `{feature}`");
    crate::base::error::Error::invalid(message).at(crate::base::error::Place::file(&text.name))
}

fn open_text<'a>(mut text: Text<'a>, layout: &Layout<'_>) -> Result<Box<dyn Table + 'a>> {
    let head = text.head()?;
    if head.starts_with(b"<") {
        Ok(Box::new(xes::read(text)?))
    } else if jsonl::starts(head) {
        Ok(Box::new(jsonl::read(text)?))
    } else {
        Ok(Box::new(csv::Csv::open(text, layout)?))
    }
}
