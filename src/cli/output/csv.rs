//! Builds lines of CSV that are safe to open in a spreadsheet.

use super::escape::escape;

/// Appends one cell and a comma. For a terminal, the cell's control characters are escaped.
#[inline]
pub(super) fn push(line: &mut Vec<u8>, cell: &str, is_for_terminal: bool) {
    let cell = if is_for_terminal { escape(cell) } else { cell.into() };
    // Unlike `any`, a fold has no early exit, so the compiler can vectorize it.
    let needs_quotes = cell
        .bytes()
        .fold(false, |any, byte| any | matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t'));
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

/// Ends the line that began at the index `start`.
#[inline]
pub(super) fn end_line(bytes: &mut Vec<u8>, start: usize) {
    // Drop the comma after the last cell.
    bytes.truncate(start.max(bytes.len().saturating_sub(1)));
    // An empty line would be read as no row at all.
    bytes.extend_from_slice(if bytes.len() == start { b"\"\"\n" } else { b"\n" });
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
