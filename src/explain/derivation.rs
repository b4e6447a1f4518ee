//! Traces a permission or consent back to rows and rules, or shows what is missing or overrides it.

use std::collections::VecDeque;

use foldhash::HashMap;
use itertools::Itertools;

use crate::budget::Meter;
use crate::datalog::{Hierarchy, Need};
use crate::error::Result;
use crate::facts::{Origin, Relation, Row};
use crate::names::Name;
use crate::policy::Snapshot;
use crate::reason::Reason;

/// A row, and the relation that it is in.
pub(super) type Cited<'a> = (Relation, &'a Row);

/// All that bears on one permission or consent.
pub(super) struct Evidence<'a> {
    /// Each way that it is given, as a chain of rows, whether or not they hold at the time.
    given: Vec<Vec<Cited<'a>>>,
    /// Each way that it is overridden at the time. The prohibition comes first.
    pub(super) barred: Vec<Vec<Cited<'a>>>,
}

impl<'a> Snapshot<'a> {
    /// A shortest chain of rows from `name` up to each of its ancestors, and none to itself.
    fn chains(
        self,
        relation: Relation,
        name: Name,
    ) -> impl Fn(Name) -> Option<Vec<Cited<'a>>> + use<'a> {
        let parents = self.policy.facts.all(relation).into_group_map_by(|row| row.as_link().child);
        let (mut via, mut queue) = (HashMap::<Name, &Row>::default(), VecDeque::from([name]));
        while let Some(child) = queue.pop_front() {
            for &row in parents.get(&child).into_iter().flatten() {
                via.entry(row.as_link().parent).or_insert_with(|| {
                    queue.push_back(row.as_link().parent);
                    row
                });
            }
        }
        move |ancestor| {
            let down =
                std::iter::successors(via.get(&ancestor), |row| via.get(&row.as_link().child));
            let chain: Vec<_> = down.map(|&row| (relation, row)).collect();
            (ancestor == name || !chain.is_empty()).then(|| chain.into_iter().rev().collect())
        }
    }

    /// The rows by which a prohibition on one name reaches `name`, from above or below.
    fn reach(
        self,
        relation: Relation,
        name: Name,
    ) -> impl Fn(Name) -> Option<Vec<Cited<'a>>> + use<'a> {
        let (above, hierarchy) =
            (self.chains(relation, name), Hierarchy::new(&self.policy.facts, relation, [name]));
        move |other| {
            above(other).or_else(|| {
                hierarchy
                    .below(name)
                    .contains(&other)
                    .then(|| self.chains(relation, other)(name))
                    .flatten()
            })
        }
    }

    pub(super) fn permission(self, subject: Name, Need { action, object }: Need) -> Evidence<'a> {
        let facts = &self.policy.facts;
        let (above, near) =
            (self.chains(Relation::PartOf, object), self.reach(Relation::PartOf, object));
        let on = |relation, row: &'a Row, reach: &dyn Fn(Name) -> Option<Vec<Cited<'a>>>| {
            let permission = row.as_permission();
            if permission.action != action {
                return None;
            }
            Some([vec![(relation, row)], reach(permission.object)?].concat())
        };
        let mut given: Vec<_> = facts
            .about(Relation::Rcp, subject)
            .iter()
            .filter_map(|row| on(Relation::Rcp, row, &above))
            .collect();
        for held in facts.about(Relation::HasRole, subject) {
            let inherited = self.chains(Relation::RoleInherits, held.as_link().parent);
            given.extend(facts.all(Relation::RoleGrant).filter_map(|grant| {
                Some(
                    [
                        vec![(Relation::HasRole, held)],
                        inherited(grant.as_permission().holder)?,
                        on(Relation::RoleGrant, grant, &above)?,
                    ]
                    .concat(),
                )
            }));
        }
        let prohibitions = facts
            .about(Relation::Forbidden, subject)
            .iter()
            .filter(|row| row.period.contains(self.time));
        Evidence {
            given,
            barred: prohibitions.filter_map(|row| on(Relation::Forbidden, row, &near)).collect(),
        }
    }

    pub(super) fn consent(self, object: Name, owner: Name, purpose: Name) -> Evidence<'a> {
        let rows = |relation| {
            [owner, Name::STAR]
                .into_iter()
                .flat_map(move |owner| self.policy.facts.about(relation, owner))
        };
        let (objects, purposes) =
            (self.chains(Relation::PartOf, object), self.chains(Relation::Subpurpose, purpose));
        let given = rows(Relation::Dcp).filter_map(|row| {
            Some(
                [
                    vec![(Relation::Dcp, row)],
                    objects(row.as_consent().object)?,
                    purposes(row.as_consent().purpose)?,
                ]
                .concat(),
            )
        });
        let (objects, purposes) =
            (self.reach(Relation::PartOf, object), self.reach(Relation::Subpurpose, purpose));
        let barred = rows(Relation::Withdrawn).filter(|row| row.period.contains(self.time));
        let barred = barred.filter_map(|row| {
            Some(
                [
                    vec![(Relation::Withdrawn, row)],
                    objects(row.as_consent().object)?,
                    purposes(row.as_consent().purpose)?,
                ]
                .concat(),
            )
        });
        Evidence { given: given.collect(), barred: barred.collect() }
    }

    /// A row as it was written, with the aliases through which it is read.
    pub(super) fn cite(self, (relation, row): Cited, meter: &Meter) -> Result<Reason> {
        let written = self.policy.facts.aliases.written(relation, row).swap_remove(0);
        let mut reason = self.cite_written((relation, &written.row), meter)?;
        for alias in &written.through {
            reason.because.push(self.cite_written((Relation::Alias, alias), meter)?);
        }
        Ok(reason)
    }

    /// A row with its file and line, or with the rules that derived it.
    fn cite_written(self, (relation, row): Cited, meter: &Meter) -> Result<Reason> {
        let facts = &self.policy.facts;
        if row.origin == Origin::RULE {
            return self.policy.rules.prove(facts, relation, row.names, meter);
        }
        Ok(Reason::new(facts.fact(relation, row).to_string())
            .at(facts.positions.place(row.origin.0)))
    }

    /// The shortest way that something is given at the time, overridden or not.
    pub(super) fn giving<'e>(self, evidence: &'e Evidence<'a>) -> Option<&'e Vec<Cited<'a>>> {
        let holding = evidence
            .given
            .iter()
            .filter(|chain| chain.iter().all(|(_, row)| row.period.contains(self.time)));
        holding.min_by_key(|chain| chain.len())
    }

    /// Says `yes` with its derivation, or `no` with everything that is `missing` or overrides it.
    fn weigh(
        self,
        evidence: &Evidence<'a>,
        [yes, no, missing]: [String; 3],
        meter: &Meter,
    ) -> Result<Reason> {
        let cite = |chain: &Vec<Cited>| {
            chain.iter().map(|&row| self.cite(row, meter)).collect::<Result<Vec<_>>>()
        };
        let mut reason = match self.giving(evidence) {
            Some(chain) if evidence.barred.is_empty() => {
                return Ok(Reason::new(yes).because(cite(chain)?));
            }
            Some(chain) => {
                Reason::new(no).because([Reason::new("it is given").because(cite(chain)?)])
            }
            None => {
                let lapsed = evidence.given.iter().map(|chain| {
                    Ok(Reason::new(format!("this does not hold at {}", self.time))
                        .because(cite(chain)?))
                });
                Reason::new(no)
                    .because([Reason::new(missing)])
                    .because(lapsed.collect::<Result<Vec<_>>>()?)
            }
        };
        for chain in &evidence.barred {
            reason.because.push(Reason::new("it is overridden").because(cite(chain)?));
        }
        Ok(reason)
    }

    pub(super) fn why_permission(
        self,
        (subject, who): (Name, &str),
        need: Need,
        meter: &Meter,
    ) -> Result<Reason> {
        let (action, object) = (self.policy.text(need.action), self.policy.text(need.object));
        let missing = format!("missing: rcp({who}, {action}, {object}), or a role that grants it");
        self.weigh(
            &self.permission(subject, need),
            [
                format!("{who} may {action} {object}"),
                format!("{who} may not {action} {object}"),
                missing,
            ],
            meter,
        )
    }

    pub(super) fn why_consent(
        self,
        object: Name,
        (owner, who): (Name, &str),
        purpose: Name,
        meter: &Meter,
    ) -> Result<Reason> {
        let (what, why) = (self.policy.text(object), self.policy.text(purpose));
        let (no, who) = match who {
            "" => (format!("{what} is not released for {why}"), "*"),
            _ => (format!("{who} has not released {what} for {why}"), who),
        };
        self.weigh(
            &self.consent(object, owner, purpose),
            [
                format!("{what} is released for {why}"),
                no,
                format!("missing: dcp({what}, {who}, {why})"),
            ],
            meter,
        )
    }
}
