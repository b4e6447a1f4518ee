//! What the two kinds of workflow have in common: a set of task sequences, walked by steps.

use super::conditions::LetterId;
use super::conjunction::Conjunction;
use super::net::Net;
use super::search::{self, Config, Ending, Wanted};
use super::task::TaskId;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};

pub(super) enum Language {
    Constraints(Conjunction),
    Diagram(Net),
}

/// Where a sequence of tasks leads.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Position {
    /// One for constraints, and every marking that fits for a diagram. Empty if nothing fits.
    pub(super) configs: Vec<Config>,
    /// No task has run. The empty sequence is in no workflow.
    pub(super) fresh: bool,
}

/// The answer to: can these letters finish the workflow?
pub(crate) enum Finish {
    Route(Vec<LetterId>),
    /// No. Any way to finish needs a letter from each of these sets, none of which was allowed.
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
        Position { configs: vec![config], fresh: true }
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
        Ok(Position { configs, fresh: false })
    }

    /// A way to finish by `allowed` letters that has one of each set that is `owed`. No way uses one
    /// not in `usable`.
    pub(super) fn finish(
        &self,
        from: &Position,
        usable: Set,
        allowed: Set,
        mut owed: Vec<Set>,
        meter: &mut Meter,
    ) -> Result<Finish, Undecided> {
        owed.extend(from.fresh.then(|| usable.clone()));
        if let (Self::Constraints(constraints), [config]) = (self, &from.configs[..]) {
            let cuts = constraints.cuts(config, &allowed);
            if !cuts.is_empty() {
                return Ok(Finish::Cuts(cuts.iter().map(|cut| cut.and(&usable)).collect()));
            }
        }
        let mut cut = match self.search(from, &allowed, &owed, meter)? {
            Ending::Moves(tasks) => {
                return Ok(Finish::Route(tasks.into_iter().map(LetterId::new).collect()));
            }
            Ending::Cut(cut) => cut.and(&usable),
        };
        // A smaller cut rules out more. A task is dropped if allowing it too does not help.
        for task in cut.clone().iter() {
            if cut.contains(task) && cut.len() > 1 {
                let more = usable.minus(&cut).or(&Set::from_iter([task]));
                if let Ending::Cut(smaller) = self.search(from, &more, &owed, meter)? {
                    cut = smaller.and(&usable);
                }
            }
        }
        Ok(Finish::Cuts(vec![cut]))
    }

    /// Whether the sequence so far is one of the workflow's.
    pub(super) fn accepts(&self, at: &Position, meter: &mut Meter) -> Result<bool, Undecided> {
        Ok(match self {
            _ if at.fresh => false,
            Self::Constraints(constraints) => at.each().any(|config| constraints.accepts(config)),
            Self::Diagram(_) => {
                matches!(self.search(at, &Set::default(), &[], meter)?, Ending::Moves(_))
            }
        })
    }

    /// As [`search::finish`], with tasks for moves.
    fn search(
        &self,
        from: &Position,
        allowed: &Set,
        owed: &[Set],
        meter: &mut Meter,
    ) -> Result<Ending, Undecided> {
        match (self, from.configs.first()) {
            (_, None) => Ok(Ending::Cut(Set::default())),
            (Self::Constraints(constraints), Some(config)) => {
                constraints.finish(config, Wanted { allowed, owed }, meter)
            }
            (Self::Diagram(net), _) => {
                let owed: Vec<Set> = owed.iter().map(|tasks| net.moves_of(tasks.iter())).collect();
                let task = |step: usize| net.moves[step].task.map(TaskId::index);
                let found = search::finish(
                    net,
                    from.each(),
                    Wanted { allowed: &net.allowing(allowed), owed: &owed },
                    search::NO_LIMIT,
                    meter,
                )?;
                Ok(match found.ok_or(Undecided)? {
                    Ending::Moves(moves) => {
                        Ending::Moves(moves.into_iter().filter_map(task).collect())
                    }
                    Ending::Cut(moves) => Ending::Cut(moves.iter().filter_map(task).collect()),
                })
            }
        }
    }
}
