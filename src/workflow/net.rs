//! The Petri net that a BPMN diagram compiles to, with inhibitor and reset arcs.
//!
//! *Places* hold tokens, and a *marking* is the number of tokens on each place. A *move* (a Petri
//! net transition) takes tokens from some places and gives tokens to others. A move either runs a
//! task or is *silent*, as a gateway is. The workflow is finished when no control-flow token is
//! left.

use std::collections::VecDeque;

use foldhash::HashSet;

use super::ids::PlaceId;
use super::search::{
    Config, NO_LIMIT, Requirements, SearchResult, TransitionSystem, finish, stubborn_set,
};
use super::task::TaskId;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Deadline, Meter, Undecided};

/// [`Net::after`] gives up with [`Undecided`] if it would hold more markings than this.
const MARKINGS: usize = 1_000_000;
/// [`Net::after`] also gives up if the number of markings times the number of places would exceed
/// this. This limit is the tighter one for a net of more than 250 places. Each place of a marking
/// takes two bytes.
const HELD_PLACES: usize = 250_000_000;
/// [`Net::may_finish`] gives up after finding more markings than this. The limit is lower than
/// [`MARKINGS`] because that search only serves to improve an error message.
const QUICK_MARKINGS: usize = MARKINGS / 10;

/// A transition of the net. Its arcs apply in this order: `empty`, `take`, `clear`, `give`.
#[derive(Clone, Debug, Default)]
pub(super) struct Move {
    /// The task that the move runs, or `None` for a silent move.
    pub(super) task: Option<TaskId>,
    /// Places that must have no token (inhibitor arcs).
    pub(super) empty: Vec<PlaceId>,
    /// Places that must have a token, and lose one.
    pub(super) take: Vec<PlaceId>,
    /// Places that lose all their tokens (reset arcs).
    pub(super) clear: Vec<PlaceId>,
    /// Places that gain a token.
    pub(super) give: Vec<PlaceId>,
}

/// For one place, the moves that take from it, give to it, clear it, or need it to be empty.
#[derive(Clone, Default)]
pub(super) struct Arcs {
    pub(super) takers: Set,
    pub(super) givers: Set,
    clearers: Set,
    inhibited: Set,
    /// The union of `takers` and `clearers`.
    removers: Set,
}

/// Indexes the moves by place.
pub(super) fn arcs(places: usize, moves: &[Move]) -> Vec<Arcs> {
    let mut arcs = vec![Arcs::default(); places];
    for (index, step) in moves.iter().enumerate() {
        let mut note = |places: &[PlaceId], set: fn(&mut Arcs) -> &mut Set| {
            places.iter().for_each(|&place| set(&mut arcs[place]).extend([index]));
        };
        note(&step.take, |arcs| &mut arcs.takers);
        note(&step.give, |arcs| &mut arcs.givers);
        note(&step.clear, |arcs| &mut arcs.clearers);
        note(&step.empty, |arcs| &mut arcs.inhibited);
        note(&step.take, |arcs| &mut arcs.removers);
        note(&step.clear, |arcs| &mut arcs.removers);
    }
    arcs
}

pub(super) struct Net {
    pub(super) moves: Vec<Move>,
    pub(super) arcs: Vec<Arcs>,
    pub(super) start: Config,
    /// The most tokens that each place holds. Further tokens are dropped. A place for messages may
    /// have a low capacity, if more messages than that could never be read.
    pub(super) capacities: Vec<u16>,
    /// The control-flow places, which must be empty at the end. The others hold messages, flags and
    /// counters.
    tokens: Vec<PlaceId>,
    /// For each control-flow place, the fewest moves that lead a token from that place out of the
    /// net. The search prefers markings whose tokens have small distances.
    distances: Vec<u64>,
    silent: Set,
    moves_by_task: Vec<Set>,
}

impl Net {
    pub(super) fn new(moves: Vec<Move>, start: Config, tokens: &Set<PlaceId>) -> Self {
        let arcs = arcs(start.len(), &moves);
        let mut moves_by_task = Vec::new();
        let mut silent = Set::default();
        let mut queue = VecDeque::new();
        for (index, step) in moves.iter().enumerate() {
            match step.task {
                None => silent.extend([index]),
                Some(task) => {
                    moves_by_task.resize(moves_by_task.len().max(task.index() + 1), Set::default());
                    moves_by_task[task.index()].extend([index]);
                }
            }
            if !step.give.iter().any(|&place| tokens.contains(place)) {
                queue.push_back((index, 1));
            }
        }
        // Search breadth-first, backwards from the moves that give no control-flow token.
        let unreached = start.len() as u64 + 1;
        let mut distances = vec![unreached; start.len()];
        while let Some((step, distance)) = queue.pop_front() {
            for &place in moves[step].take.iter().filter(|&&place| tokens.contains(place)) {
                if distances[place] == unreached {
                    distances[place] = distance;
                    queue.extend(arcs[place].givers.iter().map(|giver| (giver, distance + 1)));
                }
            }
        }
        Self {
            moves,
            arcs,
            capacities: vec![u16::MAX; start.len()],
            start,
            tokens: tokens.iter().collect(),
            distances,
            silent,
            moves_by_task,
        }
    }

    /// Returns false only if it is certain that the net can never finish.
    pub(super) fn may_finish(&self, deadline: &Deadline) -> Result<bool, Undecided> {
        let (starts, every_move) = ([&*self.start].into_iter(), Set::full(self.moves.len()));
        let meter = &mut deadline.remaining().start();
        match finish(
            self,
            starts,
            Requirements { allowed: &every_move, required: &[] },
            QUICK_MARKINGS,
            meter,
        ) {
            Ok(found) => Ok(!matches!(found, Some(SearchResult::Cut(_)))),
            // Running out of time is an error. If the search hit its memory limit instead, the net
            // may still be able to finish.
            Err(Undecided) => deadline.check().map(|()| true),
        }
    }

    /// Returns the moves that run any of these tasks. A task that is not in the diagram has none.
    pub(super) fn moves_of(&self, tasks: impl IntoIterator<Item = usize>) -> Set {
        let moves = tasks.into_iter().filter_map(|task| self.moves_by_task.get(task));
        moves.fold(Set::default(), |all, moves| all.or(moves))
    }

    /// Returns the moves that are silent or run one of these tasks.
    pub(super) fn allowing(&self, tasks: &Set) -> Set {
        self.silent.or(&self.moves_of(tasks.iter()))
    }

    /// Returns the markings that can be reached from `starts` by any number of moves in `others`,
    /// followed by one move in `targets`. Calls `visit` with each marking on the way.
    ///
    /// Only the moves in a *stubborn set* are made: `targets`, and the moves that may have to come
    /// before a target (see the module `search`). Any other move can be postponed until after the
    /// target move. Skipping such moves avoids a marking for every interleaving of the silent moves
    /// in parallel branches.
    pub(super) fn after<'a, E: From<Undecided>>(
        &self,
        starts: impl Iterator<Item = &'a [u16]>,
        targets: &Set,
        others: &Set,
        meter: &mut Meter,
        mut visit: impl FnMut(&[u16]) -> Result<(), E>,
    ) -> Result<Vec<Config>, E> {
        let allowed = targets.or(others);
        let mut stack: Vec<Config> = starts.map(Config::from).collect();
        let mut seen: HashSet<Config> = stack.iter().cloned().collect();
        let mut reached = Vec::new();
        while let Some(config) = stack.pop() {
            meter.tick()?;
            visit(&config)?;
            if seen.len() + reached.len() > MARKINGS.min(HELD_PLACES / config.len().max(1)) {
                return Err(Undecided.into());
            }
            let Some(needed) = stubborn_set(self, &config, targets, &allowed, NO_LIMIT) else {
                continue;
            };
            for step in needed.ready {
                let next = self.fire(&config, step);
                if targets.contains(step) {
                    reached.push(next);
                } else if seen.insert(next.clone()) {
                    stack.push(next);
                }
            }
        }
        reached.sort_unstable();
        reached.dedup();
        Ok(reached)
    }

    /// Returns the markings reached by silent moves and then one run of `task`.
    pub(super) fn step<'a>(
        &self,
        starts: impl Iterator<Item = &'a [u16]>,
        task: usize,
        meter: &mut Meter,
    ) -> Result<Vec<Config>, Undecided> {
        self.after(starts, &self.moves_of([task]), &self.silent, meter, |_| Ok(()))
    }
}

impl TransitionSystem for Net {
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set> {
        self.tokens
            .iter()
            .filter(|&&place| config[place] > 0)
            .map(|&place| &self.arcs[place].removers)
    }

    fn enablers(&self, config: &[u16], step: usize, chosen: &Set) -> Option<&Set> {
        let step = &self.moves[step];
        let lacking = step
            .take
            .iter()
            .filter(|&&place| config[place] == 0)
            .map(|&place| &self.arcs[place].givers);
        let in_the_way = step
            .empty
            .iter()
            .filter(|&&place| config[place] > 0)
            .map(|&place| &self.arcs[place].removers);
        let reasons = in_the_way.chain(lacking);
        reasons.clone().find(|moves| moves.is_subset(chosen)).or_else(|| reasons.clone().next())
    }

    fn add_interfering(&self, _: &[u16], step: usize, into: &mut Set) {
        let step = &self.moves[step];
        for &place in &step.take {
            into.add_all(&self.arcs[place].removers);
        }
        for &place in &step.clear {
            into.add_all(&self.arcs[place].takers);
            into.add_all(&self.arcs[place].givers);
        }
        for &place in &step.give {
            into.add_all(&self.arcs[place].clearers);
            into.add_all(&self.arcs[place].inhibited);
        }
    }

    fn fire(&self, config: &[u16], step: usize) -> Config {
        let (step, mut next) = (&self.moves[step], Config::from(config));
        step.take.iter().for_each(|&place| next[place] = next[place].saturating_sub(1));
        step.clear.iter().for_each(|&place| next[place] = 0);
        for &place in &step.give {
            next[place] = next[place].saturating_add(1).min(self.capacities[place]);
        }
        next
    }

    fn distance(&self, config: &[u16]) -> u64 {
        self.tokens.iter().map(|&place| u64::from(config[place]) * self.distances[place]).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::base::budget::Budget;
    use crate::base::seeds::seeds;

    /// Returns every marking that `allowed` moves lead to, by trying all the moves.
    fn closure(net: &Net, from: BTreeSet<Config>, allowed: &Set) -> BTreeSet<Config> {
        let next = &from | &fired(net, &from, allowed);
        if next == from { from } else { closure(net, next, allowed) }
    }

    fn fired(net: &Net, from: &BTreeSet<Config>, moves: &Set) -> BTreeSet<Config> {
        let ready = |config: &Config, step: &Move| {
            step.take.iter().all(|&p| config[p] > 0) && step.empty.iter().all(|&p| config[p] == 0)
        };
        from.iter()
            .flat_map(|config| {
                moves
                    .iter()
                    .filter(move |&m| ready(config, &net.moves[m]))
                    .map(|m| net.fire(config, m))
            })
            .collect()
    }

    #[test]
    fn lazy_steps_and_stubborn_search_agree_with_a_plain_closure() {
        let meter = &mut Budget::default().start();
        for (seed, mut rng) in seeds(3000) {
            // No move gives more than it takes, so the net is bounded.
            let random_move = |_| {
                let (takes, empties, clears) =
                    (rng.usize(1..=2), rng.usize(..5) / 4, rng.usize(..5) / 4);
                let gives = rng.usize(..=takes);
                let [take, give, empty, clear] = [takes, gives, empties, clears]
                    .map(|count| rng.choose_multiple((0..6).map(PlaceId), count));
                Move { task: rng.bool().then(|| TaskId(rng.u32(..2))), empty, take, clear, give }
            };
            let net = Net::new(
                (0..10).map(random_move).collect(),
                [1, 2, 1, 0, 0, 0].into(),
                &Set::full(5),
            );
            let (mut lazy, mut plain) =
                (vec![net.start.clone()], BTreeSet::from([net.start.clone()]));
            for _ in 0..4 {
                let (task, allowed) =
                    (rng.usize(..2), net.allowing(&(0..2).filter(|_| rng.bool()).collect()));
                let found = finish(
                    &net,
                    lazy.iter().map(|config| &**config),
                    Requirements { allowed: &allowed, required: &[] },
                    NO_LIMIT,
                    meter,
                )
                .unwrap();
                let finishes = closure(&net, plain.clone(), &allowed)
                    .iter()
                    .any(|config| config[..5] == [0; 5]);
                assert_eq!(matches!(found, Some(SearchResult::Moves(_))), finishes, "seed {seed}");
                lazy = net.step(lazy.iter().map(|config| &**config), task, meter).unwrap();
                plain = fired(&net, &closure(&net, plain, &net.silent), &net.moves_of([task]));
            }
        }
    }
}
