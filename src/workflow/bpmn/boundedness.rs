//! Refuses a diagram whose Petri net is unbounded, meaning that tokens can pile up without limit.
//!
//! A *move* is a transition of the net. The number of tokens can grow without limit only through a
//! *fork* (a move with several outputs) that lies on a cycle. The check fires each such fork
//! repeatedly, and makes only the other moves that are needed to fire it again. Any tokens that are
//! not needed for that stay where they are, and so pile up. The diagram is refused if the tokens on
//! any place pass a threshold.

use std::time::Duration;

use foldhash::HashSet;

use super::net_builder::{BuiltNet, Graph, Holds, NetPlace};
use crate::base::bits::{Set, ids};
use crate::base::budget::{Budget, Deadline, Undecided};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::workflow::ids::PlaceId;
use crate::workflow::net::Net;

/// A place may always hold this many tokens without counting as unbounded. `check` raises this
/// threshold for a net with many forks.
const HARMLESS_TOKENS: usize = 8;

enum CheckError {
    /// The number of tokens on this place passed the threshold.
    Grows(PlaceId),
    /// The check reached its limit on markings (states of the net).
    TooComplex,
    OutOfTime(Error),
}

impl From<Undecided> for CheckError {
    fn from(_: Undecided) -> Self {
        Self::TooComplex
    }
}

/// Limits how many messages each inbox (a place where messages wait) holds. A message that arrives
/// at a full inbox is dropped. The limit is an upper bound on how often the inbox can be read, so
/// the dropped message could never have been read. An inbox gets no limit if its bound is above
/// [`limits::REPEATS`].
fn cap_inboxes(net: &mut Net, places: &[NetPlace], deadline: &mut Deadline) -> Result<()> {
    const MANY: usize = limits::REPEATS as usize + 1;
    if places.iter().all(|place| place.holds != Holds::Messages) {
        return Ok(());
    }
    // `firings` has an upper bound on how often each move is made. A move cannot be made more often
    // than tokens reach any one of its inputs, so the loop lowers the bounds until none changes.
    let mut firings = vec![MANY; net.moves.len()];
    let mut settled = false;
    while !settled {
        settled = true;
        places[0].spend(deadline, net.moves.len())?;
        for (index, step) in net.moves.iter().enumerate() {
            for &place in &step.take {
                let given = |giver: usize| {
                    firings[giver] * net.moves[giver].give.iter().filter(|&&p| p == place).count()
                };
                let supply = usize::from(net.start[place])
                    + net.arcs[place].givers.iter().map(given).sum::<usize>();
                if supply < firings[index] {
                    firings[index] = supply;
                    settled = false;
                }
            }
        }
    }
    for inbox in (0..places.len()).filter(|&place| places[place].holds == Holds::Messages) {
        let reads: usize = net.arcs[inbox].takers.iter().map(|taker| firings[taker]).sum();
        if reads < MANY {
            net.capacities[inbox] = reads as u16;
        }
    }
    Ok(())
}

/// Whether every move that carries a token out of `scope` also clears all of `scope`. A scope is
/// the places of one activity. Entering such a *sealed* scope repeatedly piles up no tokens. Tokens
/// that go to places outside `counted` are ignored.
fn is_sealed(net: &Net, scope: &Set<PlaceId>, counted: &Set<PlaceId>) -> bool {
    let takers = scope.iter().fold(Set::default(), |all, place| all.or(&net.arcs[place].takers));
    takers.iter().map(|taker| &net.moves[taker]).all(|step| {
        let leaks = step.give.iter().any(|&p| counted.contains(p) && !scope.contains(p));
        !leaks || scope.is_subset(&step.clear.iter().copied().collect())
    })
}

/// Returns the net with a limit on the messages in each inbox. Fails if the net cannot be shown to
/// be bounded.
pub(super) fn check(built: BuiltNet, deadline: &mut Deadline) -> Result<Net> {
    let BuiltNet { mut net, places, entered } = built;
    cap_inboxes(&mut net, &places, deadline)?;
    // Tokens are counted on every place except flags, loop counters and inboxes that have a limit.
    let may_grow =
        |&place: &PlaceId| places[place].holds != Holds::Flags && net.capacities[place] == u16::MAX;
    let counted: Set<PlaceId> = ids(places.len()).filter(may_grow).collect();
    let outputs =
        |step: usize| net.moves[step].give.iter().filter(|&&place| counted.contains(place)).count();
    let graph = Graph { arcs: net.arcs.clone(), moves: &net.moves };
    let forks: Vec<usize> = (0..net.moves.len())
        .filter(|&step| net.moves[step].give.len() > 1 && outputs(step) > 0)
        .collect();
    // The threshold: an estimate of how many tokens the forks could put on one place without a
    // cycle.
    let most = forks
        .iter()
        .map(|&fork| outputs(fork))
        .sum::<usize>()
        .clamp(HARMLESS_TOKENS, limits::REPEATS as usize);
    let (everywhere, every_move) = (Set::full(places.len()), Set::full(net.moves.len()));

    // The check is limited by a number of markings and not by time, so that it gives the same
    // result on every machine.
    let meter = &mut Budget::default().timeout(Duration::MAX).start();
    let mut spent = 0;
    for &fork in &forks {
        let step = &net.moves[fork];
        places[0].spend(deadline, places.len())?;
        if entered.get(&fork).is_some_and(|scope| is_sealed(&net, scope, &counted)) {
            continue;
        }
        let reached = graph.downstream(&step.give, &everywhere);
        // A fork piles up no tokens if it waits until its counted outputs are empty, as when an
        // event's handler restarts only after its previous run. Nor does it if it is on no cycle.
        let waits =
            step.give.iter().all(|place| !counted.contains(*place) || step.empty.contains(place));
        if waits || !step.take.iter().all(|&place| reached.contains(place)) {
            continue;
        }
        let mut visit = |config: &[u16]| {
            spent += 1;
            places[0].spend(deadline, config.len()).map_err(CheckError::OutOfTime)?;
            match counted.iter().find(|&place| usize::from(config[place]) > most) {
                Some(place) => Err(CheckError::Grows(place)),
                None if spent > limits::MARKINGS => Err(CheckError::TooComplex),
                None => Ok(()),
            }
        };
        let mut seen = HashSet::default();
        let mut stack = vec![net.start.clone()];
        while let Some(config) = stack.pop() {
            match net.after(
                [&*config].into_iter(),
                &Set::from_iter([fork]),
                &every_move,
                meter,
                &mut visit,
            ) {
                Ok(mut next) => {
                    // The marking with the most tokens goes on top of the stack, to be tried next.
                    next.sort_by_cached_key(|config| {
                        counted.iter().map(|place| u64::from(config[place])).sum::<u64>()
                    });
                    stack.extend(next.into_iter().filter(|config| seen.insert(config.clone())));
                }
                Err(CheckError::Grows(place)) => {
                    let error =
                        places[place].element.refuse("can gather tokens or messages without bound");
                    return Err(error.help("join the branches that the loop before it forks"));
                }
                Err(CheckError::OutOfTime(error)) => return Err(error),
                Err(CheckError::TooComplex) => {
                    let why = format!(
                        "forks on a cycle, and {} markings did not show that its tokens are bounded",
                        limits::MARKINGS
                    );
                    return Err(places[step.take[0]].element.past_limit(&why));
                }
            }
        }
    }
    Ok(net)
}
