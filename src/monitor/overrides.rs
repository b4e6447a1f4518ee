//! Tracks the live changes in force. These are the rows that were added or removed while the
//! monitor ran, and that override the files in the policy's folder.
//!
//! When a later change undoes an earlier one, both are forgotten, and the row is again whatever the
//! folder says.
//!
//! A removal that names no validity period is a *standing removal*. It also applies to rows that
//! appear in the folder later with the same names, whatever their period. For example, a removed
//! role stays removed when the next export gives it new dates.
//!
//! A standing removal *spares* (does not remove) a row that was added live, either by the change
//! that made the removal or by a later change. The standing removal ends when it no longer removes
//! any row.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;

use foldhash::HashSet;
use itertools::Itertools;

use super::accounts::PersonalAccounts;
use crate::base::time::{Period, Time};
use crate::facts::{Fact, Facts, Relation};
use crate::policy::{Change, Effect, effect};
use crate::store::journal::ChangeRecord;

/// Returns the journal record of `change`. `effect` holds the rows that the change really adds to
/// `facts` and removes from them.
pub(super) fn record_of(change: &Change, effect: Effect, facts: &Facts) -> ChangeRecord {
    let is_standing = |fact: &Fact| {
        // An opt-out with another date is a new decision, which an old removal must not undo.
        let is_opt_out = |it: Relation| it == Relation::Choices && !it.row_grants(&fact.names);
        fact.period() == Period::ALWAYS
            && facts.relation(&fact.relation).is_some_and(|it| it.is_datable() && !is_opt_out(it))
    };
    let canonical = |fact| effect::canonical(facts, fact);
    let standing = change.remove.iter().map(canonical).filter(is_standing).collect_vec();
    let names: HashSet<Names> = standing.iter().map(names_of).collect();
    let added = change.add.iter().map(canonical);
    let spared = added.filter(|fact| names.contains(&names_of(fact))).collect();
    ChangeRecord { standing, spared, ..exact_record(effect) }
}

fn exact_record(effect: Effect) -> ChangeRecord {
    let exact = !effect.removed.is_empty();
    ChangeRecord { remove: effect.removed, add: effect.added, exact, ..ChangeRecord::default() }
}

/// A row's relation and names, without its period.
type Names = (String, Vec<String>);

fn names_of(fact: &Fact) -> Names {
    (fact.relation.clone(), fact.names.clone())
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

/// Identifies a row. Rows that differ only in their period sort next to each other.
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

    /// Returns the range of keys with the same relation and names as `fact`, and any period.
    fn every_period(fact: &Fact) -> RangeInclusive<Self> {
        let at = |end| Self::new(fact, Period { from: end, until: end });
        at(Time::MIN)..=at(Time::MAX)
    }
}

#[derive(Clone, Default)]
pub(super) struct Overrides {
    rows: BTreeMap<Key, Override>,
    /// The standing removals, each with the periods that it spares.
    standing: BTreeMap<Names, BTreeSet<Period>>,
    /// Whether replaying the journal might fail to reproduce `rows`. If so, the caller must write
    /// all the changes in force to the journal, as one record.
    pub(super) is_unrecorded: bool,
}

impl Overrides {
    pub(super) fn iter(&self) -> impl Iterator<Item = &Override> {
        self.rows.values()
    }

    /// Returns one record of all the changes in force. When the journal is replayed, this record
    /// replaces the earlier change records.
    pub(super) fn to_record(&self) -> ChangeRecord {
        let mut record = ChangeRecord { in_force: true, ..exact_record(effect_of(self.iter())) };
        for ((relation, names), spared) in &self.standing {
            let fact = Fact::new(relation, names);
            let bounds = spared.iter().map(|period| period.bounds());
            record.spared.extend(bounds.map(|(from, until)| fact.clone().valid(from, until)));
            record.standing.push(fact);
        }
        record
    }

    /// Applies a change record. Each removal in the record is assumed to name exactly one row.
    pub(super) fn record(&mut self, entry: &ChangeRecord) {
        if entry.in_force {
            *self = Self::default();
        }
        let [removed, added] = [&entry.remove, &entry.add]
            .map(|facts| facts.iter().map(effect::trimmed).collect_vec());
        for fact in &removed {
            self.set(Override::removal(fact.clone()));
            if let Some(spared) = self.standing.get_mut(&names_of(fact)) {
                spared.remove(&fact.period());
            }
        }
        for fact in &added {
            self.set(Override::addition(fact.clone()));
        }
        for fact in &entry.standing {
            self.standing.insert(names_of(fact), BTreeSet::new());
        }
        for fact in added.iter().chain(&entry.spared) {
            if let Some(spared) = self.standing.get_mut(&names_of(fact)) {
                spared.insert(fact.period());
            }
        }
        for fact in added.iter().chain(&entry.standing) {
            self.end_if_idle(fact);
        }
    }

    /// Whether `entry` starts a standing removal, or clears the spared periods of an existing one.
    /// Such a record matters even if it alters no row.
    pub(super) fn is_widened_by(&self, entry: &ChangeRecord) -> bool {
        entry.standing.iter().any(|fact| match self.standing.get(&names_of(fact)) {
            Some(spared) => !spared.is_empty(),
            None => self.removes_some_period(fact),
        })
    }

    /// Whether there is a standing removal with the same relation and names as `fact`.
    pub(super) fn is_standing(&self, fact: &Fact) -> bool {
        self.standing.contains_key(&names_of(fact))
    }

    /// Applies the standing removals to `folder`: records each matching row as removed, unless its
    /// period is spared.
    pub(super) fn remove_new_periods(&mut self, folder: &Facts) {
        for ((relation, names), spared) in &self.standing {
            for row in effect::matching(folder, &Fact::new(relation, names)) {
                if !spared.contains(&row.period()) {
                    let key = Key::new(&row, row.period());
                    self.is_unrecorded |= self.rows.insert(key, Override::removal(row)).is_none();
                }
            }
        }
    }

    /// Moves a removal to another name of the same person, if `folder` now has the removed row only
    /// under that name. For example, a role that was removed from `ann` stays removed when the
    /// folder gives the role to her alias `a123` instead. Only removals of a role, a permission or
    /// a consent move, because moving any other removal could grant more requests.
    pub(super) fn follow_accounts(&mut self, folder: &Facts) {
        let removed = self.iter().filter(|change| !change.is_added).map(|change| &change.fact);
        let gone = removed.filter(|fact| !self.has_row_to_remove(fact, folder));
        let with_column = gone.filter_map(|fact| {
            let relation =
                folder.relation(&fact.relation).filter(|it| it.row_grants(&fact.names))?;
            Some((fact.clone(), relation.key()?, self.is_standing(fact)))
        });
        let gone = with_column.collect_vec();
        if gone.is_empty() {
            return;
        }
        let added = self.iter().filter(|change| change.is_added).map(|change| &change.fact);
        let accounts = PersonalAccounts::new(folder, added);
        for (fact, column, is_standing) in gone {
            let mut has_moved = false;
            for other in accounts.respellings(&fact, column) {
                has_moved |= self.remove_from_folder(&other, is_standing, folder);
            }
            if has_moved {
                self.retire(&fact);
            }
        }
    }

    /// Whether the removal of `fact` still applies to some row of `folder`.
    fn has_row_to_remove(&self, fact: &Fact, folder: &Facts) -> bool {
        if !self.is_standing(fact) {
            return effect::is_stored(folder, fact);
        }
        let mut changes = self.rows.range(Key::every_period(fact)).map(|(_, change)| change);
        changes.any(|change| !change.is_added && effect::is_stored(folder, &change.fact))
    }

    /// Records a live removal of `fact`, if `folder` has that row. `folder` is not changed. If
    /// `is_standing`, the rows with the same names are removed whatever their period. Rows that
    /// were added live are spared. Returns whether there was a row to remove.
    fn remove_from_folder(&mut self, fact: &Fact, is_standing: bool, folder: &Facts) -> bool {
        let changes = self.rows.range(Key::every_period(fact));
        let spared: BTreeSet<Period> =
            changes.filter(|(_, change)| change.is_added).map(|(key, _)| key.period).collect();
        let mut rows = effect::matching(folder, &Fact::new(&fact.relation, &fact.names));
        rows.retain(|row| is_standing || row.period() == fact.period());
        rows.retain(|row| !spared.contains(&row.period()));
        if rows.is_empty() {
            return false;
        }
        if is_standing {
            self.standing.insert(names_of(fact), spared);
        }
        rows.into_iter().for_each(|row| self.set(Override::removal(row)));
        true
    }

    fn removes_some_period(&self, fact: &Fact) -> bool {
        self.rows.range(Key::every_period(fact)).any(|(_, change)| !change.is_added)
    }

    /// Ends the standing removal that has the names of `fact`, if it no longer removes any row.
    fn end_if_idle(&mut self, fact: &Fact) {
        if self.is_standing(fact) && !self.removes_some_period(fact) {
            self.standing.remove(&names_of(fact));
        }
    }

    fn set(&mut self, change: Override) {
        let key = Key::new(&change.fact, change.fact.period());
        // An addition and a removal of the same row cancel each other.
        if self.rows.get(&key).is_some_and(|earlier| earlier.is_added != change.is_added) {
            self.rows.remove(&key);
        } else {
            self.rows.insert(key, change);
        }
    }

    /// Applies one record of the journal. `folder` holds the folder's facts, with no live change.
    pub(super) fn replay(&mut self, entry: &ChangeRecord, folder: &Facts) {
        if entry.exact || entry.remove.is_empty() {
            return self.record(entry);
        }
        if entry.in_force {
            *self = Self::default();
        }
        for fact in entry.remove.iter().map(effect::trimmed) {
            self.replay_inexact_removal(&fact, folder);
        }
        for fact in entry.add.iter().map(effect::trimmed) {
            self.set(Override::addition(fact));
        }
    }

    /// Replays a removal from a record in an older format, which does not list the exact rows that
    /// were removed. The removal is applied to the rows of `folder` that match `fact` now.
    fn replay_inexact_removal(&mut self, fact: &Fact, folder: &Facts) {
        self.is_unrecorded = true;
        let earlier = self.rows.range(match fact.period() {
            Period::ALWAYS => Key::every_period(fact),
            period => Key::new(fact, period)..=Key::new(fact, period),
        });
        let periods: Vec<Period> = earlier.map(|(key, _)| key.period).collect();
        for period in periods {
            self.rows.remove(&Key::new(fact, period));
        }
        for row in effect::matching(folder, fact) {
            self.set(Override::removal(row));
        }
        // If the policy lacks the relation, or the number of columns differs, keep the removal so
        // that `reapply` reports it.
        if !effect::has_place_for(folder, fact) {
            self.set(Override::removal(fact.clone()));
        }
    }

    /// Forgets the live change to this row, without changing the policy.
    pub(super) fn retire(&mut self, fact: &Fact) {
        self.rows.remove(&Key::new(fact, fact.period()));
        self.end_if_idle(fact);
        self.is_unrecorded = true;
    }
}
