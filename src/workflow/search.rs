//! Searches for a *route*, a sequence of moves that finishes a workflow, without visiting all the
//! workflow's states.
//!
//! The search is best-first, with partial-order reduction by strong stubborn sets. At each state it
//! tries only the moves of a *stubborn set*, chosen so that if any route exists, some route starts
//! with a move of the set. Thirty parallel tasks are thus tried in one order, not in every order.
//!
//! The set starts as a *goal*: a set of moves such that every route uses at least one of them. It
//! then grows by two rules until nothing changes:
//!
//! - If a move in the set cannot be made now, its *enablers* are added. The move cannot be made
//!   until at least one of its enablers has been made.
//! - If a move in the set can be made now, the moves that *interfere* with it are added. Move B
//!   interferes with move A if a route that makes B before A could stop being a route when A is
//!   moved ahead of B.
//!
//! To see why this is enough, take any route, and find the first of its moves that is in the set.
//! Call that move A. A can be made now: otherwise one of its enablers, which are in the set, would
//! come earlier in the route. The moves that interfere with A are in the set too, so none of them
//! comes earlier. Hence A can be moved to the front of the route.
//!
//! The caller may disallow some moves. A disallowed move can join the set, but is never made, and
//! the two rules are not applied to it. For a route that uses disallowed moves, the argument above
//! shows that A is either disallowed or can be moved to the front. So when the search fails, the
//! disallowed moves in its stubborn sets form a *cut*: every route needs at least one of those
//! moves.
//!
//! See Valmari, "Stubborn sets for reduced state space generation" (1989), and for goals, Wehrle
//! and Helmert, "Efficient stubborn sets: generalized algorithms and selection strategies" (ICAPS
//! 2014).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;

use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// The search gives up with [`Undecided`] if its states would take more memory than this.
const MEMORY_BYTES: usize = 1 << 29;
/// The estimated size of a state, not counting its [`Config`].
const STATE_BYTES: usize = 100;
/// Each goal of a state gives its own stubborn set, and the search uses the set with the fewest
/// moves that can be made now. It stops trying goals once a set has at most this many such moves.
const FEW_MOVES: usize = 2;
/// The most states in the [`ParetoFront`], and so the most comparisons for a new state.
const FRONT_STATES: usize = 4000;
/// The value of `most` that puts no limit on the size of a search or of a stubborn set.
pub(super) const NO_LIMIT: usize = usize::MAX;

/// A state of a transition system: the state of each automaton, or the tokens on each place of a
/// net.
pub(super) type Config = Box<[u16]>;

/// A system that the search can explore: a product of automata, or a Petri net. Moves are numbered,
/// and `step` is a move's number.
pub(super) trait TransitionSystem {
    /// Returns one set of moves for each thing left to do. Every route uses a move from each set. A
    /// state with no goals is finished.
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set>;
    /// Returns `None` if the move can be made now. Otherwise returns a set of moves, at least one
    /// of which must be made before `step`. If there are several such sets, prefers one that adds
    /// few moves to `chosen`, the stubborn set so far.
    fn enablers(&self, config: &[u16], step: usize, chosen: &Set) -> Option<&Set>;
    /// Adds to `into` the moves that interfere with `step`, as the head of this file defines it.
    fn add_interfering(&self, config: &[u16], step: usize, into: &mut Set);
    /// Returns the state after a move, which must be one that can be made now.
    fn fire(&self, config: &[u16], step: usize) -> Config;
    /// Estimates how much is left to do. States with lower estimates are searched first.
    fn distance(&self, config: &[u16]) -> u64;
    /// Returns a key for comparing states, or `None` to turn comparison off. If A's key is a subset
    /// of B's, then A *dominates* B: every route from B also works from A.
    fn dominance_key(&self, _config: &[u16]) -> Option<Set> {
        None
    }
}

/// The states found so far, except those known to be dominated (see
/// [`TransitionSystem::dominance_key`]). A dominated state need not be searched.
#[derive(Default)]
struct ParetoFront {
    /// The index and dominance key of each state on the front.
    best: Vec<(usize, Set)>,
    /// The indexes of the states that a later state pushed off the front.
    dominated: Set,
}

impl ParetoFront {
    /// Returns false if a state on the front dominates the new state. Otherwise removes the states
    /// that the new state dominates, and adds the new state if the front has room.
    fn admits(&mut self, index: usize, dominance_key: Set) -> bool {
        // Newest first, since a dominating state is most often a recent one.
        if self.best.iter().rev().any(|(_, other)| other.is_subset(&dominance_key)) {
            return false;
        }
        let worse = self.best.extract_if(.., |(_, other)| dominance_key.is_subset(other));
        self.dominated.extend(worse.map(|(index, _)| index));
        if self.best.len() < FRONT_STATES {
            self.best.push((index, dominance_key));
        }
        true
    }
}

/// A set of moves that is closed under two rules. If an allowed member cannot be made now, the set
/// includes that member's enablers. If an allowed member can be made now, the set includes the
/// moves that interfere with it.
pub(super) struct StubbornSet {
    members: Set,
    /// The members that are allowed and can be made now.
    pub(super) ready: Vec<usize>,
}

/// Grows `seed` into a stubborn set. Returns `None` if the set would have `most` or more allowed
/// moves that can be made now.
pub(super) fn stubborn_set(
    system: &impl TransitionSystem,
    config: &[u16],
    seed: &Set,
    allowed: &Set,
    most: usize,
) -> Option<StubbornSet> {
    let (mut members, mut done, mut ready) = (seed.clone(), Set::default(), Vec::new());
    loop {
        let fresh = members.and(allowed).minus(&done);
        if fresh.is_empty() {
            debug_assert!(seed.is_subset(&members));
            return Some(StubbornSet { members, ready });
        }
        for step in fresh.iter() {
            match system.enablers(config, step, &members) {
                Some(enablers) => members.add_all(enablers),
                None if ready.len() + 1 >= most => return None,
                None => {
                    ready.push(step);
                    system.add_interfering(config, step, &mut members);
                }
            }
        }
        done.add_all(&fresh);
    }
}

/// What a route may and must do.
#[derive(Clone, Copy)]
pub(super) struct Requirements<'a> {
    /// The route makes only these moves.
    pub(super) allowed: &'a Set,
    /// The route makes at least one move from each of these sets.
    pub(super) required: &'a [Set],
}

/// A state of the search.
#[derive(PartialEq, Eq, Hash)]
struct Reached {
    config: Config,
    /// The indexes of the required sets from which no move has been made yet.
    outstanding: Set,
}

/// How a state was first reached: from which state, and by which move.
#[derive(Clone, Copy)]
struct Arrival {
    from: usize,
    by: usize,
}

/// The result of a search for a route.
pub(super) enum SearchResult {
    /// A route: these moves, in this order, finish the workflow.
    Moves(Vec<usize>),
    /// The allowed moves are not enough. Every route needs at least one of these disallowed moves.
    Cut(Set),
}

/// Searches for a route from any of `starts` that meets the requirements. Returns `None` after
/// finding more than `most` states.
pub(super) fn finish<'a>(
    system: &impl TransitionSystem,
    starts: impl Iterator<Item = &'a [u16]>,
    requirements: Requirements,
    most: usize,
    meter: &mut Meter,
) -> Result<Option<SearchResult>, Undecided> {
    let Requirements { allowed, required } = requirements;
    let mut seen = IndexMap::<Reached, Option<Arrival>, foldhash::fast::RandomState>::default();
    for start in starts {
        seen.insert(Reached { config: start.into(), outstanding: Set::full(required.len()) }, None);
    }
    let mut open: BinaryHeap<_> = (0..seen.len()).map(|index| (Reverse(0), index)).collect();
    let mut cut = Set::default();
    let mut front = ParetoFront::default();
    while let Some((_, index)) = open.pop() {
        if front.dominated.contains(index) {
            continue;
        }
        meter.tick()?;
        let Some((Reached { config, outstanding }, _)) = seen.get_index(index) else { break };
        if seen.len() > most {
            return Ok(None);
        } else if seen.len() * (2 * config.len() + STATE_BYTES) > MEMORY_BYTES {
            return Err(Undecided);
        }
        let mut best: Option<StubbornSet> = None;
        for goal in system.goals(config).chain(outstanding.iter().map(|set| &required[set])) {
            let most = best.as_ref().map_or(NO_LIMIT, |best| best.ready.len());
            if most <= FEW_MOVES {
                break;
            }
            best = stubborn_set(system, config, goal, allowed, most).or(best);
        }
        let Some(best) = best else {
            // No goal is left, so this state has finished.
            let back = std::iter::successors(seen[index], |arrival| seen[arrival.from]);
            let mut moves: Vec<usize> = back.map(|arrival| arrival.by).collect();
            moves.reverse();
            return Ok(Some(SearchResult::Moves(moves)));
        };
        cut.add_all(&best.members.minus(allowed));
        let after = |&step: &usize| {
            let outstanding: Set =
                outstanding.iter().filter(|&set| !required[set].contains(step)).collect();
            (step, Reached { config: system.fire(config, step), outstanding })
        };
        for (step, state) in best.ready.iter().rev().map(after).collect::<Vec<_>>() {
            let distance = system.distance(&state.config) + state.outstanding.len() as u64;
            if let indexmap::map::Entry::Vacant(entry) = seen.entry(state) {
                let Reached { config, outstanding } = entry.key();
                let dominance_key =
                    if outstanding.is_empty() { system.dominance_key(config) } else { None };
                if dominance_key
                    .is_none_or(|dominance_key| front.admits(entry.index(), dominance_key))
                {
                    open.push((Reverse(distance), entry.index()));
                }
                entry.insert(Some(Arrival { from: index, by: step }));
            }
        }
    }
    Ok(Some(SearchResult::Cut(cut)))
}
