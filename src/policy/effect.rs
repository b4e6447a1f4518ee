//! Works out the net effect of a change: the stored rows that it removes, and the new rows that it
//! adds. Removing an absent row, or adding a stored one, has no effect.

use foldhash::HashSet;
use itertools::Itertools;

use super::change::Change;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::time::Period;
use crate::facts::{COLUMNS, Fact, Facts, Origin, Relation, Row, Tuples};

/// The rows that a change removes and adds. Each fact here is exactly one row, so a fact with no
/// period means only the row that has no period. A [`Change`] differs: there, removing a fact with
/// no period removes every row with those names, whatever its period.
#[derive(Clone, Default)]
pub(crate) struct Effect {
    pub(crate) removed: Vec<Fact>,
    pub(crate) added: Vec<Fact>,
}

impl Effect {
    pub(super) fn of(change: &Change, facts: &Facts) -> Self {
        let wanted = change.add.iter().map(|fact| canonical(facts, fact)).unique().collect_vec();
        let kept: HashSet<&Fact> = wanted.iter().collect();
        let matched = change.remove.iter().flat_map(|fact| matching(facts, fact));
        Self {
            removed: matched.filter(|row| !kept.contains(row)).unique().collect(),
            added: wanted.iter().filter(|fact| !is_stored(facts, fact)).cloned().collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.removed.is_empty() && self.added.is_empty()
    }

    pub(super) fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.removed.iter().chain(&self.added)
    }

    pub(super) fn apply(&self, facts: &mut Facts) -> Result<()> {
        for fact in &self.removed {
            let Some(names) = known_names(facts, fact) else { continue };
            if let Some(relation) = facts.relation(&fact.relation) {
                facts
                    .list(relation, &names)
                    .retain(|row| !has_names(row, &names) || row.period != fact.period());
            } else if let Some(own) = facts.own.get_mut(&fact.relation) {
                let mut kept = Tuples::new(own.arity);
                for (row, &origin) in own.rows().zip(&own.origins).filter(|(row, _)| *row != names)
                {
                    kept.push(row.iter().copied());
                    kept.origins.push(origin);
                }
                *own = kept;
            }
        }
        self.added.iter().try_for_each(|fact| facts.add(fact))
    }
}

/// Returns the fact as it would be stored. For example, the choice `OPT_OUT` becomes `no`.
pub(crate) fn canonical(facts: &Facts, fact: &Fact) -> Fact {
    let relation = facts.relation(&fact.relation);
    let Some((relation, row)) = relation.and_then(|it| Some((it, fact.row(it).ok()?))) else {
        return trimmed(fact);
    };
    let given = row.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    Fact::new(&fact.relation, &row[..given.max(relation.required())]).valid(fact.from, fact.until)
}

/// Returns the fact with its names trimmed. If the fact ends in a `relationship` column that is
/// blank, that column is dropped.
pub(crate) fn trimmed(fact: &Fact) -> Fact {
    let mut names = fact.names.iter().map(|name| name.trim()).collect_vec();
    if Relation::named(&fact.relation).is_some_and(Relation::has_relationship)
        && let [_, _, _, ""] = names[..]
    {
        names.pop();
    }
    Fact::new(&fact.relation, names).valid(fact.from, fact.until)
}

/// Returns the stored rows that removing `fact` would remove. A fact with no period matches rows of
/// any period.
pub(crate) fn matching(facts: &Facts, fact: &Fact) -> Vec<Fact> {
    let periods = stored_periods(facts, fact).into_iter();
    periods
        .filter(|&period| fact.period() == Period::ALWAYS || fact.period() == period)
        .map(|period| {
            let (from, until) = period.bounds();
            canonical(facts, fact).valid(from, until)
        })
        .collect()
}

/// Returns the stored rows that differ from `fact` only by having a relationship. The list is empty
/// if `fact` has a relationship itself.
pub(super) fn with_relationships(facts: &Facts, fact: &Fact) -> Vec<Fact> {
    let Some((relation, plain)) = as_row(facts, fact) else { return Vec::new() };
    if !relation.has_relationship() || plain.as_permission().relationship != Name::BLANK {
        return Vec::new();
    }
    let is_alike = |row: &&Row| {
        has_names(row, &plain.names[..relation.required()])
            && row.as_permission().relationship != Name::BLANK
            && (plain.period == Period::ALWAYS || plain.period == row.period)
    };
    let rows = facts.written_about(relation, relation.key_of(&plain.names)).iter();
    rows.filter(is_alike).map(|row| facts.fact(relation, row)).collect()
}

/// Whether exactly this row is stored.
pub(crate) fn is_stored(facts: &Facts, fact: &Fact) -> bool {
    stored_periods(facts, fact).contains(&fact.period())
}

/// Converts a fact to a row. `None` if its relation is not built in, or one of its names is
/// unknown.
pub(super) fn as_row(facts: &Facts, fact: &Fact) -> Option<(Relation, Row)> {
    let relation = facts.relation(&fact.relation)?;
    let known = known_names(facts, fact)?;
    let names = std::array::from_fn(|column| known.get(column).copied().unwrap_or(Name::BLANK));
    Some((relation, Row { origin: Origin::MEMORY, names, period: fact.period() }))
}

/// Returns the period of each stored row that has the fact's names.
fn stored_periods(facts: &Facts, fact: &Fact) -> Vec<Period> {
    let Some(names) = known_names(facts, fact) else { return Vec::new() };
    match facts.relation(&fact.relation) {
        Some(relation) if relation.takes(fact.names.len()) => {
            let rows = facts.written_about(relation, relation.key_of(&names)).iter();
            rows.filter(|row| has_names(row, &names)).map(|row| row.period).collect()
        }
        Some(_) => Vec::new(),
        None => {
            let own = facts.own.get(&fact.relation);
            let is_there = own.is_some_and(|own| own.rows().contains(&&names[..]));
            Vec::from_iter(is_there.then_some(Period::ALWAYS))
        }
    }
}

/// Whether the row starts with `names`, and was not derived by a rule.
fn has_names(row: &Row, names: &[Name]) -> bool {
    row.origin != Origin::RULE && row.names.starts_with(names)
}

/// Returns a fact's interned names, or `None` if any name is unknown. For a built-in relation, the
/// list is padded with blanks to the width of a row.
fn known_names(facts: &Facts, fact: &Fact) -> Option<Vec<Name>> {
    if let Some(row) = facts.relation(&fact.relation).and_then(|it| fact.row(it).ok()) {
        return row.iter().map(|name| facts.names.get(name)).collect();
    }
    let names = fact.names.iter().map(|name| facts.names.get(name.trim()));
    let mut names: Vec<Name> = names.collect::<Option<_>>()?;
    if facts.relation(&fact.relation).is_some() {
        names.resize(COLUMNS, Name::BLANK);
    }
    Some(names)
}

/// Whether the fact's relation exists, and takes as many columns as the fact has names.
pub(crate) fn has_place_for(facts: &Facts, fact: &Fact) -> bool {
    match facts.relation(&fact.relation) {
        Some(relation) => relation.takes(fact.names.len()),
        None => facts.own.get(&fact.relation).is_some_and(|own| own.arity == fact.names.len()),
    }
}
