//! Rules as they are parsed.

use std::sync::Arc;

use crate::error::{Error, Place};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// By its number within the rule.
    Variable(usize),
    Constant(Arc<str>),
    /// `$name` in a query, by its number.
    Parameter(usize),
    Anything,
}

#[derive(Clone, Debug)]
pub(crate) struct Atom {
    pub(crate) relation: String,
    pub(crate) terms: Vec<Term>,
    /// The header of each term, until they have been put in their positions.
    pub(crate) headers: Vec<String>,
    /// The time after `@`.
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
}

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Term(Term),
    Call { function: Function, arguments: Vec<Expression>, offset: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// It gives a value to a variable that stands alone on one side and has none yet.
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

/// A variable inside braces or brackets is *outer* if it also appears outside them, other than in
/// further braces, and then has its value before they are entered. The rest are theirs alone.
#[derive(Clone, Debug)]
pub(crate) enum Literal {
    Holds(Atom),
    /// The conditions have no match. `!a(X)` is this, and `every A => B` is `Not([A, Not(B)])`.
    Not(Vec<Literal>),
    /// One of them holds. It gives a value to the variables that each of them does.
    Either(Vec<Vec<Literal>>),
    Compare {
        left: Expression,
        comparison: Comparison,
        right: Expression,
        offset: usize,
    },
    /// Over each match of `body`. Rows that differ only under a `_` are different matches.
    Total {
        result: Term,
        aggregate: Aggregate,
        of: Option<Expression>,
        body: Vec<Literal>,
        offset: usize,
    },
}

impl Literal {
    /// Each mention of a variable, at any depth.
    pub(super) fn variables(&self) -> Vec<usize> {
        match self {
            Self::Holds(atom) => atom.variables().collect(),
            Self::Not(body) => body.iter().flat_map(Self::variables).collect(),
            Self::Either(bodies) => bodies.iter().flatten().flat_map(Self::variables).collect(),
            Self::Compare { left, right, .. } => [left.variables(), right.variables()].concat(),
            Self::Total { result, of, body, .. } => {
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
            Self::Total { result, of, body, .. } => {
                change(result);
                of.iter_mut().for_each(|expression| expression.change_terms(change));
                body.iter_mut().for_each(|literal| literal.change_terms(change));
            }
        }
    }

    /// Calls `visit` with each atom, and whether more rows of it can only give more matches.
    fn each_atom<'a>(&'a self, is_monotone: bool, visit: &mut impl FnMut(&'a Atom, bool)) {
        match self {
            Self::Holds(atom) => visit(atom, is_monotone),
            Self::Not(body) | Self::Total { body, .. } => {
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
    /// Where it first appears.
    pub(crate) offset: usize,
}

/// Its atoms have only terms: an expression there is parsed into an `=` with a variable of its own.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) head: Atom,
    pub(crate) body: Vec<Literal>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) file: Arc<File>,
    /// Where its text ends.
    pub(crate) end: usize,
    /// Where comments start that look like arithmetic, as in `Y = X % 2`.
    pub(crate) doubtful_comments: Vec<usize>,
}

/// An atom of a rule's body.
pub(crate) struct Read<'a> {
    pub(crate) atom: &'a Atom,
    /// Whether it is under no negation and no aggregate.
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

    pub(super) fn change_terms(&mut self, change: &mut impl FnMut(&mut Term)) {
        self.head.terms.iter_mut().for_each(&mut *change);
        self.body.iter_mut().for_each(|literal| literal.change_terms(change));
    }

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

    /// Each mention of a variable, that after `@` too.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().chain(&self.at).filter_map(Term::variable)
    }

    /// The name of the input that it reads.
    pub(crate) fn input(&self) -> String {
        if self.at.is_some() { format!("{}@", self.relation) } else { self.relation.clone() }
    }
}

impl Function {
    pub(super) const NAMED: [(&str, Self); 5] = [
        ("lower", Self::Lower),
        ("concat", Self::Concat),
        ("seconds", Self::Seconds),
        ("date", Self::Date),
        ("days", Self::Days),
    ];

    pub(super) fn named(word: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(name, _)| *name == word).map(|(_, function)| function)
    }
}

impl Comparison {
    /// The tests that are written as relations.
    pub(super) const NAMED: [(&str, Self); 3] = [
        ("starts_with", Self::StartsWith),
        ("contains", Self::Contains),
        ("matches", Self::Matches),
    ];

    pub(super) fn named(word: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(name, _)| *name == word).map(|(_, test)| test)
    }
}

impl Variable {
    /// Whether the author wrote it. Otherwise it stands for an expression, and has that as its name.
    pub(crate) fn is_written(&self) -> bool {
        !self.name.starts_with('(')
    }
}

impl Term {
    pub(super) fn variable(&self) -> Option<usize> {
        if let Self::Variable(number) = self { Some(*number) } else { None }
    }
}

impl Expression {
    pub(super) fn constant(&self) -> Option<&str> {
        if let Self::Term(Term::Constant(text)) = self { Some(text) } else { None }
    }

    /// The variable that is all of it.
    pub(super) fn lone_variable(&self) -> Option<usize> {
        if let Self::Term(term) = self { term.variable() } else { None }
    }

    /// Each mention of a variable.
    pub(super) fn variables(&self) -> Vec<usize> {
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

pub(super) fn is_number(text: &str) -> bool {
    text.trim().parse().is_ok_and(|_: f64| text.contains(|c: char| c.is_ascii_digit()))
}
