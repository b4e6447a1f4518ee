//! Propagates a set cover constraint: each literal *serves* some items, each item must be served by
//! a true literal, and the number of true literals is limited. When a workflow problem is encoded,
//! the literals are users and the items are the steps that they may do.
//!
//! With clauses alone, the solver would try every combination of literals. This propagator fails
//! early, by bounding how many items the remaining choices could serve.

use super::{Cover, Lit, Reason, Solver, Value};
use crate::base::bits::Set;

impl Solver {
    /// Allows at most `most` of the literals to be true, and requires a true literal to serve each
    /// of `0..items`. `serves` lists the items of each literal.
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
        let id = self.at_mosts.len();
        self.at_most(most, literals);
        if let Some(at_most) = self.at_mosts.get_mut(id) {
            at_most.cover = Some(Cover { items, serves });
        }
    }

    /// Propagates the cover of an at-most constraint that has room for more true literals. The
    /// *best choices* to fill that room are the literals that serve the most unserved items.
    /// Returns false if even the best choices would leave an item unserved. Otherwise sets to false
    /// each literal that serves too few items to be part of a cover.
    ///
    /// The best choices may include literals that are already false. That weakens the bound, but it
    /// means that each consequence follows from the true literals alone, which is what conflict
    /// analysis assumes.
    pub(super) fn propagate_cover(&mut self, id: u32) -> bool {
        let at_most = &self.at_mosts[id as usize];
        let Some(cover) = &at_most.cover else { return true };
        let mut unserved = Set::full(cover.items);
        let mut room = at_most.most;
        for (&literal, serves) in at_most.literals.iter().zip(&cover.serves) {
            if self.holds(literal) {
                unserved.remove_all(serves);
                room -= 1;
            }
        }
        self.effort += 2 * at_most.literals.len() as u64;
        let gains: Vec<usize> = cover.serves.iter().map(|set| set.common(&unserved)).collect();
        let mut ranked = gains.clone();
        let (best, last, _) = ranked.select_nth_unstable_by(room - 1, |a, b| b.cmp(a));
        let needed = unserved.len().saturating_sub(best.iter().sum());
        if *last < needed {
            return false;
        }
        for (index, &gain) in gains.iter().enumerate() {
            let literal = self.at_mosts[id as usize].literals[index];
            if gain < needed && self.value(literal) == Value::Unset {
                self.assign(!literal, Reason::AtMost(id));
            }
        }
        true
    }
}
