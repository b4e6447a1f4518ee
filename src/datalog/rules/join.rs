//! Runs one planned rule as nested look-ups in sorted batches.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use super::lints::misordered;
use super::plan::{Age, Column, Operation, Rows};
use super::syntax::{Comparison, Rule, Term};
use super::tuple::Tuple;
use crate::budget::Meter;
use crate::error::{Diagnostic, Error, Result};
use crate::limits;
use crate::names::{Name, Names};

/// Relations that are too large to store, and are listed on demand.
pub(crate) trait Computed {
    /// Calls `row` with each row that has the given names in the given columns.
    fn each(
        &self,
        relation: &str,
        given: &[Option<Name>],
        row: &mut dyn FnMut(&[Name]) -> ControlFlow<()>,
    ) -> ControlFlow<()>;
}

/// What every rule of an evaluation shares.
pub(super) struct Context<'a> {
    pub(super) names: &'a Names,
    pub(super) computed: Option<&'a dyn Computed>,
    pub(super) meter: Meter,
    pub(super) warnings: Vec<Diagnostic>,
}

/// The sorted batches of an index. The last has the rows that are new in this round.
pub(super) type Batches<'a, T> = Vec<&'a [T]>;

struct Join<'a, 'c, T> {
    rule: &'a Rule,
    indexes: &'a [Batches<'a, T>],
    context: &'a mut Context<'c>,
    values: Vec<Name>,
    found: &'a mut Vec<T>,
    /// When `found` is this long, its duplicates are removed.
    compact_at: usize,
    visited: u32,
    error: Option<Error>,
}

/// Adds to `found` the head of the rule for each way that its body holds.
pub(super) fn run<T: Tuple>(
    rule: &Rule,
    steps: &[Operation],
    indexes: &[Batches<T>],
    context: &mut Context,
    found: &mut Vec<T>,
) -> Result<()> {
    let values = vec![Name::BLANK; rule.variables.len()];
    let compact_at = (2 * found.len()).max(1 << 22);
    let mut join =
        Join { rule, indexes, context, values, found, compact_at, visited: 0, error: None };
    let _ = join.go(steps);
    join.error.map_or(Ok(()), |error| Err(error.at(rule.place(rule.head.offset))))
}

pub(super) fn check_size<T>(rows: usize) -> Result<()> {
    if rows * size_of::<T>() > limits::DERIVED_BYTES {
        let message = format!(
            "this derives more than the limit of {} rows",
            limits::DERIVED_BYTES / size_of::<T>()
        );
        return Err(Error::limit(message)
            .help("look for conditions that share no variable, or give more constants"));
    }
    Ok(())
}

impl<'a, T: Tuple> Join<'a, '_, T> {
    #[inline(always)]
    fn value(&self, term: &Term) -> Name {
        match *term {
            Term::Variable(number) => self.values[number],
            Term::Constant(name) => name,
            Term::Anything => Name::BLANK,
        }
    }

    fn check(&mut self, result: Result<()>) -> ControlFlow<()> {
        result.map_or_else(
            |error| {
                self.error = Some(error);
                ControlFlow::Break(())
            },
            ControlFlow::Continue,
        )
    }

    #[inline(always)]
    fn go(&mut self, steps: &'a [Operation]) -> ControlFlow<()> {
        match steps.split_first() {
            Some((step, rest)) => self.step(step, rest),
            None => {
                self.found.push(T::pack(self.rule.head.terms.iter().map(|term| self.value(term))));
                if self.found.len() < self.compact_at {
                    ControlFlow::Continue(())
                } else {
                    self.compact()
                }
            }
        }
    }

    #[cold]
    fn compact(&mut self) -> ControlFlow<()> {
        self.found.sort();
        self.found.dedup();
        self.compact_at = self.compact_at.max(2 * self.found.len());
        self.check(check_size::<T>(self.found.len()))
    }

    fn step(&mut self, step: &'a Operation, rest: &'a [Operation]) -> ControlFlow<()> {
        self.visited = self.visited.wrapping_add(1);
        if self.visited.is_multiple_of(256) {
            let tick = self.context.meter.tick().map_err(Error::from);
            self.check(tick)?;
        }
        let holds = match step {
            Operation::Each(Rows::Indexed(index, age, key), columns) => {
                for batch in self.batches(*index, *age) {
                    for row in self.starting_with(batch, key) {
                        if self.bind(columns, |column| row.get(key.len() + column)) {
                            self.go(rest)?;
                        }
                    }
                }
                false
            }
            Operation::Each(Rows::Computed(relation, given), columns) => {
                return self.computed(relation, given, |join, row| {
                    if join.bind(columns, |column| row[column]) {
                        join.go(rest)
                    } else {
                        ControlFlow::Continue(())
                    }
                });
            }
            Operation::Exists(Rows::Indexed(index, age, key), wanted) => {
                self.batches(*index, *age)
                    .iter()
                    .any(|batch| self.starting_with(batch, key).next().is_some())
                    == *wanted
            }
            Operation::Exists(Rows::Computed(relation, given), wanted) => {
                self.computed(relation, given, |_, _| ControlFlow::Break(())).is_break() == *wanted
            }
            Operation::Assign(number, term) => {
                self.values[*number] = self.value(term);
                true
            }
            Operation::Compare(a, comparison, b) => {
                self.compare(self.value(a), *comparison, self.value(b))
            }
        };
        if holds { self.go(rest) } else { ControlFlow::Continue(()) }
    }

    #[inline(always)]
    fn batches(&self, index: usize, age: Age) -> &'a [&'a [T]] {
        let all = &self.indexes[index][..];
        match age {
            Age::Old => &all[..all.len() - 1],
            Age::New => &all[all.len() - 1..],
            Age::Any => all,
        }
    }

    #[inline(always)]
    fn starting_with(
        &self,
        batch: &'a [T],
        key: &[Term],
    ) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let (least, columns) = (T::pack(key.iter().map(|term| self.value(term))), key.len());
        let from = &batch[batch.partition_point(|row| *row < least)..];
        from.iter()
            .take_while(move |row| (0..columns).all(|column| row.get(column) == least.get(column)))
    }

    #[inline(always)]
    fn bind(&mut self, columns: &[Column], get: impl Fn(usize) -> Name) -> bool {
        columns.iter().enumerate().all(|(index, column)| match *column {
            Column::Bind(number) => {
                self.values[number] = get(index);
                true
            }
            Column::Check(number) => self.values[number] == get(index),
            Column::Skip => true,
        })
    }

    fn computed(
        &mut self,
        relation: &str,
        given: &[Term],
        mut row: impl FnMut(&mut Self, &[Name]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let given: Vec<_> =
            given.iter().map(|term| (*term != Term::Anything).then(|| self.value(term))).collect();
        let Some(computed) = self.context.computed else { return ControlFlow::Continue(()) };
        computed.each(relation, &given, &mut |names| row(self, names))
    }

    /// Numbers are ordered by value and other names as text. One of each have no order.
    fn compare(&mut self, a: Name, comparison: Comparison, b: Name) -> bool {
        if let Comparison::Equal | Comparison::Unequal = comparison {
            return (a == b) == (comparison == Comparison::Equal);
        }
        let (a, b) = (&self.context.names[a], &self.context.names[b]);
        let numbers = (number(a), number(b));
        let is_text = numbers == (None, None);
        let order = match numbers {
            (Some(a), Some(b)) => a.partial_cmp(&b),
            (None, None) => Some(a.cmp(b)),
            _ => None,
        };
        const MIXED: &str = "write both as plain numbers, or both as text";
        const AS_TEXT: &str = "write dates like 2026-03-01, and amounts like 1200.50";
        let has_said =
            |help| self.context.warnings.iter().any(|said| said.help.as_deref() == Some(help));
        let doubt = if order.is_none() && !has_said(MIXED) {
            let message = format!(
                "`{a}` and `{b}` have no order, as only one is a number; such comparisons are false"
            );
            Some((message, MIXED))
        } else if is_text
            && !has_said(AS_TEXT)
            && let Some(what) = misordered(a).or_else(|| misordered(b))
        {
            let message =
                format!("{what} such as `{a}` and `{b}` are compared as text, not by value");
            Some((message, AS_TEXT))
        } else {
            None
        };
        if let Some((message, help)) = doubt {
            let place = self.rule.place(self.rule.head.offset);
            self.context.warnings.push(Diagnostic::new(place, message).help(help.to_owned()));
        }
        order == Some(Ordering::Less)
            || (order == Some(Ordering::Equal) && comparison == Comparison::AtMost)
    }
}

/// A number's value, and exactly if it is whole: long ids differ by less than a float can tell.
fn number(text: &str) -> Option<(f64, i128)> {
    let value = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
    Some((value, text.parse().unwrap_or(value as i128)))
}
