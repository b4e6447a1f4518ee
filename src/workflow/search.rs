//! Finds a way to finish a workflow without listing its states.
//!
//! It is a best-first search with strong stubborn sets: at each state it tries only a set of moves
//! such that, if there is any way to finish, some way starts with one of them. Thirty parallel
//! tasks are then taken in one order, not in all.
//!
//! The set starts as a *goal*: moves of which every way to finish uses one. It is then closed. A
//! member that cannot be made now brings in its *enablers*, and one that can brings in its *rivals*.
//! Take any way to finish, and its first move that is in the set. That move can be made now, or else
//! an enabler would have come before it. No earlier move is its rival, so it can be put first.
//!
//! The same holds of ways that use moves which are not allowed. So when the search fails, the members
//! that were not allowed are a *cut*: any way to finish needs one of them.
//!
//! See Valmari, "Stubborn sets for reduced state space generation" (1989), and for goals, Wehrle and
//! Helmert, "Efficient stubborn sets: generalized algorithms and selection strategies" (ICAPS 2014).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;

use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// The search gives up rather than hold more than this.
const MEMORY_BYTES: usize = 1 << 29;
/// About what a state costs beside its [`Config`].
const STATE_BYTES: usize = 100;
/// A set with this few ready moves is not worth the work of looking for a smaller one.
const FEW_MOVES: usize = 2;
/// A new state is compared with at most this many others.
const FRONT_STATES: usize = 4000;
/// For a search or a stubborn set that may grow to any size.
pub(super) const NO_LIMIT: usize = usize::MAX;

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
    /// A set such that, if one state's is within another's, the first can finish in every way that
    /// the second can. `None` if states are not to be compared.
    fn handicap(&self, _config: &[u16]) -> Option<Set> {
        None
    }
}

/// The states met so far that no other is known to outdo. Only they need to be searched.
#[derive(Default)]
struct Front {
    /// Each with its handicap.
    best: Vec<(usize, Set)>,
    outdone: Set,
}

impl Front {
    /// Whether a new state is worth searching.
    fn admits(&mut self, index: usize, handicap: Set) -> bool {
        // What outdoes a state is most often a recent one.
        if self.best.iter().rev().any(|(_, other)| other.is_subset(&handicap)) {
            return false;
        }
        let worse = self.best.extract_if(.., |(_, other)| handicap.is_subset(other));
        self.outdone.extend(worse.map(|(index, _)| index));
        if self.best.len() < FRONT_STATES {
            self.best.push((index, handicap));
        }
        true
    }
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
            debug_assert!(seed.is_subset(&members));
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

/// What a way to finish may and must do.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    /// It makes only these moves.
    pub(super) allowed: &'a Set,
    /// It makes a move of each of these sets.
    pub(super) owed: &'a [Set],
}

/// A state of the search.
#[derive(PartialEq, Eq, Hash)]
struct Reached {
    config: Config,
    /// The owed sets, by index, of which no move has been made yet.
    owing: Set,
}

/// How a state was first reached: from which one, and by which move.
#[derive(Clone, Copy)]
struct Arrival {
    from: usize,
    by: usize,
}

/// How a search for a way to finish came out.
pub(super) enum Ending {
    /// These moves finish, in this order.
    Moves(Vec<usize>),
    /// There is no way. Any that there could be needs one of these moves, which were not allowed.
    Cut(Set),
}

/// A way to finish from any of `starts` that is as `wanted`.
/// Returns `None` on passing `most` states.
pub(super) fn finish<'a>(
    system: &impl System,
    starts: impl Iterator<Item = &'a [u16]>,
    wanted: Wanted,
    most: usize,
    meter: &mut Meter,
) -> Result<Option<Ending>, Undecided> {
    let Wanted { allowed, owed } = wanted;
    let mut seen = IndexMap::<Reached, Option<Arrival>, foldhash::fast::RandomState>::default();
    for start in starts {
        seen.insert(Reached { config: start.into(), owing: Set::full(owed.len()) }, None);
    }
    let mut open: BinaryHeap<_> = (0..seen.len()).map(|index| (Reverse(0), index)).collect();
    let mut cut = Set::default();
    let mut front = Front::default();
    while let Some((_, index)) = open.pop() {
        if front.outdone.contains(index) {
            continue;
        }
        meter.tick()?;
        let Some((Reached { config, owing }, _)) = seen.get_index(index) else { break };
        if seen.len() > most {
            return Ok(None);
        } else if seen.len() * (2 * config.len() + STATE_BYTES) > MEMORY_BYTES {
            return Err(Undecided);
        }
        let mut best: Option<Stubborn> = None;
        for goal in system.goals(config).chain(owing.iter().map(|debt| &owed[debt])) {
            let most = best.as_ref().map_or(NO_LIMIT, |best| best.ready.len());
            if most <= FEW_MOVES {
                break;
            }
            best = stubborn(system, config, goal, allowed, most).or(best);
        }
        let Some(best) = best else {
            // No goal is left, so this state has finished.
            let back = std::iter::successors(seen[index], |arrival| seen[arrival.from]);
            let mut moves: Vec<usize> = back.map(|arrival| arrival.by).collect();
            moves.reverse();
            return Ok(Some(Ending::Moves(moves)));
        };
        cut.add_all(&best.members.minus(allowed));
        let after = |&step: &usize| {
            let owing: Set = owing.iter().filter(|&debt| !owed[debt].contains(step)).collect();
            (step, Reached { config: system.fire(config, step), owing })
        };
        for (step, state) in best.ready.iter().rev().map(after).collect::<Vec<_>>() {
            let distance = system.distance(&state.config) + state.owing.len() as u64;
            if let indexmap::map::Entry::Vacant(entry) = seen.entry(state) {
                let Reached { config, owing } = entry.key();
                let handicap = if owing.is_empty() { system.handicap(config) } else { None };
                if handicap.is_none_or(|handicap| front.admits(entry.index(), handicap)) {
                    open.push((Reverse(distance), entry.index()));
                }
                entry.insert(Some(Arrival { from: index, by: step }));
            }
        }
    }
    Ok(Some(Ending::Cut(cut)))
}
