//! Rows in memory, filed by the subject or owner that they are about.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::aliases::Aliases;
use super::fact::Fact;
use super::lookup::Lookup;
use super::patterns::Pattern;
use super::relation::{COLUMNS, Relation};
use crate::bits::Id;
use crate::error::{Error, Place, Result};
use crate::input::Input;
use crate::limits;
use crate::names::{Name, Names};
use crate::positions::Positions;
use crate::time::Period;

/// Where a row came from: one of [`Facts::positions`], or one of the constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin(pub(crate) u32);

impl Origin {
    /// Given by a program.
    pub(crate) const MEMORY: Self = Self(0);
    /// Derived by a rule.
    pub(crate) const RULE: Self = Self(u32::MAX);
}

/// A row of one of the policy's own relations. Unused columns are blank, and `columns.rs` names
/// the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Row {
    pub(crate) origin: Origin,
    pub(crate) names: [Name; COLUMNS],
    pub(crate) period: Period,
}

/// Rows of any width: a user's relation, or the answers to a query.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tuples {
    pub(crate) arity: usize,
    pub(crate) len: usize,
    pub(crate) cells: Vec<Name>,
    /// One for each row, where the rows were stored and not derived.
    pub(crate) origins: Vec<Origin>,
}

impl Tuples {
    pub(crate) fn new(arity: usize) -> Self {
        Self { arity, ..Self::default() }
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Name>) {
        self.cells.extend(row);
        self.len += 1;
    }

    pub(crate) fn row(&self, index: usize) -> &[Name] {
        &self.cells[index * self.arity..][..self.arity]
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &[Name]> + Clone {
        (0..self.len).map(|index| self.row(index))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub(crate) names: Names,
    /// For each relation, the rows under each key. A relation with no key has them under the blank.
    pub(super) rows: [Vec<Vec<Row>>; Relation::COUNT],
    pub(super) lookups: [Lookup; Relation::COUNT],
    pub(crate) positions: Positions,
    /// What became of the rows of each file.
    pub(crate) inputs: Vec<Input>,
    pub(super) patterns: Vec<Pattern>,
    /// The first file of each relation that has any.
    pub(crate) files: [Option<String>; Relation::COUNT],
    /// Users' relations that have been read or given.
    pub(crate) own: BTreeMap<String, Tuples>,
    /// The headers of those of them that came from files.
    pub(crate) headers: BTreeMap<String, Vec<String>>,
    /// Other CSV files of the folder, read only when a rule or query names them.
    pub(crate) unread: BTreeMap<String, PathBuf>,
    /// Empty until [`Facts::merge_accounts`].
    pub(crate) aliases: Aliases,
    /// Finds the names that look like a given one.
    pub(crate) alike: OnceLock<crate::alike::Index>,
    pub(crate) authzen: crate::input::AuthzenPlaces,
}

impl Facts {
    /// The policy's relation with this name, unless one of the user's own hides it.
    pub(crate) fn relation(&self, name: &str) -> Option<Relation> {
        let is_own = || self.own.contains_key(name) || self.unread.contains_key(name);
        Relation::named(name).filter(|relation| !relation.can_be_hidden() || !is_own())
    }

    /// Whether the relation has a file or any row.
    pub(crate) fn has(&self, relation: Relation) -> bool {
        self.files[relation as usize].is_some() || self.all(relation).next().is_some()
    }

    /// The rows about one subject or owner.
    #[inline]
    pub(crate) fn about(&self, relation: Relation, key: Name) -> &[Row] {
        self.rows[relation as usize].get(key.index()).map_or(&[], Vec::as_slice)
    }

    /// All rows: in file order if the relation has no key, and otherwise in no set order.
    pub(crate) fn all(&self, relation: Relation) -> impl Iterator<Item = &Row> + Clone {
        self.rows[relation as usize].iter().flatten()
    }

    /// The subjects or owners that have rows.
    pub(crate) fn keys(&self, relation: Relation) -> impl Iterator<Item = Name> {
        let lists = self.rows[relation as usize].iter().enumerate();
        lists.filter(|(_, rows)| !rows.is_empty()).map(|(key, _)| Name::new(key))
    }

    /// The list that a row with these names belongs in.
    #[inline]
    pub(crate) fn list(&mut self, relation: Relation, names: &[Name]) -> &mut Vec<Row> {
        self.lookups[relation as usize].touch(relation.key_of(names));
        let key = relation.key_of(names).index();
        let lists = &mut self.rows[relation as usize];
        if lists.len() <= key {
            lists.resize_with(key + 1, Vec::new);
        }
        &mut lists[key]
    }

    #[inline]
    pub(crate) fn push(&mut self, relation: Relation, row: Row) {
        self.list(relation, &row.names).push(row);
    }

    /// Adds a fact given in memory.
    pub(crate) fn add(&mut self, fact: &Fact) -> Result<()> {
        let is_meant = |relation: &Relation| {
            !relation.can_be_hidden() || relation.takes(fact.names.len()) || self.has(*relation)
        };
        if let Some(relation) = self.relation(&fact.relation).filter(is_meant) {
            let names = fact.row(relation)?.map(|name| self.names.intern(name));
            self.push(relation, Row { origin: Origin::MEMORY, names, period: fact.period() });
            return Ok(());
        } else if fact.period() != Period::ALWAYS {
            return Err(fact.undatable());
        }
        let tuples =
            self.own.entry(fact.relation.clone()).or_insert_with(|| Tuples::new(fact.names.len()));
        if tuples.arity != fact.names.len() || tuples.arity > limits::ARITY {
            let most = tuples.arity.min(limits::ARITY);
            return Err(Error::invalid(format!(
                "{fact} should have {most} names, like the others of its relation"
            )));
        }
        tuples.push(fact.names.iter().map(|name| self.names.intern(name.trim())));
        tuples.origins.push(Origin::MEMORY);
        Ok(())
    }

    /// Leaves only the rows as they were written: none that rules derived, or aliases merged.
    pub(crate) fn forget_derived(&mut self) {
        self.lookups = Default::default();
        self.unmerge_accounts();
        self.rows
            .iter_mut()
            .flatten()
            .for_each(|rows| rows.retain(|row| row.origin != Origin::RULE));
    }

    /// Keeps the first `fixed` names, and numbers afresh those of the others that a row has.
    /// It must follow [`Facts::forget_derived`].
    pub(crate) fn forget_unused_names(&mut self, fixed: usize) {
        let old = std::mem::take(&mut self.names);
        let mut names = Names::default();
        for (_, text) in old.iter().take(fixed) {
            names.intern(text);
        }
        let mut rename = |name: &mut Name| {
            if name.index() >= fixed {
                *name = names.intern(&old[*name]);
            }
        };
        for relation in Relation::all() {
            let lists = &mut self.rows[relation as usize];
            let later = lists.split_off(fixed.min(lists.len()));
            lists.iter_mut().flatten().flat_map(|row| &mut row.names).for_each(&mut rename);
            for mut row in later.into_iter().flatten() {
                row.names.iter_mut().for_each(&mut rename);
                self.push(relation, row);
            }
        }
        self.own.values_mut().flat_map(|own| &mut own.cells).for_each(rename);
        self.names = names;
        self.alike = OnceLock::new();
    }

    pub(crate) fn fact(&self, relation: Relation, row: &Row) -> Fact {
        let (from, until) = row.period.bounds();
        // Optional columns that are blank are left off the end.
        let given = row.names.iter().rposition(|&name| name != Name::BLANK).map_or(0, |at| at + 1);
        let names = &row.names[..given.max(relation.required())];
        Fact::new(relation.name(), names.iter().map(|&name| &self.names[name])).valid(from, until)
    }

    pub(crate) fn place(&self, relation: Relation, row: &Row) -> Place {
        self.positions.place(row.origin.0).unwrap_or_else(|| {
            let remark = if row.origin == Origin::RULE { ", derived by a rule" } else { "" };
            Place::file(&format!("{}{remark}", self.fact(relation, row)))
        })
    }
}
