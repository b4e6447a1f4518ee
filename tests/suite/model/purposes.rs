//! Random rows of `choices`, `acts_for` and `purposes`.

use fastrand::Rng;
use wherefore::Fact;

use super::{OBJECTS, OWNERS, PURPOSES, ROLES, SUBJECTS, day};
use crate::pick;

/// Choices are often dated, on few days, so that they tie and overlap.
pub(super) fn choice(rng: &mut Rng) -> Fact {
    let (object, purpose) = (pick(rng, &OBJECTS), pick(rng, &["p", "q", "both"]));
    let fact =
        Fact::new("choices", [object, pick(rng, &OWNERS), purpose, pick(rng, &["yes", "no"])]);
    let from = (rng.u8(..5) > 0).then(|| day(rng.i64(1..7)));
    fact.valid(from, (rng.u8(..3) == 0).then(|| day(rng.i64(4..10))))
}

/// A row of `acts_for`, or a role that such a row may need.
pub(super) fn claim(rng: &mut Rng) -> Fact {
    let role = pick(rng, &ROLES);
    let fact = match rng.u8(..3) {
        0 => Fact::new("acts_for", [role, pick(rng, &["p", "q", "both"])]),
        _ => Fact::new("has_role", [pick(rng, &SUBJECTS), role]),
    };
    let mut bound = |days| (rng.u8(..4) == 0).then(|| day(rng.i64(days)));
    fact.valid(bound(1..6), bound(4..10))
}

/// Each purpose always gets the same basis, so that no two rows clash. Only `q` ignores choices, and
/// `p` must not inherit that from `q` or `both`.
pub(super) fn basis(rng: &mut Rng) -> Fact {
    let rows =
        [[PURPOSES[0], "", "consent"], [PURPOSES[1], "", "contract"], ["both", "", "contract"]];
    Fact::new("purposes", rows[rng.usize(..rows.len())])
}
