//! The enforced rules of a policy, prepared once for all requests.

use super::selection::{Keys, Selection};
use super::strict;
use crate::datalog::lang::syntax::Rule;

/// A set of enforced rules, as written and in their [`strict`] form, which fails on a value that
/// cannot be judged.
#[derive(Default)]
pub(crate) struct Enforcement {
    pub(super) selection: Selection,
    pub(super) strict: Vec<Vec<Rule>>,
}

impl Enforcement {
    pub(super) fn new(selection: Selection) -> Self {
        Self { strict: strict::strata(&selection), selection }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.selection.is_empty()
    }

    /// Returns the attributes that the rules read.
    pub(crate) fn keys(&self) -> &Keys {
        &self.selection.keys
    }
}
