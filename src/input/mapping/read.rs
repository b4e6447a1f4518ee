//! Takes a file through both steps, on as many threads as there are.

use super::apply::{Account, Mapper, Sink};
use super::bind::{Mapping, Reading, toml};
use super::survey::Survey;
use crate::error::Result;
use crate::input::formats::{self, Layout, RowSink, Table};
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
        self.open_text(source.decode()?)
    }

    pub(crate) fn open_text(self, text: Text<'_>) -> Result<(Reading, Opened<'_>)> {
        let table = self.with_layout(&text.name.clone(), |layout| formats::open(text, layout))?;
        Ok((self.bind(table.head().clone())?, Opened(table)))
    }

    /// Tells a format what it must know to find the header.
    pub(crate) fn with_layout<T>(&self, file: &str, open: impl FnOnce(&Layout<'_>) -> T) -> T {
        let fit = |headers: &[&str]| self.fit(headers);
        open(&Layout {
            fit: if self.wants_every_column() { None } else { Some(&fit) },
            has_quotes: !self.entries.iter().any(|entry| entry.has_no_quotes),
            no_quotes: toml(self.relation.as_deref(), &self.entries[0], file, "quotes = \"none\""),
        })
    }
}

impl Reading {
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
        let ledger = rows.0.read(&mut sinks)?;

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
