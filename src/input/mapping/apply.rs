//! Makes the fields of each row, and accounts for the row.

use std::fmt::Write;
use std::ops::Range;

use itertools::Itertools;

use super::bind::{Bound, Reading, Take, Test};
use super::entry::Recipe;
use super::number::shortest;
use super::survey::Survey;
use super::words::Word;
use crate::error::{Diagnostic, Error, Place, Result};
use crate::input::formats::{RowSink, Rows, TYPED_NUMBER};
use crate::input::ledger::Ledger;
use crate::input::times::TimeStyle;
use crate::limits;
use crate::names::trim;

/// The fields that one entry takes from one row.
pub(crate) struct Record<'r> {
    pub(crate) line: u32,
    /// One for each field, trimmed.
    pub(crate) cells: &'r [&'r str],
    /// A row that `keep` or `skip` leaves out is handed on only to end the periods of others.
    pub(crate) is_kept: bool,
    row: &'r [&'r str],
    entry: &'r Bound,
    reading: &'r Reading,
}

impl Record<'_> {
    #[inline]
    pub(crate) fn style(&self, field: usize) -> &TimeStyle {
        &self.entry.styles[field]
    }

    /// Whether the entry gives the field any value, in this row or another.
    #[inline]
    pub(crate) fn has(&self, field: usize) -> bool {
        !matches!(self.entry.takes[field], Take::Blank)
    }

    /// The key and value of each attribute that is kept and not blank.
    #[inline]
    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.reading.attributes.iter().filter_map(|attribute| {
            let mut values = attribute.cells.iter().map(|&cell| self.cells[cell]);
            Some((&*attribute.key, values.find(|value| !value.is_empty())?))
        })
    }

    /// The header of a column that nothing reads, and whose cell plainly says no. `expired` does
    /// not, in a row that `has_end` and so says when.
    #[inline]
    pub(crate) fn refusal(&self, has_end: bool) -> Option<&str> {
        let unread = self.reading.unread.iter().find(|unread| {
            let word =
                Word::of(trim(self.row[unread.column])).map(|word| unread.polarity.read(word));
            word == Some(Word::Deny) || (word == Some(Word::Ended) && !has_end)
        })?;
        Some(&self.reading.head.columns[unread.column])
    }
}

/// What became of a record.
pub(crate) enum Fate {
    Used,
    /// With the reason.
    Passed(&'static str),
}

/// Takes the records that one thread reads.
pub(crate) trait Sink: Send {
    fn take(&mut self, record: &Record<'_>) -> Result<Fate>;
    /// Sees the cells of the next few records in advance.
    fn warm<'r>(&self, _records: impl Iterator<Item = &'r [&'r str]> + Clone) {}
    /// The next record, if any, is from elsewhere in the file.
    fn end_block(&mut self) {}
}

/// A record whose cells are yet to be gathered.
struct Planned {
    row: usize,
    entry: usize,
    is_kept: bool,
}

/// Cells that are not simply a part of the file, and so need somewhere to live.
#[derive(Default)]
struct Made {
    text: String,
    /// In the order of the records and their fields.
    spans: Vec<Range<usize>>,
}

/// What one thread has made of its rows.
#[derive(Default)]
pub(crate) struct Account {
    pub(crate) ledger: Ledger,
    pub(crate) survey: Survey,
    /// How many rows each entry has kept.
    pub(super) kept: Vec<usize>,
    plan: Vec<Planned>,
    made: Made,
}

/// Stands between a format and a sink.
pub(crate) struct Mapper<'a, S> {
    pub(crate) reading: &'a Reading,
    pub(crate) sink: &'a mut S,
    pub(crate) account: &'a mut Account,
}

impl Reading {
    pub(crate) fn account(&self) -> Account {
        Account {
            survey: Survey::new(self),
            kept: vec![0; self.entries.len()],
            ..Account::default()
        }
    }
}

impl Test {
    fn passes(&self, row: &[&str]) -> bool {
        let cell = trim(row[self.column]);
        let is_listed = if cell.is_ascii() {
            self.values.iter().any(|value| value.eq_ignore_ascii_case(cell))
        } else {
            self.values.contains(&cell.to_lowercase())
        };
        is_listed == self.keeps
    }
}

impl Bound {
    #[inline]
    pub(super) fn failed_test(&self, row: &[&str]) -> Option<&Test> {
        self.tests.iter().find(|test| !test.passes(row))
    }
}

impl<S: Sink> RowSink for Mapper<'_, S> {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        let reading = self.reading;
        let at =
            |error: Error, row: usize| error.at(Place::line(&reading.head.file, rows.lines[row]));
        self.account.plan.clear();
        self.account.made.text.clear();
        self.account.made.spans.clear();
        // The rows above one that cannot be made are taken first, since their errors come first.
        let (mut count, mut unmade) = (0, Ok(()));
        while count < rows.lines.len() && unmade.is_ok() {
            unmade = self.plan_row(rows, count).map_err(|error| at(error, count));
            count += usize::from(unmade.is_ok());
        }

        let Account { ledger, survey, plan, made, .. } = &mut *self.account;
        plan.truncate(plan.partition_point(|planned| planned.row < count));
        let (cells, width) = (gather(reading, rows, plan, made), reading.width());
        self.sink.warm(cells.chunks_exact(width.max(1)));
        let mut records = plan.iter().enumerate().peekable();
        for (index, &line) in rows.lines[..count].iter().enumerate() {
            let row = rows.row(index);
            let (mut is_used, mut reason) = (false, None);
            while let Some((nth, planned)) = records.next_if(|(_, planned)| planned.row == index) {
                let (cells, entry) =
                    (&cells[nth * width..][..width], &reading.entries[planned.entry]);
                let record = Record { line, cells, is_kept: planned.is_kept, row, entry, reading };
                match self.sink.take(&record).map_err(|error| at(error, index))? {
                    _ if !planned.is_kept => {}
                    Fate::Used => is_used = true,
                    Fate::Passed(why) => reason = Some(why),
                }
            }
            if is_used {
                ledger.used += 1;
                survey.add(row, line, rows.is_whole);
            } else {
                let filtered = || reading.entries[0].failed_test(row).map(|test| &*test.reason);
                let reason = reason.or_else(filtered);
                debug_assert!(reason.is_some(), "a row is used, refused by its sink, or filtered");
                ledger.pass(reason.unwrap_or_default(), line);
            }
        }
        unmade
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}

impl<S> Mapper<'_, S> {
    /// Plans the records of one row, and makes those of their cells that need making.
    #[inline]
    fn plan_row(&mut self, rows: &Rows<'_>, index: usize) -> Result<()> {
        let (row, line) = (rows.row(index), rows.lines[index]);
        for (entry, bound) in self.reading.entries.iter().enumerate() {
            let is_kept = bound.failed_test(row).is_none();
            self.account.kept[entry] += usize::from(is_kept);
            if !is_kept && !bound.has_next {
                continue;
            } else if !bound.makes_cells {
                self.account.plan.push(Planned { row: index, entry, is_kept });
                continue;
            }
            for variant in 0..variants(bound, row)? {
                self.make_cells(bound, row, line, variant)?;
                self.account.plan.push(Planned { row: index, entry, is_kept });
            }
        }
        Ok(())
    }

    /// `variant` picks one part of each cell that is split.
    fn make_cells(&mut self, bound: &Bound, row: &[&str], line: u32, variant: usize) -> Result<()> {
        let Account { made, ledger, .. } = &mut *self.account;
        let head = &self.reading.head;
        for take in &bound.takes {
            let start = made.text.len();
            match take {
                Take::Row => drop(write!(made.text, "{}:{line}", head.file)),
                Take::Made { columns, is_time: true, .. } => {
                    join_time(columns, row, &mut made.text)
                }
                Take::Made { columns, recipe, .. } => {
                    for (nth, &column) in columns.iter().enumerate() {
                        let mut cell = row[column];
                        if let Some(separator) = &recipe.split {
                            cell = part(bound, row, Split { column, separator }, variant);
                        }
                        if nth > 0 {
                            made.text.push('/');
                        }
                        if !push_name(cell, recipe, columns.len() > 1, &mut made.text)? {
                            let message = format!(
                                "`{}` has cells that are not numbers, which stay as they are",
                                head.columns[column]
                            );
                            ledger.warn(Diagnostic::new(Place::line(&head.file, line), message));
                        }
                    }
                    // A name whose parts are all blank is blank.
                    if made.text.len() - start < columns.len() {
                        made.text.truncate(start);
                    }
                }
                _ => continue,
            }
            made.spans.push(start..made.text.len());
        }
        Ok(())
    }
}

/// The cells of all planned records, one record after another.
#[inline]
fn gather<'c>(
    reading: &'c Reading,
    rows: &Rows<'c>,
    plan: &[Planned],
    made: &'c Made,
) -> Vec<&'c str> {
    let mut cells = Vec::with_capacity(plan.len() * reading.width());
    let mut spans = made.spans.iter();
    for planned in plan {
        let row = rows.row(planned.row);
        cells.extend(reading.entries[planned.entry].takes.iter().map(|take| match take {
            Take::Cell(column) => trim(row[*column]),
            Take::Blank => "",
            Take::Value(value) => value,
            Take::Row | Take::Made { .. } => {
                spans.next().map_or("", |span| &made.text[span.clone()])
            }
        }));
    }
    cells
}

fn parts<'t>(cell: &'t str, separator: &str) -> impl Iterator<Item = &'t str> {
    cell.split(separator).filter(|part| !part.trim().is_empty())
}

/// One way to split one column. Fields that share it get the same part.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Split<'a> {
    column: usize,
    separator: &'a str,
}

impl Split<'_> {
    fn count(self, row: &[&str]) -> usize {
        parts(row[self.column], self.separator).count().max(1)
    }
}

fn splits(bound: &Bound) -> impl Iterator<Item = Split<'_>> {
    let lists = bound.takes.iter().filter_map(|take| match take {
        Take::Made { columns, recipe, is_time: false } => Some((columns, recipe.split.as_deref()?)),
        _ => None,
    });
    lists
        .flat_map(|(columns, separator)| {
            columns.iter().map(move |&column| Split { column, separator })
        })
        .unique()
}

/// The part that `variant` picks: each split is one of its digits, in a mixed radix.
fn part<'t>(bound: &Bound, row: &[&'t str], split: Split<'_>, variant: usize) -> &'t str {
    let earlier = splits(bound).take_while(|other| *other != split);
    let digit = earlier.fold(variant, |rest, other| rest / other.count(row)) % split.count(row);
    parts(row[split.column], split.separator).nth(digit).unwrap_or_default()
}

/// How many records a row gives: one for each choice of a part from each cell that is split.
#[inline]
fn variants(bound: &Bound, row: &[&str]) -> Result<usize> {
    if !bound.has_splits {
        return Ok(1);
    }
    let count = splits(bound).fold(1_usize, |count, split| count.saturating_mul(split.count(row)));
    if count > limits::SPLIT_ROWS {
        return Err(Error::limit(format!(
            "this row splits into more than {} rows",
            limits::SPLIT_ROWS
        )));
    }
    Ok(count)
}

/// Writes one part of a name. It is false for text where the recipe expects a number.
#[inline]
fn push_name(cell: &str, recipe: &Recipe, is_joined: bool, out: &mut String) -> Result<bool> {
    let (text, mut is_as_expected) = (trim(cell), true);
    if let Some(mark) = recipe.number.filter(|_| !text.is_empty()) {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let zeros = text[..text.len() - 1].bytes().take_while(|&byte| byte == b'0').count();
            out.push_str(&text[zeros..]);
            return Ok(true);
        }
        let mark = if cell.ends_with(TYPED_NUMBER) { '.' } else { mark };
        if let Some(number) = shortest(text, mark) {
            out.push_str(&number);
            return Ok(true);
        } else if !text.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'))
            && text.starts_with(|c: char| !c.is_alphabetic())
        {
            return Err(Error::invalid(format!(
                "`{text}` is not a number with the decimal mark `{mark}`"
            ))
            .help("a number with a large exponent has lost digits, and is refused too"));
        }
        is_as_expected = false;
    }
    let lowered = recipe.lower.then(|| text.to_lowercase());
    let text = lowered.as_deref().unwrap_or(text);
    if is_joined && text.bytes().any(|byte| matches!(byte, b'/' | b'\\')) {
        // So that `a/b` and `c` do not give the name that `a` and `b/c` do.
        out.push_str(&text.replace('\\', "\\\\").replace('/', "\\/"));
    } else {
        out.push_str(text);
    }
    Ok(is_as_expected)
}

/// Joins a date and a time of day. Spreadsheets fill out the one with midnight.
fn join_time(columns: &[usize], row: &[&str], out: &mut String) {
    let date = trim(row[columns[0]]);
    let rest = columns[1..].iter().map(|&column| trim(row[column])).filter(|cell| !cell.is_empty());
    // With no date, a time of day of zeros is no time either.
    let is_zeros = |cell: &str| cell.bytes().all(|byte| b"0:".contains(&byte));
    if date.is_empty() && rest.clone().all(is_zeros) {
        return;
    }
    let midnights = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];
    let bare = midnights.iter().find_map(|midnight| date.strip_suffix(midnight));
    out.push_str(bare.filter(|_| rest.clone().next().is_some()).unwrap_or(date));
    for cell in rest {
        out.push(' ');
        // `93000` is `093000` that has been a number.
        if cell.len() == 5 && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            out.push('0');
        }
        out.push_str(cell);
    }
}
