//! The first step of reading: any format to numbered rows of text, behind [`Table`].
//!
//! A new format is a file here that implements [`Table`], and a line in [`open`] that knows it by
//! its first bytes. Nothing here knows what a column means.

mod chunks;
mod csv;
mod jsonl;
mod sparse;
mod table;
mod xes;

pub(super) use chunks::{CHUNK_BYTES, too_long};
pub(super) use csv::CsvStream;
pub(super) use table::{Fit, Head, Layout, RowSink, Rows, TYPED_NUMBER, Table};

use super::text::Text;
use crate::error::Result;

/// Tells the format by the content, and reads as far as it takes to know the columns.
pub(super) fn open<'a>(mut text: Text<'a>, layout: &Layout<'_>) -> Result<Box<dyn Table + 'a>> {
    let head = text.head()?;
    if head.starts_with(b"<") {
        Ok(Box::new(xes::read(text)?))
    } else if jsonl::starts(head) {
        Ok(Box::new(jsonl::read(text)?))
    } else {
        Ok(Box::new(csv::Csv::open(text, layout)?))
    }
}
