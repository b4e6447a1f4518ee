//! LTLf formulas, shared so that equal subformulas are one and negation is free.

use std::ops::Not;

use indexmap::IndexSet;

use super::task::TaskId;

/// A node of [`Formulas`], perhaps negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Formula(u32);

impl Formula {
    pub(super) const TRUE: Self = Self(0);
    pub(super) const FALSE: Self = Self(1);
}

impl Not for Formula {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Every other operator is one of these under negations.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    True,
    Task(TaskId),
    And(Vec<Formula>),
    Next(Formula),
    Until(Formula, Formula),
}

#[derive(Clone)]
pub(super) struct Formulas(IndexSet<Operator, foldhash::fast::RandomState>);

impl Default for Formulas {
    fn default() -> Self {
        Self(IndexSet::from_iter([Operator::True]))
    }
}

impl Formulas {
    /// The node, and whether it stands as it is, not negated.
    pub(super) fn get(&self, formula: Formula) -> (&Operator, bool) {
        (&self.0[formula.0 as usize / 2], formula.0 & 1 == 0)
    }

    fn add(&mut self, node: Operator) -> Formula {
        Formula(2 * self.0.insert_full(node).0 as u32)
    }

    pub(super) fn task(&mut self, task: TaskId) -> Formula {
        self.add(Operator::Task(task))
    }

    pub(super) fn and(&mut self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let parts: Vec<Formula> = parts.into_iter().collect();
        if let [only] = parts[..] { only } else { self.add(Operator::And(parts)) }
    }

    pub(super) fn or(&mut self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        !self.and(parts.into_iter().map(Not::not))
    }

    pub(super) fn implies(&mut self, a: Formula, b: Formula) -> Formula {
        self.or([!a, b])
    }

    pub(super) fn iff(&mut self, a: Formula, b: Formula) -> Formula {
        let both = [self.implies(a, b), self.implies(b, a)];
        self.and(both)
    }

    pub(super) fn next(&mut self, a: Formula) -> Formula {
        self.add(Operator::Next(a))
    }

    pub(super) fn weak_next(&mut self, a: Formula) -> Formula {
        !self.next(!a)
    }

    pub(super) fn last(&mut self) -> Formula {
        self.weak_next(Formula::FALSE)
    }

    pub(super) fn until(&mut self, a: Formula, b: Formula) -> Formula {
        self.add(Operator::Until(a, b))
    }

    pub(super) fn release(&mut self, a: Formula, b: Formula) -> Formula {
        !self.until(!a, !b)
    }

    pub(super) fn weak_until(&mut self, a: Formula, b: Formula) -> Formula {
        let either = self.or([a, b]);
        self.release(b, either)
    }

    pub(super) fn eventually(&mut self, a: Formula) -> Formula {
        self.until(Formula::TRUE, a)
    }

    pub(super) fn always(&mut self, a: Formula) -> Formula {
        !self.eventually(!a)
    }

    /// The tasks that a formula mentions, in order.
    pub(super) fn tasks(&self, formula: Formula) -> Vec<TaskId> {
        let mut seen = foldhash::HashSet::default();
        let (mut tasks, mut stack) = (Vec::new(), vec![formula]);
        while let Some(formula) = stack.pop() {
            match self.get(formula).0 {
                _ if !seen.insert(formula.0 / 2) => {}
                Operator::True => {}
                Operator::Task(task) => tasks.push(*task),
                Operator::And(parts) => stack.extend(parts),
                Operator::Next(a) => stack.push(*a),
                Operator::Until(a, b) => stack.extend([a, b]),
            }
        }
        tasks.sort_unstable();
        tasks
    }

    /// A formula's structure, with each task as its position in `tasks`. Formulas of one shape
    /// have one automaton.
    pub(super) fn shape(&self, formula: Formula, tasks: &[TaskId]) -> Vec<usize> {
        let mut nodes = IndexSet::<u32, foldhash::fast::RandomState>::from_iter([formula.0 / 2]);
        let mut shape = vec![formula.0 as usize & 1];
        let mut done = 0;
        while let Some(&node) = nodes.get_index(done) {
            done += 1;
            let (kind, parts) = match &self.0[node as usize] {
                Operator::True => (0, &[][..]),
                Operator::And(parts) => (1, &parts[..]),
                Operator::Next(a) => (2, &[*a][..]),
                Operator::Until(a, b) => (3, &[*a, *b][..]),
                Operator::Task(task) => (4 + tasks.partition_point(|other| other < task), &[][..]),
            };
            shape.extend([kind, parts.len()]);
            for part in parts {
                shape.push(2 * nodes.insert_full(part.0 / 2).0 + (part.0 as usize & 1));
            }
        }
        shape
    }

    /// Formulas whose conjunction is this one: itself alone if it does not come apart.
    ///
    /// The `&` may lie deep: `G(a -> X(b & c))` is `G(a -> X b)` and `G(a -> X c)`.
    pub(super) fn split(&mut self, formula: Formula) -> Vec<Formula> {
        self.split_once(formula, &mut foldhash::HashSet::default()).unwrap_or_else(|| vec![formula])
    }

    fn split_once(
        &mut self,
        formula: Formula,
        whole: &mut foldhash::HashSet<Formula>,
    ) -> Option<Vec<Formula>> {
        if !whole.insert(formula) {
            return None;
        }
        let mut around = |this: &mut Self, inner, wrap: &dyn Fn(&mut Self, Formula) -> Formula| {
            Some(this.split_once(inner, whole)?.into_iter().map(|part| wrap(this, part)).collect())
        };
        let (node, positive) = self.get(formula);
        match (node.clone(), positive) {
            (Operator::And(parts), true) => Some(parts),
            (Operator::And(parts), false) => (0..parts.len()).find_map(|index| {
                around(self, !parts[index], &|this, part| {
                    !this.and(
                        parts.iter().enumerate().map(|(i, &p)| if i == index { !part } else { p }),
                    )
                })
            }),
            (Operator::Next(a), true) => around(self, a, &Self::next),
            (Operator::Next(a), false) => around(self, !a, &Self::weak_next),
            (Operator::Until(a, b), true) => around(self, a, &|this, part| this.until(part, b)),
            (Operator::Until(a, b), false) => {
                around(self, !b, &|this, part| this.release(!a, part))
            }
            (Operator::True | Operator::Task(_), _) => None,
        }
    }
}

/// One line of an `.ltlf` or `.decl` file.
pub(super) struct Constraint {
    /// Its label, its template, or its line and text.
    pub(super) name: String,
    pub(super) line: u32,
    pub(super) formula: Formula,
}
