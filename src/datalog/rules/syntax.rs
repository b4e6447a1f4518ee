//! Rules as they are parsed.

use std::sync::Arc;

use crate::error::{Error, Place};
use crate::names::Name;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Term {
    /// By its number within the rule.
    Variable(usize),
    Constant(Name),
    Anything,
}

#[derive(Clone)]
pub(super) struct Atom {
    pub(super) relation: String,
    pub(super) terms: Vec<Term>,
    pub(super) offset: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
}

#[derive(Clone)]
pub(super) enum Literal {
    Holds(Atom),
    Fails(Atom),
    Compare(Term, Comparison, Term),
}

impl Literal {
    pub(super) fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Holds(atom) | Self::Fails(atom) => Some(atom),
            Self::Compare(..) => None,
        }
    }
}

pub(super) struct File {
    pub(super) name: String,
    pub(super) text: String,
}

#[derive(Clone)]
pub(super) struct Rule {
    pub(super) head: Atom,
    pub(super) body: Vec<Literal>,
    /// Each variable's name, and where it first appears.
    pub(super) variables: Vec<(String, usize)>,
    pub(super) file: Arc<File>,
    /// Where its text ends.
    pub(super) end: usize,
    /// Where comments start that look like arithmetic, as in `Y = X % 2`.
    pub(super) doubtful_comments: Vec<usize>,
}

impl Rule {
    pub(super) fn place(&self, offset: usize) -> Place {
        Place::offset(&self.file.name, &self.file.text, offset)
    }

    pub(super) fn error(&self, offset: usize, message: String) -> Error {
        Error::invalid(message).at(self.place(offset))
    }

    /// The atoms of its body, negated or not.
    pub(super) fn reads(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter_map(Literal::atom)
    }
}
