//! Writes clauses and cardinality constraints as lines of DIMACS or OPB, and counts the lines.
//!
//! OPB states a cardinality constraint directly. DIMACS has only clauses, so it gets a sequential
//! counter: after each input there is a row of new variables, in which the variable at index `i`
//! stands for "more than `i` of the inputs so far are true". The counter's size is proportional to
//! the number of inputs times the bound.

use std::io::{self, Write};

use itertools::Itertools;

/// A file format that other solvers read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// DIMACS CNF, for SAT solvers.
    Dimacs,
    /// OPB, for pseudo-Boolean solvers.
    Opb,
}

/// A variable's number, from 1, or minus that number for the variable's negation.
pub(super) type Literal = i64;

pub(super) struct Formula<'a> {
    format: ExportFormat,
    /// Where the lines go. `None` if the lines are only counted.
    out: Option<&'a mut dyn Write>,
    variables: Literal,
    lines: u64,
}

impl<'a> Formula<'a> {
    /// Starts a formula. The caller gives a meaning to the first `reserved` variables.
    pub(super) fn new(
        format: ExportFormat,
        reserved: usize,
        out: Option<&'a mut dyn Write>,
    ) -> Self {
        Self { format, out, variables: reserved as Literal, lines: 0 }
    }

    /// Returns the numbers of variables and of constraints so far.
    pub(super) fn size(&self) -> (Literal, u64) {
        (self.variables, self.lines)
    }

    /// Returns a new variable.
    pub(super) fn variable(&mut self) -> Literal {
        self.variables += 1;
        self.variables
    }

    /// Returns `count` new variables.
    pub(super) fn variables(&mut self, count: usize) -> Vec<Literal> {
        (0..count).map(|_| self.variable()).collect()
    }

    /// States that at least one of `literals` is true.
    pub(super) fn clause(&mut self, literals: impl IntoIterator<Item = Literal>) -> io::Result<()> {
        // Some readers refuse a line that is empty or that names a variable twice.
        let mut literals = literals.into_iter().collect_vec();
        literals.sort_unstable_by_key(|&literal| (literal.abs(), literal));
        literals.dedup();
        if literals.is_empty() {
            let contradiction = self.variable();
            return self.clause([contradiction]).and_then(|()| self.clause([-contradiction]));
        }
        if literals.windows(2).any(|pair| pair[0] == -pair[1]) {
            return Ok(());
        }
        match self.format {
            ExportFormat::Dimacs => {
                self.line(|out| writeln!(out, "{} 0", literals.iter().format(" ")))
            }
            ExportFormat::Opb => {
                // OPB has no negation, so "not x" becomes 1 - x, and the 1 moves to the right.
                let negated = literals.iter().filter(|&&literal| literal < 0).count() as i64;
                let terms = literals.iter().map(|literal| (literal.signum(), literal.abs()));
                self.inequality(terms, 1 - negated)
            }
        }
    }

    /// States that at most `bound` of the variables `inputs` are true.
    pub(super) fn at_most(&mut self, bound: usize, inputs: &[Literal]) -> io::Result<()> {
        if bound >= inputs.len() {
            return Ok(());
        }
        if self.format == ExportFormat::Opb {
            return self.inequality(inputs.iter().map(|&input| (-1, input)), -(bound as i64));
        }
        // True inputs force the counter up, and the counter must not pass the bound.
        let mut row: Vec<Literal> = Vec::new();
        for &input in inputs {
            let next = self.variables(bound.min(row.len() + 1));
            for count in 0..=row.len() {
                let not_reached = count.checked_sub(1).map(|index| -row[index]);
                self.clause(
                    [Some(-input), not_reached, next.get(count).copied()].into_iter().flatten(),
                )?;
            }
            row.iter()
                .zip(&next)
                .try_for_each(|(&before, &after)| self.clause([-before, after]))?;
            row = next;
        }
        Ok(())
    }

    /// States that at least `bound` of the variables `inputs` are true, or else the variable
    /// `unless` is true.
    pub(super) fn at_least(
        &mut self,
        bound: usize,
        inputs: &[Literal],
        unless: Option<Literal>,
    ) -> io::Result<()> {
        if bound == 0 {
            return Ok(());
        }
        if bound > inputs.len() {
            return self.clause(unless);
        }
        if self.format == ExportFormat::Opb {
            let terms = inputs.iter().map(|&input| (1, input));
            let escape = unless.map(|variable| (bound as i64, variable));
            return self.inequality(terms.chain(escape), bound as i64);
        }
        // The counter may rise only by one and only at a true input, and must reach the bound.
        let mut row: Vec<Literal> = Vec::new();
        for &input in inputs {
            let next = self.variables(bound.min(row.len() + 1));
            for (index, &after) in next.iter().enumerate() {
                let before = row.get(index).copied();
                self.clause([-after, input].into_iter().chain(before))?;
                if index > 0 {
                    self.clause([-after, row[index - 1]].into_iter().chain(before))?;
                }
            }
            row = next;
        }
        self.clause(unless.into_iter().chain([row[bound - 1]]))
    }

    /// States in OPB that a sum is at least `bound`. A term is a coefficient and a variable.
    fn inequality(
        &mut self,
        mut terms: impl Iterator<Item = (i64, Literal)>,
        bound: i64,
    ) -> io::Result<()> {
        self.line(|out| {
            terms.try_for_each(|(coefficient, variable)| {
                write!(out, "{coefficient:+} x{variable} ")
            })?;
            writeln!(out, ">= {bound} ;")
        })
    }

    fn line(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        self.lines += 1;
        self.out.as_mut().map_or(Ok(()), |out| write(out))
    }
}
