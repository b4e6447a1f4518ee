//! Checks parsed rules before they are evaluated.
//!
//! This file resolves relations and column names, and checks the types of constants. `safety`
//! checks that every variable gets a value, and `strata` checks that no recursion passes through a
//! negation or an aggregate.

mod safety;
mod strata;

use std::collections::BTreeMap;

pub(crate) use self::safety::Bindings;
pub(crate) use self::strata::stratify;
use super::syntax::{
    Aggregate, Atom, Comparison, Expression, Function, Literal, Rule, Term, is_number,
};
use crate::base::error::{Error, Result, counted, listing};
use crate::base::time::Time;

/// The columns of a relation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    pub(crate) arity: usize,
    /// The names of the columns, or an empty list if they have none.
    pub(crate) headers: Vec<String>,
}

/// The known relations, by name. If a rule may read the relation `a` as of some time, as in
/// `a(X) @ T`, the map also has the key `a@`.
pub(crate) type Schemas = BTreeMap<String, Schema>;

/// Checks a rule, and rewrites its atoms in two ways. Terms that are given by column name are put
/// in column order, and built-in tests such as `contains(X, Y)` become comparisons. The head is
/// checked against `schemas` only if its relation is listed there, or if the head uses column
/// names.
pub(crate) fn resolve(rule: &mut Rule, schemas: &Schemas) -> Result<()> {
    let (mut head, mut body) = (rule.head.clone(), rule.body.clone());
    let resolver = Resolver { rule, schemas };
    resolver.body(&mut body)?;
    if schemas.contains_key(&head.relation) || !head.headers.is_empty() {
        resolver.atom(&mut head)?;
    }
    if !rule.head.headers.is_empty() && rule.head.terms.len() < head.terms.len() {
        let message = format!("a rule's head must give every column of `{}`", head.relation);
        return Err(rule.error(head.offset, message));
    }
    (rule.head, rule.body) = (head, body);
    safety::check(rule)
}

struct Resolver<'a> {
    rule: &'a Rule,
    schemas: &'a Schemas,
}

impl Resolver<'_> {
    fn body(&self, body: &mut [Literal]) -> Result<()> {
        body.iter_mut().try_for_each(|literal| self.literal(literal))
    }

    fn literal(&self, literal: &mut Literal) -> Result<()> {
        match literal {
            Literal::Holds(atom) => match Comparison::named(&atom.relation) {
                Some(test) if !self.schemas.contains_key(&atom.relation) => {
                    *literal = self.test(atom, test)?;
                    Ok(())
                }
                _ => self.atom(atom),
            },
            Literal::Not(body) => self.body(body),
            Literal::Either(bodies) => bodies.iter_mut().try_for_each(|body| self.body(body)),
            Literal::Compare { left, right, .. } => {
                self.expression(left)?;
                self.expression(right)
            }
            Literal::Aggregate { aggregate, of, body, offset, .. } => {
                if let Some(of) = of {
                    self.expression(of)?;
                    if *aggregate == Aggregate::Sum {
                        self.number(of, *offset)?;
                    }
                }
                self.body(body)
            }
        }
    }

    fn test(&self, atom: &Atom, comparison: Comparison) -> Result<Literal> {
        let is_plain = atom.headers.is_empty() && atom.at.is_none();
        let (left, right) = match &atom.terms[..] {
            [left, right] if is_plain && !atom.terms.contains(&Term::Anything) => (left, right),
            _ => {
                let message = format!("`{}` takes two variables or constants", atom.relation);
                return Err(self.rule.error(atom.offset, message));
            }
        };
        if let (Comparison::Matches, Term::Constant(pattern)) = (comparison, right)
            && let Err(error) = regex::Regex::new(pattern)
        {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            let message = format!("`{pattern}` is not a regular expression: {cause}");
            return Err(self.rule.error(atom.offset, message));
        }
        let [left, right] = [left, right].map(|term| Expression::Term(term.clone()));
        Ok(Literal::Compare { left, comparison, right, offset: atom.offset })
    }

    fn atom(&self, atom: &mut Atom) -> Result<()> {
        let (relation, offset) = (&atom.relation, atom.offset);
        let Some(schema) = self.schemas.get(relation) else {
            let known = self.schemas.keys().map(|name| &**name).filter(|name| !name.ends_with('@'));
            let tests = Comparison::NAMED.map(|(name, _)| name);
            let error = Error::unknown("relation", relation, known.chain(tests));
            return Err(error.at(self.rule.place(offset)));
        };
        if !self.schemas.contains_key(&atom.input()) {
            return Err(self
                .rule
                .error(offset, format!("`{relation}` cannot be read at a time with `@` here"))
                .help("`@` is for the policy's relations, in controls and queries"));
        }
        if !atom.headers.is_empty() {
            atom.terms = self.by_position(atom, schema)?;
            atom.headers.clear();
        } else if schema.arity != atom.terms.len() {
            let columns = counted(schema.arity, "column");
            return Err(self
                .rule
                .error(offset, format!("`{relation}` has {columns}, not {}", atom.terms.len()))
                .help("write _ for a column that does not matter"));
        }
        // The parser does not trim the constants of a built-in test such as `contains`. But a
        // user's relation may have the same name as a test, and its constants must be trimmed.
        for term in &mut atom.terms {
            if let Term::Constant(text) = term
                && text.trim().len() < text.len()
            {
                *text = text.trim().into();
            }
        }
        Ok(())
    }

    fn by_position(&self, atom: &Atom, schema: &Schema) -> Result<Vec<Term>> {
        let mut terms = vec![None; schema.arity];
        for (header, term) in atom.headers.iter().zip(&atom.terms) {
            let column = self.column(atom, header, schema)?;
            if terms[column].replace(term.clone()).is_some() {
                let message = format!("the column `{header}` is named twice");
                return Err(self.rule.error(atom.offset, message));
            }
        }
        Ok(terms.into_iter().map(|term| term.unwrap_or(Term::Anything)).collect())
    }

    /// Returns the index of the column with this header. If no header matches exactly, the search
    /// is repeated with letter case, spaces and punctuation ignored.
    fn column(&self, atom: &Atom, header: &str, schema: &Schema) -> Result<usize> {
        let relation = &atom.relation;
        let headers = || schema.headers.iter().take(schema.arity).map(|header| &**header);
        let columns = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
            headers().enumerate().filter(|(_, h)| fits(h)).map(|(column, _)| column).collect()
        };
        let letters = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let mut found = columns(&|known| known == header);
        if found.is_empty() {
            found = columns(&|known| letters(known) == letters(header));
        }
        let error = |message| self.rule.error(atom.offset, message);
        match found[..] {
            [column] => Ok(column),
            [] if schema.headers.is_empty() => {
                Err(error(format!("the columns of `{relation}` have no names"))
                    .help("give them in order"))
            }
            [] => {
                let help = match crate::base::error::nearest(header, headers()) {
                    Some(near) => format!("the nearest known name is `{near}`"),
                    None => format!("it has {}", listing(headers(), 12)),
                };
                Err(error(format!("`{relation}` has no column `{header}`")).help(help))
            }
            _ => Err(error(format!("`{relation}` has more than one column `{header}`"))),
        }
    }

    fn expression(&self, expression: &Expression) -> Result<()> {
        let Expression::Call { function, arguments, offset } = expression else { return Ok(()) };
        for argument in arguments {
            self.expression(argument)?;
            match (function, argument.constant()) {
                (Function::Seconds, Some(text)) => {
                    text.parse::<Time>().map_err(|error| error.at(self.rule.place(*offset)))?;
                }
                (Function::Lower | Function::Concat | Function::Seconds, _) => {}
                _ => self.number(argument, *offset)?,
            }
        }
        Ok(())
    }

    /// Rejects an operand that can never be a number.
    fn number(&self, operand: &Expression, offset: usize) -> Result<()> {
        let message = match operand {
            Expression::Term(Term::Constant(text)) if !is_number(text) => {
                format!("`{text}` is text, and arithmetic needs a number")
            }
            Expression::Call { function: Function::Date, .. } => {
                "`date` gives text, and arithmetic needs a number".to_owned()
            }
            _ => return Ok(()),
        };
        Err(self
            .rule
            .error(offset, message)
            .help("seconds(\"2026-03-15\") makes a number of a time, and concat(X, Y) joins text"))
    }
}
