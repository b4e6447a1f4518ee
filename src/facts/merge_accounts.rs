//! Replaces each account in the policy's rows by the person who uses it. An `alias` row says which
//! person uses an account, such as a login, and in which period.
//!
//! In a relation that allows periods, a rewritten row holds only while the alias holds. Code that
//! derives anything from the facts therefore need not know about aliases. The original rows are
//! kept in [`Aliases`], for live changes and for explanations.

use foldhash::HashMap;
use itertools::Itertools;

use super::aliases::{Aliases, Written};
use super::relation::Relation;
use super::row::Row;
use super::store::Facts;
use crate::base::error::{Error, Result};
use crate::base::names::Name;
use crate::base::time::{Period, Time};

impl Aliases {
    /// Reads the `alias` rows. It is an error if an account has two subjects at once, or if an
    /// account's subject is itself an account.
    fn new(facts: &Facts) -> Result<Self> {
        let mut aliases = Self::default();
        let by_start = facts.all(Relation::Alias).sorted_by_key(|row| (row.period.from, **row));
        // For each account, the row that ends latest among the rows seen so far.
        let mut latest = HashMap::<Name, &Row>::default();
        for row in by_start {
            let alias = row.as_alias();
            if !row.period.is_empty() {
                let last = latest.entry(alias.account).or_insert(row);
                if last.period.until > row.period.from && last.as_alias().subject != alias.subject {
                    return Err(two_subjects(facts, last, row));
                } else if row.period.until > last.period.until {
                    *last = row;
                }
            }
            // Exports often list a person as their own account. Such a row is ignored.
            if alias.account != alias.subject {
                aliases.by_account.entry(alias.account).or_default().push(*row);
                aliases.involved.extend([alias.account, alias.subject]);
                aliases.is_dated |= row.period != Period::ALWAYS;
            }
        }
        for row in facts.all(Relation::Alias) {
            let alias = row.as_alias();
            let next = aliases.of(alias.subject).first();
            if let Some(next) = next.filter(|_| alias.account != alias.subject) {
                return Err(chain(facts, row, next));
            }
        }
        Ok(aliases)
    }

    /// Returns the rows that result from replacing the accounts in `row` by people. Each result
    /// comes with the `alias` rows that produced it.
    pub(crate) fn readings(&self, relation: Relation, row: Row) -> Vec<(Row, Vec<Row>)> {
        let mut readings = vec![(row, Vec::new())];
        for column in people_columns(relation) {
            let aliases = self.of(row.names[column]);
            if aliases.is_empty() {
                continue;
            }
            for (row, through) in std::mem::take(&mut readings) {
                for alias in aliases {
                    let mut read = Row { period: row.period.and(alias.period), ..row };
                    read.names[column] = alias.as_alias().subject;
                    readings.push((read, [&through[..], &[*alias]].concat()));
                }
                // While an account has no alias, it may do nothing as a subject, but its data must
                // still be protected. So for the gaps between its aliases, keep a row with the
                // account itself as the owner.
                if relation.kind(column) == "owner" {
                    for gap in gaps(aliases) {
                        let read = Row { period: row.period.and(gap), ..row };
                        readings.push((read, through.clone()));
                    }
                }
            }
        }
        // A row that was written with an empty period is kept, so that it can get a warning.
        readings.retain(|(read, _)| !read.period.is_empty() || row.period.is_empty());
        if !relation.is_datable() {
            readings.iter_mut().for_each(|(read, _)| read.period = Period::ALWAYS);
        }
        readings
    }
}

impl Facts {
    /// Checks the aliases, and rewrites the rows that name an account, in the relations whose rows
    /// are grouped by subject or owner (see [`Relation::key`]). This must not be called on facts
    /// whose accounts are already replaced.
    pub(crate) fn merge_accounts(&mut self) -> Result<()> {
        let mut aliases = Aliases::new(self)?;
        if aliases.is_empty() {
            return Ok(());
        }
        for relation in Relation::all().filter(|relation| relation.key().is_some()) {
            let columns = people_columns(relation).collect_vec();
            let names_account =
                |row: &Row| columns.iter().any(|&column| aliases.is_account(row.names[column]));
            let written = self.all(relation).copied().filter(names_account).collect_vec();
            let mut merged = Vec::new();
            for &row in &written {
                let readings = aliases.readings(relation, row).into_iter();
                merged.extend(readings.map(|(read, through)| (read, Written { row, through })));
            }

            // Save the original rows of each subject or owner who loses or gains a row, and then
            // remove the rows that name an account.
            let altered = written.iter().chain(merged.iter().map(|(read, _)| read));
            let mut unmerged = Vec::new();
            for row in altered.unique_by(|row| relation.key_of(&row.names)) {
                let list = self.list(relation, &row.names);
                unmerged.push((relation.key_of(&row.names), list.clone()));
                list.retain(|row| !names_account(row));
            }
            let kept = unmerged.iter().flat_map(|(key, _)| self.about(relation, *key));
            let kept = kept.copied().sorted_unstable().collect_vec();
            for (key, list) in unmerged {
                aliases.involved.insert(key);
                aliases.unmerged.insert((relation, key), list);
            }
            for (read, source) in merged {
                let sources = aliases.sources.entry((relation, read)).or_default();
                if sources.is_empty() && kept.binary_search(&read).is_ok() {
                    // An identical row was written under the person's own name. Record that row as
                    // a source too, instead of adding a duplicate.
                    sources.push(Written { row: read, through: Vec::new() });
                } else if sources.is_empty() {
                    self.push(relation, read);
                }
                sources.push(source);
            }
        }
        self.aliases = aliases;
        Ok(())
    }

    /// Works like [`Facts::about`], but returns the rows as they were written.
    pub(crate) fn written_about(&self, relation: Relation, key: Name) -> &[Row] {
        let unmerged = self.aliases.unmerged.get(&(relation, key));
        unmerged.map_or_else(|| self.about(relation, key), Vec::as_slice)
    }

    /// Whether a name, as a user wrote it, is an account.
    pub(crate) fn is_account(&self, text: &str) -> bool {
        self.names.get(text).is_some_and(|name| self.aliases.is_account(name))
    }

    /// Works like [`Aliases::person`], for a name given as text.
    #[inline]
    pub(crate) fn person<'a>(&'a self, text: &'a str, time: Time) -> &'a str {
        if self.aliases.is_empty() {
            return text;
        }
        self.names.get(text).map_or(text, |name| &self.names[self.aliases.person(name, time)])
    }
}

fn people_columns(relation: Relation) -> impl Iterator<Item = usize> {
    let is_person = move |&column: &usize| matches!(relation.kind(column), "subject" | "owner");
    (0..relation.arity()).filter(is_person)
}

/// Returns the periods in which none of `rows` holds. The rows must be sorted by their start.
fn gaps(rows: &[Row]) -> Vec<Period> {
    let (mut gaps, mut from) = (Vec::new(), Time::MIN);
    for row in rows.iter().filter(|row| !row.period.is_empty()) {
        gaps.push(Period { from, until: row.period.from });
        from = from.max(row.period.until);
    }
    gaps.push(Period { from, until: Time::MAX });
    gaps.retain(|gap| !gap.is_empty());
    gaps
}

fn two_subjects(facts: &Facts, first: &Row, second: &Row) -> Error {
    let message = format!(
        "the account `{}` has two subjects at one time, `{}` and `{}`",
        &facts.names[first.as_alias().account],
        &facts.names[first.as_alias().subject],
        &facts.names[second.as_alias().subject],
    );
    let other = facts.place(Relation::Alias, first);
    Error::invalid(message)
        .at(facts.place(Relation::Alias, second))
        .help(format!("end one before the other starts; the other is at {other}"))
}

fn chain(facts: &Facts, first: &Row, next: &Row) -> Error {
    let message = format!(
        "a chain of aliases: `{}` is an account of `{}`, which is an account of `{}`",
        &facts.names[first.as_alias().account],
        &facts.names[next.as_alias().account],
        &facts.names[next.as_alias().subject],
    );
    let other = facts.place(Relation::Alias, next);
    Error::invalid(message)
        .at(facts.place(Relation::Alias, first))
        .help(format!("give each account its person directly; the other row is at {other}"))
}
