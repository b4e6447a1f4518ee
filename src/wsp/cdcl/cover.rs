//! A count whose few true literals must serve every one of some items, as in set cover.
//!
//! Clauses alone would try each choice of literals in turn. This bounds what the rest could serve.

use super::{Lit, Reason, Solver, Value};
use crate::bits::Set;

pub(super) struct Cover {
    items: usize,
    /// The items that each literal of the count serves.
    serves: Vec<Set>,
}

impl Solver {
    /// At most `most` of the literals hold, and each of the items is served by one that does.
    pub(in crate::wsp) fn cover(
        &mut self,
        most: usize,
        literals: Vec<Lit>,
        serves: Vec<Set>,
        items: usize,
    ) {
        for item in 0..items {
            let able = literals.iter().zip(&serves).filter(|(_, serves)| serves.contains(item));
            self.clause(&able.map(|(&literal, _)| literal).collect::<Vec<_>>());
        }
        let id = self.counts.len();
        self.at_most(most, literals);
        if let Some(count) = self.counts.get_mut(id) {
            count.cover = Some(Cover { items, serves });
        }
    }

    /// For a count that is not full, rules out the literals that would leave more items than the
    /// best of the others could serve; false if that is so already. False literals are counted
    /// among the best, so that the true ones are the whole reason.
    pub(super) fn propagate_cover(&mut self, id: u32) -> bool {
        let count = &self.counts[id as usize];
        let Some(cover) = &count.cover else { return true };
        let mut unserved = Set::full(cover.items);
        let mut room = count.most;
        for (&literal, serves) in count.literals.iter().zip(&cover.serves) {
            if self.holds(literal) {
                unserved.remove_all(serves);
                room -= 1;
            }
        }
        self.effort += 2 * count.literals.len() as u64;
        let gains: Vec<usize> = cover.serves.iter().map(|set| set.common(&unserved)).collect();
        let mut ranked = gains.clone();
        let (best, last, _) = ranked.select_nth_unstable_by(room - 1, |a, b| b.cmp(a));
        let needed = unserved.len().saturating_sub(best.iter().sum());
        if *last < needed {
            return false;
        }
        for (index, &gain) in gains.iter().enumerate() {
            let literal = self.counts[id as usize].literals[index];
            if gain < needed && self.value(literal) == Value::Unset {
                self.assign(!literal, Reason::Count(id));
            }
        }
        true
    }
}
