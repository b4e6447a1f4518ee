//! Compares two readings of an export that lists owners' opt-ins and opt-outs over time. The policy
//! read the export as `dcp` (consent) or `withdrawn` rows. The other reading takes it as `choices`,
//! where an owner's latest choice wins. If the readings disagree on whether an object is released
//! for a purpose, `policy/lints/history.rs` gives a warning.

use super::guards::Guards;
use super::vocabulary::PurposeId;
use crate::base::bits::{Id, ids};
use crate::base::names::Name;
use crate::base::time::{Period, Time};
use crate::facts::{Facts, Relation, Row};

/// An object and a purpose on which the two readings disagree.
pub(crate) struct Disagreement {
    pub(crate) object: Name,
    pub(crate) purpose: Name,
    /// The start of the period in which they disagree.
    pub(crate) time: Time,
    /// Whether the object is released under the policy's actual reading.
    pub(crate) is_released: bool,
}

impl Guards {
    /// Compares what `owner` releases with what the owner would release under `choices`. Each row
    /// of `choices` replaces the `dcp` or `withdrawn` rows that have its origin (its file and
    /// line). `choices` must be sorted by origin.
    pub(crate) fn disagreement(
        &self,
        facts: &Facts,
        owner: Name,
        choices: &[Row],
    ) -> Option<Disagreement> {
        let is_replaced =
            |row: &Row| choices.binary_search_by_key(&row.origin, |it| it.origin).is_ok();
        let others = |relation| -> Vec<Row> {
            facts.about(relation, owner).iter().copied().filter(|row| !is_replaced(row)).collect()
        };
        let (consents, withdrawals) = (others(Relation::Dcp), others(Relation::Withdrawn));
        let choices = [facts.about(Relation::Choices, owner), choices].concat();
        let reread = self.joins.consents_from(facts, |relation| match relation {
            Relation::Dcp => &consents,
            Relation::Withdrawn => &withdrawals,
            _ => &choices,
        });

        let is_affected = |id: &PurposeId| reread.mentions(id.0) && self.joins.heeds_choices(*id);
        for id in ids(self.vocabulary.purposes.len()).filter(is_affected) {
            let demands = &self.vocabulary.purposes[id.index()];
            // Compare 64 objects at a time. `released_with` narrows `steady` to a period in which
            // neither reading changes, so `time` can jump to the end of that period.
            for word in 0..demands.objects.len().div_ceil(64) {
                let mut time = Time::MIN;
                while time < Time::MAX {
                    let mut steady = Period::ALWAYS;
                    let [actual, other] = [self.consents.holdings(owner), Some(&reread)]
                        .map(|own| self.consents.released_with(own, id, word, time, &mut steady));
                    if actual != other {
                        let bit = (actual ^ other).trailing_zeros() as usize;
                        let (object, purpose) = (demands.objects[word * 64 + bit], demands.purpose);
                        let is_released = actual >> bit & 1 == 1;
                        return Some(Disagreement { object, purpose, time, is_released });
                    }
                    time = steady.until;
                }
            }
        }
        None
    }
}
