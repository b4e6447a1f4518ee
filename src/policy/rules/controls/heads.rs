//! Recognises the two rule heads with which a Datalog rule reports a breach of the control `Id`:
//! `violation(Id, Event)` and `conflict(Id, Subject)`.

use crate::datalog::lang::syntax::{Atom, Term};

pub(crate) const VIOLATION: &str = "violation";
pub(super) const CONFLICT: &str = "conflict";

/// Whether the atom is a `violation` or a `conflict`.
pub(super) fn is_result(atom: &Atom) -> bool {
    atom.relation == VIOLATION || atom.relation == CONFLICT
}

/// Returns the id of the control that a `violation` or a `conflict` names, if the id is a constant.
pub(super) fn control_of(atom: &Atom) -> Option<&str> {
    atom.terms.first().filter(|_| is_result(atom)).and_then(constant)
}

pub(super) fn constant(term: &Term) -> Option<&str> {
    match term {
        Term::Constant(text) => Some(text),
        _ => None,
    }
}
