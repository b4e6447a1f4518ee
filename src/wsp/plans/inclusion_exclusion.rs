//! Counts plans by inclusion-exclusion over the sets of violated separations.
//!
//! Violated separations join steps into *blocks* that share a user, so the sum runs over the ways
//! to split the steps into blocks. The cost does not depend on the number of users.

use itertools::Itertools;
use num_bigint::{BigInt, BigUint};
use rayon::prelude::*;

use super::component::Component;
use crate::base::budget::{Meter, Undecided};

/// A block's weight is at most the factorial of one less than this, which fits in an `i64`.
const MAX_STEPS: usize = 20;
/// One term of the sum takes about as long as this many 64-bit additions.
const TERM_COST: f64 = 20.0;

/// Returns the cost in 64-bit additions, or `None` if there are too many steps.
pub(super) fn cost(component: &Component) -> Option<f64> {
    let terms = 3_f64.powi(component.steps() as i32) / 2.0;
    (component.steps() <= MAX_STEPS).then_some(TERM_COST * terms)
}

pub(super) fn count(component: &Component, meter: &Meter) -> Result<BigUint, Undecided> {
    let (steps, size) = (component.steps(), 1_usize << component.steps());
    // For each set of steps, the number of users who may do all of them.
    let mut able = vec![0_usize; size];
    component.groups.iter().for_each(|(may, count)| able[may.word(0) as usize] += count);
    for bit in (0..steps).map(|step| 1 << step) {
        (0..size).filter(|set| set & bit == 0).for_each(|set| able[set] += able[set | bit]);
    }
    let mut unseparated = vec![true; size];
    for set in 1..size {
        let (first, rest) = (set.trailing_zeros() as usize, set & (set - 1));
        unseparated[set] = unseparated[rest] && component.apart[first].word(0) as usize & rest == 0;
    }
    // A block's weight is a sum over the sets of separations that connect the block's steps. A set
    // of even size counts +1, and a set of odd size counts -1.
    let mut weights = vec![0_i64; size];
    // For each set of steps, the number of plans for those steps alone.
    let mut plans = vec![BigInt::from(1); size];
    let by_size = (1..size).into_group_map_by(|set| set.count_ones() as usize);
    for sets in (1..=steps).map(|count| &by_size[&count]) {
        let solve = |meter: &mut Meter, &set: &usize| {
            meter.tick()?;
            // Split `set` in every way into a block that holds its lowest step, and the other
            // steps. `outside` yields the other steps, leaving out the split that has none.
            let rest = set & (set - 1);
            let outside =
                std::iter::successors(Some(rest), |&out| Some(out.checked_sub(1)? & rest));
            let outside = outside.filter(|&out| out > 0);
            let smaller =
                outside.clone().filter(|&out| unseparated[out]).map(|out| weights[set ^ out]);
            let weight = i64::from(unseparated[set]) - smaller.sum::<i64>();
            let ways = |weight: i64, block: usize| i128::from(weight) * able[block] as i128;
            let terms = outside.map(|out| (out, ways(weights[set ^ out], set ^ out)));
            let terms = terms.filter(|&(_, ways)| ways != 0).map(|(out, ways)| &plans[out] * ways);
            Ok((weight, terms.sum::<BigInt>() + ways(weight, set)))
        };
        let solved: Result<Vec<_>, Undecided> =
            sets.par_iter().with_min_len(16).map_init(|| meter.worker(), solve).collect();
        for (&set, (weight, count)) in sets.iter().zip(solved?) {
            (weights[set], plans[set]) = (weight, count);
        }
    }
    Ok(plans.swap_remove(size - 1).into_parts().1)
}
