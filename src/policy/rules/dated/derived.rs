//! Lists the rows of a derived relation, with the period in which each row holds. A *derived*
//! relation, such as `can`, is computed from the policy's stored rows.
//!
//! A person's derived rows can change only when a relevant stored row starts or ends: a row about
//! that person, about everyone, or about the owner whose data is used. So for each person, the
//! relation is read once for each interval between those times.

use std::ops::ControlFlow;
use std::sync::Arc;

use itertools::Itertools;

use super::sources::Visit;
use super::timeline::Timeline;
use crate::base::budget::Meter;
use crate::base::names::Name;
use crate::base::time::{Period, Time};
use crate::datalog::lang::table::{Input, Source};
use crate::datalog::lang::value::{Value, Values};
use crate::facts::{Relation, Row};
use crate::policy::Policy;
use crate::policy::rules::relations::Derived;

/// A derived relation with two extra columns, for the start and end of each row.
pub(crate) struct DatedDerived<'a> {
    policy: &'a Policy,
    derived: &'static Derived,
    timeline: Arc<Timeline>,
    /// The times at which a row about everyone starts or ends.
    common: Vec<Time>,
    /// The times at which a row about any owner starts or ends. A lookup uses these times if it
    /// does not specify an owner. If the derived relation has no subject column, owners' rows are
    /// left out: each person listed is then an owner, whose own times are used.
    of_owners: Vec<Time>,
    /// Tracks the time budget. Listing stops silently when the budget runs out, so the caller must
    /// check its own meter afterwards.
    meter: Meter,
}

fn is_about_owners(relation: Relation) -> bool {
    relation.key().is_some_and(|key| relation.kind(key) == "owner")
}

/// Returns the sorted times at which these rows start or end, plus `Time::MIN` and `Time::MAX`.
fn changes<'r>(rows: impl Iterator<Item = &'r Row>) -> Vec<Time> {
    let periods = rows.map(|row| row.period).chain([Period::ALWAYS]);
    periods.flat_map(|period| [period.from, period.until]).sorted_unstable().dedup().collect()
}

impl<'a> DatedDerived<'a> {
    pub(crate) fn new(
        policy: &'a Policy,
        derived: &'static Derived,
        timeline: Arc<Timeline>,
        meter: Meter,
    ) -> Self {
        let facts = &policy.facts;
        // Skip `alias` rows. When accounts were replaced by people, each rewritten row was already
        // cut to the period of its alias.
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

    /// Returns everyone who can appear in the subject column, or in the owner column if there is no
    /// subject column.
    fn people(&self, owner: Option<Name>) -> Vec<Name> {
        let (subjects, owners) = (self.policy.guards.roster.names(), self.policy.owners());
        match (self.derived.column("subject"), self.derived.column("owner")) {
            // An owner can appear in the subject column too, since owners themselves do the tasks
            // that `owner_task` lists.
            (Some(_), Some(_)) => {
                let owners = if owner.is_some() { owner.as_slice() } else { owners };
                subjects.iter().chain(owners).copied().unique().collect()
            }
            (Some(_), None) => subjects.to_vec(),
            (None, _) => owners.to_vec(),
        }
    }
}

impl Source for DatedDerived<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        // A lookup cannot specify the last two columns, which hold the period.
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
