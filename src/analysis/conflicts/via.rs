//! Builds a conflict's `via`: the roles and direct permissions (`rcp` rows) that give a subject the
//! permissions for a pair of tasks. Each such role or row is a [`Supply`].

use std::borrow::Cow;

use foldhash::HashMap;
use itertools::Itertools;

use super::pairs::{Pair, Pairs};
use crate::base::bits::Set;
use crate::base::names::Name;
use crate::datalog::derive::{JobId, Supply};
use crate::facts::Relation;
use crate::policy::Snapshot;

/// The sources of one subject's permissions. Lookups are cached, since pairs often share a task.
pub(super) struct Via<'a> {
    snapshot: Snapshot<'a>,
    pairs: &'a Pairs,
    supplies: Vec<Supply<'a>>,
    /// For each job (the set of permissions that a task needs), the indexes of the supplies that
    /// give any of those permissions.
    by_job: HashMap<JobId, Set>,
    /// The description of each supply, filled in on first use.
    words: Vec<Option<Cow<'a, str>>>,
}

impl<'a> Via<'a> {
    pub(super) fn new(snapshot: Snapshot<'a>, pairs: &'a Pairs, subject: Name) -> Self {
        let Snapshot { policy, time } = snapshot;
        let supplies = policy.guards.supplies(&policy.facts, subject, time);
        let words = vec![None; supplies.len()];
        Self { snapshot, pairs, supplies, by_job: HashMap::default(), words }
    }

    fn of_job(&mut self, job: JobId) -> &Set {
        self.by_job.entry(job).or_insert_with(|| {
            let needs = self.pairs.needs_of(job);
            let helps = |supply: &Supply| needs.iter().any(|&need| supply.needs.contains(need));
            self.supplies.iter().positions(helps).collect()
        })
    }

    /// Returns the distinct roles that give a permission that either task needs.
    pub(super) fn roles(&mut self, pair: &Pair) -> impl Iterator<Item = Name> {
        let mut helping = self.of_job(pair.sides[0].job).clone();
        helping.add_all(self.of_job(pair.sides[1].job));
        let rows = helping.iter().map(|index| &self.supplies[index]);
        let held = rows.filter(|supply| supply.relation == Relation::HasRole);
        held.map(|supply| supply.row.as_link().parent).sorted_unstable().dedup()
    }

    /// Describes the supplies for the pair's first task, and then any further supplies for its
    /// second task. The descriptions are joined by `;`.
    pub(super) fn text(&mut self, pair: &Pair) -> String {
        let first = self.of_job(pair.sides[0].job).clone();
        let second = self.of_job(pair.sides[1].job).minus(&first);
        let mut text = String::with_capacity(32);
        for index in first.iter().chain(second.iter()) {
            if !text.is_empty() {
                text.push(';');
            }
            let supply = &self.supplies[index];
            text += self.words[index].get_or_insert_with(|| describe(self.snapshot, supply));
        }
        text
    }
}

/// Describes a role by its name, and a direct permission by its row. If the role or permission is
/// held under an alias of the subject, the description includes that alias, as in `clerk (as
/// bob2)`.
fn describe<'a>(snapshot: Snapshot<'a>, supply: &Supply) -> Cow<'a, str> {
    let (facts, Supply { relation, row, .. }) = (&snapshot.policy.facts, supply);
    let subject = relation.key_of(&row.names);
    if *relation == Relation::HasRole && !facts.aliases.involves(subject) {
        return facts.names[row.as_link().parent].into();
    }
    let words = facts.aliases.written(*relation, row).into_iter().map(|written| {
        if *relation != Relation::HasRole {
            return facts.fact(*relation, &written.row).to_string();
        }
        let link = written.row.as_link();
        let role = &facts.names[link.parent];
        if link.child == subject {
            role.to_owned()
        } else {
            format!("{role} (as {})", &facts.names[link.child])
        }
    });
    words.unique().join(";").into()
}
