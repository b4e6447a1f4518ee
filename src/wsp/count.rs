//! Counts and lists the ways to staff all the steps that must run.
//!
//! Steps that no chain of separations connects are staffed independently, so their counts multiply.
//! Within a connected part, users who may do the same steps are of one *kind*, and only their number
//! matters. A small part is counted by inclusion and exclusion, and a large one by a sweep.
//! A part with a limit is first split into cases, by which of the limit's steps share a user.

use std::ops::ControlFlow;

use foldhash::HashMap;
use num_bigint::{BigInt, BigUint};

use super::staffing::{Limit, Staffing};
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// Up to this many connected steps, counting over their subsets is affordable.
const SUBSET_STEPS: usize = 15;
/// With this few kinds of users, the sweep is quicker even so.
const FEW_KINDS: usize = 6;
/// The sweep gives up rather than hold more states than this.
const SWEEP_STATES: usize = 2_000_000;

/// Interchangeable users: the steps that they may do, and how many they are.
type Kinds = HashMap<Set, usize>;

impl Staffing {
    /// The exact number of plans. Every cover must be a single step.
    pub(crate) fn count(&self, meter: &mut Meter) -> Result<BigUint, Undecided> {
        let mut core = self.clone();
        if core.merge_bound().is_none() {
            return Ok(BigUint::ZERO);
        }
        let mut left = core.required();
        core.limits.iter_mut().for_each(|limit| limit.steps.keep_only(&left));
        core.limits.retain(|limit| limit.steps.len() > limit.most);
        let mut total = BigUint::from(1_u8);
        while !left.is_empty() {
            let steps = core.take_component(&mut left);
            let part: Set = steps.iter().copied().collect();
            if let Some(limit) = core.limits.iter().find(|limit| limit.steps.meets(&part)) {
                let covers = steps.iter().map(|&step| Set::from_iter([step])).collect();
                total *= Self { covers, ..core.clone() }.count_by_cases(limit, meter)?;
                continue;
            }
            let local = |set: &Set| (0..steps.len()).filter(|&i| set.contains(steps[i])).collect();
            let apart: Vec<Set> = steps.iter().map(|&step| local(&core.apart[step])).collect();
            let mut kinds = Kinds::default();
            for user in steps.iter().fold(Set::default(), |all, &s| all.or(&core.users[s])).iter() {
                let may = (0..steps.len()).filter(|&i| core.users[steps[i]].contains(user));
                *kinds.entry(may.collect()).or_default() += 1;
            }
            total *= if steps.len() <= SUBSET_STEPS && kinds.len() > FEW_KINDS {
                by_subsets(&apart, &kinds, meter)?
            } else {
                by_sweep(&apart, kinds, meter)?
            };
        }
        Ok(total)
    }

    /// Two steps of a limit share a user or do not. Sharing shortens the limit until it cannot be
    /// broken, and separating ends with more steps apart than it allows.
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

    /// Removes from `left` steps that separations or limits connect, each next to many before it.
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

    /// Calls `visit` with each plan. Every cover must be a single step. The budget starts again
    /// after each plan, so that a long list is not mistaken for a hard search.
    pub(crate) fn each_plan(
        &self,
        meter: &mut Meter,
        visit: &mut dyn FnMut(&[Option<usize>]) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Undecided> {
        self.extend_plan(&mut vec![None; self.users.len()], &self.required(), meter, visit)
    }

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

/// Inclusion and exclusion over the separations that are broken, gathered by the blocks of steps
/// that they join. The cost does not depend on the users.
fn by_subsets(apart: &[Set], kinds: &Kinds, meter: &mut Meter) -> Result<BigUint, Undecided> {
    let size = 1_usize << apart.len();
    let mut able = vec![0_usize; size];
    kinds.iter().for_each(|(may, count)| able[may.word(0) as usize] += count);
    for bit in (0..apart.len()).map(|step| 1 << step) {
        (0..size).filter(|set| set & bit == 0).for_each(|set| able[set] += able[set | bit]);
    }
    let mut unseparated = vec![true; size];
    // The signed count of the ways that broken separations connect a block: at most 14 factorial.
    let mut sign = vec![0_i64; size];
    let mut plans = vec![BigInt::from(1); size];
    for set in 1..size {
        meter.tick()?;
        let rest = set & (set - 1);
        unseparated[set] =
            unseparated[rest] && apart[set.trailing_zeros() as usize].word(0) as usize & rest == 0;
        // Each way to leave out some of the rest, so that the block keeps the first step.
        let outside = std::iter::successors(Some(rest), |&out| (out > 0).then(|| (out - 1) & rest));
        let smaller = outside.clone().filter(|&out| out > 0 && unseparated[out]);
        sign[set] = i64::from(unseparated[set]) - smaller.map(|out| sign[set ^ out]).sum::<i64>();
        let terms = outside.map(|out| (out, i128::from(sign[set ^ out]) * able[set ^ out] as i128));
        plans[set] =
            terms.filter(|&(_, ways)| ways != 0).map(|(out, ways)| &plans[out] * ways).sum();
    }
    Ok(plans.swap_remove(size - 1).into_parts().1)
}

/// Staffs the steps in order. Partial plans are alike, and counted together, if they bar the same
/// kinds of user from the same later steps.
fn by_sweep(apart: &[Set], mut kinds: Kinds, meter: &mut Meter) -> Result<BigUint, Undecided> {
    /// A user who is barred from something: their kind, and what they may still do.
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct BarredUser {
        kind: Set,
        may: Set,
    }
    type Barred = Vec<BarredUser>;
    let mut states: HashMap<Barred, BigUint> = HashMap::from_iter([(Vec::new(), 1_u8.into())]);
    for (step, apart) in apart.iter().enumerate() {
        let done = Set::from_iter([step]);
        let mut next: HashMap<Barred, BigUint> = HashMap::default();
        let mut add = |barred: &mut dyn Iterator<Item = (&Set, Set)>, ways: BigUint| {
            let later = barred
                .map(|(kind, may)| BarredUser { kind: kind.minus(&done), may: may.minus(&done) });
            let mut state: Barred = later.filter(|user| user.kind != user.may).collect();
            state.sort_unstable();
            *next.entry(state).or_default() += ways;
            if next.len() > SWEEP_STATES { Err(Undecided) } else { meter.tick() }
        };
        let able: Vec<_> = kinds.iter().filter(|(kind, _)| kind.contains(step)).collect();
        for (barred, ways) in &states {
            for chosen in (0..barred.len()).filter(|&i| barred[i].may.contains(step)) {
                let after = |i, may: &Set| if i == chosen { may.minus(apart) } else { may.clone() };
                add(
                    &mut barred
                        .iter()
                        .enumerate()
                        .map(|(i, user)| (&user.kind, after(i, &user.may))),
                    ways.clone(),
                )?;
            }
            for &(kind, &count) in &able {
                let fresh = count - barred.iter().filter(|user| user.kind == *kind).count();
                if fresh > 0 {
                    let before = barred.iter().map(|user| (&user.kind, user.may.clone()));
                    add(&mut before.chain([(kind, kind.minus(apart))]), ways * fresh)?;
                }
            }
        }
        states = next;
        for (kind, count) in std::mem::take(&mut kinds) {
            *kinds.entry(kind.minus(&done)).or_default() += count;
        }
    }
    Ok(states.into_values().sum())
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::Budget;

    #[test]
    fn both_methods_agree_with_listing_every_assignment() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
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
            let kinds: Kinds = users.iter().cloned().counts().into_iter().collect();
            let meter = &mut Budget::default().start();
            assert_eq!(by_subsets(&problem.apart, &kinds, meter), Ok(plain.clone()), "seed {seed}");
            assert_eq!(by_sweep(&problem.apart, kinds, meter), Ok(plain), "seed {seed}");
        }
    }
}
