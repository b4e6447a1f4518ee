//! Represents LTLf formulas as a hash-consed graph: equal subformulas are stored once, and negation
//! is one bit of a reference.

use std::ops::Not;

use indexmap::IndexSet;

use super::task::TaskId;

/// A reference to a node of [`Formulas`]: twice the node's index, plus one if it is negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Formula(u32);

impl Formula {
    pub(super) const TRUE: Self = Self(0);
    pub(super) const FALSE: Self = Self(1);

    fn new(node: usize, is_negated: bool) -> Self {
        Self(2 * node as u32 + u32::from(is_negated))
    }

    fn node(self) -> usize {
        self.0 as usize / 2
    }

    fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Not for Formula {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// The basic operators. Every other operator is built from these and negation.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    True,
    Task(TaskId),
    And(Vec<Formula>),
    Next(Formula),
    Until(Formula, Formula),
}

/// The nodes of all of a workflow's formulas, without duplicates. Node 0 is `True`.
#[derive(Clone)]
pub(super) struct Formulas(IndexSet<Operator, foldhash::fast::RandomState>);

impl Default for Formulas {
    fn default() -> Self {
        Self(IndexSet::from_iter([Operator::True]))
    }
}

impl Formulas {
    /// Returns the formula's node and its sign. The sign is `false` if the formula is the negation
    /// of the node.
    pub(super) fn get(&self, formula: Formula) -> (&Operator, bool) {
        (&self.0[formula.node()], !formula.is_negated())
    }

    fn add(&mut self, node: Operator) -> Formula {
        let (index, _) = self.0.insert_full(node);
        Formula::new(index, false)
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

    /// Returns the tasks that a formula mentions, sorted.
    pub(super) fn tasks(&self, formula: Formula) -> Vec<TaskId> {
        let mut seen = foldhash::HashSet::default();
        let (mut tasks, mut stack) = (Vec::new(), vec![formula]);
        while let Some(formula) = stack.pop() {
            if !seen.insert(formula.node()) {
                continue;
            }
            match &self.0[formula.node()] {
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

    /// Returns a key for the formula's structure, in which each task is replaced by its index in
    /// `tasks`. `F a` and `F b` have the same shape, and so can share a transition table.
    ///
    /// The key lists the nodes breadth first. For each node, it has the kind, the number of
    /// operands, and the operands.
    pub(super) fn shape(&self, formula: Formula, tasks: &[TaskId]) -> Vec<usize> {
        let mut nodes = IndexSet::<usize, foldhash::fast::RandomState>::from_iter([formula.node()]);
        let mut shape = vec![usize::from(formula.is_negated())];
        let mut done = 0;
        while let Some(&node) = nodes.get_index(done) {
            done += 1;
            let (kind, parts) = match &self.0[node] {
                Operator::True => (0, &[][..]),
                Operator::And(parts) => (1, &parts[..]),
                Operator::Next(a) => (2, &[*a][..]),
                Operator::Until(a, b) => (3, &[*a, *b][..]),
                Operator::Task(task) => (4 + tasks.partition_point(|other| other < task), &[][..]),
            };
            shape.extend([kind, parts.len()]);
            for part in parts {
                let (number, _) = nodes.insert_full(part.node());
                shape.push(Formula::new(number, part.is_negated()).0 as usize);
            }
        }
        shape
    }

    /// Splits a formula into conjuncts, or returns the formula alone if it does not split.
    ///
    /// The `&` may be nested: `G(a -> X(b & c))` splits into `G(a -> X b)` and `G(a -> X c)`.
    pub(super) fn split(&mut self, formula: Formula) -> Vec<Formula> {
        self.split_once(formula, &mut foldhash::HashSet::default()).unwrap_or_else(|| vec![formula])
    }

    /// Splits at the first `&` that can be moved to the top, or returns `None` if there is none.
    /// `tried` holds the subformulas already searched without success.
    fn split_once(
        &mut self,
        formula: Formula,
        tried: &mut foldhash::HashSet<Formula>,
    ) -> Option<Vec<Formula>> {
        if !tried.insert(formula) {
            return None;
        }
        // Splits `inner`. For each part, `wrap` builds a copy of `formula` with that part in place
        // of `inner`.
        let mut around = |this: &mut Self, inner, wrap: &dyn Fn(&mut Self, Formula) -> Formula| {
            let parts = this.split_once(inner, tried)?;
            Some(parts.into_iter().map(|part| wrap(this, part)).collect())
        };
        let (node, positive) = self.get(formula);
        match (node.clone(), positive) {
            (Operator::And(parts), true) => Some(parts),
            // `a | (b & c)` is `a | b` and `a | c`.
            (Operator::And(parts), false) => (0..parts.len()).find_map(|index| {
                around(self, !parts[index], &|this, part| {
                    let mut parts = parts.clone();
                    parts[index] = !part;
                    !this.and(parts)
                })
            }),
            (Operator::Next(a), true) => around(self, a, &Self::next),
            (Operator::Next(a), false) => around(self, !a, &Self::weak_next),
            // `(a & b) U c` is `a U c` and `b U c`.
            (Operator::Until(a, b), true) => around(self, a, &|this, part| this.until(part, b)),
            // A negated `U` is a release, `R`. `a R (b & c)` is `a R b` and `a R c`.
            (Operator::Until(a, b), false) => {
                around(self, !b, &|this, part| this.release(!a, part))
            }
            (Operator::True | Operator::Task(_), _) => None,
        }
    }
}

/// One constraint of an `.ltlf` or `.decl` file.
pub(super) struct Constraint {
    /// The name that messages use. It is the constraint's label, or its Declare template and tasks,
    /// or its line number and text.
    pub(super) name: String,
    pub(super) line: u32,
    pub(super) formula: Formula,
}
