//! Defines [`Facts`], which holds all of a policy's rows. The rows of a relation are grouped into
//! lists by their key: the subject or owner that they are about.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use foldhash::HashSet;

use super::aliases::Aliases;
use super::fact::Fact;
use super::indexes::Indexes;
use super::patterns::Patterns;
use super::relation::{COLUMNS, Relation};
use super::row::{ImpliedChoice, Origin, Row, Tuples};
use crate::base::bits::{Id, Set};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::names::{Name, Names};
use crate::base::positions::Positions;
use crate::base::time::Period;
use crate::input::Input;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub(crate) names: Names,
    /// For each relation, the list of rows for each key. A relation with no key column has a single
    /// list, under the blank name.
    pub(super) rows: [Vec<Vec<Row>>; Relation::COUNT],
    pub(super) indexes: [Indexes; Relation::COUNT],
    pub(crate) positions: Positions,
    /// For each file, how many rows were used, and why the others were not.
    pub(crate) inputs: Vec<Input>,
    /// The rows that have a pattern, such as `FK*`, or a range in place of a name.
    pub(crate) patterns: Patterns,
    /// The roles that appear in skipped rows of `role_grant`. A row is skipped because of a `keep`
    /// or `skip` filter, or because one of its cells says something like `denied`.
    pub(crate) roles_passed_over: Set<Name>,
    /// The first file that each relation was read from, if any.
    pub(crate) files: [Option<String>; Relation::COUNT],
    /// The user-defined relations, whether read from files or added in memory.
    pub(crate) own: BTreeMap<String, Tuples>,
    /// The headers of the user-defined relations that came from files.
    pub(crate) headers: BTreeMap<String, Vec<String>>,
    /// The policy folder's other CSV files. Such a file is read only when a rule or query names it.
    pub(crate) unread: BTreeMap<String, PathBuf>,
    /// The map from accounts to people. It is empty until [`Facts::merge_accounts`] has run.
    pub(crate) aliases: Aliases,
    /// The index for finding names that differ only in spelling, built on first use.
    pub(crate) alike: OnceLock<crate::facts::lookalikes::Index>,
    pub(crate) authzen: crate::input::AuthzenPlaces,
    /// The `[requests]` table of the folder's `wherefore.toml`.
    pub(crate) requests: crate::input::Requirements,
    /// Whether the policy says `version = 2`.
    pub(crate) is_version_2: bool,
    /// The built-in relations that are switched off, because this policy has user-defined relations
    /// with the same names. Only those in [`Relation::SINCE_VERSION_2`] are listed here.
    pub(crate) hidden: Vec<Relation>,
    /// The rows that were given an empty period on purpose during loading, such as a row that
    /// another row replaces at the same instant. These rows get no warning that they never hold.
    pub(crate) voided: HashSet<Origin>,
    /// The consents and withdrawals of entries with `next = true`, rewritten as rows of `choices`.
    /// They are collected while the folder is read, and dropped once the lints have run.
    pub(crate) implied_choices: Vec<ImpliedChoice>,
}

impl Facts {
    /// Returns the built-in relation with this name, unless a user-defined relation hides it.
    pub(crate) fn relation(&self, name: &str) -> Option<Relation> {
        let is_own = || self.own.contains_key(name) || self.unread.contains_key(name);
        let is_hidden = |relation: &Relation| self.hidden.contains(relation) || is_own();
        Relation::named(name).filter(|relation| !relation.can_be_hidden() || !is_hidden(relation))
    }

    /// Whether the relation has a file or any row.
    pub(crate) fn has(&self, relation: Relation) -> bool {
        self.files[relation as usize].is_some() || self.all(relation).next().is_some()
    }

    /// Returns the rows about one subject or owner. If the relation has no key column, the blank
    /// name gives all its rows.
    #[inline]
    pub(crate) fn about(&self, relation: Relation, key: Name) -> &[Row] {
        self.rows[relation as usize].get(key.index()).map_or(&[], Vec::as_slice)
    }

    /// Returns all rows of a relation. They are in file order only if the relation has no key
    /// column.
    pub(crate) fn all(&self, relation: Relation) -> impl Iterator<Item = &Row> + Clone {
        self.rows[relation as usize].iter().flatten()
    }

    /// Returns the keys that have rows: subjects, owners, or the blank name if there is no key
    /// column.
    pub(crate) fn keys(&self, relation: Relation) -> impl Iterator<Item = Name> {
        let lists = self.rows[relation as usize].iter().enumerate();
        lists.filter(|(_, rows)| !rows.is_empty()).map(|(key, _)| Name::new(key))
    }

    /// Returns the list that a row with these names belongs in, and tells the indexes that the list
    /// is about to change.
    #[inline]
    pub(crate) fn list(&mut self, relation: Relation, names: &[Name]) -> &mut Vec<Row> {
        self.indexes[relation as usize].touch(relation.key_of(names));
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

    /// Adds a fact given in memory, to a built-in relation or else to a user-defined one.
    pub(crate) fn add(&mut self, fact: &Fact) -> Result<()> {
        // If a built-in relation can be hidden and is unused so far, a fact with the wrong number
        // of names is taken to mean a user-defined relation of the same name.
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

    /// Undoes [`Facts::merge_accounts`], so that the rows are as they were written.
    pub(crate) fn unmerge_accounts(&mut self) {
        for ((relation, key), rows) in std::mem::take(&mut self.aliases).unmerged {
            *self.list(relation, &[key; COLUMNS]) = rows;
        }
    }

    /// Removes the rows that rules derived, and undoes the merging of accounts.
    pub(crate) fn forget_derived(&mut self) {
        self.indexes = Default::default();
        self.unmerge_accounts();
        self.rows
            .iter_mut()
            .flatten()
            .for_each(|rows| rows.retain(|row| row.origin != Origin::RULE));
    }

    /// Garbage-collects names. The first `fixed` names keep their numbers. A later name is
    /// renumbered if a row uses it, and dropped otherwise. Call [`Facts::forget_derived`] first.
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
            // The lists are indexed by the number of their key, so a row whose key is renumbered
            // must be pushed again.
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
        self.positions.place(self.origin(relation, row).0).unwrap_or_else(|| {
            let remark = if row.origin == Origin::RULE { ", derived by a rule" } else { "" };
            Place::file(&format!("{}{remark}", self.fact(relation, row)))
        })
    }
}
