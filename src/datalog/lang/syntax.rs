//! Defines the syntax tree of a rule. Every `offset` is a position in the rule's file, in bytes.

use std::sync::Arc;

use crate::base::error::{Error, Place};
use crate::base::number::Number;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// A variable, by its index in [`Rule::variables`].
    Variable(usize),
    Constant(Arc<str>),
    /// `$name` in a query, by its index among the query's parameters.
    Parameter(usize),
    /// The wildcard `_`.
    Anything,
}

#[derive(Clone, Debug)]
pub(crate) struct Atom {
    pub(crate) relation: String,
    pub(crate) terms: Vec<Term>,
    /// The column name of each term, as in `invoice(amount: A)`. `check::resolve` moves the terms
    /// to their positions, and empties this list.
    pub(crate) headers: Vec<String>,
    /// The time at which the relation is read, as in `has_role(S, R) @ T`.
    pub(crate) at: Option<Term>,
    pub(crate) offset: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Lower,
    Concat,
    Seconds,
    Date,
    Days,
    /// Returns the first of two arguments, and raises an error if the two cannot be ordered by
    /// value. `Comparable`, `Sortable` and `Readable` are internal, and users cannot write them.
    /// They raise an error where a comparison might otherwise give a wrong answer.
    Comparable,
    /// Returns its argument, and raises an error if the argument is an amount or a date that would
    /// sort wrongly as text.
    Sortable,
    /// Returns its argument, and raises an error if the argument starts with [`UNREADABLE`].
    Readable,
}

/// The first character of a placeholder for a value that could not be read. No real value starts
/// with it.
pub(crate) const UNREADABLE: char = '\0';

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Term(Term),
    Call { function: Function, arguments: Vec<Expression>, offset: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// `=`. If one side is a lone variable with no value yet, the variable takes the value of the
    /// other side.
    Equal,
    Unequal,
    Less,
    AtMost,
    StartsWith,
    Contains,
    Matches,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aggregate {
    Count,
    Sum,
    Min,
    Max,
}

/// One condition of a rule's body.
///
/// Conditions nest, inside braces or brackets. A variable of a nested condition is *outer* if it
/// also appears in the enclosing conditions, and *local* if not. A name that appears only in two
/// sibling groups, as in `count : { a(X) }` and `count : { b(X) }`, is local to each. An outer
/// variable of a negation or aggregate must have its value before that condition runs.
#[derive(Clone, Debug)]
pub(crate) enum Literal {
    Holds(Atom),
    /// Holds if the conditions cannot all be satisfied together. `!a(X)` is `Not([a(X)])`, and
    /// `every A => B` is `Not([A, Not(B)])`.
    Not(Vec<Literal>),
    /// `( a ; b )`: at least one alternative holds. This binds the variables that every alternative
    /// binds.
    Either(Vec<Vec<Literal>>),
    Compare {
        left: Expression,
        comparison: Comparison,
        right: Expression,
        offset: usize,
    },
    /// An aggregate over the matches of `body`. Rows that differ only in a `_` column count as
    /// different matches.
    Aggregate {
        result: Term,
        aggregate: Aggregate,
        of: Option<Expression>,
        body: Vec<Literal>,
        offset: usize,
    },
}

impl Literal {
    /// Returns every mention of a variable, at any depth, including repeats.
    pub(crate) fn variables(&self) -> Vec<usize> {
        match self {
            Self::Holds(atom) => atom.variables().collect(),
            Self::Not(body) => body.iter().flat_map(Self::variables).collect(),
            Self::Either(bodies) => bodies.iter().flatten().flat_map(Self::variables).collect(),
            Self::Compare { left, right, .. } => [left.variables(), right.variables()].concat(),
            Self::Aggregate { result, of, body, .. } => {
                let of = of.iter().flat_map(Expression::variables);
                of.chain(body.iter().flat_map(Self::variables)).chain(result.variable()).collect()
            }
        }
    }

    fn change_terms(&mut self, change: &mut impl FnMut(&mut Term)) {
        match self {
            Self::Holds(atom) => atom.terms.iter_mut().chain(&mut atom.at).for_each(change),
            Self::Not(body) => body.iter_mut().for_each(|literal| literal.change_terms(change)),
            Self::Either(bodies) => {
                bodies.iter_mut().flatten().for_each(|literal| literal.change_terms(change));
            }
            Self::Compare { left, right, .. } => {
                left.change_terms(change);
                right.change_terms(change);
            }
            Self::Aggregate { result, of, body, .. } => {
                change(result);
                of.iter_mut().for_each(|expression| expression.change_terms(change));
                body.iter_mut().for_each(|literal| literal.change_terms(change));
            }
        }
    }

    /// Calls `visit` with each atom, and whether the atom is outside every negation and aggregate.
    fn each_atom<'a>(&'a self, is_monotone: bool, visit: &mut impl FnMut(&'a Atom, bool)) {
        match self {
            Self::Holds(atom) => visit(atom, is_monotone),
            Self::Not(body) | Self::Aggregate { body, .. } => {
                body.iter().for_each(|literal| literal.each_atom(false, visit));
            }
            Self::Either(bodies) => {
                bodies.iter().flatten().for_each(|literal| literal.each_atom(is_monotone, visit));
            }
            Self::Compare { .. } => {}
        }
    }
}

#[derive(Debug)]
pub(crate) struct File {
    pub(crate) name: String,
    pub(crate) text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    /// Where the variable first appears.
    pub(crate) offset: usize,
}

/// A parsed rule. Atoms contain only terms: the parser turns `a(X + 1)` into `V = X + 1, a(V)`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) head: Atom,
    pub(crate) body: Vec<Literal>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) file: Arc<File>,
    /// The offset at which the rule's text ends.
    pub(crate) end: usize,
    /// The offsets of comments that may have been meant as arithmetic. `%` starts a comment, so
    /// `Y = X % 2` does not take a remainder.
    pub(crate) doubtful_comments: Vec<usize>,
}

/// An atom of a rule's body.
pub(crate) struct Read<'a> {
    pub(crate) atom: &'a Atom,
    /// Whether the atom is outside every negation and aggregate, so that more rows can only give
    /// more matches.
    pub(crate) is_monotone: bool,
}

impl Rule {
    pub(crate) fn place(&self, offset: usize) -> Place {
        Place::offset(&self.file.name, &self.file.text, offset)
    }

    pub(crate) fn error(&self, offset: usize, message: String) -> Error {
        Error::invalid(message).at(self.place(offset))
    }

    pub(super) fn unsafe_variable(&self, number: usize) -> Error {
        let Variable { name, offset } = &self.variables[number];
        self.error(*offset, format!("the variable `{name}` is unsafe: nothing gives it a value"))
            .help("use it in a relation that is not negated, or write _ under a negation")
    }

    pub(crate) fn change_terms(&mut self, change: &mut impl FnMut(&mut Term)) {
        self.head.terms.iter_mut().for_each(&mut *change);
        self.body.iter_mut().for_each(|literal| literal.change_terms(change));
    }

    /// Returns every atom of the body, at any depth.
    pub(crate) fn reads(&self) -> Vec<Read<'_>> {
        let mut reads = Vec::new();
        for literal in &self.body {
            literal
                .each_atom(true, &mut |atom, is_monotone| reads.push(Read { atom, is_monotone }));
        }
        reads
    }
}

impl Atom {
    pub(crate) fn new(relation: String, terms: Vec<Term>, offset: usize) -> Self {
        Self { relation, terms, headers: Vec::new(), at: None, offset }
    }

    /// Lists every mention of a variable, including the one after `@`.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().chain(&self.at).filter_map(Term::variable)
    }

    /// Returns the name of the input that the atom reads: the relation's name, followed by `@` if
    /// the atom has a time.
    pub(crate) fn input(&self) -> String {
        if self.at.is_some() { format!("{}@", self.relation) } else { self.relation.clone() }
    }
}

impl Function {
    pub(crate) const NAMED: [(&str, Self); 5] = [
        ("lower", Self::Lower),
        ("concat", Self::Concat),
        ("seconds", Self::Seconds),
        ("date", Self::Date),
        ("days", Self::Days),
    ];

    pub(crate) fn named(word: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(name, _)| *name == word).map(|(_, function)| function)
    }
}

impl Comparison {
    /// The comparisons that are written like atoms, as in `contains(X, "a")`.
    pub(crate) const NAMED: [(&str, Self); 3] = [
        ("starts_with", Self::StartsWith),
        ("contains", Self::Contains),
        ("matches", Self::Matches),
    ];

    pub(crate) fn named(word: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(name, _)| *name == word).map(|(_, test)| test)
    }
}

impl Variable {
    /// Whether the author wrote this variable. If not, the parser made it for an expression, and
    /// the variable's name is that expression in parentheses.
    pub(crate) fn is_written(&self) -> bool {
        !self.name.starts_with('(')
    }
}

impl Term {
    pub(crate) fn variable(&self) -> Option<usize> {
        if let Self::Variable(number) = self { Some(*number) } else { None }
    }
}

impl Expression {
    pub(super) fn constant(&self) -> Option<&str> {
        if let Self::Term(Term::Constant(text)) = self { Some(text) } else { None }
    }

    /// Returns the variable's number, if the expression is just one variable.
    pub(crate) fn lone_variable(&self) -> Option<usize> {
        if let Self::Term(term) = self { term.variable() } else { None }
    }

    /// Returns every mention of a variable, including repeats.
    pub(crate) fn variables(&self) -> Vec<usize> {
        match self {
            Self::Term(term) => term.variable().into_iter().collect(),
            Self::Call { arguments, .. } => arguments.iter().flat_map(Self::variables).collect(),
        }
    }

    fn change_terms(&mut self, change: &mut impl FnMut(&mut Term)) {
        match self {
            Self::Term(term) => change(term),
            Self::Call { arguments, .. } => {
                arguments.iter_mut().for_each(|argument| argument.change_terms(change));
            }
        }
    }
}

pub(crate) fn is_number(text: &str) -> bool {
    Number::parse(text.trim()).is_some()
}
