//! Takes a file through both steps, on as many threads as there are.

use super::apply::{Account, Mapper, Sink};
use super::bind::{Bound, Mapping, Reading, toml};
use super::entry::Entry;
use super::survey::Survey;
use crate::error::Result;
use crate::input::formats::{self, Layout, Need, RowSink, Table, Wanted};
use crate::input::ledger::Ledger;
use crate::input::source::Source;
use crate::input::text::Text;

/// The rows of a file whose columns have been found.
pub(crate) struct Opened<'a>(Box<dyn Table + 'a>);

/// What reading a file came to.
pub(crate) struct Read<S> {
    /// One for each thread.
    pub(crate) sinks: Vec<S>,
    pub(crate) ledger: Ledger,
    pub(crate) survey: Survey,
    /// How many rows each entry kept.
    pub(crate) kept: Vec<usize>,
}

impl Mapping {
    pub(crate) fn open(self, source: Source<'_>) -> Result<(Reading, Opened<'_>)> {
        self.open_text(source.decode_table()?)
    }

    pub(crate) fn open_text(self, text: Text<'_>) -> Result<(Reading, Opened<'_>)> {
        let first = &self.entries[0];
        let differs =
            |entry: &&Entry| entry.sheet != first.sheet || entry.is_matrix != first.is_matrix;
        if let Some(entry) = self.entries.iter().find(differs) {
            let message = format!("the entries for {} differ in `sheet` or `matrix`", text.name);
            return Err(entry.error(message));
        }
        let table = self.with_layout(&text.name.clone(), |layout| formats::open(text, layout))?;
        Ok((self.bind(table.head().clone())?, Opened(table)))
    }

    /// Tells a format what it must know to find the header.
    pub(crate) fn with_layout<T>(&self, file: &str, open: impl FnOnce(&Layout<'_>) -> T) -> T {
        let fit = |headers: &[&str]| self.fit(headers);
        let (relation, first) = (self.relation.as_deref(), &self.entries[0]);
        open(&Layout {
            fit: if self.wants_every_column() || first.is_matrix { None } else { Some(&fit) },
            has_quotes: !self.entries.iter().any(|entry| entry.has_no_quotes),
            sheet: first.sheet.as_deref(),
            is_matrix: first.is_matrix,
            toml: &|lines| toml(relation, first, file, lines),
        })
    }
}

impl Bound {
    fn reads(&self, column: usize) -> bool {
        self.takes.iter().any(|take| take.columns().contains(&column))
            || self.tests.iter().any(|test| test.column == column)
    }
}

impl Reading {
    fn needs(&self) -> Vec<Need> {
        let is_read = |column| self.entries.iter().any(|bound| bound.reads(column));
        let need = |column| if is_read(column) { Need::Read } else { Need::Nothing };
        let mut needs: Vec<Need> = (0..self.head.columns.len()).map(need).collect();
        // In a source, any one cell that says no keeps its row from granting.
        let unread_need = if self.mapping.relation.is_some() { Need::Watch } else { Need::Sample };
        self.unread.iter().for_each(|unread| needs[unread.column] = unread_need);
        needs
    }

    fn uses(&self, row: &[&str], column: usize) -> bool {
        let takes_row = |bound: &&Bound| bound.has_next || bound.failed_test(row).is_none();
        self.entries.iter().filter(takes_row).any(|bound| bound.reads(column))
    }

    /// Hands every record to a sink, of which `start` makes one for each thread.
    pub(crate) fn read<S: Sink>(&self, rows: Opened<'_>, start: impl Fn() -> S) -> Result<Read<S>> {
        let threads = rayon::current_num_threads();
        // Side by side in one vector, two threads' states would share cache lines.
        let mut states: Vec<Padded<S>> =
            (0..threads).map(|_| Padded { sink: start(), account: self.account() }).collect();
        let mut mappers: Vec<_> = states
            .iter_mut()
            .map(|Padded { sink, account }| Mapper { reading: self, sink, account })
            .collect();
        let mut sinks: Vec<&mut dyn RowSink> =
            mappers.iter_mut().map(|mapper| mapper as _).collect();
        let wanted = Wanted { needs: self.needs(), uses: &|row, column| self.uses(row, column) };
        let ledger = rows.0.read(&wanted, &mut sinks)?;

        let kept = vec![0; self.entries.len()];
        let mut read = Read { sinks: Vec::new(), ledger, survey: Survey::new(self), kept };
        for Padded { sink, account } in states {
            read.sinks.push(sink);
            read.ledger.merge(account.ledger);
            read.survey.merge(account.survey);
            read.kept.iter_mut().zip(account.kept).for_each(|(all, own)| *all += own);
        }
        Ok(read)
    }
}

#[repr(align(128))]
struct Padded<S> {
    sink: S,
    account: Account,
}
