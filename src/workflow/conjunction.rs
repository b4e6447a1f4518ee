//! A workflow that is a conjunction of constraints: a small automaton for each conjunct, and their
//! product, which is never built.

use std::collections::hash_map::Entry;

use itertools::Itertools;

use super::dfa::Dfa;
use super::formula::{Constraint, Formula, Formulas, Node};
use super::progression::{self, Stop};
use super::search::{self, Config, Found, System};
use super::table::Table;
use crate::bits::{Id, Set};
use crate::budget::{Deadline, Meter, Undecided};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::minimal::minimal;

/// A conjunct with more states than this is taken apart further, if it can be.
const SMALL_AUTOMATON: usize = 200;

/// What the conjuncts of one workflow share while they are compiled.
struct Workshop<'a> {
    deadline: &'a mut Deadline,
    /// The automaton of each shape of formula. A template is built once, whatever its tasks.
    tables: foldhash::HashMap<Vec<usize>, Table>,
}

pub(super) struct Conjunction {
    dfas: Vec<Dfa>,
    /// Each constraint's name, and which automata are its conjuncts.
    pub(super) constraints: Vec<(String, Set)>,
    /// For each task, the automata that it can change, with its letter there.
    letters_by_task: Vec<Vec<(u32, u32)>>,
}

impl Conjunction {
    pub(super) fn compile(
        file: &str,
        mut formulas: Formulas,
        constraints: Vec<Constraint>,
        tasks: usize,
        deadline: &mut Deadline,
    ) -> Result<Self> {
        let mut this = Self {
            dfas: Vec::new(),
            constraints: Vec::new(),
            letters_by_task: vec![Vec::new(); tasks],
        };
        let mut shop = Workshop { deadline, tables: foldhash::HashMap::default() };
        for Constraint { name, line, formula } in constraints {
            let first = this.dfas.len();
            this.add(&mut formulas, formula, &mut shop).map_err(|stop| {
                if let Stop::OutOfTime = stop {
                    return Undecided.compiling(Place::line(file, line));
                }
                Error::limit(format!(
                    "the automaton of this constraint is too large: the limits are {} states and {} steps to build it", limits::AUTOMATON_STATES, limits::AUTOMATON_WORK
                ))
                .at(Place::line(file, line))
                .help("write it as several simpler lines")
            })?;
            this.constraints.push((name, (first..this.dfas.len()).collect()));
            if this.dfas.len() > limits::CONJUNCTS {
                let message =
                    format!("a workflow may have at most {} conjuncts", limits::CONJUNCTS);
                return Err(Error::limit(message).at(Place::line(file, line)));
            }
        }
        Ok(this)
    }

    fn add(
        &mut self,
        formulas: &mut Formulas,
        formula: Formula,
        shop: &mut Workshop,
    ) -> Result<(), Stop> {
        let mut work = limits::AUTOMATON_WORK;
        let mut seen = foldhash::HashSet::default();
        let mut stack = vec![formula];
        while let Some(formula) = stack.pop() {
            if !seen.insert(formula) {
                continue;
            }
            let parts = formulas.split(formula);
            shop.deadline.spend(parts.len() + self.letters_by_task.len())?;
            let built = match (formulas.get(formula), parts.len()) {
                ((Node::And(_), true), _) => None,
                (_, 1) => Some(self.automaton(
                    formulas,
                    formula,
                    limits::AUTOMATON_STATES,
                    &mut work,
                    shop,
                )?),
                _ => {
                    let allowance = work / 16;
                    let mut left = allowance;
                    let whole =
                        match self.automaton(formulas, formula, SMALL_AUTOMATON, &mut left, shop) {
                            Ok(dfa) => Some(dfa),
                            Err(Stop::TooLarge) => None,
                            Err(stop) => return Err(stop),
                        };
                    work = work.checked_sub(allowance - left + 1).ok_or(Stop::TooLarge)?;
                    whole
                }
            };
            match built {
                Some(dfa) => self.push(dfa),
                None => stack.extend(parts.into_iter().rev()),
            }
        }
        Ok(())
    }

    fn automaton(
        &self,
        formulas: &Formulas,
        formula: Formula,
        most_states: usize,
        work: &mut usize,
        shop: &mut Workshop,
    ) -> Result<Dfa, Stop> {
        let mentioned = formulas.tasks(formula);
        let others = Set::full(self.letters_by_task.len())
            .minus(&mentioned.iter().map(|task| task.index()).collect());
        let letters = mentioned.iter().map(|&task| (Some(task), Set::from_iter([task.index()])));
        let (letters, tasks): (Vec<_>, _) =
            letters.chain((!others.is_empty()).then_some((None, others))).unzip();
        let shape = formulas.shape(formula, &mentioned);
        shop.deadline.spend(shape.len())?;
        // Whether there is a letter for other tasks follows from the shape, within one workflow.
        let table = match shop.tables.entry(shape) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(progression::automaton(
                formulas,
                formula,
                &letters,
                most_states,
                work,
                shop.deadline,
            )?),
        };
        shop.deadline.spend(table.next.len())?;
        Ok(Dfa::new(table, tasks))
    }

    fn push(&mut self, dfa: Dfa) {
        for (letter, tasks) in
            dfa.letters.iter().enumerate().filter(|&(letter, _)| !dfa.ignores(letter))
        {
            tasks.iter().for_each(|task| {
                self.letters_by_task[task].push((self.dfas.len() as u32, letter as u32))
            });
        }
        self.dfas.push(dfa);
    }

    pub(super) fn start(&self) -> Config {
        vec![0; self.dfas.len()].into()
    }

    pub(super) fn step(&self, config: &mut [u16], task: usize) {
        for &(index, letter) in &self.letters_by_task[task] {
            config[index as usize] =
                self.dfas[index as usize].next(config[index as usize], letter as usize);
        }
    }

    pub(super) fn accepts(&self, config: &[u16]) -> bool {
        self.dfas.iter().zip(config).all(|(dfa, &state)| dfa.accepts(state))
    }

    /// Whether `allowed` tasks can lead to a sequence that some conjunct rejects.
    pub(super) fn can_leave(&self, config: &[u16], allowed: &Set) -> bool {
        self.dfas
            .iter()
            .zip(config)
            .any(|(dfa, &state)| dfa.reach(state, allowed, |s| !dfa.accepts(s)).is_none())
    }

    /// The cuts that single conjuncts show, which are cheap and usually all there is to find.
    pub(super) fn cuts(&self, config: &[u16], allowed: &Set) -> Vec<Set> {
        self.dfas
            .iter()
            .zip(config)
            .filter_map(|(dfa, &state)| dfa.cut(state, allowed))
            .unique()
            .collect()
    }

    pub(super) fn finish(
        &self,
        config: &[u16],
        wanted: (&Set, &[Set]),
        meter: &mut Meter,
    ) -> Result<Found, Undecided> {
        self.finish_some(config, &Set::full(self.dfas.len()), wanted, meter)
    }

    /// A way to satisfy the conjuncts in `which`.
    ///
    /// If the direct search drags on, it starts again with none of them and adds those that each
    /// answer breaks. A contradiction among a few is then found without the states of the rest.
    fn finish_some(
        &self,
        config: &[u16],
        which: &Set,
        wanted: (&Set, &[Set]),
        meter: &mut Meter,
    ) -> Result<Found, Undecided> {
        let mut search = |active: &Set, most| {
            search::finish(
                &Product { all: self, active },
                [config].into_iter(),
                wanted,
                most,
                meter,
            )
        };
        if which.iter().any(|index| self.dfas[index].distance(config[index]).is_none()) {
            return Ok(Found::Cut(Set::default()));
        } else if let Some(found) = search(which, 200 + 20 * self.letters_by_task.len())? {
            return Ok(found);
        }
        let mut active = Set::default();
        loop {
            let found = search(&active, usize::MAX)?.ok_or(Undecided)?;
            let Found::Moves(tasks) = &found else { return Ok(found) };
            let mut end = config.to_vec();
            tasks.iter().for_each(|&task| self.step(&mut end, task));
            let broken: Set =
                which.iter().filter(|&index| !self.dfas[index].accepts(end[index])).collect();
            if broken.is_empty() {
                return Ok(found);
            }
            active.add_all(&broken);
        }
    }

    /// Whether nothing at all can follow `config` and satisfy these constraints.
    pub(super) fn is_lost(
        &self,
        config: &[u16],
        constraints: &[usize],
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let which =
            constraints.iter().fold(Set::default(), |all, &c| all.or(&self.constraints[c].1));
        if which.len() == 1 {
            return Ok(which
                .iter()
                .any(|index| self.dfas[index].distance(config[index]).is_none()));
        }
        let every_task = Set::full(self.letters_by_task.len());
        Ok(matches!(self.finish_some(config, &which, (&every_task, &[]), meter)?, Found::Cut(_)))
    }

    pub(super) fn is_met(&self, config: &[u16], constraint: usize) -> bool {
        self.constraints[constraint].1.iter().all(|index| self.dfas[index].accepts(config[index]))
    }

    /// For a `config` that cannot be finished: the constraints that are each lost, and `true`; or
    /// else a minimal set that is lost together.
    pub(super) fn culprits(
        &self,
        config: &[u16],
        meter: &mut Meter,
    ) -> Result<(Vec<usize>, bool), Undecided> {
        let dead = |index: usize| self.dfas[index].distance(config[index]).is_none();
        let alone: Vec<usize> =
            self.constraints.iter().positions(|(_, parts)| parts.iter().any(dead)).collect();
        if !alone.is_empty() {
            return Ok((alone, true));
        }
        let together = minimal((0..self.constraints.len()).collect(), |some| {
            self.is_lost(config, some, meter)
        })?;
        let each = together.len() == 1;
        Ok((together, each))
    }
}

/// The product of the `active` automata. The others stay where they are.
struct Product<'a> {
    all: &'a Conjunction,
    active: &'a Set,
}

impl Product<'_> {
    fn touched(&self, task: usize) -> impl Iterator<Item = (usize, &Dfa, usize)> {
        let letters = self.all.letters_by_task[task]
            .iter()
            .filter(|(index, _)| self.active.contains(*index as usize));
        letters.map(|&(index, letter)| {
            (index as usize, &self.all.dfas[index as usize], letter as usize)
        })
    }
}

impl System for Product<'_> {
    fn goals<'a>(&'a self, config: &'a [u16]) -> impl Iterator<Item = &'a Set> {
        let unmet =
            self.active.iter().filter(|&index| !self.all.dfas[index].accepts(config[index]));
        unmet.map(|index| &self.all.dfas[index].changers[usize::from(config[index])])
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
        self.active
            .iter()
            .filter_map(|index| self.all.dfas[index].distance(config[index]))
            .map(u64::from)
            .sum()
    }
}
