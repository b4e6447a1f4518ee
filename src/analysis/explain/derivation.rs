//! Traces a permission or consent back to the rows and rules that give it. If the permission or
//! consent does not hold, the trace shows the missing fact or the overriding prohibition.
//!
//! A *chain* is a list of rows that together prove one thing. For example, a `has_role` row, a
//! `role_inherits` row and a `role_grant` row give a subject a permission.

use std::collections::VecDeque;

use foldhash::HashMap;
use itertools::Itertools;

use crate::base::budget::Meter;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::datalog::derive::{Hierarchy, Need, SELF};
use crate::facts::{Origin, Relation, Row};
use crate::policy::Snapshot;

/// A row, and the relation that it is in.
pub(super) type Cited<'a> = (Relation, &'a Row);

/// All the rows that affect one permission or consent.
pub(super) struct Evidence<'a> {
    /// The chains that grant the permission or consent, even if their rows are not valid at the
    /// snapshot's time.
    given: Vec<Vec<Cited<'a>>>,
    /// The chains that override a grant at the snapshot's time. Each starts with the prohibition.
    pub(super) barred: Vec<Vec<Cited<'a>>>,
    /// The chains that would grant the permission, except that the subject lacks a required
    /// relationship. Each comes with that relationship's name.
    unrelated: Vec<(Name, Vec<Cited<'a>>)>,
}

impl<'a> Evidence<'a> {
    pub(super) fn new(given: Vec<Vec<Cited<'a>>>, barred: Vec<Vec<Cited<'a>>>) -> Self {
        Self { given, barred, unrelated: Vec::new() }
    }
}

/// Whose data a permission is wanted for.
#[derive(Clone, Copy)]
pub(super) enum Toward {
    Owner(Name),
    /// Every owner's data. A grant that requires a relationship does not count. A prohibition that
    /// requires one counts if the subject has that relationship with any owner.
    Every,
}

impl<'a> Snapshot<'a> {
    /// Searches a hierarchy upward from `name`, breadth first. Returns a function that gives a
    /// shortest chain to an ancestor, or `None` for any other name.
    ///
    /// The chain to `name` itself is empty. `*` counts as an ancestor of every name, also with an
    /// empty chain. The exception is the hierarchy of roles, where `*` is an ordinary name.
    pub(super) fn chains_to_ancestors(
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
            if ancestor == Name::STAR && relation != Relation::RoleInherits {
                return Some(Vec::new());
            }
            let down =
                std::iter::successors(via.get(&ancestor), |row| via.get(&row.as_link().child));
            let chain: Vec<_> = down.map(|&row| (relation, row)).collect();
            (ancestor == name || !chain.is_empty()).then(|| chain.into_iter().rev().collect())
        }
    }

    /// Like [`Self::chains_to_ancestors`], but also finds descendants, because a prohibition
    /// spreads both up and down a hierarchy.
    pub(super) fn chains_to_relatives(
        self,
        relation: Relation,
        name: Name,
    ) -> impl Fn(Name) -> Option<Vec<Cited<'a>>> + use<'a> {
        let (above, hierarchy) = (
            self.chains_to_ancestors(relation, name),
            Hierarchy::new(&self.policy.facts, relation, [name]),
        );
        move |other| {
            above(other).or_else(|| {
                hierarchy
                    .below(name)
                    .contains(&other)
                    .then(|| self.chains_to_ancestors(relation, other)(name))
                    .flatten()
            })
        }
    }

    /// A permission or prohibition `row` may apply only if the subject has some relationship with
    /// the owner. Returns each chain that proves this relationship, whatever the chain's validity
    /// period. A chain is empty if `row` requires no relationship, or if the subject is the owner
    /// and `row` requires `self` or `*`.
    fn relationship_chains(self, row: &Row, subject: Name, toward: Toward) -> Vec<Vec<Cited<'a>>> {
        let (policy, wanted) = (self.policy, row.as_permission().relationship);
        if wanted == Name::BLANK {
            return vec![Vec::new()];
        }
        let is_wanted = |owner: Name| match toward {
            Toward::Owner(one) => owner == one,
            Toward::Every => policy.guards.roster.is_owner(owner),
        };
        let rows = policy.facts.about(Relation::Related, subject).iter().filter(|row| {
            let related = row.as_related();
            is_wanted(related.owner) && [related.relationship, Name::STAR].contains(&wanted)
        });
        let is_own = is_wanted(subject)
            && subject != Name::BLANK
            && (wanted == Name::STAR || policy.text(wanted) == SELF);
        let own = is_own.then(Vec::new);
        own.into_iter().chain(rows.map(|row| vec![(Relation::Related, row)])).collect()
    }

    /// Collects the chains that grant or forbid `need` (an action on an object) to the subject.
    pub(super) fn permission_evidence(
        self,
        subject: Name,
        need: Need,
        toward: Toward,
    ) -> Evidence<'a> {
        let Need { action, object } = need;
        let facts = &self.policy.facts;
        let (above, near) = (
            self.chains_to_ancestors(Relation::PartOf, object),
            self.chains_to_relatives(Relation::PartOf, object),
        );
        let on = |relation, row: &'a Row, reach: &dyn Fn(Name) -> Option<Vec<Cited<'a>>>| {
            let permission = row.as_permission();
            if permission.action != action && permission.action != Name::STAR {
                return None;
            }
            Some([vec![(relation, row)], reach(permission.object)?].concat())
        };
        let rows = |relation, holder| facts.about(relation, holder).iter();
        let is_subject = self.policy.guards.roster.subject(subject).is_some();
        let direct = rows(Relation::Rcp, subject)
            .chain(rows(Relation::Rcp, Name::STAR).filter(|_| is_subject));
        // Each chain is paired with its granting row, which may require a relationship.
        let mut grants: Vec<_> =
            direct.filter_map(|row| Some((row, on(Relation::Rcp, row, &above)?))).collect();
        for held in facts.about(Relation::HasRole, subject) {
            let inherited = self.chains_to_ancestors(Relation::RoleInherits, held.as_link().parent);
            for grant in facts.all(Relation::RoleGrant) {
                if grant.as_permission().relationship != Name::STAR
                    && let Some(roles) = inherited(grant.as_permission().holder)
                    && let Some(rest) = on(Relation::RoleGrant, grant, &above)
                {
                    grants.push((grant, [vec![(Relation::HasRole, held)], roles, rest].concat()));
                }
            }
        }
        let mut evidence = Evidence::new(Vec::new(), Vec::new());
        // No subject is related to the blank owner, so only grants that require no relationship
        // count for `Every`.
        let granted_toward = match toward {
            Toward::Every => Toward::Owner(Name::BLANK),
            one => one,
        };
        for (row, chain) in grants {
            let ways = self.relationship_chains(row, subject, granted_toward);
            evidence.given.extend(ways.iter().map(|way| [&chain[..], way].concat()));
            if ways.is_empty() {
                evidence.unrelated.push((row.as_permission().relationship, chain));
            }
        }
        let holds =
            |chain: &Vec<Cited>| chain.iter().all(|(_, row)| row.period.contains(self.time));
        for row in rows(Relation::Forbidden, subject).chain(rows(Relation::Forbidden, Name::STAR)) {
            let Some(chain) = on(Relation::Forbidden, row, &near).filter(holds) else { continue };
            let way = self.relationship_chains(row, subject, toward).into_iter().find(holds);
            evidence.barred.extend(way.map(|way| [chain, way].concat()));
        }
        evidence
    }

    /// Cites a row as its file has it, before aliases replaced any names. The `alias` rows that
    /// were applied are cited below it.
    pub(super) fn cite(self, (relation, row): Cited, meter: &Meter) -> Result<Reason> {
        let written = self.policy.facts.aliases.written(relation, row).swap_remove(0);
        let mut reason = self.cite_written((relation, &written.row), meter)?;
        for alias in &written.through {
            reason.because.push(self.cite_written((Relation::Alias, alias), meter)?);
        }
        Ok(reason)
    }

    /// Cites a row by its file and line, or by the rules that derived it.
    fn cite_written(self, (relation, row): Cited, meter: &Meter) -> Result<Reason> {
        let facts = &self.policy.facts;
        let origin = facts.origin(relation, row);
        if origin == Origin::RULE {
            return self.policy.rules.prove(self, relation, row, meter);
        }
        Ok(Reason::new(facts.fact(relation, row).to_string()).at(facts.positions.place(origin.0)))
    }

    /// Returns the shortest granting chain that is valid at the snapshot's time, even if a
    /// prohibition overrides it.
    pub(super) fn shortest_grant<'e>(
        self,
        evidence: &'e Evidence<'a>,
    ) -> Option<&'e Vec<Cited<'a>>> {
        let holding = evidence
            .given
            .iter()
            .filter(|chain| chain.iter().all(|(_, row)| row.period.contains(self.time)));
        holding.min_by_key(|chain| chain.len())
    }

    /// Puts evidence into words, under the heading `yes` if the permission or consent holds, and
    /// `no` if not. `missing` is the text to show if no grant is valid at this time.
    pub(super) fn explain_evidence(
        self,
        evidence: &Evidence<'a>,
        [yes, no, missing]: [String; 3],
        meter: &Meter,
    ) -> Result<Reason> {
        let cite = |chain: &Vec<Cited>| {
            chain.iter().map(|&row| self.cite(row, meter)).collect::<Result<Vec<_>>>()
        };
        let mut reason = match self.shortest_grant(evidence) {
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

    /// Explains whether the subject has the permission `need` for the owner's data. The subject and
    /// the owner each come as a name and its text.
    pub(super) fn why_permission(
        self,
        (subject, who): (Name, &str),
        need: Need,
        (owner, whose): (Name, &str),
        meter: &Meter,
    ) -> Result<Reason> {
        let (action, object) = (self.policy.text(need.action), self.policy.text(need.object));
        let missing = format!("missing: rcp({who}, {action}, {object}), or a role that grants it");
        // All names that the policy does not know share one `Name`. If the texts differ, the owner
        // is not the subject, so use the blank owner, to whom nobody is related.
        let owner = if owner == subject && who != whose { Name::BLANK } else { owner };
        let evidence = self.permission_evidence(subject, need, Toward::Owner(owner));
        let [yes, no] = ["may", "may not"].map(|may| format!("{who} {may} {action} {object}"));
        let mut reason = self.explain_evidence(&evidence, [yes, no, missing], meter)?;
        if self.shortest_grant(&evidence).is_none() {
            for (relationship, chain) in &evidence.unrelated {
                let text = match self.policy.text(*relationship) {
                    SELF => format!("this holds only for {who}'s own data"),
                    _ if whose.is_empty() => "this holds only toward a related owner".to_owned(),
                    relationship => format!("this needs related({who}, {relationship}, {whose})"),
                };
                let rows = chain.iter().map(|&row| self.cite(row, meter));
                reason.because.push(Reason::new(text).because(rows.collect::<Result<Vec<_>>>()?));
            }
        }
        Ok(reason)
    }
}
