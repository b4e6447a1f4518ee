//! Changes to the facts of a policy that is in use.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::model::{Policy, derive};
use super::structure::{STRUCTURE, check_hierarchies};
use crate::error::{Diagnostic, Error, Result};
use crate::facts::{Fact, Facts, Origin, Relation, Row, Tuples};
use crate::names::Name;
use crate::time::Period;

/// Facts to remove and then facts to add, all at once.
///
/// Any fact may change but those that shape workflows: `sod`, `bod`, `cont`, `def` and
/// `owner_task`. A fact to remove that has no period removes its rows whatever their periods.
///
/// ```
/// use wherefore::{Change, Fact};
///
/// let handover = Change::default()
///     .removing(Fact::new("has_role", ["ann", "approver"]))
///     .adding(Fact::new("has_role", ["bo", "approver"]));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Change {
    /// The facts to remove.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Fact>,
    /// The facts to add.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Fact>,
}

impl Change {
    /// Also adds this fact.
    #[must_use]
    pub fn adding(mut self, fact: Fact) -> Self {
        self.add.push(fact);
        self
    }

    /// Also removes this fact.
    #[must_use]
    pub fn removing(mut self, fact: Fact) -> Self {
        self.remove.push(fact);
        self
    }

    fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.remove.iter().chain(&self.add)
    }
}

/// A change that has been checked, and can no longer fail.
pub(crate) struct Prepared<'a> {
    change: &'a Change,
    /// The whole new policy, where the change reaches past single subjects and owners.
    replacement: Option<Box<Policy>>,
    /// The owners that it bears on, if on no one else.
    pub(crate) owners: Option<Vec<&'a str>>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Policy {
    pub(crate) fn prepare<'a>(&self, change: &'a Change) -> Result<Prepared<'a>> {
        let (mut is_local, mut owners) = (true, Some(Vec::new()));
        for fact in change.facts() {
            let Some(relation) = self.changeable(fact)? else {
                is_local = false;
                continue;
            };
            let row = fact.row(relation)?;
            is_local &= relation.key().is_some() && !self.rules.reads(relation);
            match (&mut owners, relation) {
                (Some(owners), Relation::Dcp | Relation::Withdrawn) if row[1] != "*" => {
                    owners.push(row[1])
                }
                _ => owners = None,
            }
        }
        let replacement = match is_local {
            true => None,
            false => {
                let replace = || self.with_change(change).map(Box::new);
                Some(self.budget.start().isolated(replace).unwrap_or_else(replace)?)
            }
        };
        Ok(Prepared {
            change,
            replacement,
            owners: owners.filter(|_| is_local),
            warnings: self.doubts(change),
        })
    }

    /// The fact's relation, or `None` for one of the user's.
    fn changeable(&self, fact: &Fact) -> Result<Option<Relation>> {
        match (Relation::named(&fact.relation), self.facts.own.get(&fact.relation)) {
            (Some(relation), _) if STRUCTURE.contains(&relation) => Err(Error::invalid(format!(
                "`{}` shapes workflows, and cannot change while cases are open",
                fact.relation
            ))),
            (Some(relation), _) => Ok(Some(relation)),
            (None, Some(own)) if own.arity == fact.names.len() => Ok(None),
            (None, Some(own)) => {
                Err(Error::invalid(format!("{fact} should have {} names", own.arity)))
            }
            (None, None) => {
                let own = self.facts.own.keys().map(|name| &**name);
                Err(Error::unknown(
                    "relation",
                    &fact.relation,
                    Relation::all().map(|r| r.name()).chain(own),
                ))
            }
        }
    }

    /// A misspelt revocation must not pass in silence.
    fn doubts(&self, change: &Change) -> Vec<Diagnostic> {
        let unmatched = change.remove.iter().filter(|fact| !is_stored(&self.facts, fact));
        let prohibitions =
            change.add.iter().filter(|fact| matches!(&*fact.relation, "forbidden" | "withdrawn"));
        let strange = prohibitions.flat_map(|fact| {
            fact.names.iter().filter(|name| self.name(name).is_none()).map(move |name| (fact, name))
        });
        let messages = unmatched
            .map(|fact| format!("{fact} is not stored, so it was not removed"))
            .chain(strange.map(|(fact, name)| {
                format!("`{name}` in {fact} appears nowhere else in the policy")
            }));
        messages.map(|message| Diagnostic { place: None, message, help: None }).collect()
    }

    /// Makes the change, and returns its warnings.
    pub(crate) fn commit(&mut self, prepared: Prepared<'_>) -> Vec<Diagnostic> {
        if let Some(policy) = prepared.replacement {
            *self = *policy;
        } else if edit(&mut self.facts, prepared.change).is_ok() {
            let keys = prepared.change.facts().filter_map(|fact| {
                let relation = Relation::named(&fact.relation)?;
                Some((relation, self.facts.names.get(fact.names.get(relation.key()?)?.trim())?))
            });
            keys.unique()
                .for_each(|(relation, name)| self.guards.update(&self.facts, relation, name));
        }
        prepared.warnings
    }

    /// A policy with the change made and everything derived again. The workflows are shared.
    pub(crate) fn with_change(&self, change: &Change) -> Result<Self> {
        let (mut facts, mut rules) = (self.facts.clone(), self.rules.clone());
        facts.forget_derived();
        edit(&mut facts, change)?;
        rules.run(&mut facts, self.budget)?;
        check_hierarchies(&facts)?;
        let shape = |facts: &Facts, relation| {
            facts.all(relation).map(|row| row.names).sorted().collect_vec()
        };
        if let Some(relation) = STRUCTURE
            .into_iter()
            .find(|&relation| shape(&facts, relation) != shape(&self.facts, relation))
        {
            let message = format!(
                "through the rules this would change `{}`, which cannot change while cases are open",
                relation.name()
            );
            return Err(Error::invalid(message));
        }
        Ok(Self {
            guards: derive(&facts, &self.purposes),
            facts,
            rules,
            purposes: self.purposes.clone(),
            purpose_ids: self.purpose_ids.clone(),
            warnings: self.warnings.clone(),
            files: self.files.clone(),
            ..*self
        })
    }
}

fn known_names(facts: &Facts, fact: &Fact) -> Option<Vec<Name>> {
    fact.names.iter().map(|name| facts.names.get(name.trim())).collect()
}

/// Whether removing `fact`, which has these names, removes `row`.
fn removes(fact: &Fact, names: &[Name], row: &Row) -> bool {
    row.origin != Origin::RULE
        && row.names.starts_with(names)
        && [Period::ALWAYS, row.period].contains(&fact.period())
}

fn is_stored(facts: &Facts, fact: &Fact) -> bool {
    known_names(facts, fact).is_some_and(|names| match Relation::named(&fact.relation) {
        Some(relation) => facts
            .about(relation, relation.key_of(&names))
            .iter()
            .any(|row| removes(fact, &names, row)),
        None => facts.own.get(&fact.relation).is_some_and(|own| own.rows().contains(&&names[..])),
    })
}

fn edit(facts: &mut Facts, change: &Change) -> Result<()> {
    for fact in &change.remove {
        let Some(names) = known_names(facts, fact) else { continue };
        if let Some(relation) = Relation::named(&fact.relation) {
            facts.list(relation, &names).retain(|row| !removes(fact, &names, row));
        } else if let Some(own) = facts.own.get_mut(&fact.relation) {
            let mut kept = Tuples { file: own.file.clone(), ..Tuples::new(own.arity) };
            for (row, &origin) in own.rows().zip(&own.origins).filter(|(row, _)| *row != names) {
                kept.push(row.iter().copied());
                kept.origins.push(origin);
            }
            *own = kept;
        }
    }
    change.add.iter().try_for_each(|fact| facts.add(fact))
}
