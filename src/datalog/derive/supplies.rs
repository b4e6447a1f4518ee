//! Traces a subject's permissions back to the roles and direct grants that give them, so that an
//! access review can name the roles behind a conflict. Derived permissions are stored as bits,
//! which do not say which row they came from. So this module repeats the join for each row.
//!
//! A *need* is an action on an object that some task uses. `rcp` is the relation of direct grants.

use itertools::Itertools;

use super::guards::Guards;
use super::holdings::Held;
use crate::base::bits::Set;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::facts::{Facts, Relation, Row};

/// A row of `has_role` or `rcp`, and the needs that the row gives. These include needs that are
/// given only if the subject has a relationship to the owner.
pub(crate) struct Supply<'a> {
    pub(crate) relation: Relation,
    pub(crate) row: &'a Row,
    pub(crate) needs: Set,
}

fn needs<'a>(held: impl IntoIterator<Item = &'a Held>, time: Time) -> Set {
    let in_force = held.into_iter().filter(|held| held.period.contains(time));
    in_force.map(|held| held.bit as usize).collect()
}

impl Guards {
    /// Returns the needs that each role gives at `time`, including inherited ones.
    pub(crate) fn needs_by_role(&self, time: Time) -> impl Iterator<Item = (Name, Set)> {
        let by_role = self.joins.need_by_role.chunk_by(|a, b| a.0 == b.0);
        by_role.map(move |run| (run[0].0, needs(run.iter().map(|(_, held)| held), time)))
    }

    /// Returns a [`Supply`] for each role that the subject has at `time`, in order of the role's
    /// name. A [`Supply`] follows for each `rcp` row in force that names the subject or the
    /// wildcard `*`.
    pub(crate) fn supplies<'a>(
        &self,
        facts: &'a Facts,
        subject: Name,
        time: Time,
    ) -> Vec<Supply<'a>> {
        let in_force = |relation, key| {
            facts.about(relation, key).iter().filter(move |row| row.period.contains(time))
        };
        let mut supplies = Vec::new();
        let roles = in_force(Relation::HasRole, subject)
            .sorted_by_key(|row| &facts.names[row.as_link().parent])
            .dedup_by(|a, b| a.names == b.names);
        for row in roles {
            let (index, role) = (&self.joins.need_by_role, row.as_link().parent);
            let rest = &index[index.partition_point(|&(other, _)| other < role)..];
            let held = rest.iter().take_while(|(other, _)| *other == role).map(|(_, held)| held);
            supplies.push(Supply { relation: Relation::HasRole, row, needs: needs(held, time) });
        }
        let direct = in_force(Relation::Rcp, subject).chain(in_force(Relation::Rcp, Name::STAR));
        for row in direct.unique_by(|row| row.names) {
            let needs = needs(&self.joins.granted_by(row), time);
            supplies.push(Supply { relation: Relation::Rcp, row, needs });
        }
        supplies
    }
}
