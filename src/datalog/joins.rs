//! The joins that take stored facts to what each subject and owner holds, on datafrog.
//!
//! Every rule stays within one subject or one owner. So they are derived in parallel, and a change
//! to one fact derives one of them again.

use datafrog::{Relation as Index, RelationLeaper};

use super::hierarchy::Hierarchy;
use super::holdings::{Held, Holdings};
use super::vocabulary::{Need, Numbering, Vocabulary};
use crate::facts::{Facts, Relation, Row};
use crate::names::Name;
use crate::time::Period;

/// Two names as one number, which compares faster.
type Pair = u64;

/// A place in [`Holdings`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Target {
    group: u32,
    bit: u32,
}

/// A subject's holdings have only this group.
const NEEDS: u32 = 0;

fn pair(a: Name, b: Name) -> Pair {
    u64::from(a.0) << 32 | u64::from(b.0)
}

fn action_object(row: &Row) -> Pair {
    let permission = row.as_permission();
    pair(permission.action, permission.object)
}

fn object_purpose(row: &Row) -> Pair {
    let consent = row.as_consent();
    pair(consent.object, consent.purpose)
}

/// What a row with each pair of names bears on. A grant reaches down a hierarchy, and a
/// prohibition both down and up.
#[derive(Clone)]
struct Reach {
    of_grant: Index<(Pair, Target)>,
    of_prohibition: Index<(Pair, Target)>,
}

impl Reach {
    /// `index` is told whether it is for prohibitions.
    fn new(index: impl Fn(bool) -> Index<(Pair, Target)>) -> Self {
        Self { of_grant: index(false), of_prohibition: index(true) }
    }
}

/// The small sides of the joins, named after their keys.
#[derive(Clone)]
pub(super) struct Joins {
    need_by_action_object: Reach,
    slot_by_object_purpose: Reach,
    need_by_role: Index<(Name, Held)>,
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
        let grants = || facts.all(Relation::RoleGrant);
        let roles = Hierarchy::new(
            facts,
            Relation::RoleInherits,
            grants().map(|row| row.as_permission().holder),
        );

        // reaches(A, Y, need(A, X)) :- uses(_, A, X), reaching(Y, X).
        let need_by_action_object = Reach::new(|prohibition| {
            let needs = (0..).zip(&vocabulary.needs);
            let reached = needs.flat_map(|(bit, &Need { action: a, object: x })| {
                objects
                    .reaching(x, prohibition)
                    .map(move |y| (pair(a, y), Target { group: NEEDS, bit }))
            });
            Index::from_iter(reached)
        });
        // reaches(Y, Q, slot(P, X)) :- task(T, P), uses(T, _, X), reaching(Y, X), reaching(Q, P).
        let slot_by_object_purpose = Reach::new(|prohibition| {
            let mut reached = Vec::new();
            for (group, demands) in (0..).zip(&vocabulary.purposes) {
                for (bit, &x) in (0..).zip(&demands.objects) {
                    for q in purposes.reaching(demands.purpose, prohibition) {
                        reached.extend(
                            objects
                                .reaching(x, prohibition)
                                .map(|y| (pair(y, q), Target { group, bit })),
                        );
                    }
                }
            }
            Index::from_vec(reached)
        });
        // role_has(R, N) :- below(R, Parent), role_grant(Parent, A, Y), reaches(A, Y, N).
        let grant_by_action_object = Index::from_iter(
            grants().map(|row| (action_object(row), (row.as_permission().holder, row.period))),
        );
        let need_by_parent = Index::from_join(
            &grant_by_action_object,
            &need_by_action_object.of_grant,
            |_, &(role, period), &Target { group, bit }| (role, Held { group, period, bit }),
        );
        let parents: Numbering<Name> = grants().map(|row| row.as_permission().holder).collect();
        let role_by_parent = Index::from_iter(
            parents.iter().flat_map(|&p| roles.below(p).map(move |role| (p, role))),
        );
        let need_by_role =
            Index::from_join(&role_by_parent, &need_by_parent, |_, &role, &held| (role, held));
        Self { need_by_action_object, slot_by_object_purpose, need_by_role }
    }

    pub(super) fn permissions(&self, facts: &Facts, subject: Name) -> Holdings {
        // given(S, N) :- rcp(S, A, Y), reaches(A, Y, N).
        let direct = join(
            facts.about(Relation::Rcp, subject),
            action_object,
            &self.need_by_action_object.of_grant,
        );
        // given(S, N) :- has_role(S, R), role_has(R, N).
        let roles = Index::from_iter(
            facts
                .about(Relation::HasRole, subject)
                .iter()
                .map(|row| (row.as_link().parent, row.period)),
        );
        let by_role = Index::from_join(&roles, &self.need_by_role, |_, period, held| Held {
            period: held.period.and(*period),
            ..*held
        });
        // barred(S, N) :- forbidden(S, A, Y), reaches(A, Y, N).
        let barred = join(
            facts.about(Relation::Forbidden, subject),
            action_object,
            &self.need_by_action_object.of_prohibition,
        );
        Holdings::new(&[&direct, &by_role], &barred)
    }

    pub(super) fn consents(&self, facts: &Facts, owner: Name) -> Holdings {
        // given(O, Slot) :- dcp(Y, O, Q), reaches(Y, Q, Slot).
        let given = join(
            facts.about(Relation::Dcp, owner),
            object_purpose,
            &self.slot_by_object_purpose.of_grant,
        );
        // barred(O, Slot) :- withdrawn(Y, O, Q), reaches(Y, Q, Slot).
        let barred = join(
            facts.about(Relation::Withdrawn, owner),
            object_purpose,
            &self.slot_by_object_purpose.of_prohibition,
        );
        Holdings::new(&[&given], &barred)
    }
}

/// Joins `rows` with `index`, on the two columns that `key` reads.
fn join(rows: &[Row], key: impl Fn(&Row) -> Pair, index: &Index<(Pair, Target)>) -> Vec<Held> {
    if rows.is_empty() {
        return Vec::new();
    }
    // A leapjoin looks each source tuple up by itself, so the source need not be sorted.
    let source = Index { elements: rows.iter().map(|row| (key(row), row.period)).collect() };
    let targets = index.extend_with(|&(key, _): &(Pair, Period)| key);
    Index::from_leapjoin(&source, targets, |&(_, period), &Target { group, bit }| Held {
        group,
        period,
        bit,
    })
    .elements
}
