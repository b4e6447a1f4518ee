//! Finishes a tangled conjunction in stages, and learns from each stage that fails.
//!
//! A stage satisfies one more automaton, kills none, and ends with all satisfied that were so
//! before it. It is searched in the product of that automaton alone, and each answer that breaks
//! another brings that one in. So a product has only the automata that bear on one goal.
//!
//! If a product cannot be finished, it is shrunk to a *core*. The stages after which the core is
//! lost are undone, and the one that lost it is searched again, now bound to satisfy the core too.
//! A stage is only ever bound to more, so this ends. A core that is lost before any stage is the
//! proof that there is no way: leaving automata out only lets more sequences in.

use std::cmp::Reverse;

use super::dfa::Dfa;
use super::part;
use super::search::{Config, Ending, NO_LIMIT};
use crate::bits::Set;
use crate::budget::{Meter, Undecided};
use crate::minimal::minimal;

/// A search that only shrinks a core gives up after this many states, which changes no answer.
const SHRINKING_STATES: usize = 1000;

/// Moves that lead on from the stages before.
struct Stage {
    /// The automata that it was bound to satisfy.
    goals: Set,
    moves: Vec<usize>,
}

pub(super) enum Outcome {
    Moves(Vec<usize>),
    /// These automata cannot be satisfied together without a task of the cut.
    Lost {
        core: Vec<usize>,
        cut: Set,
    },
}

pub(super) struct Stages<'a> {
    dfas: &'a [&'a Dfa],
    start: &'a [u16],
    allowed: &'a Set,
    /// For each task, how many automata it can change.
    cost: &'a [usize],
    /// For each automaton, how many cores it has been in.
    failures: Vec<u32>,
    done: Vec<Stage>,
}

impl<'a> Stages<'a> {
    pub(super) fn new(
        dfas: &'a [&'a Dfa],
        start: &'a [u16],
        allowed: &'a Set,
        cost: &'a [usize],
    ) -> Self {
        Self { dfas, start, allowed, cost, failures: vec![0; dfas.len()], done: Vec::new() }
    }

    pub(super) fn finish(mut self, meter: &mut Meter) -> Result<Outcome, Undecided> {
        let mut config = Config::from(self.start);
        while let Some(goal) = self.next_goal(&config) {
            let mut goals = Set::from_iter([goal]);
            let mut active = vec![goal];
            let moves = loop {
                match self.stage(&config, &goals, active, meter)? {
                    Outcome::Moves(moves) => break moves,
                    Outcome::Lost { core, cut } => {
                        let Some(undone) = self.done.pop() else {
                            return Ok(Outcome::Lost { core, cut });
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
        Ok(Outcome::Moves(self.done.into_iter().flat_map(|stage| stage.moves).collect()))
    }

    /// The unsatisfied automaton that has failed most, or else the last.
    fn next_goal(&self, config: &[u16]) -> Option<usize> {
        let unmet = (0..self.dfas.len()).filter(|&index| !self.dfas[index].accepts(config[index]));
        unmet.max_by_key(|&index| self.failures[index])
    }

    fn run(&self, config: &mut [u16], moves: &[usize]) {
        for (dfa, state) in self.dfas.iter().zip(config) {
            *state = dfa.run(*state, moves.iter().copied());
        }
    }

    /// Searches one stage, starting with the product of the `active` automata.
    fn stage(
        &self,
        config: &[u16],
        goals: &Set,
        mut active: Vec<usize>,
        meter: &mut Meter,
    ) -> Result<Outcome, Undecided> {
        loop {
            let moves = match self.search(config, &active, NO_LIMIT, meter)?.ok_or(Undecided)? {
                Ending::Moves(moves) => moves,
                Ending::Cut(cut) => return Ok(Outcome::Lost { core: active, cut }),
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
            match broken.min_by_key(|&index| Reverse((self.failures[index], is_dead(index)))) {
                Some(index) => active.push(index),
                None => return Ok(Outcome::Moves(moves)),
            }
        }
    }

    /// A part of `core` that is still lost at `config`.
    fn shrink(
        &self,
        config: &[u16],
        core: Vec<usize>,
        meter: &mut Meter,
    ) -> Result<Vec<usize>, Undecided> {
        minimal(core, |some| {
            let ending = self.search(config, some, SHRINKING_STATES, meter)?;
            Ok(matches!(ending, Some(Ending::Cut(_))))
        })
    }

    fn search(
        &self,
        config: &[u16],
        active: &[usize],
        most: usize,
        meter: &mut Meter,
    ) -> Result<Option<Ending>, Undecided> {
        let dfas: Vec<&Dfa> = active.iter().map(|&index| self.dfas[index]).collect();
        let config: Config = active.iter().map(|&index| config[index]).collect();
        part::finish(&dfas, &config, self.allowed, self.cost, most, meter)
    }
}
