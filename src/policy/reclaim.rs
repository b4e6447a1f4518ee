//! Frees the names that live changes have brought and taken away again.
//!
//! A name's number indexes many tables, so the later names are numbered afresh and the policy is
//! derived again. That is done seldom enough to cost each removal a constant amount.

use super::effect::Effect;
use super::model::Policy;
use crate::bits::Id;
use crate::error::Result;

/// No fewer removals are worth deriving a policy again for.
const FEWEST_REMOVALS: usize = 1024;
/// Beyond that, it takes one removal for this many names.
const NAMES_PER_REMOVAL: usize = 8;

/// What tells when names are worth freeing.
#[derive(Clone, Copy, Default)]
pub(super) struct Turnover {
    /// How many names loading gave. They keep their numbers, since the workflows hold them.
    loaded: usize,
    /// How many rows with a later name have been removed since names were last freed.
    removals: usize,
}

impl Turnover {
    pub(super) fn new(loaded: usize) -> Self {
        Self { loaded, removals: 0 }
    }
}

impl Policy {
    /// The turnover once `effect` is made.
    pub(super) fn turnover_after(&self, effect: &Effect) -> Turnover {
        let Turnover { loaded, removals } = self.turnover;
        let is_later = |text: &String| self.name(text).is_some_and(|name| name.index() >= loaded);
        let more = effect.removed.iter().filter(|fact| fact.names.iter().any(is_later)).count();
        Turnover { loaded, removals: removals + more }
    }

    pub(crate) fn has_names_to_free(&self) -> bool {
        self.turnover.removals >= FEWEST_REMOVALS.max(self.facts.names.len() / NAMES_PER_REMOVAL)
    }

    /// Puts off freeing names until as many removals have come again.
    pub(crate) fn postpone_freeing(&mut self) {
        self.turnover.removals = 0;
    }

    /// The same policy, in which the names that live changes brought have other numbers.
    pub(crate) fn without_unused_names(&self) -> Result<Self> {
        let (mut facts, mut rules) = (self.facts.clone(), self.rules.clone());
        facts.forget_derived();
        facts.forget_unused_names(self.turnover.loaded);
        facts.own.keys().for_each(|relation| rules.touch(relation));
        let mut policy = self.derived_from(facts, rules)?.policy;
        policy.postpone_freeing();
        Ok(policy)
    }
}
