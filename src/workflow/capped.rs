//! Finds a way to finish that runs some tasks no more than so many times.

use super::automaton::{Node, Route, Workflow};
use super::conditions::LetterId;
use super::dfa::Dfa;
use super::language::{Language, Position};
use super::net::Net;
use super::search::{self, Config, Ending, System, Wanted};
use super::task::{TaskId, TaskSet};
use super::transitions::Transitions;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::minimal::minimal;

/// A task may run at most so many more times.
#[derive(Clone, Copy)]
pub(crate) struct Cap {
    pub(crate) task: TaskId,
    pub(crate) most: usize,
}

impl Workflow {
    /// A way to finish within `caps` that runs all that are `owed`; or else a minimal set of caps,
    /// of which any such way passes one. The node must not be accepting with nothing owed.
    pub(crate) fn finish_capped(
        &self,
        node: &Node,
        caps: Vec<Cap>,
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Result<Route, Vec<Cap>>, Undecided> {
        let mut search = |caps: &[Cap]| self.search_capped(&node.position, caps, owed, meter);
        if let Some(order) = search(&caps)? {
            return Ok(Ok(Route { tasks: order.iter().copied().collect(), order }));
        }
        // Blaming a cap that is not in the way would have the caller raise it without end.
        minimal(caps, |some| Ok(search(some)?.is_none())).map(Err)
    }

    fn search_capped(
        &self,
        from: &Position,
        caps: &[Cap],
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Option<Vec<TaskId>>, Undecided> {
        let alone = |task: TaskId| self.alphabet.moves(&Set::from_iter([task]));
        let all = Set::full(self.alphabet.len());
        let mut owed: Vec<Set> = owed.iter().map(alone).collect();
        owed.extend(from.fresh.then(|| all.clone()));
        let mut allowed = all;
        let mut counters = Vec::new();
        for cap in caps {
            match u16::try_from(cap.most) {
                Ok(0) => allowed.remove_all(&alone(cap.task)),
                Ok(most) if most < u16::MAX => {
                    counters.push(Counter { moves: alone(cap.task), most });
                }
                _ => return Err(Undecided),
            }
        }
        let wanted = Wanted { allowed: &allowed, owed: &owed };
        let moves = match (&self.language, from.configs.first()) {
            (_, None) => None,
            (Language::Constraints(constraints), Some(config)) => {
                let extra = counters.iter().map(|counter| counter.automaton(self.alphabet.len()));
                constraints.finish_with(config, extra.collect(), wanted, meter)?
            }
            (Language::Diagram(net), _) => finish_net(net, from, counters, wanted, meter)?,
        };
        let task = |letter| self.alphabet.task(LetterId::new(letter));
        Ok(moves.map(|moves| moves.into_iter().map(task).collect()))
    }
}

/// At most so many of these moves are made.
struct Counter {
    moves: Set,
    most: u16,
}

impl Counter {
    /// Its state is the count, and the state past `most` is dead.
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

/// The tasks of a way through a diagram. `counters` and `wanted` speak of tasks too.
fn finish_net(
    net: &Net,
    from: &Position,
    mut counters: Vec<Counter>,
    wanted: Wanted,
    meter: &mut Meter,
) -> Result<Option<Vec<usize>>, Undecided> {
    for counter in &mut counters {
        counter.moves = net.moves_of(counter.moves.iter());
    }
    let left: Vec<u16> = counters.iter().map(|counter| counter.most).collect();
    let starts: Vec<Vec<u16>> =
        from.configs.iter().map(|marking| [marking, &left[..]].concat()).collect();
    let owed: Vec<Set> = wanted.owed.iter().map(|tasks| net.moves_of(tasks.iter())).collect();
    let wanted = Wanted { allowed: &net.allowing(wanted.allowed), owed: &owed };
    let system = CountedNet { net, counters, nothing: Set::default() };
    let starts = starts.iter().map(Vec::as_slice);
    let task = |step: usize| net.moves[step].task.map(TaskId::index);
    match search::finish(&system, starts, wanted, search::NO_LIMIT, meter)?.ok_or(Undecided)? {
        Ending::Moves(moves) => Ok(Some(moves.into_iter().filter_map(task).collect())),
        Ending::Cut(_) => Ok(None),
    }
}

/// A diagram whose state is a marking, and then what each counter has left. Reordering moves
/// changes no count, so the counters bring in no rivals.
struct CountedNet<'a> {
    net: &'a Net,
    counters: Vec<Counter>,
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

impl System for CountedNet<'_> {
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

    fn add_rivals(&self, config: &[u16], step: usize, into: &mut Set) {
        self.net.add_rivals(self.marking(config), step, into);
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
