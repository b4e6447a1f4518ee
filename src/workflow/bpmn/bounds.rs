//! Refuses a diagram whose tokens can grow without bound.
//!
//! Only a fork on a cycle can make them grow. Each such fork is fired again and again with no
//! other move made than it needs, so whatever else it produces is left to pile up.

use std::time::Duration;

use foldhash::HashSet;

use super::sketch::{Graph, Holds, Place};
use crate::bits::Set;
use crate::budget::{Budget, Undecided};
use crate::error::Result;
use crate::limits;
use crate::workflow::net::Net;

enum Trouble {
    Grows(usize),
    TooComplex,
}

impl From<Undecided> for Trouble {
    fn from(_: Undecided) -> Self {
        Self::TooComplex
    }
}

pub(super) fn check((net, places): (Net, Vec<Place>)) -> Result<Net> {
    let counted: Vec<usize> =
        (0..places.len()).filter(|&place| places[place].holds != Holds::Marks).collect();
    let outputs = |step: usize| {
        net.moves[step].give.iter().filter(|&&place| places[place].holds != Holds::Marks).count()
    };
    let graph = Graph { arcs: net.arcs.clone(), moves: &net.moves };
    let forks: Vec<usize> = (0..net.moves.len())
        .filter(|&step| net.moves[step].give.len() > 1 && outputs(step) > 0)
        .collect();
    // More than all the forks together could put on one place without a cycle.
    let most =
        forks.iter().map(|&fork| outputs(fork)).sum::<usize>().clamp(8, limits::REPEATS as usize);
    let (everywhere, every_move) = (Set::full(places.len()), Set::full(net.moves.len()));

    // Counted in markings, not seconds, so that a diagram loads on any machine or on none.
    let meter = &mut Budget::default().timeout(Duration::MAX).start();
    let mut spent = 0;
    for &fork in &forks {
        let step = &net.moves[fork];
        let reached = graph.downstream(&step.give, &everywhere);
        // A handler that starts again only once its last run has left cannot pile up.
        let waits = step
            .give
            .iter()
            .all(|place| places[*place].holds == Holds::Marks || step.empty.contains(place));
        if waits || !step.take.iter().all(|&place| reached.contains(place)) {
            continue;
        }
        let mut watch = |config: &[u16]| {
            spent += 1;
            match counted.iter().find(|&&place| usize::from(config[place]) > most) {
                Some(&place) => Err(Trouble::Grows(place)),
                None if spent > limits::MARKINGS => Err(Trouble::TooComplex),
                None => Ok(()),
            }
        };
        let mut seen = HashSet::default();
        let mut stack = vec![net.start.clone()];
        while let Some(config) = stack.pop() {
            match net.after(
                [&*config].into_iter(),
                (&Set::from_iter([fork]), &every_move),
                meter,
                &mut watch,
            ) {
                Ok(mut next) => {
                    next.sort_by_cached_key(|config| {
                        counted.iter().map(|&place| u64::from(config[place])).sum::<u64>()
                    });
                    stack.extend(next.into_iter().filter(|config| seen.insert(config.clone())));
                }
                Err(Trouble::Grows(place)) => {
                    let error =
                        places[place].element.refuse("can gather tokens or messages without bound");
                    return Err(error.help("join the branches that the loop before it forks"));
                }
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
