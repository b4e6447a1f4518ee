//! The product of a few automata of a conjunction, searched without regard to the others.

use super::dfa::Dfa;
use super::search::{self, Config, Ending, System, Wanted};
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// The letter that a task is in one automaton.
#[derive(Clone, Copy)]
pub(super) struct Letter {
    pub(super) dfa: u32,
    pub(super) letter: u32,
}

/// Automata that read the same tasks.
pub(super) struct Product<'a> {
    pub(super) dfas: &'a [&'a Dfa],
    /// For each task, the automata that it can change, with its letter there.
    pub(super) letters_by_task: &'a [Vec<Letter>],
    /// Whether to skip the states that another outdoes, which pays only in a hard search.
    pub(super) compares: bool,
}

/// A way to satisfy `dfas` from `config`, or `None` on passing `most` states.
///
/// A few automata tell few tasks apart. Of tasks that are alike to them all, only the allowed one
/// that has the least `cost` is tried. There is a cost for every task.
pub(super) fn finish(
    dfas: &[&Dfa],
    config: &[u16],
    allowed: &Set,
    cost: &[usize],
    most: usize,
    meter: &mut Meter,
) -> Result<Option<Ending>, Undecided> {
    let mut letters_by_task = vec![Vec::new(); cost.len()];
    let (mut tried, mut stood_for) = (Set::default(), Set::default());
    for class in classes(dfas, cost.len()) {
        let Some(task) = class.and(allowed).iter().min_by_key(|&task| cost[task]) else { continue };
        tried.insert(task);
        stood_for.add_all(&class);
        for (index, dfa) in dfas.iter().enumerate() {
            if let Some(letter) = dfa.letter(task).filter(|&letter| !dfa.ignores(letter)) {
                letters_by_task[task].push(Letter { dfa: index as u32, letter: letter as u32 });
            }
        }
    }
    let product = Product { dfas, letters_by_task: &letters_by_task, compares: true };
    let wanted = Wanted { allowed: &tried, owed: &[] };
    Ok(match search::finish(&product, [config].into_iter(), wanted, most, meter)? {
        Some(Ending::Cut(cut)) => Some(Ending::Cut(cut.minus(&stood_for))),
        other => other,
    })
}

/// The sets of tasks that are the same letter in each of `dfas`.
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
    fn touched(&self, task: usize) -> impl Iterator<Item = (usize, &Dfa, usize)> {
        self.letters_by_task[task].iter().map(|&Letter { dfa: index, letter }| {
            (index as usize, self.dfas[index as usize], letter as usize)
        })
    }
}

impl System for Product<'_> {
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set> {
        let unmet = self.dfas.iter().zip(config).filter(|&(dfa, &state)| !dfa.accepts(state));
        unmet.map(|(dfa, &state)| &dfa.changers[usize::from(state)])
    }

    fn enablers(&self, config: &[u16], task: usize, chosen: &Set) -> Option<&Set> {
        let killed = self.touched(task).filter(|(index, dfa, letter)| {
            dfa.distance(dfa.next(config[*index], *letter)).is_none()
        });
        killed
            .map(|(index, dfa, _)| &dfa.changers[usize::from(config[index])])
            .min_by_key(|tasks| tasks.minus(chosen).len())
    }

    fn add_rivals(&self, config: &[u16], task: usize, into: &mut Set) {
        self.touched(task)
            .for_each(|(index, dfa, letter)| dfa.add_rivals(config[index], letter, into));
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

    fn handicap(&self, config: &[u16]) -> Option<Set> {
        if !self.compares {
            return None;
        }
        let (mut wider, mut first) = (Set::default(), 0);
        for (dfa, &state) in self.dfas.iter().zip(config) {
            first = dfa.add_wider(state, first, &mut wider);
        }
        Some(wider)
    }
}
