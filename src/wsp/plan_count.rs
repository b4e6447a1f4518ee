//! Counts and lists the plans of a [`Staffing`] in which each step either must run or never runs.
//!
//! Steps that must share a user are merged first. Separations and limits then link the steps into
//! connected components, which get their users independently, so the components' counts multiply.
//! Within a component, users who may do the same steps form a *group*, and only the size of each
//! group matters. A small component with many groups is counted by inclusion-exclusion, and any
//! other component by dynamic programming over its steps (the *sweep*). A component with an at-most
//! limit is first split into alternatives, by which of the limit's steps share a user.

use std::ops::ControlFlow;

use foldhash::HashMap;
use num_bigint::{BigInt, BigUint};

use super::staffing::{Limit, Staffing};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// The most steps for inclusion-exclusion, which visits every subset of them.
const SUBSET_STEPS: usize = 15;
/// With at most this many groups of users, the sweep is quicker even for a small component.
const FEW_GROUPS: usize = 6;
/// The sweep gives up rather than hold more states than this.
const SWEEP_STATES: usize = 2_000_000;

/// Maps a set of steps to the number of users who may do exactly those steps.
type UserGroups = HashMap<Set, usize>;

impl Staffing {
    /// Returns the exact number of plans. Each of `covers` must be a single step. Gives up if the
    /// budget runs out, or if the sweep needs too many states.
    pub(crate) fn count(&self, meter: &mut Meter) -> Result<BigUint, Undecided> {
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
            let mut groups = UserGroups::default();
            for user in
                steps.iter().fold(Set::default(), |all, &s| all.or(&presolved.users[s])).iter()
            {
                let may = (0..steps.len()).filter(|&i| presolved.users[steps[i]].contains(user));
                *groups.entry(may.collect()).or_default() += 1;
            }
            total *= if steps.len() <= SUBSET_STEPS && groups.len() > FEW_GROUPS {
                by_inclusion_exclusion(&apart, &groups, meter)?
            } else {
                by_sweep(&apart, groups, meter)?
            };
        }
        Ok(total)
    }

    /// Counts the plans under a limit of `k` users. Among any `k + 1` of the limit's steps, some
    /// pair must share a user. Each alternative binds one pair and separates the pairs tried before
    /// it, so no plan is counted twice.
    fn count_by_cases(mut self, limit: &Limit, meter: &mut Meter) -> Result<BigUint, Undecided> {
        let mut total = BigUint::ZERO;
        let steps: Vec<usize> = limit.steps.iter().take(limit.most + 1).collect();
        for (index, &step) in steps.iter().enumerate() {
            for &earlier in &steps[..index] {
                if !self.apart[step].contains(earlier) {
                    meter.tick()?;
                    let mut shared = self.clone();
                    shared.bind(step, earlier);
                    total += shared.count(meter)?;
                    self.separate(step, earlier);
                }
            }
        }
        Ok(total)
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

    /// Calls `visit` with each plan. Each of `covers` must be a single step. The budget starts
    /// again after each plan, so that a long list is not mistaken for a hard search.
    pub(crate) fn each_plan(
        &self,
        meter: &mut Meter,
        visit: &mut dyn FnMut(&[Option<usize>]) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Undecided> {
        self.extend_plan(&mut vec![None; self.users.len()], &self.required(), meter, visit)
    }

    /// Visits every way to staff the steps in `left`, taking the most constrained step first.
    fn extend_plan(
        &self,
        staff: &mut [Option<usize>],
        left: &Set,
        meter: &mut Meter,
        visit: &mut dyn FnMut(&[Option<usize>]) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Undecided> {
        let options = left.iter().map(|step| (step, self.candidates(step, staff)));
        let Some((step, users)) = options.min_by_key(|(_, users)| users.len()) else {
            let flow = visit(staff);
            meter.restart();
            return Ok(flow);
        };
        let left = left.minus(&Set::from_iter([step]));
        for user in users.iter() {
            meter.tick()?;
            staff[step] = Some(user);
            if self.extend_plan(staff, &left, meter, visit)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        staff[step] = None;
        Ok(ControlFlow::Continue(()))
    }
}

/// Counts plans by inclusion-exclusion over the sets of violated separations. Violated separations
/// join steps into *blocks* that share a user, so the sum runs over the partitions into blocks. The
/// cost does not depend on the number of users.
fn by_inclusion_exclusion(
    apart: &[Set],
    groups: &UserGroups,
    meter: &mut Meter,
) -> Result<BigUint, Undecided> {
    let size = 1_usize << apart.len();
    // For each set of steps, the number of users who may do all of them.
    let mut able = vec![0_usize; size];
    groups.iter().for_each(|(may, count)| able[may.word(0) as usize] += count);
    for bit in (0..apart.len()).map(|step| 1 << step) {
        (0..size).filter(|set| set & bit == 0).for_each(|set| able[set] += able[set | bit]);
    }
    let mut unseparated = vec![true; size];
    // For each block, a sum over the sets of separations that connect the block's steps. A set of
    // even size counts +1, and a set of odd size counts -1. The sum's magnitude is at most 14
    // factorial, so it fits in an `i64`.
    let mut sign = vec![0_i64; size];
    let mut plans = vec![BigInt::from(1); size];
    for set in 1..size {
        meter.tick()?;
        let rest = set & (set - 1);
        unseparated[set] =
            unseparated[rest] && apart[set.trailing_zeros() as usize].word(0) as usize & rest == 0;
        // Split `set` in every way into a block that holds its first step, and the remaining steps.
        // `outside` yields the remaining steps of each split.
        let outside = std::iter::successors(Some(rest), |&out| (out > 0).then(|| (out - 1) & rest));
        let smaller = outside.clone().filter(|&out| out > 0 && unseparated[out]);
        sign[set] = i64::from(unseparated[set]) - smaller.map(|out| sign[set ^ out]).sum::<i64>();
        let terms = outside.map(|out| (out, i128::from(sign[set ^ out]) * able[set ^ out] as i128));
        plans[set] =
            terms.filter(|&(_, ways)| ways != 0).map(|(out, ways)| &plans[out] * ways).sum();
    }
    Ok(plans.swap_remove(size - 1).into_parts().1)
}

/// Counts plans by dynamic programming, giving a user to one step at a time. A state lists only the
/// users whom a separation now bars from some later step. Each such user is recorded by group and
/// by the steps still open to them, and not by identity.
fn by_sweep(
    apart: &[Set],
    mut groups: UserGroups,
    meter: &mut Meter,
) -> Result<BigUint, Undecided> {
    /// A user who cannot do some later step because of a separation. `group` holds the later steps
    /// that the user is authorised for. `may` holds those that the user may still do.
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct BarredUser {
        group: Set,
        may: Set,
    }
    type Barred = Vec<BarredUser>;
    let mut states: HashMap<Barred, BigUint> = HashMap::from_iter([(Vec::new(), 1_u8.into())]);
    for (step, apart) in apart.iter().enumerate() {
        let done = Set::from_iter([step]);
        let mut next: HashMap<Barred, BigUint> = HashMap::default();
        let mut add = |barred: &mut dyn Iterator<Item = (&Set, Set)>, ways: BigUint| {
            let later = barred.map(|(group, may)| BarredUser {
                group: group.minus(&done),
                may: may.minus(&done),
            });
            let mut state: Barred = later.filter(|user| user.group != user.may).collect();
            state.sort_unstable();
            *next.entry(state).or_default() += ways;
            if next.len() > SWEEP_STATES { Err(Undecided) } else { meter.tick() }
        };
        let able: Vec<_> = groups.iter().filter(|(group, _)| group.contains(step)).collect();
        for (barred, ways) in &states {
            for chosen in (0..barred.len()).filter(|&i| barred[i].may.contains(step)) {
                let after = |i, may: &Set| if i == chosen { may.minus(apart) } else { may.clone() };
                add(
                    &mut barred
                        .iter()
                        .enumerate()
                        .map(|(i, user)| (&user.group, after(i, &user.may))),
                    ways.clone(),
                )?;
            }
            for &(group, &count) in &able {
                let fresh = count - barred.iter().filter(|user| user.group == *group).count();
                if fresh > 0 {
                    let before = barred.iter().map(|user| (&user.group, user.may.clone()));
                    add(&mut before.chain([(group, group.minus(apart))]), ways * fresh)?;
                }
            }
        }
        states = next;
        for (group, count) in std::mem::take(&mut groups) {
            *groups.entry(group.minus(&done)).or_default() += count;
        }
    }
    Ok(states.into_values().sum())
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::Budget;
    use crate::base::seeds::seeds;

    #[test]
    fn both_methods_agree_with_listing_every_assignment() {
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
            let groups: UserGroups = users.iter().cloned().counts().into_iter().collect();
            let meter = &mut Budget::default().start();
            assert_eq!(
                by_inclusion_exclusion(&problem.apart, &groups, meter),
                Ok(plain.clone()),
                "seed {seed}"
            );
            assert_eq!(by_sweep(&problem.apart, groups, meter), Ok(plain), "seed {seed}");
        }
    }
}
