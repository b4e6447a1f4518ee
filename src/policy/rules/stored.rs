//! Lets rules read the policy's built-in relations straight from the facts, without copying them
//! into tables. A relation's *`@` form* has an extra last column, for the time of the lookup.

use std::ops::ControlFlow;

use foldhash::HashSet;
use smallvec::SmallVec;

use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::lang::{Source, Value, Values};
use crate::facts::{COLUMNS, Facts, Relation};

/// The query planner guesses that knowing one column's value leaves one row in this many. The guess
/// is not needed for the column of subjects or owners, whose distinct values are counted.
const SELECTIVITY: f64 = 30.0;

/// The arguments of one lookup in a [`Source`], translated to the policy's names.
pub(crate) struct Call {
    pub(crate) given: SmallVec<[Option<Name>; COLUMNS]>,
    pub(crate) time: Time,
    /// The time column of an `@` form, which is appended to each row found.
    at: Option<Value>,
}

impl Call {
    /// Translates the `given` columns. If `time` is `None`, the last column gives the time. Returns
    /// `None` if no row can match.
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

    /// Passes `names` to the callback `row`, if they match the given columns.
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

/// Returns the flags in `given` for the relation's ordinary columns. If `time` is `None`, the
/// relation is an `@` form, and the last flag is that of its time column. That flag is dropped if
/// it is true. If it is false, the result is `None`, since an `@` form cannot be read without a
/// time.
pub(crate) fn columns_given(given: &[bool], time: Option<Time>) -> Option<&[bool]> {
    match (time, given) {
        (Some(_), _) => Some(given),
        (None, [columns @ .., true]) => Some(columns),
        (None, _) => None,
    }
}

/// A stored relation as it stands at `time`, or its `@` form if `time` is `None`.
///
/// A grant or a prohibition is left out if it requires a relationship between the subject and the
/// owner. Rules do not see the column that names the relationship, so such a row would seem to hold
/// for every owner.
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
        // Duplicate rows have the same key, and rows with the same key are adjacent. So `seen` only
        // needs to hold the rows of the current key.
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
