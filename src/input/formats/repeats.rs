//! Recognises a row that repeats the header, which happens when files are concatenated.

use itertools::Itertools;

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};

pub(super) const HEADER_AGAIN: &str = "the header again";

/// Whether `cells` repeat the header. It is an error if `cells` has the header's names in another
/// order, since the rows that follow would be read into the wrong columns.
pub(super) fn is_header<'t>(
    names: &[String],
    cells: impl Iterator<Item = &'t str>,
) -> Result<bool> {
    // An appended file may start with a byte-order mark. The CSV parser treats a quote after that
    // mark as ordinary text, so the quotes are stripped here.
    let bare = |cell: &'t str| match cell.strip_prefix('\u{feff}') {
        Some(rest) => rest.trim().trim_matches('"').trim(),
        None => cell.trim(),
    };
    let is_name = |cell: &&str| names.iter().any(|name| name.eq_ignore_ascii_case(cell));
    let cells = cells.map(bare).take(names.len()).take_while(is_name);
    let cells = cells.map(str::to_ascii_lowercase).collect_vec();
    if names.len() < 2 || cells.len() < names.len() {
        return Ok(false);
    }
    let names = names.iter().map(|name| name.to_ascii_lowercase()).collect_vec();
    if cells != names && cells.iter().sorted().eq(names.iter().sorted()) {
        return Err(Error::invalid("this line has the header's names in another order")
            .help("files with different columns were joined here; give them as separate files"));
    }
    Ok(cells == names)
}

pub(super) fn warning(place: Place) -> Diagnostic {
    Diagnostic::new(Code::RepeatedHeader, place, "passed over rows that repeat the header")
}

/// A quick test of a row's first cell, which shows for nearly every data row that it is not a
/// header. Bit `n` of element `b` is set if some column name starts with the byte `b`, in either
/// letter case, and the name's length modulo 64 is `n`.
#[derive(Clone)]
pub(super) struct HeaderStarts(Box<[u64; 256]>);

impl HeaderStarts {
    pub(super) fn new(names: &[String]) -> Self {
        // A cell always needs the full test, `is_header`, unless it starts with a visible ASCII
        // character. It might start with a space or a byte-order mark.
        let unusual = |byte: usize| if (byte as u8).is_ascii_graphic() { 0 } else { u64::MAX };
        let mut lengths = Box::new(std::array::from_fn(unusual));
        for name in names {
            let Some(first) = name.bytes().next() else { continue };
            for byte in [first.to_ascii_lowercase(), first.to_ascii_uppercase()] {
                lengths[usize::from(byte)] |= 1 << (name.len() % 64);
            }
        }
        Self(lengths)
    }

    /// Whether a row with this first cell is surely neither blank nor a header.
    #[inline(always)]
    pub(super) fn is_usual(&self, cell: &str) -> bool {
        let cell = cell.as_bytes().trim_ascii_end();
        cell.first().is_some_and(|&byte| self.0[usize::from(byte)] >> (cell.len() % 64) & 1 == 0)
    }
}
