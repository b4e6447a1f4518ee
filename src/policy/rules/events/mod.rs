//! Presents events to rules as the relations `event`, `time`, `owner`, `attribute` and `before`.
//!
//! A rule identifies an event by its number. Events are numbered from 1, in the order of the log's
//! files.

mod columns;
mod grants;
pub(crate) mod schema;
mod sources;

use std::sync::Arc;

pub(crate) use self::columns::Events;
pub(crate) use self::grants::{CaseEvent, inputs_of_case};
pub(crate) use self::schema::schemas;
use self::schema::{ATTRIBUTE, BEFORE, EVENT, OWNER, TIME};
use self::sources::{Attribute, Before, Event, EventTime, Owner};
use crate::datalog::lang::{Input, Inputs, Source};

/// Returns an input for each name in `needed` that is a relation about events.
pub(crate) fn inputs<'a>(events: &Arc<Events<'a>>, needed: &[&str]) -> Inputs<'a> {
    let input = |&name: &&str| {
        let events = Arc::clone(events);
        let source: Arc<dyn Source + 'a> = match name {
            EVENT => Arc::new(Event(events)),
            TIME => Arc::new(EventTime(events)),
            OWNER => Arc::new(Owner(events)),
            ATTRIBUTE => Arc::new(Attribute(events)),
            BEFORE => Arc::new(Before(events)),
            _ => return None,
        };
        Some((name.to_owned(), Input::Source(source)))
    };
    needed.iter().filter_map(input).collect()
}
