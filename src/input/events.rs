//! Turns rows of any format into a log's events.

use std::ops::Range;

use rayon::prelude::*;

use super::header::Column;
use super::log::{CaseId, Event, Log};
use super::options::ReadOptions;
use super::times::Clock;
use crate::bits::Id;
use crate::error::{Diagnostic, Error, Place, Result, counted};
use crate::names::{Name, Names};
use crate::request;
use crate::time::Time;

const fn column(name: &'static str, required: bool, synonyms: &'static [&'static str]) -> Column {
    Column { name, synonyms, required }
}

#[rustfmt::skip]
pub(super) const COLUMNS: [Column; 7] = [
    column("case", true, &["caseconceptname", "caseid", "casename", "casenumber", "casekey", "trace", "traceid", "processinstanceid"]),
    column("subject", true, &["orgresource", "user", "resource", "userid", "username", "subjectid", "resourceid", "performer", "performedby", "originator", "employee", "actor"]),
    column("task", true, &["conceptname", "activity", "activityname", "taskname", "event", "eventname", "step"]),
    column("owner", false, &["caseowner", "dataowner", "ownerid", "datasubject"]),
    column("purpose", false, &["casepurpose", "purposeid", "purposename"]),
    column("time", false, &["timetimestamp", "timestamp", "completetimestamp", "completetime", "endtimestamp", "endtime", "eventtime", "datetime", "date"]),
    column("lifecycle", false, &["lifecycletransition"]),
];
pub(super) const PURPOSE: usize = 4;
pub(super) const TIME: usize = 5;
pub(super) const LIFECYCLE: usize = 6;

/// Collects the events that one thread reads.
pub(super) struct LogBuilder<'a> {
    options: &'a ReadOptions,
    has_purposes: bool,
    names: Names,
    cases: Names,
    clock: Clock<'a>,
    events: Vec<Event>,
    /// Where its earlier events are in the whole log's.
    flushed: Vec<Range<usize>>,
    passed_over: usize,
}

impl<'a> LogBuilder<'a> {
    pub(super) fn new(options: &'a ReadOptions, has_purposes: bool) -> Self {
        let (names, cases, events, flushed) = Default::default();
        Self {
            options,
            has_purposes,
            names,
            cases,
            clock: Clock::new(options),
            events,
            flushed,
            passed_over: 0,
        }
    }

    /// Adds a row that has a field for each of [`COLUMNS`].
    #[inline]
    pub(super) fn row(&mut self, line: u32, cells: &[&str]) -> Result<()> {
        if !self.options.counts(cells[LIFECYCLE]) {
            self.passed_over += 1;
            return Ok(());
        }
        request::check(cells[0], cells[2], cells[3])?;
        let time = self.clock.read(cells[TIME], line)?;
        self.push(line, [cells[0], cells[1], cells[2], cells[3], cells[4]], time);
        Ok(())
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        line: u32,
        [case, subject, task, owner, purpose]: [&str; 5],
        time: Option<Time>,
    ) {
        self.events.push(Event {
            case: CaseId(self.cases.intern(case).0),
            subject: self.names.intern(subject),
            task: self.names.intern(task),
            owner: self.names.intern(owner),
            purpose: self.names.intern(purpose),
            line,
            stamp: time.unwrap_or(Time::MIN),
        });
    }

    /// Fetches the cases, subjects and owners of rows to come.
    pub(super) fn warm<'r>(&self, rows: impl Iterator<Item = &'r [&'r str]> + Clone) {
        self.cases.warm(rows.clone().map(|cells| cells[0]));
        self.names.warm(rows.clone().map(|cells| cells[1]));
        self.names.warm(rows.map(|cells| cells[3]));
    }

    pub(super) fn flush(&mut self, all: &mut Vec<Event>) {
        self.flushed.push(all.len()..all.len() + self.events.len());
        all.append(&mut self.events);
    }

    /// The log, where this builder read all of it.
    pub(super) fn finish(mut self, file: &str, warnings: Vec<Diagnostic>) -> Result<Log> {
        let events = std::mem::take(&mut self.events);
        self.flushed.push(0..events.len());
        assemble(file, events, vec![self], warnings)
    }
}

/// Gives the events of all builders one set of names and one way of reading dates.
pub(super) fn assemble(
    file: &str,
    mut events: Vec<Event>,
    mut builders: Vec<LogBuilder>,
    mut warnings: Vec<Diagnostic>,
) -> Result<Log> {
    let order = Clock::settle(builders.iter().map(|builder| &builder.clock), file)?;
    let (options, has_purposes) = (builders[0].options, builders[0].has_purposes);
    let (mut names, mut cases) =
        (std::mem::take(&mut builders[0].names), std::mem::take(&mut builders[0].cases));
    let absorb =
        |into: &mut Names, part: for<'b> fn(&'b LogBuilder) -> &'b Names| -> Vec<Vec<Name>> {
            builders[1..].iter().map(|builder| into.absorb(part(builder))).collect()
        };
    let (name_maps, case_maps) =
        rayon::join(|| absorb(&mut names, |b| &b.names), || absorb(&mut cases, |b| &b.cases));
    let given_purpose = options.purpose.clone().filter(|_| !has_purposes);
    let purpose = given_purpose.as_ref().map(|purpose| names.intern(purpose));

    let mut runs: Vec<(usize, usize, usize)> = Vec::new();
    for (index, builder) in builders.iter().enumerate() {
        runs.extend(builder.flushed.iter().map(|run| (run.start, run.len(), index)));
    }
    runs.sort_unstable();
    let mut rest = &mut events[..];
    let runs: Vec<_> = runs
        .iter()
        .filter_map(|&(_, len, index)| Some((rest.split_off_mut(..len)?, index)))
        .collect();
    let settle_run = |(run, index): (&mut [Event], usize)| {
        let (mut untimed, mut timed) = (u32::MAX, false);
        for event in &mut *run {
            if let Some(other) = index.checked_sub(1) {
                event.case = CaseId(case_maps[other][event.case.index()].0);
                for name in
                    [&mut event.subject, &mut event.task, &mut event.owner, &mut event.purpose]
                {
                    *name = name_maps[other][name.index()];
                }
            }
            event.purpose = purpose.unwrap_or(event.purpose);
            event.stamp = builders[index].clock.resolve(event.stamp, order);
            match event.time() {
                Some(_) => timed = true,
                None => untimed = untimed.min(event.line),
            }
        }
        (untimed, timed, run.is_sorted_by_key(|event| event.stamp))
    };
    let (untimed, timed, sorted) = runs
        .into_par_iter()
        .map(settle_run)
        .reduce(|| (u32::MAX, false, true), |a, b| (a.0.min(b.0), a.1 || b.1, a.2 && b.2));
    let mut runs: Vec<Range<usize>> = builders
        .iter()
        .flat_map(|builder| builder.flushed.clone())
        .filter(|run| !run.is_empty())
        .collect();
    runs.sort_unstable_by_key(|run| events[run.start].line);
    let in_time_order = sorted
        && runs.windows(2).all(|pair| events[pair[0].end - 1].stamp <= events[pair[1].start].stamp);
    if timed && untimed != u32::MAX {
        return Err(Error::invalid("this event has no time, though others do")
            .at(Place::line(file, untimed))
            .help("fill it in, or give --column time= to take the events in file order"));
    }

    let passed_over: usize = builders.iter().map(|builder| builder.passed_over).sum();
    if events.is_empty() && passed_over > 0 {
        return Err(Error::invalid(
            "no row's lifecycle is `complete`, so there is no event to audit",
        )
        .at(Place::file(file))
        .help("--lifecycle all keeps every row"));
    }
    warnings.extend(lifecycle_note(file, passed_over));
    if has_purposes && options.purpose.is_some() {
        warnings.push(Diagnostic::new(
            Place::file(file),
            "the log has purposes of its own, so the one given is not used",
        ));
    }
    let has_purposes = has_purposes || given_purpose.is_some();
    Ok(Log {
        file: file.to_owned(),
        names,
        cases,
        events,
        runs,
        in_time_order,
        has_purposes,
        given_purpose,
        warnings,
    })
}

pub(super) fn lifecycle_note(file: &str, passed_over: usize) -> Option<Diagnostic> {
    let message =
        format!("passed over {} whose lifecycle is not `complete`", counted(passed_over, "row"));
    let note =
        Diagnostic::new(Place::file(file), message).help("--lifecycle all keeps them".to_owned());
    (passed_over > 0).then_some(note)
}
