//! Builds lines of CSV that are safe to open in a spreadsheet.

use std::io::{self, Write};

use super::escape::escape;
use super::out::Out;

/// The line that is being built. Its memory is reused for the next line.
#[derive(Default)]
pub(super) struct CsvLine(Vec<u8>);

impl CsvLine {
    /// Appends one cell. If `out` is a terminal, the cell's control characters are escaped.
    #[inline]
    pub(super) fn push(&mut self, out: &Out, cell: &str) {
        let line = &mut self.0;
        let cell = if out.is_terminal { escape(cell) } else { cell.into() };
        // Unlike `any`, a fold has no early exit, so the compiler can vectorize it.
        let needs_quotes = cell.bytes().fold(false, |any, byte| {
            any | matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t')
        });
        if needs_quotes {
            line.push(b'"');
        }
        // A leading apostrophe keeps a spreadsheet from running the cell as a formula.
        if is_formula(&cell) {
            line.push(b'\'');
        }
        if needs_quotes {
            for (index, part) in cell.split('"').enumerate() {
                if index > 0 {
                    line.extend_from_slice(b"\"\"");
                }
                line.extend_from_slice(part.as_bytes());
            }
            line.push(b'"');
        } else {
            line.extend_from_slice(cell.as_bytes());
        }
        line.push(b',');
    }

    /// Prints the line, and starts a new one.
    #[inline]
    pub(super) fn print(&mut self, out: &mut Out) -> io::Result<()> {
        let line = &mut self.0;
        // Drop the comma after the last cell.
        line.pop();
        // An empty line would be read as no row at all.
        line.extend_from_slice(if line.is_empty() { b"\"\"\n" } else { b"\n" });
        let written = out.write_all(line);
        line.clear();
        written
    }
}

/// Whether a spreadsheet would take the cell for a formula. A negative number is not a formula.
#[inline]
fn is_formula(cell: &str) -> bool {
    match cell.as_bytes() {
        [b'-', rest @ ..] => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        [first, ..] => b"=+@\t\r".contains(first),
        [] => false,
    }
}
