//! Helpers that rewrite rules which have already been checked, for callers that evaluate a modified
//! rule or only a part of one.

use super::syntax::{Atom, Literal, Rule, Term, Variable};

impl Rule {
    /// Adds a new variable to the rule, and returns it.
    pub(crate) fn fresh_variable(&mut self) -> Term {
        self.variables.push(Variable { name: "_".to_owned(), offset: self.head.offset });
        Term::Variable(self.variables.len() - 1)
    }

    /// Creates an atom whose errors are reported at the rule's head.
    pub(crate) fn atom(&self, relation: &str, terms: Vec<Term>) -> Atom {
        Atom::new(relation.to_owned(), terms, self.head.offset)
    }

    /// Splits the rule at the first top-level `( a ; b )` that passes `wanted`. The result has one
    /// rule for each alternative. Returns `None` if there is no such disjunction.
    pub(crate) fn split(&self, wanted: impl Fn(&Literal) -> bool) -> Option<Vec<Self>> {
        let (at, bodies) =
            self.body.iter().enumerate().find_map(|(at, literal)| match literal {
                Literal::Either(bodies) if wanted(literal) => Some((at, bodies)),
                _ => None,
            })?;
        let with = |body: &Vec<Literal>| Self {
            body: [&self.body[..at], body, &self.body[at + 1..]].concat(),
            ..self.clone()
        };
        Some(bodies.iter().map(with).collect())
    }
}

/// Calls `change` with each atom, at any depth.
pub(crate) fn change_atoms(body: &mut [Literal], change: &mut impl FnMut(&mut Atom)) {
    for literal in body {
        match literal {
            Literal::Holds(atom) => change(atom),
            Literal::Not(body) | Literal::Aggregate { body, .. } => change_atoms(body, change),
            Literal::Either(bodies) => {
                bodies.iter_mut().for_each(|body| change_atoms(body, change));
            }
            Literal::Compare { .. } => {}
        }
    }
}
