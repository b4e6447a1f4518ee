//! Searches for a *route* (a sequence of tasks that finishes a workflow) that runs certain tasks
//! only a limited number of times.
//!
//! The look-ahead, which asks whether a case can still be completed, needs this search when a task
//! must have a different user each time that it runs. Each limit (a [`RunLimit`]) becomes a counter
//! in the state of the search.

use super::automaton::{Node, Route, Workflow};
use super::conditions::LetterId;
use super::dfa::Dfa;
use super::language::{Language, Position};
use super::net::Net;
use super::search::{self, Config, Requirements, SearchResult, TransitionSystem};
use super::task::{TaskId, TaskSet};
use super::transitions::Transitions;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::base::minimal::minimal;

/// A limit: `task` may run at most `most` more times.
#[derive(Clone, Copy)]
pub(crate) struct RunLimit {
    pub(crate) task: TaskId,
    pub(crate) most: usize,
}

impl Workflow {
    /// Searches for a route from `node` that respects `limits` and runs every `required` task. If
    /// there is none, the inner `Err` holds a minimal subset of `limits` that is enough to rule out
    /// every such route.
    ///
    /// If the case may already end at `node`, `required` must not be empty.
    pub(crate) fn finish_within_limits(
        &self,
        node: &Node,
        limits: Vec<RunLimit>,
        required: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Result<Route, Vec<RunLimit>>, Undecided> {
        let mut search =
            |limits: &[RunLimit]| self.search_limited(&node.position, limits, required, meter);
        if let Some(order) = search(&limits)? {
            return Ok(Ok(Route { tasks: order.iter().copied().collect(), order }));
        }
        // Return only the limits that block a route. The caller raises the returned limits and
        // tries again, so if an irrelevant limit were returned, the caller could keep raising it
        // for ever.
        minimal(limits, |subset| Ok(search(subset)?.is_none())).map(Err)
    }

    fn search_limited(
        &self,
        from: &Position,
        limits: &[RunLimit],
        required: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Option<Vec<TaskId>>, Undecided> {
        let alone = |task: TaskId| self.alphabet.moves(&Set::from_iter([task]));
        let all = Set::full(self.alphabet.len());
        let mut required: Vec<Set> = required.iter().map(alone).collect();
        if from.at_start {
            // No workflow accepts the empty sequence, so require at least one move, of any kind.
            required.push(all.clone());
        }
        let mut allowed = all;
        let mut counters = Vec::new();
        for limit in limits {
            match u16::try_from(limit.most) {
                Ok(0) => allowed.remove_all(&alone(limit.task)),
                Ok(most) if most < u16::MAX => {
                    counters.push(Counter { moves: alone(limit.task), most });
                }
                _ => return Err(Undecided),
            }
        }
        let requirements = Requirements { allowed: &allowed, required: &required };
        let moves = match (&self.language, from.configs.first()) {
            (_, None) => None,
            (Language::Constraints(constraints), Some(config)) => {
                let extra = counters.iter().map(|counter| counter.automaton(self.alphabet.len()));
                constraints.finish_with(config, extra.collect(), requirements, meter)?
            }
            (Language::Diagram(net), _) => finish_net(net, from, counters, requirements, meter)?,
        };
        let task = |letter| self.alphabet.task(LetterId::new(letter));
        Ok(moves.map(|moves| moves.into_iter().map(task).collect()))
    }
}

/// A limit on a set of moves: a route may use `moves` at most `most` times in all.
struct Counter {
    moves: Set,
    most: u16,
}

impl Counter {
    /// Returns an automaton whose state is the count so far. It rejects once the count passes
    /// `most`.
    fn automaton(&self, all_moves: usize) -> Dfa {
        let dead = u32::from(self.most) + 1;
        let table = Transitions {
            letters: 2,
            next: (0..=dead).flat_map(|count| [dead.min(count + 1), count]).collect(),
            accepting: (0..=dead).map(|count| count < dead).collect(),
        };
        Dfa::new(&table, vec![self.moves.clone(), Set::full(all_moves).minus(&self.moves)])
    }
}

/// Returns the tasks of a route through a net, or `None` if there is none. `counters` and
/// `requirements` hold task numbers, which this function translates to the net's moves.
fn finish_net(
    net: &Net,
    from: &Position,
    mut counters: Vec<Counter>,
    requirements: Requirements,
    meter: &mut Meter,
) -> Result<Option<Vec<usize>>, Undecided> {
    for counter in &mut counters {
        counter.moves = net.moves_of(counter.moves.iter());
    }
    let left: Vec<u16> = counters.iter().map(|counter| counter.most).collect();
    let starts: Vec<Vec<u16>> =
        from.configs.iter().map(|marking| [marking, &left[..]].concat()).collect();
    let required: Vec<Set> =
        requirements.required.iter().map(|tasks| net.moves_of(tasks.iter())).collect();
    let requirements =
        Requirements { allowed: &net.allowing(requirements.allowed), required: &required };
    let system = CountedNet { net, counters, nothing: Set::default() };
    let starts = starts.iter().map(Vec::as_slice);
    let task = |step: usize| net.moves[step].task.map(TaskId::index);
    match search::finish(&system, starts, requirements, search::NO_LIMIT, meter)?
        .ok_or(Undecided)?
    {
        SearchResult::Moves(moves) => Ok(Some(moves.into_iter().filter_map(task).collect())),
        SearchResult::Cut(_) => Ok(None),
    }
}

/// A net with counters. A state is a marking, followed by the number of moves that each counter
/// still allows. Reordering moves changes no count, so the counters never make the order of two
/// moves matter. In the terms of `search.rs`, they add no *interference*.
struct CountedNet<'a> {
    net: &'a Net,
    counters: Vec<Counter>,
    /// The empty set. `enablers` returns the moves that could make a blocked move possible. If a
    /// move's counter has run out, there are no such moves, so `enablers` returns this set.
    nothing: Set,
}

impl CountedNet<'_> {
    fn marking<'c>(&self, config: &'c [u16]) -> &'c [u16] {
        &config[..config.len() - self.counters.len()]
    }

    fn left<'c>(&self, config: &'c [u16]) -> &'c [u16] {
        &config[config.len() - self.counters.len()..]
    }
}

impl TransitionSystem for CountedNet<'_> {
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set> {
        self.net.goals(self.marking(config))
    }

    fn enablers(&self, config: &[u16], step: usize, chosen: &Set) -> Option<&Set> {
        let mut counts = self.counters.iter().zip(self.left(config));
        if counts.any(|(counter, &left)| left == 0 && counter.moves.contains(step)) {
            return Some(&self.nothing);
        }
        self.net.enablers(self.marking(config), step, chosen)
    }

    fn add_interfering(&self, config: &[u16], step: usize, into: &mut Set) {
        self.net.add_interfering(self.marking(config), step, into);
    }

    fn fire(&self, config: &[u16], step: usize) -> Config {
        let counts = self.counters.iter().zip(self.left(config));
        let left = counts.map(|(counter, &left)| left - u16::from(counter.moves.contains(step)));
        self.net.fire(self.marking(config), step).iter().copied().chain(left).collect()
    }

    fn distance(&self, config: &[u16]) -> u64 {
        self.net.distance(self.marking(config))
    }
}
