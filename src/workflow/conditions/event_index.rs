//! An index of the past events that one Declare constraint must remember, because the constraint
//! has a time window or compares two events (see `watch.rs`). The index is sorted by
//! [`StoredEvent::join`] and then by time, so a range scan finds the events that may pair with a
//! new one.

use std::collections::{BTreeMap, BTreeSet};

use super::fields::Window;
use super::value::{Value, Values};
use crate::base::time::Time;

/// The parts of an event that one constraint reads. Events that are equal in these parts are stored
/// once.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StoredEvent {
    /// The value of the join attribute: the attribute that the constraint requires to be equal in
    /// the two events that it pairs. `None` if there is no such attribute, or the event lacks it.
    pub(super) join: Option<Value>,
    pub(super) time: Time,
    pub(super) values: Values,
}

#[derive(Clone, Default)]
pub(super) struct EventIndex {
    events: BTreeSet<StoredEvent>,
    /// The number of stored events at each time.
    times: BTreeMap<Time, usize>,
}

impl EventIndex {
    pub(super) fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub(super) fn earliest(&self) -> Option<Time> {
        self.times.keys().next().copied()
    }

    pub(super) fn insert(&mut self, stored: StoredEvent) {
        let time = stored.time;
        if self.events.insert(stored) {
            *self.times.entry(time).or_default() += 1;
        }
    }

    pub(super) fn remove(&mut self, stored: &StoredEvent) {
        if self.events.remove(stored)
            && let Some(count) = self.times.get_mut(&stored.time)
        {
            *count -= 1;
            if *count == 0 {
                self.times.remove(&stored.time);
            }
        }
    }

    /// Returns the events that have the same join value as `stored`, and are within `window` of its
    /// time. An event at exactly that time may be returned twice, since the window is searched both
    /// backwards and forwards.
    pub(super) fn near<'a>(
        &'a self,
        stored: &StoredEvent,
        window: Option<Window>,
    ) -> impl Iterator<Item = &'a StoredEvent> {
        let spans = match window {
            Some(window) => window.around(stored.time).map(Some),
            None => [Some(i64::MIN..=i64::MAX), None],
        };
        spans.into_iter().flatten().flat_map(move |span| {
            let from = StoredEvent {
                join: stored.join.clone(),
                time: Time(*span.start()),
                values: vec![],
            };
            let is_within = move |other: &&StoredEvent| {
                other.join == stored.join && span.contains(&other.time.unix_micros())
            };
            self.events.range(from..).take_while(is_within)
        })
    }
}
