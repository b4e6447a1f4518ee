//! Finds a table's header and delimiter, and which column holds which field.

use std::cmp::Reverse;

use itertools::Itertools;

use super::chunks::split_quoted;
use crate::error::{Diagnostic, Error, Place, Result, counted, distance, listing};
use crate::names::trim;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down a file the header may be.
pub(super) const HEADER_LINES: u32 = 50;

/// A field that a reader wants.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub(crate) name: &'static str,
    /// Other headers that mean it, as [`key`] writes them, best first.
    pub(crate) synonyms: &'static [&'static str],
    pub(crate) required: bool,
}

/// A header without its case, spacing and punctuation.
pub(super) fn key(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The fields that are wanted, and the headers that the user has named for some.
pub(super) struct Wanted<'a> {
    pub(super) columns: &'a [Column],
    mapped: Vec<Option<&'a str>>,
    /// What `--column` wants before the field's name.
    prefix: String,
}

impl<'a> Wanted<'a> {
    pub(super) fn new(
        columns: &'a [Column],
        mapping: &[(&str, &'a str)],
        relation: Option<&str>,
    ) -> Result<Self> {
        let mut mapped = vec![None; columns.len()];
        for &(field, header) in mapping {
            let index =
                columns.iter().position(|column| column.name == field).ok_or_else(|| {
                    let fields = columns.iter().map(|column| column.name).join(", ");
                    Error::invalid(format!("there is no field `{field}` to map a column to"))
                        .help(format!("the fields are {fields}"))
                })?;
            mapped[index] = Some(header);
        }
        Ok(Self {
            columns,
            mapped,
            prefix: relation.map(|name| format!("{name}.")).unwrap_or_default(),
        })
    }

    /// The position of each field among `headers`. A header serves one field, unless mapped.
    pub(super) fn locate(&self, headers: &[&str]) -> Vec<Option<usize>> {
        let keys: Vec<String> = headers.iter().map(|header| key(header)).collect();
        let exact = |name: &str| headers.iter().position(|header| header.trim() == name);
        let loose = |name: &str| keys.iter().position(|k| !k.is_empty() && *k == key(name));
        let by_name = |name: &str| exact(name).or_else(|| loose(name));
        let mut found: Vec<_> = self
            .mapped
            .iter()
            .map(|name| name.filter(|name| !name.is_empty()).and_then(by_name))
            .collect();
        let ranks = self.columns.iter().map(|column| column.synonyms.len()).max().unwrap_or(0);
        for rank in 0..=ranks {
            for (index, column) in self.columns.iter().enumerate() {
                if found[index].is_none() && self.mapped[index].is_none() {
                    let at = match rank.checked_sub(1) {
                        None => by_name(column.name),
                        Some(rank) => {
                            column.synonyms.get(rank).and_then(|s| keys.iter().position(|k| k == s))
                        }
                    };
                    found[index] = at.filter(|at| !found.contains(&Some(*at)));
                }
            }
        }
        found
    }

    /// The error for the first field that must be among `headers` and is not.
    pub(super) fn missing(&self, headers: &[&str], found: &[Option<usize>]) -> Option<Error> {
        let needed =
            |i: usize| self.mapped[i].map_or(self.columns[i].required, |name| !name.is_empty());
        let index = (0..found.len()).find(|&i| found[i].is_none() && needed(i))?;
        let field = self.columns[index].name;
        let named = headers.iter().map(|header| header.trim()).filter(|header| !header.is_empty());
        let seen = listing(
            named.map(|header| format!("`{}`", &header[..header.floor_char_boundary(60)])),
            60,
        );
        let message = format!("no column `{}` among {seen}", self.mapped[index].unwrap_or(field));
        let help = format!("rename a column, or name it with --column {}{field}=NAME", self.prefix);
        Some(Error::invalid(message).help(help))
    }

    /// Says which column was taken where two could have been.
    pub(super) fn rivals(&self, headers: &[&str], found: &[Option<usize>]) -> Vec<String> {
        let rival = |(index, at): (usize, &Option<usize>)| {
            let (column, taken) = (self.columns.get(index)?, headers[(*at)?].trim());
            let guessed = self.mapped[index].is_none() && !taken.contains(':');
            let unused = |&i: &usize| !found.contains(&Some(i));
            let other = (0..headers.len())
                .filter(unused)
                .find(|&i| column.synonyms.contains(&&*key(headers[i])));
            let other = headers[other.filter(|_| guessed)?].trim();
            Some(format!("the {} is read from `{taken}`, not `{other}`", column.name))
        };
        found.iter().enumerate().filter_map(rival).collect()
    }

    /// Names the ignored columns of a log that look like slips for a field that it lacks.
    fn slips(&self, headers: &[&str], found: &[Option<usize>]) -> Vec<String> {
        let lacking = (0..self.columns.len())
            .filter(|&i| self.prefix.is_empty() && found[i].is_none() && self.mapped[i].is_none());
        let ignored = (0..headers.len()).filter(|&at| !found.contains(&Some(at)));
        let pairs =
            lacking.map(|i| self.columns[i].name).cartesian_product(ignored.map(|at| headers[at]));
        pairs
            .filter(|(field, header)| distance(field, &key(header)) <= 1)
            .map(|(field, header)| {
                format!("the column `{header}` is ignored, and there is no `{field}`")
            })
            .collect()
    }
}

/// A table's header.
#[derive(Clone)]
pub(super) struct Header {
    pub(super) delimiter: u8,
    pub(super) line: u32,
    /// How many line ends there are up to the end of the header.
    pub(super) lines: u32,
    /// Without any empty ones at the end.
    pub(super) names: Vec<String>,
    pub(super) found: Vec<Option<usize>>,
    /// Rows with text above it, such as a title.
    above: usize,
}

/// A row that could be the header, and how many fields it has counting empty ones.
type Candidate = (Header, usize);

impl Header {
    /// Finds the header in `head`, the first whole lines of a file. With no wanted columns, it
    /// takes them all.
    ///
    /// The error comes with how many of the wanted fields the likeliest row has.
    pub(super) fn find(head: &str, file: &str, wanted: &Wanted) -> Result<Self, (Error, usize)> {
        let declared = head.lines().next().and_then(declared_delimiter);
        let rows = DELIMITERS.into_iter().filter(|_| declared.is_none()).chain(declared);
        let rows = rows.map(|delimiter| candidates(head, delimiter, declared.is_some(), wanted));
        let hits = |header: &Self| header.found.iter().flatten().count();
        let best = if wanted.columns.is_empty() {
            rows.filter_map(widest).max_by_key(|(_, score)| *score).map(|(header, _)| header)
        } else {
            let rank = |(header, fields): &Candidate| match wanted
                .missing(&header.fields(), &header.found)
            {
                None => (0, header.line, Reverse(hits(header)), Reverse(*fields)),
                Some(_) if hits(header) > 0 => (1, 0, Reverse(hits(header)), Reverse(*fields)),
                Some(_) => (2, 0, Reverse(0), Reverse(header.names.len())),
            };
            rows.flatten().min_by_key(rank).map(|(header, _)| header)
        };
        let Some(header) = best else {
            let names = wanted.columns.iter().filter(|c| c.required).map(|c| c.name).join(",");
            let error = Error::invalid("the file has no header").at(Place::line(file, 1));
            return Err((
                error.help(format!("start it with a line of column names {names}").trim_end()),
                0,
            ));
        };
        let twice = header.found.iter().flatten().map(|&at| &header.names[at]);
        let twice =
            twice.into_iter().find(|name| header.names.iter().filter(|n| n == name).count() > 1);
        let twice = twice.map(|name| {
            Error::invalid(format!("two columns are named `{name}`")).help("rename or remove one")
        });
        match wanted.missing(&header.fields(), &header.found).or(twice) {
            Some(error) => Err((error.at(Place::line(file, header.line)), hits(&header))),
            None if wanted.columns.is_empty() => {
                Ok(Self { found: (0..header.names.len()).map(Some).collect(), ..header })
            }
            None => Ok(header),
        }
    }

    fn fields(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }

    pub(super) fn warnings(&self, file: &str, wanted: &Wanted) -> Vec<Diagnostic> {
        let above = (self.above > 0)
            .then(|| format!("passed over {} above the header", counted(self.above, "row")));
        let (fields, found) = (self.fields(), &self.found);
        let messages =
            itertools::chain!(above, wanted.rivals(&fields, found), wanted.slips(&fields, found));
        messages.map(|message| Diagnostic::new(Place::line(file, self.line), message)).collect()
    }

    /// Puts the wanted fields of a record in `cells`, trimmed; false if the record is empty.
    #[inline(always)]
    pub(super) fn select<'t>(&self, fields: &[&'t str], cells: &mut [&'t str]) -> Result<bool> {
        let blank = |fields: &[&str]| fields.iter().all(|field| trim(field).is_empty());
        if fields.len() == self.names.len()
            && fields[0].as_bytes().first().is_some_and(u8::is_ascii_graphic)
        {
            // The usual row.
        } else if blank(fields) {
            return Ok(false);
        } else if fields.get(self.names.len()..).is_none_or(|extra| !blank(extra)) {
            return Err(self.misfit(fields.len()));
        }
        for (cell, at) in cells.iter_mut().zip(&self.found) {
            *cell = at.map_or("", |at| trim(fields[at]));
        }
        Ok(true)
    }

    /// Whether a record is the header again, as where files have been joined end to end.
    #[inline(always)]
    pub(super) fn is_repeated(&self, fields: &[&str]) -> bool {
        let same =
            |(name, field): (&String, &&str)| name == field.trim_start_matches('\u{feff}').trim();
        // Lengths first: this runs for every row.
        self.names.len() > 1
            && fields[1].len() >= self.names[1].len()
            && fields[1].as_bytes().last() == self.names[1].as_bytes().last()
            && self.names.iter().zip(fields).all(same)
    }

    #[cold]
    fn misfit(&self, fields: usize) -> Error {
        let message = format!(
            "this row has {}, but the header has {}",
            counted(fields, "field"),
            self.names.len()
        );
        Error::invalid(message).help(match self.names.get(fields) {
            Some(name) => format!("add a field for `{name}`, even an empty one"),
            None => {
                format!("put quotes around a name that contains {:?}", char::from(self.delimiter))
            }
        })
    }
}

/// The delimiter in Excel's `sep=;` line.
fn declared_delimiter(line: &str) -> Option<u8> {
    let line = line.trim_start_matches([' ', '"']);
    let rest =
        line.get(..4).filter(|start| start.eq_ignore_ascii_case("sep=")).map(|_| &line[4..])?;
    rest.bytes().next().filter(|&byte| byte.is_ascii() && byte != b'"')
}

/// The first rows with text in them, as read with one delimiter.
fn candidates(head: &str, delimiter: u8, declared: bool, wanted: &Wanted) -> Vec<Candidate> {
    let mut rows = Vec::new();
    let mut above = 0;
    // The only error is ours, to stop early.
    let _ = split_quoted(head, delimiter, 1, |line, end, fields| {
        let named = fields.iter().rposition(|field| !field.trim().is_empty());
        if let Some(last) = named.filter(|_| !(declared && line == 1)) {
            let names = fields[..=last].iter().map(|name| name.trim().to_owned()).collect();
            let lines = super::source::count_lines(&head.as_bytes()[..end]);
            let found = wanted.locate(&fields[..=last]);
            rows.push((Header { delimiter, line, lines, names, found, above }, fields.len()));
            above += 1;
        }
        if line < HEADER_LINES { Ok(()) } else { Err(Error::invalid("")) }
    });
    rows
}

/// With no names to look for, the header is the first row that is more than a title, and the best
/// delimiter is the one that splits most rows as it splits that one.
fn widest(rows: Vec<Candidate>) -> Option<(Header, (usize, usize, bool))> {
    let title = |(header, _): &Candidate| header.names.len() == 1;
    let titles = rows.iter().take_while(|row| title(row)).count();
    let is_table = rows.len() - titles > 1 && rows[titles..].iter().all(|(_, fields)| *fields > 1);
    let (header, fields) = rows.get(if is_table { titles } else { 0 })?.clone();
    let alike = if fields > 1 { rows.iter().filter(|row| row.1 == fields).count() } else { 0 };
    let comma = header.delimiter == b',';
    Some((header, (alike, fields, comma)))
}
