//! Opens a file, binds a mapping to its columns, and reads its rows on all threads.

use itertools::Itertools;

use super::apply::{Mapper, MapperState};
use super::binding::{Binding, BoundEntry, CellSource, Mapping};
use super::entry::Entry;
use super::record::RecordSink;
use crate::base::error::Result;
use crate::base::names::trim;
use crate::input::export::Part;
use crate::input::formats::{self, Layout, Need, RowSink, Table, Wanted};
use crate::input::headers::key;
use crate::input::ledger::Ledger;
use crate::input::profile::Profile;
use crate::input::text::Text;
use crate::input::times::TimeParser;

/// A file whose header has been read, and whose rows have not.
pub(crate) struct OpenTable<'a>(pub(super) Box<dyn Table + 'a>);

/// The result of reading a file.
pub(crate) struct ReadResult<S> {
    /// The sink of each thread.
    pub(crate) sinks: Vec<S>,
    pub(crate) ledger: Ledger,
    /// A summary of the values in the columns that no entry reads or lists as ignored.
    pub(crate) profile: Profile,
}

impl Mapping {
    /// Opens each table of a file. Only a workbook can have several.
    pub(crate) fn open(mut self, part: Part<'_>) -> Result<Vec<(Binding, OpenTable<'_>)>> {
        let text = self.adopt(part)?;
        #[cfg(feature = "excel")]
        if text.is_workbook() && self.entries.iter().any(|entry| entry.sheet.is_some()) {
            return self.open_sheets(text);
        }
        let table = self.with_layout(|layout| formats::open(text, layout))?;
        Ok(vec![(self.bind(table.head().clone())?, OpenTable(table))])
    }

    /// Stores in the mapping the file's name as the user gave it, and the `key=value` folders on
    /// its path. Returns the file's text, decoded with the declared encoding.
    pub(crate) fn adopt<'a>(&mut self, part: Part<'a>) -> Result<Text<'a>> {
        let Part { text, given, mut partitions, .. } = part;
        if self.fields.is_empty() {
            // A user-defined relation takes every column of its file, so an extra column would
            // change its arity. A `key=value` folder therefore becomes a column only if an entry
            // names the key.
            let unnamed = self.entries.iter().flat_map(|entry| entry.field_sources.keys());
            let names = self.entries.iter().flat_map(Entry::named_columns);
            let names = names.chain(unnamed.map(String::as_str)).map(key).collect_vec();
            partitions.retain(|(name, _)| names.contains(&key(name)));
        }
        (self.given, self.partitions) = (given, partitions);
        Ok(text.in_encoding(self.agreed("encoding", |entry| entry.encoding)?))
    }

    /// Returns a setting that applies to the whole file, such as `encoding`. It is enough for one
    /// entry to give the setting. Fails if two entries give different values.
    fn agreed<T: PartialEq>(
        &self,
        key: &str,
        get: impl Fn(&Entry) -> Option<T>,
    ) -> Result<Option<T>> {
        let first = self.entries.iter().find_map(&get);
        match self.entries.iter().find(|entry| get(entry).is_some() && get(entry) != first) {
            Some(entry) => {
                Err(entry.error(format!("the entries for {} differ in `{key}`", self.given)))
            }
            None => Ok(first),
        }
    }

    /// Calls `open` with the [`Layout`] that a format needs to find this mapping's rows.
    pub(crate) fn with_layout<T>(&self, open: impl FnOnce(&Layout<'_>) -> Result<T>) -> Result<T> {
        let (entries, fit) = (&self.entries, |headers: &[&str]| self.fit(headers));
        let is_matrix = entries[0].is_matrix;
        let named = entries.iter().flat_map(Entry::named_columns).map(str::to_owned);
        open(&Layout {
            fit: if self.wants_every_column() || is_matrix { None } else { Some(&fit) },
            toml: &|lines| self.toml_for(0, lines),
            has_quotes: !entries.iter().any(|entry| entry.has_no_quotes),
            header: self.agreed("header", |entry| entry.header)?,
            footer: self.agreed("footer", |entry| entry.footer)?.unwrap_or(0),
            is_matrix,
            json: entries.iter().flat_map(|entry| entry.json.clone()).unique().collect(),
            each: entries.iter().map(|entry| entry.each.clone()).unique().collect(),
            named: named.chain(self.attributes.named.iter().cloned()).unique().collect(),
            partitions: &self.partitions,
        })
    }
}

impl BoundEntry {
    fn reads(&self, column: usize) -> bool {
        self.takes(column)
            || self.unique.contains(&column)
            || self.statuses.iter().any(|check| check.column == column)
    }

    /// Whether this row's cell in `column` is used, so that an error value such as `#N/A` there
    /// matters.
    ///
    /// The cell is not used if the `blank` setting lists its text. Nor is it used if the row is
    /// left out, either because `skip` lists the cell's text or by a filter on another column. But
    /// if `until` has `next = true`, a row that is left out still ends other rows, so its cells are
    /// used.
    fn uses(&self, row: &[&str], column: usize) -> bool {
        let cell = trim(row[column]);
        let is_left_out = self.filters.iter().any(|filter| {
            let is_listed = filter.passes(row) == filter.keeps;
            !filter.passes(row) && (filter.column != column || is_listed)
        });
        let is_declared_blank = self.cell_sources.iter().any(|source| {
            matches!(source, CellSource::Computed(it)
                if it.columns.contains(&column) && it.options.is_blank(cell))
        });
        self.reads(column) && (self.has_next || !is_left_out) && !is_declared_blank
    }
}

impl Binding {
    /// Returns how much of each column the format must decode.
    fn needs(&self) -> Vec<Need> {
        let is_read = |column| self.entries.iter().any(|bound| bound.reads(column));
        let need = |column| if is_read(column) { Need::Read } else { Need::Nothing };
        let mut needs: Vec<Need> = (0..self.head.columns.len()).map(need).collect();
        // In a `[[source]]`, a row grants nothing if a column that no field reads says something
        // like `denied`. To find every such row, every cell must be seen, and a sample is not
        // enough.
        let unread_need = if self.mapping.relation.is_some() { Need::Watch } else { Need::Sample };
        for unread in self.unread.iter().filter(|unread| !is_read(unread.column)) {
            needs[unread.column] = unread_need;
        }
        needs
    }

    /// Passes every record to a sink. `start` makes one sink for each thread.
    pub(crate) fn read<S: RecordSink>(
        &self,
        rows: OpenTable<'_>,
        start: impl Fn() -> S,
    ) -> Result<ReadResult<S>> {
        // `fill` and `unique` depend on earlier rows, so one thread must read all rows in order.
        let is_ordered =
            self.entries.iter().any(|it| !it.fills.is_empty() || !it.unique.is_empty());
        let threads = if is_ordered { 1 } else { rayon::current_num_threads() };
        let mut states: Vec<Padded<S>> =
            (0..threads).map(|_| Padded { sink: start(), state: self.mapper_state() }).collect();
        let mut mappers: Vec<_> = states
            .iter_mut()
            .map(|Padded { sink, state }| Mapper { binding: self, sink, state })
            .collect();
        let mut sinks: Vec<&mut dyn RowSink> =
            mappers.iter_mut().map(|mapper| mapper as _).collect();
        let wanted = Wanted {
            needs: self.needs(),
            uses: &|row, column| self.entries.iter().any(|it| it.uses(row, column)),
        };
        let ledger = rows.0.read(&wanted, &mut sinks)?;

        let parsers = states.iter().map(|padded| &padded.state.plan.parser).collect_vec();
        TimeParser::settle(&parsers, &self.head.file)?;
        let mut read = ReadResult { sinks: Vec::new(), ledger, profile: self.empty_profile() };
        for Padded { sink, state } in states {
            read.sinks.push(sink);
            read.ledger.merge(state.ledger);
            read.ledger.sightings.merge(&state.plan.parser.sightings);
            read.profile.merge(state.profile);
            for (entry, kept) in self.mapping.entries.iter().zip(state.plan.kept) {
                *entry.history.lock().kept.get_or_insert(0) += kept;
            }
        }
        self.check_consistent(&read.ledger.sightings)?;
        Ok(read)
    }
}

/// One thread's state, aligned so that two threads do not share a cache line.
#[repr(align(128))]
struct Padded<S> {
    sink: S,
    state: MapperState,
}
