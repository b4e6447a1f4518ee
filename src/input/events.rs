//! Gathers the events that several threads have read into one log.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::fields::{self, CASE, OWNER, PURPOSE, SEQUENCE, SUBJECT, TIME};
use super::log::{AttributeColumns, CaseId, Event, Log, NO_PURPOSE};
use super::mapping::{Fate, Record, Sink};
use super::options::ReadOptions;
use super::times::{Clock, Order};
use crate::bits::Id;
use crate::error::Result;
use crate::names::{Name, Names, trim};
use crate::positions::Positions;
use crate::request::{self, Named, Request};
use crate::time::Time;

/// Events, and beside them what only some logs have.
#[derive(Default)]
pub(super) struct Columns {
    events: Vec<Event>,
    /// One for each event, or none.
    sequences: Vec<Name>,
    /// For each key, the values of the events up to the last that has one.
    attributes: AttributeColumns,
}

/// Collects the events that one thread reads, in names of its own.
#[derive(Default)]
pub(crate) struct LogBuilder {
    names: Names,
    cases: Names,
    values: Names,
    pub(super) clock: Clock,
    fresh: Columns,
    /// Where its earlier events are in the whole log's.
    runs: Vec<Range<usize>>,
}

impl LogBuilder {
    #[inline]
    fn push(&mut self, line: u32, case: &str, names: Named<&str>, time: Option<Time>) {
        self.fresh.events.push(Event {
            case: CaseId(self.cases.intern(case).0),
            names: names.map(|text| self.names.intern(text)),
            position: line,
            stamp: time.unwrap_or(Time::MIN),
        });
    }

    /// Gives the event that was pushed last an attribute.
    #[inline]
    fn attach(&mut self, key: &str, value: &str) {
        let Columns { events, attributes, .. } = &mut self.fresh;
        let at = match attributes.get_index_of(key) {
            Some(at) => at,
            None => attributes.insert_full(key.to_owned(), Vec::new()).0,
        };
        attributes[at].resize(events.len() - 1, Name::BLANK);
        attributes[at].push(self.values.intern(value));
    }

    /// Adds a request with all its attributes, to the case with this key.
    pub(crate) fn push_request(&mut self, line: u32, case: &str, request: &Request) -> Result<()> {
        self.push(line, case, request.checked()?.1, request.time);
        for (key, value) in request.attributes.iter().filter(|(_, value)| !trim(value).is_empty()) {
            self.attach(key, trim(value));
        }
        Ok(())
    }

    fn hand_over(&mut self, all: &mut Columns) {
        if !self.fresh.events.is_empty() {
            self.runs.push(all.events.len()..all.events.len() + self.fresh.events.len());
        }
        for (key, values) in &mut self.fresh.attributes {
            let column = all.attributes.entry(key.clone()).or_default();
            column.resize(all.events.len(), Name::BLANK);
            column.append(values);
        }
        make_room(&mut all.events, self.fresh.events.len());
        all.events.append(&mut self.fresh.events);
        all.sequences.append(&mut self.fresh.sequences);
    }

    /// The log, where this builder read all of it and no time is provisional.
    pub(crate) fn finish(mut self, file: &str) -> Log {
        let mut all = Columns::default();
        self.hand_over(&mut all);
        assemble(file, all, vec![self], Order::default())
    }
}

/// Grows a long list to the next power of 16. Room that is never written costs no memory, whereas
/// each doubling would copy the list and leave the old one with the allocator.
fn make_room<T>(list: &mut Vec<T>, more: usize) {
    let needed = list.len() + more;
    if needed > list.capacity() {
        let room = 16_usize.saturating_pow(needed.ilog(16) + 1);
        // Where address space is capped, the list grows as usual.
        let _ = list.try_reserve_exact(room - list.len());
    }
}

/// One thread's builder, and the events of all.
pub(super) struct EventSink<'a> {
    pub(super) builder: LogBuilder,
    pub(super) all: &'a Mutex<Columns>,
    pub(super) options: &'a ReadOptions,
    pub(super) has_sequence: bool,
}

impl Sink for EventSink<'_> {
    #[inline]
    fn take(&mut self, record: &Record<'_>) -> Result<Fate> {
        if let Some(reason) = fields::not_done(record, self.options) {
            return Ok(Fate::Passed(reason));
        }
        let (builder, cells, mut names) = (&mut self.builder, record.cells, fields::names(record));
        request::check(cells[CASE], &names)?;
        if !record.has(PURPOSE) {
            names.purpose = self.options.purpose.as_deref().unwrap_or(NO_PURPOSE);
        }
        let time = builder.clock.read(record.style(TIME), cells[TIME], record.line)?;
        builder.push(record.line, cells[CASE], names, time);
        for (key, value) in record.attributes() {
            builder.attach(key, value);
        }
        if self.has_sequence {
            builder.fresh.sequences.push(builder.values.intern(cells[SEQUENCE]));
        }
        Ok(Fate::Used)
    }

    fn warm<'r>(&self, records: impl Iterator<Item = &'r [&'r str]> + Clone) {
        self.builder.cases.warm(records.clone().map(|cells| cells[CASE]));
        self.builder.names.warm(records.clone().map(|cells| cells[SUBJECT]));
        self.builder.names.warm(records.map(|cells| cells[OWNER]));
    }

    fn end_block(&mut self) {
        self.builder.hand_over(&mut self.all.lock());
    }
}

/// What the whole log calls each of one builder's names.
struct Renaming {
    names: Vec<Name>,
    cases: Vec<Name>,
    values: Vec<Name>,
}

/// Gives the events of all builders the names of the first, and one way of reading dates.
pub(super) fn assemble(
    file: &str,
    all: Columns,
    mut builders: Vec<LogBuilder>,
    order: Order,
) -> Log {
    let Columns { mut events, mut sequences, mut attributes } = all;
    attributes.sort_unstable_keys();
    attributes.values_mut().for_each(|column| column.resize(events.len(), Name::BLANK));
    let mut names = std::mem::take(&mut builders[0].names);
    let mut cases = std::mem::take(&mut builders[0].cases);
    let mut values = std::mem::take(&mut builders[0].values);
    let mut renamings = vec![None];
    for builder in &mut builders[1..] {
        // Taking a thread's tables frees them as soon as they are absorbed.
        let (names, cases) = rayon::join(
            || names.absorb(&std::mem::take(&mut builder.names)),
            || cases.absorb(&std::mem::take(&mut builder.cases)),
        );
        renamings.push(Some(Renaming { names, cases, values: values.absorb(&builder.values) }));
    }

    let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
    for (index, builder) in builders.iter().enumerate() {
        runs.extend(builder.runs.iter().map(|run| (run.clone(), index)));
    }
    runs.sort_unstable_by_key(|(run, _)| run.start);
    let (mut rest, mut slices) = (&mut events[..], Vec::new());
    for (run, index) in &runs {
        slices.extend(rest.split_off_mut(..run.len()).map(|slice| (slice, *index)));
        let Some(renaming) = &renamings[*index] else { continue };
        for column in attributes.values_mut().chain([&mut sequences]) {
            for value in column.get_mut(run.clone()).unwrap_or_default() {
                *value = renaming.values[value.index()];
            }
        }
    }
    let settle = |(run, index): (&mut [Event], usize)| {
        for event in &mut *run {
            if let Some(renaming) = &renamings[index] {
                event.case = CaseId(renaming.cases[event.case.index()].0);
                event.names = event.names.map(|name| renaming.names[name.index()]);
            }
            event.stamp = builders[index].clock.resolve(event.stamp, order);
        }
        run.is_sorted_by_key(|event| event.stamp)
    };
    let are_runs_sorted = slices.into_par_iter().map(settle).reduce(|| true, |a, b| a && b);

    let mut runs: Vec<Range<usize>> = runs.into_iter().map(|(run, _)| run).collect();
    runs.sort_by_key(|run| events[run.start].position);
    let follows =
        |pair: &[Range<usize>]| events[pair[0].end - 1].stamp <= events[pair[1].start].stamp;
    let is_in_order = are_runs_sorted && sequences.is_empty() && runs.windows(2).all(follows);
    Log {
        file: file.to_owned(),
        positions: Positions::single(
            file,
            runs.last().map_or(0, |run| events[run.end - 1].position),
        ),
        names,
        cases,
        values,
        events,
        sequences,
        attributes,
        unkept_attributes: Default::default(),
        has_all_attributes: false,
        runs,
        is_in_order,
        is_order_certain: false,
        given_purpose: None,
        inputs: Vec::new(),
        warnings: Vec::new(),
    }
}
