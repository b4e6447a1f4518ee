//! Counts plans by dynamic programming, giving a user to one step at a time.
//!
//! A state lists only the users whom a separation now bars from some later step. Each such user is
//! recorded by group and by the steps still open to them, and not by identity. So the method is
//! quick when there are few groups of users, or when the steps form a long, thin chain.

use foldhash::HashMap;
use num_bigint::BigUint;

use super::component::Component;
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// The sweep gives up rather than hold more states than this.
const MAX_STATES: usize = 2_000_000;

/// Gives up after `moves` moves from one state to another.
pub(super) fn count(
    component: &Component,
    mut moves: usize,
    meter: &mut Meter,
) -> Result<BigUint, Undecided> {
    /// A user who cannot do some later step because of a separation. `group` holds the later steps
    /// that the user is authorised for. `may` holds those that the user may still do.
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct BarredUser {
        group: Set,
        may: Set,
    }
    let mut groups = component.groups.clone();
    type Barred = Vec<BarredUser>;
    let mut states: HashMap<Barred, BigUint> = HashMap::from_iter([(Vec::new(), 1_u8.into())]);
    for (step, apart) in component.apart.iter().enumerate() {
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
            moves = moves.checked_sub(1).ok_or(Undecided)?;
            if next.len() > MAX_STATES { Err(Undecided) } else { meter.tick() }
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
