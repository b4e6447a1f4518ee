//! Reads one sheet of a workbook as a table: picks the sheet, finds its header, and checks each
//! row. Messages give a row's number in the sheet as its line number.

mod archive;
mod body;
mod book;
mod cell;
mod formats;
mod index;
mod ods;
mod package;
mod row;
mod xls;
mod xlsb;
mod xlsx;
mod xml;

use std::cell::RefCell;
use std::cmp::Reverse;
use std::ops::ControlFlow;
use std::rc::Rc;

use body::{ABOVE_HEADER, Body};
use book::{BadCell, Book, Row};
use itertools::Itertools;

use super::binary::{self, guarded};
use super::csv::HEADER_LINES;
use super::table::{Fit, Head, Layout, RowSink, Table, Wanted};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, counted, listing};
use crate::input::advice::quoted;
use crate::input::ledger::Ledger;
use crate::input::signs::{Sign, Spot};
use crate::input::text::Text;

/// An open workbook. The sheets that are opened from it share its data.
pub(crate) struct Workbook {
    file: String,
    book: Rc<RefCell<Book>>,
}

struct Sheet {
    book: Rc<RefCell<Book>>,
    name: String,
    head: Head,
    footer: u32,
    /// If rows above the header are skipped, a warning suggests this TOML. `None` if
    /// `wherefore.toml` declares the header's line, in which case there is no warning.
    title_advice: Option<String>,
    ledger: Ledger,
}

/// The likeliest header of a sheet.
struct Header {
    sheet: String,
    row: Row,
    fit: Fit,
}

impl Header {
    /// Finds the likeliest header among a sheet's first [`HEADER_LINES`] rows, unless `layout`
    /// declares the header's line. Returns `None` for an empty sheet.
    fn find(book: &mut Book, sheet: &str, layout: &Layout<'_>) -> Result<Option<Self>> {
        let (mut rows, mut is_blank) = (Vec::new(), true);
        book.rows(sheet, |row| {
            let is_enough = match layout.header {
                Some(line) => row.line >= line,
                None => rows.len() + 1 == HEADER_LINES,
            };
            is_blank = false;
            rows.extend(layout.header.is_none_or(|line| line == row.line).then_some(row));
            Ok(if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if let Some(line) = layout.header.filter(|_| rows.is_empty() && !is_blank) {
            // The declared line is blank. Use a header with no names, which causes an error later.
            let mut row = Row::default();
            row.line = line;
            rows.push(row);
        }
        let headers = rows.into_iter().map(|row| {
            let names: Vec<&str> = row.cells().map(str::trim).collect();
            let fit = match layout.fit {
                Some(fit) => fit(&names),
                // With no names to look for, the header is the first row with several cells, since
                // a row with one cell may be a title.
                None => {
                    let is_wide = names.iter().filter(|name| !name.is_empty()).count() > 1;
                    Fit { found: 0, suffices: is_wide }
                }
            };
            Self { sheet: sheet.to_owned(), row, fit }
        });
        // Take the first row that has every required column. If no row does, take the row with the
        // most wanted columns, and break a tie by width.
        Ok(headers.min_by_key(|Self { row, fit, .. }| {
            (
                if fit.suffices { row.line } else { u32::MAX },
                Reverse(fit.found),
                Reverse(row.width()),
            )
        }))
    }
}

fn sheet_list<'n>(names: impl Iterator<Item = &'n String>) -> String {
    listing(names.map(|name| format!("`{name}`")), 20)
}

/// Returns a name or a pattern that matches all of `sheets`, to suggest for the `sheet` setting.
/// For example, `Log 2025` and `Log 2026` give `Log *`.
fn sheet_pattern(sheets: &[&Header]) -> String {
    let Ok(only) = sheets.iter().exactly_one() else {
        let first = sheets.first().map_or("", |header| &header.sheet);
        let starts = first.char_indices().rev().map(|(end, _)| &first[..end]);
        let mut shared = starts.filter(|start| sheets.iter().all(|it| it.sheet.starts_with(start)));
        let start = shared.next().unwrap_or_default();
        return format!("{}*", start.trim_end_matches(|c: char| c.is_ascii_digit()));
    };
    only.sheet.clone()
}

impl Workbook {
    pub(crate) fn open(text: Text<'_>) -> Result<Self> {
        let file = text.name.clone();
        let book = guarded(|| Book::open(binary::bytes(text)?));
        let book = book.map_err(|error| error.at(Place::file(&file)))?;
        Ok(Self { file, book: Rc::new(RefCell::new(book)) })
    }

    pub(crate) fn sheets(&self) -> Vec<String> {
        self.book.borrow().sheets()
    }

    fn header(&self, sheet: &str, layout: &Layout<'_>) -> Result<Option<Header>> {
        guarded(|| Header::find(&mut self.book.borrow_mut(), sheet, layout))
            .map_err(|error| error.at(Place::file(&self.file)))
    }

    /// Opens one sheet. `file` is the name to use in messages. Returns `None` if the sheet has no
    /// cells.
    pub(crate) fn sheet(
        &self,
        sheet: &str,
        file: &str,
        layout: &Layout<'_>,
    ) -> Result<Option<Box<dyn Table>>> {
        let header = self.header(sheet, layout)?;
        header.map(|header| self.table(&header, file, layout, Ledger::default())).transpose()
    }

    /// Opens the only sheet that is not empty, or else the only sheet that has the required
    /// columns. Fails if neither rule picks a single sheet.
    pub(super) fn only_sheet(&self, layout: &Layout<'_>) -> Result<Box<dyn Table>> {
        let place = Place::file(&self.file);
        let mut headers = Vec::new();
        for sheet in self.sheets() {
            headers.extend(self.header(&sheet, layout)?);
        }
        let advice = |sheets: &[&Header]| {
            (layout.toml)(&format!("sheet = {}", quoted(&[&sheet_pattern(sheets)])))
        };
        let fitting: Vec<&Header> = headers.iter().filter(|header| header.fit.suffices).collect();
        let mut ledger = Ledger::default();
        let header = match (&headers[..], &fitting[..]) {
            ([], _) => return Err(Error::invalid("there is no header, and no row").at(place)),
            ([only], _) => only,
            (_, &[chosen]) => {
                let others = headers.iter().map(|header| &header.sheet);
                let others = sheet_list(others.filter(|name| **name != chosen.sheet));
                let message =
                    format!("only the sheet `{}` is read, and not {others}", chosen.sheet);
                ledger.warn(
                    Diagnostic::new(Code::UnreadSheet, place, message).toml(advice(&fitting)),
                );
                chosen
            }
            ([first, ..], _) => {
                let all = sheet_list(headers.iter().map(|header| &header.sheet));
                let first = fitting.first().copied().unwrap_or(first);
                let is_alike = |header: &&Header| header.row.cells().eq(first.row.cells());
                let toml = advice(&headers.iter().filter(is_alike).collect_vec());
                return Err(Error::invalid(format!("the workbook has several sheets: {all}"))
                    .help("say which to read; `sheet` may be a pattern, to read several")
                    .with(|error| error.toml(toml))
                    .at(place));
            }
        };
        self.table(header, &self.file, layout, ledger)
    }

    fn table(
        &self,
        header: &Header,
        file: &str,
        layout: &Layout<'_>,
        ledger: Ledger,
    ) -> Result<Box<dyn Table>> {
        let head = Head {
            file: file.to_owned(),
            line: header.row.line,
            columns: header.row.cells().map(|name| name.trim().to_owned()).collect(),
            is_workbook: true,
            counts_from_1904: self.book.borrow().counts_from_1904(),
            ..Head::default()
        };
        if head.columns.is_empty() {
            let error = Error::invalid("there is no header on this line, which `header` names");
            return Err(error.at(head.place()));
        } else if header.row.bad_cells.iter().any(|(_, bad)| *bad != BadCell::Placeholder) {
            return Err(Error::invalid("a cell of the header has no value").at(head.place()));
        }
        let advice = || (layout.toml)(&format!("header = {}", head.line));
        Ok(Box::new(Sheet {
            book: Rc::clone(&self.book),
            name: header.sheet.clone(),
            footer: layout.footer,
            title_advice: layout.header.is_none().then(advice),
            head,
            ledger,
        }))
    }
}

impl Table for Sheet {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(
        self: Box<Self>,
        wanted: &Wanted<'_>,
        sinks: &mut [&mut dyn RowSink],
    ) -> Result<Ledger> {
        let Self { book, name, head, footer, title_advice, mut ledger } = *self;
        let (mut book, mut body) = (book.borrow_mut(), Body::new(&head, wanted, sinks[0], footer));
        let in_file = |error: Error| error.at(Place::file(&head.file));
        let read = guarded(|| book.rows(&name, |row| body.take(row).map(ControlFlow::Continue)));
        // Call `finish` even if reading failed. `body` may still hold earlier rows, and an error in
        // one of those rows must be reported instead.
        body.finish().and(read).map_err(in_file)?;
        if let (Some(titles), Some(advice)) = (body.ledger.passed(ABOVE_HEADER), title_advice) {
            let message = format!("passed over {} above the header", counted(titles.rows, "row"));
            ledger.warn(Diagnostic::new(Code::TitleRow, head.place(), message).toml(advice));
        }
        for area in book.merged(&name).map_err(in_file)? {
            let (top, left) = (*area.lines.start(), *area.columns.start());
            let columns = area.columns.take_while(|&column| column < head.columns.len());
            for column in columns.filter(|_| head.line < top && top <= body.last_line) {
                // In a merged area, only the top left cell has the value. The area's other cells
                // are blank.
                let first_blank = if column == left { top + 1 } else { top };
                if area.lines.contains(&first_blank) {
                    ledger.sightings.note(Spot::Column(column), Sign::Merged, "", first_blank);
                }
            }
        }
        ledger.merge(body.ledger);
        Ok(ledger)
    }
}
