//! Small pieces of text for people.

use std::fmt::Display;
use std::io;

use itertools::Itertools;
use wherefore::Input;

use super::escape::escape;
use super::out::Out;

/// A column is padded to at most this width.
const WIDEST: usize = 44;

/// `1,234`.
pub(crate) fn number(count: usize) -> String {
    let digits = count.to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// `1 case`, `1,234 cases`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

/// The first `most` of `total` items, and how many more there are.
pub(crate) fn some(
    items: impl IntoIterator<Item = impl Display>,
    total: usize,
    most: usize,
) -> String {
    let shown = items.into_iter().take(most).join(", ");
    if total > most { format!("{shown} and {} more", number(total - most)) } else { shown }
}

/// A name, or a mark where it is blank.
pub(crate) fn name(text: &str) -> &str {
    if text.is_empty() { "(blank)" } else { text }
}

/// Rows in aligned columns.
pub(crate) fn table(out: &mut Out, indent: &str, rows: &[Vec<String>]) -> io::Result<()> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| escape(cell).chars().count()).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).map(|width| width.min(WIDEST)).collect();
    for row in rows {
        let mut cells =
            row.iter().zip(&widths).map(|(cell, width)| format!("{:width$}", escape(cell)));
        out.line(format!("{indent}{}", cells.join("  ")))?;
    }
    Ok(())
}

/// Says that a list was cut, and how to see the rest.
pub(crate) fn cut(out: &mut Out, more: Option<usize>) -> io::Result<()> {
    let more = match more {
        Some(0) => return Ok(()),
        Some(more) => format!("{} more", number(more)),
        None => "more".to_owned(),
    };
    out.line(format!("... and {more}. See them all with --all or --format csv."))
}

/// A line for each reason for which rows of a file were not used.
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
