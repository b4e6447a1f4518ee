//! Gives one interface to the two forms of compiled workflow: a conjunction of automata, and a
//! Petri net. Either form can start, read a *letter* (a task, with the outcome of any conditions on
//! it), test for acceptance, and search for a *route* (a sequence that finishes the workflow).
//! Nothing is cached here; `automaton` does that.

use super::conditions::LetterId;
use super::conjunction::Conjunction;
use super::net::Net;
use super::search::{self, Config, Requirements, SearchResult};
use super::task::TaskId;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};

/// The set of sequences that a workflow accepts, in compiled form.
pub(super) enum Language {
    Constraints(Conjunction),
    Diagram(Net),
}

/// The state of a workflow after a sequence of tasks.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Position {
    /// For constraints, the list has a single `Config`, which holds the state of each automaton.
    /// For a diagram, the list has a `Config` for each marking (tokens per place) that the sequence
    /// can lead to, and may be empty. The list is also empty in `State::DEAD`, the state from which
    /// the workflow cannot be finished.
    pub(super) configs: Vec<Config>,
    /// Whether no task has run yet. No workflow accepts the empty sequence.
    pub(super) at_start: bool,
}

/// The result of a search for a route that uses only allowed letters.
pub(super) enum FinishResult {
    Route(Vec<LetterId>),
    /// No such route exists. Each of these sets is a *cut*: its letters are all disallowed, and
    /// every route needs at least one of them.
    Cuts(Vec<Set>),
}

impl Position {
    fn each(&self) -> impl Iterator<Item = &[u16]> {
        self.configs.iter().map(|config| &**config)
    }
}

impl Language {
    pub(super) fn start(&self) -> Position {
        let config = match self {
            Self::Constraints(constraints) => constraints.start(),
            Self::Diagram(net) => net.start.clone(),
        };
        Position { configs: vec![config], at_start: true }
    }

    pub(super) fn step(
        &self,
        from: &Position,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<Position, Undecided> {
        let configs = match self {
            Self::Constraints(constraints) => {
                let mut configs = from.configs.clone();
                configs.iter_mut().for_each(|config| constraints.step(config, letter.index()));
                configs
            }
            Self::Diagram(net) => net.step(from.each(), letter.index(), meter)?,
        };
        Ok(Position { configs, at_start: false })
    }

    /// Searches for a route that uses only `allowed` letters, and a letter from each `required`
    /// set. Letters outside `usable` are known to be on no route, so cuts leave them out.
    pub(super) fn finish(
        &self,
        from: &Position,
        usable: Set,
        allowed: Set,
        mut required: Vec<Set>,
        meter: &mut Meter,
    ) -> Result<FinishResult, Undecided> {
        if from.at_start {
            // No workflow accepts the empty sequence.
            required.push(usable.clone());
        }
        if let (Self::Constraints(constraints), [config]) = (self, &from.configs[..]) {
            let cuts = constraints.cuts(config, &allowed);
            if !cuts.is_empty() {
                return Ok(FinishResult::Cuts(cuts.iter().map(|cut| cut.and(&usable)).collect()));
            }
        }
        let mut cut = match self.search(from, &allowed, &required, meter)? {
            SearchResult::Moves(tasks) => {
                return Ok(FinishResult::Route(tasks.into_iter().map(LetterId::new).collect()));
            }
            SearchResult::Cut(cut) => cut.and(&usable),
        };
        // Shrink the cut, since a smaller cut tells the caller more exactly which letters are
        // needed. For each letter of the cut, search again with only the rest of the cut
        // disallowed. If there is still no route, that search gives a cut without the letter.
        for task in cut.clone().iter() {
            if cut.contains(task) && cut.len() > 1 {
                let more = usable.minus(&cut).or(&Set::from_iter([task]));
                if let SearchResult::Cut(smaller) = self.search(from, &more, &required, meter)? {
                    cut = smaller.and(&usable);
                }
            }
        }
        Ok(FinishResult::Cuts(vec![cut]))
    }

    /// Whether the workflow accepts the sequence that led to `at`.
    pub(super) fn accepts(&self, at: &Position, meter: &mut Meter) -> Result<bool, Undecided> {
        Ok(match self {
            _ if at.at_start => false,
            Self::Constraints(constraints) => at.each().any(|config| constraints.accepts(config)),
            Self::Diagram(_) => {
                // The net accepts if it can finish with no letter allowed, by silent moves alone.
                matches!(self.search(at, &Set::default(), &[], meter)?, SearchResult::Moves(_))
            }
        })
    }

    /// Runs one search for a route. The arguments and the result hold letters. For a net, this
    /// function translates between letters and the net's moves.
    fn search(
        &self,
        from: &Position,
        allowed: &Set,
        required: &[Set],
        meter: &mut Meter,
    ) -> Result<SearchResult, Undecided> {
        match (self, from.configs.first()) {
            (_, None) => Ok(SearchResult::Cut(Set::default())),
            (Self::Constraints(constraints), Some(config)) => {
                constraints.finish(config, Requirements { allowed, required }, meter)
            }
            (Self::Diagram(net), _) => {
                let required: Vec<Set> =
                    required.iter().map(|tasks| net.moves_of(tasks.iter())).collect();
                let task = |step: usize| net.moves[step].task.map(TaskId::index);
                let found = search::finish(
                    net,
                    from.each(),
                    Requirements { allowed: &net.allowing(allowed), required: &required },
                    search::NO_LIMIT,
                    meter,
                )?;
                Ok(match found.ok_or(Undecided)? {
                    SearchResult::Moves(moves) => {
                        SearchResult::Moves(moves.into_iter().filter_map(task).collect())
                    }
                    SearchResult::Cut(moves) => {
                        SearchResult::Cut(moves.iter().filter_map(task).collect())
                    }
                })
            }
        }
    }
}
