//! Parses the conditions of a body: atoms, comparisons, negations, alternatives and `every`.

use super::Parser;
use super::text::{after_brackets, first_word, quoted, skipped};
use crate::base::error::Result;
use crate::base::limits;
use crate::datalog::lang::syntax::{
    Atom, Comparison, Expression, Function, Literal, Term, is_number,
};

/// Whether `text` starts with an arithmetic or comparison operator.
fn is_operator(text: &str) -> bool {
    text.starts_with(['=', '!', '<', '>', '+', '-', '*', '/']) || first_word(text) == "mod"
}

impl Parser<'_> {
    /// Parses conditions separated by commas.
    pub(super) fn body(&mut self) -> Result<Vec<Literal>> {
        let outside = std::mem::take(&mut self.hoisted);
        let mut body = Vec::new();
        loop {
            if self.conditions == limits::RULE_BODY {
                return Err(self.too_many(limits::RULE_BODY, "conditions"));
            }
            self.conditions += 1;
            let literal = self.literal()?;
            body.append(&mut self.hoisted);
            body.push(literal);
            if !self.eat(",") {
                self.hoisted = outside;
                return Ok(body);
            }
        }
    }

    pub(super) fn braces(&mut self) -> Result<Vec<Literal>> {
        self.expect("{", "`{`")?;
        let body = self.nested(Self::body)?;
        self.expect("}", "`,` or `}`")?;
        Ok(body)
    }

    fn literal(&mut self) -> Result<Literal> {
        let (word, after) = (self.word(), self.after_word());
        let is_not = word == "not" && after.starts_with(char::is_alphabetic);
        if self.eat("!") || (is_not && self.eat("not")) {
            self.negation()
        } else if word == "every" && after.starts_with('{') {
            self.every()
        } else if self.is_at_comparison() {
            self.comparison()
        } else if self.rest.starts_with('(') {
            self.alternatives()
        } else {
            Ok(Literal::Holds(self.atom()?))
        }
    }

    /// Looks ahead to tell a comparison from an atom or alternatives. For example, `(X + 1) < Y`
    /// and `lower(X) = Y` are comparisons, but `(a ; b)` and `lower(X)` are not.
    fn is_at_comparison(&mut self) -> bool {
        let (word, after) = (self.word(), self.after_word());
        if self.rest.starts_with('(') {
            return after_brackets(self.rest).is_some_and(is_operator);
        } else if !word.starts_with(char::is_alphabetic) || is_operator(after) {
            return true;
        }
        match after_brackets(after) {
            Some(next) if self.next_aggregate().is_some() => {
                next.starts_with(':') || is_operator(next)
            }
            Some(next) => Function::named(word).is_some() && is_operator(next),
            None => !after.starts_with('(') && self.next_aggregate().is_some(),
        }
    }

    fn negation(&mut self) -> Result<Literal> {
        self.scopes.start_negation();
        let negated = if self.skip().starts_with('(') {
            self.alternatives()?
        } else {
            Literal::Holds(self.atom()?)
        };
        self.scopes.end_negation();
        Ok(Literal::Not(vec![negated]))
    }

    /// Parses `every { A } => { B }` as `!(A, !B)`: no match of `A` fails `B`.
    fn every(&mut self) -> Result<Literal> {
        self.scopes.open(self.offset());
        self.eat("every");
        let mut body = self.braces()?;
        self.expect("=>", "`=>`")?;
        self.scopes.open(self.offset());
        body.push(Literal::Not(self.braces()?));
        self.scopes.close();
        self.scopes.close();
        Ok(Literal::Not(body))
    }

    fn alternatives(&mut self) -> Result<Literal> {
        self.eat("(");
        let mut bodies = vec![self.nested(Self::body)?];
        while self.eat(";") {
            bodies.push(self.nested(Self::body)?);
        }
        self.expect(")", "`,`, `;` or `)`")?;
        Ok(Literal::Either(bodies))
    }

    fn comparison(&mut self) -> Result<Literal> {
        let left = self.compared()?;
        let offset = self.start();
        let symbols = ["!=", "<=", ">=", "==", "=", "<", ">"];
        let Some(symbol) = symbols.into_iter().find(|symbol| self.eat(symbol)) else {
            return Err(self.unexpected("a comparison"));
        };
        let right = self.compared()?;
        if matches!(symbol, "=" | "==")
            && let Some(total) =
                self.total_as(&left, &right).or_else(|| self.total_as(&right, &left))
        {
            return Ok(total);
        }
        let (left, comparison, right) = match symbol {
            "!=" => (left, Comparison::Unequal, right),
            "<" => (left, Comparison::Less, right),
            "<=" => (left, Comparison::AtMost, right),
            ">" => (right, Comparison::Less, left),
            ">=" => (right, Comparison::AtMost, left),
            _ => (left, Comparison::Equal, right),
        };
        Ok(Literal::Compare { left, comparison, right, offset })
    }

    /// Simplifies an equation like `N = count : { ... }`, whose sides are `term` and `total`. The
    /// parser has already replaced the aggregate with a new variable `V`, and put `V = count : {
    /// ... }` in `hoisted` (the extra conditions for the body). This function takes that condition
    /// back out, and returns it with `N` in place of `V`. Returns `None` unless `term` is a plain
    /// term and `total` is `V`.
    fn total_as(&mut self, term: &Expression, total: &Expression) -> Option<Literal> {
        let Expression::Term(term) = term else { return None };
        let Literal::Aggregate { result, .. } = self.hoisted.last_mut()? else { return None };
        let stand_in = total.lone_variable().filter(|&number| *result == Term::Variable(number))?;
        self.scopes.forget(stand_in);
        *result = term.clone();
        self.hoisted.pop()
    }

    pub(super) fn compared(&mut self) -> Result<Expression> {
        let expression = self.expression()?;
        self.note_doubtful_comment();
        Ok(expression)
    }

    pub(super) fn atom(&mut self) -> Result<Atom> {
        let relation = self.word();
        if !relation.starts_with(char::is_alphabetic) {
            return Err(self.unexpected("a relation"));
        }
        // A relation's name is case-insensitive, because it may come from a file name.
        let mut atom = Atom::new(relation.to_lowercase(), Vec::new(), self.offset());
        self.eat(relation);
        if self.eat("(") && !self.eat(")") {
            let is_test = Comparison::named(&atom.relation).is_some();
            let kept_spaces = std::mem::replace(&mut self.keeps_spaces, is_test);
            self.columns(&mut atom)?;
            self.keeps_spaces = kept_spaces;
            self.expect(")", "`,` or `)`")?;
        }
        if self.eat("@") {
            atom.at = Some(self.time()?);
        }
        Ok(atom)
    }

    fn columns(&mut self, atom: &mut Atom) -> Result<()> {
        loop {
            let offset = self.start();
            atom.headers.extend(self.header());
            if !atom.headers.is_empty() && atom.headers.len() != atom.terms.len() + 1 {
                return Err(self.error(offset, "name every column here, or none"));
            }
            if self.word() == "_" {
                self.eat("_");
                atom.terms.push(Term::Anything);
            } else {
                let start = self.start();
                let expression = self.expression()?;
                atom.terms.push(self.term_for(expression, start));
            }
            if !self.eat(",") {
                return Ok(());
            } else if atom.terms.len() == limits::ARITY {
                return Err(self.too_many(limits::ARITY, "columns"));
            }
        }
    }

    /// Parses a column name such as `amount:` or `"Net amount":`, if one comes next.
    fn header(&mut self) -> Option<String> {
        let word = self.word();
        let (header, rest) =
            quoted(self.rest).unwrap_or_else(|| (word.to_owned(), &self.rest[word.len()..]));
        let rest = skipped(rest).strip_prefix(':')?;
        if header.is_empty() || skipped(rest).starts_with('{') {
            return None;
        }
        self.rest = rest;
        Some(header)
    }

    /// Parses the time after `@`. A quoted date is converted to seconds since 1970.
    fn time(&mut self) -> Result<Term> {
        let offset = self.start();
        let mut time = self.expression()?;
        if time.constant().is_some_and(|text| !is_number(text)) {
            time = self.call(Function::Seconds, vec![time], offset)?;
        }
        Ok(self.term_for(time, offset))
    }

    /// Returns a term for the expression just parsed, which began at `start`. Unless the expression
    /// is already a term, this makes a new variable `V`, and adds `V = expression` to `hoisted`,
    /// the extra conditions for the body.
    fn term_for(&mut self, expression: Expression, start: usize) -> Term {
        if let Expression::Term(term) = expression {
            return term;
        }
        let term = self.stand_in(start);
        self.hoisted.push(Literal::Compare {
            left: Expression::Term(term.clone()),
            comparison: Comparison::Equal,
            right: expression,
            offset: start,
        });
        term
    }
}
