//! The joins that take stored facts to what each subject and owner holds, on datafrog.
//!
//! Every rule stays within one subject or one owner. So they are derived in parallel, and a change
//! to one fact derives one of them again.

use datafrog::{Relation as Index, RelationLeaper};

use super::hierarchy::Hierarchy;
use super::holdings::{Held, Holdings};
use super::vocabulary::{Numbering, Vocabulary};
use crate::facts::{Facts, Relation, Row};
use crate::names::Name;
use crate::time::Period;

/// Two names as one number, which compares faster.
type Pair = u64;
/// A group and a bit of [`Holdings`].
type Target = (u32, u32);

fn pair(a: Name, b: Name) -> Pair {
    u64::from(a.0) << 32 | u64::from(b.0)
}

/// The small sides of the joins, named after their keys. Each has grants, then prohibitions.
#[derive(Clone)]
pub(super) struct Joins {
    need_by_action_object: [Index<(Pair, Target)>; 2],
    slot_by_object_purpose: [Index<(Pair, Target)>; 2],
    need_by_role: Index<(Name, Held)>,
}

impl Joins {
    pub(super) fn new(facts: &Facts, vocabulary: &Vocabulary) -> Self {
        let objects =
            Hierarchy::new(facts, Relation::PartOf, vocabulary.needs.iter().map(|need| need.1));
        let purposes = Hierarchy::new(
            facts,
            Relation::Subpurpose,
            vocabulary.purposes.iter().map(|p| p.purpose),
        );
        let grants = || facts.all(Relation::RoleGrant);
        let roles = Hierarchy::new(facts, Relation::RoleInherits, grants().map(|row| row.names[0]));

        // reaches(A, Y, need(A, X)) :- uses(_, A, X), reaching(Y, X).
        let need_by_action_object = [false, true].map(|prohibition| {
            let needs = (0..).zip(&vocabulary.needs);
            let reached = needs.flat_map(|(bit, &(a, x))| {
                objects.reaching(x, prohibition).map(move |y| (pair(a, y), (0, bit)))
            });
            Index::from_iter(reached)
        });
        // reaches(Y, Q, slot(P, X)) :- task(T, P), uses(T, _, X), reaching(Y, X), reaching(Q, P).
        let slot_by_object_purpose = [false, true].map(|prohibition| {
            let mut reached = Vec::new();
            for (group, demands) in (0..).zip(&vocabulary.purposes) {
                for (bit, &x) in (0..).zip(&demands.objects) {
                    for q in purposes.reaching(demands.purpose, prohibition) {
                        reached.extend(
                            objects.reaching(x, prohibition).map(|y| (pair(y, q), (group, bit))),
                        );
                    }
                }
            }
            Index::from_vec(reached)
        });
        // role_has(R, N) :- below(R, Parent), role_grant(Parent, A, Y), reaches(A, Y, N).
        let grant_by_action_object = Index::from_iter(
            grants().map(|row| (pair(row.names[1], row.names[2]), (row.names[0], row.period))),
        );
        let need_by_parent = Index::from_join(
            &grant_by_action_object,
            &need_by_action_object[0],
            |_, &(role, period), &(group, bit)| (role, Held { group, period, bit }),
        );
        let parents: Numbering<Name> = grants().map(|row| row.names[0]).collect();
        let role_by_parent = Index::from_iter(
            parents.iter().flat_map(|&p| roles.below(p).map(move |role| (p, role))),
        );
        let need_by_role =
            Index::from_join(&role_by_parent, &need_by_parent, |_, &role, &held| (role, held));
        Self { need_by_action_object, slot_by_object_purpose, need_by_role }
    }

    pub(super) fn permissions(&self, facts: &Facts, subject: Name) -> Holdings {
        // given(S, N) :- rcp(S, A, Y), reaches(A, Y, N).
        let direct =
            join(facts.about(Relation::Rcp, subject), [1, 2], &self.need_by_action_object[0]);
        // given(S, N) :- has_role(S, R), role_has(R, N).
        let roles = Index::from_iter(
            facts.about(Relation::HasRole, subject).iter().map(|row| (row.names[1], row.period)),
        );
        let by_role = Index::from_join(&roles, &self.need_by_role, |_, period, held| Held {
            period: held.period.and(*period),
            ..*held
        });
        // barred(S, N) :- forbidden(S, A, Y), reaches(A, Y, N).
        let barred =
            join(facts.about(Relation::Forbidden, subject), [1, 2], &self.need_by_action_object[1]);
        Holdings::new(&[&direct, &by_role], &barred)
    }

    pub(super) fn consents(&self, facts: &Facts, owner: Name) -> Holdings {
        // given(O, Slot) :- dcp(Y, O, Q), reaches(Y, Q, Slot).
        let given =
            join(facts.about(Relation::Dcp, owner), [0, 2], &self.slot_by_object_purpose[0]);
        // barred(O, Slot) :- withdrawn(Y, O, Q), reaches(Y, Q, Slot).
        let barred =
            join(facts.about(Relation::Withdrawn, owner), [0, 2], &self.slot_by_object_purpose[1]);
        Holdings::new(&[&given], &barred)
    }
}

/// Joins two columns of `rows` with `index`.
fn join(rows: &[Row], [a, b]: [usize; 2], index: &Index<(Pair, Target)>) -> Vec<Held> {
    if rows.is_empty() {
        return Vec::new();
    }
    // A leapjoin looks each source tuple up by itself, so the source need not be sorted.
    let source = Index {
        elements: rows.iter().map(|row| (pair(row.names[a], row.names[b]), row.period)).collect(),
    };
    let targets = index.extend_with(|&(key, _): &(Pair, Period)| key);
    Index::from_leapjoin(&source, targets, |&(_, period), &(group, bit)| Held {
        group,
        period,
        bit,
    })
    .elements
}
