//! Implements the relations `event`, `time`, `owner`, `attribute` and `before` over a log. A lookup
//! supplies values for some columns, which are called *given*. If the log has an index on the given
//! columns, the lookup uses that index.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::columns::{Events, Row};
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::datalog::lang::{Source, Value, Values};

type Visit<'v> = dyn FnMut(&[Value]) -> ControlFlow<()> + 'v;

const NO_ROWS: ControlFlow<()> = ControlFlow::Continue(());

/// Passes `row` to `visit`, if it matches the given columns.
pub(super) fn offer(given: &[Option<Value>], row: &[Value], visit: &mut Visit) -> ControlFlow<()> {
    let fits = given.iter().zip(row).all(|(given, cell)| given.is_none_or(|it| it == *cell));
    if fits { visit(row) } else { NO_ROWS }
}

fn number(values: &Values, row: Row) -> Value {
    values.of_integer(row.number.into())
}

impl Events<'_> {
    fn count(&self) -> f64 {
        self.log.len() as f64
    }

    fn per_case(&self) -> f64 {
        self.count() / self.log.cases.len().max(1) as f64
    }
}

/// The relation `event(event, case, subject, task)`.
pub(super) struct Event<'a>(pub(super) Arc<Events<'a>>);

impl Source for Event<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let (events, &[event, case, subject, task]) = (&self.0, given) else { return None };
        if event || case {
            return Some(if event { 1.0 } else { events.per_case() });
        }
        let subjects = if subject { events.distinct_counts().subjects } else { 1.0 };
        let tasks = if task { events.distinct_counts().tasks } else { 1.0 };
        Some((events.count() / subjects / tasks).max(1.0))
    }

    fn each(&self, values: &Values, given: &[Option<Value>], visit: &mut Visit) -> ControlFlow<()> {
        let (events, &[event, case, subject, task]) = (&self.0, given) else { return NO_ROWS };
        let give = |row: Row| {
            let done = events.name(values, row.event.names.task.index());
            if task.is_some_and(|task| task != done) {
                return NO_ROWS;
            }
            let who = events.name(values, events.subject(row));
            offer(given, &[number(values, row), events.case(values, row), who, done], visit)
        };
        if let Some(event) = event {
            return events.row_of(values, event).into_iter().try_for_each(give);
        } else if let Some(case) = case {
            return events.in_case_named(&values.text(case)).try_for_each(give);
        }
        match [subject, task].map(|value| value.map(|value| events.key_of(values, value))) {
            [Some(None), _] | [_, Some(None)] => NO_ROWS,
            [Some(Some(who)), Some(Some(task))] => {
                events.by_subject_and_task(who, task).try_for_each(give)
            }
            [Some(Some(who)), None] => events.by_subject(who).try_for_each(give),
            [None, Some(Some(task))] => events.by_task(task).try_for_each(give),
            [None, None] => events.all().try_for_each(give),
        }
    }
}

/// The relation `time(event, time)`. An event with no time has no row.
pub(super) struct EventTime<'a>(pub(super) Arc<Events<'a>>);

impl Source for EventTime<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        Some(match given {
            [true, _] => 1.0,
            // If the log has only dates, many events share the same time. Guess the square root of
            // the number of events.
            [_, true] => self.0.count().sqrt(),
            _ => self.0.count(),
        })
    }

    fn each(&self, values: &Values, given: &[Option<Value>], visit: &mut Visit) -> ControlFlow<()> {
        let events = &self.0;
        let give = |row: Row| match row.event.time() {
            Some(time) => offer(given, &[number(values, row), values.of_time(time)], visit),
            None => NO_ROWS,
        };
        match *given {
            [Some(event), _] => events.row_of(values, event).into_iter().try_for_each(give),
            [_, Some(time)] => match values.time(time) {
                Some(time) => events.by_time(time).try_for_each(give),
                None => NO_ROWS,
            },
            _ => events.all().try_for_each(give),
        }
    }
}

/// The relation `owner(event, owner)`. An event with no owner has no row.
pub(super) struct Owner<'a>(pub(super) Arc<Events<'a>>);

impl Source for Owner<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        Some(match given {
            [true, _] => 1.0,
            [false, true] => self.0.count() / self.0.distinct_counts().owners,
            _ => self.0.count(),
        })
    }

    fn each(&self, values: &Values, given: &[Option<Value>], visit: &mut Visit) -> ControlFlow<()> {
        let events = &self.0;
        let give = |row: Row| {
            if row.event.names.owner == Name::BLANK {
                return NO_ROWS;
            }
            offer(given, &[number(values, row), events.name(values, events.owner(row))], visit)
        };
        match *given {
            [Some(event), _] => events.row_of(values, event).into_iter().try_for_each(give),
            [_, Some(owner)] => match events.key_of(values, owner) {
                Some(owner) => events.by_owner(owner).try_for_each(give),
                None => NO_ROWS,
            },
            _ => events.all().try_for_each(give),
        }
    }
}

/// The relation `attribute(event, key, value)`.
pub(super) struct Attribute<'a>(pub(super) Arc<Events<'a>>);

impl Source for Attribute<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let (log, &[event, key, value]) = (self.0.log, given) else { return None };
        let events = if event { 1.0 } else { self.0.count() };
        let keys = if key { 1.0 } else { log.attributes.len() as f64 };
        // The log counts distinct values only over all attributes together. Guess that one
        // attribute has the square root of that count.
        let texts = if value && !event { (log.values.len() as f64).sqrt() } else { 1.0 };
        Some(events * keys / texts)
    }

    fn each(&self, values: &Values, given: &[Option<Value>], visit: &mut Visit) -> ControlFlow<()> {
        let (events, &[event, key, value]) = (&self.0, given) else { return NO_ROWS };
        for column in 0..events.log.attributes.len() {
            let own_key = events.attribute_key(values, column);
            if key.is_some_and(|key| key != own_key) {
                continue;
            }
            let give = |row: Row| match events.attribute(values, column, row) {
                Some(value) => offer(given, &[number(values, row), own_key, value], visit),
                None => NO_ROWS,
            };
            match (event, value) {
                (Some(event), _) => events.row_of(values, event).into_iter().try_for_each(give)?,
                (None, Some(value)) if !events.is_typed(column) => {
                    match events.log.values.get(&values.text(value)) {
                        Some(text) => events.by_attribute(column, text).try_for_each(give)?,
                        // No attribute of any event has this text.
                        None => break,
                    }
                }
                (None, _) => events.all().try_for_each(give)?,
            }
        }
        NO_ROWS
    }
}

/// The relation `before(earlier, later)`, between events of one case.
pub(super) struct Before<'a>(pub(super) Arc<Events<'a>>);

impl Source for Before<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        Some(match given {
            [true, true] => 1.0,
            [false, false] => self.0.count() * self.0.per_case(),
            _ => self.0.per_case(),
        })
    }

    fn each(&self, values: &Values, given: &[Option<Value>], visit: &mut Visit) -> ControlFlow<()> {
        let (events, &[earlier, later]) = (&self.0, given) else { return NO_ROWS };
        let mut give = |a: Row, b: Row| {
            let is_before = events.is_before(a, b);
            if is_before { visit(&[number(values, a), number(values, b)]) } else { NO_ROWS }
        };
        let beside = |row: Row| events.in_case(row.event.case.index());
        match [earlier, later].map(|event| event.map(|event| events.row_of(values, event))) {
            [Some(None), _] | [_, Some(None)] => NO_ROWS,
            [Some(Some(a)), Some(Some(b))] => give(a, b),
            [Some(Some(a)), None] => beside(a).try_for_each(|b| give(a, b)),
            [None, Some(Some(b))] => beside(b).try_for_each(|a| give(a, b)),
            [None, None] => events.all().try_for_each(|a| beside(a).try_for_each(|b| give(a, b))),
        }
    }
}
