//! A derived relation with its periods. Its rows about one person change only when that person's
//! rows do, or those that bear on everyone, so it is asked at just those times.

use std::ops::ControlFlow;
use std::sync::Arc;

use itertools::Itertools;

use super::sources::Visit;
use super::timeline::Timeline;
use crate::budget::Meter;
use crate::facts::{Relation, Row};
use crate::names::Name;
use crate::policy::Policy;
use crate::rules::relations::Derived;
use crate::rules::table::{Input, Source};
use crate::rules::value::{Value, Values};
use crate::time::{Period, Time};

pub(in crate::rules) struct Lasting<'a> {
    policy: &'a Policy,
    derived: &'static Derived,
    timeline: Arc<Timeline>,
    /// The changes that bear on everyone.
    common: Vec<Time>,
    /// Those of all owners, for a row that has both a subject and an owner.
    of_owners: Vec<Time>,
    /// It lists no more once this runs out, so its user must look at the clock afterwards.
    meter: Meter,
}

fn is_about_owners(relation: Relation) -> bool {
    relation.key().is_some_and(|key| relation.kind(key) == "owner")
}

fn changes<'r>(rows: impl Iterator<Item = &'r Row>) -> Vec<Time> {
    let periods = rows.map(|row| row.period).chain([Period::ALWAYS]);
    periods.flat_map(|period| [period.from, period.until]).sorted_unstable().dedup().collect()
}

impl<'a> Lasting<'a> {
    pub(in crate::rules) fn new(
        policy: &'a Policy,
        derived: &'static Derived,
        timeline: Arc<Timeline>,
        meter: Meter,
    ) -> Self {
        let facts = &policy.facts;
        // Aliases are already in the periods of the rows.
        let sources = || derived.sources().filter(|&r| r.is_datable() && r != Relation::Alias);
        let everyone = |r: Relation| if r.key().is_some() { Name::STAR } else { Name::BLANK };
        let common = changes(sources().flat_map(|r| facts.about(r, everyone(r))));
        let by_owner =
            sources().filter(|&r| is_about_owners(r) && derived.column("subject").is_some());
        let of_owners = changes(by_owner.flat_map(|r| facts.all(r)));
        Self { policy, derived, timeline, common, of_owners, meter }
    }

    fn changes_about(&self, person: Name) -> Vec<Time> {
        let sources = self.derived.sources().filter(|r| r.is_datable() && r.key().is_some());
        changes(sources.flat_map(|relation| self.policy.facts.about(relation, person)))
    }

    /// Whoever can be in the column that rows are listed by.
    fn people(&self, owner: Option<Name>) -> Vec<Name> {
        let (subjects, owners) = (self.policy.guards.roster.names(), self.policy.owners());
        match (self.derived.column("subject"), self.derived.column("owner")) {
            // An owner is the subject of the owner's tasks.
            (Some(_), Some(_)) => {
                let owners = if owner.is_some() { owner.as_slice() } else { owners };
                subjects.iter().chain(owners).copied().unique().collect()
            }
            (Some(_), None) => subjects.to_vec(),
            (None, _) => owners.to_vec(),
        }
    }
}

impl Source for Lasting<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let [columns @ .., false, false] = given else { return None };
        let Input::Source(source) = self.policy.at(Time::FIRST).input(self.derived.name)? else {
            return None;
        };
        Some(source.rows_expected(columns)? * self.common.len() as f64)
    }

    fn each(&self, values: &Values, given: &[Option<Value>], row: &mut Visit) -> ControlFlow<()> {
        let mut given = given[..self.derived.columns.len()].to_vec();
        let owner_column = self.derived.column("owner");
        let column = self.derived.column("subject").or(owner_column).unwrap_or_default();
        let owner = owner_column.and_then(|column| values.name(given[column]?));
        let of_owners = owner.map_or_else(|| self.of_owners.clone(), |it| self.changes_about(it));
        let people = match given[column] {
            Some(person) => Vec::from_iter(values.name(person)),
            None => self.people(owner),
        };
        let mut meter = self.meter.worker();
        for person in people {
            given[column] = Some(values.of_name(person));
            let own = self.changes_about(person);
            let times = [&own, &self.common, &of_owners].into_iter().kmerge().dedup();
            for (&from, &until) in times.tuple_windows() {
                let input = self.policy.at(from).input(self.derived.name);
                let (Some(Input::Source(source)), Ok(())) = (input, meter.tick()) else {
                    return ControlFlow::Continue(());
                };
                let period = self.timeline.cells(Period { from, until }, values);
                source.each(values, &given, &mut |columns| row(&[columns, &period].concat()))?;
            }
        }
        ControlFlow::Continue(())
    }
}
