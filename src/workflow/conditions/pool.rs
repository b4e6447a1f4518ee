//! Events that a constraint must remember, ordered so that a new one meets only likely partners.

use std::collections::{BTreeMap, BTreeSet};

use super::fields::Window;
use super::value::{Value, Values};
use crate::time::Time;

/// As much of an event as one constraint can tell. Events that agree in it are kept once.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark {
    /// A value that any partner has too, if the correlation says so.
    pub(super) join: Option<Value>,
    pub(super) time: Time,
    pub(super) values: Values,
}

#[derive(Clone, Default)]
pub(super) struct Pool {
    marks: BTreeSet<Mark>,
    /// How many marks have each time.
    times: BTreeMap<Time, usize>,
}

impl Pool {
    pub(super) fn is_empty(&self) -> bool {
        self.marks.is_empty()
    }

    pub(super) fn earliest(&self) -> Option<Time> {
        self.times.keys().next().copied()
    }

    pub(super) fn insert(&mut self, mark: Mark) {
        let time = mark.time;
        if self.marks.insert(mark) {
            *self.times.entry(time).or_default() += 1;
        }
    }

    pub(super) fn remove(&mut self, mark: &Mark) {
        if self.marks.remove(mark)
            && let Some(count) = self.times.get_mut(&mark.time)
        {
            *count -= 1;
            if *count == 0 {
                self.times.remove(&mark.time);
            }
        }
    }

    /// The marks that share `mark`'s join, and are within the window of it. One may come twice.
    pub(super) fn near<'a>(
        &'a self,
        mark: &Mark,
        window: Option<Window>,
    ) -> impl Iterator<Item = &'a Mark> {
        let spans = match window {
            Some(window) => window.around(mark.time).map(Some),
            None => [Some(i64::MIN..=i64::MAX), None],
        };
        spans.into_iter().flatten().flat_map(move |span| {
            let from = Mark { join: mark.join.clone(), time: Time(*span.start()), values: vec![] };
            let is_within = move |other: &&Mark| {
                other.join == mark.join && span.contains(&other.time.unix_micros())
            };
            self.marks.range(from..).take_while(is_within)
        })
    }
}
