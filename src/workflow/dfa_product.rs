//! Combines several automata into their synchronous product, so that the module `search` can
//! explore them as one transition system. A state of the product is one state of each automaton,
//! and a task advances all of them at once.

use super::dfa::Dfa;
use super::search::{self, Config, Requirements, SearchResult, TransitionSystem};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// An automaton's index, and the letter that the automaton reads for some task. Here a *letter* is
/// the number of a set of tasks that the automaton treats alike.
#[derive(Clone, Copy)]
pub(super) struct DfaLetter {
    pub(super) dfa: u32,
    pub(super) letter: u32,
}

/// Automata that read the same tasks.
pub(super) struct Product<'a> {
    pub(super) dfas: &'a [&'a Dfa],
    /// For each task, the automata whose state the task can change, and the letter that each of
    /// them reads for the task.
    pub(super) letters_by_task: &'a [Vec<DfaLetter>],
    pub(super) pruning: Pruning,
}

/// Which states the search may skip.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pruning {
    Off,
    /// Skips a state if every way to finish from it is known to work from some other state too. The
    /// comparisons are worth their cost only in a hard search.
    Dominated,
}

/// Searches for `allowed` tasks that lead all of `dfas` from `config` to acceptance. Returns `None`
/// after finding more than `most` states.
///
/// Tasks that all of `dfas` treat alike form a group. From each group, only the allowed task with
/// the least `cost` is tried. `cost` has an entry for every task.
pub(super) fn finish(
    dfas: &[&Dfa],
    config: &[u16],
    allowed: &Set,
    cost: &[usize],
    most: usize,
    meter: &mut Meter,
) -> Result<Option<SearchResult>, Undecided> {
    let mut letters_by_task = vec![Vec::new(); cost.len()];
    let (mut tried, mut represented) = (Set::default(), Set::default());
    for class in classes(dfas, cost.len()) {
        let Some(task) = class.and(allowed).iter().min_by_key(|&task| cost[task]) else { continue };
        tried.insert(task);
        represented.add_all(&class);
        for (index, dfa) in dfas.iter().enumerate() {
            if let Some(letter) = dfa.letter(task).filter(|&letter| !dfa.ignores(letter)) {
                letters_by_task[task].push(DfaLetter { dfa: index as u32, letter: letter as u32 });
            }
        }
    }
    let product = Product { dfas, letters_by_task: &letters_by_task, pruning: Pruning::Dominated };
    let requirements = Requirements { allowed: &tried, required: &[] };
    Ok(match search::finish(&product, [config].into_iter(), requirements, most, meter)? {
        // A cut lists the disallowed tasks of which every route needs one. The search treated the
        // untried tasks of a group as disallowed. Drop them, since the group's tried task does the
        // same.
        Some(SearchResult::Cut(cut)) => Some(SearchResult::Cut(cut.minus(&represented))),
        other => other,
    })
}

/// Groups the tasks so that each of `dfas` reads the same letter for every task of a group.
fn classes(dfas: &[&Dfa], tasks: usize) -> Vec<Set> {
    let mut classes = vec![Set::full(tasks)];
    for letter in dfas.iter().flat_map(|dfa| dfa.letters.iter().skip(1)) {
        for index in 0..classes.len() {
            if classes[index].meets(letter) && !classes[index].is_subset(letter) {
                classes.push(classes[index].and(letter));
                classes[index].remove_all(letter);
            }
        }
    }
    classes
}

impl Product<'_> {
    /// Returns `(index, automaton, the task's letter)` for each automaton that the task can change.
    fn touched(&self, task: usize) -> impl Iterator<Item = (usize, &Dfa, usize)> {
        self.letters_by_task[task].iter().map(|&DfaLetter { dfa: index, letter }| {
            (index as usize, self.dfas[index as usize], letter as usize)
        })
    }
}

impl TransitionSystem for Product<'_> {
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set> {
        let unmet = self.dfas.iter().zip(config).filter(|&(dfa, &state)| !dfa.accepts(state));
        unmet.map(|(dfa, &state)| &dfa.changers[usize::from(state)])
    }

    fn enablers(&self, config: &[u16], task: usize, chosen: &Set) -> Option<&Set> {
        // A task is blocked if it would leave some automaton unable ever to accept. Another task
        // must then change that automaton's state first.
        let killed = self.touched(task).filter(|(index, dfa, letter)| {
            dfa.distance(dfa.next(config[*index], *letter)).is_none()
        });
        killed
            .map(|(index, dfa, _)| &dfa.changers[usize::from(config[index])])
            .min_by_key(|tasks| tasks.minus(chosen).len())
    }

    fn add_interfering(&self, config: &[u16], task: usize, into: &mut Set) {
        self.touched(task)
            .for_each(|(index, dfa, letter)| dfa.add_interfering(config[index], letter, into));
    }

    fn fire(&self, config: &[u16], task: usize) -> Config {
        let mut next = Config::from(config);
        self.touched(task)
            .for_each(|(index, dfa, letter)| next[index] = dfa.next(config[index], letter));
        next
    }

    fn distance(&self, config: &[u16]) -> u64 {
        let each = self.dfas.iter().zip(config).filter_map(|(dfa, &state)| dfa.distance(state));
        each.map(u64::from).sum()
    }

    fn dominance_key(&self, config: &[u16]) -> Option<Set> {
        if self.pruning == Pruning::Off {
            return None;
        }
        let (mut dominators, mut first) = (Set::default(), 0);
        for (dfa, &state) in self.dfas.iter().zip(config) {
            first = dfa.add_dominators(state, first, &mut dominators);
        }
        Some(dominators)
    }
}
