//! The live changes in force: the rows in which the running policy differs from its folder.
//!
//! A row that is changed back is forgotten, so that the folder decides about it again.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::facts::{Fact, Facts};
use crate::policy::{Effect, effect};
use crate::time::{Period, Time};

/// A change as the journal holds it.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Entry {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    remove: Vec<Fact>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    add: Vec<Fact>,
    /// Each fact to remove is one row that was there. Otherwise it is as the caller gave it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    exact: bool,
    /// These are all the changes in force, and the earlier ones are retired.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    in_force: bool,
}

impl Entry {
    pub(super) fn new(effect: Effect) -> Self {
        let exact = !effect.removed.is_empty();
        Self { remove: effect.removed, add: effect.added, exact, in_force: false }
    }

    pub(super) fn in_force(effect: Effect) -> Self {
        Self { in_force: true, ..Self::new(effect) }
    }
}

/// One row that was added or removed live.
#[derive(Clone)]
pub(super) struct Override {
    pub(super) fact: Fact,
    pub(super) is_added: bool,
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
#[derive(PartialEq, Eq, PartialOrd, Ord)]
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

#[derive(Default)]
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
        effect.removed.iter().for_each(|fact| self.set(fact, false));
        effect.added.iter().for_each(|fact| self.set(fact, true));
    }

    fn set(&mut self, fact: &Fact, is_added: bool) {
        let key = Key::new(fact, fact.period());
        if self.rows.get(&key).is_some_and(|earlier| earlier.is_added != is_added) {
            self.rows.remove(&key);
        } else {
            self.rows.insert(key, Override { fact: fact.clone(), is_added });
        }
    }

    /// Takes in a record of the journal. `folder` has none of the live changes.
    pub(super) fn replay(&mut self, entry: &Entry, folder: &Facts) {
        if entry.in_force {
            *self = Self::default();
        }
        for fact in entry.remove.iter().map(effect::trimmed) {
            if entry.exact {
                self.set(&fact, false);
            } else {
                self.replay_inexact_removal(&fact, folder);
            }
        }
        entry.add.iter().for_each(|fact| self.set(&effect::trimmed(fact), true));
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
        effect::matching(folder, fact).iter().for_each(|row| self.set(row, false));
        // Whether it still fits is judged later, like any other.
        if !effect::has_place_for(folder, fact) {
            self.set(fact, false);
        }
    }

    pub(super) fn retire(&mut self, fact: &Fact) {
        self.rows.remove(&Key::new(fact, fact.period()));
        self.is_unrecorded = true;
    }
}
