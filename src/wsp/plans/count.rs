//! Counts the plans of a [`Staffing`], on the threads of the current rayon pool.
//!
//! Steps that must share a user are merged first. Separations and limits then link the steps into
//! connected components. Components get their users independently, so their counts multiply. A
//! component with an at-most limit is split into cases, by which of the limit's steps share a user,
//! until only separations are left.

use foldhash::HashMap;
use num_bigint::BigUint;
use rayon::prelude::*;

use super::by_user::ByUser;
use super::component::Component;
use super::{inclusion_exclusion, sweep};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};
use crate::wsp::staffing::{Limit, Staffing};

/// One move of the sweep takes about as long as this many 64-bit additions.
const MOVE_COST: f64 = 1000.0;
/// With at most this many groups of users, the sweep is usually the quickest method.
const FEW_GROUPS: usize = 6;
/// With more groups, the sweep may spend only this share of what another method would cost.
const TRIAL_SHARE: f64 = 0.025;

impl Staffing {
    /// Returns the exact number of plans. Each of `covers` must be a single step. Gives up if the
    /// budget runs out, or if every method would need too much memory.
    pub(crate) fn count(&self, meter: &Meter) -> Result<BigUint, Undecided> {
        let mut presolved = self.clone();
        if presolved.merge_bound().is_none() {
            return Ok(BigUint::ZERO);
        }
        let mut left = presolved.required();
        presolved.limits.iter_mut().for_each(|limit| limit.steps.keep_only(&left));
        presolved.limits.retain(|limit| limit.steps.len() > limit.most);
        let mut total = BigUint::from(1_u8);
        while !left.is_empty() {
            let steps = presolved.take_component(&mut left);
            let part: Set = steps.iter().copied().collect();
            if let Some(limit) = presolved.limits.iter().find(|limit| limit.steps.meets(&part)) {
                let covers = steps.iter().map(|&step| Set::from_iter([step])).collect();
                total *= Self { covers, ..presolved.clone() }.count_by_cases(limit, meter)?;
                continue;
            }
            let local = |set: &Set| (0..steps.len()).filter(|&i| set.contains(steps[i])).collect();
            let apart: Vec<Set> = steps.iter().map(|&step| local(&presolved.apart[step])).collect();
            let mut groups = HashMap::default();
            for user in
                steps.iter().fold(Set::default(), |all, &s| all.or(&presolved.users[s])).iter()
            {
                let may = (0..steps.len()).filter(|&i| presolved.users[steps[i]].contains(user));
                *groups.entry(may.collect()).or_default() += 1;
            }
            total *= Component { apart, groups }.count(meter)?;
        }
        Ok(total)
    }

    /// Counts the plans under a limit of `k` users. Among any `k + 1` of the limit's steps, some
    /// pair must share a user. Each alternative binds one pair and separates the pairs tried before
    /// it, so no plan is counted twice.
    fn count_by_cases(mut self, limit: &Limit, meter: &Meter) -> Result<BigUint, Undecided> {
        meter.worker().tick()?;
        let mut cases = Vec::new();
        let steps: Vec<usize> = limit.steps.iter().take(limit.most + 1).collect();
        for (index, &step) in steps.iter().enumerate() {
            for &earlier in &steps[..index] {
                if !self.apart[step].contains(earlier) {
                    let mut shared = self.clone();
                    shared.bind(step, earlier);
                    cases.push(shared);
                    self.separate(step, earlier);
                }
            }
        }
        cases.into_par_iter().map(|case| case.count(meter)).sum()
    }

    /// Removes one connected component from `left` and returns its steps. The steps are ordered
    /// greedily: the next step is always the one with the most separations from the steps before
    /// it. That order keeps the number of the sweep's states small.
    fn take_component(&self, left: &mut Set) -> Vec<usize> {
        let (mut steps, mut taken) = (Vec::new(), Set::default());
        loop {
            let ties = |step: usize| (self.apart[step].and(&taken).len(), self.apart[step].len());
            let limits = self.limits.iter().filter(|limit| limit.steps.meets(&taken));
            let limited = limits.fold(Set::default(), |all, limit| all.or(&limit.steps));
            let linked = left.iter().filter(|&step| {
                taken.is_empty() || self.apart[step].meets(&taken) || limited.contains(step)
            });
            let Some(next) = linked.max_by_key(|&step| ties(step)) else { return steps };
            steps.push(next);
            taken.insert(next);
            left.remove(next);
        }
    }
}

impl Component {
    /// Counts by the cheapest method. Only the sweep's cost cannot be foreseen, so the sweep goes
    /// first, and gives up before it has spent what another method would cost.
    fn count(&self, meter: &Meter) -> Result<BigUint, Undecided> {
        let by_user = ByUser::new(self);
        let [by_user_cost, other_cost] =
            [by_user.as_ref().map(ByUser::cost), inclusion_exclusion::cost(self)]
                .map(|cost| cost.unwrap_or(f64::INFINITY));
        let cost = by_user_cost.min(other_cost);
        let share = if self.groups.len() <= FEW_GROUPS { 1.0 } else { TRIAL_SHARE };
        let swept = sweep::count(self, (share * cost / MOVE_COST) as usize, &mut meter.worker());
        if swept.is_ok() || cost.is_infinite() {
            return swept;
        }
        match by_user.filter(|_| by_user_cost <= other_cost) {
            Some(by_user) => by_user.count(meter),
            None => inclusion_exclusion::count(self, meter),
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::Budget;
    use crate::base::seeds::seeds;

    #[test]
    fn all_methods_agree_with_listing_every_assignment() {
        for (seed, mut rng) in seeds(300) {
            let steps = rng.usize(1..=5);
            let may = |rng: &mut fastrand::Rng| (0..steps).filter(|_| rng.u8(..4) > 0).collect();
            let users: Vec<Set> = (0..rng.usize(1..=6)).map(|_| may(&mut rng)).collect();
            let mut problem = Staffing::new(vec![Set::default(); steps]);
            (0..steps)
                .array_combinations()
                .filter(|_| rng.bool())
                .for_each(|[a, b]| problem.separate(a, b));
            let plans = (0..steps).map(|s| users.iter().positions(move |may| may.contains(s)));
            let keeps = |plan: &Vec<usize>| {
                (0..steps).all(|a| problem.apart[a].iter().all(|b| plan[a] != plan[b]))
            };
            let plain = BigUint::from(plans.multi_cartesian_product().filter(keeps).count());
            let counts = count_by_each_method(problem.apart, &users);
            assert_eq!(counts, [&plain; 3].map(BigUint::clone), "seed {seed}");
        }
    }

    /// These are too large to list. They fill several rows of the table, with cells of several words.
    #[test]
    fn the_methods_agree_with_each_other_on_large_counts() {
        for (seed, mut rng) in seeds(12) {
            let steps = rng.usize(9..=11);
            let mut users = Vec::new();
            for _ in 0..2 {
                let may: Set = (0..steps).filter(|_| rng.u8(..8) > 0).collect();
                users.extend(vec![may; 1 << rng.usize(..8)]);
            }
            let mut problem = Staffing::new(vec![Set::default(); steps]);
            let pairs = (0..steps).array_combinations().filter(|_| rng.u8(..3) > 0);
            pairs.for_each(|[a, b]| problem.separate(a, b));
            assert!(count_by_each_method(problem.apart, &users).iter().all_equal(), "seed {seed}");
        }
    }

    fn count_by_each_method(apart: Vec<Set>, users: &[Set]) -> [BigUint; 3] {
        let groups = users.iter().cloned().counts().into_iter().collect();
        let (component, meter) = (Component { apart, groups }, &mut Budget::default().start());
        let counts = [
            ByUser::new(&component).unwrap().count(meter),
            inclusion_exclusion::count(&component, meter),
            sweep::count(&component, usize::MAX, meter),
        ];
        counts.map(Result::unwrap)
    }
}
