//! Orders a rule's conditions into operations, each of which looks rows up by what is already known.

use indexmap::IndexSet;

use super::syntax::{Atom, Comparison, Literal, Rule, Term};
use crate::bits::Set;

/// A relation, and the order of columns that it is sorted by.
pub(super) type Indexes = IndexSet<(String, Vec<usize>)>;

/// Which rows of a growing relation a step sees.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Age {
    Old,
    New,
    Any,
}

/// What to do with a column that was not looked up by.
#[derive(Clone, Copy)]
pub(super) enum Column {
    Bind(usize),
    /// The variable was bound by an earlier column of the same row.
    Check(usize),
    Skip,
}

pub(super) enum Rows {
    /// Those of an index that start with the key.
    Indexed(usize, Age, Vec<Term>),
    /// Those that are computed on demand. Unknown columns are [`Term::Anything`].
    Computed(String, Vec<Term>),
}

pub(super) enum Operation {
    /// Goes on for each row. The columns are those after the key, or all of a computed row.
    Each(Rows, Vec<Column>),
    /// Goes on once, if there being a row is as given.
    Exists(Rows, bool),
    Assign(usize, Term),
    Compare(Term, Comparison, Term),
}

/// Plans a safe rule. `ages` has one for each literal, and the one that is new is read first.
pub(super) fn plan(
    rule: &Rule,
    ages: &[Age],
    is_computed: &dyn Fn(&str) -> bool,
    indexes: &mut Indexes,
) -> Vec<Operation> {
    let mut bound = Set::default();
    let mut left: Vec<usize> = (0..rule.body.len()).collect();
    let mut steps = Vec::new();
    loop {
        let known = |term: &Term| match term {
            Term::Variable(number) => bound.contains(*number),
            Term::Constant(_) => true,
            Term::Anything => false,
        };
        let unknown = |atom: &Atom| {
            atom.terms.iter().filter(|t| matches!(t, Term::Variable(_)) && !known(t)).count()
        };
        // Filters first, then look-ups, then scans; and a computed relation as late as possible.
        let cost = |index: usize| match &rule.body[index] {
            _ if ages[index] == Age::New => Some((0, false, 0)),
            Literal::Compare(a, Comparison::Equal, b) => {
                (known(a) || known(b)).then_some((1, false, 0))
            }
            Literal::Compare(a, _, b) => (known(a) && known(b)).then_some((1, false, 0)),
            Literal::Holds(atom) | Literal::Fails(atom) if unknown(atom) == 0 => {
                Some((2, false, 0))
            }
            Literal::Fails(_) => None,
            Literal::Holds(atom) => Some((
                3 + u8::from(is_computed(&atom.relation)),
                !atom.terms.iter().any(known),
                unknown(atom),
            )),
        };
        let Some((_, at)) =
            left.iter().enumerate().filter_map(|(at, &index)| Some((cost(index)?, at))).min()
        else {
            return steps;
        };
        let index = left.remove(at);
        let step = match &rule.body[index] {
            Literal::Compare(Term::Variable(number), _, other)
            | Literal::Compare(other, _, Term::Variable(number))
                if !bound.contains(*number) =>
            {
                Operation::Assign(*number, *other)
            }
            Literal::Compare(a, comparison, b) => Operation::Compare(*a, *comparison, *b),
            Literal::Holds(atom) | Literal::Fails(atom) => {
                let (key, rest): (Vec<usize>, Vec<usize>) =
                    (0..atom.terms.len()).partition(|&c| known(&atom.terms[c]));
                let (rows, terms): (_, Vec<Term>) = if is_computed(&atom.relation) {
                    let only = |wanted: bool| {
                        atom.terms
                            .iter()
                            .map(|t| if known(t) == wanted { *t } else { Term::Anything })
                            .collect()
                    };
                    (Rows::Computed(atom.relation.clone(), only(true)), only(false))
                } else {
                    let terms = |columns: &[usize]| {
                        columns.iter().map(|&column| atom.terms[column]).collect()
                    };
                    let number = indexes
                        .insert_full((atom.relation.clone(), [&key[..], &rest[..]].concat()))
                        .0;
                    (Rows::Indexed(number, ages[index], terms(&key)), terms(&rest))
                };
                match unknown(atom) {
                    0 => Operation::Exists(rows, matches!(rule.body[index], Literal::Holds(_))),
                    _ => Operation::Each(
                        rows,
                        terms.iter().map(|term| column(term, &mut bound)).collect(),
                    ),
                }
            }
        };
        if let Operation::Assign(number, _) = step {
            bound.insert(number);
        }
        steps.push(step);
    }
}

fn column(term: &Term, bound: &mut Set) -> Column {
    match *term {
        Term::Variable(number) if bound.insert(number) => Column::Bind(number),
        Term::Variable(number) => Column::Check(number),
        Term::Constant(_) | Term::Anything => Column::Skip,
    }
}
