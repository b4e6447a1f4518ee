//! Finds a *route*: a sequence of tasks that is accepted by every automaton in a list. This search
//! is used when a direct search of the automata's product is too slow.
//!
//! The route is built in *stages*. Each stage satisfies at least one more automaton, its *goal*. An
//! automaton is *satisfied* in an accepting state, and *satisfiable* if it can still reach such a
//! state. A stage must leave every automaton satisfiable. An automaton that was satisfied before
//! the stage must also be satisfied after it.
//!
//! A stage is found by abstraction refinement. The search starts with the goal automaton alone. The
//! moves (tasks) that the search finds may *break* another automaton: they may leave it
//! unsatisfiable, or leave it unsatisfied although the stage must satisfy it. The broken automaton
//! then joins the product, and the search runs again. So the product holds only the automata that
//! matter to this stage.
//!
//! If a product has no route, the product is reduced to a *core*: a subset of its automata that
//! still has no route. The previous stage is then undone and searched again, and must now satisfy
//! the core too. Each such retry adds to the stage's goals, and the number of automata is finite,
//! so the process ends. A core found with no stage left to undo proves that there is no route,
//! since adding the other automata could only rule out more sequences.

use std::cmp::Reverse;

use super::dfa::Dfa;
use super::dfa_product;
use super::search::{Config, NO_LIMIT, SearchResult};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};
use crate::base::minimal::minimal;

/// The most states that a search may visit when it only tries to shrink a core. If that search
/// gives up, the core stays larger, but no answer changes.
const SHRINKING_STATES: usize = 1000;

/// One completed stage of the route.
struct Stage {
    /// The automata that the stage had to satisfy.
    goals: Set,
    moves: Vec<usize>,
}

pub(super) enum StagedResult {
    Moves(Vec<usize>),
    /// Every sequence that satisfies all the automata in `core` runs a task in `cut`, and no task
    /// in `cut` is allowed.
    Unsatisfiable {
        core: Vec<usize>,
        cut: Set,
    },
}

pub(super) struct StagedSearch<'a> {
    dfas: &'a [&'a Dfa],
    start: &'a [u16],
    allowed: &'a Set,
    /// For each task, the number of automata whose state the task can change. The search prefers
    /// tasks with a lower cost.
    cost: &'a [usize],
    /// For each automaton, the number of cores that it has been in.
    failures: Vec<u32>,
    done: Vec<Stage>,
}

impl<'a> StagedSearch<'a> {
    pub(super) fn new(
        dfas: &'a [&'a Dfa],
        start: &'a [u16],
        allowed: &'a Set,
        cost: &'a [usize],
    ) -> Self {
        Self { dfas, start, allowed, cost, failures: vec![0; dfas.len()], done: Vec::new() }
    }

    pub(super) fn finish(mut self, meter: &mut Meter) -> Result<StagedResult, Undecided> {
        let mut config = Config::from(self.start);
        while let Some(goal) = self.next_goal(&config) {
            let mut goals = Set::from_iter([goal]);
            let mut active = vec![goal];
            let moves = loop {
                match self.stage(&config, &goals, active, meter)? {
                    StagedResult::Moves(moves) => break moves,
                    StagedResult::Unsatisfiable { core, cut } => {
                        let Some(undone) = self.done.pop() else {
                            return Ok(StagedResult::Unsatisfiable { core, cut });
                        };
                        active = self.shrink(&config, core, meter)?;
                        active.iter().for_each(|&index| self.failures[index] += 1);
                        goals = undone.goals;
                        goals.extend(active.iter().copied());
                        config = self.start.into();
                        self.done.iter().for_each(|stage| self.run(&mut config, &stage.moves));
                    }
                }
            };
            self.run(&mut config, &moves);
            self.done.push(Stage { goals, moves });
        }
        Ok(StagedResult::Moves(self.done.into_iter().flat_map(|stage| stage.moves).collect()))
    }

    /// Returns the unsatisfied automaton that has been in the most cores. In a tie, returns the
    /// automaton with the highest index.
    fn next_goal(&self, config: &[u16]) -> Option<usize> {
        let unmet = (0..self.dfas.len()).filter(|&index| !self.dfas[index].accepts(config[index]));
        unmet.max_by_key(|&index| self.failures[index])
    }

    fn run(&self, config: &mut [u16], moves: &[usize]) {
        for (dfa, state) in self.dfas.iter().zip(config) {
            *state = dfa.run(*state, moves.iter().copied());
        }
    }

    /// Searches for one stage. Starts with the product of the `active` automata. While the moves
    /// found break some other automaton, adds one broken automaton and searches again. If the
    /// product has no route, all its automata are returned as the core.
    fn stage(
        &self,
        config: &[u16],
        goals: &Set,
        mut active: Vec<usize>,
        meter: &mut Meter,
    ) -> Result<StagedResult, Undecided> {
        loop {
            let moves = match self.search(config, &active, NO_LIMIT, meter)?.ok_or(Undecided)? {
                SearchResult::Moves(moves) => moves,
                SearchResult::Cut(cut) => {
                    return Ok(StagedResult::Unsatisfiable { core: active, cut });
                }
            };
            let mut end = config.to_vec();
            self.run(&mut end, &moves);
            let is_dead = |index: usize| self.dfas[index].distance(end[index]).is_none();
            let is_broken = |&index: &usize| {
                let dfa = self.dfas[index];
                let must_accept = goals.contains(index) || dfa.accepts(config[index]);
                is_dead(index) || (must_accept && !dfa.accepts(end[index]))
            };
            let broken = (0..self.dfas.len()).filter(is_broken);
            // Prefer the automaton that has been in the most cores, and then an unsatisfiable one.
            match broken.min_by_key(|&index| Reverse((self.failures[index], is_dead(index)))) {
                Some(index) => active.push(index),
                None => return Ok(StagedResult::Moves(moves)),
            }
        }
    }

    /// Returns a subset of `core` that is still unsatisfiable from `config`.
    fn shrink(
        &self,
        config: &[u16],
        core: Vec<usize>,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        minimal(core, |subset| {
            let result = self.search(config, subset, SHRINKING_STATES, meter)?;
            Ok(matches!(result, Some(SearchResult::Cut(_))))
        })
    }

    fn search(
        &self,
        config: &[u16],
        active: &[usize],
        most: usize,
        meter: &mut Meter,
    ) -> Result<Option<SearchResult>, Undecided> {
        let dfas: Vec<&Dfa> = active.iter().map(|&index| self.dfas[index]).collect();
        let config: Config = active.iter().map(|&index| config[index]).collect();
        dfa_product::finish(&dfas, &config, self.allowed, self.cost, most, meter)
    }
}
