//! Refuses a diagram whose tokens can grow without bound.
//!
//! Only a fork on a cycle can make them grow. Each such fork is fired again and again with no
//! other move made than it needs, so whatever else it produces is left to pile up.

use std::time::Duration;

use foldhash::HashSet;

use super::sketch::{Drawn, Graph, Holds, NetPlace};
use crate::bits::{Set, ids};
use crate::budget::{Budget, Deadline, Undecided};
use crate::error::{Error, Result};
use crate::limits;
use crate::workflow::ids::PlaceId;
use crate::workflow::net::Net;

/// However few forks there are, this many tokens on a place are not yet taken for growth.
const HARMLESS_TOKENS: usize = 8;

enum Trouble {
    Grows(PlaceId),
    TooComplex,
    Late(Error),
}

impl From<Undecided> for Trouble {
    fn from(_: Undecided) -> Self {
        Self::TooComplex
    }
}

/// Gives each inbox that is read only so often that capacity: further messages change nothing.
fn cap_inboxes(net: &mut Net, places: &[NetPlace], deadline: &mut Deadline) -> Result<()> {
    const MANY: usize = limits::REPEATS as usize + 1;
    if places.iter().all(|place| place.holds != Holds::Messages) {
        return Ok(());
    }
    // Upper bounds on how often each move is made, lowered until they settle.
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

/// Whether nothing gets out of a scope but by ending it. Then entering it again piles nothing up.
fn is_sealed(net: &Net, scope: &Set<PlaceId>, counted: &Set<PlaceId>) -> bool {
    let takers = scope.iter().fold(Set::default(), |all, place| all.or(&net.arcs[place].takers));
    takers.iter().map(|taker| &net.moves[taker]).all(|step| {
        let leaks = step.give.iter().any(|&p| counted.contains(p) && !scope.contains(p));
        !leaks || scope.is_subset(&step.clear.iter().copied().collect())
    })
}

pub(super) fn check(drawn: Drawn, deadline: &mut Deadline) -> Result<Net> {
    let Drawn { mut net, places, entered } = drawn;
    cap_inboxes(&mut net, &places, deadline)?;
    let may_grow =
        |&place: &PlaceId| places[place].holds != Holds::Marks && net.capacities[place] == u16::MAX;
    let counted: Set<PlaceId> = ids(places.len()).filter(may_grow).collect();
    let outputs =
        |step: usize| net.moves[step].give.iter().filter(|&&place| counted.contains(place)).count();
    let graph = Graph { arcs: net.arcs.clone(), moves: &net.moves };
    let forks: Vec<usize> = (0..net.moves.len())
        .filter(|&step| net.moves[step].give.len() > 1 && outputs(step) > 0)
        .collect();
    // More than all the forks together could put on one place without a cycle.
    let most = forks
        .iter()
        .map(|&fork| outputs(fork))
        .sum::<usize>()
        .clamp(HARMLESS_TOKENS, limits::REPEATS as usize);
    let (everywhere, every_move) = (Set::full(places.len()), Set::full(net.moves.len()));

    // Counted in markings, not seconds, so that the limit is the same on any machine.
    let meter = &mut Budget::default().timeout(Duration::MAX).start();
    let mut spent = 0;
    for &fork in &forks {
        let step = &net.moves[fork];
        places[0].spend(deadline, places.len())?;
        if entered.get(&fork).is_some_and(|scope| is_sealed(&net, scope, &counted)) {
            continue;
        }
        let reached = graph.downstream(&step.give, &everywhere);
        // A handler that starts again only once its last run has left cannot pile up.
        let waits =
            step.give.iter().all(|place| !counted.contains(*place) || step.empty.contains(place));
        if waits || !step.take.iter().all(|&place| reached.contains(place)) {
            continue;
        }
        let mut watch = |config: &[u16]| {
            spent += 1;
            places[0].spend(deadline, config.len()).map_err(Trouble::Late)?;
            match counted.iter().find(|&place| usize::from(config[place]) > most) {
                Some(place) => Err(Trouble::Grows(place)),
                None if spent > limits::MARKINGS => Err(Trouble::TooComplex),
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
                &mut watch,
            ) {
                Ok(mut next) => {
                    next.sort_by_cached_key(|config| {
                        counted.iter().map(|place| u64::from(config[place])).sum::<u64>()
                    });
                    stack.extend(next.into_iter().filter(|config| seen.insert(config.clone())));
                }
                Err(Trouble::Grows(place)) => {
                    let error =
                        places[place].element.refuse("can gather tokens or messages without bound");
                    return Err(error.help("join the branches that the loop before it forks"));
                }
                Err(Trouble::Late(error)) => return Err(error),
                Err(Trouble::TooComplex) => {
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
