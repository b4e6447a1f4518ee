//! Answers questions about single rows and objects, for the pages of `usage`.

use super::consents::Consents;
use super::hierarchy::Hierarchy;
use super::vocabulary::PurposeId;
use crate::base::names::Name;
use crate::base::time::{Period, Time};

impl Hierarchy {
    /// Whether a row about `named` covers `name`. `named` must be `*` or one of the asked names.
    pub(crate) fn covers(&self, named: Name, name: Name, is_prohibition: bool) -> bool {
        named == Name::STAR
            || self.below(named).any(|below| below == name)
            || (is_prohibition && self.above(named).any(|above| above == name))
    }
}

impl Consents {
    /// Whether the owner's own no or withdrawal bars one object of the purpose at `time`. `slot` is
    /// the object's index in the purpose's demands.
    pub(crate) fn refuses(&self, owner: Name, purpose: PurposeId, slot: usize, time: Time) -> bool {
        let mut steady = Period::ALWAYS;
        self.holdings(owner).is_some_and(|own| {
            own.word(purpose.0, slot / 64, time, &mut steady).barred & (1 << (slot % 64)) != 0
        })
    }
}
