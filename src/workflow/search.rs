//! Finds a way to finish a workflow without listing its states.
//!
//! It is a best-first search with strong stubborn sets: at each state it tries only a set of moves
//! such that, if there is any way to finish, some way starts with one of them. Thirty parallel
//! tasks are then taken in one order, not in all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;

use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// The search gives up rather than hold more than this.
const MEMORY_BYTES: usize = 1 << 29;

/// A state of each automaton, or the tokens on each place.
pub(super) type Config = Box<[u16]>;

/// Components that change together under numbered moves.
pub(super) trait System {
    /// One set of moves for each thing left to do. Any way to finish uses a move from each.
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set>;
    /// If the move cannot be made now: moves, one of which must come before it. Where there is a
    /// choice, those that add least to `chosen`.
    fn enablers(&self, config: &[u16], step: usize, chosen: &Set) -> Option<&Set>;
    /// Adds the moves that this one cannot safely be put ahead of.
    fn add_rivals(&self, config: &[u16], step: usize, into: &mut Set);
    /// Makes a move that can be made.
    fn fire(&self, config: &[u16], step: usize) -> Config;
    /// A guess at how much is left to do.
    fn distance(&self, config: &[u16]) -> u64;
}

/// A set of moves that is closed under enablers and rivals.
pub(super) struct Stubborn {
    members: Set,
    /// Those that are allowed and can be made now.
    pub(super) ready: Vec<usize>,
}

/// Closes `seed`, giving up once it has `most` ready moves.
pub(super) fn stubborn(
    system: &impl System,
    config: &[u16],
    seed: &Set,
    allowed: &Set,
    most: usize,
) -> Option<Stubborn> {
    let (mut members, mut done, mut ready) = (seed.clone(), Set::default(), Vec::new());
    loop {
        let fresh = members.and(allowed).minus(&done);
        if fresh.is_empty() {
            return Some(Stubborn { members, ready });
        }
        for step in fresh.iter() {
            match system.enablers(config, step, &members) {
                Some(enablers) => members.add_all(enablers),
                None if ready.len() + 1 >= most => return None,
                None => {
                    ready.push(step);
                    system.add_rivals(config, step, &mut members);
                }
            }
        }
        done.add_all(&fresh);
    }
}

pub(super) enum Found {
    Moves(Vec<usize>),
    /// There is no way. Any that there could be needs one of these moves, which were not allowed.
    Cut(Set),
}

/// A way to finish from any of `starts`, by `allowed` moves, that uses a move of each `owed` set.
/// Returns `None` on passing `most` states.
pub(super) fn finish<'a>(
    system: &impl System,
    starts: impl Iterator<Item = &'a [u16]>,
    (allowed, owed): (&Set, &[Set]),
    most: usize,
    meter: &mut Meter,
) -> Result<Option<Found>, Undecided> {
    // Each state, and the state and move that led to it.
    let mut seen =
        IndexMap::<(Config, Set), Option<(usize, usize)>, foldhash::fast::RandomState>::default();
    seen.extend(starts.map(|start| ((start.into(), Set::full(owed.len())), None)));
    let mut open: BinaryHeap<_> = (0..seen.len()).map(|index| (Reverse(0), index)).collect();
    let mut cut = Set::default();
    while let Some((_, index)) = open.pop() {
        meter.tick()?;
        let Some(((config, owing), _)) = seen.get_index(index) else { break };
        if seen.len() > most {
            return Ok(None);
        } else if seen.len() * (2 * config.len() + 100) > MEMORY_BYTES {
            return Err(Undecided);
        }
        let mut best: Option<Stubborn> = None;
        for goal in system.goals(config).chain(owing.iter().map(|debt| &owed[debt])) {
            let most = best.as_ref().map_or(usize::MAX, |best| best.ready.len());
            if most <= 2 {
                break;
            }
            best = stubborn(system, config, goal, allowed, most).or(best);
        }
        let Some(best) = best else {
            let back = std::iter::successors(seen[index], |&(before, _)| seen[before]);
            let mut moves: Vec<usize> = back.map(|(_, step)| step).collect();
            moves.reverse();
            return Ok(Some(Found::Moves(moves)));
        };
        cut.add_all(&best.members.minus(allowed));
        let after = |&step: &usize| {
            let owing: Set = owing.iter().filter(|&debt| !owed[debt].contains(step)).collect();
            (step, (system.fire(config, step), owing))
        };
        for (step, state) in best.ready.iter().rev().map(after).collect::<Vec<_>>() {
            let distance = system.distance(&state.0) + state.1.len() as u64;
            if let indexmap::map::Entry::Vacant(entry) = seen.entry(state) {
                open.push((Reverse(distance), entry.index()));
                entry.insert(Some((index, step)));
            }
        }
    }
    Ok(Some(Found::Cut(cut)))
}
