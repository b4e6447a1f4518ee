//! Answers two questions for the HTML reports of `wherefore usage`: whether a row covers a name,
//! and whether an owner has refused the use of an object.

use super::consents::Consents;
use super::hierarchy::Hierarchy;
use super::vocabulary::PurposeId;
use crate::base::names::Name;
use crate::base::time::{Period, Time};

impl Hierarchy {
    /// Whether a row about `named` covers `name`. A row covers `named` and its descendants, and a
    /// prohibition also covers the ancestors. `named` must be `*` or one of the names that were
    /// passed to [`Hierarchy::new`].
    pub(crate) fn covers(&self, named: Name, name: Name, is_prohibition: bool) -> bool {
        named == Name::STAR
            || self.below(named).any(|below| below == name)
            || (is_prohibition && self.above(named).any(|above| above == name))
    }
}

impl Consents {
    /// Whether the owner has refused the use of one object for `purpose` at `time`, by an opt-out
    /// or a withdrawal. Rows for the owner `*` are not counted. `slot` is the object's index among
    /// the objects that the purpose's tasks use (`Demands::objects`).
    pub(crate) fn refuses(&self, owner: Name, purpose: PurposeId, slot: usize, time: Time) -> bool {
        let mut steady = Period::ALWAYS;
        self.holdings(owner).is_some_and(|own| {
            own.word(purpose.0, slot / 64, time, &mut steady).barred & (1 << (slot % 64)) != 0
        })
    }
}
