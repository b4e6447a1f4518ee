//! Builds one [`Log`] from the events that several threads read.
//!
//! Each thread has a [`LogBuilder`] with its own interned names, and appends its events to a shared
//! list after each block of the file. At the end, [`assemble`] merges the threads' name tables and
//! renumbers the events to match.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::fields::{self, CASE, OWNER, PURPOSE, SEQUENCE, SUBJECT, TIME};
use super::log::{AttributeColumns, CaseId, Event, Log, NO_PURPOSE};
use super::mapping::{Record, RecordSink, RecordUse};
use super::options::ReadOptions;
use super::times::{DateOrder, TimeParser};
use crate::base::allowed::Allowed;
use crate::base::bits::Id;
use crate::base::error::Result;
use crate::base::names::{Name, Names, trim};
use crate::base::positions::Positions;
use crate::base::request::{self, Named, Request};
use crate::base::time::Time;

/// A list of events, with parallel columns for the values that only some logs have.
#[derive(Default)]
pub(super) struct EventColumns {
    events: Vec<Event>,
    /// Each event's sequence value. Empty if the log has no `sequence` field.
    sequences: Vec<Name>,
    /// For each attribute, the events' values. A column may be shorter than `events`, and the
    /// missing values are blank.
    attributes: AttributeColumns,
}

/// Collects the events that one thread reads, and interns their names in its own tables.
#[derive(Default)]
pub(crate) struct LogBuilder {
    names: Names,
    cases: Names,
    values: Names,
    pub(super) time_parser: TimeParser,
    /// The events that have not been moved to the shared list yet.
    fresh: EventColumns,
    /// The ranges of the shared list that hold this builder's events.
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

    /// Adds an attribute to the event that was pushed last.
    #[inline]
    fn attach(&mut self, key: &str, value: &str) {
        let EventColumns { events, attributes, .. } = &mut self.fresh;
        let at = match attributes.get_index_of(key) {
            Some(at) => at,
            None => attributes.insert_full(key.to_owned(), Vec::new()).0,
        };
        attributes[at].resize(events.len() - 1, Name::BLANK);
        attributes[at].push(self.values.intern(value));
    }

    /// Adds a request as an event of `case`, with its attributes that are not blank.
    pub(crate) fn push_request(&mut self, line: u32, case: &str, request: &Request) -> Result<()> {
        self.push(line, case, request.checked()?.1, request.time);
        for (key, value) in request.attributes.iter().filter(|(_, value)| !trim(value).is_empty()) {
            self.attach(key, trim(value));
        }
        Ok(())
    }

    fn hand_over(&mut self, all: &mut EventColumns) {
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

    /// Returns the log. This builder must hold every event, and no event may have an ambiguous date
    /// such as `01/02/2026`.
    pub(crate) fn finish(mut self, file: &str) -> Log {
        let mut all = EventColumns::default();
        self.hand_over(&mut all);
        assemble(file, all, vec![self], DateOrder::default(), false)
    }
}

/// If `more` items would not fit, grows the capacity to the next power of 16. Such large steps are
/// cheap, because the system gives no physical memory to capacity that is never written. Doubling
/// would copy the list more often, and the allocator would hold on to each old buffer.
fn make_room<T>(list: &mut Vec<T>, more: usize) {
    let needed = list.len() + more;
    if needed > list.capacity() {
        let room = 16_usize.saturating_pow(needed.ilog(16) + 1);
        // The reservation can fail if address space is limited. The list then grows by doubling.
        let _ = list.try_reserve_exact(room - list.len());
    }
}

/// Turns one thread's records into events, and moves them to the shared list `all`.
pub(super) struct EventSink<'a> {
    pub(super) builder: LogBuilder,
    pub(super) all: &'a Mutex<EventColumns>,
    pub(super) options: &'a ReadOptions,
    pub(super) has_sequence: bool,
}

impl RecordSink for EventSink<'_> {
    #[inline(always)]
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse> {
        if let Some(reason) =
            fields::not_done(record, self.options, &mut self.builder.time_parser.sightings)
        {
            return Ok(RecordUse::Passed(reason));
        }
        let (builder, cells, mut names) = (&mut self.builder, record.cells, fields::names(record));
        request::check(cells[CASE], &names).map_err(|error| record.explain_blank(error))?;
        if !record.has(PURPOSE) {
            names.purpose = self.options.purpose.as_deref().unwrap_or(NO_PURPOSE);
        }
        let time = builder.time_parser.read(record.style(TIME), cells[TIME], record.line)?;
        builder.push(record.line, cells[CASE], names, time);
        for (key, value) in record.attributes() {
            builder.attach(key, value);
        }
        if self.has_sequence {
            builder.fresh.sequences.push(builder.values.intern(cells[SEQUENCE]));
        }
        Ok(RecordUse::Used)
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

/// Maps one builder's interned names to the matching names in the whole log.
struct Renaming {
    names: Vec<Name>,
    cases: Vec<Name>,
    values: Vec<Name>,
}

/// Makes the log: renumbers every builder's names into the first builder's tables, and resolves
/// ambiguous dates such as `01/02/2026` by `order`. With `is_reversed`, the events are listed from
/// the last row up.
pub(super) fn assemble(
    file: &str,
    all: EventColumns,
    mut builders: Vec<LogBuilder>,
    order: DateOrder,
    is_reversed: bool,
) -> Log {
    let EventColumns { mut events, mut sequences, mut attributes } = all;
    attributes.sort_unstable_keys();
    attributes.values_mut().for_each(|column| column.resize(events.len(), Name::BLANK));
    let mut names = std::mem::take(&mut builders[0].names);
    let mut cases = std::mem::take(&mut builders[0].cases);
    let mut values = std::mem::take(&mut builders[0].values);
    let mut renamings = vec![None];
    for builder in &mut builders[1..] {
        // `take` lets each thread's table be freed as soon as it has been absorbed.
        let (names, cases) = rayon::join(
            || names.absorb(&std::mem::take(&mut builder.names)),
            || cases.absorb(&std::mem::take(&mut builder.cases)),
        );
        renamings.push(Some(Renaming { names, cases, values: values.absorb(&builder.values) }));
    }

    // A run is a stretch of `events` that one builder wrote, paired here with that builder's index.
    // Cut `events` into its runs, so that they can be renumbered in parallel.
    let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
    for (index, builder) in builders.iter().enumerate() {
        runs.extend(builder.runs.iter().map(|run| (run.clone(), index)));
    }
    runs.sort_unstable_by_key(|(run, _)| run.start);
    let (mut rest, mut slices) = (&mut events[..], Vec::new());
    for (run, index) in &runs {
        slices.extend(rest.split_off_mut(..run.len()).map(|slice| (slice, *index)));
        if is_reversed {
            slices.iter_mut().rev().take(1).for_each(|(slice, _)| slice.reverse());
            let columns = attributes.values_mut().chain([&mut sequences]);
            columns.filter_map(|column| column.get_mut(run.clone())).for_each(<[_]>::reverse);
        }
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
            event.stamp = builders[index].time_parser.resolve(event.stamp, order);
        }
        run.is_sorted_by_key(|event| event.stamp)
    };
    let are_runs_sorted = slices.into_par_iter().map(settle).reduce(|| true, |a, b| a && b);

    // Threads hand over their runs in any order, so sort the runs by line. The events stay in
    // place.
    let mut runs: Vec<Range<usize>> = runs.into_iter().map(|(run, _)| run).collect();
    let lines = |run: &Range<usize>| [run.start, run.end - 1].map(|at| events[at].position);
    runs.sort_by_key(|run| lines(run).into_iter().min());
    let last_line = runs.last().and_then(|run| lines(run).into_iter().max());
    if is_reversed {
        runs.reverse();
    }
    let follows =
        |pair: &[Range<usize>]| events[pair[0].end - 1].stamp <= events[pair[1].start].stamp;
    let is_in_order = are_runs_sorted && sequences.is_empty() && runs.windows(2).all(follows);
    Log {
        file: file.to_owned(),
        positions: Positions::single(file, last_line.unwrap_or(0)),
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
        allowed: Allowed::default(),
        acknowledged: Vec::new(),
    }
}
