//! Small changes to resolved rules, for those who ask the engine about parts of them.

use super::syntax::{Atom, Literal, Rule, Term, Variable};

impl Rule {
    /// A variable that appears nowhere yet.
    pub(super) fn fresh_variable(&mut self) -> Term {
        self.variables.push(Variable { name: "_".to_owned(), offset: self.head.offset });
        Term::Variable(self.variables.len() - 1)
    }

    /// An atom that has the place of the head.
    pub(super) fn atom(&self, relation: &str, terms: Vec<Term>) -> Atom {
        Atom::new(relation.to_owned(), terms, self.head.offset)
    }

    /// A rule for each alternative of the first `( a ; b )` of its body that is `wanted`.
    pub(super) fn split(&self, wanted: impl Fn(&Literal) -> bool) -> Option<Vec<Self>> {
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
pub(super) fn change_atoms(body: &mut [Literal], change: &mut impl FnMut(&mut Atom)) {
    for literal in body {
        match literal {
            Literal::Holds(atom) => change(atom),
            Literal::Not(body) | Literal::Total { body, .. } => change_atoms(body, change),
            Literal::Either(bodies) => {
                bodies.iter_mut().for_each(|body| change_atoms(body, change));
            }
            Literal::Compare { .. } => {}
        }
    }
}
