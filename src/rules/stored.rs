//! The policy's own relations as rules read them, straight from the facts.

use std::ops::ControlFlow;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::{Source, Value, Values};
use crate::facts::{COLUMNS, Facts, Relation};
use crate::names::Name;
use crate::time::Time;

/// With no statistics, each given column is taken to keep one row in this many.
const SELECTIVITY: f64 = 30.0;

/// A call of a [`Source`] in the policy's names.
pub(crate) struct Call {
    pub(crate) given: SmallVec<[Option<Name>; COLUMNS]>,
    pub(crate) time: Time,
    /// The last column of an `a@` form.
    at: Option<Value>,
}

impl Call {
    /// With no `time`, it is the last of `given`. The answer is `None` if no row can match.
    pub(crate) fn new(
        values: &Values,
        given: &[Option<Value>],
        time: Option<Time>,
    ) -> Option<Self> {
        let (given, time, at) = match (time, given) {
            (Some(time), _) => (given, time, None),
            (None, [columns @ .., at]) => (columns, values.time((*at)?)?, *at),
            (None, []) => return None,
        };
        let name = |value: &Option<Value>| match value {
            Some(value) => values.name(*value).map(Some),
            None => Some(None),
        };
        Some(Self { given: given.iter().map(name).collect::<Option<_>>()?, time, at })
    }

    /// Hands on a row, if it has the given names.
    pub(crate) fn offer(
        &self,
        values: &Values,
        names: &[Name],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut columns = self.given.iter().zip(names);
        if !columns.all(|(given, name)| given.is_none_or(|given| given == *name)) {
            return ControlFlow::Continue(());
        }
        let cells = names.iter().map(|&name| values.of_name(name)).chain(self.at);
        row(&cells.collect::<SmallVec<[Value; COLUMNS + 1]>>())
    }
}

/// The columns that are given, without the time. An `a@` form cannot be read without that.
pub(crate) fn columns_given(given: &[bool], time: Option<Time>) -> Option<&[bool]> {
    match (time, given) {
        (Some(_), _) => Some(given),
        (None, [columns @ .., true]) => Some(columns),
        (None, _) => None,
    }
}

/// One relation at a time, or with none its `a@` form. A row that needs a relationship is left out,
/// since without it the row would say too much.
pub(crate) struct Stored<'a> {
    facts: &'a Facts,
    relation: Relation,
    time: Option<Time>,
}

impl<'a> Stored<'a> {
    pub(crate) fn new(facts: &'a Facts, relation: Relation, time: Option<Time>) -> Self {
        Self { facts, relation, time }
    }
}

impl Source for Stored<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let extent = self.facts.extent(self.relation);
        let mut rows = extent.rows as f64;
        for (column, &is_given) in columns_given(given, self.time)?.iter().enumerate() {
            if is_given && Some(column) == self.relation.key() {
                rows /= extent.lists.max(1) as f64;
            } else if is_given {
                rows /= SELECTIVITY;
            }
        }
        Some(rows)
    }

    fn each(
        &self,
        values: &Values,
        given: &[Option<Value>],
        row: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let relation = self.relation;
        let Some(call) = Call::new(values, given, self.time) else {
            return ControlFlow::Continue(());
        };
        // A row may be stored twice, and then under the same key.
        let (mut seen, mut key) = (HashSet::default(), Name::BLANK);
        for stored in self.facts.matching(relation, &call.given) {
            let is_limited =
                relation.has_relationship() && stored.as_permission().relationship != Name::BLANK;
            if is_limited || !stored.period.contains(call.time) {
                continue;
            }
            let next = relation.key_of(&stored.names);
            if std::mem::replace(&mut key, next) != next {
                seen = HashSet::default();
            }
            let names = &stored.names[..relation.rule_arity()];
            if seen.insert(names) {
                call.offer(values, names, row)?;
            }
        }
        ControlFlow::Continue(())
    }
}
