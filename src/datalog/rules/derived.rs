//! The relations that are computed when a query asks for them, and never stored.

/// The one whose name a user's relation may not take.
pub(super) const AUTHORIZED: &str = "authorized";

/// Their names and arities.
pub(super) const DERIVED: [(&str, usize); 5] =
    [(AUTHORIZED, 4), ("can", 2), ("consents", 3), ("permitted", 3), ("released", 3)];

pub(super) fn is_derived(relation: &str) -> bool {
    DERIVED.iter().any(|&(name, _)| name == relation)
}
