//! The live changes in force: the rows in which the running policy differs from its folder.
//!
//! A row that is changed back is forgotten, so that the folder decides about it again.

use std::collections::BTreeMap;
use std::fmt;

use crate::facts::{Fact, Facts};
use crate::journal::ChangeRecord;
use crate::policy::{Effect, effect};
use crate::time::{Period, Time};

/// An effect as the journal holds it.
pub(super) fn record_of(effect: Effect) -> ChangeRecord {
    let exact = !effect.removed.is_empty();
    ChangeRecord { remove: effect.removed, add: effect.added, exact, in_force: false }
}

/// One row that was added or removed live.
#[derive(Clone)]
pub(super) struct Override {
    pub(super) fact: Fact,
    pub(super) is_added: bool,
}

impl Override {
    fn addition(fact: Fact) -> Self {
        Self { fact, is_added: true }
    }

    fn removal(fact: Fact) -> Self {
        Self { fact, is_added: false }
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", if self.is_added { "add" } else { "remove" }, self.fact)
    }
}

pub(super) fn effect_of<'a>(overrides: impl IntoIterator<Item = &'a Override>) -> Effect {
    let mut effect = Effect::default();
    for Override { fact, is_added } in overrides {
        let list = if *is_added { &mut effect.added } else { &mut effect.removed };
        list.push(fact.clone());
    }
    effect
}

/// It orders rows so that those with the same names are neighbours.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    relation: String,
    names: Vec<String>,
    period: Period,
}

impl Key {
    fn new(fact: &Fact, period: Period) -> Self {
        Self { relation: fact.relation.clone(), names: fact.names.clone(), period }
    }
}

#[derive(Clone, Default)]
pub(super) struct Overrides {
    rows: BTreeMap<Key, Override>,
    /// The journal's records no longer lead to `rows` whatever the folder holds.
    pub(super) is_unrecorded: bool,
}

impl Overrides {
    pub(super) fn iter(&self) -> impl Iterator<Item = &Override> {
        self.rows.values()
    }

    pub(super) fn record(&mut self, effect: &Effect) {
        for fact in &effect.removed {
            self.set(Override::removal(fact.clone()));
        }
        for fact in &effect.added {
            self.set(Override::addition(fact.clone()));
        }
    }

    fn set(&mut self, change: Override) {
        let key = Key::new(&change.fact, change.fact.period());
        if self.rows.get(&key).is_some_and(|earlier| earlier.is_added != change.is_added) {
            self.rows.remove(&key);
        } else {
            self.rows.insert(key, change);
        }
    }

    /// Takes in a record of the journal. `folder` has none of the live changes.
    pub(super) fn replay(&mut self, entry: &ChangeRecord, folder: &Facts) {
        if entry.in_force {
            *self = Self::default();
        }
        for fact in entry.remove.iter().map(effect::trimmed) {
            if entry.exact {
                self.set(Override::removal(fact));
            } else {
                self.replay_inexact_removal(&fact, folder);
            }
        }
        for fact in entry.add.iter().map(effect::trimmed) {
            self.set(Override::addition(fact));
        }
    }

    /// The record does not say which rows went, if any, so it is taken to mean those that match now.
    fn replay_inexact_removal(&mut self, fact: &Fact, folder: &Facts) {
        self.is_unrecorded = true;
        let [first, last] = match fact.period() {
            Period::ALWAYS => [Time::MIN, Time::MAX].map(|end| Period { from: end, until: end }),
            period => [period; 2],
        };
        let earlier = self.rows.range(Key::new(fact, first)..=Key::new(fact, last));
        let periods: Vec<Period> = earlier.map(|(key, _)| key.period).collect();
        for period in periods {
            self.rows.remove(&Key::new(fact, period));
        }
        for row in effect::matching(folder, fact) {
            self.set(Override::removal(row));
        }
        // Whether it still fits is judged later, like any other.
        if !effect::has_place_for(folder, fact) {
            self.set(Override::removal(fact.clone()));
        }
    }

    pub(super) fn retire(&mut self, fact: &Fact) {
        self.rows.remove(&Key::new(fact, fact.period()));
        self.is_unrecorded = true;
    }
}
