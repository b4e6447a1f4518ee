//! Opens a file, binds a mapping to its columns, and reads its rows on all threads.

use super::apply::{Mapper, MapperState, RecordSink};
use super::binding::{Binding, BoundEntry, Mapping, toml};
use super::entry::Entry;
use crate::base::error::Result;
use crate::input::formats::{self, Layout, Need, RowSink, Table, Wanted};
use crate::input::ledger::Ledger;
use crate::input::profile::Profile;
use crate::input::source::Source;
use crate::input::text::Text;

/// A file whose header has been read, and whose rows have not.
pub(crate) struct OpenTable<'a>(Box<dyn Table + 'a>);

/// The result of reading a file.
pub(crate) struct ReadResult<S> {
    /// The sink of each thread.
    pub(crate) sinks: Vec<S>,
    pub(crate) ledger: Ledger,
    /// The profile of the columns that no entry reads or ignores.
    pub(crate) profile: Profile,
    /// How many rows each entry kept.
    pub(crate) kept: Vec<usize>,
}

impl Mapping {
    pub(crate) fn open(self, source: Source<'_>) -> Result<(Binding, OpenTable<'_>)> {
        self.open_text(source.decode_table()?)
    }

    pub(crate) fn open_text(self, text: Text<'_>) -> Result<(Binding, OpenTable<'_>)> {
        let first = &self.entries[0];
        let differs =
            |entry: &&Entry| entry.sheet != first.sheet || entry.is_matrix != first.is_matrix;
        if let Some(entry) = self.entries.iter().find(differs) {
            let message = format!("the entries for {} differ in `sheet` or `matrix`", text.name);
            return Err(entry.error(message));
        }
        let table = self.with_layout(&text.name.clone(), |layout| formats::open(text, layout))?;
        Ok((self.bind(table.head().clone())?, OpenTable(table)))
    }

    /// Calls `open` with the [`Layout`] that a format needs to find this mapping's header.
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

impl BoundEntry {
    fn reads(&self, column: usize) -> bool {
        self.cell_sources.iter().any(|source| source.columns().contains(&column))
            || self.filters.iter().any(|filter| filter.column == column)
    }
}

impl Binding {
    /// Returns how much of each column the format must decode.
    fn needs(&self) -> Vec<Need> {
        let is_read = |column| self.entries.iter().any(|bound| bound.reads(column));
        let need = |column| if is_read(column) { Need::Read } else { Need::Nothing };
        let mut needs: Vec<Need> = (0..self.head.columns.len()).map(need).collect();
        // In a `[[source]]`, a row grants nothing if an unread cell says something like `denied`.
        // So every cell must be seen, and a sample is not enough.
        let unread_need = if self.mapping.relation.is_some() { Need::Watch } else { Need::Sample };
        self.unread.iter().for_each(|unread| needs[unread.column] = unread_need);
        needs
    }

    /// Whether any entry would read this cell of this row.
    fn uses(&self, row: &[&str], column: usize) -> bool {
        let keeps_row = |bound: &&BoundEntry| bound.has_next || bound.failed_filter(row).is_none();
        self.entries.iter().filter(keeps_row).any(|bound| bound.reads(column))
    }

    /// Passes every record to a sink. `start` makes one sink for each thread.
    pub(crate) fn read<S: RecordSink>(
        &self,
        rows: OpenTable<'_>,
        start: impl Fn() -> S,
    ) -> Result<ReadResult<S>> {
        let threads = rayon::current_num_threads();
        let mut states: Vec<Padded<S>> =
            (0..threads).map(|_| Padded { sink: start(), state: self.mapper_state() }).collect();
        let mut mappers: Vec<_> = states
            .iter_mut()
            .map(|Padded { sink, state }| Mapper { binding: self, sink, state })
            .collect();
        let mut sinks: Vec<&mut dyn RowSink> =
            mappers.iter_mut().map(|mapper| mapper as _).collect();
        let wanted = Wanted { needs: self.needs(), uses: &|row, column| self.uses(row, column) };
        let ledger = rows.0.read(&wanted, &mut sinks)?;

        let kept = vec![0; self.entries.len()];
        let mut read =
            ReadResult { sinks: Vec::new(), ledger, profile: self.empty_profile(), kept };
        for Padded { sink, state } in states {
            read.sinks.push(sink);
            read.ledger.merge(state.ledger);
            read.profile.merge(state.profile);
            read.kept.iter_mut().zip(state.kept).for_each(|(all, own)| *all += own);
        }
        Ok(read)
    }
}

/// One thread's state, aligned so that two threads do not share a cache line.
#[repr(align(128))]
struct Padded<S> {
    sink: S,
    state: MapperState,
}
