//! Events as relations. An event is its number in the order of the files, from 1.

mod columns;
mod grants;
mod sources;

use std::sync::Arc;

pub(crate) use self::columns::Events;
pub(crate) use self::grants::{Step, of_steps};
use self::sources::{Attribute, Before, Event, Owner, When};
use super::check::{Schema, Schemas};
use super::{Input, Inputs, Source};

pub(crate) const EVENT: &str = "event";
pub(crate) const TIME: &str = "time";
pub(crate) const OWNER: &str = "owner";
pub(crate) const ATTRIBUTE: &str = "attribute";
pub(crate) const BEFORE: &str = "before";

const RELATIONS: [(&str, &[&str]); 5] = [
    (EVENT, &["event", "case", "subject", "task"]),
    (TIME, &["event", "time"]),
    (OWNER, &["event", "owner"]),
    (ATTRIBUTE, &["event", "key", "value"]),
    (BEFORE, &["earlier", "later"]),
];

pub(crate) fn schemas() -> Schemas {
    let schema = |(name, headers): (&str, &[&str])| {
        let headers: Vec<String> = headers.iter().map(|&header| header.to_owned()).collect();
        (name.to_owned(), Schema { arity: headers.len(), headers })
    };
    RELATIONS.into_iter().map(schema).collect()
}

/// Those of the `needed` relations that are about events.
pub(crate) fn inputs<'a>(events: &Arc<Events<'a>>, needed: &[&str]) -> Inputs<'a> {
    let input = |&name: &&str| {
        let events = Arc::clone(events);
        let source: Arc<dyn Source + 'a> = match name {
            EVENT => Arc::new(Event(events)),
            TIME => Arc::new(When(events)),
            OWNER => Arc::new(Owner(events)),
            ATTRIBUTE => Arc::new(Attribute(events)),
            BEFORE => Arc::new(Before(events)),
            _ => return None,
        };
        Some((name.to_owned(), Input::Source(source)))
    };
    needed.iter().filter_map(input).collect()
}
