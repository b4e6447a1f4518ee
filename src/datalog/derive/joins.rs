//! Joins the stored rows with the hierarchies, to find each subject's and owner's [`Holdings`]: bit
//! sets of what the rows about that person allow (*give*) or forbid (*bar*). The joins use the
//! `datafrog` crate. The comment above each join states the join as a Datalog rule, in which `rcp`
//! is the relation of permissions and `dcp` is the relation of consents. `reaching(Y, X)` means
//! that a row about `Y` covers `X` through a hierarchy.
//!
//! No join combines the rows of two people. So different people's holdings are derived in parallel,
//! and a change to one person's rows means deriving only that person's holdings again.

use std::sync::OnceLock;

use datafrog::{Relation as Index, RelationLeaper};
use foldhash::HashMap;

use super::choices::{self, Decided, Vote};
use super::claims::claim_rows;
use super::hierarchy::{Hierarchy, RowKind};
use super::holdings::{Held, Holdings, NO_RELATIONSHIP};
use super::vocabulary::{Need, Numbering, PurposeId, Vocabulary};
use crate::base::bits::{Set, ids};
use crate::base::names::Name;
use crate::base::time::Period;
use crate::facts::{Facts, Relation, Row};

/// Two names packed into one number, which is faster to compare than a tuple.
type Pair = u64;

/// One bit of one group in [`Holdings`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Target {
    group: u32,
    bit: u32,
}

fn pair(a: Name, b: Name) -> Pair {
    u64::from(a.0) << 32 | u64::from(b.0)
}

fn unpair(pair: Pair) -> [Name; 2] {
    [Name((pair >> 32) as u32), Name(pair as u32)]
}

/// A permission, consent or prohibition, reduced to what the joins read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct JoinRow {
    /// The action and object of a permission, or the object and purpose of a consent.
    key: Pair,
    period: Period,
    /// The relationship that the row requires, or blank. It is always blank for a consent.
    relationship: Name,
}

impl JoinRow {
    fn permission(row: &Row) -> Self {
        let permission = row.as_permission();
        let key = pair(permission.action, permission.object);
        Self { key, period: row.period, relationship: permission.relationship }
    }

    fn consent(row: &Row) -> Self {
        let consent = row.as_consent();
        let key = pair(consent.object, consent.purpose);
        Self { key, period: row.period, relationship: Name::BLANK }
    }

    fn has_star(&self) -> bool {
        unpair(self.key).contains(&Name::STAR)
    }

    fn held(&self, Target { group, bit }: Target) -> Held {
        // A permission that requires a relationship goes in that relationship's group.
        let group = if self.relationship == Name::BLANK { group } else { self.relationship.0 };
        Held { group, period: self.period, bit }
    }
}

/// An index from a pair of names to the bits that a row with that pair affects.
#[derive(Clone)]
struct Targets {
    named: Index<(Pair, Target)>,
    /// `named`, plus entries for pairs with `*`. It is built only if some row has a `*`.
    with_stars: OnceLock<Index<(Pair, Target)>>,
}

impl Targets {
    fn index(&self, has_star: bool) -> &Index<(Pair, Target)> {
        if !has_star {
            return &self.named;
        }
        self.with_stars.get_or_init(|| {
            Index::from_iter(self.named.iter().flat_map(|&(key, target)| {
                let ([a, b], star) = (unpair(key), Name::STAR);
                [key, pair(a, star), pair(star, b), pair(star, star)].map(|key| (key, target))
            }))
        })
    }

    /// Returns the bits that one row affects.
    fn of(&self, source: &JoinRow) -> impl Iterator<Item = Target> {
        let index = self.index(source.has_star());
        let rest = &index[index.partition_point(|(key, _)| *key < source.key)..];
        rest.iter().take_while(|(key, _)| *key == source.key).map(|&(_, target)| target)
    }
}

/// One index for grants, and one for prohibitions. A grant covers the name in its row and that
/// name's descendants. A prohibition also covers the name's ancestors.
#[derive(Clone)]
struct Reach {
    of_grant: Targets,
    of_prohibition: Targets,
}

impl Reach {
    fn new(index: impl Fn(RowKind) -> Index<(Pair, Target)>) -> Self {
        let targets = |kind| Targets { named: index(kind), with_stars: OnceLock::new() };
        Self { of_grant: targets(RowKind::Grant), of_prohibition: targets(RowKind::Prohibition) }
    }
}

/// The indexes that each person's rows are joined with. A *need* is an action on an object that
/// some task requires, or a *claim*: the right to act for a purpose. A *slot* is one object of one
/// purpose.
#[derive(Clone)]
pub(super) struct Joins {
    need_by_action_object: Reach,
    slot_by_object_purpose: Reach,
    pub(super) need_by_role: Index<(Name, Held)>,
    /// The needs that every subject is permitted, by rows whose subject is `*`.
    given_to_all: Vec<Held>,
    /// The needs that every subject is forbidden, by rows whose subject is `*`.
    barred_to_all: Vec<Held>,
    /// The purposes that ignore owners' opt-ins and opt-outs because of their legal basis, such as
    /// a contract.
    exempt_from_choices: Set<PurposeId>,
}

impl Joins {
    pub(super) fn new(facts: &Facts, vocabulary: &Vocabulary) -> Self {
        let objects = Hierarchy::new(
            facts,
            Relation::PartOf,
            vocabulary.needs.iter().map(|need| need.object),
        );
        let purposes = Hierarchy::new(
            facts,
            Relation::Subpurpose,
            vocabulary.purposes.iter().map(|p| p.purpose),
        );
        // In a role's grant, `*` is a wildcard only as the action or object. A grant that requires
        // the relationship `*` never holds, so it is dropped.
        let can_hold = |row: &&Row| row.as_permission().relationship != Name::STAR;
        let grants = || facts.all(Relation::RoleGrant).filter(can_hold);
        let claims = claims(facts, vocabulary);
        let holders = grants().map(|row| row.as_permission().holder);
        let parents: Numbering<Name> =
            holders.chain(claims.iter().map(|(role, _)| *role)).collect();
        let roles = Hierarchy::new(facts, Relation::RoleInherits, parents.iter().copied());

        // reaches(A, Y, need(A, X)) :- uses(_, A, X), reaching(Y, X).
        let need_by_action_object = Reach::new(|kind| {
            let needs = (0..).zip(&vocabulary.needs).filter(|(_, need)| need.claimed().is_none());
            let reached = needs.flat_map(|(bit, &Need { action: a, object: x })| {
                objects
                    .reaching(x, kind)
                    .map(move |y| (pair(a, y), Target { group: NO_RELATIONSHIP, bit }))
            });
            Index::from_iter(reached)
        });
        // reaches(Y, Q, slot(P, X)) :- task(T, P), uses(T, _, X), reaching(Y, X), reaching(Q, P).
        let slot_by_object_purpose = Reach::new(|kind| {
            let mut reached = Vec::new();
            for (group, demands) in (0..).zip(&vocabulary.purposes) {
                for (bit, &x) in (0..).zip(&demands.objects) {
                    for q in purposes.reaching(demands.purpose, kind) {
                        reached.extend(
                            objects.reaching(x, kind).map(|y| (pair(y, q), Target { group, bit })),
                        );
                    }
                }
            }
            Index::from_vec(reached)
        });
        // role_has(R, N) :- below(R, Parent), role_grant(Parent, A, Y), reaches(A, Y, N).
        let grant_by_action_object = Index::from_iter(grants().map(|row| {
            let source = JoinRow::permission(row);
            (source.key, (row.as_permission().holder, source))
        }));
        let has_star = grant_by_action_object.iter().any(|(_, (_, source))| source.has_star());
        let need_by_parent = Index::from_join(
            &grant_by_action_object,
            need_by_action_object.of_grant.index(has_star),
            |_, &(role, source), &target| (role, source.held(target)),
        )
        .merge(claims);
        let role_by_parent = Index::from_iter(
            parents.iter().flat_map(|&p| roles.below(p).map(move |role| (p, role))),
        );
        let need_by_role =
            Index::from_join(&role_by_parent, &need_by_parent, |_, &role, &held| (role, held));
        let to_all = |relation, targets| {
            join(facts.about(relation, Name::STAR), JoinRow::permission, targets)
        };
        let given_to_all = to_all(Relation::Rcp, &need_by_action_object.of_grant);
        let barred_to_all = to_all(Relation::Forbidden, &need_by_action_object.of_prohibition);
        let is_exempt =
            |id: &PurposeId| !facts.heeds_choices(vocabulary.purposes[id.0 as usize].purpose);
        Self {
            exempt_from_choices: ids(vocabulary.purposes.len()).filter(is_exempt).collect(),
            need_by_action_object,
            slot_by_object_purpose,
            need_by_role,
            given_to_all,
            barred_to_all,
        }
    }

    pub(super) fn permissions(&self, facts: &Facts, subject: Name) -> Holdings {
        self.permissions_from(|relation| facts.about(relation, subject))
    }

    /// Derives a subject's holdings. `rows` returns the subject's rows of a relation.
    pub(super) fn permissions_from<'a>(&self, rows: impl Fn(Relation) -> &'a [Row]) -> Holdings {
        // given(S, N) :- rcp(S, A, Y), reaches(A, Y, N).
        let direct =
            join(rows(Relation::Rcp), JoinRow::permission, &self.need_by_action_object.of_grant);
        // given(S, N) :- has_role(S, R), role_has(R, N).
        let roles = Index::from_iter(
            rows(Relation::HasRole).iter().map(|row| (row.as_link().parent, row.period)),
        );
        let by_role = Index::from_join(&roles, &self.need_by_role, |_, period, held| Held {
            period: held.period.and(*period),
            ..*held
        });
        // barred(S, N) :- forbidden(S, A, Y), reaches(A, Y, N).
        let barred = join(
            rows(Relation::Forbidden),
            JoinRow::permission,
            &self.need_by_action_object.of_prohibition,
        );
        Holdings::new(&[&direct, &by_role, &self.given_to_all], &[&barred, &self.barred_to_all])
    }

    /// Returns the needs that one row of `rcp` gives.
    pub(super) fn granted_by(&self, row: &Row) -> Vec<Held> {
        join(std::slice::from_ref(row), JoinRow::permission, &self.need_by_action_object.of_grant)
    }

    pub(super) fn consents(&self, facts: &Facts, owner: Name) -> Holdings {
        self.consents_from(facts, |relation| facts.about(relation, owner))
    }

    /// Derives an owner's holdings. `rows` returns the owner's rows of a relation.
    pub(super) fn consents_from<'a>(
        &self,
        facts: &Facts,
        rows: impl Fn(Relation) -> &'a [Row],
    ) -> Holdings {
        // given(O, Slot) :- dcp(Y, O, Q), reaches(Y, Q, Slot).
        let given =
            join(rows(Relation::Dcp), JoinRow::consent, &self.slot_by_object_purpose.of_grant);
        // barred(O, Slot) :- withdrawn(Y, O, Q), reaches(Y, Q, Slot).
        let barred = join(
            rows(Relation::Withdrawn),
            JoinRow::consent,
            &self.slot_by_object_purpose.of_prohibition,
        );
        let Decided { yes, no } = self.decide_choices(facts, rows(Relation::Choices));
        Holdings::new(&[&given, &yes], &[&barred, &no])
    }

    pub(super) fn heeds_choices(&self, purpose: PurposeId) -> bool {
        !self.exempt_from_choices.contains(purpose)
    }

    /// Joins an owner's choices with the slots that they cover, and finds the periods in which each
    /// choice prevails over the others.
    fn decide_choices(&self, facts: &Facts, rows: &[Row]) -> Decided {
        if rows.is_empty() {
            return Decided::default();
        }
        // vote(O, Slot, Rank) :- choices(Y, O, Q, Choice), reaches(Y, Q, Slot).
        let mut votes = Vec::new();
        for row in rows {
            let (source, rank) = (JoinRow::consent(row), facts.rank(row));
            let reach = &self.slot_by_object_purpose;
            let targets = if rank.is_no { &reach.of_prohibition } else { &reach.of_grant };
            let covered = targets.of(&source).filter(|it| self.heeds_choices(PurposeId(it.group)));
            votes.extend(covered.map(|target| Vote { held: source.held(target), rank }));
        }
        choices::resolve(votes)
    }
}

/// Returns each role that a row of `acts_for` names, with the claim that the row gives.
fn claims(facts: &Facts, vocabulary: &Vocabulary) -> Index<(Name, Held)> {
    let bits: HashMap<Name, usize> =
        vocabulary.purposes.iter().filter_map(|it| Some((it.purpose, it.claim?))).collect();
    Index::from_iter(claim_rows(facts, bits.keys().copied()).into_iter().map(|(purpose, row)| {
        let held = Held { group: NO_RELATIONSHIP, period: row.period, bit: bits[&purpose] as u32 };
        (row.as_claim().role, held)
    }))
}

/// Joins `rows` with `targets`. `read` picks the two columns of a row that form the join key.
fn join(rows: &[Row], read: impl Fn(&Row) -> JoinRow, targets: &Targets) -> Vec<Held> {
    if rows.is_empty() {
        return Vec::new();
    }
    // A leapjoin looks up each source tuple separately, so the source need not be sorted.
    let sources = Index { elements: rows.iter().map(read).collect() };
    let index = targets.index(sources.iter().any(JoinRow::has_star));
    let leaper = index.extend_with(|source: &JoinRow| source.key);
    Index::from_leapjoin(&sources, leaper, |source, &target| source.held(target)).elements
}
