//! Helpers for text output: aligned tables, shortened lists and notes on skipped rows.

use std::fmt::Display;
use std::io;

use crate::Input;
use itertools::Itertools;

use super::escape::escape;
use super::out::Out;
pub(crate) use crate::analysis::report::words::{cell, counted, labelled, number};
use crate::base::table::Table;

/// A column is padded to at most this many characters. A longer cell is still printed in full.
const MAX_PADDED_WIDTH: usize = 44;

/// Joins up to `most` items with commas. `total` is the length of the full list, and any items
/// beyond `most` are counted at the end, like `a, b and 3 more`.
pub(crate) fn short_list(
    items: impl IntoIterator<Item = impl Display>,
    total: usize,
    most: usize,
) -> String {
    let shown = items.into_iter().take(most).join(", ");
    if total > most { format!("{shown} and {} more", number(total - most)) } else { shown }
}

/// Returns the name, or `(blank)` if it is empty.
pub(crate) fn name(text: &str) -> &str {
    if text.is_empty() { "(blank)" } else { text }
}

/// Returns the names of a table's columns, as the first line for [`table`].
pub(crate) fn header<R: ?Sized>(table: &Table<R>) -> Vec<String> {
    table.columns().iter().map(|column| column.name().to_owned()).collect()
}

/// Returns the cells of a row, as a line for [`table`]. A blank cell becomes a dash.
pub(crate) fn cells<R: ?Sized>(table: &Table<R>, row: &R) -> Vec<String> {
    let dash_if_blank = |text: String| if text.is_empty() { "-".to_owned() } else { text };
    table.columns().iter().map(|column| dash_if_blank(cell(column, row))).collect()
}

/// Prints rows in aligned columns.
pub(crate) fn table(out: &mut Out, indent: &str, rows: &[Vec<String>]) -> io::Result<()> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| escape(cell).chars().count()).max()
    };
    let widths: Vec<usize> =
        (0..).map_while(width).map(|width| width.min(MAX_PADDED_WIDTH)).collect();
    for row in rows {
        let mut cells =
            row.iter().zip(&widths).map(|(cell, width)| format!("{:width$}", escape(cell)));
        out.line(format!("{indent}{}", cells.join("  ")))?;
    }
    Ok(())
}

/// Prints how many items of a list were left out, and how to see them. For `more`, `None` means
/// that the number is unknown, and `Some(0)` prints nothing.
pub(crate) fn print_omitted(out: &mut Out, more: Option<usize>) -> io::Result<()> {
    let more = match more {
        Some(0) => return Ok(()),
        Some(more) => format!("{} more", number(more)),
        None => "more".to_owned(),
    };
    out.line(format!("... and {more}. See them all with --all or --format csv."))
}

/// Returns lines that say which rows of the inputs were not used: one for each file and reason.
pub(crate) fn passed_over<'a>(inputs: &'a [&Input]) -> impl Iterator<Item = String> + 'a {
    inputs.iter().flat_map(|input| {
        input.passed_over.iter().map(|passed| {
            format!(
                "{}: passed over {}, from line {}: {}",
                input.file,
                counted(passed.rows, "row"),
                passed.line,
                passed.reason
            )
        })
    })
}

/// Prints a blank line and then the lines of [`passed_over`]. Prints nothing if every row was used.
pub(crate) fn print_passed_over(out: &mut Out, inputs: &[&Input]) -> io::Result<()> {
    for (index, line) in passed_over(inputs).enumerate() {
        if index == 0 {
            out.line("")?;
        }
        out.line(line)?;
    }
    Ok(())
}
