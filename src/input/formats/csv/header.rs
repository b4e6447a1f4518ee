//! Finds the header line and the delimiter of delimited text. Each of the top [`HEADER_LINES`]
//! lines is tried with each delimiter. The caller says which columns it wants, and which of those
//! are required. The earliest line that names every required column wins. If no line does, the line
//! that names the most wanted columns wins. If the caller has no column names to look for,
//! [`first_wide`] decides.

use std::cmp::Reverse;

use crate::input::formats::chunks::{Unquoted, whole_records};
use crate::input::formats::repeats::HeaderStarts;
use crate::input::formats::table::{Fit, Layout};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The number of lines at the top of a file in which the header is looked for.
pub(crate) const HEADER_LINES: usize = 50;

pub(super) const NO_QUOTES: &str = "quotes = \"none\"";

/// How a file is split into fields.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) has_quotes: bool,
    /// Whether the file is a ruled list: cells between bars, with lines of dashes and page titles.
    pub(super) is_ruled: bool,
}

/// A line that could be the header.
#[derive(Clone)]
pub(super) struct Header {
    pub(super) dialect: Dialect,
    pub(super) line: u32,
    /// The column names, without any empty names at the end.
    pub(super) names: Vec<String>,
    /// The number of fields in the line, counting empty ones.
    fields: usize,
    pub(super) fit: Fit,
    /// The line itself.
    pub(super) text: String,
    pub(super) starts: HeaderStarts,
    /// The TOML lines that identify this file's entry in `wherefore.toml`. When a message suggests
    /// a setting, it shows these lines above the setting.
    heading: String,
}

impl Header {
    /// Formats a line of TOML as advice for this file's entry.
    pub(super) fn toml(&self, line: &str) -> String {
        format!("{}{line}", self.heading)
    }

    /// Returns the likeliest header among the first lines of a file.
    pub(super) fn find(head: &str, layout: &Layout<'_>) -> Option<Self> {
        let declared = head.lines().next().and_then(declared_delimiter);
        let delimiters = declared.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let readings = delimiters.into_iter().map(|delimiter| candidates(head, delimiter, layout));
        if layout.fit.is_none() {
            let best = readings.filter_map(first_wide).max_by_key(|(_, score)| *score);
            return best.map(|(header, _)| header);
        }
        readings.flatten().min_by_key(|header| {
            let Fit { found, suffices } = header.fit;
            let line = if suffices { header.line } else { u32::MAX };
            let width = if found > 0 { header.fields } else { header.names.len() };
            (line, Reverse(found), Reverse(width))
        })
    }
}

/// Returns the last line on which the header may be.
pub(super) fn last_line(layout: &Layout<'_>) -> usize {
    layout.header.map_or(HEADER_LINES, |line| line as usize)
}

/// Returns the delimiter that a line like Excel's `sep=;` declares.
pub(super) fn declared_delimiter(line: &str) -> Option<u8> {
    let (start, rest) = line.trim_start_matches([' ', '"']).split_at_checked(4)?;
    let delimiter = rest.bytes().next().filter(|&byte| byte.is_ascii() && byte != b'"');
    delimiter.filter(|_| start.eq_ignore_ascii_case("sep="))
}

/// Whether a line is a horizontal rule, such as `-----` or `|---+---|`.
pub(super) fn is_rule(line: &str) -> bool {
    (line.contains("---") || line.contains("===")) && line.chars().all(|c| "-=+|: ".contains(c))
}

/// Returns the file's first lines as candidate headers, stopping after a line that names every
/// required column. Each line is parsed afresh as the start of a record, so a stray quote in a
/// title cannot hide the header.
fn candidates(head: &str, delimiter: u8, layout: &Layout<'_>) -> Vec<Header> {
    let mut headers = Vec::new();
    let mut rest = head;
    for (line, text) in (1..).zip(head.split_inclusive('\n')).take(last_line(layout)) {
        let from_here = rest;
        rest = &rest[text.len()..];
        let text = text.trim_end_matches('\n');
        if text.trim().is_empty()
            || layout.header.is_some_and(|declared| declared != line)
            || is_rule(text)
            || (line == 1 && declared_delimiter(text).is_some())
        {
            continue;
        }
        let is_framed = text.trim_start().starts_with('|') && text.trim_end().ends_with('|');
        let is_underlined = text.contains('|') && rest.lines().next().is_some_and(is_rule);
        let is_ruled = delimiter == b'|' && (is_framed || is_underlined);
        // Quotes in a ruled list are ordinary characters, unless the header contains a quote.
        let has_quotes = layout.has_quotes && (!is_ruled || text.contains('"'));
        let owned = |field: &str| field.trim().to_owned();
        let mut names: Vec<String> = if has_quotes && text.contains('"') {
            let mut bytes = from_here.as_bytes().to_vec();
            // This call is only for its side effect: it turns `a, "b"` into `a," b"`, so that the
            // second field is read as quoted. Bad quotes are reported when the rows are read.
            let _ = whole_records(&mut bytes, delimiter);
            let record = Unquoted::read(&String::from_utf8_lossy(&bytes), delimiter, line, 1);
            record.unwrap_or_default().fields().map(owned).collect()
        } else {
            text.split(char::from(delimiter)).map(owned).collect()
        };
        let fields = names.len();
        let Some(last) = names.iter().rposition(|name| !name.is_empty()) else { continue };
        names.truncate(last + 1);
        let borrowed: Vec<&str> = names.iter().map(String::as_str).collect();
        let fit = layout.fit.map(|fit| fit(&borrowed)).unwrap_or_default();
        let dialect = Dialect { delimiter, has_quotes, is_ruled };
        headers.push(Header {
            dialect,
            line,
            starts: HeaderStarts::new(&names),
            names,
            fields,
            fit,
            text: text.to_owned(),
            heading: (layout.toml)(""),
        });
        if fit.suffices {
            break;
        }
    }
    headers
}

/// How well a delimiter explains a file. Higher is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    rows_alike: usize,
    fields: usize,
    is_comma: bool,
}

/// Picks the header when there are no names to look for. `rows` are the file's top lines, all split
/// at the same delimiter. Leading rows with only one field are skipped as titles, if a table
/// follows them. The score favours the delimiter under which the most rows are as wide as the
/// header.
fn first_wide(rows: Vec<Header>) -> Option<(Header, Score)> {
    let titles = rows.iter().take_while(|row| row.names.len() == 1).count();
    let below = &rows[titles..];
    let is_table =
        below.len() > 1 && (below[0].dialect.is_ruled || below.iter().all(|row| row.fields > 1));
    let header = rows.get(if is_table { titles } else { 0 })?.clone();
    let fields = header.fields;
    let rows_alike = rows.iter().filter(|row| fields > 1 && row.fields == fields).count();
    let score = Score { rows_alike, fields, is_comma: header.dialect.delimiter == b',' };
    Some((header, score))
}
