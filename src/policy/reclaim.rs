//! Garbage-collects interned names that are no longer used. Such a name is left behind when a
//! running policy gains a row with a new name, and later loses that row.
//!
//! Many tables are indexed by the numbers of names, so freeing names is costly: the names added
//! since loading get new numbers, and the policy is derived again. This is done only after many
//! removals, so the amortised cost of a removal is constant.

use super::effect::Effect;
use super::model::Policy;
use crate::base::bits::Id;
use crate::base::error::Result;

/// The minimum number of removed rows before names are freed.
const FEWEST_REMOVALS: usize = 1024;
/// A large policy waits for more removals: at least its number of names divided by this constant.
const NAMES_PER_REMOVAL: usize = 8;

impl Policy {
    /// Returns what [`Policy::removals`] will be once `effect` is applied.
    pub(super) fn removals_after(&self, effect: &Effect) -> usize {
        // A removed row counts only if one of its names was added after loading.
        let is_later =
            |text: &String| self.name(text).is_some_and(|name| name.index() >= self.loaded_names);
        let more = effect.removed.iter().filter(|fact| fact.names.iter().any(is_later)).count();
        self.removals + more
    }

    /// Whether enough rows have been removed to make freeing names worth its cost.
    pub(crate) fn has_names_to_free(&self) -> bool {
        self.removals >= FEWEST_REMOVALS.max(self.facts.names.len() / NAMES_PER_REMOVAL)
    }

    /// Resets the count of removals, which puts off the next collection.
    pub(crate) fn postpone_freeing(&mut self) {
        self.removals = 0;
    }

    /// Returns an equivalent policy without the unused names. Names added since loading get new
    /// numbers.
    pub(crate) fn without_unused_names(&self) -> Result<Self> {
        let (mut facts, mut rules) = (self.facts.clone(), self.rules.clone());
        facts.forget_derived();
        facts.forget_unused_names(self.loaded_names);
        facts.own.keys().for_each(|relation| rules.touch(relation));
        let mut policy = self.derived_from(facts, rules)?.policy;
        policy.postpone_freeing();
        Ok(policy)
    }
}
