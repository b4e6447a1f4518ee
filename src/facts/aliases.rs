//! Maps accounts to the people who use them, as the `alias` relation says. `merge_accounts.rs`
//! builds this map, and then *merges* the accounts: it replaces each account in the facts by its
//! person.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::relation::Relation;
use super::row::Row;
use crate::base::names::Name;
use crate::base::time::Time;

/// A row as the user wrote it, and the `alias` rows that were used to replace its accounts by
/// people.
#[derive(Clone)]
pub(crate) struct Written {
    pub(crate) row: Row,
    pub(crate) through: Vec<Row>,
}

#[derive(Clone, Default)]
pub(crate) struct Aliases {
    /// The `alias` rows of each account, sorted by the start of their periods.
    pub(super) by_account: HashMap<Name, Vec<Row>>,
    /// Every account, every person who uses an account, and the key of every row that names an
    /// account. A row's key is the subject or owner that it is about.
    pub(super) involved: HashSet<Name>,
    /// If merging changed the rows of a relation under some key, this map holds the original rows
    /// for that relation and key.
    pub(super) unmerged: BTreeMap<(Relation, Name), Vec<Row>>,
    /// For each row that merging has made, the written rows that it came from.
    pub(super) sources: BTreeMap<(Relation, Row), Vec<Written>>,
    pub(super) is_dated: bool,
}

impl Aliases {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.by_account.is_empty()
    }

    /// Whether any alias holds only for a period.
    #[inline]
    pub(crate) fn is_dated(&self) -> bool {
        self.is_dated
    }

    /// Whether the two maps have the same `alias` rows for every account.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.by_account == other.by_account
    }

    /// Returns all `alias` rows of an account, whatever their periods.
    pub(crate) fn of(&self, account: Name) -> &[Row] {
        self.by_account.get(&account).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_account(&self, name: Name) -> bool {
        self.by_account.contains_key(&name)
    }

    /// Whether changing a row that contains `name` means that accounts must be merged again.
    pub(crate) fn involves(&self, name: Name) -> bool {
        self.involved.contains(&name)
    }

    /// Returns the `alias` row that holds for `account` at `time`.
    pub(crate) fn holding(&self, account: Name, time: Time) -> Option<&Row> {
        self.of(account).iter().find(|row| row.period.contains(time))
    }

    /// Returns the person who uses the account `name` at `time`, or `name` itself if there is none.
    #[inline]
    pub(crate) fn person(&self, name: Name, time: Time) -> Name {
        if self.is_empty() {
            return name;
        }
        self.holding(name, time).map_or(name, |row| row.as_alias().subject)
    }

    /// Returns the written rows that a row of the merged facts came from. A row that merging did
    /// not make is its own source.
    pub(crate) fn written(&self, relation: Relation, row: &Row) -> Vec<Written> {
        let sources = self.sources.get(&(relation, *row)).cloned();
        sources.unwrap_or_else(|| vec![Written { row: *row, through: Vec::new() }])
    }
}
