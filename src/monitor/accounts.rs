//! Finds the other names under which a row about a person may be written. A file may use the
//! person's own name, or any of their *accounts* (the aliases in `alias` rows).

use std::collections::{BTreeMap, BTreeSet};

use crate::facts::{Fact, Facts, Relation};

/// The accounts that belong to just one person, their *holder*, across all periods. An account with
/// several holders is left out, because its rows do not belong to any one person.
pub(super) struct PersonalAccounts {
    holders: BTreeMap<String, String>,
    accounts: BTreeMap<String, Vec<String>>,
}

impl PersonalAccounts {
    /// Reads the `alias` rows from two places: `folder` has the facts in the policy's files, and
    /// `added` has the rows that were added while the monitor ran.
    pub(super) fn new<'a>(folder: &Facts, added: impl Iterator<Item = &'a Fact>) -> Self {
        let is_alias = |fact: &&Fact| folder.relation(&fact.relation) == Some(Relation::Alias);
        let stored = folder.all(Relation::Alias).map(|row| folder.fact(Relation::Alias, row));
        let mut all_holders = BTreeMap::<String, BTreeSet<String>>::new();
        for alias in stored.chain(added.filter(is_alias).cloned()) {
            if let Ok([account, holder]) = <[String; 2]>::try_from(alias.names) {
                all_holders.entry(account).or_default().insert(holder);
            }
        }
        let mut found = Self { holders: BTreeMap::new(), accounts: BTreeMap::new() };
        for (account, mut holders) in all_holders {
            if let Some(holder) = holders.pop_first().filter(|_| holders.is_empty()) {
                found.accounts.entry(holder.clone()).or_default().push(account.clone());
                found.holders.insert(account, holder);
            }
        }
        found
    }

    /// Returns copies of `fact` in which the name in `column` is replaced by each other name of the
    /// same person.
    pub(super) fn respellings(&self, fact: &Fact, column: usize) -> Vec<Fact> {
        let Some(name) = fact.names.get(column) else { return Vec::new() };
        let person = self.holders.get(name).unwrap_or(name);
        let names = self.accounts.get(person).into_iter().flatten().chain([person]);
        let respell = |other: &String| {
            let mut fact = fact.clone();
            fact.names[column].clone_from(other);
            fact
        };
        names.filter(|other| *other != name).map(respell).collect()
    }
}
